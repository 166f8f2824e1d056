"""The AC optimal power flow in Pyomo: the route for `extend` and for named solvers."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp
from pyomo.common.modeling import unique_component_name
from pyomo.repn import generate_standard_repn

from ..problem import Problem
from ..solution import Solution, Start
from . import nlp
from .model import AcModel
from .program_copy import ProgramCopy
from .pyomo_block import OpfBlock
from .pyomo_formulation import Expression
from .solver_options import options_for_scale
from .users_model import check_model


class PyomoModel(AcModel):
    """The model `m`: one `OpfBlock`, a copy of the program's stressed points, and an objective.

    `extend` may change or replace `m.objective`. Whatever it leaves active is optimised in place of
    the cost, except while the surplus is sought or stressed points add terms: then `_weighted` is.
    """

    def __init__(self, problem: Problem, start: Start) -> None:
        super().__init__(problem, start)
        self.m = m = pyo.ConcreteModel(problem.net.case.name)
        m.surplus = pyo.Var()
        self.opf = OpfBlock(m, problem, start, m.surplus)
        self.rows = self.opf.rows

        shared = {self.surplus: m.surplus}
        for ours, pyomos in ((self.vm, m.vm), (self.va, m.va), (self.pg, m.pg), (self.qg, m.qg)):
            shared |= dict(zip(ours.tolist(), pyomos.values(), strict=True))
        m.two_point = pyo.Block()
        self._copy = ProgramCopy(m.two_point, self.program, shared)
        m.cost.expr += problem.price * sum(self._copy.x[k] for k in self.set_point_cost)

        plain_cost = m.cost.expr
        plain_objective = m.cost / problem.price
        self._objective = m.objective = pyo.Objective(expr=plain_objective)
        nlp.add_multipliers(m)
        if problem.extend:
            problem.extend(m)
            self._objective = check_model(m, [self.opf], problem.solver)
        is_plain = self._objective.expr is plain_objective and self._objective.is_minimizing()
        self._has_own_objective = not is_plain
        self._has_own_cost = m.cost.expr is not plain_cost

        growth = _steepest(m.cost.expr) / _steepest(plain_cost) if self._has_own_cost else 1
        self._cost_growth = max(growth, 1)
        self._weighted = pyo.Objective(expr=0)
        m.add_component(unique_component_name(m, "weighted"), self._weighted)
        self._is_warm = False

    def start_from(self, point: Start) -> None:
        """Make the next solve a cold one, from this point."""
        self._is_warm = False
        self.opf.start_from(point)

    def add_stability_rows(self, rows: np.ndarray, A: sp.csr_array, threshold: np.ndarray) -> None:
        """|V_i| - sum_j A_ij z_j - surplus >= t_i                                   (11b)"""
        self.opf.add_stability_rows(rows, A, threshold)

    def solve(self) -> Solution:
        """A local optimum, which has not been checked yet."""
        m = self.m
        problem = self.problem
        self._copy.update()
        self._set_aim()
        options = options_for_scale(problem.power_scale)
        status, note = nlp.solve(m, problem.solver, options, warm=self._is_warm)
        if status != "optimal":
            return Solution(status)
        self._is_warm = True
        self._copy.read_back(m.dual)

        is_own = self._has_own_objective and self._objective.active
        found = self.opf.solution(
            m.dual, unit=int(self._objective.sense) if is_own else problem.price
        )
        found = replace(found, vg=self.set_points(self.opf.state), note=note)
        if is_own:
            return replace(found, own_objective=pyo.value(self._objective))
        if self._has_own_cost:
            return replace(found, own_cost=pyo.value(m.cost))
        return found

    def _set_aim(self) -> None:
        m = self.m
        program = self.program
        least, most = float(program.low[self.surplus]), float(program.high[self.surplus])
        m.surplus.bounds = least, most  # first, or Pyomo prints a warning on the value
        m.surplus.set_value(float(program.x[self.surplus]), skip_validation=True)
        m.surplus.fixed = least == most

        cost = m.cost / self.problem.price
        if self.cost_weight < 1:  # it only breaks ties, however much `extend` has added to it
            cost = cost / self._cost_growth
        gain = self.surplus_weight * m.surplus
        of_points = self._copy.objective
        self._weighted.expr = self.cost_weight * cost - gain + of_points
        if self.surplus_weight or not pyo.is_constant(of_points):
            self._objective.deactivate()
            self._weighted.activate()
        else:
            self._objective.activate()
            self._weighted.deactivate()


def _steepest(cost: Expression) -> float:
    """The largest of its linear and quadratic coefficients; 1 if it has none."""
    terms = generate_standard_repn(cost)
    return max(map(abs, [*terms.linear_coefs, *terms.quadratic_coefs]), default=1)
