"""The cheapest dispatch for a stated loading margin.

The model is the OPF with stressed points: copies of the power flow, at the same set points and a
higher loading. It proposes a dispatch, and the continuation power flow judges that. Then:

1. Scenarios that fall short join the model as further stressed points, worst first.
2. If one that is in the model misses the target, its point is moved by as much.
3. Once the scenarios in the model are right, all the other outages are screened.

In a redispatch, the cost is the size of the change.
"""

from dataclasses import replace

import numpy as np

from .. import progress
from ..opf.ac import ac_model
from ..opf.ac.model import AcModel
from ..opf.ac.two_point import StressedPoint
from ..opf.problem import Problem
from ..opf.solution import Solution
from ..opf.verification import checked
from .goal import Goal
from .trial import Scenario, Trial

# These are differences of loading.
CLEARANCE = 2e-6  # aim this far above the target, so that rounding cannot leave it short
CLEARANCE_WITH_Q_LIMITS = 2e-5  # a switch at a reactive limit has a tolerance of its own
BASE_CLEARANCE = 1e-3  # a base case right on the edge of collapse would defeat Newton's method
CLOSE_ENOUGH = 1e-4  # margins are shown to four decimals
GAP_WORTH_CLOSING = 10 * CLOSE_ENOUGH  # each bisection costs a whole search
MAX_OFFSET_CHANGE = (
    0.1  # of one point in one round: a larger miss says little about where it belongs
)
MOST_SURPLUS = 1e-3  # there is no use in maximising the margin further beyond the target

ADDED_PER_ROUND = 3  # each point enlarges the model, and securing the worst often secures the rest
MAX_ROUNDS = 25  # besides one for each outage; it ends a search whose corrections never settle
BISECTIONS = 6  # they leave 1/64 of the gap
SHORTFALL_PRICE = 5  # for one unit of loading, in multiples of the cost of the whole demand
COST_WEIGHT = 1e-4  # keeps the objective from being flat while the margin itself is maximised


