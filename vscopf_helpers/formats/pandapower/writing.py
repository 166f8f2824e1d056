"""A dispatch, or a whole case, into the user's own pandapower net where that can hold it."""

from __future__ import annotations

from collections.abc import Iterator
from copy import deepcopy
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...errors import InputError, NotSolvedError, listing
from ...grid.case import Case
from ...grid.network import Network
from ...grid.ratings import FULL_LOADING, rating_columns
from ...grid.tables import EMBEDDED, REFERENCE, end_shunts, has_fixed_q, of_kind
from ...stability.power_flow import power_flow
from ..matpower.writing import FORMAT_VERSION
from .cost_tables import add_costs
from .elements import FLEXIBLE, FORMAT_MARK, column, power_sign
from .installed import import_pandapower
from .new_net import element_limits, new_net
from .reading import from_pandapower
from .regions import REGIONS
from .voltages import as_stated

if TYPE_CHECKING:
    from pandapower import pandapowerNet

# The elements whose limits and costs can be written back.
ADJUSTABLE = ("ext_grid", "gen", *FLEXIBLE)
# What a net must give back, apart from set points and costs, to stand for a case.
KEPT = {
    "buses": [*"type pd qd gs bs vmin vmax".split(), *REGIONS, *EMBEDDED],
    "generators": "bus status pmin pmax qmin qmax".split(),
    "branches": "from_bus to_bus r x b tap shift status rate_a".split(),
}
# A conversion to pandapower's units and back changes a number by rounding only.
RELATIVE_ROUNDING = 1e-10
ABSOLUTE_ROUNDING = 1e-12
HELD_TOLERANCE = 1e-4  # p.u. or MW; a solver moves a held set point by less


def json_text(case: Case) -> tuple[str, list[str]]:
    """The text of a pandapower `.json` file, and warnings on what could not be kept as it was."""
    pp = import_pandapower()
    grid = Network(case)
    net, notes = _net_and_notes(grid)
    net[FORMAT_MARK] = FORMAT_VERSION
    if np.isfinite(grid.angle_limits).any():
        notes.append("pandapower has no limits on angle differences: they are not written")
    if grid.overruled.any():
        notes.append(
            "pandapower allows one voltage set point on a bus: generator "
            f"{listing(grid.generators.index[grid.overruled])} gets the one in use, not its own"
        )
    return pp.to_json(net), notes


def to_pandapower(case: Case) -> pandapowerNet:
    """The user's own net with the case's set points, limits and costs; failing that, a new net."""
    net, _ = _net_and_notes(Network(case))
    return net


def _net_and_notes(grid: Network) -> tuple[pandapowerNet, list[str]]:
    net = _edited_source(grid.case)
    if net is None:
        return new_net(grid), list(_notes_on_new_net(grid))
    case = grid.case.copy()
    case.generators["vg"] = case.generators.vg.astype(float)
    case.generators.loc[grid.generators.index, "vg"] = grid.set_points
    apply_set_points(case, net)
    return net, list(_notes_on_own_net(case, net))


def _notes_on_new_net(grid: Network) -> Iterator[str]:
    if len(grid.case.dc_lines):
        yield "DC lines are written as static generators, which grow with the loading"
    if of_kind(grid.generators, "dcline").any():
        yield "DC lines are written as two generators each, and losing one leaves the other running"
    if grid.stand_ins.size:
        yield (
            f"bus {listing(grid.buses.index[grid.stand_ins])} serves as reference bus, so it gets "
            "a slack `gen`, whose reactive limits `runpp` does not enforce"
        )
    if len(grid.fixed_angles) > len(np.unique(grid.island)):
        yield "an OPF of the net holds one angle in each island, not that of every reference bus"


