"""A case's `extras`, made ready for writing after its tables may have been sorted or filtered."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...errors import listing
from ...grid.case import Case
from ...grid.tables import has_fixed_q
from .unknown_fields import SOLVER_OUTPUTS

# Fields with a row for each row of a table. These can follow their table.
PER_GENERATOR = re.compile(r"gentype|genfuel|gen_\w+")
PER_BRANCH = re.compile(r"branch_\w+")
# Fields that refer to rows by their position. These cannot.
BY_POSITION = {"A", "N", "reserves", "if", "softlims"}


def aligned_extras(case: Case) -> tuple[dict[str, Any], list[str]]:
    """The extras by dotted name, in the present order of the tables; and notes where that fails."""
    extras = dict(_dotted_fields(case.extras))
    notes = []
    if "success" in extras:  # a solver's results, which our numbers would contradict
        outputs = SOLVER_OUTPUTS.split()
        extras = {key: value for key, value in extras.items() if key.split(".")[0] not in outputs}
        notes.append("the results that an earlier solver left in the case are not written")
    for table, pattern in ((case.generators, PER_GENERATOR), (case.branches, PER_BRANCH)):
        keys = [key for key in extras if pattern.fullmatch(key) and _has_rows(extras[key])]
        for key in keys:
            extras[key] = _rows_for(table, extras[key])
            if extras[key] is None:
                del extras[key]
                notes.append(f"the field {key!r} does not match its table, and is not written")
    return extras, notes + _notes_on_rows(case, extras)


def _notes_on_rows(case: Case, extras: Mapping[str, Any]) -> list[str]:
    """What follows if the file's rows, which count from 1, are not those of the case."""
    tables = case.generators, case.branches
    renumbered = any(table.index.tolist() != list(range(1, len(table) + 1)) for table in tables)
    # If the last units were dropped, only the number of cost rows shows it.
    units = len(case.generators)
    shortened = case.costs is not None and len(case.costs) not in (units, 2 * units)
    stale = sorted(BY_POSITION & {key.split(".")[0] for key in extras})
    effects = []
    if renumbered:
        effects.append("a contingency list by row names other elements in the file")
    if stale and (renumbered or shortened):
        effects.append(f"{listing(stale)} still refer to their old positions")
    return [f"rows have moved: {', and '.join(effects)}"] if effects else []


def _dotted_fields(struct: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each field under its dotted name, with cell arrays as lists."""
    for key, value in struct.items():
        name = f"{prefix}{key}"
        if isinstance(value, Mapping):
            yield from _dotted_fields(value, f"{name}.")
        elif isinstance(value, np.ndarray) and not _is_matrix(value):
            yield name, value.tolist()
        else:
            yield name, value


def _is_matrix(value: np.ndarray) -> bool:
    """Whether it may be written in square brackets, where MATLAB would fuse strings into one."""
    holds_objects_or_strings = value.dtype.kind in "OUT"
    return value.ndim > 0 and not holds_objects_or_strings


def _has_rows(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.size > 0
    return isinstance(value, list) and len(value) > 0


def _rows_for(table: pd.DataFrame, rows: list | np.ndarray) -> list | np.ndarray | None:
    """A field's rows in the order of the table, whose index is each row's place in the file.

    None if the field lacks one of them.
    """
    numbers = table.index.tolist()
    if len(rows) == 1 and len(numbers) > 1 and isinstance(rows[0], list | np.ndarray):
        rows = rows[0]  # written across, not down
    added = np.count_nonzero(table.index[has_fixed_q(table)] > len(rows))  # by `with_unit`
    if added and isinstance(rows, list):
        blank = [""] * len(rows[0]) if isinstance(rows[0], list) else ""
        rows = rows + [blank] * added
    if not set(numbers) <= set(range(1, len(rows) + 1)):
        return None
    chosen = [rows[int(number) - 1] for number in numbers]
    if isinstance(rows, list):
        return chosen
    return np.c_[np.array(chosen)]  # a vector becomes a column
