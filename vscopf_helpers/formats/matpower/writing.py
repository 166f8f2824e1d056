"""A case as the text of a MATPOWER `.m` file."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...errors import listing
from ...grid.case import Case, has_fixed_q
from .. import end_shunts
from . import own_columns
from .reading import COLUMNS, OPTIONAL_COLUMNS
from .unknown_fields import SOLVER_OUTPUTS

FORMAT_VERSION = 1
# Fields with a row for each row of a table, and fields that refer to rows by their position.
PER_GENERATOR, PER_BRANCH = r"gentype|genfuel|gen_\w+", r"branch_\w+"
BY_POSITION = {"A", "N", "reserves", "if", "softlims"}


def m_text(case: Case, stem: str) -> tuple[str, list[str]]:
    """The file's text, every number in full, and warnings on what could not be kept as it was."""
    extras, notes = _aligned_extras(case)
    tables = {"bus": case.buses.reset_index(), "gen": case.generators, "branch": case.branches}
    if 0 in case.buses.index:
        new = {0: case.buses.index.max() + 1}
        columns = dict.fromkeys(["bus", "from_bus", "to_bus"], new)
        tables = {key: table.replace(columns) for key, table in tables.items()}
        notes.append(f"MATPOWER has no bus 0, so it is written as bus {new[0]}")
        if extras.get("dcline") is not None:
            extras["dcline"] = np.array(extras["dcline"], float, ndmin=2)
            ends = extras["dcline"][:, :2]
            ends[ends == 0] = new[0]
    extras |= _fit_to_matpower(tables) | own_columns.as_fields(case)
    if extras.get("dcline") is not None and np.atleast_2d(extras["dcline"])[:, 2:3].any():
        notes.append("MATPOWER ignores the DC lines unless you call `toggle_dcline(mpc, 'on')`")
    if (joining := case.branches.query("status > 0 and r == 0 and x == 0").index).size:
        notes.append(f"MATPOWER cannot run this case: branch {listing(joining)} has zero impedance")
    function = re.sub(r"^(?![A-Za-z])", "case_", re.sub(r"\W", "_", stem, flags=re.ASCII))
    lines = [
        f"function mpc = {function}",
        f"% Written by vscopf_helpers, case format {FORMAT_VERSION}.",
        *(f"% {_one_line(note)}." for note in notes),
        "mpc.version = '2';",
        f"mpc.baseMVA = {_literal(case.base_mva)};",
    ]
    for key, table in tables.items():
        names = [*COLUMNS[key], *OPTIONAL_COLUMNS[key]]
        lines += [
            "",
            "%\t" + "\t".join(names),
            f"mpc.{key} = {_literal(table[names].to_numpy(float))};",
        ]
    fields = {} if (costs := case.cost_table()) is None else {"gencost": costs}
    if "name" in case.buses:
        fields["bus_name"] = case.buses[["name"]].fillna("").astype(str).to_numpy().tolist()
    for key, value in (fields | extras).items():
        try:
            if not re.fullmatch(r"[A-Za-z]\w*(\.[A-Za-z]\w*)*", key, re.ASCII):
                raise TypeError
            lines += ["", f"mpc.{key} = {_literal(value)};"]
        except (TypeError, ValueError):
            notes.append(f"the field {key!r} could not be interpreted, and is not written")
    return "\n".join(lines) + "\n", notes


def _fit_to_matpower(tables: dict[str, pd.DataFrame]) -> dict[str, np.ndarray]:
    """Replace the tables by ones that MATPOWER solves as we do. Returns the fields that undo it."""
    buses, shunts = end_shunts.move_to_buses(tables["bus"].set_index("bus"), tables["branch"])
    tables["bus"] = buses.reset_index().replace({"vm": {0: 1}})  # MATPOWER starts from these
    fields = {end_shunts.FIELD: shunts} if shunts.size else {}
    units = tables["gen"]
    if (fixed := has_fixed_q(units)).any():
        # MATPOWER may take a bus's set point from any of its units.
        set_points = units[~fixed & (units.status > 0)].groupby("bus").vg.last()
        tables["gen"] = units.assign(vg=units.bus.map(set_points).where(fixed).fillna(units.vg))
    return fields


def _aligned_extras(case: Case) -> tuple[dict[str, Any], list[str]]:
    """The other fields in the order of the tables as they now stand, and notes where that fails."""
    extras, notes = dict(_flattened(case.extras)), []
    if "success" in extras:  # a solver's results, which our numbers would contradict
        outputs = SOLVER_OUTPUTS.split()
        extras = {key: value for key, value in extras.items() if key.split(".")[0] not in outputs}
        notes.append("the results that an earlier solver left in the case are not written")
    moved = False
    for table, pattern in ((case.generators, PER_GENERATOR), (case.branches, PER_BRANCH)):
        labels = table.index.tolist()
        moved |= labels != list(range(1, len(labels) + 1))
        for key in [key for key in extras if re.fullmatch(pattern, key)]:
            rows = extras[key]
            if not isinstance(rows, list | np.ndarray) or not getattr(rows, "size", len(rows)):
                continue
            if len(rows) == 1 < len(labels) and isinstance(rows[0], list | np.ndarray):
                rows = rows[0]  # written across, not down
            if set(labels) <= set(range(1, len(rows) + 1)):
                chosen = [rows[int(label) - 1] for label in labels]
                extras[key] = chosen if isinstance(rows, list) else np.c_[np.array(chosen)]
            else:
                del extras[key]
                notes.append(f"the field {key!r} does not match its table, and is not written")
    if case.costs is not None:  # this alone shows that the last units were dropped
        moved |= len(case.costs) not in (len(case.generators), 2 * len(case.generators))
    if moved and (stale := sorted(BY_POSITION & {key.split(".")[0] for key in extras})):
        notes.append(f"rows have moved, but {listing(stale)} still refer to their old positions")
    return extras, notes


def _flattened(struct: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each field under its dotted name, with cell arrays as lists."""
    for key, value in struct.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        else:  # in square brackets, MATLAB would fuse strings into one
            is_cell = isinstance(value, np.ndarray) and (
                value.dtype.kind in "OUT" or not value.ndim
            )
            yield f"{prefix}{key}", value.tolist() if is_cell else value


def _one_line(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def _literal(value: Any) -> str:
    if isinstance(value, str):
        return "'" + _one_line(value).replace("'", "''") + "'"
    if isinstance(value, list | np.ndarray):
        opening, closing = "{}" if isinstance(value, list) else "[]"
        rows = value if isinstance(value, list) else np.atleast_2d(value).tolist()
        if not all(isinstance(row, list) for row in rows):
            rows = [[item] for item in rows]
        body = "".join("\t" + "\t".join(map(_literal, row)) + ";\n" for row in rows)
        return f"{opening}\n{body}{closing}"
    return repr(float(value)).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")
