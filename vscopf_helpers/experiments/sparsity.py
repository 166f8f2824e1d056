"""Table II and Fig. 4: the SOCP's time and accuracy with dense, sparse and exact rows."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import pandas as pd

from ..assessment.assess import assess
from ..dispatch.solve import solve
from ..grid.case import Case, CaseSource
from ..opf.rows import GAMMA
from ..statuses import RunStatus
from .gains import VISIBLE_GAIN, largest_threshold, required

Sweep = Callable[..., pd.DataFrame]  # `Run.sweep`
Variant = dict[str, str | float | None]  # arguments of `relaxation`
MEASURED = ["seconds", "cost", "c_index_min", "sigma_min"]


def relaxation(case: Case, threshold: float | None, **options: Any) -> dict[str, Any]:
    """What is `MEASURED` of one SOCP solve. `options` go to `solve`."""
    result = required(solve(case, threshold, model="socp", **options))
    return {
        "seconds": result.solve_seconds,
        "cost": result.cost,
        "c_index_min": result.c_index_min,
        "sigma_min": assess(result).sigma_min,
    }


def table2(sweep: Sweep, cases: Sequence[CaseSource], gamma: float = GAMMA) -> pd.DataFrame:
    """Table II, with one row for each case. Against dense rows, and in percent:

    dct: the paper's DCT = 100 (1 - sparse time / dense time).
    dc: its DC = 100 |sparse cost / dense cost - 1|.
    exact_dct, exact_dc: the same for exact rows.
    """
    variants: list[Variant] = [
        {"rows": "dense"},
        {"rows": "sparse", "gamma": gamma},
        {"rows": "exact"},
    ]
    runs = _timed_runs(sweep, cases, variants)
    table = runs.groupby("case", sort=False).agg(
        threshold=("threshold", "first"), status=("status", _first_failure)
    )
    for rows in ("dense", "sparse", "exact"):
        by_case = runs[runs.rows == rows].drop_duplicates("case").set_index("case")
        table = table.join(by_case[MEASURED].add_prefix(f"{rows}_"))
    for rows, prefix in (("sparse", ""), ("exact", "exact_")):
        table[f"{prefix}dct"] = 100 * (1 - table[f"{rows}_seconds"] / table.dense_seconds)
        table[f"{prefix}dc"] = 100 * abs(table[f"{rows}_cost"] / table.dense_cost - 1)
    return table.reset_index()


def gamma_curve(sweep: Sweep, case: CaseSource, gammas: Sequence[float]) -> pd.DataFrame:
    """Fig. 4. The error is |sigma - sigma_dense| / |sigma_plain - sigma_dense|, in percent.

    There is none if the constraint hardly changes sigma, as the ratio would be one of noise.
    """
    variants: list[Variant] = [{"rows": "dense"}, {"rows": "exact"}, {"threshold": None}]
    # At gamma = 1 the sparse rows are the dense ones.
    variants += [{"rows": "sparse", "gamma": gamma} for gamma in gammas if gamma != 1]
    runs = _timed_runs(sweep, [case], variants).fillna({"rows": "plain"})
    runs.loc[runs.rows == "dense", "gamma"] = 1.0
    # Each is the mean of one run, or NaN if there was none.
    dense = runs.sigma_min[runs.rows == "dense"].mean()
    plain = runs.sigma_min[runs.rows == "plain"].mean()
    gain = 100 * (dense / plain - 1)
    if abs(gain) < VISIBLE_GAIN:
        return runs.assign(sigma_error=math.nan)
    return runs.assign(sigma_error=100 * abs((runs.sigma_min - dense) / (plain - dense)))


def _timed_runs(sweep: Sweep, cases: Sequence[CaseSource], variants: list[Variant]) -> pd.DataFrame:
    """Every variant on every case, at the case's automatic threshold, one solve at a time.

    A case whose threshold was not found gets a single row, with that status.
    """
    largest = sweep(largest_threshold, cases).reindex(columns=["case", "auto", "status", "message"])
    found = largest.status == "ok"
    sources = []
    settings = []
    for position, threshold in largest.auto[found].items():
        for variant in variants:
            sources.append(cases[position])
            settings.append({"threshold": threshold} | variant)
    runs = sweep(relaxation, sources, settings, timed=True).join(pd.DataFrame(settings))
    runs = pd.concat([runs, largest[~found]], ignore_index=True)
    return runs.reindex(columns=["case", "threshold", "rows", "gamma", *MEASURED, "status"])


def _first_failure(statuses: Iterable[RunStatus]) -> RunStatus:
    return next((status for status in statuses if status != "ok"), "ok")
