"""Any case as a new pandapower net."""

from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, optional_import
from ...grid.case import EMBEDDED, END_SHUNTS, of_kind
from ...grid.costs import read_costs
from ...grid.network import Network
from .units import CONSTANT_COST, FLEXIBLE, OF_BRANCH, POWER_FACTOR, column


def new_net(grid: Network) -> Any:
    """What is in service, as an exact model: pandapower's own converter alters transformers."""
    pp = optional_import("pandapower", "pandapower files")
    net, buses = pp.create_empty_network(grid.case.name, sn_mva=grid.base), grid.members
    kv = grid.buses.base_kv.where(grid.buses.base_kv > 0, 1.0).to_numpy()
    names = buses["name"].to_numpy() if "name" in buses else None
    limits = {"min_vm_pu": buses.vmin.to_numpy(), "max_vm_pu": buses.vmax.to_numpy()}
    numbers = buses.index.to_numpy()
    pp.create_buses(net, len(buses), kv[grid.position(numbers)], numbers, names, **limits)
    embedded = np.array([1, 1j]) @ [column(buses, name, 0) for name in EMBEDDED]
    shunt = (grid.buses.gs + 1j * grid.buses.bs).to_numpy()
    for create, at, power in (
        (pp.create_loads, buses.index, (buses.pd + 1j * buses.qd).to_numpy() + embedded),
        (pp.create_sgens, buses.index, embedded),
        (pp.create_sgens, grid.buses.index, grid.base * grid.held),
        (pp.create_shunts, grid.buses.index, shunt.conj()),
    ):
        if (k := power != 0).any():
            create(net, at[k], p_mw=power[k].real, q_mvar=power[k].imag)
    _add_branches(pp, net, grid, kv)
    add_costs(net, grid, _add_generators(pp, net, grid))
    return net


def _add_branches(pp: Any, net: Any, grid: Network, kv: np.ndarray) -> None:
    """Switches, lines and transformers."""
    f, t, ends = grid.from_bus, grid.to_bus, grid.branches[["from_bus", "to_bus"]].to_numpy().T
    rated = np.isfinite(grid.rating)
    rating = np.where(rated, grid.rating, 1000) * grid.base
    is_line = (grid.tap == 1) & (kv[f] == kv[t]) & ~grid.jumpers
    is_trafo = ~is_line & ~grid.jumpers
    if (k := grid.jumpers).any():
        pp.create_switches(net, *ends[:, k], "b")
    if (k := is_line).any():
        base_ohm = kv[f[k]] ** 2 / grid.base
        z, c = grid.impedance[k] * base_ohm, grid.charging[k].imag / base_ohm / (np.pi * net.f_hz)
        current = rating[k] / kv[f[k]] / np.sqrt(3)
        pp.create_lines_from_parameters(net, *ends[:, k], 1.0, z.real, z.imag, 1e9 * c, current)
    if (k := is_trafo).any():
        z = 100 * grid.impedance[k] * rating[k] / grid.base
        pp.create_transformers_from_parameters(
            net,
            *ends[:, k],
            sn_mva=rating[k],
            vn_hv_kv=kv[f[k]] * abs(grid.tap[k]),
            vn_lv_kv=kv[t[k]],
            vkr_percent=z.real,
            vk_percent=np.copysign(abs(z), z.imag),
            pfe_kw=0.0,
            i0_percent=0.0,
            shift_degree=np.angle(grid.tap[k], deg=True),
        )
    for table, k in ((net.line, is_line), (net.trafo, is_trafo)):
        table["max_loading_percent"] = np.where(rated[k], 100.0, 0.0)  # zero is no limit
    _add_end_shunts(pp, net, grid, is_line)


def _add_end_shunts(pp: Any, net: Any, grid: Network, is_line: np.ndarray) -> None:
    """What pandapower's branches cannot hold: as shunts for it, and as their columns for us."""
    charging = np.where(is_line, 0, grid.charging)
    at_from = grid.base * (grid.shunt_from + charging / abs(grid.tap) ** 2)
    at_to = grid.base * (grid.shunt_to + charging)
    values = np.c_[at_from.real, at_from.imag, at_to.real, at_to.imag]
    for table, rows in ((net.line, is_line), (net.trafo, ~is_line & ~grid.jumpers)):
        if values[rows].any():
            table[END_SHUNTS] = values[rows]
    shunts = np.r_[at_from, at_to]
    if (k := shunts != 0).any():
        buses = grid.buses.index[np.r_[grid.from_bus, grid.to_bus]]
        added = pp.create_shunts(net, buses[k], p_mw=shunts[k].real, q_mvar=-shunts[k].imag)
        of_switch = np.tile(grid.jumpers, 2)[k]  # which is no branch once it is read back
        net.shunt[OF_BRANCH] = net.shunt.index.isin(added[~of_switch])


