"""A pandapower net as a `Case`.

pandapower's converter supplies the electrical model. The generators, their limits and their costs
are read from the element tables, so that every row knows the element that it came from.
"""

from __future__ import annotations

import warnings
from copy import deepcopy
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...errors import InputError, listing
from ...grid.case import Case
from ...grid.gencost import HEADER
from ...grid.ratings import RATING_COLUMNS
from ...grid.tables import EMBEDDED, END_SHUNTS, PV, REFERENCE, end_shunts
from ..end_shunts import add_end_shunts, set_terminal_admittances
from ..matpower.reading import COLUMNS, from_fields
from .converter import ConvertedNet, convert
from .cost_tables import price_clashes, read_gencost
from .elements import column, flag, power_sign
from .installed import import_pandapower
from .omissions import MODELLED, omissions
from .own_columns import restored, stored
from .rated_currents import branch_ratings
from .regions import read_regions
from .taps import tap_warnings
from .units import read_units
from .voltages import HELD_COLUMNS, INNER_VMAX, INNER_VMIN, voltage_limits

if TYPE_CHECKING:
    from pandapower import pandapowerNet

BUS_COLUMNS = ["bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus"]
MAX_INDEX = 50_000_000  # pandapower makes several arrays as long as the highest index


def from_pandapower(source: pandapowerNet, name: str | None = None) -> Case:
    """The supplied part of a net as a case, with warnings on what is left out. Edits nothing."""
    import_pandapower()
    try:
        with warnings.catch_warnings(action="ignore"):
            _check(source)
            case = _build_case(source, name or source.name or "pandapower_net")
            case.warnings += omissions(source, supplied=pd.Series(case.own_buses).index)
            case.source_net = deepcopy(source)
    except InputError:
        raise
    except Exception as error:  # pandapower signals a faulty net in many ways
        raise InputError(f"pandapower cannot convert the net: {error!r}") from None
    return case


def _check(net: pandapowerNet) -> None:
    """Faults that pandapower would pass over, or report without their cause."""
    for name in ("f_hz", "sn_mva"):
        if not (isinstance(net[name], Real) and 0 < net[name] < np.inf):
            raise InputError(f"`{name}` is {net[name]!r:.40}; it must be a positive number")
    for element in ("bus", "gen", "ext_grid"):
        index = net[element].index
        if not index.is_unique or (index < 0).any() or (index > MAX_INDEX).any():
            raise InputError(f"`{element}` needs distinct indices from 0 to {MAX_INDEX:,}")
    for element in MODELLED:
        table = net[element]
        for name in table.columns.intersection(BUS_COLUMNS):
            buses = table[name]
            unknown = buses[~buses.isin(net.bus.index) & flag(table, "in_service")]
            if len(unknown):
                raise InputError(f"{element} {unknown.index[0]}: unknown {name} {unknown.iloc[0]}")


def _build_case(source: pandapowerNet, name: str) -> Case:
    net = deepcopy(source)
    model = convert(net)  # this switches the controllable elements off in `net`, not in `source`
    numbers, own_buses = _number_buses(net, model)
    case_bus = pd.concat([own_buses, _ward_numbers(model, numbers)])
    units = read_units(source, case_bus, model.ward_buses)
    limits = voltage_limits(net, own_buses, units).reindex(numbers)
    fields = {
        "baseMVA": model.base_mva,
        "bus": _bus_table(model, numbers, units, limits),
        "branch": _branch_table(model, numbers),
        "gen": units.assign(mbase=model.base_mva, status=1)[COLUMNS["gen"]],
        "gencost": read_gencost(source, units),
    }
    case = from_fields(fields, name)

    case.own_buses = own_buses
    case.generators["element"] = units.element.to_numpy()
    case.generators["element_index"] = units.element_index.to_numpy(int)
    origin = ["element", "element_index"]
    case.branches[origin] = model.origin[origin].set_axis(case.branches.index)
    case.branches[RATING_COLUMNS] = branch_ratings(source, model).to_numpy()
    case.buses[HELD_COLUMNS] = limits[HELD_COLUMNS].fillna(0).to_numpy()
    _mark_price_clashes(case, source, units)
    _describe_buses(case, net, model)
    read_regions(case, net)
    set_terminal_admittances(case, model.at_from, model.at_to)
    written = stored(net, case.branches, END_SHUNTS)  # in a net that `write_case` made
    add_end_shunts(case, written.astype(float).fillna(0).to_numpy())
    _bridged_branches_as_shunts(case)
    _store_results(case, net)
    if net.get("user_pf_options", {}).get("distributed_slack"):
        case.generators["slack_weight"] = units.slack_weight.to_numpy()
        references = case.buses.index[case.buses.type == REFERENCE]
        case.buses.loc[references[1:], "type"] = PV  # only the first holds its angle
    case.warnings += tap_warnings(source, model)
    return restored(case, net)


