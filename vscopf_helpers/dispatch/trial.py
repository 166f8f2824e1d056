"""A proposed dispatch, and the margins that the continuation finds for it."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..assessment.contingencies import ContingencyAnalysis, Margin, margins_after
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
# A loading; the search ends nearer than this to its target, so the least margin is an exact one.
CLEARLY_ABOVE = 2e-4


@dataclass(frozen=True)
class Trial:
    """A dispatch with its margin, as `Goal.measure` gives it, in each scenario judged so far.

    For the `cleared` outages, that is only a lower bound.
    """

    solution: Solution
    analysis: ContingencyAnalysis
    margins: dict[Scenario, float] = field(default_factory=dict)
    cleared: frozenset[Outage] = frozenset()

    @classmethod
    def of(cls, problem: Problem, solution: Solution, study: Study) -> "Trial":
        """A dispatch that is not judged yet."""
        net = Network(solution.as_case(problem.net), valid=True)
        return cls(solution, ContingencyAnalysis(net, study))

    @property
    def margin(self) -> float:
        """The least margin. Judging more outages can only lower it."""
        return min(self.margins.values())

    def worst_first(self) -> list[Scenario]:
        """The scenarios that are judged, by margin."""
        return sorted(self.margins, key=lambda scenario: self.margins[scenario])

    def short_of(self, loading: float) -> list[Scenario]:
        """The scenarios whose margin is less than `loading`, worst first."""
        return [scenario for scenario in self.worst_first() if self.margins[scenario] < loading]

    def unjudged(self, outages: list[Outage]) -> list[Outage]:
        """Those of `outages` whose margin is not known yet."""
        return [outage for outage in outages if outage not in self.margins]

    def judged(self, goal: Goal, outages: list[Outage]) -> "Trial":
        """The same dispatch, with its margins in the intact grid and after just these outages."""
        new = [outage for outage in outages if outage not in self.margins or outage in self.cleared]
        found = margins_after(self.analysis, new, *_workers(goal, new))
        return self._with(goal, outages, dict(zip(new, found, strict=True)))

    def screened(self, goal: Goal, outages: list[Outage]) -> "Trial":
        """Like `judged`, but an outage that is clearly above the target may only be cleared."""
        new = self.unjudged(outages)
        jobs, scheduler = _workers(goal, new)
        required = goal.requirement(goal.target + CLEARLY_ABOVE)
        found = screened_margins(
            self.analysis, new, required, jobs=jobs, scheduler=scheduler, worst_few=0
        )
        return self._with(goal, outages, dict(zip(new, found, strict=True)))

    def with_exact_margin(self, goal: Goal) -> "Trial":
        """The same, with a least margin that is no mere lower bound, if time allows."""
        if self.worst_first()[0] not in self.cleared:
            return self
        exact = self.judged(goal, [outage for outage in self.margins if outage is not None])
        return max(exact, self, key=lambda trial: trial.margin)  # a cut-off curve counts as 0

    def _with(self, goal: Goal, outages: list[Outage], found: dict[Outage, Margin]) -> "Trial":
        """The margins of the intact grid and of `outages`, of which some were just `found`."""
        known = dict(self.margins)
        cleared = set(self.cleared - found.keys())
        for outage, margin in found.items():
            if margin.status == "cleared":
                cleared.add(outage)
                known[outage] = goal.target + CLEARLY_ABOVE
            else:
                known[outage] = goal.measure(margin)
        known[None] = goal.measure(self.analysis.margin(None))
        margins = {scenario: known[scenario] for scenario in [None, *outages]}
        return replace(self, margins=margins, cleared=frozenset(cleared.intersection(outages)))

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
