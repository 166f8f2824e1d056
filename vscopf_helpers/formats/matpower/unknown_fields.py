"""Which fields of a MATPOWER struct need a warning: all but those known to change nothing."""

import re
from collections.abc import Mapping

from ...errors import listing

# What a warning calls each feature, and its fields. What matters most comes first.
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
MOST_NAMED = 20  # in one warning


def left_out(extras: Mapping[str, object], unknown_columns: list[str]) -> list[str]:
    """At most two warnings: for what we know and do not model, and for what we do not know."""
    fields = _unused_fields(extras)
    unmodelled = []
    for feature, its_fields in UNMODELLED.items():
        found = [field for field in its_fields.split() if field in fields]
        if found:
            quoted = ", ".join(f"`{field}`" for field in found)
            unmodelled.append(f"{feature} ({quoted})")
            fields = [field for field in fields if field not in found]
    unknown = unknown_columns + [f"`{field}`" for field in fields if not HARMLESS.fullmatch(field)]

    warnings = []
    if unmodelled:
        warnings.append(
            f"the case's {listing(unmodelled, MOST_NAMED)} are not modelled: "
            "results are for the grid without them"
        )
    if unknown:
        names = listing(unknown, MOST_NAMED)
        warnings.append(f"unknown data is ignored, whatever it may change: {names}")
    return warnings


def _unused_fields(extras: Mapping[str, object]) -> list[str]:
    """The top-level fields that hold something which no computation reads, each named once."""
    fields = []
    for key, value in extras.items():
        is_modelled = key == "dcline" and value is not None  # None could not be read
        if not is_modelled and not _is_empty(value):
            fields.append(str(key).split(".")[0])
    return list(dict.fromkeys(fields))


def _is_empty(value: object) -> bool:
    if isinstance(value, str | list | tuple | dict):
        return not value
    return 0 in getattr(value, "shape", ())
