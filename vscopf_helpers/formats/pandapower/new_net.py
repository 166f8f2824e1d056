"""Any case as a new pandapower net. pandapower is optional, so each function imports it."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...grid.network import Network
from ...grid.tables import EMBEDDED, REFERENCE, of_kind
from . import own_columns
from .cost_tables import add_costs
from .elements import CONSUMERS, POWER_FACTOR, STAND_IN, column, power_sign
from .installed import import_pandapower
from .new_branches import add_branches, add_shunts
from .regions import REGIONS
from .voltages import as_stated

if TYPE_CHECKING:
    from pandapower import pandapowerNet

# pandapower needs one where a case may give none. Per-unit results do not depend on it.
STAND_IN_KV = 1.0


def new_net(grid: Network) -> pandapowerNet:
    """What is in service, as an exact model: pandapower's own converter alters transformers."""
    pp = import_pandapower()
    net = pp.create_empty_network(grid.case.name, sn_mva=grid.base)
    kv = grid.buses.base_kv.where(grid.buses.base_kv > 0, STAND_IN_KV).to_numpy()
    buses = grid.members
    numbers = buses.index.to_numpy()
    pp.create_buses(
        net,
        len(buses),
        vn_kv=kv[grid.position(numbers)],
        index=numbers,
        name=buses["name"].to_numpy() if "name" in buses else None,
        **{name: limit.to_numpy() for name, limit in as_stated(buses).items()},
    )
    own_columns.write(net.bus, own_columns.placed(buses), [*REGIONS, *own_columns.OF_BUSES])
    _add_fixed_powers(net, grid)
    add_branches(net, grid, kv)
    units = _add_generators(net, grid)
    add_costs(net, grid, units)
    return net


def element_limits(units: pd.DataFrame, element: str) -> dict[str, pd.Series]:
    """These generators' limits, under the names and with the sign of the element's table."""
    if element in CONSUMERS:
        ours = {"min_p_mw": "pmax", "max_p_mw": "pmin", "min_q_mvar": "qmax", "max_q_mvar": "qmin"}
    else:
        ours = {"min_p_mw": "pmin", "max_p_mw": "pmax", "min_q_mvar": "qmin", "max_q_mvar": "qmax"}
    return {
        theirs: power_sign(element) * units[name].replace([np.inf, -np.inf], np.nan)
        for theirs, name in ours.items()
    }


def _add_fixed_powers(net: pandapowerNet, grid: Network) -> None:
    """Loads, the fixed generation that they are net of, the ends of DC lines, and bus shunts."""
    import pandapower as pp

    def add(create: Callable[..., object], buses: pd.Index, power: np.ndarray) -> None:
        used = power != 0
        if used.any():
            create(net, buses[used], p_mw=power[used].real, q_mvar=power[used].imag)

    members = grid.members
    embedded_p, embedded_q = (column(members, name, 0).to_numpy() for name in EMBEDDED)
    embedded = embedded_p + 1j * embedded_q
    net_load = (members.pd + 1j * members.qd).to_numpy()
    shunt = (members.gs + 1j * members.bs).to_numpy()
    add(pp.create_loads, members.index, net_load + embedded)
    add(pp.create_sgens, members.index, embedded)
    add(pp.create_sgens, grid.buses.index, grid.base * grid.held)
    if shunt.any():
        add_shunts(net, members.index[shunt != 0].to_numpy(), shunt[shunt != 0])


def _add_generators(net: pandapowerNet, grid: Network) -> pd.DataFrame:
    """Returns the grid's generators, with the `element` and `element_index` that each became."""
    voltage = grid.voltage[grid.generator_bus]
    elements = _choose_elements(grid)
    units = own_columns.placed(grid.generators).assign(
        element=elements, element_index=0, vg=abs(voltage), va=np.angle(voltage, deg=True)
    )
    units[POWER_FACTOR] = grid.is_load
    on_stand_in = np.isin(grid.generator_bus, grid.stand_ins)
    units[STAND_IN] = _first_regulating(grid, on_stand_in, grid.generator_bus)
    units["unit_id"] = own_columns.list_ids(grid.case.generators, "unit_id", ["bus"])
    for element in dict.fromkeys(elements):
        chosen = elements == element
        index = _create_units(net, element, units[chosen])
        units.loc[chosen, "element_index"] = index
        rows = units[chosen].set_axis(index)
        table = net[element]
        table["controllable"] = table.index.isin(index)  # not the fixed powers that are there too
        for name, limit in element_limits(rows, element).items():
            table[name] = limit
        own_columns.write(table, rows, own_columns.OF_UNITS)
        if element != "load" and rows[POWER_FACTOR].any():
            table[POWER_FACTOR] = rows[POWER_FACTOR].reindex(table.index, fill_value=False)
    return units


def _choose_elements(grid: Network) -> np.ndarray:
    """Each generator's table. The first that regulates a reference bus is an external grid."""
    elements = np.where(grid.regulating, "gen", "sgen").astype(object)
    for element in CONSUMERS:
        elements[of_kind(grid.generators, element)] = element
    on_reference = grid.generator_bus_type == REFERENCE
    elements[_first_regulating(grid, on_reference, grid.generator_member)] = "ext_grid"
    return elements


def _first_regulating(grid: Network, among: np.ndarray, bus: np.ndarray) -> np.ndarray:
    """Which of these units is the first to regulate its `bus`."""
    candidates = np.flatnonzero(among & grid.regulating)
    _, first_at_bus = np.unique(bus[candidates], return_index=True)
    return np.isin(np.arange(len(among)), candidates[first_at_bus])


def _create_units(net: pandapowerNet, element: str, units: pd.DataFrame) -> list[int] | np.ndarray:
    """Add these generators to the element's table, and return their indices there."""
    import pandapower as pp

    buses = units.bus.to_numpy()
    if element == "ext_grid":
        return [
            pp.create_ext_grid(net, bus, vm_pu=vm, va_degree=va)
            for bus, vm, va in zip(buses, units.vg, units.va, strict=True)
        ]
    p = power_sign(element) * units.pg.to_numpy()
    q = power_sign(element) * units.qg.to_numpy()
    if element == "gen":
        return pp.create_gens(
            net, buses, p_mw=p, vm_pu=units.vg.to_numpy(), slack=units[STAND_IN].to_numpy()
        )
    if element == "sgen":
        return pp.create_sgens(net, buses, p_mw=p, q_mvar=q)
    if element == "load":
        return pp.create_loads(net, buses, p_mw=p, q_mvar=q)
    return pp.create_storages(net, buses, p_mw=p, q_mvar=q, max_e_mwh=np.nan)
