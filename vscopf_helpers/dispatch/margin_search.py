"""The cheapest dispatch for a stated loading margin.

The two-point OPF proposes a dispatch and the continuation power flow judges it. Outages that fall
short join the model as further stressed points, worst first.
"""

from dataclasses import replace

import numpy as np

from .. import progress
from ..opf.ac import ac_model
from ..opf.ac.model import AcModel
from ..opf.ac.two_point import StressedPoint
from ..opf.problem import Problem, Solution
from ..opf.verification import checked
from .trial import Goal, Scenario, Trial

# These are loadings.
CLEARANCE = 2e-6  # aim this far above the target, so that rounding cannot leave it short
CLEARANCE_WITH_Q_LIMITS = 2e-5  # a switch at a reactive limit has a tolerance of its own
BASE_CLEARANCE = 1e-3  # a base case right on the edge of collapse would defeat Newton's method
CLOSE_ENOUGH = 1e-4
MAX_CORRECTION = 0.1  # of one point's aim in one round
MOST_SURPLUS = 1e-3  # there is no use in maximising the margin further beyond the target

ADDED_PER_ROUND = 3
MAX_ROUNDS = 25
BISECTIONS = 6
SHORTFALL_PRICE = 5  # for one unit of loading, in multiples of the whole cost
COST_WEIGHT = 1e-4  # while the margin itself is maximised


