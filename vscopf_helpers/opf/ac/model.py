"""What the two routes to an AC solution share: the variables, the objective and the answer."""

from abc import ABC, abstractmethod

import numpy as np
import scipy.sparse as sp

from ...grid.network import Network
from ..guess import Guess
from ..problem import Problem
from ..solution import Solution, Start
from .program import Program
from .set_points import add_set_points

LEAST_VMIN = 1e-3  # p.u.; the C-index divides by |V|

# Reservations about an optimum, for its `note`.
STATIONARY = "the solver found a stationary point, but could not confirm that none nearby is better"
SETTLED = (
    "the solver only crept along a flat valley, so it was stopped once the objective had settled: "
    "a slightly better point may exist"
)


class AcModel(ABC):
    """An AC OPF that is solved again from its last optimum as it grows.

        min  cost_weight * cost / problem.price - surplus_weight * surplus

    Attributes:
        program: holds the variables below, and any stressed points that are added.
        vm, va, pg, qg: the voltages and the units' outputs, within their limits (8d) to (8f).
        surplus: raises every threshold or margin at once. It is 0 while the cost is minimised.
        set_point, set_point_cost: see `add_set_points`.
        rows: the stability rows so far, numbered like the load buses.
        rough: the barrier parameter at which to stop, if an estimate will do; otherwise 0.
    """

    def __init__(self, problem: Problem, start: Start) -> None:
        self.problem = problem
        self.rows: list[int] = []
        self.rough = 0.0

        net = problem.net
        self.program = program = Program()
        vmin = np.maximum(net.buses.vmin, LEAST_VMIN)
        self.vm = program.variables(start.vm, low=vmin, high=net.buses.vmax)
        self.va = add_angles(program, net, start.va)
        self.pg = program.variables(start.generation.real, *net.limits("p"))
        self.qg = program.variables(start.generation.imag, *net.limits("q"))
        (self.surplus,) = program.variables(0.0, low=0.0, high=0.0)
        self.set_point, self.set_point_cost = add_set_points(
            program, problem, vm=self.vm, qg=self.qg
        )
        self.minimise_cost()

    def minimise_cost(self) -> None:
        """Aim at the cheapest dispatch, with no surplus."""
        self.aim(cost_weight=1, surplus_weight=0, least_surplus=0, most_surplus=0)

    def maximise_surplus(self, cost_weight: float) -> None:
        """Aim at the largest surplus. A little cost keeps the objective from being flat."""
        self.aim(
            cost_weight=cost_weight,
            surplus_weight=self.problem.demand,
            least_surplus=-np.inf,
            most_surplus=np.inf,
        )

    def aim(
        self, cost_weight: float, surplus_weight: float, least_surplus: float, most_surplus: float
    ) -> None:
        """Set the objective's two weights, and the range of the surplus."""
        self.cost_weight = cost_weight
        self.surplus_weight = surplus_weight
        program = self.program
        program.low[self.surplus] = least_surplus
        program.high[self.surplus] = most_surplus
        program.x[self.surplus] = np.clip(program.x[self.surplus], least_surplus, most_surplus)

    def set_points(self, state: Guess) -> np.ndarray | None:
        """The units' voltage set points at the program's optimum, if this is a redispatch."""
        return self.problem.objective.set_points(self.program.x[self.set_point], state)

    @abstractmethod
    def add_stability_rows(self, rows: np.ndarray, A: sp.csr_array, threshold: np.ndarray) -> None:
        """|V_i| - sum_j A_ij / |V_j| >= t_i + surplus, for i in `rows`.              (11b)"""

    @abstractmethod
    def solve(self) -> Solution:
        """A local optimum, which has not been checked yet."""


def add_angles(program: Program, net: Network, start: np.ndarray) -> np.ndarray:
    """Variables for the buses' angles: free, but the file's own at `net.fixed_angles`."""
    is_fixed = np.isin(np.arange(net.size), net.fixed_angles)
    stored = np.angle(net.voltage)
    return program.variables(
        np.where(is_fixed, stored, start),
        low=np.where(is_fixed, stored, -np.inf),
        high=np.where(is_fixed, stored, np.inf),
    )
