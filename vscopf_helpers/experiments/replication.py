"""Every published number beside ours, with a verdict."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from .congested import STAND_INS
from .published import published
from .tolerance import SOLVER_SIZED

UNKNOWN = "cause not established"
# Quantity: (absolute, relative) tolerance, whichever is larger. They allow for the table's rounding
# and for solver and continuation tolerances. Percentages are compared in points.
TOLERANCES: dict[str, Mapping[str, tuple[float, float]]] = {
    "table1": {
        "threshold": (0.005, 0),
        "c_index_min": (0.005, 0),
        "ac_cost": (0.01, 1e-6),
        "socp_cost": (0.01, 1e-5),
        "gap": (0.015, 0),
        "loading_gain": (0.03, 0),
        "sigma_gain": (0.015, 0),
        "ds": (0.03, 0),
    },
    "fig3": dict.fromkeys(["sigma_gain", "loading_gain"], (0.05, 0)),
    "table2": {"dc": (0.01, 0)},
    "fig4": {"sigma_error": (0.5, 0)},
    "fig4_text": {"sigma_min": (0.001, 0)},
    "table3": dict.fromkeys(
        ["c_loading_gain", "c_sigma_gain", "vcpi_loading_gain", "vcpi_sigma_gain"], (0.05, 0)
    ),
}
TIMINGS = ("seconds", "dense_seconds", "sparse_seconds", "dct")
VERDICTS = ["reproduced", "differs", "different instance", "machine-dependent", "not run", "failed"]


def compare(item: str, ours: pd.DataFrame, same_instance: bool = True) -> pd.DataFrame:
    """One row for each number in a published table. `ours` is indexed like it, or by stand-in."""
    paper = published(item)
    ours = ours.rename(index={pglib: nesta for nesta, pglib in STAND_INS.items()})
    ours = ours.reindex(columns=paper.columns).astype(float)
    cases = paper.index.drop("average", errors="ignore")
    if "average" in paper.index and cases.isin(ours.index).all():
        # Each average is over the cases for which the paper has a value.
        printed = paper.loc[cases].notna()
        values = ours.reindex(index=cases, columns=paper.columns).astype(float)
        ours.loc["average", paper.columns] = (
            values[printed].mean().mask((values.isna() & printed).any())
        )
    rows = []
    values = ours.reindex(columns=paper.columns).astype(float)
    for (case, quantity), value in paper.stack(future_stack=True).dropna().items():
        own = values.loc[case, quantity] if case in values.index else None
        absolute, relative = TOLERANCES[item].get(quantity, (np.nan, np.nan))
        row: dict[str, Any] = {
            "item": item,
            "case": str(case),
            "quantity": quantity,
            "published": value,
            "ours": own,
        }
        row["difference"] = np.nan if own is None else own - value
        row["tolerance"] = max(absolute, relative * abs(value))
        verdict = _verdict(row, same_instance)
        rows.append(row | {"verdict": verdict, "cause": _cause(row, item) * (verdict == "differs")})
    return pd.DataFrame(rows).astype({"ours": float})


def with_cone_causes(report: pd.DataFrame, slack: pd.Series) -> pd.DataFrame:
    """Give their cause to the SOCP costs that a solver-sized `slack`, by case, reproduces."""
    own = report.case.map(slack.astype(float))
    explained = (
        (report.quantity == "socp_cost") & (report.verdict == "differs") & (own <= SOLVER_SIZED)
    )
    cause = own.map("solver tolerance: cones loosened by {:.0e} give the printed cost".format)
    return report.assign(cause=report.cause.mask(explained, cause))


def as_printed(report: pd.DataFrame) -> pd.DataFrame:
    """Published numbers with their own digits, and ours with one more. Plots print none."""
    paper = {item: published(item, as_printed=True).rename(str) for item in report["item"].unique()}
    rows = report.to_dict("records")
    for row in rows:
        printed = paper[row["item"]].loc[row["case"], row["quantity"]]
        digits = 2 if row["item"] in ("fig3", "fig4") else -printed.as_tuple().exponent
        for key in ("published", "ours", "difference", "tolerance"):
            if np.isfinite(row[key]):
                row[key] = Decimal(f"{row[key]:z.{digits + (key != 'published')}f}")
    return pd.DataFrame(rows)


def summary(report: pd.DataFrame) -> pd.DataFrame:
    """How many numbers of each table or figure got each verdict."""
    counts = pd.crosstab(report["item"], report.verdict).reindex(report["item"].unique())
    counts = counts[[verdict for verdict in VERDICTS if verdict in counts]]
    counts.loc["all"] = counts.sum()
    return counts.rename_axis(columns=None).reset_index()


def _verdict(row: Mapping, same_instance: bool) -> str:
    if row["ours"] is None:
        return "not run"
    if np.isnan(row["ours"]):
        return "failed"
    if row["quantity"] in TIMINGS:
        return "machine-dependent"
    if not same_instance:
        return "different instance"
    return "reproduced" if abs(row["difference"]) <= row["tolerance"] else "differs"


def _cause(row: Mapping, item: str) -> str:
    if row["quantity"].startswith("vcpi"):
        return "another solver (fmincon, up to 3,000 iterations), and no sending end is named"
    if row["quantity"] == "gap":
        return "follows from the SOCP cost"
    if row["case"] == "average":
        mean = published(item)[row["quantity"]].drop("average").mean()
        if abs(mean - row["published"]) > row["tolerance"]:
            return f"the printed average is not that of the printed rows, which is {mean:.3f}"
        return "follows from the cases"
    if item in ("fig3", "table2", "fig4", "fig4_text"):
        return f"{UNKNOWN}; check that the file is NESTA 0.6.0"
    return UNKNOWN
