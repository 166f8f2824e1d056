"""A pandapower net as a `Case`.

pandapower's converter supplies the electrical model. The generators, their limits and their costs
are read from the element tables, so that every row knows the element that it came from.
"""

import warnings
from copy import deepcopy
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError
from ...grid.case import EMBEDDED, END_SHUNTS, PV, REFERENCE, Case, end_shunts
from ..end_shunts import add_end_shunts, set_terminal_admittances
from ..matpower.reading import from_fields
from .omissions import MODELLED, OPTIONS, UNMODELLED, omissions
from .units import FLEXIBLE, OF_BRANCH, column, controllable, flag, read_gencost, read_units

BUS_COLUMNS = ["bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus"]
MAX_INDEX = 50_000_000  # pandapower makes several arrays as long as the highest index


def from_pandapower(source: Any, name: str | None = None) -> Case:
    try:
        with warnings.catch_warnings(action="ignore"):
            _check(source)
            net = deepcopy(source)
            case = _assemble(source, net, _convert(net), name or source.name or "pandapower_net")
            case.warnings += omissions(source, pd.Series(case.own_buses).index)
            case.source_net = deepcopy(source)
    except InputError:
        raise
    except Exception as error:  # pandapower signals a faulty net in many ways
        raise InputError(f"pandapower cannot convert the net: {error!r}") from None
    return case


def _check(net: Any) -> None:
    """Faults that pandapower would pass over, or report without their cause."""
    for name in ("f_hz", "sn_mva"):
        if not (isinstance(net[name], Real) and 0 < net[name] < np.inf):
            raise InputError(f"`{name}` is {net[name]!r:.40}; it must be a positive number")
    for element in ("bus", "gen", "ext_grid"):
        index = net[element].index
        if not index.is_unique or (index < 0).any() or (index > MAX_INDEX).any():
            raise InputError(f"`{element}` needs distinct indices from 0 to {MAX_INDEX:,}")
    for element in MODELLED:
        for name in net[element].columns.intersection(BUS_COLUMNS):
            buses = net[element][name]
            if len(unknown := buses[~buses.isin(net.bus.index) & flag(net[element], "in_service")]):
                raise InputError(f"{element} {unknown.index[0]}: unknown {name} {unknown.iloc[0]}")


def _convert(net: Any) -> dict[str, Any]:
    """The model that `runpp` would solve, less what becomes a generator here. Edits the net.

    The public `to_ppc` takes few of the net's options, and clips the Q of static generators.
    """
    from pandapower.auxiliary import _add_ppc_options
    from pandapower.pd2ppc import _pd2ppc

    for element in FLEXIBLE:
        net[element]["in_service"] = flag(net[element], "in_service") & ~controllable(net[element])
    net.shunt["in_service"] = flag(net.shunt, "in_service") & ~flag(net.shunt, OF_BRANCH)
    for element in UNMODELLED:
        net[element] = net[element].iloc[:0]
    for element in ("line", "trafo", "trafo3w"):
        net[element]["max_loading_percent"] = column(net[element], "max_loading_percent", 0)
    given = net.get("user_pf_options", {})
    options = {name: given.get(name, default) for name, default in OPTIONS.items()}
    options |= dict.fromkeys(["enforce_p_lims", "enforce_q_lims", "distributed_slack"], False)
    # One of its two ways to join buses is quadratic; the other may take seconds to compile.
    net._options = {"numba": len(net.switch) > 5000}
    _add_ppc_options(net, mode="pf", check_connectivity=True, recycle=None, **options)
    whole, ppc = _pd2ppc(net)
    return ppc | {"branch": whole["branch"][ppc["internal"]["branch_is"]].real}


