"""The OPF with stressed points, which proposes dispatches for a margin.

Each scenario's point lies at the loading  target + its offset + surplus.  The surplus is common to
all points, and negative where the model falls short: at -target, there is no load left at all.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from ..opf.ac import ac_model
from ..opf.ac.two_point import StressedPoint
from ..opf.problem import Problem
from ..opf.solution import Solution
from ..opf.verification import checked
from .goal import Goal
from .offset import CLEARANCE
from .trial import Scenario, Trial

# These are differences of loading.
BASE_CLEARANCE = 1e-3  # a base case right on the edge of collapse would defeat Newton's method
MOST_SURPLUS = 1e-3  # there is no use in maximising the margin further beyond the target
LONGEST_MOVE = 0.15  # of an offset, for the last optimum to be a good start
ESTIMATE_ERROR = 0.02  # what a rough solve is allowed to understate the surplus by

SHORTFALL_PRICE = 5  # for one unit of loading, in multiples of the cost of the whole demand
COST_WEIGHT = 1e-4  # keeps the objective from being flat while the margin itself is maximised
DEARER_WITH_P_LIMITS = 10  # by this factor, as the last room of full units costs much


class StressedOpf:
    """The model for some scenarios. It starts from the dispatch `start` and that one's curves.

    The scenarios in `base_cases` get a second point, at their base case.

    Attributes:
        shortfall: how far the last solve stayed below the target; infinite if it failed.
    """

    def __init__(
        self,
        problem: Problem,
        goal: Goal,
        start: Trial,
        offsets: Mapping[Scenario, float],
        base_cases: Collection[Scenario] = (),
    ) -> None:
        self.problem = problem
        self.goal = goal
        self.start = start
        self.offsets = dict(offsets)
        self.base_cases = list(base_cases)
        self.shortfall = 0.0
        self._build()

    def is_near(self, offsets: Mapping[Scenario, float], base_cases: list[Scenario]) -> bool:
        """Whether to `move` there, rather than build a model that starts from a newer dispatch."""
        if offsets.keys() != self.offsets.keys() or base_cases != self.base_cases:
            return False
        return all(abs(offsets[s] - self.offsets[s]) < LONGEST_MOVE for s in offsets)

    def move(self, offsets: Mapping[Scenario, float]) -> None:
        """Change the offsets. The next solve starts from the last, with its multipliers."""
        self.offsets = dict(offsets)
        program = self._model.program
        for scenario, variable in self._offset_variables.items():
            program.low[variable] = program.high[variable] = program.x[variable] = offsets[scenario]

    def propose(self) -> Solution | None:
        """The cheapest dispatch at the target, or else the nearest. None if that is far off."""
        # A priced shortfall keeps the model feasible, which spares a slow proof that it is not.
        self._aim(cost_weight=1, price=SHORTFALL_PRICE, most_surplus=0)
        priced = self._solve()
        if self.reaches_target:
            return priced

        # Either the price was too low or the target is out of reach. The largest margin tells.
        self._build()  # the multipliers of the cost would mislead the solver
        if ESTIMATE_ERROR < self.estimate_shortfall() < np.inf:
            return None
        largest = self.largest()
        if largest and self.reaches_target:
            self._model.minimise_cost()  # with the surplus held at 0, and so on the target
            if cheapest := self._solve():
                return cheapest
            self.shortfall = 0.0
        return largest

    def estimate_shortfall(self) -> float:
        """The least `shortfall` by a quick solve, which aims to be within `ESTIMATE_ERROR`.

        Each limit that binds takes about the barrier parameter off the objective.
        """
        model = self._model
        self._aim(COST_WEIGHT, price=1, most_surplus=MOST_SURPLUS)
        limits = np.count_nonzero(np.isfinite(model.program.low))
        model.rough = ESTIMATE_ERROR * model.surplus_weight / limits
        self._record(model.solve())
        model.rough = 0.0
        return self.shortfall

    def largest(self) -> Solution | None:
        """The dispatch with the most margin, up to the target. None if the solver fails."""
        self._aim(COST_WEIGHT, price=1, most_surplus=MOST_SURPLUS)
        solution = self._solve()
        note = f"this dispatch maximises the margin: {self.problem.objective.better} is likely"
        # Its multipliers are not those of the cost.
        return replace(solution, note=note, prices=None) if solution else None

    @property
    def reaches_target(self) -> bool:
        """A shortfall of up to half the clearance still leaves the points above the target."""
        return self.shortfall < CLEARANCE / 2

    @property
    def is_out_of_reach(self) -> bool:
        """Whether the last solve fell short of the target, rather than failed."""
        return not self.reaches_target and self.shortfall < np.inf

    def hardest_first(self) -> list[Scenario]:
        """The scenarios by their multipliers: by how much each holds the last optimum back.

        If there was no optimum, the latest comes first.
        """
        duals = abs(self._model.program.duals)
        latest_first = reversed(self._rows)
        return sorted(latest_first, key=lambda scenario: -duals[self._rows[scenario]].sum())

    def _aim(self, cost_weight: float, price: float, most_surplus: float) -> None:
        """The surplus's `price` is in multiples of the demand, which is about the scaled cost."""
        if self.goal.study.p_limits:
            price *= DEARER_WITH_P_LIMITS
        surplus_weight = price * self.problem.demand
        self._model.aim(cost_weight, surplus_weight, -self.goal.target, most_surplus)

    def _build(self) -> None:
        self._model = ac_model(self.problem, self.start.solution)
        self._points: list[StressedPoint] = []
        self._offset_variables: dict[Scenario, int] = {}
        self._rows: dict[Scenario, list[int]] = {}
        for scenario in self.offsets:
            self._add_stressed_point(scenario)
        for scenario in self.base_cases:
            self._add_base_case(scenario)
        # The surplus starts at the known margin, taken between the base case and the target.
        target = self.goal.target
        margin = min(self.start.margins.get(scenario, target) for scenario in self.offsets)
        self._model.program.x[self._model.surplus] = np.clip(margin - target, 1 - target, 0)

    def _add_stressed_point(self, scenario: Scenario) -> None:
        """loading - offset - surplus = target

        For a target in MW, the loading counts as  1 + the MW that it adds / `goal.sink_mw`.
        """
        program = self._model.program
        point = self._add_point(scenario, loading=self.goal.target)
        value = self.offsets[scenario]
        (offset,) = program.variables(value, low=value, high=value)
        (row,) = program.rows(self.goal.target)
        if self.goal.sink_mw:
            program.add(row, 1)
            point.add_grown_mw(row, 1 / self.goal.sink_mw)
        else:
            program.add(row, 1, point.loading)
        program.add(row, -1, [offset, self._model.surplus])
        self._offset_variables[scenario] = offset
        self._rows[scenario] = [row]

    def _add_base_case(self, scenario: Scenario) -> None:
        """loading = 1 - BASE_CLEARANCE, on the side where less transfer strains the grid more."""
        program = self._model.program
        point = self._add_point(scenario, loading=1)
        (row,) = program.rows(1 - BASE_CLEARANCE)
        program.add(row, 1, point.loading)
        self._rows[scenario].append(row)

    def _add_point(self, scenario: Scenario, loading: float) -> StressedPoint:
        start = self.start.start_for(scenario, loading)
        intact = self.start.analysis.net
        self._points.append(StressedPoint(self._model, self.goal.study, intact, scenario, start))
        return self._points[-1]

    def _solve(self) -> Solution | None:
        """The checked optimum. Its prices count what more load costs at the stressed points."""
        solution = checked(self.problem, self._model.solve())
        self._record(solution)
        if solution.status != "optimal":
            return None
        if solution.prices is None or not self.goal.has_prices:
            return replace(solution, prices=None)
        stressed = sum(point.prices() for point in self._points)
        return replace(solution, prices=solution.prices + self.problem.price * stressed)

    def _record(self, solution: Solution) -> None:
        self.shortfall = max(-solution.surplus, 0) if solution.status == "optimal" else np.inf
