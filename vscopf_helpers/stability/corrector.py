"""Points on a nose curve: correcting a guess onto it, and finding its nose."""

from dataclasses import dataclass, field

import numpy as np

from .factors import Factors
from .flow_equations import FlowEquations, phasors
from .growth import Stretch
from .steps import Plane, Steps

MAX_ITERATIONS = 30
# Newton's method converges quadratically, so its error is about the square of its last step.
EXACT_STEP = 1e-5
ROUGH_STEP = 1e-3
OFF_THE_FOLD = 1e-9  # a move that makes an exactly singular Jacobian regular
MAX_NOSE_ROUNDS = 40
FLAT = 1e-5  # the slope of the loading, relative to it, at which the nose is found
ROUNDING = 1e-12  # two loadings that differ by less are the same
PROBE = 1e-3  # the step of a finite difference, for a second derivative


@dataclass(frozen=True)
class Point:
    """A solution `z` = (angles, magnitudes, loading) with the curve's tangent there.

    `factors` are the Jacobian's there, if they have been kept.
    """

    z: np.ndarray
    tangent: np.ndarray
    factors: Factors | None = field(default=None, repr=False)

    @classmethod
    def along(cls, z: np.ndarray, way: np.ndarray, factors: Factors | None) -> "Point":
        """The point whose tangent leads this `way`, and changes no unknown by more than 1."""
        return cls(z, way / abs(way / scale(z)).max(), factors)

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
        self,
        guess: np.ndarray,
        normal: np.ndarray,
        last_step: float = EXACT_STEP,
        factors: Factors | None = None,
        reach: float = np.inf,
    ) -> Point | None:
        """The solution on the hyperplane through `guess`, with its tangent on `normal`'s side.

        `factors` from a point nearby serve for the first steps. The last step always has factors
        of its own, which give the tangent. The search is given up once it is beyond `reach`.
        """
        equations = self.equations
        z = guess.copy()
        if not equations.free.size:  # a lone reference bus balances at any loading
            return Point.along(z, unit(len(z), -1), factors=None)
        plane = Plane(equations.pick(self.stretch.slope), normal)
        steps = Steps(equations, last_step, factors, plane)
        last_error = np.inf
        for _ in range(MAX_ITERATIONS):
            mismatch = equations.pick(self.S + self.stretch.at(z[-1]) - equations.power(z[:-1]))
            error = abs(mismatch).max()
            magnitudes = z[len(self.S) : -1]
            if not error < 2 * last_error + equations.tolerance or magnitudes.min() <= 0:
                return None
            try:
                step = steps.next(z, mismatch)
            except RuntimeError:
                z[equations.free] += OFF_THE_FOLD
                steps = Steps(equations, last_step, plane=plane)
                continue
            z += step
            if abs((z - guess)[:-1]).max() > reach:
                return None
            if steps.has_near_factors:
                return Point.along(z, steps.tangent(), steps.factors)
            last_error = error if steps.was_exact else np.inf
        return None

    def at_loading(self, guess: np.ndarray) -> Point | None:
        """The solution near `guess` at the same loading, with its tangent towards more."""
        return self.correct(guess, unit(len(guess), -1))

    def advance(self, point: Point, step: float, reach: float) -> Point | None:
        """Predict along the tangent, then correct across it by no more than `reach`."""
        guess = point.z + step * point.tangent
        return self.correct(guess, normal_at(point), factors=point.factors, reach=reach)

    def nose(self, before: Point, after: Point) -> Point | None:
        """The point between two others at which the loading peaks."""
        normal = normal_at(before)
        factors = after.factors
        for _ in range(MAX_NOSE_ROUNDS):
            guess = _peak(before, after, normal)
            point = self.correct(guess, normal, factors=factors)
            if point is None:
                return None
            factors = point.factors
            is_flat = abs(point.loading_rate) < FLAT * point.loading
            ends_have_met = abs(guess[-1] - min(before.loading, after.loading)) < ROUNDING
            if is_flat or ends_have_met:
                return point
            if point.loading_rate > 0:
                before = point
            else:
                after = point
        return None

    def parabola_top(self, point: Point, normal: np.ndarray) -> np.ndarray | None:
        """Where the loading peaks, by the curve's first two derivatives; None if it bends upward.

        Let s be the position along `normal`. Differentiating the equations twice by s gives z'' as
        the step for the mismatch  -d2S/dz2 (z', z').
        """
        equations = self.equations
        factors = point.factors or equations.factorise(point.z)
        first = point.tangent / (normal @ point.tangent)
        h = PROBE / abs(first / scale(point.z)).max()
        before, here, after = (equations.power((point.z + s * first)[:-1]) for s in (-h, 0, h))
        mismatch = equations.pick(2 * here - before - after) / h**2
        second = np.zeros(len(first))
        second[equations.free] = factors.solve(mismatch)
        second -= (normal @ second) * first
        if not second[-1] < 0:
            return None
        s = -first[-1] / second[-1]
        return point.z + s * first + s**2 / 2 * second

    def may_fold_between(self, a: Point, b: Point) -> bool:
        """Whether the loading, which rises at both points, may peak and dip between them.

        A step could leap over such a pair of folds. Then the cubic through the two points and their
        tangents is much flatter in its middle than at its ends. Or else the step ends just past the
        dip, where the curve has flattened and yet bends upward.
        """
        chord = b.z - a.z
        at_a, at_b = (p.loading_rate * (chord @ chord) / (chord @ p.tangent) for p in (a, b))
        if not at_b > 0:
            return False
        in_middle = 1.5 * chord[-1] - (at_a + at_b) / 4
        if in_middle < min(at_a, at_b) / 2:
            return True
        return bool(at_b < at_a / 2) and self.parabola_top(b, normal_at(b)) is None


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


def normal_at(point: Point) -> np.ndarray:
    """That of a hyperplane across the curve, which mostly fixes the unknowns that move fastest.

    At right angles to the tangent, a plane would go by a large grid's many angles, and miss the
    sharp nose of a few weak buses.
    """
    rates = point.tangent / scale(point.z)
    return rates * np.square(rates) / scale(point.z)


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