def _notes_on_own_net(case: Case, net: pandapowerNet) -> Iterator[str]:
    written = from_pandapower(net)
    for name, limits in (("buses", ["vmin", "vmax"]), ("generators", ["pmin", "pmax"])):
        ours, theirs = getattr(case, name)[limits], getattr(written, name)[limits]
        if not ours.index.equals(theirs.index):
            yield f"the {name} keep the net's order, so another unit may take over as reference"
        moved = ~np.isclose(ours, theirs.reindex(ours.index), atol=HELD_TOLERANCE).all(axis=1)
        if moved.any():
            yield (
                f"an OPF of the net holds the new set points of {name} {listing(ours.index[moved])}"
                f", not the case's `{limits[0]}` and `{limits[1]}`: they are not controllable"
            )


def apply_set_points(case: Case, net: pandapowerNet) -> None:
    """Give the generating elements of `net` the set points that `case` holds."""
    if case.source_net is None:
        raise InputError(f"{case.label} did not come from a pandapower net")
    added = case.generators.index[case.generators.element.isna()]
    if len(added):
        raise InputError(
            f"generator {listing(added)} was added to the case, and the net has no element for it: "
            "give the net a controllable `sgen` instead, or write the result as .json"
        )
    elements = _by_element(case.generators, (*ADJUSTABLE, "xward", "dcline"))
    for element, units in elements.items():
        missing = units.index.difference(net[element].index)
        if len(missing):
            raise InputError(f"the net has no {element} {missing[0]}: is it another net?")
    for element, units in elements.items():
        table = net[element]
        values = _set_points(case, element, units, table)
        _update(table, {name: value for name, value in values.items() if name in table})
    net.gen.loc[_turned_slacks(case), "slack"] = False
    if "ext_grid" in elements:
        # It has no P to set, so a distributed slack would share out its part again.
        net.get("user_pf_options", {}).pop("distributed_slack", None)
    import_pandapower().reset_results(net)
    net["converged"] = net["OPF_converged"] = False


def gives_voltages(net: pandapowerNet, vm: pd.Series, q_limits: bool) -> bool:
    """Whether the power flow of `net` has these magnitudes, by its own buses."""
    grid = Network(from_pandapower(net))
    try:
        found = pd.DataFrame({"vm": abs(power_flow(grid, q_limits).V)}, grid.buses.index)
    except NotSolvedError:
        return False
    by_bus = grid.case.for_user(grid.spread(found)).vm.reindex(vm.index)
    return np.allclose(by_bus, vm, rtol=0, atol=HELD_TOLERANCE, equal_nan=True)


def _turned_slacks(case: Case) -> np.ndarray:
    """The `gen`s on a reference bus whose angle an OPF has moved. As slacks, they would have 0."""
    units = case.generators
    buses = case.buses
    is_turned = (buses.type == REFERENCE) & (buses.va != 0)
    turned = buses.index[is_turned].difference(units.bus[of_kind(units, "ext_grid")])
    return units.element_index[of_kind(units, "gen") & units.bus.isin(turned)].to_numpy(int)


def _set_points(
    case: Case, element: str, units: pd.DataFrame, table: pd.DataFrame
) -> dict[str, pd.Series]:
    """The units' set points by pandapower's column names, which `table` need not all have."""
    if element == "dcline":
        at_from = units.bus == table.from_bus[units.index].map(case.own_buses)
        at_to = units.bus == table.to_bus[units.index].map(case.own_buses)
        return {"vm_from_pu": units.vg[at_from], "vm_to_pu": units.vg[at_to]}
    if element == "ext_grid":
        return {"vm_pu": units.vg, "va_degree": units.bus.map(case.buses.va)}
    return {
        "vm_pu": units.vg,
        "p_mw": power_sign(element) * units.pg,
        "q_mvar": power_sign(element) * units.qg,
        "scaling": pd.Series(1.0, units.index),
    }


def _edited_source(case: Case) -> pandapowerNet | None:
    """A copy of the case's net, with its limits and costs. None if no such net stands for it."""
    if case.source_net is None:
        return None
    net = deepcopy(case.source_net)
    original = from_pandapower(net)
    for name in KEPT:
        if not _sorted(case, name).index.equals(_sorted(original, name).index):
            return None
    if not _same_grid(case, original):
        _write_limits(case, original, net)
        if not _same_grid(case, from_pandapower(net)):
            return None
    if not _same_costs(case, original):
        if not of_kind(case.generators, *ADJUSTABLE).all():
            return None
        net.poly_cost = net.poly_cost.iloc[:0]
        net.pwl_cost = net.pwl_cost.iloc[:0]
        grid = Network(case)
        add_costs(net, grid, grid.generators)
    return net


