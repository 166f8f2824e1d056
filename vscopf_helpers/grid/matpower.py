"""MATPOWER's case struct to a `Case`, from a `.m` file or from memory."""

import codecs
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from .case import Case
from .matlab import read_fields
from .validation import validate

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
UNMODELLED = {
    "dcline": "DC lines",
    "storage": "storage units",
    "switch": "switches",
    "A": "user-defined constraints",
    "N": "user-defined costs",
    "reserves": "reserve requirements",
    "if": "interface limits",
    "softlims": "soft limits",
}


def decode(data: bytes) -> str:
    """Text from a file as any editor saves it, with plain line ends."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif data[:200].count(0) > len(data[:200]) / 3:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    else:
        encoding = "utf-8-sig"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        # Numbers are ASCII in every code page, so only comments and names depend on this guess.
        text = data.decode("cp1252" if encoding == "utf-8-sig" else encoding, errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def read_m(data: bytes, name: str) -> Case:
    fields, lines = read_fields(decode(data), ESSENTIAL)
    return from_fields(fields, name, lines)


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
    case = Case(
        name,
        base.item(),
        _table(fields, "bus").set_index("bus"),
        _table(fields, "gen").rename_axis("generator"),
        _table(fields, "branch").rename_axis("branch"),
        costs if costs.size else None,
        extras,
        _unmodelled(extras),
    )
    validate(case, lines)
    case.buses.index = case.buses.index.astype(int)
    case.buses = case.buses.astype({"type": int})
    case.generators = case.generators.astype({"bus": int})
    case.branches = case.branches.astype({"from_bus": int, "to_bus": int})
    return case


def _matrix(fields: Mapping[str, Any], key: str) -> np.ndarray:
    try:
        matrix = np.atleast_2d(np.array(np.real_if_close(fields[key])))
        if matrix.ndim == 2 and not np.iscomplexobj(matrix):
            return matrix.astype(float)
    except (ValueError, TypeError):
        pass
    raise InputError(f"`{key}` is not a rectangular table of real numbers")


def _table(fields: Mapping[str, Any], key: str) -> pd.DataFrame:
    matrix, required, optional = _matrix(fields, key), COLUMNS[key], OPTIONAL_COLUMNS[key]
    if not matrix.size:
        matrix = np.empty((0, len(required)))
    if matrix.shape[1] < len(required):
        raise InputError(f"`{key}` has {matrix.shape[1]} columns and needs {len(required)}")
    names = [*required, *optional][: matrix.shape[1]]
    table = pd.DataFrame(matrix[:, : len(names)], pd.RangeIndex(1, len(matrix) + 1), names)
    return table.assign(**{k: v for k, v in optional.items() if k not in names})


def _unmodelled(extras: Mapping[str, Any]) -> list[str]:
    present = {k.split(".")[0] for k, v in extras.items() if getattr(v, "size", 1)}
    return [
        f"the case's {what} (`{key}`) are not modelled: results are for the grid without them"
        for key, what in UNMODELLED.items()
        if key in present
    ]
