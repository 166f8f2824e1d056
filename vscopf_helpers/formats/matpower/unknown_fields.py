"""Which fields of a MATPOWER struct need a warning: all but those known to change nothing."""

import re
from collections.abc import Mapping
from typing import Any

from ...errors import listing

# What matters most comes first.
UNMODELLED = {
    "unreadable DC lines": "dcline",
    "DC grids": "dcbus dcconv dcbranch dcpol busdc convdc branchdc",
    "three-phase parts": "bus3p gen3p load3p shunt3p line3p xfmr3p buslink lc",
    "switches": "switch",
    "storage units": "storage",
    "branch conductances": "branch_g",
    "asymmetric impedances": "branch_r_asym branch_x_asym",
    "user-defined constraints": "A l u z0 zl zu user_constraints",
    "user-defined costs": "N Cw H fparm",
    "callbacks": "userfcn",
    "reserve requirements": "reserves",
    "interface limits": "if",
    "soft limits": "softlims",
    "DC line costs": "dclinecost",
}
LABELS = "areas gentype genfuel freq basekVA source_type source_version"
SOLVER_OUTPUTS = "order et success iterations f x om mu var lin nle nli nln qdc nlc cost raw g dg"
HARMLESS = re.compile(
    r"(\w+_|case|bus|gen|branch)?(name|note|comment|description)s?|"
    + "|".join(f"{LABELS} {SOLVER_OUTPUTS}".split())
)
MOST_NAMED = 20


def left_out(extras: Mapping[str, Any], unknown_columns: list[str]) -> list[str]:
    """At most two warnings: for what we know and do not model, and for what we do not know."""
    present = dict.fromkeys(
        str(key).split(".")[0]
        for key, value in extras.items()
        if not _is_empty(value) and (key != "dcline" or value is None)
    )
    known = []
    for what, keys in UNMODELLED.items():
        if found := [key for key in keys.split() if key in present]:
            known.append(f"{what} (`{'`, `'.join(found)}`)")
            present = {key: None for key in present if key not in found}
    unknown = unknown_columns + [f"`{key}`" for key in present if not HARMLESS.fullmatch(key)]
    patterns = {
        "the case's {} are not modelled: results are for the grid without them": known,
        "unknown data is ignored, whatever it may change: {}": unknown,
    }
    return [text.format(listing(names, MOST_NAMED)) for text, names in patterns.items() if names]


def _is_empty(value: Any) -> bool:
    if isinstance(value, str | list | tuple | dict):
        return not value
    return 0 in getattr(value, "shape", ())
