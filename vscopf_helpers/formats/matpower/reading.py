"""MATPOWER's case struct to a `Case`, from a `.m` or `.mat` file or from memory."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, listing
from ...grid.case import Case
from ...grid.tables import PQ, PV
from ...grid.validation import validate
from .. import end_shunts
from ..text import decode
from . import own_columns
from .mat_file import read_variables
from .matlab import read_fields
from .unknown_fields import left_out

COLUMNS = {
    "bus": "bus type pd qd gs bs area vm va base_kv zone vmax vmin".split(),
    "gen": "bus pg qg qmax qmin vg mbase status pmax pmin".split(),
    "branch": "from_bus to_bus r x b rate_a rate_b rate_c tap shift status".split(),
}
# The columns that version 2 of the format adds, with their defaults.
OPTIONAL_COLUMNS = {
    "bus": {},
    "gen": dict.fromkeys(
        "pc1 pc2 qc1min qc1max qc2min qc2max ramp_agc ramp_10 ramp_30 ramp_q apf".split(), 0.0
    ),
    "branch": {"angmin": -360.0, "angmax": 360.0},
}
ESSENTIAL = {"baseMVA", "bus", "gen", "branch", "gencost"}  # an error, if present but unreadable
SOLVED_WIDTHS = {"bus": 17, "gen": 25, "branch": 21}  # with the columns that a solver adds
VERSION_1_GEN_WIDTHS = (10, 14)  # without and with the multipliers of an OPF
SOLVED_VERSION_1_BRANCH_WIDTHS = (15, 17)  # after a power flow, and after an OPF
DC_LINE_WIDTH = 17


def read_m(data: bytes, name: str) -> Case:
    """The case that a `.m` file builds."""
    fields, lines = read_fields(decode(data), ESSENTIAL)
    return from_fields(fields, name, lines)


def read_mat(data: bytes, name: str) -> Case:
    """The case in a `.mat` file: the struct `mpc`, or its only case struct, or bare tables."""
    variables = read_variables(data)
    cases = {
        key: value for key, value in variables.items() if isinstance(value, dict) and "bus" in value
    }
    if "mpc" in cases:
        fields = cases["mpc"]
    elif len(cases) > 1:
        raise InputError(f"it holds several cases ({listing(cases)}); name one of them `mpc`")
    elif cases:
        (fields,) = cases.values()
    else:
        fields = variables
    for key in sorted(ESSENTIAL & fields.keys()):
        if fields[key] is None:
            raise InputError(f"`{key}` is not a table of numbers, or is far too large for one")
    return from_fields(fields, name)


def from_fields(
    fields: Mapping[str, Any], name: str, lines: Mapping[str, list[int]] | None = None
) -> Case:
    """A checked case from the fields of a MATPOWER struct or a PYPOWER dict.

    `lines` holds the line of the file for each row of each table, so that an error can name it.
    """
    case = _unchecked_case(fields, name)
    _assign_missing_bus_types(case)
    validate(case, lines)
    # Only now are these known to be whole numbers.
    case.buses.index = case.buses.index.astype(int)
    case.buses = case.buses.astype({"type": int})
    case.generators = case.generators.astype({"bus": int})
    case.branches = case.branches.astype({"from_bus": int, "to_bus": int})
    _read_own_fields(case, fields)
    _read_bus_names(case)
    return case


def _unchecked_case(fields: Mapping[str, Any], name: str) -> Case:
    """The tables with named columns, all of them floats."""
    for needed in ("baseMVA", *COLUMNS):
        if fields.get(needed) is None:
            raise InputError(f"no `{needed}` field: this is no MATPOWER case, or it is cut off")
    base = _matrix(fields, "baseMVA")
    if base.size != 1:
        raise InputError("baseMVA must be one number")
    costs = _costs(fields)
    extras = _extras(fields)
    matrices = {key: _matrix(fields, key) for key in COLUMNS}
    unknown_columns = [
        f"`{key}` beyond column {width}"
        for key, width in SOLVED_WIDTHS.items()
        if np.nan_to_num(matrices[key][:, width:]).any()
    ]
    if _is_version_1(fields.get("version"), matrices):
        matrices = {key: matrix[:, : len(COLUMNS[key])] for key, matrix in matrices.items()}
    return Case(
        name=name,
        base_mva=base.item(),
        buses=_table(matrices["bus"], "bus").set_index("bus"),
        generators=_table(matrices["gen"], "gen").rename_axis("generator"),
        branches=_table(matrices["branch"], "branch").rename_axis("branch"),
        costs=costs,
        extras=extras,
        warnings=left_out(extras, unknown_columns),
    )


def _costs(fields: Mapping[str, Any]) -> np.ndarray | None:
    if fields.get("gencost") is None:
        return None
    costs = _matrix(fields, "gencost")
    return costs if costs.size else None


def _extras(fields: Mapping[str, Any]) -> dict[str, Any]:
    """The fields that go into none of the case's tables."""
    taken = {*ESSENTIAL, "version", end_shunts.FIELD, *own_columns.FIELDS}
    extras = {key: value for key, value in fields.items() if key not in taken}
    if "dcline" in extras:
        extras["dcline"] = _dc_lines(fields)
    return extras


