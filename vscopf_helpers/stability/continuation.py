"""Continuation power flow: follow the solution as the loading grows, up to collapse."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..errors import InputError
from ..grid.network import Network
from .directions import loading_direction
from .equations import Equations, phasors, state
from .power_flow import Q_TOLERANCE, PowerFlow, reactive_range

MIN_STEP, MAX_STEP = 1e-7, 0.5  # the largest change of any angle, magnitude or log loading
PREDICTOR_ERROR = 0.02  # what the step length aims at
MAX_POINTS = 5000
MAX_LOADING = 1e6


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
class Path:
    """The solutions of  S(V) = S + (loading - 1) * direction."""

    equations: Equations
    S: np.ndarray
    direction: np.ndarray

    def correct(self, guess: np.ndarray, normal: np.ndarray) -> Point | None:
        """The solution on the hyperplane through `guess`, with its tangent on `normal`'s side.

        Newton's method on the bordered system, by block elimination: only the ordinary Jacobian
        is factorised.
        """
        equations, z = self.equations, guess.copy()
        free, growth = equations.free, equations.pick(self.direction)
        across, previous = normal[free], np.inf
        for _ in range(12):
            mismatch = equations.pick(self.S - equations.power(z[:-1])) + (z[-1] - 1) * growth
            error = abs(mismatch).max()
            if not error < 2 * previous + equations.tolerance or z[len(self.S) : -1].min() <= 0:
                return None
            try:
                solve = equations.factorise(z[:-1])
            except RuntimeError:
                z[free] += 1e-9  # exactly on a fold: step off it
                continue
            a, b = solve(mismatch), solve(growth)
            slope = across @ b + normal[-1]
            if not slope:
                return None
            change = -(across @ a) / slope
            step = a + change * b
            z[free] += step
            z[-1] += change
            # Convergence is quadratic, so after so short a step the error is negligible.
            if max(abs(step).max(), abs(change)) < 1e-6:
                tangent = np.zeros_like(z)
                tangent[free], tangent[-1] = b, 1
                return Point(z, tangent * np.sign(slope) / abs(tangent / _scale(z)).max())
            previous = error
        return None

    def advance(self, point: Point, step: float) -> Point | None:
        """Predict along the tangent, then correct at right angles to it."""
        return self.correct(point.z + step * point.tangent, point.tangent / _scale(point.z) ** 2)

    def nose(self, before: Point, after: Point) -> Point | None:
        """The point between two others at which the loading peaks."""
        normal = before.tangent / _scale(before.z) ** 2
        for _ in range(40):
            guess, rise = _peak(before, after, normal)
            if (point := self.correct(guess, normal)) is None:
                return None
            if abs(point.tangent[-1]) < 1e-5 * point.loading or rise < 1e-12:
                return point
            before, after = (point, after) if point.tangent[-1] > 0 else (before, point)
        return None


@dataclass
class Curve:
    """A nose curve, and why it ends.

    `stop` is "nose" or "limit_induced" at a collapse; "no_load_growth", "no_collapse",
    "step_floor" or "step_limit" otherwise. `events` lists (loading, bus position, limit) for each
    bus that reached a reactive limit, and `path` holds the equations in force at the end.
    """

    path: Path
    points: list[Point] = field(repr=False)
    events: list[tuple[float, int, str]]
    stop: str = "step_limit"

    @property
    def margin(self) -> float | None:
        """The loading at collapse, or None if none was found."""
        return self.points[-1].loading if self.stop in ("nose", "limit_induced") else None

    @property
    def loading(self) -> np.ndarray:
        return np.array([point.loading for point in self.points])

    @property
    def V(self) -> np.ndarray:
        """The bus voltages, one row per loading."""
        return np.array([point.V for point in self.points])


def continuation(
    flow: PowerFlow,
    direction: np.ndarray | None = None,
    q_limits: bool = False,
    max_step: float = MAX_STEP,
) -> Curve:
    """Trace the curve from `flow`, at loading 1, as the injections move along `direction`.

    A smaller `max_step` gives more points to plot, and the same margin.
    """
    if not max_step >= MIN_STEP:
        raise InputError(f"max_step must be at least {MIN_STEP}")
    net = flow.net
    direction = loading_direction(net) if direction is None else direction
    z = np.r_[state(flow.V), 1.0]
    curve = Curve(
        Path(flow.equations, flow.S, direction),
        [Point(z, np.zeros_like(z))],
        [(1.0, bus, limit) for bus, limit in flow.limited.items()],
    )
    if not flow.equations.pick(direction).any():
        return replace(curve, stop="no_load_growth")
    if (start := curve.path.correct(z, _unit(len(z), -1))) is None:
        return replace(curve, stop="step_floor")
    curve.points = [start]
    limits = ReactiveLimits(net) if q_limits else None
    curve.stop = follow(curve, min(0.2, max_step), max_step, limits)
    return curve


def follow(curve: Curve, step: float, max_step: float, limits: "ReactiveLimits | None") -> str:
    """Extend `curve` until it ends, and say why it did."""
    while len(curve.points) < MAX_POINTS + len(curve.events):
        if step < MIN_STEP:
            return "step_floor"
        path, last = curve.path, curve.points[-1]
        if last.loading > MAX_LOADING:
            return "no_collapse"
        point, error = path.advance(last, step), np.inf
        if point is not None:
            error = abs((point.z - last.z - step * last.tangent) / _scale(last.z)).max()
        # A large correction may have landed on another branch of solutions.
        if point is None or error > min(4 * PREDICTOR_ERROR, step / 2):
            step /= 2
            continue
        if at_nose := point.tangent[-1] <= 0:
            point = path.nose(last, point)
        if point is None:
            step /= 2
        elif limits and limits.excess(path, point).max(initial=0) > Q_TOLERANCE:
            if not limits.switch_first(curve, point):
                step /= 2
            elif curve.points[-1].tangent[-1] <= 0:
                return "limit_induced"
        else:
            curve.points.append(point)
            if at_nose:
                return "nose"
            step = min(max_step, step * min(2.5, np.sqrt(PREDICTOR_ERROR / max(error, 1e-12))))
    return "step_limit"


class ReactiveLimits:
    """Events: a PV bus reaches the sum of its generators' limits and becomes a PQ bus."""

    def __init__(self, net: Network) -> None:
        self.low, self.high = reactive_range(net)

    def output(self, path: Path, point: Point) -> np.ndarray:
        """The reactive injections, with the loads' growth taken out."""
        return (path.equations.power(point.z[:-1]) - (point.loading - 1) * path.direction).imag

    def excess(self, path: Path, point: Point) -> np.ndarray:
        """How far each PV bus is beyond its limits."""
        Q = self.output(path, point)
        return np.maximum(Q - self.high, self.low - Q)[path.equations.pv]

    def switch_first(self, curve: Curve, beyond: Point) -> bool:
        """Extend `curve` to the first event before `beyond`. False if it was not located."""
        path, last = curve.path, curve.points[-1]
        pv, start = path.equations.pv, self.output(path, last)
        for _ in range(len(pv)):
            over = pv[self.excess(path, beyond) > Q_TOLERANCE]
            end = self.output(path, beyond)
            bound = np.clip(end, self.low, self.high)
            shares = (bound - start)[over] / (end - start)[over]
            bus, share = over[np.argmin(shares)], max(shares.min(), 0)
            S, at_top = path.S.copy(), end[bus] > bound[bus]
            S.imag[bus] = bound[bus]
            switched = Path(path.equations.as_pq(np.array([bus])), S, path.direction)
            # At the event the bus is at both its limit and its set point. From there its voltage
            # must fall at qmax and rise at qmin; if the loading then falls, the grid has collapsed.
            normal = _unit(len(last.z), len(S) + bus) * (-1 if at_top else 1)
            event = switched.correct(last.z + share * (beyond.z - last.z), normal)
            if event is None or not last.loading - 1e-4 <= event.loading <= beyond.loading + 1e-6:
                return False
            if abs(event.z - last.z).max() > 2 * abs(beyond.z - last.z).max():
                return False
            if self.excess(path, event).max() <= Q_TOLERANCE:
                curve.path = switched
                curve.points.append(event)
                curve.events.append((event.loading, int(bus), "qmax" if at_top else "qmin"))
                return True
            beyond = event
        return False


def _peak(before: Point, after: Point, normal: np.ndarray) -> tuple[np.ndarray, float]:
    """Where the cubic through two points and their tangents peaks in loading, and by how much."""
    chord = after.z - before.z
    p, q = (end.tangent * (normal @ chord) / (normal @ end.tangent) for end in (before, after))
    cubic = np.array([p + q - 2 * chord, 3 * chord - 2 * p - q, p, before.z])
    roots = np.roots(np.polyder(cubic[:, -1]))
    s = min((r.real for r in roots if not r.imag and 0 < r.real < 1), default=0.5)
    guess = s ** np.arange(3, -1, -1) @ cubic
    return guess, abs(guess[-1] - min(before.loading, after.loading))


def _scale(z: np.ndarray) -> np.ndarray:
    """Changes of loading count relative to it, so a light grid takes no more steps than a heavy."""
    scale = np.ones_like(z)
    scale[-1] = max(z[-1], 1)
    return scale


def _unit(size: int, index: int) -> np.ndarray:
    vector = np.zeros(size)
    vector[index] = 1
    return vector
