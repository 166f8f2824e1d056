"""The cheapest dispatch for a stated loading margin.

A `StressedOpf` proposes a dispatch, and the continuation power flow judges it.

1. Secure. Until no scenario falls short, each round lets the worst ones join the model, or raises
   the `Offset` of those that are in it, or gives up an outage.
2. Polish. Lower the offsets that gave too much, and secure again, for as long as that saves enough.

The search ends, as a scenario joins once, is given up once, and has few corrections without gain.
In a redispatch, the cost is the size of the change.
"""

import math

from .. import progress
from ..grid.outage import Outage
from ..opf.problem import Problem
from .goal import Goal
from .hopeless import is_hopeless, leaves_nothing_to_dispatch
from .offset import CLEARANCE, CLEARANCE_WITH_Q_LIMITS, Offset
from .stressed_opf import StressedOpf
from .trial import Scenario, Trial

ADDED_PER_ROUND = 3  # each point enlarges the model, and securing the worst often secures the rest
SUSPECTS = 12  # so many outages that fell short before are judged ahead of the whole list
LEAST_SAVING = 0.01  # of a round of polishing, as a share of what the margin costs


class MarginSearch:
    """One search for a dispatch that meets `goal`, from the `plain` OPF's.

    Attributes:
        may_give_up: whether an outage that cannot be met is left out, or ends the search.
        kept, given_up: the outages that are still to be secured, and the others.
        offsets: of the scenarios that are in the model.
        base_cases: scenarios that had no base case although their stressed point existed, as
            happens where a transfer relieves a flow. Each has a second point, at its base case.
        out_of_reach: whether the model has fallen short of what its latest dead end needed.
    """

    def __init__(self, problem: Problem, goal: Goal, plain: Trial, *, may_give_up: bool) -> None:
        self.problem = problem
        self.goal = goal
        self.plain = plain
        self.may_give_up = may_give_up
        self.kept = list(goal.outages)
        self.given_up: list[Outage] = []
        self.offsets: dict[Scenario, Offset] = {}
        self.base_cases: list[Scenario] = []
        self.out_of_reach = False
        self._model: StressedOpf | None = None
        self._last_seen: dict[Scenario, float] = {}

    def secure(self) -> Trial | None:
        """A dispatch that is confirmed on every outage but those given up, if one is found."""
        found = self._until_confirmed(self.plain)
        if found:  # it may meet some of those that were given up, after all
            self.given_up = [o for o in found.short_of(self.goal, self.given_up) if o]
            self.kept = [outage for outage in self.goal.outages if outage not in self.given_up]
        return found

    def polish(self, best: Trial) -> Trial:
        """The confirmed dispatch `best`, or a cheaper one that is confirmed too."""
        self.may_give_up = False
        while self._lower_offsets(best):
            premium = self._cost(best) - self._cost(self.plain)
            most_cost = self._cost(best) - LEAST_SAVING * abs(premium)
            cheaper = self._until_confirmed(best, most_cost)
            if cheaper is None:
                break
            best = cheaper
        return best

    def _until_confirmed(self, last: Trial, most_cost: float = math.inf) -> Trial | None:
        """Propose, judge and revise. None if that leads nowhere, or only to `most_cost`."""
        while not progress.time_is_up():
            trial = self._propose(last)
            if trial is None:
                goes_on = self._ask_for_less()
            elif self._cost(trial) >= most_cost:
                return None
            elif short := self._short_in(trial):
                goes_on = self._revise(trial, short)
                last = trial
            else:
                return trial
            if not goes_on:
                return None
        return None

    def _propose(self, last: Trial) -> Trial | None:
        """The model's dispatch, if it has one."""
        if not self.offsets:
            self._model = None
            return self.plain
        progress.stage(f"dispatch with {len(self.offsets)} stressed points")
        values = {scenario: offset.value for scenario, offset in self.offsets.items()}
        if self._model and self._model.is_near(values, self.base_cases):
            self._model.move(values)
        else:
            self._model = StressedOpf(self.problem, self.goal, last, values, self.base_cases)
        solution = self._model.propose()
        return Trial.of(self.problem, solution, self.goal.study) if solution else None

    def _short_in(self, trial: Trial) -> list[Scenario]:
        """Scenarios that fall short, worst first. The whole list is judged only if need be."""
        modelled = [outage for outage in self.offsets if outage]
        trial.exact_margins(self.goal, modelled)
        were_short = [o for o in self.kept if self._last_seen.get(o, math.inf) < self.goal.target]
        suspects = sorted(were_short, key=self._last_seen.__getitem__)[:SUSPECTS]
        for outages in (modelled, suspects, self.kept):
            short = trial.short_of(self.goal, outages)
            self._last_seen |= trial.margins
            if short:
                return short
        return []

    def _revise(self, trial: Trial, short: list[Scenario]) -> bool:
        """Change the model, for what falls `short` in `trial`. False if nothing can be done."""
        missed = [scenario for scenario in short if scenario in self.offsets]
        if not missed:
            return self._admit(trial, short)
        if self._model and not self._model.reaches_target:
            return self._ask_for_less()
        stuck = [s for s in missed if not self._ask_for_more(s, trial.margins[s])]
        return self._get_past(stuck[0]) if stuck else True

    def _admit(self, trial: Trial, short: list[Scenario]) -> bool:
        """Let the worst join the model, and give up those among them that are hopeless."""
        most = len(self.offsets) + ADDED_PER_ROUND
        for scenario in short:
            if len(self.offsets) == most:
                break
            if self.offsets or len(short) > 1:
                has_no_hope = is_hopeless(self.problem, self.goal, trial, scenario)
            else:  # the model itself is about to try it alone
                has_no_hope = leaves_nothing_to_dispatch(trial, scenario)
            if not has_no_hope:
                # It will move the dispatch, so the others' setbacks count no longer.
                self.offsets = {s: Offset(o.value, o.too_low) for s, o in self.offsets.items()}
                self.offsets[scenario] = self._first_offset()
            elif not self._give_up(scenario):
                self.out_of_reach = True
                return False
        return True

    def _ask_for_more(self, scenario: Scenario, margin: float) -> bool:
        """The model has met this scenario, but the continuation has not. False if it is stuck."""
        offset = self.offsets[scenario]
        # Where all load grows alike, the base case is seldom the harder one, so it comes second.
        suspects_base_case = offset.was_raised or not self.goal.study.is_proportional
        if margin == 0 and suspects_base_case and scenario not in self.base_cases:
            self.base_cases.append(scenario)
            return True
        return offset.raise_for(miss=self.goal.target - margin)

    def _ask_for_less(self) -> bool:
        """The model falls short. Take back a part of a correction, if that asked too much."""
        assert self._model
        hardest = self._model.hardest_first()[0]
        return self.offsets[hardest].back_off(self._model.shortfall) or self._get_past(hardest)

    def _get_past(self, stuck: Scenario) -> bool:
        """Give it up. If it is the intact grid, give up the outage that stands most in its way."""
        assert self._model
        has_met_the_models_limit = self.offsets[stuck].too_high < math.inf
        self.out_of_reach = self._model.is_out_of_reach or has_met_the_models_limit
        outages = [scenario for scenario in self._model.hardest_first() if scenario is not None]
        return self._give_up(outages[0] if stuck is None and outages else stuck)

    def _give_up(self, scenario: Scenario) -> bool:
        """False if that is not allowed, as for the intact grid."""
        if scenario is None or not self.may_give_up or progress.time_is_up():
            return False
        self.kept.remove(scenario)
        self.given_up.append(scenario)
        if scenario in self.offsets:  # it may be why the others were raised
            self.offsets = {s: self._first_offset() for s in self.offsets if s != scenario}
            self.base_cases = [s for s in self.base_cases if s != scenario]
        return True

    def _first_offset(self) -> Offset:
        return Offset(CLEARANCE_WITH_Q_LIMITS if self.goal.study.q_limits else CLEARANCE)

    def _lower_offsets(self, confirmed: Trial) -> bool:
        """False if none is worth lowering."""
        raised = [scenario for scenario, offset in self.offsets.items() if offset.was_raised]
        margins = confirmed.exact_margins(self.goal, raised)
        lowered = [self.offsets[s].lower_for(margins[s] - self.goal.target) for s in raised]
        return any(lowered)

    def _cost(self, trial: Trial) -> float:
        return self.problem.objective.value(trial.solution)
