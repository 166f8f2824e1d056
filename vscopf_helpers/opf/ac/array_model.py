"""The AC optimal power flow as arrays of terms: the fast route."""

import numpy as np
import scipy.sparse as sp

from ..guess import Guess
from ..problem import Problem
from ..solution import Solution, Start
from .array_formulation import (
    add_cost,
    add_currents,
    add_line_limits,
    add_power_balance,
    add_power_factors,
)
from .array_solver import ArraySolver
from .model import AcModel
from .program import OBJECTIVE, Phasors, Terms
from .solver_options import options_for_scale

NOT_YET = -1  # in place of a variable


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
        self._current = np.full(len(self._load_vm), NOT_YET)
        self._stability = np.empty(0, int)  # the program's row for each constrained load bus
        self._solver = ArraySolver(program, options_for_scale(problem.power_scale))

    @staticmethod
    def can_state(problem: Problem) -> bool:
        """Whether terms suffice. They have no cube for a cost."""
        return not any(cost.coefficients[:, 3:].any() for cost in problem.costs.values())

    def add_stability_rows(self, rows: np.ndarray, A: sp.csr_array, threshold: np.ndarray) -> None:
        """|V_i| - sum_j A_ij / |V_j| - surplus >= t_i                               (11b)

        Where S_j is a variable, the term is  |Z_ij| |I_j|.
        """
        program = self.program
        added = program.rows(low=threshold, high=np.inf)
        program.add(added, 1, self._load_vm[rows])
        program.add(added, -1, self.surplus)

        entries = A.tocoo()
        row, j, A_ij = added[entries.row], entries.col, entries.data
        flexible = self.problem.flexible[j]
        fixed = ~flexible
        program.add_quotient(row[fixed], -A_ij[fixed], over=self._load_vm[j[fixed]])
        program.add(row[flexible], -A_ij[flexible], self._currents(j[flexible]))
        self._stability = np.r_[self._stability, added]
        self.rows += rows.tolist()

    def _currents(self, columns: np.ndarray) -> np.ndarray:
        """The variables |I_j| of these flexible load buses, added when a row first has them."""
        new = np.unique(columns[self._current[columns] == NOT_YET])
        net = self.problem.net
        buses = net.load_buses[new]
        x = self.program.x
        S = net.scheduled(x[self.pg] + 1j * x[self.qg])
        V = Phasors(self.vm, self.va)
        start = (S / x[self.vm])[buses]
        self._current[new] = add_currents(self.program, self.problem, V, buses, start)
        return self._current[columns]

    def solve(self) -> Solution:
        """A local optimum, which has not been checked yet."""
        objective = [terms.scaled(self.cost_weight) for terms in self._cost]
        objective.append(Terms.of(OBJECTIVE, -self.surplus_weight, self.surplus))
        attempt = self._solver.run(objective, self.rough)
        if attempt.status != "optimal":
            return Solution(attempt.status)
        program = self.program
        x = program.x
        state = Guess(x[self.vm], x[self.va], x[self.pg] + 1j * x[self.qg])
        price = self.problem.price  # the objective was divided by it
        row_prices = price * program.duals[self._stability]
        return Solution(
            "optimal",
            vm=state.vm,
            va=state.va,
            generation=state.generation,
            vg=self.set_points(state),
            surplus=float(x[self.surplus]),
            prices=price * program.power_duals(self._balance),
            row_prices=dict(zip(self.rows, row_prices.tolist(), strict=True)),
            note=attempt.note,
        )
