"""A lower bound from any dual point, however far the solver got.

For  min c'x + x'Px / 2  with  b - Ax in K,  any z in the dual cone and any point y give

    c'x + x'Px / 2  >=  -b'z - y'Py / 2 + r'x,      r = c + Py + A'z.

An exact solver leaves r = 0. What is left of it is charged at its worst over a box around all x.
Where a variable has no bounds, a wide box around y stands in, and the result is not certified.
"""

from typing import NamedTuple

import numpy as np

from .boxes import Boxes
from .standard_form import StandardForm

PLAY = 3e-8  # AC solvers pass each limit by a third of this, and the bound must hold for them too
REACH = 10  # a free variable is taken to lie within REACH * max(|y|, 1) of the solver's answer y


class Gap(NamedTuple):
    """How far below the objective a bound lies, and whether that rests on true limits alone."""

    size: float
    certified: bool


def gap_to_bound(form: StandardForm, y: np.ndarray, z: np.ndarray, boxes: Boxes) -> Gap:
    """The objective at `y`, less the bound that `z` gives:  (c + Py)'y + b'z - min r'x.

    The size is NaN if the program has a cone that is not known here.
    """
    z = _into_dual_cone(form, z)
    gradient = form.c + form.P @ y
    r = gradient + form.A.T @ z

    worst_x = _worst_corner(form, boxes, r)
    bounded = np.isfinite(worst_x)
    stand_in = y - np.sign(r) * REACH * np.maximum(abs(y), 1)
    worst_x = np.where(bounded, worst_x, stand_in)

    # What a solution can save by passing every limit a little, at the limits' prices z.
    limits = form.inequalities
    saving = PLAY * np.maximum(abs(form.b[limits]), 1) @ z[limits]

    size = saving + gradient @ y + form.b @ z - r @ worst_x
    return Gap(float(size), certified=bool(bounded.all()))


def _worst_corner(form: StandardForm, boxes: Boxes, r: np.ndarray) -> np.ndarray:
    """The x within the boxes that minimises r'x. It is infinite where the needed side is open."""
    low = np.full(len(r), -np.inf)
    high = np.full(len(r), np.inf)
    for variable, columns in form.columns:
        low[columns], high[columns] = boxes.of(variable)
    return np.select([r > 0, r < 0], [low, high], default=0)


def _into_dual_cone(form: StandardForm, z: np.ndarray) -> np.ndarray:
    """`z`, raised where it lies outside the dual cone. Each of these cones is its own dual.

    Clarabel's iterates lie inside, but the bound should not rest on that.
    """
    z = z.copy()
    z[form.inequalities] = z[form.inequalities].clip(min=0)
    start = form.inequalities.stop
    for size in form.cones.soc:
        # The first entry is at least the norm of the others.
        z[start] = max(z[start], np.linalg.norm(z[start + 1 : start + size]))
        start += size
    for order in form.cones.psd:
        end = start + order * (order + 1) // 2
        z[start:end] = _made_semidefinite(z[start:end], order)
        start = end
    if start < len(z):  # `extend` added another kind of cone
        return np.full(len(z), np.nan)
    return z


def _made_semidefinite(packed: np.ndarray, order: int) -> np.ndarray:
    """A symmetric matrix, with its diagonal raised until no eigenvalue is negative.

    It is packed by the rows of its lower triangle, times sqrt(2) off the diagonal.
    """
    row, column = np.tril_indices(order)
    diagonal = row == column
    matrix = np.zeros((order, order))
    matrix[row, column] = packed / np.where(diagonal, 1, np.sqrt(2))
    smallest = np.linalg.eigvalsh(matrix)[0]
    return np.where(diagonal, packed - min(smallest, 0), packed)
