"""What the two routes to an AC solution share."""

from abc import ABC, abstractmethod

import numpy as np
import scipy.sparse as sp

from ..problem import Problem, Solution
from ..verification import TOLERANCE
from .terms import Program

BOUND_RELAXATION = 1e-8  # by which the solvers pass a limit, unless told otherwise
STATIONARY = "the solver found a stationary point, but could not confirm that none nearby is better"
SETTLED = (
    "the solver only crept along a flat valley, so it was stopped once the objective had settled: "
    "a slightly better point may exist"
)


class AcModel(ABC):
    """An AC OPF that is solved again from its last optimum as it grows.

    `vm`, `va`, `pg`, `qg` and `surplus` are variables of `program`, to which stressed points are
    added. The `surplus` raises every threshold or margin at once.
    """

    rough = 0.0  # the barrier parameter at which to stop, if an estimate will do

    def __init__(self, problem: Problem, start: Solution) -> None:
        self.problem, net, self.program = problem, problem.net, Program()
        self.rows: list[int] = []
        variables, buses = self.program.variables, net.buses
        self.vm = variables(start.vm, np.maximum(buses.vmin, 1e-3), buses.vmax)
        self.va = self.angles(start.va, net.reference, np.angle(net.voltage))
        self.pg = variables(start.generation.real, *net.limits("p"))
        self.qg = variables(start.generation.imag, *net.limits("q"))
        (self.surplus,) = variables(0.0, 0.0, 0.0)
        self.minimise_cost()

    @property
    def scaling(self) -> dict[str, float]:
        """Solver options for a grid far smaller than its base, on which the defaults are coarse."""
        if (scale := self.problem.power_scale) >= 1:
            return {}
        return {
            "obj_scaling_factor": 1 / scale,
            "bound_relax_factor": BOUND_RELAXATION * scale,
            "constr_viol_tol": TOLERANCE / 2 * scale,  # P and Q may both be off
        }

    def angles(self, start: np.ndarray, reference: np.ndarray, fixed: np.ndarray) -> np.ndarray:
        play = np.where(np.isin(np.arange(len(start)), reference), 0, np.inf)
        return self.program.variables(np.where(play, start, fixed), fixed - play, fixed + play)

    def minimise_cost(self) -> None:
        self.aim(1, 0, 0, 0)

    def maximise_surplus(
        self, cost_weight: float, low: float = -np.inf, high: float = np.inf
    ) -> None:
        """A little cost keeps the objective from being flat."""
        self.aim(cost_weight, self.problem.demand, low, high)

    def aim(self, cost_weight: float, surplus_weight: float, low: float, high: float) -> None:
        self.cost_weight, self.surplus_weight, p = cost_weight, surplus_weight, self.program
        p.low[self.surplus], p.high[self.surplus] = low, high
        p.x[self.surplus] = np.clip(p.x[self.surplus], low, high)

    def solution(self, prices: np.ndarray, row_prices: np.ndarray, note: str = "") -> Solution:
        """The program's present point, with the marginal costs in units of the objective."""
        x, price = self.program.x, self.problem.price
        return Solution(
            "optimal",
            x[self.vm],
            x[self.va],
            x[self.pg] + 1j * x[self.qg],
            float(x[self.surplus]),
            price * prices,
            dict(zip(self.rows, (price * row_prices).tolist(), strict=True)),
            note=note,
        )

    @abstractmethod
    def add_stability_rows(self, rows: np.ndarray, A: sp.csr_array, threshold: np.ndarray) -> None:
        """|V_i| - sum_j A_ij z_j >= t_i + surplus, with z_j |V_j| = 1 to keep the row linear."""

    @abstractmethod
    def solve(self) -> Solution: ...
