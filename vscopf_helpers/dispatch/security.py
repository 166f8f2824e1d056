"""The result for a margin: a dispatch and the outages that it leaves out, or why there is none."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from .. import progress
from ..errors import InputError, counted, listing
from ..grid.outage import Outage
from ..opf.cheapest import plain_opf
from ..opf.problem import Problem
from ..opf.solution import Solution
from ..stability.scenarios import is_skipped
from ..statuses import SolveStatus
from .best_margin import most_margin
from .goal import Goal
from .margin_search import MarginSearch
from .result import Result
from .trial import Trial


class _Outcome(NamedTuple):
    """A dispatch and its least margin over the outages that are not `unsecured`.

    Or else a failure, and the best margin that was attained over all outages.
    """

    solution: Solution
    margin: float = 0.0
    unsecured: Sequence[Outage] = ()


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
    if solution.own_objective is not None:
        raise InputError(
            "a margin cannot be sought with an objective from `extend`: add to `m.cost` instead, "
            "or build the model with `add_opf`"
        )
    outcome = _Outcome(solution)
    if solution.status == "optimal":
        plain = Trial.of(problem, solution, goal.study)
        outcome = _secured(problem, replace(goal, outages=studied), plain, allow_unsecured)
    solution = outcome.solution
    unsecured = [outage.name for outage in outcome.unsecured] + unreadable

    warnings = list(warnings)
    if skipped:
        warnings.append(f"{skipped} outages split the grid, and are not secured against")
    if unsecured and solution.status == "optimal":
        count = counted(len(unsecured), "outage")
        warnings.append(f"not secured against {count}: {listing(unsecured)}")
    if solution.status == "optimal" and progress.time_is_up():
        warnings.append(
            "the time limit was reached: this dispatch is confirmed, but its margin may be larger "
            f"than stated, and {problem.objective.better} may exist"
        )

    result = Result.of(problem, solution, started, warnings=warnings)
    result.study = goal.as_arguments()
    result.unsecured = unsecured
    if 0 < outcome.margin < math.inf:
        result.best_margin = outcome.margin
        result.best_margin_mw = goal.in_mw(outcome.margin)
        if result.status == "optimal":
            result.message += _confirmation(left_out=len(unsecured) + skipped)
    return result


def _confirmation(left_out: int) -> str:
    words = "; continuation confirms its margin"
    return f"{words}, except for {counted(left_out, 'outage')}" if left_out else words


def _secured(problem: Problem, goal: Goal, plain: Trial, allow_unsecured: bool) -> _Outcome:
    """Outages are given up even without `allow_unsecured`, so that the failure can name them."""
    search = MarginSearch(problem, goal, plain, may_give_up=True)
    found = search.secure()
    given_up = [outage for outage in goal.outages if outage in search.given_up]
    if found and (allow_unsecured or not given_up):
        return _success(replace(goal, outages=search.kept), search.polish(found), given_up)

    best = plain if progress.time_is_up() else most_margin(problem, goal, plain)
    short = best.short_of(goal, goal.outages)
    if not short:  # the model was too cautious
        return _success(goal, best, unsecured=[])
    if progress.time_is_up():  # so whatever was not judged counts as short
        return _failure(goal, "time_limit", best, unsecured=[])
    if found:
        rest = "the others" if search.kept else "the intact grid"
        advice = (
            f". No dispatch was found for {counted(len(given_up), 'outage')} "
            f"({listing(given_up)}); {rest} can be secured: ask for that with allow_unsecured "
            "(--allow-unsecured)"
        )
        return _failure(goal, "infeasible", best, given_up, advice)
    status: SolveStatus = "infeasible" if search.out_of_reach else "not_converged"
    advice = _limit_when_intact(problem, goal, plain, best)
    return _failure(goal, status, best, [outage for outage in short if outage], advice)


def _limit_when_intact(problem: Problem, goal: Goal, plain: Trial, best: Trial) -> str:
    """Words for where an outage sets `best`'s margin, but the intact grid falls short too."""
    if best.worst(goal).scenario is None:
        return ""
    intact = replace(goal, outages=[])
    trials = (best, most_margin(problem, intact, plain))
    margin = max(trial.worst(intact).margin for trial in trials)
    if not 0 < margin < goal.target or progress.time_is_up():
        return ""
    return f". Even without outages, the best attained is {_in_words(goal, margin)}"


def _success(goal: Goal, trial: Trial, unsecured: list[Outage]) -> _Outcome:
    margin = trial.worst(goal).margin
    if margin < goal.target:  # an exact margin contradicts the screening
        return _failure(goal, "not_converged", trial, unsecured)
    return _Outcome(trial.solution, margin, unsecured)


def _failure(
    goal: Goal, status: SolveStatus, best: Trial, unsecured: list[Outage], advice: str = ""
) -> _Outcome:
    """Its note says how near `best` came."""
    worst, margin = best.worst(goal)
    if 0 < margin < math.inf:
        attained = f"the best attained is {_in_words(goal, margin)}"
        if worst is not None:
            attained += f", set by the outage of {worst}"
    elif status == "time_limit":
        attained = "no dispatch had yet been shown to have a margin in every case"
    else:
        attained = "no dispatch that was found has a margin in every case"
    note = f"margin {_in_words(goal, goal.target)} was not reached: {attained}{advice}"
    return _Outcome(Solution(status, note=note), margin, unsecured)


def _in_words(goal: Goal, loading: float) -> str:
    mw = goal.in_mw(loading)
    if mw is not None:
        return f"{mw:,.1f} MW"
    # Down to four decimals, so that it is attained. The 1e-9 only absorbs binary rounding.
    rounded_down = math.floor(1e4 * loading + 1e-9) / 1e4
    return f"{rounded_down:g}"
