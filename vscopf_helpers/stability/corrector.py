"""A corrector of power flow solutions: predictor, corrector, and the search for its nose."""

from dataclasses import dataclass

import numpy as np

from .flow_equations import FlowEquations, phasors
from .growth import Stretch

SCREENING_STEP = 1e-3  # a last Newton step this short leaves an error near 1e-6


@dataclass(frozen=True)
class Point:
    """A solution `z` = (angles, magnitudes, loading) with the curve's tangent there."""

    z: np.ndarray
    tangent: np.ndarray

    @property
    def loading(self) -> float:
        return float(self.z[-1])

    @property
    def V(self) -> np.ndarray:
        return phasors(self.z[:-1])


@dataclass(frozen=True)
class Corrector:
    """The solutions of  S(V) = S + what the loading adds, along one straight stretch."""

    equations: FlowEquations
    S: np.ndarray
    stretch: Stretch

    def correct(
        self, guess: np.ndarray, normal: np.ndarray, last_step: float = 1e-6
    ) -> Point | None:
        """The solution on the hyperplane through `guess`, with its tangent on `normal`'s side.

        Newton's method on the bordered system, by block elimination: only the ordinary Jacobian
        is factorised.
        """
        equations, z = self.equations, guess.copy()
        if not equations.free.size:  # a lone reference bus balances at any loading
            return Point(z, unit(len(z), -1) * scale(z))
        free, across, previous = equations.free, normal[equations.free], np.inf
        for _ in range(12):
            mismatch = equations.pick(self.S + self.stretch.at(z[-1]) - equations.power(z[:-1]))
            error = abs(mismatch).max()
            if not error < 2 * previous + equations.tolerance or z[len(self.S) : -1].min() <= 0:
                return None
            try:
                solve = equations.factorise(z[:-1]).solve
            except RuntimeError:
                z[free] += 1e-9  # exactly on a fold: step off it
                continue
            a, b = solve(np.c_[mismatch, equations.pick(self.stretch.slope)]).T
            slope = across @ b + normal[-1]
            if not slope:
                return None
            change = -(across @ a) / slope
            step = a + change * b
            z[free] += step
            z[-1] += change
            # Convergence is quadratic, so after so short a step the error is negligible.
            if max(abs(step).max(), abs(change)) < last_step:
                tangent = np.zeros_like(z)
                tangent[free], tangent[-1] = b, 1
                return Point(z, tangent * np.sign(slope) / abs(tangent / scale(z)).max())
            previous = error
        return None

    def at_loading(self, guess: np.ndarray) -> Point | None:
        """The solution near `guess` at the same loading, with its tangent towards more."""
        return self.correct(guess, unit(len(guess), -1))

    def advance(self, point: Point, step: float) -> Point | None:
        """Predict along the tangent, then correct at right angles to it."""
        return self.correct(point.z + step * point.tangent, point.tangent / scale(point.z) ** 2)

    def nose(self, before: Point, after: Point) -> Point | None:
        """The point between two others at which the loading peaks."""
        normal = before.tangent / scale(before.z) ** 2
        for _ in range(40):
            guess, rise = _peak(before, after, normal)
            if (point := self.correct(guess, normal)) is None:
                return None
            if abs(point.tangent[-1]) < 1e-5 * point.loading or rise < 1e-12:
                return point
            before, after = (point, after) if point.tangent[-1] > 0 else (before, point)
        return None

    def nose_near(self, before: Point, nose: Point, reach: float) -> Point | None:
        """This corrector's nose, sought within `reach` of the last two points of a similar corrector.

        The secant method on the loading's slope, starting with the other corrector's curvature.
        """
        normal = nose.tangent / np.linalg.norm(nose.tangent)

        def position_and_slope(point: Point) -> np.ndarray:
            return np.array([normal @ point.z, point.tangent[-1] / (normal @ point.tangent)])

        run, rise = position_and_slope(nose) - position_and_slope(before)
        guess, last = nose.z, None
        for _ in range(8):
            point = self.correct(guess, normal, SCREENING_STEP)
            if point is None or abs(point.z - nose.z)[:-1].max() > reach:
                break
            here = position_and_slope(point)
            if last is not None:
                run, rise = here - last
            if not run * rise < 0:  # the loading does not peak here
                break
            move, last = -here[1] * run / rise, here
            guess = point.z + move * point.tangent / (normal @ point.tangent)
            guess[-1] = point.loading + here[1] * move / 2
            if guess[-1] - point.loading < 1e-6:
                return Point(guess, point.tangent)
        return None


def may_fold_between(a: Point, b: Point) -> bool:
    """Whether the loading, which rises at both points, may peak and dip between them.

    A step could leap over such a pair of folds. It shows in the cubic through the two points and
    their tangents, which is then much flatter in its middle than at its ends.
    """
    chord = b.z - a.z
    at_a, at_b = (p.tangent[-1] * (chord @ chord) / (chord @ p.tangent) for p in (a, b))
    in_middle = 1.5 * chord[-1] - (at_a + at_b) / 4
    return bool(at_b > 0 and in_middle < min(at_a, at_b) / 2)


def _peak(before: Point, after: Point, normal: np.ndarray) -> tuple[np.ndarray, float]:
    """Where the cubic through two points and their tangents peaks in loading, and by how much."""
    chord = after.z - before.z
    p, q = (end.tangent * (normal @ chord) / (normal @ end.tangent) for end in (before, after))
    cubic = np.array([p + q - 2 * chord, 3 * chord - 2 * p - q, p, before.z])
    roots = np.roots(np.polyder(cubic[:, -1]))
    s = min((r.real for r in roots if not r.imag and 0 < r.real < 1), default=0.5)
    guess = s ** np.arange(3, -1, -1) @ cubic
    return guess, abs(guess[-1] - min(before.loading, after.loading))


def scale(z: np.ndarray) -> np.ndarray:
    """Changes of loading count relative to it, so a light grid takes no more steps than a heavy."""
    scale = np.ones_like(z)
    scale[-1] = max(z[-1], 1)
    return scale


def unit(size: int, index: int) -> np.ndarray:
    vector = np.zeros(size)
    vector[index] = 1
    return vector
