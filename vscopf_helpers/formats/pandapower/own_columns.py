"""What a case knows of its rows and a net has no place for, as columns of a new net's tables.

With them, a study and its contingency list mean the same on the written net as on the case. An
element that was added in pandapower has empty cells there, and is read like that of any net.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...grid.case import Case
from ...grid.ratings import RATING_COLUMNS
from ...grid.tables import END_SHUNTS, PV, REFERENCE
from ...grid.topology import islands
from ..end_shunts import add_end_shunts
from .elements import FORMAT_MARK, STAND_IN
from .voltages import HELD_COLUMNS

if TYPE_CHECKING:
    from pandapower import pandapowerNet

ROW = "case_row"  # the number by which a list names a generator or a branch
PLACE = "case_place"  # the order of the rows, which decides what takes over as reference
CHARGING = "charging_pu"  # the part of a branch's `END_SHUNTS` that is its `b`
BY_MVA = "rated_by_mva"  # marks a branch whose rating limits its MVA, not its current
OF_BUSES = [PLACE, "star_point", *HELD_COLUMNS]
OF_UNITS = [ROW, PLACE, "unit_id", "plant_bus", "fixed_q", STAND_IN]
OF_BRANCHES = [ROW, PLACE, "circuit", CHARGING, BY_MVA]


def placed(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with their `ROW` and `PLACE`."""
    return rows.assign(**{ROW: rows.index, PLACE: np.arange(len(rows))})


def list_ids(table: pd.DataFrame, name: str, ends: list[str]) -> pd.Series:
    """Each row's id in a list: its own, or else its count among the rows at the same buses."""
    buses = np.sort(table[ends].to_numpy(), axis=1)
    counts = (table.groupby(list(buses.T)).cumcount() + 1).astype(str)
    given = table.get(name, counts).fillna("")
    return given.where(given != "", counts)


def write(table: pd.DataFrame, rows: pd.DataFrame, names: list[str]) -> None:
    """Give a net's table those of these columns that `rows` has. Both have the same index."""
    for name in rows.columns.intersection(names):
        values = rows[name]
        # Truth values become numbers, since a column of them can have no empty cell.
        table[name] = values if name in ("unit_id", "circuit") else values.astype(float)


def stored(net: pandapowerNet, rows: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """These columns of the net, for a case's generators or branches; NaN where there is none."""
    parts = [
        net[element].filter(names).loc[own.element_index].set_axis(own.index)
        for element, own in rows.groupby("element")
    ]
    found = pd.concat(parts) if parts else pd.DataFrame()
    return found.reindex(rows.index, columns=names)


def restored(case: Case, net: pandapowerNet) -> Case:
    """The case as it was before it became this net. That of any other net is returned as it is."""
    if FORMAT_MARK not in net or PLACE not in net.bus:
        return case
    buses = net.bus.reindex(case.buses.index, columns=OF_BUSES).astype(float)
    units = stored(net, case.generators, OF_UNITS)
    branches = stored(net, case.branches, OF_BRANCHES)
    _restore_buses(case.buses, buses)
    _restore_units(case.generators, units)
    _restore_branches(case, branches)
    _restore_stand_ins(case, units[STAND_IN] == 1)

    unit_order = _order(units)
    costs = case.costs
    if costs is not None:  # the rows for P, then those for Q
        costs = costs[np.r_[unit_order, len(units) + unit_order]]
    return replace(
        case,
        buses=case.buses.iloc[_order(buses)].copy(),
        generators=_renumbered(case.generators, units).iloc[unit_order].copy(),
        branches=_renumbered(case.branches, branches).iloc[_order(branches)].copy(),
        costs=costs,
    )


def _restore_buses(buses: pd.DataFrame, kept: pd.DataFrame) -> None:
    was_held = (kept.held_vm > 0) & (buses.held_vm == 0)
    buses.loc[was_held, HELD_COLUMNS] = kept.loc[was_held, HELD_COLUMNS]
    is_star = kept.star_point == 1
    if is_star.any():
        buses["star_point"] = is_star | buses.get("star_point", False)


def _restore_units(units: pd.DataFrame, kept: pd.DataFrame) -> None:
    units["unit_id"] = kept.unit_id
    if kept.plant_bus.notna().any():
        units["plant_bus"] = kept.plant_bus.astype(float).fillna(units.bus).astype(int)
    if (kept.fixed_q == 1).any():
        units["fixed_q"] = kept.fixed_q == 1


def _restore_branches(case: Case, kept: pd.DataFrame) -> None:
    branches = case.branches
    branches["circuit"] = kept.circuit
    branches.loc[kept[BY_MVA] == 1, RATING_COLUMNS] = 0.0
    charging = kept[CHARGING].astype(float).fillna(0)
    branches["b"] += charging
    at_to = case.base_mva * charging / 2
    moved = pd.DataFrame({"bs_from": at_to / branches.tap.replace(0, 1) ** 2, "bs_to": at_to})
    add_end_shunts(case, -moved.reindex(columns=END_SHUNTS, fill_value=0.0).to_numpy())


def _restore_stand_ins(case: Case, is_marked: pd.Series) -> None:
    """Such a unit keeps its reactive limits, unless its island has since got another slack."""
    buses = case.buses
    ends = (buses.index.get_indexer(case.branches[end]) for end in ("from_bus", "to_bus"))
    is_reference = buses.type == REFERENCE
    is_only = is_reference.groupby(islands(len(buses), *ends)).transform("sum") == 1
    is_stand_in = buses.index.isin(case.generators.bus[is_marked])
    buses.loc[is_reference & is_only & is_stand_in, "type"] = PV


def _order(kept: pd.DataFrame) -> np.ndarray:
    """The positions of the rows by their `PLACE`. Those without one come last."""
    return np.argsort(kept[PLACE].to_numpy(float), kind="stable")


def _renumbered(table: pd.DataFrame, kept: pd.DataFrame) -> pd.DataFrame:
    """The table indexed by `ROW`. Added elements, and copies, get the next free numbers."""
    rows = kept[ROW].astype(float)
    is_new = rows.isna() | rows.duplicated()
    rows = rows.mask(is_new, max(rows.dropna(), default=0) + is_new.cumsum())
    return table.set_axis(pd.Index(rows.astype(int), name=table.index.name))
