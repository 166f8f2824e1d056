"""The models that solve a relaxation with the stability rows so far, and read its solution."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.reductions.solvers.defines import MI_SOCP_SOLVERS

from ... import progress
from ...errors import InputError, listing
from ...statuses import SolveStatus
from ..problem import Problem, Solution
from ..verification import violation
from . import conic
from .angles import recover_angles
from .certificate import Gap
from .sdp import SemidefiniteRelaxation
from .socp import HEADROOM, Relaxation

# Scalings of the same problem, tried in turn until one ends with a status that is final.
HEADROOMS = (HEADROOM, 1.0, 0.1, 0.6, 5.0, 0.02)
FINAL: tuple[SolveStatus, ...] = ("optimal", "infeasible", "unbounded", "time_limit")
LOWEST_SURPLUS = -1e3  # no C-index below this is of interest
RANK_ONE = 1e-6  # the second eigenvalue, as a share of the first, that counts as 0
ALLOWANCE = 1e-7  # AC solutions balance only to a tolerance, and can be cheaper by this share
LOOSE = 1e-4  # the share of the cost by which a bound may be too cautious without a warning
UNCERTIFIED = (
    "the bound is not certified, since some variables have no limits: it holds unless the optimum "
    "lies far from the solver's answer"
)


def _check_integers(program: cp.Problem, solver: str | None) -> None:
    """Refuse a binary or integer variable, unless the solver handles it."""
    if not program.is_mixed_integer() or (solver or "").upper() in MI_SOCP_SOLVERS:
        return
    discrete = [
        variable.name()
        for variable in program.variables()
        if variable.attributes["boolean"] or variable.attributes["integer"]
    ]
    raise InputError(
        f"`extend` adds the binary or integer variable {listing(discrete)}, which "
        f"{solver or 'the default solver'} cannot handle: name one of {', '.join(MI_SOCP_SOLVERS)}"
    )


def _duals(constraint: cp.Constraint) -> np.ndarray:
    """NaN where the solver gave none, as with integer variables."""
    duals = constraint.dual_value
    return np.full(constraint.shape, np.nan) if duals is None else duals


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
            if solution.status in FINAL:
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
        stability = None
        if self.rows:
            threshold = self.threshold + surplus
            stability = relaxation.add_stability(np.array(self.rows), self.A, threshold)
        if self.problem.extend:
            self.problem.extend(relaxation)

        program = cp.Problem(cp.Minimize(objective / self._objective_unit), relaxation.constraints)
        _check_integers(program, self.problem.solver)
        boxes = relaxation.boxes if self.certifies else None
        status, gap = conic.run(program, self.problem.solver, self.accuracy, boxes)
        if status != "optimal":
            return Solution(status)
        solution = self._read(relaxation, stability, float(surplus.value))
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

    def _read(
        self, relaxation: Relaxation, stability: cp.Constraint | None, surplus: float
    ) -> Solution:
        """The solved values, with  |V_i| = sqrt(c_ii)  and the angles of (30)."""
        problem = self.problem
        edges = relaxation.lifting.lead
        differences = np.arctan2(relaxation.s.value, relaxation.c.value)[edges]
        real_balance, reactive_balance = relaxation.balance
        at_from, at_to = (P.value + 1j * Q.value for P, Q in relaxation.flows)
        row_prices = {}
        if stability is not None:
            prices = problem.price * relaxation.scale * _duals(stability)
            row_prices = dict(zip(self.rows, prices, strict=True))
        return Solution(
            status="optimal",
            vm=np.sqrt(np.maximum(relaxation.c_ii.value, 0)),
            va=recover_angles(problem.net, edges, differences),
            generation=relaxation.pg.value + 1j * relaxation.qg.value,
            surplus=surplus,
            prices=problem.price * (_duals(real_balance) + 1j * _duals(reactive_balance)),
            row_prices=row_prices,
            flows=(at_from, at_to),
        )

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

    def _read(
        self, relaxation: Relaxation, stability: cp.Constraint | None, surplus: float
    ) -> Solution:
        solution = super()._read(relaxation, stability, surplus)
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
