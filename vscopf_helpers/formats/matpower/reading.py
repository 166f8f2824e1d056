"""MATPOWER's case struct to a `Case`, from a `.m` or `.mat` file or from memory."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, listing
from ...grid.case import PQ, PV, Case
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
OPTIONAL_COLUMNS = {
    "bus": {},
    "gen": dict.fromkeys(
        "pc1 pc2 qc1min qc1max qc2min qc2max ramp_agc ramp_10 ramp_30 ramp_q apf".split(), 0.0
    ),
    "branch": {"angmin": -360.0, "angmax": 360.0},
}
ESSENTIAL = {"baseMVA", "bus", "gen", "branch", "gencost"}
SOLVED_WIDTHS = {"bus": 17, "gen": 25, "branch": 21}  # with the columns that a solver adds
DC_LINE_WIDTH = 17


def read_m(data: bytes, name: str) -> Case:
    fields, lines = read_fields(decode(data), ESSENTIAL)
    return from_fields(fields, name, lines)


def read_mat(data: bytes, name: str) -> Case:
    content = read_variables(data)
    structs = {k: v for k, v in content.items() if isinstance(v, dict) and "bus" in v}
    if len(structs) > 1 and "mpc" not in structs:
        raise InputError(f"it holds several cases ({listing(structs)}); name one of them `mpc`")
    fields = structs.get("mpc") or next(iter(structs.values()), content)
    for key in sorted(ESSENTIAL & fields.keys()):
        if fields[key] is None:
            raise InputError(f"`{key}` is not a table of numbers, or is far too large for one")
    return from_fields(fields, name)


def from_fields(
    fields: Mapping[str, Any], name: str, lines: Mapping[str, list[int]] | None = None
) -> Case:
    """A checked case from the fields of a MATPOWER struct or a PYPOWER dict."""
    for needed in ("baseMVA", *COLUMNS):
        if fields.get(needed) is None:
            raise InputError(f"no `{needed}` field: this is no MATPOWER case, or it is cut off")
    base = _matrix(fields, "baseMVA")
    if base.size != 1:
        raise InputError("baseMVA must be one number")
    costs = _matrix(fields, "gencost") if fields.get("gencost") is not None else np.empty(0)
    extras = {k: v for k, v in fields.items() if k not in ESSENTIAL and k != "version"}
    for own in (end_shunts.FIELD, *own_columns.FIELDS):
        extras.pop(own, None)
    if "dcline" in extras:
        extras["dcline"] = _dc_lines(fields)
    tables = {key: _matrix(fields, key) for key in COLUMNS}
    unknown_columns = [
        f"`{key}` beyond column {width}"
        for key, width in SOLVED_WIDTHS.items()
        if np.nan_to_num(tables[key][:, width:]).any()
    ]
    if _is_version_1(fields.get("version"), tables):
        tables = {key: matrix[:, : len(COLUMNS[key])] for key, matrix in tables.items()}
    case = Case(
        name,
        base.item(),
        _table(tables["bus"], "bus").set_index("bus"),
        _table(tables["gen"], "gen").rename_axis("generator"),
        _table(tables["branch"], "branch").rename_axis("branch"),
        costs if costs.size else None,
        extras,
        left_out(extras, unknown_columns),
    )
    if (untyped := case.buses.type == 0).any():
        has_unit = case.buses.index.isin(case.generators.bus)
        case.buses["type"] = case.buses.type.mask(untyped, np.where(has_unit, PV, PQ))
        which = listing(f"{bus:.0f}" for bus in case.buses.index[untyped])
        case.warnings.append(f"bus {which} has type 0: taken as PV if it has a generator, else PQ")
    validate(case, lines)
    case.buses.index = case.buses.index.astype(int)
    case.buses = case.buses.astype({"type": int})
    case.generators = case.generators.astype({"bus": int})
    case.branches = case.branches.astype({"from_bus": int, "to_bus": int})
    _read_own_fields(case, fields)
    names = _flattened(extras.get("bus_name"))
    if len(names) == len(case.buses) and all(isinstance(name, str) for name in names):
        case.buses["name"] = names
        del extras["bus_name"]
    return case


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
    required, optional = COLUMNS[key], OPTIONAL_COLUMNS[key]
    if not matrix.size:
        matrix = np.empty((0, len(required)))
    if matrix.shape[1] < len(required):
        raise InputError(f"`{key}` has {matrix.shape[1]} columns and needs {len(required)}")
    names = [*required, *optional][: matrix.shape[1]]
    table = pd.DataFrame(matrix[:, : len(names)], pd.RangeIndex(1, len(matrix) + 1), names)
    return table.assign(**{k: v for k, v in optional.items() if k not in names})


def _is_version_1(version: Any, tables: Mapping[str, np.ndarray]) -> bool:
    """Version 1 keeps a solver's results where version 2 has angle limits and capability curves."""
    if version is None:
        return tables["gen"].shape[1] in (10, 14) and tables["branch"].shape[1] in (15, 17)
    return _flattened(version) in (["1"], [1])


def _dc_lines(fields: Mapping[str, Any]) -> np.ndarray | None:
    """The table, or None if it cannot be read."""
    try:
        matrix = _matrix(fields, "dcline")
    except InputError:
        return None
    return matrix if not matrix.size or matrix.shape[1] >= DC_LINE_WIDTH else None


def _flattened(value: Any) -> list[Any]:
    if isinstance(value, list | tuple | pd.Series) or type(value) is np.ndarray and value.ndim:
        return [item for part in list(value) for item in _flattened(part)]
    return [value]