def _write_limits(case: Case, original: Case, net: pandapowerNet) -> None:
    """Give the net those limits, areas and zones of `case` that differ from the `original` ones."""

    def edited(name: str, columns: list[str]) -> pd.DataFrame:
        rows = _sorted(case, name)
        differs = rows[columns] != _sorted(original, name)[columns]
        return rows[differs.any(axis=1)]

    own_buses = pd.Series(case.own_buses)
    buses = edited("buses", ["vmin", "vmax"])
    buses = buses.reindex(own_buses).set_axis(own_buses.index).dropna(subset="vmin")
    _update(net.bus, as_stated(buses))
    if len(edited("buses", REGIONS)):
        regions = case.buses[REGIONS].reindex(own_buses).set_axis(own_buses.index)
        net.bus[REGIONS] = regions.reindex(net.bus.index)
    units = edited("generators", ["pmin", "pmax", "qmin", "qmax"])
    for element, rows in _by_element(units, ADJUSTABLE).items():
        _update(net[element], element_limits(rows, element))
    branches = edited("branches", ["rate_a"])
    nominal = original.branches.nominal_mva[branches.index]
    percent = FULL_LOADING * branches.rate_a / nominal
    branches = branches.assign(percent=percent.where((branches.rate_a > 0) & (nominal > 0)))
    for element, rows in _by_element(branches, ("line", "trafo", "trafo3w")).items():
        _update(net[element], {"max_loading_percent": rows.percent})


def _same_costs(case: Case, original: Case) -> bool:
    ordered = case.copy()
    ordered.generators = ordered.generators.loc[original.generators.index]
    ours, theirs = (np.asarray(each.cost_table(), float) for each in (ordered, original))
    return np.array_equal(ours, theirs, equal_nan=True)


def _same_grid(case: Case, other: Case) -> bool:
    """Whether the two differ at most in set points and costs."""
    ours = _grid_numbers(case)
    theirs = _grid_numbers(other)
    if len(ours) != len(theirs):
        return False
    return np.allclose(ours, theirs, rtol=RELATIVE_ROUNDING, atol=ABSOLUTE_ROUNDING)


def _grid_numbers(case: Case) -> np.ndarray:
    """In one vector, the numbers of a case that no set point of a net can change."""
    units = _sorted(case, "generators")
    buses = _sorted(case, "buses")
    tables = [
        _sorted(case, name).reindex(columns=kept).to_numpy(float).ravel()
        for name, kept in KEPT.items()
    ]
    held_p = units.pg[of_kind(units, "dcline", "xward")]
    # Only an external grid has an angle to set. A slack `gen` has none.
    has_ext_grid = buses.index.isin(units.bus[of_kind(units, "ext_grid")])
    held_angles = buses.va[(buses.type == REFERENCE) & ~has_ext_grid]
    branches = _sorted(case, "branches")
    tables += [*end_shunts(branches), *rating_columns(branches), has_fixed_q(units)]
    return np.concatenate([*tables, held_p, held_angles, [case.base_mva], case.dc_lines.p])


def _sorted(case: Case, table: str) -> pd.DataFrame:
    return getattr(case, table).sort_index()


def _by_element(rows: pd.DataFrame, elements: tuple[str, ...]) -> dict[str, pd.DataFrame]:
    """The rows of each of these elements that has any, under the net's own indices."""
    parts = {}
    for element in elements:
        part = rows[rows.element == element]
        if len(part):
            parts[element] = part.set_axis(part.element_index.astype(int))
    return parts


def _update(table: pd.DataFrame, values: dict[str, pd.Series]) -> None:
    """Set some rows of these columns, which are first added or turned into floats."""
    for name, value in values.items():
        if len(value):
            table[name] = column(table, name)
            table.loc[value.index, name] = value.to_numpy()
