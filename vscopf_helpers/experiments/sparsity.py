"""Table II and Fig. 4: the SOCP's time and accuracy with dense, sparse and exact rows."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from ..assessment.assess import assess
from ..dispatch.solve import solve
from ..grid.case import Case
from .gains import largest_threshold, required

Sweep = Callable[..., pd.DataFrame]
MEASURED = ["seconds", "cost", "c_index_min", "sigma_min"]


def relaxation(case: Case, threshold: float | None, **options: Any) -> dict[str, Any]:
    result = required(solve(case, threshold, model="socp", **options))
    values = result.solve_seconds, result.cost, result.c_index_min, assess(result).sigma_min
    return dict(zip(MEASURED, values, strict=True))


def timed_runs(sweep: Sweep, cases: Sequence[Any], variants: list[dict[str, Any]]) -> pd.DataFrame:
    """Every variant on every case, at the case's automatic threshold, one solve at a time."""
    largest = sweep(largest_threshold, cases).reindex(columns=["case", "auto", "status", "message"])
    found = largest[largest.status == "ok"]
    sources = [cases[k] for k in found.index for _ in variants]
    settings = [{"threshold": t} | variant for t in found.auto for variant in variants]
    runs = sweep(relaxation, sources, settings, timed=True).join(pd.DataFrame(settings))
    runs = pd.concat([runs, largest.drop(found.index)], ignore_index=True)
    return runs.reindex(columns=["case", "threshold", "rows", "gamma", *MEASURED, "status"])


def table2(sweep: Sweep, cases: Sequence[Any], gamma: float = 0.98) -> pd.DataFrame:
    """One row for each case. DCT is the time saved and DC the change of cost, both in percent."""
    variants: list[dict[str, Any]] = [
        {"rows": "dense"},
        {"rows": "sparse", "gamma": gamma},
        {"rows": "exact"},
    ]
    runs = timed_runs(sweep, cases, variants)
    table = runs.groupby("case", sort=False).agg(
        threshold=("threshold", "first"),
        status=("status", lambda each: next((status for status in each if status != "ok"), "ok")),
    )
    for rows in ("dense", "sparse", "exact"):
        own = runs[runs.rows == rows].drop_duplicates("case").set_index("case")
        table = table.join(own[MEASURED].add_prefix(f"{rows}_"))
    for rows, prefix in (("sparse", ""), ("exact", "exact_")):
        table[f"{prefix}dct"] = 100 * (1 - table[f"{rows}_seconds"] / table.dense_seconds)
        table[f"{prefix}dc"] = 100 * abs(table[f"{rows}_cost"] / table.dense_cost - 1)
    return table.reset_index()


def gamma_curve(sweep: Sweep, case: Any, gammas: Sequence[float]) -> pd.DataFrame:
    """Fig. 4. The error is |sigma - sigma_dense| / |sigma_plain - sigma_dense|, in percent."""
    variants: list[dict[str, Any]] = [{"rows": "dense"}, {"rows": "exact"}, {"threshold": None}]
    variants += [{"rows": "sparse", "gamma": gamma} for gamma in gammas if gamma != 1]
    runs = timed_runs(sweep, [case], variants).fillna({"rows": "plain"})
    runs.loc[runs.rows == "dense", "gamma"] = 1.0
    dense, plain = (runs.sigma_min[runs.rows == rows].mean() for rows in ("dense", "plain"))
    return runs.assign(sigma_error=100 * abs((runs.sigma_min - dense) / (plain - dense)))
