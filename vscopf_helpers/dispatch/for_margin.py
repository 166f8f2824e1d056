"""The result for a loading margin: the dispatch, its confirmed margin, and what it leaves out."""

import math
from dataclasses import replace

from ..errors import listing
from ..opf.problem import Problem
from ..stability.scenarios import is_skipped
from .attempt import plain_opf
from .goal import Goal
from .result import Result
from .security import Security


def for_margin(
    problem: Problem, goal: Goal, started: float, *, allow_unsecured: bool, warnings: list[str]
) -> Result:
    """The cheapest dispatch found that meets `goal`, or why there is none.

    `started` and `warnings` are those of `Result.of`.
    """
    unreadable = [outage.name for outage in goal.outages if outage.unreadable]
    readable = [outage for outage in goal.outages if not outage.unreadable]
    studied = [outage for outage in readable if not is_skipped(problem.net, outage)]
    skipped = len(readable) - len(studied)

    solution = plain_opf(problem)
    margin = None
    unsecured = unreadable
    if solution.status == "optimal":
        security = Security(problem, replace(goal, outages=studied), plain=solution)
        solution, least = security.run(allow_unsecured)
        margin = least if 0 < least < math.inf else None
        # Once time is up, outages are given up untried, which says nothing about them.
        if solution.status != "time_limit":
            unsecured = [outage.name for outage in security.given_up] + unreadable

    warnings = list(warnings)
    if skipped:
        warnings.append(f"{skipped} outages split the grid, and are not secured against")
    if unsecured and solution.status == "optimal":
        warnings.append(f"not secured against {len(unsecured)} outages: {listing(unsecured)}")

    result = Result.of(problem, solution, started, warnings=warnings)
    result.study = goal.as_arguments()
    result.unsecured = unsecured
    if margin is not None:
        result.best_margin = margin
        result.best_margin_mw = goal.in_mw(margin)
        if result.status == "optimal":
            result.message += _confirmation(left_out=len(unsecured) + skipped)
    return result


def _confirmation(left_out: int) -> str:
    words = "; continuation confirms its margin"
    return f"{words}, except for {left_out} outages" if left_out else words
