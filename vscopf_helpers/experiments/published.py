"""The cases and numbers of the paper, Cui and Sun's preprint of May 2017.

The numbers are only ever compared with.
"""

from decimal import Decimal

import pandas as pd

from ..formats.loading import load_case
from ..grid.case import Case, CaseSource
from ..locations import RESOURCES

PAPER_CASES = [
    "case24_ieee_rts",
    "case30",
    "case_ieee30",
    "case39",
    "case57",
    "case89pegase",
    "case118",
    "case300",
    "case1354pegase",
    "case2383wp",
]


def published(name: str, as_printed: bool = False) -> pd.DataFrame:
    """One of the paper's tables or figures, indexed by its first column.

    With `as_printed`, the numbers are `Decimal`s, which keep their digits.
    """
    path = RESOURCES / "data" / "published" / f"{name}.csv"
    table = pd.read_csv(path, index_col=0, comment="#")
    if not as_printed:
        return table
    digits = pd.read_csv(path, index_col=0, comment="#", dtype=str)
    return digits.map(Decimal, na_action="ignore").set_axis(table.index)


def as_in_paper(source: CaseSource) -> Case:
    """The case as the paper's authors had it.

    MATPOWER reversed the sign of `case2383wp`'s phase shifts in October 2018, after the paper's
    experiments. For that name this undoes the correction; any other case is left as it is.
    """
    case = load_case(source)
    if isinstance(source, str) and source == "case2383wp":
        case.branches["shift"] *= -1
    return case
