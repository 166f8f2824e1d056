"""The nearest collapse beside the proportional margin, for three ways to dispatch."""

from typing import Any

from ..assessment.assess import assess
from ..dispatch.result import Result
from ..dispatch.solve import solve
from ..grid.case import Case
from .gains import required, threshold_range

LEAST_GAIN = 1e-7  # relative; a margin that gains less than this is the plain OPF's


def three_dispatches(case: Case, starts: int = 6, share: float | None = None) -> dict[str, Any]:
    """The plain OPF, the C-index's dispatch, and the cheapest with the latter's loading margin.

    The threshold is the paper's or lies `share` of the way from the plain OPF's to the largest.
    The columns of the three begin with `plain_`, `paper_` and `direct_`.
    """
    plain_opf = required(solve(case, None))
    if share is None:
        vsc_opf = solve(case, "auto")
    else:
        low, high = threshold_range(case, plain_opf)
        vsc_opf = solve(case, low + share * (high - low))

    plain = _measures(plain_opf, starts)
    paper = _measures(vsc_opf, starts)
    if paper["loading_margin"] > plain["loading_margin"] * (1 + LEAST_GAIN):
        direct = _measures(solve(case, margin=paper["loading_margin"]), starts)
    else:
        direct = plain

    row = {"threshold": vsc_opf.threshold}
    for name, measures in {"plain": plain, "paper": paper, "direct": direct}.items():
        row |= {f"{name}_{key}": value for key, value in measures.items()}
    return row


def _measures(result: Result, starts: int) -> dict[str, Any]:
    """A dispatch's stability and cost. The nearest collapse is sought from `starts` directions."""
    assessment = required(assess(required(result)))
    nearest = assessment.nearest_collapse(starts)
    return {
        "loading_margin": assessment.loading_margin,
        "sigma_min": assessment.sigma_min,
        "distance_mva": nearest.distance_mva,
        "bus": int(nearest.change.index[0]),  # whose load changes most on the way there
        "angle": nearest.angle,
        "cost": result.cost,
    }
