"""Every published number beside ours, with a verdict."""

from decimal import Decimal
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
import pandas as pd

from .congested import STAND_INS
from .published import published
from .tolerance import SOLVER_SIZED


class Tolerance(NamedTuple):
    """By how much ours may differ from a published number: the larger of the two counts."""

    absolute: float
    relative: float = 0


# They allow for the table's rounding and for solver and continuation tolerances. Percentages are
# compared in points.
TOLERANCES: dict[str, dict[str, Tolerance]] = {
    "table1": {
        "threshold": Tolerance(0.005),
        "c_index_min": Tolerance(0.005),
        "ac_cost": Tolerance(0.01, relative=1e-6),
        "socp_cost": Tolerance(0.01, relative=1e-5),
        "gap": Tolerance(0.015),
        "loading_gain": Tolerance(0.03),
        "sigma_gain": Tolerance(0.015),
        "ds": Tolerance(0.03),
    },
    "fig3": dict.fromkeys(["sigma_gain", "loading_gain"], Tolerance(0.05)),
    "table2": {"dc": Tolerance(0.01)},
    "fig4": {"sigma_error": Tolerance(0.5)},
    "fig4_text": {"sigma_min": Tolerance(0.001)},
    "table3": dict.fromkeys(
        ["c_loading_gain", "c_sigma_gain", "vcpi_loading_gain", "vcpi_sigma_gain"], Tolerance(0.05)
    ),
}
NO_TOLERANCE = Tolerance(np.nan, np.nan)
TIMINGS = ("seconds", "dense_seconds", "sparse_seconds", "dct")
ON_NESTA = ("fig3", "table2", "fig4", "fig4_text")
PLOTS = ("fig3", "fig4")
PLOT_DIGITS = 2  # a plot prints no digits, so its values are shown like the tables'
UNKNOWN = "cause not established"

Agreement = Literal[
    "reproduced",  # within the tolerance
    "differs",
    "different instance",  # ours is from a stand-in
    "machine-dependent",  # a time
    "not run",
    "failed",  # it was run, and gave no number
]


def compare(item: str, ours: pd.DataFrame, same_instance: bool = True) -> pd.DataFrame:
    """One row for each number in a published table. `ours` is indexed like it, or by stand-in."""
    paper = published(item)
    ours = _in_layout_of(paper, ours)
    rows = []
    for (case, quantity), printed in paper.stack(future_stack=True).dropna().items():
        own = ours.loc[case, quantity] if case in ours.index else None
        absolute, relative = TOLERANCES[item].get(quantity, NO_TOLERANCE)
        row = {
            "item": item,
            "case": str(case),
            "quantity": quantity,
            "published": printed,
            "ours": own,
            "difference": np.nan if own is None else own - printed,
            "tolerance": max(absolute, relative * abs(printed)),
        }
        row["verdict"] = _agreement(row, same_instance)
        row["cause"] = _cause(row) if row["verdict"] == "differs" else ""
        rows.append(row)
    return pd.DataFrame(rows).astype({"ours": float})


def with_cone_causes(report: pd.DataFrame, slack: pd.Series) -> pd.DataFrame:
    """Give their cause to the SOCP costs that a solver-sized `slack`, by case, reproduces."""
    slack_of_row = report.case.map(slack.astype(float))
    differing_cost = (report.quantity == "socp_cost") & (report.verdict == "differs")
    explained = differing_cost & (slack_of_row <= SOLVER_SIZED)
    sentence = "solver tolerance: cones loosened by {:.0e} give the printed cost"
    return report.assign(cause=report.cause.mask(explained, slack_of_row.map(sentence.format)))


def as_printed(report: pd.DataFrame) -> pd.DataFrame:
    """Published numbers with their own digits, and ours with one more."""
    paper = {item: published(item, as_printed=True).rename(str) for item in report["item"].unique()}
    rows = report.to_dict("records")
    for row in rows:
        printed = paper[row["item"]].loc[row["case"], row["quantity"]]
        digits = PLOT_DIGITS if row["item"] in PLOTS else -printed.as_tuple().exponent
        row["published"] = _with_digits(row["published"], digits)
        for key in ("ours", "difference", "tolerance"):
            row[key] = _with_digits(row[key], digits + 1)
    return pd.DataFrame(rows)


def summary(report: pd.DataFrame) -> pd.DataFrame:
    """How many numbers of each table or figure got each verdict."""
    counts = pd.crosstab(report["item"], report.verdict).reindex(report["item"].unique())
    counts = counts[[verdict for verdict in get_args(Agreement) if verdict in counts]]
    counts.loc["all"] = counts.sum()
    return counts.rename_axis(columns=None).reset_index()


def _in_layout_of(paper: pd.DataFrame, ours: pd.DataFrame) -> pd.DataFrame:
    """`ours` with the paper's case names and columns, and its average if every case was run."""
    ours = ours.rename(index={pglib: nesta for nesta, pglib in STAND_INS.items()})
    ours = ours.reindex(columns=paper.columns).astype(float)
    cases = paper.index.drop("average", errors="ignore")
    if "average" in paper.index and cases.isin(ours.index).all():
        # Each average is over the cases for which the paper has a value, and needs them all.
        in_print = paper.loc[cases].notna()
        values = ours.reindex(cases)
        incomplete = (values.isna() & in_print).any()
        ours.loc["average"] = values[in_print].mean().mask(incomplete)
    return ours


def _with_digits(value: float, digits: int) -> Decimal | float:
    return Decimal(f"{value:z.{digits}f}") if np.isfinite(value) else value


def _agreement(row: dict[str, Any], same_instance: bool) -> Agreement:
    if row["ours"] is None:
        return "not run"
    if np.isnan(row["ours"]):
        return "failed"
    if row["quantity"] in TIMINGS:
        return "machine-dependent"
    if not same_instance:
        return "different instance"
    return "reproduced" if abs(row["difference"]) <= row["tolerance"] else "differs"


def _cause(row: dict[str, Any]) -> str:
    """What is known of why this number differs."""
    if row["quantity"].startswith("vcpi"):
        return "another solver (fmincon, up to 3,000 iterations), and no sending end is named"
    if row["quantity"] == "gap":
        return "follows from the SOCP cost"
    if row["case"] == "average":
        mean = published(row["item"])[row["quantity"]].drop("average").mean()
        if abs(mean - row["published"]) > row["tolerance"]:
            return f"the printed average is not that of the printed rows, which is {mean:.3f}"
        return "follows from the cases"
    if row["item"] in ON_NESTA:
        return f"{UNKNOWN}; check that the file is NESTA 0.6.0"
    return UNKNOWN
