"""Newton's steps, with few factorisations.

A factorisation costs about as much as eight steps. So the factors are kept, and Broyden's update
makes up for their age, for as long as the steps shrink. The last steps get factors that were made
near the solution, from which its tangent and its orientation can be read.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .factors import Factors
from .flow_equations import FlowEquations

# A step with old factors must be shorter than this part of the last one.
CONTRACTION = 0.8
# The last steps must shrink faster, which they cannot if the factors are from across a fold.
LAST_CONTRACTION = 0.2


class Plane(NamedTuple):
    """Makes the loading an unknown too: it adds `slope`, and each step keeps  normal . step = 0."""

    slope: np.ndarray
    normal: np.ndarray


class Steps:
    """The steps towards one solution, each of which must be taken in full.

    Attributes:
        near: how far from the solution the last factors may have been made.
        factors: those in use. The first may be of similar equations, in the same unknowns.
            If they are of these very equations, `drift` is how far from the start they were made.
    """

    def __init__(
        self,
        equations: FlowEquations,
        near: float,
        factors: Factors | None = None,
        plane: Plane | None = None,
        drift: float = np.inf,
    ) -> None:
        self.equations = equations
        self.near = near
        self.factors = factors
        self.plane = plane
        self._taken: list[np.ndarray] = []  # with these factors
        self._drift = drift  # from where they were made
        self._are_borrowed = drift > 0
        self._tangent: np.ndarray | None = None

    @property
    def has_near_factors(self) -> bool:
        """Whether they were made near where the steps have led."""
        return self._drift < self.near

    @property
    def was_exact(self) -> bool:
        """Whether the last step had factors of its own. Only such a step must lower the error."""
        return len(self._taken) == 1 and not self._are_borrowed

    def next(self, x: np.ndarray, mismatch: np.ndarray) -> np.ndarray:
        """The step from `x`. Raises RuntimeError if the equations are exactly singular there."""
        step = None
        if self.factors:
            step = self._updated(self._solve(self.factors, mismatch, len(x)))
        if step is None or not self._will_do(step):
            self.factors = self.equations.factorise(x)
            self._taken = []
            self._drift = 0.0
            self._are_borrowed = False
            self._tangent = None
            step = self._solve(self.factors, mismatch, len(x))
        self._taken.append(step)
        self._drift += _length(step)
        return step

    def _will_do(self, step: np.ndarray) -> bool:
        """Whether this step, made with old factors, is as good as one with new ones."""
        length = _length(step)
        last_length = _length(self._taken[-1]) if self._taken else np.inf
        if length < self.near:
            return self.has_near_factors and length < LAST_CONTRACTION * last_length
        return length < CONTRACTION * last_length

    def _solve(self, factors: Factors, mismatch: np.ndarray, size: int) -> np.ndarray:
        """J a = mismatch. On a plane, as much of the tangent is taken off as returns a to it."""
        a = np.zeros(size)
        a[self.equations.free] = factors.solve(mismatch)
        if self.plane is None:
            return a
        return a - (self.plane.normal @ a) * self.tangent()

    def tangent(self) -> np.ndarray:
        """The curve's, by the present factors, scaled to  normal . tangent = 1."""
        assert self.plane and self.factors
        if self._tangent is None:
            rising = rising_tangent(self.equations, self.factors, self.plane.slope)
            crossing = self.plane.normal @ rising
            if not crossing:
                raise RuntimeError("the curve does not cross the plane")
            self._tangent = rising / crossing
        return self._tangent

    def _updated(self, step: np.ndarray) -> np.ndarray | None:
        """The step after Broyden's updates of J, which need nothing but the steps taken.

        None if the last update would make J singular, or turn its orientation.
        """
        if not self._taken:
            return step
        for earlier, later in pairwise(self._taken):
            step += later * (earlier @ step / (earlier @ earlier))
        last = self._taken[-1]
        divisor = 1 - last @ step / (last @ last)
        return step / divisor if divisor > 0 else None


def rising_tangent(equations: FlowEquations, factors: Factors, slope: np.ndarray) -> np.ndarray:
    """(b, 1), where J b = slope: how the angles, the magnitudes and the loading move together."""
    tangent = np.zeros(2 * equations.Y.shape[0] + 1)
    tangent[equations.free] = factors.solve(slope)
    tangent[-1] = 1
    return tangent


def _length(step: np.ndarray) -> float:
    return abs(step).max()
