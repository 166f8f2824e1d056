"""What the stability constraint costs and buys: the experiments behind Table I and Fig. 3."""

from typing import Any, Literal, TypeVar

import pandas as pd

from ..assessment.assess import assess
from ..assessment.assessment import Assessment
from ..dispatch.result import MaxThreshold, Result
from ..dispatch.solve import max_threshold, solve
from ..errors import NotSolvedError
from ..grid.case import Case
from ..grid.network import Network
from ..opf.solution import Solution
from ..opf.thresholds import round_down
from ..statuses import SUCCESSES

SAME_COST = 1e-7  # a smaller relative difference is within the solver's accuracy
VISIBLE_GAIN = 0.005  # percent; a smaller gain is printed as 0.00

_Solved = TypeVar("_Solved", Result, MaxThreshold, Assessment, Solution)


def required(outcome: _Solved) -> _Solved:
    """`outcome`, if it succeeded. Otherwise its failure is raised, which a sweep makes a row of."""
    if outcome.status not in SUCCESSES:
        message = "" if isinstance(outcome, Solution) else outcome.message
        raise NotSolvedError(message, outcome.status)
    return outcome


def optimal_cost(result: Result) -> float:
    """The cost of a solve that has to succeed."""
    cost = required(result).cost
    assert cost is not None
    return cost


def percent_change(new: float | None, old: float | None) -> float | None:
    """100 (new / old - 1); None if either is missing, or `old` is 0."""
    if new is None or not old:
        return None
    return 100 * (new / old - 1)


def gains(after: Assessment, before: Assessment) -> dict[str, float | None]:
    """The paper's Delta lambda_max and Delta sigma_min, in percent."""
    return {
        "loading_gain": percent_change(after.loading_margin, before.loading_margin),
        "sigma_gain": percent_change(after.sigma_min, before.sigma_min),
    }


def largest_threshold(case: Case, **options: Any) -> dict[str, Any]:
    """The largest threshold attained, its upper bound, and the one that "auto" takes from it.

    `options` go to `max_threshold`. Warnings about the case itself are left out.
    """
    net = Network(case)
    if not net.load_buses.size:
        return {"attained": None, "upper_bound": None, "auto": None, "warnings": "no load bus"}
    largest = required(max_threshold(case, **options))
    new_warnings = [warning for warning in largest.warnings if warning not in net.warnings]
    return {
        "attained": largest.threshold,
        "upper_bound": largest.upper_bound,
        "auto": None if largest.threshold is None else round_down(largest.threshold),
        "warnings": "; ".join(new_warnings),
    }


def threshold_range(case: Case, plain: Result) -> tuple[float, float]:
    """The thresholds that bind: from the plain OPF's least C-index to the largest attainable."""
    largest = required(max_threshold(case)).threshold
    assert plain.c_index_min is not None and largest is not None
    return plain.c_index_min, largest


def against_plain_opf(
    case: Case, threshold: float | Literal["auto"] = "auto", **options: Any
) -> dict[str, Any]:
    """Fig. 3: the AC VSC-OPF (11) beside the plain OPF. `options` go to `solve`."""
    plain = required(solve(case, None, **options))
    stable = required(solve(case, threshold, **options))
    before = required(assess(plain))
    after = required(assess(stable))
    return {
        "threshold": stable.threshold,
        "plain_cost": plain.cost,
        "ac_cost": stable.cost,
        "c_index_min": stable.c_index_min,
        "loading_margin": after.loading_margin,
        "sigma_min": after.sigma_min,
        **gains(after, before),
    }


def has_arbitrary_gains(results: pd.DataFrame) -> pd.Series:
    """Which rows of `against_plain_opf` have a gain, although both dispatches cost the same.

    The plain OPF then has several optima, and the gain depends on which one the solver returned.
    """
    costs = results.reindex(columns=["plain_cost", "ac_cost"]).astype(float)
    gained = results.reindex(columns=["loading_gain", "sigma_gain"]).astype(float)
    same_cost = abs(costs.ac_cost - costs.plain_cost) <= SAME_COST * abs(costs.plain_cost)
    return same_cost & (abs(gained) >= VISIBLE_GAIN).any(axis=1)


def table1_row(case: Case, threshold: float | Literal["auto"] = "auto") -> dict[str, Any]:
    """Table I: `against_plain_opf`, and how far the SOCP lies from the AC model, in percent.

    gap: the paper's OG = 100 (1 - SOCP cost / AC cost).
    ds: its DS = 100 |sigma_min of the SOCP / sigma_min of the AC model - 1|.
    """
    row = against_plain_opf(case, threshold)
    relaxed = solve(case, row["threshold"], model="socp")
    socp_cost = optimal_cost(relaxed)
    sigma_change = percent_change(assess(relaxed).sigma_min, row["sigma_min"])
    return row | {
        "socp_cost": socp_cost,
        "gap": 100 * (1 - socp_cost / row["ac_cost"]) if row["ac_cost"] else None,
        "ds": None if sigma_change is None else abs(sigma_change),
    }
