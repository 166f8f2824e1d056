"""The paper's comparison: optimise the sum of C-indices or of VCPI, or put a limit on VCPI.

VCPI needs to know which end of a branch sends. That is taken from the plain OPF, and then kept.
"""

from collections.abc import Callable
from dataclasses import replace
from time import perf_counter

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import NumericExpression

from ..dispatch.result import Result
from ..dispatch.solve import check_has_costs, pose
from ..errors import InputError
from ..grid.case import CaseSource
from ..opf.ac.pyomo_model import PyomoModel
from ..opf.problem import Problem
from ..opf.solution import Solution
from ..opf.verification import TOLERANCE, checked
from ..stability.indices import branch_ends, vcpi

# |V_s - V_r| has a kink at zero, where a minimum of VCPI likes to sit. It is rounded off by each
# of these amounts in turn, every solve starting from the last.
SMOOTHING = (1e-2, 1e-3, 1e-4)


def maximise_c_index_sum(case: CaseSource) -> Result:
    """The dispatch with the largest sum of C-indices, whatever it costs.

    sum_i C_i = sum_i |V_i| - sum_j (sum_i A_ij) / |V_j|
    """

    def improve(model: PyomoModel, _: Solution) -> Solution:
        problem = model.problem
        net = problem.net
        if not net.load_buses.size:
            raise InputError(f"{net.case.label} has no load bus, and so no C-index")
        index = problem.index
        column_sums = np.sum([index.rows(block).sum(axis=0) for block in index.blocks()], axis=0)
        vm = [model.m.vm[bus] for bus in net.buses.index[net.load_buses]]
        currents = model.opf.column_variables(np.flatnonzero(problem.flexible))
        drops = [
            column_sum * currents[j] if j in currents else column_sum / vm[j]
            for j, column_sum in enumerate(column_sums.tolist())
        ]
        model.m.objective.expr = sum(drops) - sum(vm)  # the model minimises
        model.start_from(model.problem.start)
        return model.solve()

    return _from_plain_opf(pose(case), improve)


def minimise_vcpi_sum(case: CaseSource) -> Result:
    """The dispatch with the least sum of VCPI over all branches, whatever it costs."""

    def improve(model: PyomoModel, plain: Solution) -> Solution:
        model.m.objective.expr = sum(_smooth_vcpi(model, plain))
        model.start_from(plain)
        return _sharpen(model)

    return _from_plain_opf(pose(case), improve)


def solve_with_vcpi_limit(case: CaseSource, limit: float) -> Result:
    """The cheapest dispatch with VCPI <= `limit` on every branch."""
    if not 0 < limit < np.inf:
        raise InputError(f"the VCPI limit must be a positive number, not {limit}")

    def improve(model: PyomoModel, plain: Solution) -> Solution:
        m = model.m
        terms = _smooth_vcpi(model, plain)
        # Smoothing only raises VCPI, so the true limit holds; much of it could leave no solution.
        m.smoothing.value = SMOOTHING[-1]
        m.vcpi_limit = pyo.Constraint(range(len(terms)), rule=lambda _, k: terms[k] <= limit)
        solution = model.solve()
        if solution.status != "optimal":
            return solution
        sending, receiving = branch_ends(model.problem.net, plain.V)
        if vcpi(solution.V[sending], solution.V[receiving]).max() > limit + TOLERANCE:
            return Solution("check_failed", note="the VCPI limit is exceeded")
        return solution

    problem = pose(case)
    check_has_costs(problem.net.case)
    return _from_plain_opf(problem, improve)


def largest_vcpi(plain: Result) -> float:
    """The highest VCPI of any branch in a result: limits below it bind."""
    V = plain.solved.V
    sending, receiving = branch_ends(plain.problem.net, V)
    return float(vcpi(V[sending], V[receiving]).max())


def _smooth_vcpi(model: PyomoModel, plain: Solution) -> list[NumericExpression]:
    """Each branch's VCPI, from its sending end s to its receiving end r. Adds `m.smoothing`.

    VCPI = 2 |V_r| (|V_s - V_r| + |V_s| cos(angle) - |V_r|) / |V_s|^2
    """
    m = model.m
    m.smoothing = pyo.Param(mutable=True, initialize=SMOOTHING[0])
    vm, va = list(m.vm.values()), list(m.va.values())
    sending, receiving = branch_ends(model.problem.net, plain.V)
    terms = []
    for s, r in zip(sending, receiving, strict=True):
        angle = va[s] - va[r]
        # |V_s - V_r|^2, in a form that rounding cannot make negative
        squared = (vm[s] - vm[r]) ** 2 + 4 * vm[s] * vm[r] * pyo.sin(angle / 2) ** 2
        drop = pyo.sqrt(squared + m.smoothing**2)
        terms.append(2 * vm[r] * (drop + vm[s] * pyo.cos(angle) - vm[r]) / vm[s] ** 2)
    return terms


def _sharpen(model: PyomoModel) -> Solution:
    """The optimum at the least smoothing that converges."""
    best = None
    for smoothing in SMOOTHING:
        model.m.smoothing.value = smoothing
        solution = model.solve()
        if solution.status != "optimal":
            break
        best = solution
        if smoothing > SMOOTHING[-1]:
            note = f"VCPI converged only when smoothed by {smoothing:g} p.u."
            best = replace(solution, note=note)
    return best or solution


def _from_plain_opf(
    problem: Problem, improve: Callable[[PyomoModel, Solution], Solution]
) -> Result:
    """Solve the plain OPF, and let `improve` change its model and solve that again."""
    started = perf_counter()
    model = PyomoModel(problem, problem.start)
    solution = model.solve()
    if solution.status == "optimal":
        improved = improve(model, solution)
        # With another objective, or another constraint, the multipliers are no nodal prices.
        solution = checked(problem, replace(improved, prices=None))
    warnings = [solution.note] if solution.status == "optimal" and solution.note else []
    return Result.of(problem, solution, started, warnings=warnings)
