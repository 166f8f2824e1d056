"""A dispatch, or a whole case, into the user's own pandapower net where that can hold it."""

from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, optional_import
from ...grid.case import REFERENCE, Case, end_shunts, of_kind
from ...grid.network import Network
from .new_net import add_costs, element_limits, new_net
from .reading import from_pandapower
from .units import FLEXIBLE, column

ADJUSTABLE = ("ext_grid", "gen", *FLEXIBLE)
# What a net must give back, apart from set points and costs, to stand for a case.
KEPT = {
    "buses": "type pd qd gs bs vmin vmax".split(),
    "generators": "bus status pmin pmax qmin qmax".split(),
    "branches": "from_bus to_bus r x b tap shift status rate_a".split(),
}


def apply_set_points(case: Case, net: Any) -> None:
    """Give the generating elements of `net` the set points that `case` holds."""
    if "element" not in case.generators:
        raise InputError(f"{case.label} did not come from a pandapower net")
    elements = _by_element(case.generators, (*ADJUSTABLE, "xward", "dcline"))
    for element, units in elements.items():
        if len(missing := units.index.difference(net[element].index)):
            raise InputError(f"the net has no {element} {missing[0]}: is it another net?")
    for element, units in elements.items():
        table, sign = net[element], FLEXIBLE.get(element, 1)
        values = {"vm_pu": units.vg}
        if element == "dcline":
            at_from = units.bus == table.from_bus[units.index].map(case.own_buses)
            at_to = units.bus == table.to_bus[units.index].map(case.own_buses)
            values = {"vm_from_pu": units.vg[at_from], "vm_to_pu": units.vg[at_to]}
        elif element == "ext_grid":
            values["va_degree"] = units.bus.map(case.buses.va)
            # It has no P to set, so a distributed slack would share out its part again.
            net.get("user_pf_options", {}).pop("distributed_slack", None)
        else:
            values |= {"p_mw": sign * units.pg, "q_mvar": sign * units.qg}
            values["scaling"] = pd.Series(1.0, units.index)
        _update(table, {name: value for name, value in values.items() if name in table})
    optional_import("pandapower", "pandapower nets").reset_results(net)
    net["converged"] = net["OPF_converged"] = False


def to_pandapower(case: Case) -> Any:
    """The user's own net with the case's set points, limits and costs; failing that, a new net."""
    net = None if case.source_net is None else _edited_source(case)
    if net is None:
        return new_net(Network(case))
    apply_set_points(case, net)
    return net


def _edited_source(case: Case) -> Any:
    net = deepcopy(case.source_net)
    original = from_pandapower(net)
    if not all(_rows(case, name).index.equals(_rows(original, name).index) for name in KEPT):
        return None
    if not _same_grid(case, original):
        _write_limits(case, original, net)
        if not _same_grid(case, from_pandapower(net)):
            return None
    ordered = case.copy()
    ordered.generators = ordered.generators.sort_index()
    if not np.array_equal(np.asarray(ordered.cost_table()), np.asarray(original.cost_table())):
        if not of_kind(case.generators, *ADJUSTABLE).all():
            return None
        net.poly_cost, net.pwl_cost = net.poly_cost.iloc[:0], net.pwl_cost.iloc[:0]
        grid = Network(case)
        add_costs(net, grid, grid.generators)
    return net


def _write_limits(case: Case, original: Case, net: Any) -> None:
    def edited(name: str, columns: list[str]) -> pd.DataFrame:
        rows = _rows(case, name)
        return rows[(rows[columns] != _rows(original, name)[columns]).any(axis=1)]

    buses = edited("buses", ["vmin", "vmax"]).reindex(case.own_buses)
    buses = buses.set_axis(pd.Series(case.own_buses).index).dropna(subset="vmin")
    _update(net.bus, {"min_vm_pu": buses.vmin, "max_vm_pu": buses.vmax})
    units = edited("generators", ["pmin", "pmax", "qmin", "qmax"])
    for element, rows in _by_element(units, ADJUSTABLE).items():
        _update(net[element], element_limits(rows, element))
    branches = edited("branches", ["rate_a"])
    if rated := _by_element(branches.reset_index(names="row"), ("line", "trafo", "trafo3w")):
        for element, rows in rated.items():
            _update(net[element], {"max_loading_percent": pd.Series(1.0, rows.index)})
        one_percent = from_pandapower(net).branches.rate_a
        for element, rows in rated.items():
            percent = rows.rate_a / rows.row.map(one_percent)
            _update(net[element], {"max_loading_percent": percent.where(rows.rate_a > 0)})


def _same_grid(a: Case, b: Case) -> bool:
    def numbers(case: Case) -> np.ndarray:
        # No set point of a net can change these.
        units, buses = _rows(case, "generators"), _rows(case, "buses")
        slack = buses.index.isin(units.bus[of_kind(units, "ext_grid")]) | (buses.type != REFERENCE)
        rest = units.pg[of_kind(units, "dcline", "xward")], buses.va[~slack], [case.base_mva]
        tables = (_rows(case, name)[kept].to_numpy(float).ravel() for name, kept in KEPT.items())
        shunts = end_shunts(_rows(case, "branches"))
        return np.concatenate([*tables, *rest, *shunts, case.dc_lines.p])

    ours, theirs = numbers(a), numbers(b)
    return len(ours) == len(theirs) and np.allclose(ours, theirs, rtol=1e-10, atol=1e-12)


def _rows(case: Case, name: str) -> pd.DataFrame:
    return getattr(case, name).sort_index()


def _by_element(rows: pd.DataFrame, elements: tuple[str, ...]) -> dict[str, pd.DataFrame]:
    """The rows of each of these elements, under the net's own indices."""
    parts = {element: rows[rows.element == element] for element in elements}
    return {k: v.set_axis(v.element_index.astype(int)) for k, v in parts.items() if len(v)}


def _update(table: pd.DataFrame, values: dict[str, pd.Series]) -> None:
    for name, value in values.items():
        if len(value):
            table[name] = column(table, name)
            table.loc[value.index, name] = value.to_numpy()
