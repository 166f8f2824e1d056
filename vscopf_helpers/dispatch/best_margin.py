"""The most margin that can be had, when the target is out of reach."""

from dataclasses import replace

from .. import progress
from ..opf.problem import Problem
from .goal import Goal
from .hopeless import is_hopeless
from .margin_search import ADDED_PER_ROUND, MarginSearch
from .offset import CLOSE_ENOUGH
from .stressed_opf import StressedOpf
from .trial import Scenario, Trial

BISECTIONS = 6  # they leave 1/64 of the gap
GAP_WORTH_CLOSING = 10 * CLOSE_ENOUGH  # each bisection costs a whole search


def most_margin(problem: Problem, goal: Goal, plain: Trial) -> Trial:
    """The dispatch found that comes nearest to the target, on all outages.

    Pushed to its limit, the model can use a solution that is not on the grid's nose curve. Cheap
    dispatches rarely do, so search for those too, at targets that bisect the two margins.
    """
    no_margin = [s for s in plain.short_of(goal, goal.outages) if plain.margins[s] <= 1]
    if any(is_hopeless(problem, replace(goal, target=1), plain, s) for s in no_margin):
        return plain
    best, ceiling = _pushed_to_the_limit(problem, goal, plain)
    for _ in range(BISECTIONS):
        margin = best.worst(goal).margin
        if not 1 <= margin < ceiling - GAP_WORTH_CLOSING or progress.time_is_up():
            break
        middle = replace(goal, target=(margin + ceiling) / 2)
        if found := MarginSearch(problem, middle, plain, may_give_up=False).secure():
            best = _better(goal, best, found)
        else:
            ceiling = middle.target
    return best


def _pushed_to_the_limit(problem: Problem, goal: Goal, plain: Trial) -> tuple[Trial, float]:
    """The best dispatch seen while the model's margin is maximised, and the margin it promises.

    Scenarios that fall short of the promise join the model, worst first.
    """
    best = last = plain
    promised = goal.target
    offsets: dict[Scenario, float] = {}
    while promised > 1 and not progress.time_is_up():
        short = last.short_of(replace(goal, target=promised - CLOSE_ENOUGH), goal.outages)
        best = _better(goal, best, last)
        new = [scenario for scenario in short if scenario not in offsets]
        if not new:
            break
        offsets |= dict.fromkeys(new[:ADDED_PER_ROUND], 0.0)
        progress.stage(f"largest margin with {len(offsets)} stressed points")
        model = StressedOpf(problem, goal, last, offsets)
        largest = model.largest()
        if largest is None:
            break
        promised = goal.target - model.shortfall
        last = Trial.of(problem, largest, goal.study)
    return best, promised


def _better(goal: Goal, one: Trial, other: Trial) -> Trial:
    return max(one, other, key=lambda trial: trial.worst(goal).margin)