def _assign_missing_bus_types(case: Case) -> None:
    untyped = case.buses.type == 0
    if not untyped.any():
        return
    has_unit = case.buses.index.isin(case.generators.bus)
    case.buses["type"] = case.buses.type.mask(untyped, np.where(has_unit, PV, PQ))
    which = listing(f"{bus:.0f}" for bus in case.buses.index[untyped])
    case.warnings.append(f"bus {which} has type 0: taken as PV if it has a generator, else PQ")


def _read_bus_names(case: Case) -> None:
    """Move `bus_name` into the bus table, if it holds a text for each bus."""
    names = _flattened(case.extras.get("bus_name"))
    if len(names) == len(case.buses) and all(isinstance(name, str) for name in names):
        case.buses["name"] = names
        del case.extras["bus_name"]


def _read_own_fields(case: Case, fields: Mapping[str, Any]) -> None:
    """What `write_case` keeps beside MATPOWER's tables."""
    if end_shunts.FIELD in fields:
        end_shunts.move_to_branches(case, _matrix(fields, end_shunts.FIELD))
    own_columns.restore(case, fields)


def _matrix(fields: Mapping[str, Any], key: str) -> np.ndarray:
    try:
        matrix = np.atleast_2d(np.array(np.real_if_close(fields[key])))
        if matrix.ndim == 2 and not np.iscomplexobj(matrix):
            return matrix.astype(float)
    except (ValueError, TypeError):
        pass
    raise InputError(f"`{key}` is not a rectangular table of real numbers")


def _table(matrix: np.ndarray, key: str) -> pd.DataFrame:
    """The matrix with named columns and rows from 1. Missing optional columns get defaults."""
    required = COLUMNS[key]
    optional = OPTIONAL_COLUMNS[key]
    if not matrix.size:
        matrix = np.empty((0, len(required)))
    if matrix.shape[1] < len(required):
        raise InputError(f"`{key}` has {matrix.shape[1]} columns and needs {len(required)}")
    names = [*required, *optional][: matrix.shape[1]]
    rows = pd.RangeIndex(1, len(matrix) + 1)
    table = pd.DataFrame(matrix[:, : len(names)], index=rows, columns=names)
    defaults = {name: default for name, default in optional.items() if name not in names}
    return table.assign(**defaults)


def _is_version_1(version: object, matrices: Mapping[str, np.ndarray]) -> bool:
    """Version 1 keeps a solver's results where version 2 has angle limits and capability curves."""
    if version is None:
        return (
            matrices["gen"].shape[1] in VERSION_1_GEN_WIDTHS
            and matrices["branch"].shape[1] in SOLVED_VERSION_1_BRANCH_WIDTHS
        )
    return _flattened(version) in (["1"], [1])


def _dc_lines(fields: Mapping[str, Any]) -> np.ndarray | None:
    """The table, or None if it cannot be read."""
    try:
        matrix = _matrix(fields, "dcline")
    except InputError:
        return None
    if matrix.size and matrix.shape[1] < DC_LINE_WIDTH:
        return None
    return matrix


def _flattened(value: Any) -> list[object]:
    """The items of nested sequences, in one list."""
    # No subclass: a row of an `np.matrix` is a matrix again, without end.
    is_array = type(value) is np.ndarray and value.ndim > 0
    if is_array or isinstance(value, list | tuple | pd.Series):
        return [item for part in list(value) for item in _flattened(part)]
    return [value]
