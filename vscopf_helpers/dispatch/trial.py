"""What a dispatch is asked to have, and what the continuation finds that it has."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..assessment.contingencies import ContingencyAnalysis, Margin, margins_after
from ..grid.network import Network
from ..grid.outage import Outage
from ..opf.problem import Problem, Solution
from ..stability.scenarios import after
from ..stability.study import Study
from ..statuses import ENDLESS

Scenario = Outage | None  # None is the intact grid
FEW_OUTAGES = 6  # starting workers takes longer than judging so few


@dataclass(frozen=True, kw_only=True)
class Goal:
    """A least loading, `target`, in the intact grid and after each outage.

    With `mw`, the intact sink's load, each scenario instead needs `(target - 1) * mw` more load.
    """

    target: float
    study: Study
    outages: list[Outage]
    mw: float | None = None
    jobs: int = 1
    scheduler: str | None = None

    @property
    def has_prices(self) -> bool:
        """Otherwise more load also changes the direction or the schedule, which no dual shows."""
        changes_load = any(outage.load_changes for outage in self.outages)
        return self.study.is_proportional and not (self.mw or self.study.share_lost or changes_load)

    def ratio(self, mw: float) -> float:
        """What a scenario's unit of loading, of so many MW, counts for."""
        return mw / self.mw if self.mw else 1.0

    def measure(self, found: Margin) -> float:
        """A margin on the target's scale; 0 where there is none."""
        if found.loading:
            return 1 + (found.loading - 1) * self.ratio(found.mw)
        # A sink without load never collapses either, but that is no margin.
        return np.inf if found.status in ENDLESS and found.mw > 0 else 0.0


@dataclass(frozen=True)
class Trial:
    """A dispatch with the margin that continuation finds in each scenario judged so far."""

    solution: Solution
    analysis: ContingencyAnalysis
    margins: dict[Scenario, float] = field(default_factory=dict)

    @classmethod
    def of(cls, problem: Problem, solution: Solution, study: Study) -> "Trial":
        """A dispatch that is not judged yet."""
        net = Network(solution.as_case(problem.net), valid=True)
        return cls(solution, ContingencyAnalysis(net, study))

    @property
    def margin(self) -> float:
        """The least margin."""
        return min(self.margins.values())

    def worst_first(self) -> list[Scenario]:
        """The scenarios, by margin."""
        return sorted(self.margins, key=lambda scenario: self.margins[scenario])

    def judged(self, goal: Goal, outages: list[Outage]) -> "Trial":
        """The same dispatch, with its margins in the intact grid and after just these outages."""
        new = [outage for outage in outages if outage not in self.margins]
        if len(new) > FEW_OUTAGES:
            found = margins_after(self.analysis, new, goal.jobs, goal.scheduler)
        else:
            found = margins_after(self.analysis, new)
        known = self.margins | dict(zip(new, map(goal.measure, found), strict=True))
        known[None] = goal.measure(self.analysis.margin(None))
        return replace(self, margins={scenario: known[scenario] for scenario in [None, *outages]})

    def start(self, scenario: Scenario, loading: float) -> np.ndarray:
        """The last point up to `loading` on the scenario's curve, or else on the intact one."""
        analysis = self.analysis
        own = analysis.trace(scenario) if scenario else None
        curve = own or analysis.intact
        z = np.r_[self.solution.va, self.solution.vm, 1]
        if curve:
            z = curve.points[np.flatnonzero(curve.loading <= loading).max(initial=0)].z
        if own or not scenario:
            return z
        intact = analysis.net
        kept = intact.position(after(intact, scenario, analysis.study).buses.index)
        return z[np.r_[kept, intact.size + kept, -1]]
