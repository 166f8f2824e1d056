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

SEARCHES = 7  # one near the ceiling, and bisections that leave 1/64 of the gap
GAP_WORTH_CLOSING = 10 * CLOSE_ENOUGH  # each try costs a whole search
PATIENCE = 2  # so many pushes may fail to raise the margin


def most_margin(problem: Problem, goal: Goal, plain: Trial) -> Trial:
    """The dispatch found that comes nearest to the target, on all outages.

    Pushed to its limit, the model can use a solution that is not on the grid's nose curve. Cheap
    dispatches rarely do, so search for those too, at targets that bisect the two margins.
    """
    no_margin = [s for s in plain.short_of(goal, goal.outages) if plain.margins[s] <= 1]
    if any(is_hopeless(problem, replace(goal, target=1), plain, s) for s in no_margin):
        return plain
    best, ceiling = _pushed_to_the_limit(problem, goal, plain)
    level = ceiling - GAP_WORTH_CLOSING / 2  # the model is mostly right
    for _ in range(SEARCHES):
        if ceiling - max(best.worst(goal).margin, 1) < GAP_WORTH_CLOSING or progress.time_is_up():
            break
        search = MarginSearch(problem, replace(goal, target=level), plain, may_give_up=False)
        if found := search.secure():
            best = found
        else:
            ceiling = level
        level = (max(best.worst(goal).margin, 1) + ceiling) / 2
    return best


def _pushed_to_the_limit(problem: Problem, goal: Goal, plain: Trial) -> tuple[Trial, float]:
    """The best dispatch seen while the model's margin is maximised, and the margin it promises.

    Scenarios that fall short of the promise join the model, worst first.
    """
    best = last = plain
    promised = goal.target
    offsets: dict[Scenario, float] = {}
    setbacks = 0
    while setbacks < PATIENCE and not progress.time_is_up():
        short = last.short_of(replace(goal, target=promised - CLOSE_ENOUGH), goal.outages)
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
        if last.worst(replace(goal, target=max(promised, 1))).margin > best.worst(goal).margin:
            best = last
        else:
            setbacks += 1
    return best, promised
