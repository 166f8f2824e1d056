"""One solve of the OPF, with the model and the stability rows that the problem asks for.

In a redispatch, the cheapest dispatch is the one that changes least.
"""

import numpy as np

from .. import progress
from .ac import ac_model
from .convex import convex_model
from .problem import Model, Problem
from .rows import solve_dense, solve_exact, solve_sparse
from .solution import Solution
from .verification import checked, violation


def plain_opf(problem: Problem) -> Solution:
    """The cheapest dispatch without any stability constraint. An AC solution is checked."""
    if unmoved := _without_a_move(problem):
        return unmoved
    progress.stage("plain OPF")
    solution = _new_model(problem, start=None).solve()
    return checked(problem, solution) if problem.model == "ac" else solution


def opf_at_levels(problem: Problem, levels: np.ndarray, near: Solution | None = None) -> Solution:
    """The cheapest dispatch with C_i >= levels_i at each load bus. An AC solution is checked.

    `near` is a solution to start from.
    """
    if unmoved := _without_a_move(problem, levels):
        return unmoved
    progress.stage(f"OPF at threshold {levels.max():g}")
    model = _new_model(problem, start=near)
    if problem.rows == "exact":
        solution = solve_exact(model, levels, near)
    elif problem.rows == "dense":
        solution = solve_dense(model, levels)
    else:
        solution = solve_sparse(model, levels)

    if problem.model != "ac":
        return solution
    if problem.rows == "sparse":  # they only approximate the levels; a miss gets a warning
        return checked(problem, solution)
    return checked(problem, solution, levels)


def _without_a_move(problem: Problem, levels: np.ndarray | None = None) -> Solution | None:
    """The case as it is, if a redispatch may leave it so. The check cannot see `extend`."""
    unmoved = problem.objective.unmoved
    if unmoved is None or problem.extend or violation(problem, unmoved, levels):
        return None
    return unmoved


def _new_model(problem: Problem, start: Solution | None) -> Model:
    if problem.model == "ac":
        return ac_model(problem, start)
    return convex_model(problem)
