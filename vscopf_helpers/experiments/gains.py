"""What the stability constraint costs and buys: the experiments behind Table I and Fig. 3."""

from typing import Any, TypeVar

from ..assessment.assess import assess
from ..assessment.assessment import Assessment
from ..dispatch.solve import max_threshold, solve
from ..errors import NotSolvedError
from ..grid.case import Case
from ..grid.network import Network
from ..opf.thresholds import round_down

Outcome = TypeVar("Outcome")


def required(outcome: Outcome) -> Outcome:
    """A result or an assessment that succeeded; otherwise its failure, raised."""
    if (status := getattr(outcome, "status", "")) not in ("optimal", "converged"):
        raise NotSolvedError(getattr(outcome, "message", ""), status)
    return outcome


def percent_change(new: float | None, old: float | None) -> float | None:
    return None if new is None or not old else 100 * (new / old - 1)


def gains(after: Assessment, before: Assessment) -> dict[str, Any]:
    return {
        "loading_gain": percent_change(after.loading_margin, before.loading_margin),
        "sigma_gain": percent_change(after.sigma_min, before.sigma_min),
    }


def largest_threshold(case: Case, **options: Any) -> dict[str, Any]:
    if not (net := Network(case)).load_buses.size:
        return dict.fromkeys(["attained", "upper_bound", "auto"]) | {"warnings": "no load bus"}
    largest = required(max_threshold(case, **options))
    return {
        "attained": largest.threshold,
        "upper_bound": largest.upper_bound,
        "auto": largest.threshold and round_down(largest.threshold),
        "warnings": "; ".join(w for w in largest.warnings if w not in net.warnings),
    }


def against_plain_opf(case: Case, threshold: Any = "auto", **options: Any) -> dict[str, Any]:
    """The AC VSC-OPF beside the plain OPF; gains are in percent."""
    plain, stable = (required(solve(case, t, **options)) for t in (None, threshold))
    before, after = required(assess(plain)), required(assess(stable))
    return {
        "threshold": stable.threshold,
        "plain_cost": plain.cost,
        "ac_cost": stable.cost,
        "c_index_min": stable.c_index_min,
        "loading_margin": after.loading_margin,
        "sigma_min": after.sigma_min,
        **gains(after, before),
    }


def table1_row(case: Case, threshold: Any = "auto") -> dict[str, Any]:
    """The same with the relaxation: its optimality gap, and its singular value's distance (DS)."""
    row = against_plain_opf(case, threshold)
    relaxed = required(solve(case, row["threshold"], model="socp"))
    gap = percent_change(relaxed.cost, row["ac_cost"])
    ds = percent_change(assess(relaxed).sigma_min, row["sigma_min"])
    return row | {"socp_cost": relaxed.cost, "gap": gap and -gap, "ds": ds and abs(ds)}
