"""The model of `formulation.py` again, as arrays of terms: the fast route."""

import numpy as np
import scipy.sparse as sp

from ...grid.network import Network
from ..problem import Problem, Solution
from .array_solver import ArraySolver
from .model import SETTLED, AcModel
from .terms import OBJECTIVE, Program, term


def subtract_injections(
    program: Program,
    rows: tuple[np.ndarray, np.ndarray],
    net: Network,
    vm: np.ndarray,
    va: np.ndarray,
) -> None:
    """P_i + jQ_i = sum_j V_i conj(Y_ij V_j), taken from the P and Q `rows`."""
    p, q = rows
    Y = net.Y.tocoo()
    i, j = Y.row, Y.col
    program.add_power(p[i], q[i], -Y.data.conj(), vm[i], vm[j], va[i], va[j])


class ArrayModel(AcModel):
    def __init__(self, problem: Problem, start: Solution) -> None:
        super().__init__(problem, start)
        self.solver, self.stability = ArraySolver(self.program, self.scaling), np.empty(0, int)
        self.inverse_vm = np.full(len(problem.net.load_buses), -1)
        self._add_power_balance()
        self._add_power_factors()
        self._add_line_limits()
        self.cost = [*self._cost("p", self.pg), *self._cost("q", self.qg)]

    @staticmethod
    def can_state(problem: Problem) -> bool:
        """Terms are at most quadratic, and have no |S| for a dispatchable load's C-index."""
        cubic = any(cost.coefficients[:, 3:].any() for cost in problem.costs.values())
        return not (cubic or problem.flexible.any())

    def _add_power_balance(self) -> None:
        program, net = self.program, self.problem.net
        load = net.load - net.held
        self.p_balance, self.q_balance = program.rows(load.real), program.rows(load.imag)
        program.add(self.p_balance[net.generator_bus], 1, self.pg)
        program.add(self.q_balance[net.generator_bus], 1, self.qg)
        subtract_injections(program, (self.p_balance, self.q_balance), net, self.vm, self.va)

    def _add_power_factors(self) -> None:
        program = self.program
        for g, ratio in self.problem.power_factors.items():
            if ratio:
                program.low[self.qg[g]], program.high[self.qg[g]] = -np.inf, np.inf
                program.add(program.rows(0), [1, -ratio], [self.qg[g], self.pg[g]])

    def _add_line_limits(self) -> None:
        """The flow at each rated end, as a share of its rating, is a pair of variables."""
        program, net, kinds = self.program, self.problem.net, self.problem.line_limits
        k = np.flatnonzero(np.isfinite(net.rating) & bool(kinds))
        i, j = np.r_[net.from_bus[k], net.to_bus[k]], np.r_[net.to_bus[k], net.from_bus[k]]
        own, mutual = np.r_[net.y_ff[k], net.y_tt[k]], np.r_[net.y_ft[k], net.y_tf[k]]
        vm, va, rating, zeros = self.vm, self.va, np.tile(net.rating[k], 2), np.zeros(len(i))
        most = 1 if "real" in kinds else np.inf
        p, q = program.variables(zeros, -most, most), program.variables(zeros)
        rows = program.rows(zeros), program.rows(zeros)
        program.add(rows, -rating, [p, q])
        program.add_power(*rows, own.conj(), vm[i], vm[i])
        program.add_power(*rows, mutual.conj(), vm[i], vm[j], va[i], va[j])
        if "current" in kinds:
            program.add(program.rows(-np.inf, zeros), [[1], [1], [-1]], *2 * [[p, q, vm[i]]])
        if "apparent" in kinds:
            program.add(program.rows(-np.inf, zeros + 1), 1, [p, q], [p, q])
            low, high = net.angle_limits
            k = np.isfinite(low) | np.isfinite(high)
            ends = va[net.from_bus[k]], va[net.to_bus[k]]
            program.add(program.rows(low[k], high[k]), [[1], [-1]], ends)

    def _cost(self, quantity: str, output: np.ndarray) -> list[tuple]:
        """Terms of the objective. A piecewise-linear cost is a variable above each of its lines."""
        program, cost, price = self.program, self.problem.costs[quantity], self.problem.price
        c = cost.coefficients / price
        terms = [(c[:, 0],), (c[:, 1], output), (c[:, 2], output, output)]
        for g, (slopes, intercepts) in cost.lines.items():
            level = program.variables(np.max(slopes * program.x[output[g]] + intercepts) / price)
            rows = program.rows(intercepts / price, np.inf)
            program.add(rows, 1, level)
            program.add(rows, -slopes / price, output[g])
            terms.append((np.ones(1), level))
        return terms

    def add_stability_rows(self, rows: np.ndarray, A: sp.csr_array, threshold: np.ndarray) -> None:
        program, vm, z = self.program, self.vm[self.problem.net.load_buses], self.inverse_vm
        new = np.unique(A.indices[z[A.indices] < 0])
        z[new] = program.variables(1 / program.x[vm[new]])
        program.add(program.rows(np.ones(len(new))), 1, z[new], vm[new])
        added, entries = program.rows(threshold, np.inf), A.tocoo()
        program.add(added, 1, vm[rows])
        program.add(added[entries.row], -entries.data, z[entries.col])
        program.add(added, -1, self.surplus)
        self.stability, self.rows = np.r_[self.stability, added], self.rows + rows.tolist()

    def solve(self) -> Solution:
        objective = [term(OBJECTIVE, self.cost_weight * c, *factors) for c, *factors in self.cost]
        objective.append(term(OBJECTIVE, -self.surplus_weight, self.surplus))
        if (status := self.solver.run(objective, self.rough)) not in (
            "optimal",
            "settled",
        ):
            return Solution(status)
        duals = self.program.duals
        prices = duals[self.p_balance] + 1j * duals[self.q_balance]
        return self.solution(prices, duals[self.stability], SETTLED * (status == "settled"))