class MarginSearch:
    """One search for a dispatch that meets `goal`.

    Attributes:
        offsets: for each scenario in the model, how far past the target its stressed point must
            lie for the continuation to confirm the target.
        lacking_base_case: scenarios that had no base case although their stressed point existed,
            as happens where a transfer relieves a flow. Each gets a second point, at its base case.
        shortfall: by how much the model, at its best, stays below the target.
    """

    def __init__(self, problem: Problem, goal: Goal) -> None:
        self.problem = problem
        self.goal = goal
        self.offsets: dict[Scenario, float] = {}
        self.lacking_base_case: list[Scenario] = []
        self.shortfall = 0.0

    @property
    def out_of_reach(self) -> bool:
        """Whether even the model does not reach the target."""
        return self.shortfall > CLEARANCE

    @property
    def promised(self) -> float:
        """The margin that the model claims: the target, or as near as it comes."""
        return self.goal.target - self.shortfall

    def run(self, start: Trial) -> Trial:
        """The cheapest dispatch seen that reaches the target, else the one that comes nearest."""
        goal = self.goal
        trials = [start.screened(goal, goal.outages)]
        for _ in range(MAX_ROUNDS + len(goal.outages)):
            last = trials[-1]
            if progress.time_is_up():
                break
            model_changed = self._add_scenarios(last) or self._correct_offsets(last)
            if model_changed:
                solution = self._propose(last)
                if solution.status != "optimal":
                    break
                in_model = [outage for outage in self.offsets if outage is not None]
                trial = Trial.of(self.problem, solution, goal.study)
                trials.append(trial.judged(goal, in_model))
            elif last.unjudged(goal.outages):
                trials[-1] = last.screened(goal, goal.outages)
            else:
                break
        return self._best_of(trials)

    def close_in(self, plain: Trial, best: Trial) -> Trial:
        """`best`, or a better margin if it fell short of what the model promised.

        Pushed to its limit, the model can use a solution that is not on the grid's nose curve.
        Cheap dispatches rarely do, so search for those, at targets that bisect the two margins.
        """
        ceiling = self.promised
        for _ in range(BISECTIONS):
            has_gap = 1 <= best.margin < ceiling - GAP_WORTH_CLOSING
            if not has_gap or progress.time_is_up():
                break
            middle = (best.margin + ceiling) / 2
            found = MarginSearch(self.problem, replace(self.goal, target=middle)).run(plain)
            if found.margin > best.margin:
                best = found
            if found.margin < middle:
                ceiling = middle
        return best

    def _best_of(self, trials: list[Trial]) -> Trial:
        """The cheapest that reaches the target on all outages, else the one with the most margin.

        Only the first is sure to be judged on all outages. Another's margin is an upper bound, so
        it is judged in full only if it could be better.
        """
        goal = self.goal
        promising = [trial for trial in trials if trial.margin >= goal.target]
        by_cost = sorted(promising, key=lambda trial: self.problem.objective.value(trial.solution))
        by_margin = sorted(trials, key=lambda trial: -trial.margin)
        best = trials[0]
        for trial in by_cost + by_margin:
            if best.margin >= goal.target:
                break
            if trial.margin > best.margin:
                judged = trial.screened(goal, goal.outages)
                if judged.margin > best.margin:
                    best = judged
        return best

    def _add_scenarios(self, trial: Trial) -> bool:
        """Add the worst that fall short of what the model promised. False if there is none."""
        enough = self.promised - CLOSE_ENOUGH if self.out_of_reach else self.promised
        new = [scenario for scenario in trial.short_of(enough) if scenario not in self.offsets]
        clearance = CLEARANCE_WITH_Q_LIMITS if self.goal.study.q_limits else CLEARANCE
        for scenario in new[:ADDED_PER_ROUND]:
            self.offsets[scenario] = clearance
        return bool(new)

    def _correct_offsets(self, trial: Trial) -> bool:
        """Move each stressed point by as much as its margin missed. False if none has to move."""
        if self.out_of_reach:
            return False
        corrected = False
        for scenario, offset in self.offsets.items():
            margin = trial.margins[scenario]
            miss = self.goal.target - margin
            # Too much margin wastes money only if an earlier correction asked for it.
            overshoots = miss < -CLOSE_ENOUGH and offset > CLOSE_ENOUGH
            if margin == 0 and scenario not in self.lacking_base_case:
                self.lacking_base_case.append(scenario)
                corrected = True
            elif miss > 0 or overshoots:
                # Move a little further, so that the margin does not creep up from below for ever.
                extra = np.clip(miss / 2, CLEARANCE, CLOSE_ENOUGH / 2)
                moved = offset + min(miss, MAX_OFFSET_CHANGE) + extra
                self.offsets[scenario] = max(moved, CLEARANCE)
                corrected = True
        return corrected

    def _propose(self, last: Trial) -> Solution:
        """The cheapest dispatch at the target or, failing that, the one that comes nearest.

        The model's `surplus` is its margin less the target, so at -target it has no margin at all.
        Whenever the margin is maximised, `shortfall` is updated, and with it `out_of_reach`.
        """
        progress.stage(
            f"dispatch with {len(self.offsets)} stressed points, margin {last.margin:.4f}"
        )
        model, points = self._build_model(last)
        target = self.goal.target
        if not self.out_of_reach:
            # A priced shortfall keeps the model feasible, which spares a slow proof that it is not.
            price = SHORTFALL_PRICE * self.problem.demand  # the scaled cost is about the demand
            model.aim(cost_weight=1, surplus_weight=price, least_surplus=-target, most_surplus=0)
            solution = self._solve(model, points)
            # A shortfall of up to half the clearance still leaves the points above the target.
            if solution.status == "optimal" and solution.surplus > -CLEARANCE / 2:
                return solution

        # Either the price was too low or the target is out of reach. The largest margin tells.
        model.maximise_surplus(COST_WEIGHT, least_surplus=-target, most_surplus=MOST_SURPLUS)
        largest = self._solve(model, points)
        if largest.status != "optimal":
            return largest
        self.shortfall = max(-largest.surplus, 0)
        if not self.out_of_reach:
            model.minimise_cost()  # with the surplus held at 0, and so on the target
            cheapest = self._solve(model, points)
            if cheapest.status == "optimal":
                return cheapest
        # Continuation may still confirm it, but its multipliers are not those of the cost.
        note = f"this dispatch maximises the margin: {self.problem.objective.better} is likely"
        return replace(largest, note=note, prices=None)

    def _build_model(self, last: Trial) -> tuple[AcModel, list[StressedPoint]]:
        """The OPF and its stressed points, all starting from the last trial."""
        goal = self.goal
        model = ac_model(self.problem, last.solution)
        program = model.program
        points = []
        for scenario, offset in self.offsets.items():
            # 1 + ratio * (loading - 1) = target + offset + surplus
            point = self._add_point(model, last, scenario, loading=goal.target)
            ratio = goal.ratio(point.direction.mw)
            row = program.rows(goal.target + offset - 1 + ratio)
            program.add(row, ratio, point.loading)
            program.add(row, -1, model.surplus)
            points.append(point)
        for scenario in self.lacking_base_case:
            # loading = 1 - BASE_CLEARANCE, on the side where less transfer strains the grid more
            point = self._add_point(model, last, scenario, loading=1)
            program.add(program.rows(1 - BASE_CLEARANCE), 1, point.loading)
            points.append(point)
        # The surplus starts at the last margin, taken between the base case and the target.
        program.x[model.surplus] = np.clip(last.margin - goal.target, 1 - goal.target, 0)
        return model, points

    def _add_point(
        self, model: AcModel, last: Trial, scenario: Scenario, loading: float
    ) -> StressedPoint:
        start = last.start_for(scenario, loading)
        return StressedPoint(model, self.goal.study, last.analysis.net, scenario, start=start)

    def _solve(self, model: AcModel, points: list[StressedPoint]) -> Solution:
        """The checked solution. Its prices count what more load costs at the stressed points."""
        solution = checked(self.problem, model.solve())
        if solution.prices is None:
            return solution
        if not self.goal.has_prices:
            return replace(solution, prices=None)
        stressed = sum(point.prices() for point in points)
        return replace(solution, prices=solution.prices + self.problem.price * stressed)
