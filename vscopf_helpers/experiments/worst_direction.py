"""The nearest collapse beside the proportional margin, for three ways to dispatch."""

from typing import Any

from ..assessment.assess import assess
from ..dispatch.result import Result
from ..dispatch.solve import max_threshold, solve
from ..grid.case import Case
from .gains import required

MEASURES = ("loading_margin", "sigma_min", "distance_mva")


def measures(result: Result, starts: int) -> dict[str, Any]:
    found = required(assess(required(result)))
    nearest = found.nearest_collapse(starts)
    values = found.loading_margin, found.sigma_min, nearest.distance_mva
    where = {"bus": int(nearest.change.index[0]), "angle": nearest.angle, "cost": result.cost}
    return dict(zip(MEASURES, values, strict=True)) | where


def three_dispatches(case: Case, starts: int = 6, share: float | None = None) -> dict[str, Any]:
    """The plain OPF, the C-index's dispatch, and the cheapest with the latter's loading margin.

    The threshold is the paper's or lies `share` of the way from the plain OPF's to the largest.
    """
    plain, threshold = required(solve(case, None)), "auto"
    if share is not None:
        low, high = plain.c_index_min, required(max_threshold(case)).threshold
        threshold = low + share * (high - low)  # type: ignore[operator, assignment]
    paper = solve(case, threshold)
    rows = {"plain": measures(plain, starts), "paper": measures(paper, starts)}
    margin = rows["paper"]["loading_margin"]
    gains = margin > rows["plain"]["loading_margin"] * (1 + 1e-7)
    rows["direct"] = measures(solve(case, margin=margin), starts) if gains else rows["plain"]
    flat = {f"{name}_{key}": value for name, row in rows.items() for key, value in row.items()}
    return {"threshold": paper.threshold} | flat
