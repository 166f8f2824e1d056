"""Shunts at a branch's ends, for which MATPOWER's tables have no columns.

A written file adds them to its bus shunts, so that MATPOWER solves the same grid. Its field
`end_shunts` tells which branch each belongs to, so that reading the file can give them back.
"""

import numpy as np
import pandas as pd

from ..grid.case import Case
from ..grid.tables import END_SHUNTS, ISOLATED, end_shunts

FIELD = "end_shunts"
# `row` counts from 1. `in_buses` is 1 if the bus table includes these shunts.
FIELD_COLUMNS = ["row", "from_bus", "to_bus", *END_SHUNTS, "in_buses"]


def set_terminal_admittances(case: Case, at_from: np.ndarray, at_to: np.ndarray) -> None:
    """Give each branch these per-unit admittances at the two ends of its pi section.

    If both susceptances have one sign, that of the to end becomes the charging `b` / 2 at both.
    The rest becomes end shunts. These lie at the buses, outside the tap: hence 1 / ratio^2.
    """
    branches = case.branches
    shared = np.where(at_from.imag * at_to.imag > 0, at_to.imag, 0)
    branches["b"] = 2 * shared
    ratio = branches.tap.replace(0, 1).to_numpy()
    rest_from = case.base_mva * (at_from - 1j * shared) / ratio**2
    rest_to = case.base_mva * (at_to - 1j * shared)
    add_end_shunts(case, np.c_[rest_from.real, rest_from.imag, rest_to.real, rest_to.imag])


def add_end_shunts(case: Case, values: np.ndarray) -> None:
    """Add to the columns `END_SHUNTS`, which a case has only if it needs them."""
    if values.any():
        case.branches[END_SHUNTS] = _shunt_columns(case.branches) + values


def move_to_buses(buses: pd.DataFrame, branches: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """For writing: the bus table with the end shunts that are in service, and the field."""
    live = buses.index[buses.type != ISOLATED]
    closed = (branches.status > 0) & branches.from_bus.isin(live) & branches.to_bus.isin(live)
    field = branches[["from_bus", "to_bus"]].join(_shunt_columns(branches))
    field = field.assign(row=np.arange(1, len(field) + 1), in_buses=closed)
    field = field[field[END_SHUNTS].any(axis=1)]
    total = _in_buses(field, buses.index)
    buses = buses.assign(gs=buses.gs + total.real, bs=buses.bs + total.imag)
    return buses, field[FIELD_COLUMNS].to_numpy(float)


def move_to_branches(case: Case, matrix: np.ndarray) -> None:
    """For reading: undo `move_to_buses`, unless the file's rows have changed since."""
    if not _matches(case.branches, matrix):
        case.warnings.append(
            f"`{FIELD}` does not match the branch table, and is ignored: iron losses and line-end "
            "shunts stay at their buses when their branch is out"
        )
        return
    field = pd.DataFrame(matrix, columns=FIELD_COLUMNS)
    total = _in_buses(field, case.buses.index)
    case.buses["gs"] -= total.real
    case.buses["bs"] -= total.imag
    by_row = field.set_index("row")[END_SHUNTS]
    add_end_shunts(case, by_row.reindex(case.branches.index, fill_value=0.0).to_numpy())


def _shunt_columns(branches: pd.DataFrame) -> pd.DataFrame:
    """The columns `END_SHUNTS`, with zero where none is given."""
    return branches.reindex(columns=END_SHUNTS).astype(float).fillna(0)


def _in_buses(field: pd.DataFrame, buses: pd.Index) -> np.ndarray:
    """What the field's rows add to each bus's gs + j bs."""
    counted = field[field.in_buses != 0]
    total = np.zeros(len(buses), complex)
    at_from, at_to = end_shunts(counted)
    np.add.at(total, buses.get_indexer(counted.from_bus), at_from)
    np.add.at(total, buses.get_indexer(counted.to_bus), at_to)
    return total


def _matches(branches: pd.DataFrame, matrix: np.ndarray) -> bool:
    """Whether each row of the field names another branch, and one that still has those ends."""
    if matrix.shape[1] != len(FIELD_COLUMNS) or not np.isfinite(matrix).all():
        return False
    field = pd.DataFrame(matrix, columns=FIELD_COLUMNS).set_index("row")
    ends = ["from_bus", "to_bus"]
    present_ends = branches[ends].reindex(field.index)
    return field.index.is_unique and np.array_equal(present_ends, field[ends])