def _assemble(source: Any, net: Any, ppc: dict[str, Any], name: str) -> Case:
    from pandapower.pypower.idx_brch import BR_B_ASYM, BR_G, BR_G_ASYM, BR_R_ASYM, BR_X_ASYM

    bus, branch, lookups = ppc["bus"][:, :13].real.copy(), ppc["branch"], net._pd2ppc_lookups
    origin = _branch_elements(net)[ppc["internal"]["branch_is"]]
    if (directed := branch[:, [BR_R_ASYM, BR_X_ASYM]].any(axis=1)).any():
        index = origin.element_index[directed].iloc[0]
        raise InputError(f"`impedance` {index} differs by direction, which is not supported")

    # Buses that closed switches join share the lowest of their numbers; inner buses get new ones.
    position = pd.Series(lookups["bus"][net.bus.index], net.bus.index).sort_index()
    position = position[(position >= 0) & (position < len(bus)) & net.bus.in_service]
    numbers = np.full(len(bus), -1)
    numbers[position.drop_duplicates()] = position.drop_duplicates().index
    inner = numbers < 0
    numbers[inner] = net.bus.index.max() + 1 + np.arange(inner.sum())
    own = pd.Series(numbers[position], position.index.rename("bus"))
    wards = lookups["aux"].get("xward", np.empty(0, int))
    ward_buses = pd.Series(numbers).reindex(lookups["bus"][wards]).set_axis(wards).dropna()
    units = read_units(source, pd.concat([own, ward_buses.astype(int)]), wards)

    bus[:, 0], bus[:, 7] = numbers, 1
    bus[bus[:, 1] != REFERENCE, 8] = 0
    regulated = np.isin(numbers, units.bus[units.element == "dcline"])
    bus[regulated, 1] = np.maximum(bus[regulated, 1], PV)
    bus[:, [12, 11]] = (
        _voltage_limits(net, own, units).reindex(numbers).fillna({"vmin": 0.5, "vmax": 1.5})
    )
    columns = "bus pg qg qmax qmin vg mbase status pmax pmin".split()
    lines = np.c_[numbers[branch[:, :2].astype(int)], branch[:, 2:13]]
    lines[np.isnan(lines[:, 5]), 5] = 0  # no rating
    lines[lines[:, 0] == lines[:, 1], 10] = 0  # bridged by switches
    fields = {"baseMVA": ppc["baseMVA"], "bus": bus, "branch": lines}
    fields["gen"] = units.assign(mbase=ppc["baseMVA"], status=1)[columns]
    case = from_fields(fields | {"gencost": read_gencost(source, units)}, name)

    case.own_buses = own
    case.generators["element"] = units.element.to_numpy()
    case.generators["element_index"] = units.element_index.to_numpy(int)
    case.branches[["element", "element_index"]] = origin.set_axis(case.branches.index)
    case.buses["name"] = net.bus.name.astype("string").reindex(numbers).fillna("").to_numpy(object)
    case.buses[EMBEDDED] = _embedded(net).groupby(own).sum().reindex(numbers, fill_value=0.0).values
    stars = lookups["bus"][lookups["aux"].get("trafo3w", np.empty(0, int))]
    if (is_star := np.isin(np.arange(len(bus)), stars)).any():
        case.buses["star_point"] = is_star
    at_from = (branch[:, BR_G] + 1j * branch[:, 4]) / 2
    at_to = at_from + (branch[:, BR_G_ASYM] + 1j * branch[:, BR_B_ASYM]) / 2
    set_terminal_admittances(case, at_from, at_to)
    add_end_shunts(case, _written_end_shunts(net, origin))
    _bridged_branches_as_shunts(case)
    _store_results(case, net)
    if net.get("user_pf_options", {}).get("distributed_slack"):
        case.generators["slack_weight"] = units.slack_weight.to_numpy()
        case.buses.loc[case.buses.index[case.buses.type == REFERENCE][1:], "type"] = PV
    return case


def _voltage_limits(net: Any, own: pd.Series, units: pd.DataFrame) -> pd.DataFrame:
    """The tightest of what a bus and its generators state, or the voltage that a unit holds."""
    stated = pd.DataFrame(
        {"bus": own} | {f"v{end}": column(net.bus, f"{end}_vm_pu") for end in ("min", "max")}
    )
    rules = {"vmin": "max", "vmax": "min", "held_voltage": "first"}
    limits = pd.concat([stated.loc[own.index], units], ignore_index=True).groupby("bus").agg(rules)
    low = limits.held_voltage.fillna(limits.vmin).fillna(limits.vmax.clip(upper=0.9))
    high = limits.held_voltage.fillna(limits.vmax).fillna(limits.vmin.clip(lower=1.1))
    return pd.DataFrame({"vmin": low.fillna(0.9), "vmax": high.fillna(1.1)})


