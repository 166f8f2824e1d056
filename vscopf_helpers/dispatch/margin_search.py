"""The cheapest dispatch for a stated loading margin.

A `StressedOpf` proposes a dispatch, and the continuation power flow judges it.

1. Secure. Until no scenario falls short, each round lets the worst ones join the model, or raises
   the `Offset` of those that are in it, or gives up an outage.
2. Polish. Lower the offsets that gave too much, and secure again, for as long as that saves enough.

The search ends, as a scenario joins once, is given up once, and has few corrections without gain.
In a redispatch, the cost is the size of the change.
"""

import math

import numpy as np

from .. import progress
from ..errors import NotSolvedError
from ..grid.outage import Outage
from ..opf.problem import Problem
from ..stability.directions import Direction
from ..stability.scenarios import after
from .goal import Goal
from .offset import CLEARANCE, CLEARANCE_WITH_Q_LIMITS, CLOSE_ENOUGH, Offset
from .stressed_opf import ESTIMATE_ERROR, StressedOpf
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
        out_of_reach: whether the model itself has fallen short of the target.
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
        if found:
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
            if trial and self._cost(trial) >= most_cost:
                return None
            short = self._short_in(trial) if trial else list(self.offsets)
            if not short:
                return trial
            last = trial or last
            if not self._revise(last, short):
                return None
        return None

    def _propose(self, last: Trial) -> Trial | None:
        """The model's dispatch, if it has one."""
        if not self.offsets:
            self._model = None
            return self.plain
        progress.stage(f"dispatch with {len(self.offsets)} stressed points")
        values = {scenario: offset.value for scenario, offset in self.offsets.items()}
        model = self._model
        if model and model.offsets.keys() == values.keys() and model.base_cases == self.base_cases:
            model.move(values)
        else:
            model = StressedOpf(self.problem, self.goal, last, values, list(self.base_cases))
        self._model = model
        solution = model.propose()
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
        if missed and self._model and not self._model.reaches_target:
            return self._ease(self._model)
        if missed:
            return all(self._correct(scenario, trial.margins[scenario]) for scenario in missed)
        return self._admit(trial, short)

    def _admit(self, trial: Trial, short: list[Scenario]) -> bool:
        """Let the worst join the model. A hopeless one would only hold up the others."""
        clearance = CLEARANCE_WITH_Q_LIMITS if self.goal.study.q_limits else CLEARANCE
        most = len(self.offsets) + ADDED_PER_ROUND
        has_company = bool(self.offsets) or len(short) > 1
        for scenario in short:
            if len(self.offsets) == most:
                break
            is_hopeless = _leaves_nothing_to_dispatch(trial, scenario) or (
                has_company and self._fails_alone(scenario, trial)
            )
            if not is_hopeless:
                self.offsets[scenario] = Offset(clearance)
            elif not self._give_up(scenario):
                self.out_of_reach = True
                return False
        return True

    def _correct(self, scenario: Scenario, margin: float) -> bool:
        """Ask more of a scenario that the model has met, and the continuation has not."""
        if margin == 0 and scenario not in self.base_cases:
            self.base_cases.append(scenario)
            return True
        miss = self.goal.target - margin
        return self.offsets[scenario].raise_for(miss) or self._give_up(scenario)

    def _ease(self, model: StressedOpf) -> bool:
        """The model falls short: take back a part of a correction, or give up an outage."""
        hardest_first = model.hardest_first()
        if self.offsets[hardest_first[0]].back_off(model.shortfall):
            return True
        self.out_of_reach = model.shortfall < math.inf
        return self._give_up(next(filter(None, hardest_first), None))

    def _give_up(self, scenario: Scenario) -> bool:
        """False if that is not allowed, as for the intact grid."""
        if scenario is None or not self.may_give_up or progress.time_is_up():
            return False
        self.kept.remove(scenario)
        self.given_up.append(scenario)
        self.offsets.pop(scenario, None)
        self.base_cases = [other for other in self.base_cases if other != scenario]
        return True

    def _lower_offsets(self, confirmed: Trial) -> bool:
        """False if none is worth lowering."""
        raised = [scenario for scenario, offset in self.offsets.items() if offset.too_low]
        margins = confirmed.exact_margins(self.goal, raised)
        lowered = [self.offsets[s].lower_for(margins[s] - self.goal.target) for s in raised]
        return any(lowered)

    def _fails_alone(self, scenario: Scenario, start: Trial) -> bool:
        """Whether the model falls short of the target with this scenario alone."""
        progress.stage(f"trying {scenario or 'the intact grid'} alone")
        alone = StressedOpf(self.problem, self.goal, start, {scenario: 0.0})
        if 0 < alone.estimate_shortfall() < ESTIMATE_ERROR:
            alone.largest()
        return CLOSE_ENOUGH < alone.shortfall < math.inf

    def _cost(self, trial: Trial) -> float:
        return self.problem.objective.value(trial.solution)


def _leaves_nothing_to_dispatch(trial: Trial, outage: Scenario) -> bool:
    """Whether it leaves no generator, no sink, no source or too little capacity."""
    if outage is None:
        return False
    study = trial.analysis.study
    try:
        left = after(trial.analysis.net, outage, study)
    except NotSolvedError:
        return True
    direction = Direction(left, study)
    if not direction.has_sink or direction.islands_without_source():
        return True
    _, pmax = left.limits("p")
    capacity_less_load = np.bincount(left.island, left.scheduled(pmax).real)
    # Unless both options are on, the reference bus makes up whatever is missing.
    return study.p_limits and study.share_lost and bool((capacity_less_load < 0).any())
