"""Three ways to give a model the stability constraint: exact, dense and sparse rows.

    |V_i| - sum_j A_ij / |V_j| >= t_i,   one row for each load bus i               (11b)

A bus whose threshold t_i is -inf has no row.
"""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from .problem import JointModel, Model, Problem, TakesRows
from .solution import Solution

GAMMA = 0.98  # the paper's
FIRST_ROWS = 8  # few rows bind, so these often suffice
TOLERANCE = 1e-7  # by which a row that the model lacks may be violated
NEARLY_BINDING = 0.01  # a row with less slack is added too, as it may well bind next
FAR_FROM_BINDING = 0.03  # a row with more slack at the start seldom binds, yet slows every step
# Entries that make up less of a row than this share of the tolerance are below what a solver
# resolves. On a large grid they are half of all, and slow its every step.
NEGLIGIBLE = 0.01


def solve_exact(
    model: Model, threshold: np.ndarray, near: Solution | None = None, tolerance: float = TOLERANCE
) -> Solution:
    """Row generation: solve with the worst few rows, check every bus, add the worst, repeat.

    The model with some rows relaxes the dense one, so an optimum that satisfies them all is the
    dense model's optimum. The first rows are those that are weakest `near` it. In the AC
    model, their negligible entries count at the highest voltage, which cuts off no dispatch.
    """
    _add_first_rows(model, threshold, near, tolerance)
    while (solution := model.solve()).status == "optimal":
        if not _add_violated_rows(model, threshold, solution, tolerance):
            break
    return solution


def solve_together(model: JointModel, thresholds: Sequence[np.ndarray]) -> list[Solution]:
    """The same for several OPFs in one model, each with its own threshold."""
    parts = list(zip(model.parts, thresholds, strict=True))
    for part, threshold in parts:
        _add_first_rows(part, threshold, near=None, tolerance=TOLERANCE)
    while (solutions := model.solve())[0].status == "optimal":
        added = [
            _add_violated_rows(part, threshold, solution, TOLERANCE)
            for (part, threshold), solution in zip(parts, solutions, strict=True)
        ]
        if not any(added):
            break
    return solutions


def _add_first_rows(
    model: TakesRows, threshold: np.ndarray, near: Solution | None, tolerance: float
) -> None:
    if not model.rows and np.isfinite(threshold).any():
        _add_exact(model, _first_rows(model.problem, threshold, near), threshold, tolerance)


def _add_violated_rows(
    model: TakesRows, threshold: np.ndarray, solution: Solution, tolerance: float
) -> bool:
    """Add the worst of the rows that the model lacks. False if `solution` violates none."""
    required = threshold + solution.surplus
    required[model.rows] = -np.inf  # the model has seen to these
    if not np.isfinite(required).any():
        return False
    count = max(FIRST_ROWS, len(model.rows))  # so that a round can double the rows
    rows, slack = model.problem.index_at(solution).weakest(solution.vm, count, required)
    if slack.min(initial=0) >= -tolerance:
        return False
    _add_exact(model, rows[slack < NEARLY_BINDING], threshold, tolerance)
    return True


def _add_exact(model: TakesRows, rows: np.ndarray, threshold: np.ndarray, tolerance: float) -> None:
    gamma = 1 - NEGLIGIBLE * tolerance if model.problem.model == "ac" else 1
    _add_sparse(model, rows, threshold, gamma)


def _first_rows(problem: Problem, threshold: np.ndarray, near: Solution | None) -> np.ndarray:
    if near:
        vm = near.vm
        count = max(FIRST_ROWS, len(near.row_prices))
    else:
        # A solved file knows where the grid sags, which the smooth start does not.
        vm = np.minimum(problem.start.vm, abs(problem.net.voltage))
        count = FIRST_ROWS
    rows, slack = problem.index_at(near or problem.start).weakest(vm, count, threshold)
    if problem.model != "ac":
        return rows  # without a warm start, a missing row costs a whole solve
    likely = rows[slack < FAR_FROM_BINDING]
    return likely if likely.size else rows  # a surplus may yet raise the thresholds to any of them


def solve_dense(model: Model, threshold: np.ndarray) -> Solution:
    """The paper's model (11), with every row of A."""
    index = model.problem.index
    for rows in index.blocks(np.flatnonzero(np.isfinite(threshold))):
        model.add_stability_rows(rows, sp.csr_array(index.rows(rows)), threshold[rows])
    return model.solve()


def solve_sparse(model: Model, threshold: np.ndarray) -> Solution:
    """The paper's approximation, with the largest entries of every row of A."""
    gamma = GAMMA if model.problem.gamma is None else model.problem.gamma
    _add_sparse(model, np.flatnonzero(np.isfinite(threshold)), threshold, gamma)
    return model.solve()


def _add_sparse(model: TakesRows, rows: np.ndarray, threshold: np.ndarray, gamma: float) -> None:
    """Keep `gamma` of each row. The entries left out count at the highest allowed voltage.

    |V_i| - sum_j kept_ij / |V_j| >= t_i + sum_j (A_ij - kept_ij) / Vmax           (27)
    """
    problem = model.problem
    vmax = problem.net.buses.vmax.to_numpy()[problem.net.load_buses].max()
    for block in problem.index.blocks(rows):
        A = problem.index.rows(block)
        # A flexible column is kept whole, since its |S_j| is not known yet.
        of_fixed_loads = np.where(problem.flexible, 0, A)
        kept = np.where(problem.flexible, A, sparsify(of_fixed_loads, gamma))
        left_out = (A - kept).sum(axis=1)
        model.add_stability_rows(block, sp.csr_array(kept), threshold[block] + left_out / vmax)


def sparsify(A: np.ndarray, gamma: float) -> np.ndarray:
    """Algorithm 1: keep each row's largest entries until they make up `gamma` of its sum."""
    order = np.argsort(-A, axis=1, kind="stable")
    ranked = np.take_along_axis(A, order, axis=1)
    remaining = np.cumsum(ranked[:, ::-1], axis=1)[:, ::-1]  # each entry and all smaller ones
    row_sum = remaining[:, :1]
    needed = remaining > (1 - gamma) * row_sum
    kept = np.zeros_like(A)
    np.put_along_axis(kept, order, np.where(needed, ranked, 0), axis=1)
    return kept
