"""A proposed dispatch, and the margins that the continuation finds for it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..assessment.contingencies import ContingencyAnalysis, margins_after
from ..assessment.screening import screened_margins
from ..grid.network import Network
from ..grid.outage import Outage
from ..opf.problem import Problem
from ..opf.solution import Solution
from ..stability.continuation import Curve
from ..stability.scenarios import after
from ..stability.study import Study
from .goal import Goal

Scenario = Outage | None  # None is the intact grid
FEW_OUTAGES = 6  # starting workers takes longer than judging so few
CLEARLY_ABOVE = 2e-4  # a loading; so that no cleared outage ties with the least exact margin


class Worst(NamedTuple):
    """The scenario with the least margin."""

    scenario: Scenario
    margin: float


@dataclass(frozen=True)
class Trial:
    """A dispatch. It is judged as it is asked, and keeps what it has found.

    Attributes:
        margins: by scenario, as `Goal.measure` gives them.
        cleared: the outages for which that is only a lower bound.
    """

    solution: Solution
    analysis: ContingencyAnalysis
    margins: dict[Scenario, float] = field(default_factory=dict)
    cleared: set[Scenario] = field(default_factory=set)

    @classmethod
    def of(cls, problem: Problem, solution: Solution, study: Study) -> "Trial":
        """A dispatch that is not judged yet."""
        net = Network(solution.as_case(problem.net), valid=True)
        return cls(solution, ContingencyAnalysis(net, study))

    def short_of(self, goal: Goal, outages: list[Outage]) -> list[Scenario]:
        """Which of the intact grid and these outages miss the target, worst first."""
        self._screen(goal, outages)
        short = [s for s in [None, *outages] if self.margins[s] < goal.target]
        return sorted(short, key=self.margins.__getitem__)

    def exact_margins(self, goal: Goal, scenarios: Sequence[Scenario]) -> dict[Scenario, float]:
        """The margins of these scenarios, with none that is only a bound if that can be helped."""
        new = [s for s in scenarios if s and (s not in self.margins or s in self.cleared)]
        found = margins_after(self.analysis, new, *_workers(goal, new))
        for outage, margin in zip(new, found, strict=True):
            if measured := goal.measure(margin):
                self.margins[outage] = measured
                self.cleared.discard(outage)
            else:  # a curve that was cut off takes nothing from what screening has shown
                self.margins.setdefault(outage, 0.0)
        return {scenario: self.margins[scenario] for scenario in scenarios}

    def worst(self, goal: Goal) -> Worst:
        """Among the intact grid and the goal's outages."""
        self._screen(goal, [outage for outage in goal.outages if outage not in self.margins])
        scenarios = [None, *goal.outages]
        if min(scenarios, key=self.margins.__getitem__) in self.cleared:
            self.exact_margins(goal, scenarios)
        scenario = min(scenarios, key=self.margins.__getitem__)
        return Worst(scenario, self.margins[scenario])

    def _screen(self, goal: Goal, outages: list[Outage]) -> None:
        """Find out of each whether it has the target.

        It is cleared only if it is not the worst either, as far as other outages' margins tell.
        """
        if None not in self.margins:
            self.margins[None] = goal.measure(self.analysis.margin(None))
        new = [outage for outage in outages if self._is_open(outage, goal.target)]
        if not self.analysis.takes_shortcuts:  # screening would find exact margins, and drop them
            self.exact_margins(goal, new)
            return
        jobs, scheduler = _workers(goal, new)
        exact = [m for s, m in self.margins.items() if s and s not in self.cleared and m < np.inf]
        level = max(goal.target, min(exact, default=0)) + CLEARLY_ABOVE
        found = screened_margins(
            self.analysis, new, goal.requirement(level), jobs=jobs, scheduler=scheduler, worst_few=0
        )
        for outage, margin in zip(new, found, strict=True):
            if margin.status == "cleared":
                self.margins[outage] = level
                self.cleared.add(outage)
            else:
                self.margins[outage] = goal.measure(margin)
                self.cleared.discard(outage)

    def _is_open(self, outage: Outage, target: float) -> bool:
        if outage in self.cleared:
            return self.margins[outage] < target
        return outage not in self.margins

    def start_for(self, scenario: Scenario, loading: float) -> np.ndarray:
        """A start (angles, magnitudes, loading) for the scenario's stressed point at `loading`."""
        if scenario is None:
            return self._intact_start(loading)
        curve = self.analysis.trace(scenario)
        if curve is not None:
            return _last_point_up_to(curve, loading)

        # The outage has no base case, so borrow the intact grid's voltages at the buses it leaves.
        intact = self.analysis.net
        left = after(intact, scenario, self.analysis.study)
        kept = intact.position(left.buses.index)
        start = self._intact_start(loading)
        angles = start[: intact.size]
        magnitudes = start[intact.size : -1]
        return np.r_[angles[kept], magnitudes[kept], start[-1]]

    def _intact_start(self, loading: float) -> np.ndarray:
        curve = self.analysis.intact
        if curve is None:
            return np.r_[self.solution.va, self.solution.vm, 1]
        return _last_point_up_to(curve, loading)


def _workers(goal: Goal, outages: list[Outage]) -> tuple[int, str | None]:
    """The `jobs` and the `scheduler` for these outages."""
    return (goal.jobs, goal.scheduler) if len(outages) > FEW_OUTAGES else (1, None)


def _last_point_up_to(curve: Curve, loading: float) -> np.ndarray:
    last = np.flatnonzero(curve.loading <= loading).max(initial=0)
    return curve.points[last].z
