"""The result for a margin: find the outages that cannot be met, and secure the others."""

import math
from dataclasses import replace

import numpy as np

from .. import progress
from ..errors import InputError, NotSolvedError, listing
from ..grid.outage import Outage
from ..opf.cheapest import plain_opf
from ..opf.problem import Problem
from ..opf.solution import Solution
from ..stability.directions import Direction
from ..stability.scenarios import after, is_skipped
from ..statuses import SolveStatus
from .goal import Goal
from .margin_search import MarginSearch
from .result import Result
from .trial import Scenario, Trial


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


class Security:
    """Searches for a dispatch, and gives up outages one after another until it finds one.

    Attributes:
        plain: the plain OPF's dispatch, judged on all outages. Every search starts from it.
        given_up: the outages that the searches leave out.
    """

    def __init__(self, problem: Problem, goal: Goal, plain: Solution) -> None:
        self.problem = problem
        self.goal = goal
        self.plain = Trial.of(problem, plain, goal.study).screened(goal, goal.outages)
        self.given_up: list[Outage] = []
        self._met_alone: dict[Scenario, bool] = {}

    def run(self, allow_unsecured: bool) -> tuple[Solution, float]:
        """The dispatch and its least margin over the outages that were kept.

        Or else a failure, and the best margin that was attained over all outages. Outages are given
        up even without `allow_unsecured`, so that the failure can name them.
        """
        self._give_up_hopeless()
        first_search = self._new_search()
        first = first_search.run(self.plain)
        if not (self.given_up or allow_unsecured):
            # A failure will report this margin, so it is worth some more work.
            first = first_search.close_in(self.plain, first)
        # No dispatch but the plain one is judged on outages that were given up.
        best_on_all = self.plain if self.given_up else first
        best = self._give_up_until_met(first)

        if progress.time_is_up():  # outages may have been given up untried
            return self._failure("time_limit", best_on_all)
        if best.margin < self.goal.target:
            # No outage is to blame. It is infeasible only if the model itself fell short, as the
            # first search shows: it had every outage that the later ones had.
            status: SolveStatus = "infeasible" if first_search.out_of_reach else "not_converged"
            return self._failure(status, best_on_all)
        if self.given_up and not allow_unsecured:
            advice = (
                f". No dispatch was found for {len(self.given_up)} outages "
                f"({listing(self.given_up)}); the others can be secured: ask for that with "
                "allow_unsecured (--allow-unsecured)"
            )
            return self._failure("infeasible", best_on_all, advice)
        return best.solution, best.with_exact_margin(self.goal).margin

    def _give_up_hopeless(self) -> None:
        """Try alone each outage that leaves no margin at all, since it could stall the model."""
        for outage in self.goal.outages:
            if progress.time_is_up():
                return
            margin = self.plain.margins[outage]
            if margin <= 1 and margin < self.goal.target and not self._can_be_met(outage):
                self.given_up.append(outage)

    def _give_up_until_met(self, best: Trial) -> Trial:
        """Give up outages and search again, until the target is met or no outage is to blame."""
        target = self.goal.target
        while best.margin < target and not progress.time_is_up():
            short = [outage for outage in best.short_of(target) if outage is not None]
            if not short:
                break
            if not self._can_be_met(None):  # not even in the intact grid
                self.given_up += short
                break
            impossible = [outage for outage in short if not self._can_be_met(outage)]
            if impossible:
                self.given_up += impossible
            else:  # each can be met alone, so they conflict: the worst goes
                self.given_up.append(short[0])
            best = self._new_search().run(self.plain)
        return best

    def _new_search(self) -> MarginSearch:
        kept = [outage for outage in self.goal.outages if outage not in self.given_up]
        return MarginSearch(self.problem, replace(self.goal, outages=kept))

    def _can_be_met(self, scenario: Scenario) -> bool:
        """Whether some dispatch meets the target in this scenario and in the intact grid."""
        if progress.time_is_up():
            return False
        if scenario is not None and self._leaves_nothing_to_dispatch(scenario):
            return False
        if scenario not in self._met_alone:
            goal = replace(self.goal, outages=[] if scenario is None else [scenario])
            best = MarginSearch(self.problem, goal).run(self.plain)
            self._met_alone[scenario] = best.margin >= goal.target
        return self._met_alone[scenario]

    def _leaves_nothing_to_dispatch(self, outage: Outage) -> bool:
        """Whether it leaves no generator, no sink, no source or too little capacity."""
        study = self.goal.study
        try:
            left = after(self.plain.analysis.net, outage, study)
        except NotSolvedError:
            return True
        direction = Direction(left, study)
        if not direction.has_sink or direction.islands_without_source():
            return True
        _, pmax = left.limits("p")
        capacity_less_load = np.bincount(left.island, left.scheduled(pmax).real)
        # Unless both options are on, the reference bus makes up whatever is missing.
        return study.p_limits and study.share_lost and bool((capacity_less_load < 0).any())

    def _failure(
        self, status: SolveStatus, best: Trial, advice: str = ""
    ) -> tuple[Solution, float]:
        """A solution whose note says how near `best` came, and the margin of `best`."""
        best = best.with_exact_margin(self.goal)
        if 0 < best.margin < math.inf:
            attained = f"the best attained is {self._in_words(best.margin)}"
            worst = best.worst_first()[0]
            if worst is not None:
                attained += f", set by the outage of {worst}"
        else:
            attained = "no dispatch that was found has a margin in every case"
        note = f"margin {self._in_words(self.goal.target)} was not reached: {attained}{advice}"
        return Solution(status, note=note), best.margin

    def _in_words(self, loading: float) -> str:
        mw = self.goal.in_mw(loading)
        if mw is not None:
            return f"{mw:,.1f} MW"
        # Down to four decimals, so that it is attained. The 1e-9 only absorbs binary rounding.
        rounded_down = math.floor(1e4 * loading + 1e-9) / 1e4
        return f"{rounded_down:g}"
