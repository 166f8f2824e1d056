"""The AC optimal power flow as arrays of terms: the fast route."""

import numpy as np
import scipy.sparse as sp

from ..problem import Problem, Solution, Start
from .array_formulation import add_cost, add_line_limits, add_power_balance, add_power_factors
from .array_solver import ArraySolver
from .model import AcModel
from .program import OBJECTIVE, Phasors, Terms
from .solver_options import options_for_scale


class ArrayModel(AcModel):
    """The paper's AC OPF (8), which stability rows make its VSC-OPF (11)."""

    def __init__(self, problem: Problem, start: Start) -> None:
        super().__init__(problem, start)
        program = self.program
        V = Phasors(self.vm, self.va)
        self._balance = add_power_balance(program, problem.net, V, pg=self.pg, qg=self.qg)
        add_power_factors(program, problem, pg=self.pg, qg=self.qg)
        add_line_limits(program, problem.net, V, problem.line_limits)
        self._cost = add_cost(program, problem.costs["p"], self.pg, problem.price)
        self._cost += add_cost(program, problem.costs["q"], self.qg, problem.price)
        self._cost.append(Terms.of(OBJECTIVE, 1, self.set_point_cost))

        self._load_vm = self.vm[problem.net.load_buses]
        self._stability = np.empty(0, int)  # the program's row for each constrained load bus
        self._solver = ArraySolver(program, options_for_scale(problem.power_scale))

    @staticmethod
    def can_state(problem: Problem) -> bool:
        """Whether terms suffice. They have no cube for a cost, and no |S| for a flexible load."""
        cubic = any(cost.coefficients[:, 3:].any() for cost in problem.costs.values())
        return not (cubic or problem.flexible.any())

    def add_stability_rows(self, rows: np.ndarray, A: sp.csr_array, threshold: np.ndarray) -> None:
        """|V_i| - sum_j A_ij / |V_j| - surplus >= t_i                               (11b)"""
        program = self.program
        entries = A.tocoo()
        added = program.rows(low=threshold, high=np.inf)
        program.add(added, 1, self._load_vm[rows])
        program.add_quotient(added[entries.row], -entries.data, over=self._load_vm[entries.col])
        program.add(added, -1, self.surplus)
        self._stability = np.r_[self._stability, added]
        self.rows += rows.tolist()

    def solve(self) -> Solution:
        """A local optimum, which has not been checked yet."""
        objective = [terms.scaled(self.cost_weight) for terms in self._cost]
        objective.append(Terms.of(OBJECTIVE, -self.surplus_weight, self.surplus))
        attempt = self._solver.run(objective, self.rough)
        if attempt.status != "optimal":
            return Solution(attempt.status)
        bus_duals = self.program.power_duals(self._balance)
        return self.solution(bus_duals, self.program.duals[self._stability], attempt.note)