class MarginSearch:
    """The OPF with a stressed point for each scenario that has fallen short so far.

    Attributes:
        beyond: for each such scenario, how far past the target its point must lie for the
            continuation to confirm it.
        unsolved: those that had no base case although their stressed point existed, as happens
            where a transfer relieves a flow. The model holds their base case too.
        surplus: negative once the model, at its best, stays below the target.
    """

    def __init__(self, problem: Problem, goal: Goal) -> None:
        self.problem = problem
        self.goal = goal
        self.beyond: dict[Scenario, float] = {}
        self.unsolved: list[Scenario] = []
        self.surplus = 0.0

    @property
    def out_of_reach(self) -> bool:
        """Whether even the model does not reach the target."""
        return self.surplus < -CLEARANCE

    def run(self, start: Trial) -> Trial:
        """The cheapest dispatch seen that reaches the target, else the one that comes nearest."""
        goal = self.goal
        trials = [start.judged(goal, goal.outages)]
        for _ in range(MAX_ROUNDS + len(goal.outages)):
            last = trials[-1]
            if not progress.seconds_left():
                break
            if self._revise(last):
                solution = self._propose(last)
                if solution.status != "optimal":
                    break
                in_model = [outage for outage in self.beyond if outage]
                trials.append(Trial.of(self.problem, solution, goal.study).judged(goal, in_model))
            elif len(last.margins) <= len(goal.outages):
                # The other outages are judged only now that those in the model have settled.
                trials[-1] = last.judged(goal, goal.outages)
            else:
                break
        return self._best_of(trials)

    def close_in(self, plain: Trial, best: Trial) -> Trial:
        """A better margin than `best`, which fell short of what the model promised.

        Pushed to its limit, the model can use a solution that is not on the grid's nose curve.
        Cheap dispatches rarely do, so ask for those, bisecting between the two margins.
        """
        promised = self.goal.target + min(self.surplus, 0)
        for _ in range(BISECTIONS):
            has_gap = 1 <= best.margin < promised - 10 * CLOSE_ENOUGH
            if not (has_gap and progress.seconds_left()):
                break
            middle = (best.margin + promised) / 2
            found = MarginSearch(self.problem, replace(self.goal, target=middle)).run(plain)
            if found.margin > best.margin:
                best = found
            if found.margin < middle:
                promised = middle
        return best

    def _best_of(self, trials: list[Trial]) -> Trial:
        """Only the first is sure to be judged on every outage; the others are as they come up."""
        goal = self.goal
        promising = [trial for trial in trials if trial.margin >= goal.target]
        promising.sort(key=lambda trial: self.problem.cost(trial.solution.generation))
        by_margin = sorted(trials, key=lambda trial: -trial.margin)
        best = trials[0]
        for trial in promising + by_margin:
            if best.margin < goal.target and trial.margin > best.margin:
                judged = trial.judged(goal, goal.outages)
                best = judged if judged.margin > best.margin else best
        return best

    def _revise(self, trial: Trial) -> bool:
        """Bring the model nearer to what the continuation found. False if nothing is left to do."""
        if self._add_scenarios(trial):
            return True
        return not self.out_of_reach and self._correct_aims(trial)

    def _add_scenarios(self, trial: Trial) -> bool:
        """Add the worst of those that fall short of what the model promised."""
        promised = self.goal.target + self.surplus
        if self.out_of_reach:
            promised -= CLOSE_ENOUGH
        short = [each for each in trial.worst_first() if trial.margins[each] < promised]
        new = [each for each in short if each not in self.beyond][:ADDED_PER_ROUND]
        clearance = CLEARANCE_WITH_Q_LIMITS if self.goal.study.q_limits else CLEARANCE
        self.beyond |= dict.fromkeys(new, clearance)
        return bool(new)

    def _correct_aims(self, trial: Trial) -> bool:
        """Move each stressed point by as much as its margin missed the target."""
        corrected = False
        for scenario, beyond in self.beyond.items():
            miss = self.goal.target - trial.margins[scenario]
            overshoots = miss < -CLOSE_ENOUGH and beyond > CLOSE_ENOUGH
            if trial.margins[scenario] == 0 and scenario not in self.unsolved:
                self.unsolved.append(scenario)
                corrected = True
            elif miss > 0 or overshoots:
                allowance = np.clip(miss / 2, CLEARANCE, CLOSE_ENOUGH / 2)
                moved = beyond + min(miss, MAX_CORRECTION) + allowance
                self.beyond[scenario] = max(moved, CLEARANCE)
                corrected = True
        return corrected

    def _propose(self, last: Trial) -> Solution:
        """The cheapest dispatch at the target or, failing that, the one that comes nearest."""
        progress.stage(
            f"dispatch with {len(self.beyond)} stressed points, margin {last.margin:.4f}"
        )
        model, points = self._model(last)
        target = self.goal.target
        model.program.x[model.surplus] = np.clip(last.margin - target, 1 - target, 0)
        if not self.out_of_reach:
            # A priced shortfall keeps the model feasible, which spares a slow proof that it is not.
            price = SHORTFALL_PRICE * self.problem.demand
            model.aim(cost_weight=1, surplus_weight=price, low=-target, high=0)
            solution = self._solve(model, points)
            if solution.status == "optimal" and solution.surplus > -CLEARANCE / 2:
                return solution

        model.maximise_surplus(COST_WEIGHT, low=-target, high=MOST_SURPLUS)
        solution = self._solve(model, points)
        if solution.status != "optimal":
            return solution
        self.surplus = min(solution.surplus, 0)
        if not self.out_of_reach:
            model.minimise_cost()
            cheapest = self._solve(model, points)
            if cheapest.status == "optimal":
                return cheapest
        # Continuation may still confirm it, but its multipliers are not those of the cost.
        note = "this dispatch maximises the margin: a cheaper dispatch is likely"
        return replace(solution, note=note, prices=None)

    def _model(self, last: Trial) -> tuple[AcModel, list[StressedPoint]]:
        """The OPF and its stressed points. Each has the row

        1 + ratio * (its loading - 1) = target + beyond + surplus
        """
        model = ac_model(self.problem, last.solution)
        program, goal = model.program, self.goal
        points = []
        for scenario, beyond in self.beyond.items():
            point = self._point(model, last, scenario, goal.target)
            ratio = goal.ratio(point.direction.mw)
            row = program.rows(goal.target + beyond - 1 + ratio)
            program.add(row, ratio, point.loading)
            program.add(row, -1, model.surplus)
            points.append(point)
        for scenario in self.unsolved:
            point = self._point(model, last, scenario, loading=1)
            program.add(program.rows(1 - BASE_CLEARANCE), 1, point.loading)
            points.append(point)
        return model, points

    def _point(
        self, model: AcModel, last: Trial, scenario: Scenario, loading: float
    ) -> StressedPoint:
        start = last.start(scenario, loading)
        return StressedPoint(model, self.goal.study, last.analysis.net, scenario, start=start)

    def _solve(self, model: AcModel, points: list[StressedPoint]) -> Solution:
        solution = checked(self.problem, model.solve())
        if solution.prices is None:
            return solution
        if not self.goal.has_prices:
            return replace(solution, prices=None)
        stressed = sum(point.prices() for point in points)
        return replace(solution, prices=solution.prices + self.problem.price * stressed)
