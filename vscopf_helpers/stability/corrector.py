"""Points on a nose curve: correcting a guess onto it, and finding its nose."""

from dataclasses import dataclass

import numpy as np

from .flow_equations import FlowEquations, phasors
from .growth import Stretch

MAX_ITERATIONS = 12
# Newton's method converges quadratically, so its error is about the square of its last step.
EXACT_STEP = 1e-6
ROUGH_STEP = 1e-3
OFF_THE_FOLD = 1e-9  # a move that makes an exactly singular Jacobian regular
MAX_NOSE_ROUNDS = 40
FLAT = 1e-5  # the slope of the loading, relative to it, at which the nose is found
ROUNDING = 1e-12  # two loadings that differ by less are the same
MAX_SECANT_ROUNDS = 8
NEGLIGIBLE_RISE = 1e-6  # of the loading, in the secant method's next move


@dataclass(frozen=True)
class Point:
    """A solution `z` = (angles, magnitudes, loading) with the curve's tangent there."""

    z: np.ndarray
    tangent: np.ndarray

    @property
    def loading(self) -> float:
        """The multiplier of the growing load."""
        return float(self.z[-1])

    @property
    def loading_rate(self) -> float:
        """How fast the loading rises along the tangent: 0 at the nose, and negative beyond it."""
        return float(self.tangent[-1])

    @property
    def V(self) -> np.ndarray:
        """The complex voltages."""
        return phasors(self.z[:-1])


@dataclass(frozen=True)
class Corrector:
    """Solves  S(V) = S + what the loading adds,  along one straight stretch of the growth.

    With the loading as one more unknown the solutions form a curve. One more linear equation,
    normal . (z - guess) = 0,  picks a point of it, even at the nose.
    """

    equations: FlowEquations
    S: np.ndarray
    stretch: Stretch

    def correct(
        self, guess: np.ndarray, normal: np.ndarray, last_step: float = EXACT_STEP
    ) -> Point | None:
        """The solution on the hyperplane through `guess`, with its tangent on `normal`'s side.

        Newton's method needs only the ordinary Jacobian J. With J a = mismatch and J b = the
        growth's slope, the voltages move by a + b d, where the change of loading d is the one that
        stays on the hyperplane. The tangent is (b, 1).
        """
        equations = self.equations
        free = equations.free
        z = guess.copy()
        if not free.size:  # a lone reference bus balances at any loading
            return Point(z, unit(len(z), -1) * scale(z))
        across = normal[free]
        last_error = np.inf
        for _ in range(MAX_ITERATIONS):
            mismatch = equations.pick(self.S + self.stretch.at(z[-1]) - equations.power(z[:-1]))
            error = abs(mismatch).max()
            magnitudes = z[len(self.S) : -1]
            if not error < 2 * last_error + equations.tolerance or magnitudes.min() <= 0:
                return None
            try:
                factors = equations.factorise(z[:-1])
            except RuntimeError:
                z[free] += OFF_THE_FOLD
                continue
            a, b = factors.solve(np.c_[mismatch, equations.pick(self.stretch.slope)]).T
            crossing = across @ b + normal[-1]  # normal . tangent
            if not crossing:
                return None
            d = -(across @ a) / crossing
            step = a + d * b
            z[free] += step
            z[-1] += d
            if max(abs(step).max(), abs(d)) < last_step:
                tangent = unit(len(z), -1)
                tangent[free] = b
                return Point(z, tangent * np.sign(crossing) / abs(tangent / scale(z)).max())
            last_error = error
        return None

    def at_loading(self, guess: np.ndarray) -> Point | None:
        """The solution near `guess` at the same loading, with its tangent towards more."""
        return self.correct(guess, unit(len(guess), -1))

    def advance(self, point: Point, step: float) -> Point | None:
        """Predict along the tangent, then correct at right angles to it."""
        return self.correct(point.z + step * point.tangent, _normal(point))

    def nose(self, before: Point, after: Point) -> Point | None:
        """The point between two others at which the loading peaks."""
        normal = _normal(before)
        for _ in range(MAX_NOSE_ROUNDS):
            guess = _peak(before, after, normal)
            point = self.correct(guess, normal)
            if point is None:
                return None
            is_flat = abs(point.loading_rate) < FLAT * point.loading
            ends_have_met = abs(guess[-1] - min(before.loading, after.loading)) < ROUNDING
            if is_flat or ends_have_met:
                return point
            if point.loading_rate > 0:
                before = point
            else:
                after = point
        return None

    def nose_near(self, before: Point, nose: Point, reach: float) -> Point | None:
        """This curve's nose, sought within `reach` of the last two points of a similar curve.

        Let s be the position along that nose's tangent. The secant method finds where
        d(loading)/ds = 0, starting with the other curve's second derivative.
        """
        along = nose.tangent / np.linalg.norm(nose.tangent)

        def slope(point: Point) -> float:
            return point.loading_rate / (along @ point.tangent)

        earlier, later = before, nose
        guess = nose.z
        last = None
        for _ in range(MAX_SECANT_ROUNDS):
            point = self.correct(guess, along, ROUGH_STEP)
            if point is None or abs(point.z - nose.z)[:-1].max() > reach:
                return None
            if last is not None:
                earlier, later = last, point
            last = point
            run = along @ later.z - along @ earlier.z
            rise = slope(later) - slope(earlier)
            if not run * rise < 0:  # the loading does not peak here
                return None
            move = -slope(point) * run / rise
            guess = point.z + move * point.tangent / (along @ point.tangent)
            guess[-1] = point.loading + slope(point) * move / 2  # the top of the parabola
            if guess[-1] - point.loading < NEGLIGIBLE_RISE:
                return Point(guess, point.tangent)
        return None


def may_fold_between(a: Point, b: Point) -> bool:
    """Whether the loading, which rises at both points, may peak and dip between them.

    A step could leap over such a pair of folds. It shows in the cubic through the two points and
    their tangents, which is then much flatter in its middle than at its ends.
    """
    chord = b.z - a.z
    at_a, at_b = (p.loading_rate * (chord @ chord) / (chord @ p.tangent) for p in (a, b))
    in_middle = 1.5 * chord[-1] - (at_a + at_b) / 4
    return bool(at_b > 0 and in_middle < min(at_a, at_b) / 2)


def scale(z: np.ndarray) -> np.ndarray:
    """Changes of loading count relative to it, so a light grid takes no more steps than a heavy."""
    scale = np.ones_like(z)
    scale[-1] = max(z[-1], 1)
    return scale


def unit(size: int, index: int) -> np.ndarray:
    """The vector with a 1 at `index`."""
    vector = np.zeros(size)
    vector[index] = 1
    return vector


def _normal(point: Point) -> np.ndarray:
    """That of the hyperplane at right angles to the curve, in the measure of `scale`."""
    return point.tangent / scale(point.z) ** 2


def _peak(before: Point, after: Point, normal: np.ndarray) -> np.ndarray:
    """The point of highest loading on the cubic z(s) through two points and their tangents.

    z(0) and z(1) are the points, and p and q the tangents as derivatives by s.
    """
    chord = after.z - before.z
    p, q = (end.tangent * (normal @ chord) / (normal @ end.tangent) for end in (before, after))
    coefficients = np.array([p + q - 2 * chord, 3 * chord - 2 * p - q, p, before.z])
    stationary = np.roots(np.polyder(coefficients[:, -1]))
    s = min((root.real for root in stationary if not root.imag and 0 < root.real < 1), default=0.5)
    return np.array([s**3, s**2, s, 1]) @ coefficients
