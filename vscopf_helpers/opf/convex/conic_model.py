"""The models that solve a relaxation with the stability rows so far, and read its solution."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from ... import progress
from ..problem import Problem
from ..solution import Solution
from ..verification import violation
from . import conic
from .certificate import Gap
from .sdp import SemidefiniteRelaxation
from .socp import HEADROOM, Relaxation

# Scalings of the same problem, tried in turn until one ends with a status that is final.
HEADROOMS = (HEADROOM, 1.0, 0.1, 0.6, 5.0, 0.02)
LOWEST_SURPLUS = -1e3  # no C-index below this is of interest
RANK_ONE = 1e-6  # the second eigenvalue, as a share of the first, that counts as 0
ALLOWANCE = 1e-7  # AC solutions balance only to a tolerance, and can be cheaper by this share
LOOSE = 1e-4  # the share of the cost by which a bound may be too cautious without a warning
UNCERTIFIED = (
    "the bound is not certified, since some variables have no limits: it holds unless the optimum "
    "lies far from the solver's answer"
)


class SocpModel:
    """The SOCP as a `Model`. It gathers stability rows, and builds the program for each solve.

    It minimises the cost, or maximises a surplus that is added to every threshold.
    """

    relaxation_type: type[Relaxation] = Relaxation
    certifies = False  # whether its bound is taken from the dual point, however inexact

    def __init__(self, problem: Problem, maximise_surplus: bool, accuracy: float) -> None:
        self.problem = problem
        self.maximise_surplus = maximise_surplus
        self.accuracy = accuracy
        self.rows: list[int] = []
        self.A = sp.csr_array((0, len(problem.net.load_buses)))
        self.threshold = np.empty(0)

    def add_stability_rows(self, rows: np.ndarray, A: sp.csr_array, threshold: np.ndarray) -> None:
        """x_i - sum_j A_ij z_j >= threshold_i + surplus, for i in `rows`."""
        self.rows += rows.tolist()
        self.A = sp.vstack([self.A, A], format="csr")
        self.threshold = np.r_[self.threshold, threshold]

    def solve(self) -> Solution:
        """The answer at the first scaling that solves cleanly, or else the last one's failure."""
        for headroom in HEADROOMS:
            progress.detail(f"conic solve with {len(self.rows)} stability rows")
            solution = self._solve(self.relaxation_type(self.problem, headroom))
            if solution.status in conic.FINAL:
                break
        return solution

    def _solve(self, relaxation: Relaxation) -> Solution:
        if self.maximise_surplus:
            surplus = cp.Variable()
            relaxation.boxes.add(surplus, LOWEST_SURPLUS, relaxation.vmax.max())
            objective = surplus
        else:
            surplus = cp.Constant(0)
            objective = relaxation.cost()
        if self.rows:
            relaxation.add_stability_rows(np.array(self.rows), self.A, self.threshold + surplus)
        if self.problem.extend:
            self.problem.extend(relaxation)

        program = cp.Problem(cp.Minimize(objective / self._objective_unit), relaxation.constraints)
        conic.check_integers(program, self.problem.solver)
        boxes = relaxation.boxes if self.certifies else None
        status, gap = conic.run(program, self.problem.solver, self.accuracy, boxes)
        if status != "optimal":
            return Solution(status)
        solution = self._read(relaxation, float(surplus.value))
        if gap is None:
            return solution
        return self._with_bound(solution, program.value, gap)

    @property
    def _objective_unit(self) -> float:
        """The cost in $/h that the solver sees as 1. For the surplus, negative: it is maximised."""
        problem = self.problem
        if self.maximise_surplus:
            return -1 / max(problem.demand / problem.power_scale, 1)
        return problem.price * problem.power_scale

    def _read(self, relaxation: Relaxation, surplus: float) -> Solution:
        return replace(relaxation.solution(self._objective_unit), surplus=surplus)

    def _with_bound(self, solution: Solution, value: float, gap: Gap) -> Solution:
        """The solution with the bound that lies `gap` below the program's `value`."""
        bound = value - gap.size - ALLOWANCE * abs(value)
        share = gap.size / max(abs(float(value)), 1)
        notes = [] if gap.certified else [UNCERTIFIED]
        if share > LOOSE:
            notes.append(f"the solver stopped short: the bound may be {share:.0e} too cautious")
        return replace(
            solution,
            bound=float(self._objective_unit * bound),
            certified=gap.certified,
            # The voltages are the global optimum only if they attain the bound.
            rank_one=solution.rank_one and share <= LOOSE,
            note="; ".join(notes),
        )


class SdpModel(SocpModel):
    """The SDP as a `Model`. It certifies its bound, and tells whether it solved the AC OPF."""

    relaxation_type = SemidefiniteRelaxation
    certifies = True

    def _read(self, relaxation: Relaxation, surplus: float) -> Solution:
        solution = super()._read(relaxation, surplus)
        assert isinstance(relaxation, SemidefiniteRelaxation)
        rank_one = relaxation.second_eigenvalue() < RANK_ONE and self._passes_ac_check(solution)
        return replace(solution, rank_one=bool(rank_one))

    def _passes_ac_check(self, solution: Solution) -> bool:
        """Rank is not enough: it ignores the pairs' cones, and limits that were relaxed."""
        problem = self.problem
        if not self.rows:
            return not violation(problem, solution)
        if problem.rows == "sparse":
            # Sparse rows are not the C-index, so it is not checked. They are the AC model's own
            # sparse rows, unless a flexible load's current was relaxed.
            return not problem.flexible.any() and not violation(problem, solution)
        threshold = np.full(problem.index.size, -np.inf)
        threshold[self.rows] = self.threshold + solution.surplus
        return not violation(problem, solution, threshold)
