"""Events on a path: a PV bus reaches the sum of its generators' limits and becomes a PQ bus."""

from typing import NamedTuple

import numpy as np

from ..grid.network import Network
from .path import Path, Point, unit
from .power_flow import Q_TOLERANCE, reactive_range

SAMPLES = np.array([0.01, 0.03, 0.1, 0.25, 0.5, 0.75, 0.9])[:, None]


class Switch(NamedTuple):
    """The event's `point`, on the `path` that leads on from it."""

    path: Path
    point: Point
    bus: int
    limit: str


class ReactiveLimits:
    def __init__(self, net: Network) -> None:
        self.low, self.high = reactive_range(net)

    def broken_at(self, path: Path, point: Point) -> np.ndarray:
        """The PV buses that are beyond their limits."""
        pv = path.equations.pv
        return pv[self._excess(_output(path, point.z))[pv] > Q_TOLERANCE]

    def broken_between(self, path: Path, a: Point, b: Point) -> bool:
        """Whether a bus passes a limit and returns within one step, judged by a cubic."""
        s, length = SAMPLES, abs(b.z - a.z).max()
        (q_a, rate_a), (q_b, rate_b) = _output_and_rate(path, a), _output_and_rate(path, b)
        bend = (1 - s) * (length * rate_a - q_b + q_a) - s * (length * rate_b - q_b + q_a)
        excess = self._excess(q_a + s * (q_b - q_a) + s * (1 - s) * bend)
        returning = np.setdiff1d(path.equations.pv, self.broken_at(path, b))
        return bool(excess[:, returning].max(initial=0) > 2 * Q_TOLERANCE)

    def first_switch(self, path: Path, last: Point, beyond: Point) -> Switch | None:
        """The first event between two points; None if it takes a shorter step to find it."""
        start = _output(path, last.z)
        # A bus that is already past its limit, within the tolerance, switches where it stands.
        low, high = np.minimum(self.low, start), np.maximum(self.high, start)
        switch = None
        for _ in range(len(path.equations.pv) + 1):
            if not (over := self.broken_at(path, beyond)).size:
                return switch
            end = _output(path, beyond.z)
            bound = np.clip(end, low, high)
            shares = (bound - start)[over] / (end - start)[over]
            bus = int(over[np.argmin(shares)])
            outward = 1 if end[bus] > bound[bus] else -1
            S = path.S.copy()
            S.imag[bus] = bound[bus]
            switched = Path(path.equations.as_pq(np.array([bus])), S, path.direction)
            # At the event the bus is at both its limit and its set point. From there its voltage
            # must fall at qmax and rise at qmin; if the loading then falls, the grid has collapsed.
            guess = last.z + shares.min() * (beyond.z - last.z)
            event = switched.correct(guess, -outward * unit(len(guess), len(S) + bus))
            if event is None or not _lies_between(last, event, beyond):
                return None
            if event.tangent[-1] <= 0:  # unless the bus was on its way back from the limit
                before = path.correct(event.z, last.tangent)
                if before is None or outward * _output_and_rate(path, before)[1][bus] < 0:
                    return None
            switch, beyond = Switch(switched, event, bus, "qmax" if outward > 0 else "qmin"), event
        return None

    def _excess(self, Q: np.ndarray) -> np.ndarray:
        return np.maximum(Q - self.high, self.low - Q)


def _output(path: Path, z: np.ndarray) -> np.ndarray:
    """The reactive injections, with the loads' growth taken out."""
    return (path.equations.power(z[:-1]) - (z[-1] - 1) * path.direction).imag


def _output_and_rate(path: Path, point: Point) -> tuple[np.ndarray, np.ndarray]:
    Q, nudge = _output(path, point.z), 1e-7 * point.tangent / abs(point.tangent).max()
    return Q, (_output(path, point.z + nudge) - Q) / 1e-7


def _lies_between(a: Point, point: Point, b: Point) -> bool:
    near = abs(point.z - a.z).max() <= 2 * abs(b.z - a.z).max() + 1e-6
    return near and a.loading - 1e-6 <= point.loading <= b.loading + 1e-6