def _add_generators(pp: Any, net: Any, grid: Network) -> pd.DataFrame:
    """One unit at each reference bus is an external grid. Returns the element of each unit."""
    units, at = grid.generators.copy(), grid.generator_bus
    kind = np.where(grid.regulating, "gen", "sgen").astype(object)
    for element in ("load", "storage"):
        kind[of_kind(units, element)] = element
    candidates = np.flatnonzero(np.isin(at, grid.reference) & grid.regulating)
    kind[candidates[np.unique(at[candidates], return_index=True)[1]]] = "ext_grid"
    units = units.assign(element=kind, vg=abs(grid.voltage[at]), element_index=0)
    units["va"], units[POWER_FACTOR] = np.angle(grid.voltage[at], deg=True), grid.is_load
    for element in dict.fromkeys(kind):
        rows = units[kind == element]
        bus, p, q, vm, va = (rows[name].to_numpy() for name in ("bus", "pg", "qg", "vg", "va"))
        if element == "ext_grid":
            index = [pp.create_ext_grid(net, *unit) for unit in zip(bus, vm, va, strict=True)]
        elif element == "gen":
            index = pp.create_gens(net, bus, p, vm)
        else:
            sign, create = FLEXIBLE[element], getattr(pp, f"create_{element}s")
            energy = {"max_e_mwh": np.nan} if element == "storage" else {}
            index = create(net, bus, p_mw=sign * p, q_mvar=sign * q, **energy)
        units.loc[kind == element, "element_index"] = index
        table, rows = net[element], rows.set_axis(index)
        table["controllable"] = table.index.isin(index)
        for name, limit in element_limits(rows, element).items():
            table[name] = limit
        if element in ("gen", "sgen") and rows[POWER_FACTOR].any():
            table[POWER_FACTOR] = rows[POWER_FACTOR].reindex(table.index, fill_value=False)
    return units


def element_limits(units: pd.DataFrame, element: str) -> dict[str, pd.Series]:
    """These generators' limits, under the names and with the sign of the element's table."""
    limits, sign = {}, FLEXIBLE.get(element, 1)
    for k, unit in (("p", "p_mw"), ("q", "q_mvar")):
        for theirs, ours in zip(("min", "max"), ("min", "max")[::sign], strict=True):
            limits[f"{theirs}_{unit}"] = sign * units[k + ours].replace([np.inf, -np.inf], np.nan)
    return limits


def add_costs(net: Any, grid: Network, units: pd.DataFrame) -> None:
    """Fill the net's empty cost tables, given the element behind each of the grid's generators."""
    if grid.case.costs is None:
        return
    costs, sign = read_costs(grid), units.element.map(FLEXIBLE).fillna(1).to_numpy(int)
    owners = pd.DataFrame({"et": units.element, "element": units.element_index.astype(int)})
    terms: dict[str, np.ndarray] = {}
    pieces = []
    for k, unit in (("p", "mw"), ("q", "mvar")):
        c = costs[k].coefficients
        if c[:, 3:].any():
            raise InputError("pandapower has no costs of degree above 2; write a .m file instead")
        terms |= {f"c{k}0_eur": c[:, 0], f"c{k}1_eur_per_{unit}": sign * c[:, 1] / grid.base}
        terms[f"c{k}2_eur_per_{unit}2"] = c[:, 2] / grid.base**2
        for g, (slopes, intercepts) in costs[k].lines.items():
            s = sign[g]
            x = s * costs[k].breakpoints[g][::s] * grid.base
            points = np.c_[x[:-1], x[1:], s * slopes[::s] / grid.base].tolist()
            # pandapower's first piece meets the origin; a polynomial beside it would replace it.
            piece = {"power_type": k, "points": points, CONSTANT_COST: intercepts[::s][0]}
            pieces.append(owners.iloc[g].to_dict() | piece)
    priced = np.any(list(terms.values()), axis=0) | (not pieces)
    polynomials = owners.assign(**terms)[priced].reset_index(drop=True)
    net.poly_cost = polynomials.reindex(columns=net.poly_cost.columns, fill_value=0.0)
    if pieces:
        net.pwl_cost = pd.DataFrame(pieces)