def _number_buses(net: pandapowerNet, model: ConvertedNet) -> tuple[np.ndarray, pd.Series]:
    """The case's bus number for each bus of the model, and for each supplied bus of the net.

    Buses that closed switches join share the lowest of their numbers. Inner buses get new ones.
    """
    size = len(model.buses)
    position = pd.Series(model.position[net.bus.index], net.bus.index).sort_index()
    position = position[(position >= 0) & (position < size) & net.bus.in_service]
    lowest = position.drop_duplicates()
    numbers = np.full(size, -1)
    numbers[lowest] = lowest.index
    is_inner = numbers < 0
    numbers[is_inner] = net.bus.index.max() + 1 + np.arange(is_inner.sum())
    return numbers, pd.Series(numbers[position], position.index.rename("bus"))


def _ward_numbers(model: ConvertedNet, numbers: np.ndarray) -> pd.Series:
    """The case's bus number for the inner bus of each xward that has a supply."""
    found = pd.Series(numbers).reindex(model.position[model.ward_buses])
    return found.set_axis(model.ward_buses).dropna().astype(int)


def _bus_table(
    model: ConvertedNet, numbers: np.ndarray, units: pd.DataFrame, limits: pd.DataFrame
) -> pd.DataFrame:
    """MATPOWER's bus table, with a flat start. The ends of DC lines regulate their voltage."""
    buses = model.buses
    is_dc_end = np.isin(numbers, units.bus[units.element == "dcline"])
    return buses.assign(
        bus=numbers,
        type=buses.type.mask(is_dc_end & (buses.type < PV), PV),
        vm=1.0,
        va=buses.va.where(buses.type == REFERENCE, 0.0),
        vmin=limits.vmin.fillna(INNER_VMIN).to_numpy(),
        vmax=limits.vmax.fillna(INNER_VMAX).to_numpy(),
    )


def _branch_table(model: ConvertedNet, numbers: np.ndarray) -> pd.DataFrame:
    """MATPOWER's branch table. A branch whose ends switches join is out of service."""
    branches = model.branches
    from_bus = numbers[branches.from_bus.to_numpy().astype(int)]
    to_bus = numbers[branches.to_bus.to_numpy().astype(int)]
    return branches.assign(
        from_bus=from_bus,
        to_bus=to_bus,
        rate_a=branches.rate_a.fillna(0),  # zero is no limit
        status=branches.status.mask(from_bus == to_bus, 0),
    )


def _mark_price_clashes(case: Case, net: pandapowerNet, units: pd.DataFrame) -> None:
    """A unit with two prices gets a cost that no solve accepts. A power flow needs none."""
    clashes = price_clashes(net, units)
    if not any(clashes):
        return
    assert case.costs is not None
    case.costs[np.flatnonzero(clashes), HEADER:] = np.nan
    case.generators["cost_fault"] = clashes
    case.warnings.append(f"the costs cannot be used: {listing(filter(None, clashes))}")


