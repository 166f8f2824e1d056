"""The AC optimal power flow in Pyomo: the route for `extend` and for named solvers."""

import cmath
from typing import Any

import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from ..problem import Problem, Solution
from . import formulation, nlp
from .model import STATIONARY, AcModel


def build_opf(problem: Problem) -> pyo.ConcreteModel:
    """The plain OPF: the cheapest dispatch that serves the load within all limits."""
    m, net = pyo.ConcreteModel(problem.net.case.name), problem.net
    formulation.add_variables(m, net)
    formulation.add_power_balance(m, net)
    formulation.add_power_factors(m, problem)
    formulation.add_line_limits(m, net, problem.line_limits)
    formulation.add_cost(m, problem)
    m.objective = pyo.Objective(expr=m.cost / problem.price)
    return m


class PyomoModel(AcModel):
    """The Pyomo model `m`. `x` holds its variables in the order of the program's."""

    def __init__(self, problem: Problem, start: Solution) -> None:
        self.m = m = build_opf(problem)
        m.surplus, m.inverse_vm = pyo.Var(), pyo.Var(pyo.Any, dense=False)
        m.inverse, m.stability = pyo.ConstraintList(), pyo.ConstraintList()
        m.two_point_variables, m.two_point_rows = pyo.VarList(), pyo.ConstraintList()
        nlp.add_multipliers(m)
        super().__init__(problem, start)
        self.x = [1, *(v for each in (m.vm, m.va, m.pg, m.qg, m.surplus) for v in each.values())]
        self.start_from(start)
        if problem.extend:
            problem.extend(m)

    def aim(self, cost_weight: float, surplus_weight: float, low: float, high: float) -> None:
        super().aim(cost_weight, surplus_weight, low, high)
        m = self.m
        m.objective.expr = cost_weight * m.cost / self.problem.price - surplus_weight * m.surplus
        m.surplus.bounds = low, high  # first, or Pyomo prints a warning on the value
        m.surplus.value = float(self.program.x[self.surplus])
        m.surplus.fixed = low == high

    def start_from(self, point: Solution) -> None:
        self.solved, parts = (
            False,
            (point.vm, point.va, point.generation.real, point.generation.imag),
        )
        for variable, value in zip(self.x[1:], np.concatenate(parts).tolist(), strict=False):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)

    def add_stability_rows(self, rows: np.ndarray, A: sp.csr_array, threshold: np.ndarray) -> None:
        m, net = self.m, self.problem.net
        buses = net.buses.index[net.load_buses].tolist()
        for j in np.unique(A.indices):
            if (bus := buses[j]) not in m.inverse_vm:
                flexible = self.problem.flexible[j]
                size = formulation.load_size(m, net, net.load_buses[j]) if flexible else 1
                m.inverse_vm[bus] = pyo.value(size / m.vm[bus])
                m.inverse.add(m.inverse_vm[bus] * m.vm[bus] == size)
        z = [m.inverse_vm[bus] if bus in m.inverse_vm else None for bus in buses]  # noqa: SIM401
        for k, i in enumerate(rows):
            row = slice(A.indptr[k], A.indptr[k + 1])
            terms = zip(A.data[row].tolist(), A.indices[row].tolist(), strict=True)
            drop = LinearExpression([MonomialTermExpression((a, z[j])) for a, j in terms])
            m.stability.add(m.vm[buses[i]] - drop - m.surplus >= float(threshold[k]))
        self.rows += rows.tolist()

    def solve(self) -> Solution:
        self._add_stressed_points()
        warm = [nlp.WARM] if self.solved else []
        for options in warm + nlp.COLD:
            status = nlp.run(self.m, self.problem.solver, self.scaling | options)
            if status == "optimal":
                self.solved = True
                return self._read_back(STATIONARY if options is nlp.LAST_RESORT else "")
            if status in ("infeasible", "unbounded", "time_limit"):
                break
        return Solution(status)

    def _add_stressed_points(self) -> None:
        """Whatever the program has gained, as Pyomo's variables and constraints."""
        m, p, x = self.m, self.program, self.x
        for k in range(len(x), len(p.x)):
            x.append(variable := m.two_point_variables.add())
            variable.value = float(p.x[k])  # first, as a start may lie outside the bounds
            variable.bounds = float(p.low[k]), float(p.high[k])
        sums: dict[int, list[Any]] = {k: [] for k in range(len(m.two_point_rows) + 1, len(p.duals))}
        for terms in p.terms if sums else ():
            for row, c, a, b, i, j in zip(*(part.tolist() for part in terms), strict=True):
                size = c.real if i == j else abs(c) * pyo.cos(x[i] - x[j] + cmath.phase(c))
                sums.get(row, []).append(size * x[a] * x[b])
        for row, parts in sums.items():
            m.two_point_rows.add((float(p.row_low[row]), sum(parts), float(p.row_high[row])))

    def _read_back(self, note: str) -> Solution:
        m = self.m

        def duals(constraints: pyo.Constraint) -> np.ndarray:
            return np.array([m.dual.get(constraint, np.nan) for constraint in constraints.values()])

        self.program.x = np.array([pyo.value(variable) for variable in self.x], float)
        self.program.duals[1:] = duals(m.two_point_rows)
        return self.solution(duals(m.p_balance) + 1j * duals(m.q_balance), duals(m.stability), note)
