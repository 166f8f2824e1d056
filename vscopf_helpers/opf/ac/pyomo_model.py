"""The AC optimal power flow in Pyomo: the route for `extend` and for named solvers."""

import cmath

import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from ..problem import Problem, Solution, Start
from . import nlp
from .model import STATIONARY, AcModel
from .program import Terms
from .pyomo_formulation import (
    Expression,
    add_cost,
    add_current,
    add_line_limits,
    add_power_balance,
    add_power_factors,
    add_variables,
)
from .solver_options import CONCLUSIVE, WARM, options_for_scale


def _build_opf(problem: Problem) -> pyo.ConcreteModel:
    """The paper's AC OPF (8): the cheapest dispatch that serves the load within all limits."""
    net = problem.net
    m = pyo.ConcreteModel(net.case.name)
    add_variables(m, net)
    add_power_balance(m, net)
    add_power_factors(m, problem)
    add_line_limits(m, net, problem.line_limits)
    add_cost(m, problem)
    m.objective = pyo.Objective(expr=m.cost / problem.price)
    return m


class PyomoModel(AcModel):
    """The Pyomo model `m` of (8), which stability rows make the paper's VSC-OPF (11).

    Stressed points are written once, for a `Program`. So the rows of `program` are theirs alone,
    and are copied into `m` before each solve. `x[k]` is Pyomo's variable for the program's k-th.
    """

    def __init__(self, problem: Problem, start: Start) -> None:
        self.m = m = _build_opf(problem)
        m.surplus = pyo.Var()
        m.inverse_vm = pyo.Var(pyo.Any, dense=False)  # z_j by bus number, once a row needs it
        m.inverse = pyo.ConstraintList()
        m.current = pyo.Block(pyo.Any)  # in its place, where S_j is a variable
        m.stability = pyo.ConstraintList()
        m.two_point_variables = pyo.VarList()
        m.two_point_rows = pyo.ConstraintList()
        nlp.add_multipliers(m)
        super().__init__(problem, start)  # only now, as it sets the objective of `m`

        self._state = [*m.vm.values(), *m.va.values(), *m.pg.values(), *m.qg.values()]
        self.x = [1, *self._state, m.surplus]
        self._copy_new_variables()
        m.cost.expr += problem.price * sum(self.x[k] for k in self.set_point_cost)
        self._load_buses = problem.net.buses.index[problem.net.load_buses].tolist()
        self.start_from(start)
        if problem.extend:
            problem.extend(m)
            nlp.check_integers(m, problem.solver)

    def aim(
        self, cost_weight: float, surplus_weight: float, least_surplus: float, most_surplus: float
    ) -> None:
        """Set the objective's two weights, and the range of the surplus."""
        super().aim(cost_weight, surplus_weight, least_surplus, most_surplus)
        m = self.m
        m.objective.expr = cost_weight * m.cost / self.problem.price - surplus_weight * m.surplus
        # The bounds come first, or Pyomo prints a warning on the value.
        m.surplus.bounds = least_surplus, most_surplus
        m.surplus.value = float(self.program.x[self.surplus])
        m.surplus.fixed = least_surplus == most_surplus

    def start_from(self, point: Start) -> None:
        """Make the next solve a cold one, from this point."""
        self._is_warm = False
        values = np.r_[point.vm, point.va, point.generation.real, point.generation.imag]
        for variable, value in zip(self._state, values.tolist(), strict=True):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)

    def add_stability_rows(self, rows: np.ndarray, A: sp.csr_array, threshold: np.ndarray) -> None:
        """|V_i| - sum_j A_ij z_j - surplus >= t_i                                   (11b)"""
        m = self.m
        z = {j: self.column_variable(j) for j in np.unique(A.indices).tolist()}
        for k, i in enumerate(rows):
            in_row = slice(A.indptr[k], A.indptr[k + 1])
            entries = zip(A.data[in_row].tolist(), A.indices[in_row].tolist(), strict=True)
            # sum(A_ij * z_j), built directly, as a row may have thousands of entries.
            drop = LinearExpression([MonomialTermExpression((A_ij, z[j])) for A_ij, j in entries])
            m.stability.add(m.vm[self._load_buses[i]] - drop - m.surplus >= float(threshold[k]))
        self.rows += rows.tolist()

    def column_variable(self, j: int) -> Expression:
        """What the j-th column of A multiplies, which is added if it is new:  z_j = 1 / |V_j|.

        For a flexible load, whose |S_j| is not part of A, it is the current  |S_j| / |V_j|.
        """
        m = self.m
        net = self.problem.net
        bus = self._load_buses[j]
        if self.problem.flexible[j]:
            if bus not in m.current:
                x = self.program.x
                S = net.scheduled(x[self.pg] + 1j * x[self.qg])
                i = net.load_buses[j]
                add_current(m, self.problem, i, start=complex(S[i] / x[self.vm[i]]))
            return m.current[bus].u
        if bus not in m.inverse_vm:
            m.inverse_vm[bus] = pyo.value(1 / m.vm[bus])
            m.inverse.add(m.inverse_vm[bus] * m.vm[bus] == 1)
        return m.inverse_vm[bus]

    def solve(self) -> Solution:
        """Try each set of options until one is conclusive."""
        self._copy_new_variables()
        self._copy_new_rows()
        scaling = options_for_scale(self.problem.power_scale)
        option_sets = [WARM, *nlp.COLD] if self._is_warm else nlp.COLD
        for options in option_sets:
            status = nlp.run(self.m, self.problem.solver, scaling | options)
            if status in CONCLUSIVE:
                break
        if status != "optimal":
            return Solution(status)
        self._is_warm = True
        return self._read_back(note=STATIONARY if options is nlp.LAST_RESORT else "")

    def _copy_new_variables(self) -> None:
        """Give `m` the variables that the program has gained since the last solve."""
        program = self.program
        for k in range(len(self.x), len(program.x)):
            variable = self.m.two_point_variables.add()
            variable.value = float(program.x[k])  # first, as a start may lie outside the bounds
            variable.bounds = float(program.low[k]), float(program.high[k])
            self.x.append(variable)

    def _copy_new_rows(self) -> None:
        """Give `m` the rows that the program has gained since the last solve."""
        program = self.program
        first_new = len(self.m.two_point_rows) + 1  # the program's row 0 is the objective
        if first_new == program.row_count:
            return
        terms = Terms.joined(program.terms)
        terms = terms.where(terms.row >= first_new)
        sums: dict[int, Expression] = dict.fromkeys(range(first_new, program.row_count), 0)
        x = self.x
        for row, c, a, b, i, j in zip(*(field.tolist() for field in terms), strict=True):
            # Re( c x_a x_b exp(1j (x_i - x_j)) )
            factor = c.real if i == j else abs(c) * pyo.cos(x[i] - x[j] + cmath.phase(c))
            sums[row] = sums[row] + factor * x[a] * x[b]
        for row, body in sums.items():
            low, high = float(program.row_low[row]), float(program.row_high[row])
            self.m.two_point_rows.add((low, body, high))

    def _read_back(self, note: str) -> Solution:
        """Copy the optimum from `m` into the program, and return it."""
        m = self.m
        self.program.x = np.array([pyo.value(variable) for variable in self.x], float)
        self.program.duals[1:] = self._duals(m.two_point_rows)
        bus_duals = self._duals(m.p_balance) + 1j * self._duals(m.q_balance)
        return self.solution(bus_duals, self._duals(m.stability), note)

    def _duals(self, constraints: pyo.Constraint) -> np.ndarray:
        """NaN where the solver gave none."""
        return np.array([self.m.dual.get(each, np.nan) for each in constraints.values()])
