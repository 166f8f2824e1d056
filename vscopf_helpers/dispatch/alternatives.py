"""The paper's comparison: optimise the sum of C-indices or of VCPI, or put a limit on VCPI.

VCPI needs to know which end of a branch sends. That is taken from the plain OPF, and then kept.
"""

from collections.abc import Callable
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..errors import InputError
from ..opf.ac.pyomo_model import PyomoModel
from ..opf.problem import Problem, Solution
from ..opf.verification import TOLERANCE, checked
from ..stability.indices import branch_ends, vcpi
from .messages import explain
from .result import Result
from .solve import pose

# |V_s - V_r| has a kink at zero, where a minimum of VCPI likes to sit. It is rounded off by each
# of these amounts in turn, every solve starting from the last.
SMOOTHING = (1e-2, 1e-3, 1e-4)


def maximise_c_index_sum(case: Any) -> Result:
    """max sum_i C_i = sum_i |V_i| - sum_j (sum_i A_ij) / |V_j|"""

    def improve(model: PyomoModel, _: Solution) -> Solution:
        net, index = model.problem.net, model.problem.index
        column_sums = np.sum([index.rows(block).sum(axis=0) for block in index.blocks()], axis=0)
        vm = [model.m.vm[bus] for bus in net.buses.index[net.load_buses]]
        model.m.objective.expr = sum(
            a / v - v for a, v in zip(column_sums.tolist(), vm, strict=True)
        )
        model.start_from(model.problem.start)
        return model.solve()

    return _from_plain_opf(pose(case), improve)


def minimise_vcpi_sum(case: Any) -> Result:
    """min sum of VCPI over all branches"""

    def improve(model: PyomoModel, plain: Solution) -> Solution:
        model.m.objective.expr = sum(_smooth_vcpi(model, plain))
        model.start_from(plain)
        return _sharpen(model)

    return _from_plain_opf(pose(case), improve)


def solve_with_vcpi_limit(case: Any, limit: float) -> Result:
    """The cheapest dispatch with VCPI <= `limit` on every branch."""
    if not 0 < limit < np.inf:
        raise InputError(f"the VCPI limit must be a positive number, not {limit}")

    def improve(model: PyomoModel, plain: Solution) -> Solution:
        m, terms = model.m, _smooth_vcpi(model, plain)
        # Smoothing only raises VCPI, so the true limit holds; much of it could leave no solution.
        m.smoothing.value = SMOOTHING[-1]
        m.vcpi_limit = pyo.Constraint(range(len(terms)), rule=lambda _, k: terms[k] <= limit)
        if (solution := model.solve()).status != "optimal":
            return solution
        sending, receiving = branch_ends(model.problem.net, plain.V)
        if vcpi(solution.V[sending], solution.V[receiving]).max() > limit + TOLERANCE:
            return Solution("check_failed", note="the VCPI limit is exceeded")
        return solution

    return _from_plain_opf(pose(case), improve)


def largest_vcpi(plain: Result) -> float:
    """The highest VCPI of any branch in a result: limits below it bind."""
    net, V = plain.problem.net, plain.solved.V
    return float(vcpi(*(V[end] for end in branch_ends(net, V))).max())


def _smooth_vcpi(model: PyomoModel, plain: Solution) -> list[Any]:
    """VCPI = 2 |V_r| (|V_d| + |V_s| cos(angle) - |V_r|) / |V_s|^2,  V_d = V_s - V_r"""
    m, terms = model.m, []
    m.smoothing = pyo.Param(mutable=True, initialize=SMOOTHING[0])
    vm, va = list(m.vm.values()), list(m.va.values())
    for s, r in zip(*branch_ends(model.problem.net, plain.V), strict=True):
        angle = va[s] - va[r]
        squared = (vm[s] - vm[r]) ** 2 + 4 * vm[s] * vm[r] * pyo.sin(angle / 2) ** 2
        drop = pyo.sqrt(squared + m.smoothing**2)
        terms.append(2 * vm[r] * (drop + vm[s] * pyo.cos(angle) - vm[r]) / vm[s] ** 2)
    return terms


def _sharpen(model: PyomoModel) -> Solution:
    """The optimum at the least smoothing that converges."""
    best = None
    for smoothing in SMOOTHING:
        model.m.smoothing.value = smoothing
        if (solution := model.solve()).status != "optimal":
            break
        rough = f"VCPI converged only when smoothed by {smoothing:g} p.u."
        best = replace(solution, note=rough if smoothing > SMOOTHING[-1] else solution.note)
    return best or solution


def _from_plain_opf(
    problem: Problem, improve: Callable[[PyomoModel, Solution], Solution]
) -> Result:
    started, model = perf_counter(), PyomoModel(problem, problem.start)
    if (solution := model.solve()).status == "optimal":
        # With another objective, or another constraint, the multipliers are no nodal prices.
        solution = checked(problem, replace(improve(model, solution), prices=None))
    message, seconds = explain(problem, solution), perf_counter() - started
    warnings = list(problem.net.warnings)
    if solution.status == "optimal" and solution.note:
        warnings.append(solution.note)
    return Result(solution.status, message, "ac", None, seconds, warnings, problem, solution)
