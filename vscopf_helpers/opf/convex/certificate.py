"""A lower bound from any dual point, however far the solver got.

For  min c'x + x'Px / 2  with  b - Ax in K,  any z in the dual cone and any point y give

    c'x + x'Px / 2  >=  -b'z - y'Py / 2 + r'x,      r = c + Py + A'z.

An exact solver leaves r = 0. What is left of it is charged at its worst over a box around all x.
Where a variable has no bounds, a wide box around y stands in, and the result is not certified.
"""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

PLAY = 3e-8  # AC solvers pass each limit by a third of this, and the bound must hold for them too
Boxes = dict[int, tuple[Any, Any]]  # by the id of a CVXPY variable
REACH = 10  # times its own size, or 1: how far from the solver's answer a free variable may lie


class Gap(NamedTuple):
    """How far below the objective a bound lies, and whether that rests on true limits alone."""

    size: float
    certified: bool


def shortfall(data: dict[str, Any], y: np.ndarray, z: np.ndarray, boxes: Boxes) -> Gap:
    """The gap between the objective at `y` and the bound that `z` gives."""
    low, high = np.full(len(y), -np.inf), np.full(len(y), np.inf)
    program = data[cp.settings.PARAM_PROB]
    for variable in program.variables:
        first = program.var_id_to_col[variable.id]
        own = slice(first, first + variable.size)
        low[own], high[own] = boxes.get(variable.id, (-np.inf, np.inf))
    z, Py = _into_dual_cone(z, data["dims"]), data["P"] @ y if "P" in data else np.zeros(len(y))
    r = data["c"] + Py + data["A"].T @ z
    worst = np.where(r > 0, low, np.where(r < 0, high, 0))
    bounded = np.isfinite(worst)
    worst = np.where(bounded, worst, y - np.sign(r) * REACH * np.maximum(abs(y), 1))
    limits = slice(data["dims"].zero, data["dims"].zero + data["dims"].nonneg)
    play = PLAY * np.maximum(abs(data["b"][limits]), 1) @ z[limits]
    size = play + (data["c"] + Py) @ y + data["b"] @ z - r @ worst
    return Gap(float(size), certified=bool(bounded.all()))


def _into_dual_cone(z: np.ndarray, dims: Any) -> np.ndarray:
    """Clarabel's iterates lie inside it, but the bound should not rest on that."""
    z, at = z.copy(), dims.zero + dims.nonneg
    z[dims.zero : at] = z[dims.zero : at].clip(0)
    for size in dims.soc:
        z[at] = max(z[at], np.linalg.norm(z[at + 1 : at + size]))
        at += size
    for size in dims.psd:  # by the rows of its lower triangle, times sqrt(2) off the diagonal
        i, j = np.tril_indices(size)
        own, matrix = z[at : at + len(i)], np.zeros((size, size))
        matrix[i, j] = own / np.where(i == j, 1, np.sqrt(2))
        own[i == j] -= min(np.linalg.eigvalsh(matrix)[0], 0)
        at += len(i)
    return z if at == len(z) else z + np.nan