def _describe_buses(case: Case, net: pandapowerNet, model: ConvertedNet) -> None:
    """Add the buses' names and fixed generation, and mark the transformers' star points."""
    numbers = case.buses.index
    case.buses["name"] = net.bus.name.astype("string").reindex(numbers).fillna("").to_numpy(object)
    generation = _fixed_generation(net).groupby(case.own_buses).sum()
    case.buses[EMBEDDED] = generation.reindex(numbers, fill_value=0.0).to_numpy()
    is_star = np.isin(np.arange(len(numbers)), model.position[model.star_buses])
    if is_star.any():
        case.buses["star_point"] = is_star


def _fixed_generation(net: pandapowerNet) -> pd.DataFrame:
    """The P and Q of static generators and discharging storage in service, by the net's buses."""
    tables = {
        "sgen": net.sgen,
        "asymmetric_sgen": net.asymmetric_sgen,
        "storage": net.storage[net.storage.p_mw < 0],
    }
    parts = []
    for element, table in tables.items():
        weight = power_sign(element) * column(table, "scaling", 1) * flag(table, "in_service")
        # An asymmetric element has a column for each of the phases a, b and c.
        p = weight * table.filter(regex="^p_([abc]_)?mw$").astype(float).sum(axis=1)
        q = weight * table.filter(regex="^q_([abc]_)?mvar$").astype(float).sum(axis=1)
        parts.append(pd.DataFrame({"p": p, "q": q}).set_axis(table.bus.astype(int)))
    return pd.concat(parts).groupby(level=0).sum()


def _bridged_branches_as_shunts(case: Case) -> None:
    """A branch whose ends switches join still draws its charging, and a current if it has a tap.

    With one voltage at both ends, the four entries of its admittance matrix add up to the shunt

        |1 - 1/tap|^2 / (r + jx) + (1/|tap|^2 + 1) jb/2.
    """
    bridged = case.branches[case.branches.from_bus == case.branches.to_bus]
    tap = bridged.tap.replace(0, 1) * np.exp(1j * np.radians(bridged["shift"]))
    series = (abs(1 - 1 / tap) ** 2 / (bridged.r + 1j * bridged.x)).where(tap != 1, 0)
    charging = 0.5j * bridged.b * (1 / abs(tap) ** 2 + 1)
    at_from, at_to = end_shunts(bridged)
    shunts = case.base_mva * (series + charging) + at_from + at_to
    total = shunts.groupby(bridged.from_bus).sum()
    case.buses.loc[total.index, ["gs", "bs"]] += np.c_[np.real(total), np.imag(total)]


def _store_results(case: Case, net: pandapowerNet) -> None:
    """The voltages of the last power flow. Those of `runopp` belong to other set points."""
    if not net.get("converged") or net.get("OPF_converged"):
        return
    stored = pd.DataFrame({name: column(net.res_bus, name) for name in ("vm_pu", "va_degree")})
    stored = stored[np.isfinite(stored).all(axis=1) & (stored.vm_pu > 0)]
    stored = stored.groupby(case.own_buses).first().reindex(case.buses.index)
    if stored.vm_pu.isna().all():
        return
    # A transformer can turn the angle by 150 degrees, so zero is no start for an inner bus.
    angles = stored.va_degree.fillna(_angles_from_neighbours(stored.va_degree, case.branches))
    case.buses["vm"] = stored.vm_pu.fillna(0)
    case.buses["va"] = case.buses.va.where(case.buses.type == REFERENCE, angles.fillna(0))


def _angles_from_neighbours(angles: pd.Series, branches: pd.DataFrame) -> pd.Series:
    """For each bus, the angle of its first neighbour that has one, turned by the branch's shift."""
    from_bus = branches.from_bus.to_numpy()
    to_bus = branches.to_bus.to_numpy()
    shift = branches["shift"].to_numpy()
    at_to = angles[from_bus].to_numpy() - shift
    at_from = angles[to_bus].to_numpy() + shift
    candidates = pd.Series(np.r_[at_to, at_from], index=np.r_[to_bus, from_bus])
    return candidates.groupby(level=0).first()