def _embedded(net: Any) -> pd.DataFrame:
    """The P and Q of fixed generation, by the net's buses."""
    parts = []
    for table, sign in (
        (net.sgen, 1),
        (net.asymmetric_sgen, 1),
        (net.storage[net.storage.p_mw < 0], -1),
    ):
        weight = sign * column(table, "scaling", 1) * flag(table, "in_service")
        p, q = (
            weight * table.filter(regex=name).astype(float).sum(axis=1)
            for name in ("^p_([abc]_)?mw$", "^q_([abc]_)?mvar$")
        )
        parts.append(pd.DataFrame({"p": p, "q": q}).set_axis(table.bus.astype(int)))
    return pd.concat(parts).groupby(level=0).sum()


def _written_end_shunts(net: Any, origin: pd.DataFrame) -> np.ndarray:
    """The `END_SHUNTS` of each branch, in a net that `write_case` made."""
    values = np.zeros((len(origin), len(END_SHUNTS)))
    for element in ("line", "trafo"):
        rows = (origin.element == element).to_numpy()
        for k, name in enumerate(END_SHUNTS):
            if name in net[element]:
                values[rows, k] = column(net[element], name, 0).loc[origin.element_index[rows]]
    return values


def _bridged_branches_as_shunts(case: Case) -> None:
    """A branch whose ends switches join still draws its charging, and a current if it has a tap."""
    rows = case.branches[case.branches.from_bus == case.branches.to_bus]
    tap = rows.tap.replace(0, 1) * np.exp(1j * np.radians(rows["shift"]))
    series = (abs(1 - 1 / tap) ** 2 / (rows.r + 1j * rows.x)).where(tap != 1, 0)
    charging = 0.5j * rows.b * (1 / abs(tap) ** 2 + 1)
    at_from, at_to = end_shunts(rows)
    total = (case.base_mva * (series + charging) + at_from + at_to).groupby(rows.from_bus).sum()
    case.buses.loc[total.index, ["gs", "bs"]] += np.c_[np.real(total), np.imag(total)]


def _store_results(case: Case, net: Any) -> None:
    """The voltages of the last power flow. Those of `runopp` belong to other set points."""
    stored = pd.DataFrame({k: column(net.res_bus, k) for k in ("vm_pu", "va_degree")})
    stored = stored[np.isfinite(stored).all(axis=1) & (stored.vm_pu > 0)]
    stored = stored.groupby(case.own_buses).first().reindex(case.buses.index)
    if not net.get("converged") or net.get("OPF_converged") or stored.vm_pu.isna().all():
        return
    # A transformer can turn the angle by 150 degrees, so zero is no start for an inner bus.
    f, t, shift = (case.branches[name].to_numpy() for name in ("from_bus", "to_bus", "shift"))
    angle = stored.va_degree
    beside = pd.Series(np.r_[angle[f].to_numpy() - shift, angle[t].to_numpy() + shift], np.r_[t, f])
    angle = angle.fillna(beside.groupby(level=0).first()).fillna(0)
    case.buses["vm"] = stored.vm_pu.fillna(0)
    case.buses["va"] = case.buses.va.where(case.buses.type == REFERENCE, angle)


def _branch_elements(net: Any) -> pd.DataFrame:
    """The element behind each of pandapower's branches; a `trafo3w` has three."""
    rows = []
    for element, (start, stop) in sorted(net._pd2ppc_lookups["branch"].items(), key=lambda e: e[1]):
        table = net[element][net._impedance_bb_switches] if element == "switch" else net[element]
        rows += [(element, index) for index in np.resize(table.index, stop - start)]
    return pd.DataFrame(rows, columns=["element", "element_index"])
