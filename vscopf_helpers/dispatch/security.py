"""A margin under many outages: find those that cannot be met, and secure the others."""

import math
from dataclasses import replace

import numpy as np

from .. import progress
from ..errors import NotSolvedError, listing
from ..grid.outage import Outage
from ..opf.ac import ac_model
from ..opf.problem import Problem, Solution
from ..opf.verification import checked
from ..stability.directions import Direction
from ..stability.scenarios import after, is_skipped
from .margin_search import MarginSearch
from .outcome import Outcome
from .trial import Goal, Scenario, Trial


def for_margin(problem: Problem, goal: Goal, allow_unsecured: bool) -> Outcome:
    """The cheapest dispatch found that meets `goal`, or why there is none."""
    unread = [outage.name for outage in goal.outages if outage.unreadable]
    readable = [outage for outage in goal.outages if not outage.unreadable]
    studied = [outage for outage in readable if not is_skipped(problem.net, outage)]

    progress.stage("plain OPF")
    outcome = Outcome(checked(problem, ac_model(problem).solve()))
    if outcome.solution.status == "optimal":
        security = Security(problem, replace(goal, outages=studied), outcome.solution)
        outcome = security.outcome(allow_unsecured)

    warnings = []
    if skipped := len(readable) - len(studied):
        warnings.append(f"{skipped} outages split the grid, and are not secured against")
    unsecured = outcome.unsecured + unread
    if unsecured and outcome.solution.status == "optimal":
        warnings.append(f"not secured against {len(unsecured)} outages: {listing(unsecured)}")
    return replace(outcome, warnings=warnings, unsecured=unsecured, skipped=skipped)


class Security:
    """Searches for a dispatch, and gives up outages one after another until it finds one."""

    def __init__(self, problem: Problem, goal: Goal, plain: Solution) -> None:
        self.problem = problem
        self.goal = goal
        self.plain = Trial.of(problem, plain, goal.study).judged(goal, goal.outages)
        self.given_up: list[Outage] = []
        self._met_alone: dict[Scenario, bool] = {}

    def outcome(self, allow_unsecured: bool) -> Outcome:
        """The dispatch, or a failure with the best margin that was attained over all outages."""
        self._give_up_hopeless()
        search = self._search()
        first = search.run(self.plain)
        if not (allow_unsecured or self.given_up):
            first = search.close_in(self.plain, first)
        attained = self.plain if self.given_up else first
        best = self._give_up_until_met(first)

        if not progress.seconds_left():
            return self._failure("time_limit", attained)
        names = [outage.name for outage in self.given_up]
        rest_is_met = best.margin >= self.goal.target
        if rest_is_met and (allow_unsecured or not names):
            return replace(self._with_margin(best.solution, best), unsecured=names)
        advice = ""
        if rest_is_met:
            advice = (
                f". No dispatch was found for {len(names)} outages ({listing(names)}); the others "
                "can be secured: ask for that with allow_unsecured (--allow-unsecured)"
            )
        status = "infeasible" if search.out_of_reach or rest_is_met else "not_converged"
        return replace(self._failure(status, attained, advice), unsecured=names)

    def _give_up_hopeless(self) -> None:
        """Those that would stall the model: without a base case, or with nothing that can grow."""
        for outage in self.goal.outages:
            if not progress.seconds_left():
                return
            margin = self.plain.margins[outage]
            if margin <= 1 and margin < self.goal.target and not self._can_be_met(outage):
                self.given_up.append(outage)

    def _give_up_until_met(self, best: Trial) -> Trial:
        """First the outages that cannot be met alone and then, where they conflict, the worst."""
        target = self.goal.target
        while best.margin < target and progress.seconds_left():
            short = [each for each in best.worst_first() if each and best.margins[each] < target]
            if not short or not self._can_be_met(None):
                self.given_up += short
                break
            self.given_up += [each for each in short if not self._can_be_met(each)] or short[:1]
            best = self._search().run(self.plain)
        return best

    def _search(self) -> MarginSearch:
        kept = [outage for outage in self.goal.outages if outage not in self.given_up]
        return MarginSearch(self.problem, replace(self.goal, outages=kept))

    def _can_be_met(self, scenario: Scenario) -> bool:
        """Whether some dispatch meets the target in this scenario and in the intact grid."""
        if not progress.seconds_left():
            return False
        if scenario and self._leaves_nothing_to_dispatch(scenario):
            return False
        if scenario not in self._met_alone:
            goal = replace(self.goal, outages=[scenario] if scenario else [])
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
        spare = np.bincount(left.island, left.scheduled(left.limits("p")[1]).real)
        return study.p_limits and study.share_lost and bool((spare < 0).any())

    def _with_margin(self, solution: Solution, trial: Trial) -> Outcome:
        if not 0 < trial.margin < math.inf:
            return Outcome(solution)
        mw = (trial.margin - 1) * self.goal.mw if self.goal.mw else None
        return Outcome(solution, best_margin=trial.margin, best_margin_mw=mw)

    def _failure(self, status: str, best: Trial, advice: str = "") -> Outcome:
        attained = "no dispatch that was found has a margin in every case"
        if 0 < best.margin < math.inf:
            attained = f"the best attained is {self._in_words(best.margin)}"
            if worst := best.worst_first()[0]:
                attained += f", set by the outage of {worst}"
        note = f"margin {self._in_words(self.goal.target)} was not reached: {attained}{advice}"
        return self._with_margin(Solution(status, note=note), best)

    def _in_words(self, loading: float) -> str:
        if self.goal.mw:
            return f"{(loading - 1) * self.goal.mw:,.1f} MW"
        rounded_down = math.floor(1e4 * loading + 1e-9) / 1e4
        return f"{rounded_down:g}"
