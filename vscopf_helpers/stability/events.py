"""Events on a curve: a bus reaches a reactive limit, or leaves one as its voltage comes back."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..statuses import ReactiveState
from .corrector import ROUGH_STEP, Corrector, Point, unit
from .flow_equations import state
from .power_flow import PowerFlow, newton
from .reactive_limits import Iterate, ReactiveLimits

NUDGE = 1e-7  # a move along the tangent, to see which way a bus's Q goes
SWITCHING_ROUNDS = 8  # buses that still switch after so many only go back and forth
SAME_POINT = 1e-6


class Event(NamedTuple):
    """At this loading, the bus at this position went into this state."""

    loading: float
    bus: int
    state: ReactiveState


class Switch(NamedTuple):
    """The equations that lead on, the point from which they do, and the buses that switched."""

    corrector: Corrector
    point: Point
    buses: np.ndarray


class _Crossing(NamedTuple):
    """The point at which `bus` is at both its set point and a limit: 1 the upper, -1 the lower.

    `held` keeps the bus at that limit. The tangent points to where that state is allowed.
    """

    held: Corrector
    point: Point
    bus: int
    side: float


class Events:
    """Finds the buses in a wrong state, and two ways past the events within a step.

    `leap` solves at the step's end with all of them switched; `first` finds the first exactly.
    Each gives None if it needs a shorter step.
    """

    def __init__(self, flow: PowerFlow, limits: ReactiveLimits) -> None:
        self.net = flow.net
        self.limits = limits
        self.stable_orientation = flow.orientation

    def buses_to_switch(self, corrector: Corrector, point: Point) -> np.ndarray:
        """The buses in a state that is not allowed."""
        return self.limits.wrong(_iterate(corrector, point.z), _output(corrector, point.z))

    def states(self, corrector: Corrector, z: np.ndarray, buses: np.ndarray) -> list[Event]:
        """The events that put these buses into the states that they have at `z`."""
        side = self.limits.side(corrector.equations, corrector.S)
        # Where the two limits are one, a low voltage shows that it acts as the upper.
        side = np.where(side, side, self.limits.set_point - z[self.net.size : -1])
        names = np.where(side < 0, "qmin", "qmax").astype(object)
        names[corrector.equations.pv] = "released"
        loading = max(float(z[-1]), 1.0)
        return [Event(loading, int(bus), names[bus]) for bus in buses]

    def settle(self, corrector: Corrector, point: Point, normal: np.ndarray) -> Switch | None:
        """The solution across from `point` with no bus in a wrong state, found roughly."""
        settled = corrector
        for _ in range(SWITCHING_ROUNDS):
            wrong = self.buses_to_switch(settled, point)
            if not wrong.size:
                return Switch(settled, point, _switched(corrector, settled))
            new = self.limits.switch(_iterate(settled, point.z), _output(settled, point.z), wrong)
            settled = Corrector(new.equations, new.S, corrector.stretch)
            found = settled.correct(new.x, normal, ROUGH_STEP)
            if found is None:
                return None
            point = found
        return None

    def leap(self, corrector: Corrector, point: Point, reach: float) -> Switch | None:
        """The solution at this point's loading, if its voltages are within `reach`.

        As buses can leave a limit again, the order of the events before it does not matter.
        """
        start = PowerFlow(self.net, point.V, corrector.S, corrector.equations)
        flow = newton(start, self.limits, corrector.stretch.at(point.loading))
        if flow is None or abs(abs(flow.V) - abs(start.V)).max() > reach:
            return None
        if flow.orientation != self.stable_orientation:  # it lies beyond a collapse
            return None
        switched = Corrector(flow.equations, flow.S, corrector.stretch)
        landed = switched.at_loading(np.append(state(flow.V), point.loading))
        if landed is None:
            return None
        return Switch(switched, landed, _switched(corrector, switched))

    def first(self, corrector: Corrector, last: Point, beyond: Point) -> Switch | None:
        """The first event between two points. At a collapse, its tangent lowers the loading."""
        crossing = None
        # If other buses are wrong at a crossing, one of them crossed earlier.
        for _ in range(self.net.size):
            wrong = self.buses_to_switch(corrector, beyond)
            if not wrong.size:
                break
            crossing = self._likely_first(corrector, last, beyond, wrong)
            if crossing is None:
                return None
            beyond = crossing.point
        return self._way_on(corrector, crossing) if crossing else None

    def _likely_first(
        self, corrector: Corrector, last: Point, beyond: Point, wrong: np.ndarray
    ) -> _Crossing | None:
        """The crossing of the `wrong` bus that is first by linear interpolation."""
        at_start = self._excess(corrector, last.z)[wrong]
        at_end = self._excess(corrector, beyond.z)[wrong]
        # A bus that is already past its limit, within the tolerance, switches where it stands.
        shares = np.maximum(-at_start, 0) / (at_end - at_start)
        bus = int(wrong[np.argmin(shares)])
        guess = last.z + shares.min() * (beyond.z - last.z)
        if shares.min():
            guess[self.net.size + bus] = self.limits.set_point[bus]
        held, side = self._held(corrector, bus, last, beyond)
        point = held.correct(guess, self._allowed_way(bus, side))
        if point is None or not _lies_between(last, point, beyond):
            return None
        return _Crossing(held, point, bus, side)

    def _held(
        self, corrector: Corrector, bus: int, last: Point, beyond: Point
    ) -> tuple[Corrector, float]:
        """The equations with `bus` at the limit in question, and which of the two that is."""
        if bus not in corrector.equations.pv:
            return corrector, self.limits.side(corrector.equations, corrector.S)[bus]
        Q_start = _output(corrector, last.z)[bus]
        Q_end = _output(corrector, beyond.z)[bus]
        low = min(self.limits.low[bus], Q_start)
        high = max(self.limits.high[bus], Q_start)
        S = corrector.S.copy()
        S.imag[bus] = np.clip(Q_end, low, high)
        held = Corrector(corrector.equations.switched(np.array([bus])), S, corrector.stretch)
        return held, np.sign(Q_end - S.imag[bus])

    def _way_on(self, corrector: Corrector, crossing: _Crossing) -> Switch | None:
        """Switch the bus if its other state lets the loading grow. If neither does, it collapses.

        None if its present state does: then the step, not the curve, went astray.
        """
        held, point, bus, side = crossing
        buses = np.array([bus])
        was_held = held is corrector
        if point.loading_rate > 0:  # the loading can grow with the bus held
            return None if was_held else Switch(held, point, buses)
        regulating = replace(held, equations=held.equations.switched(buses))
        onward = regulating.at_loading(point.z)
        if onward is None:
            return None
        nudged = onward.z + NUDGE * onward.tangent
        Q_change = (_output(regulating, nudged) - _output(regulating, onward.z))[bus]
        if side * Q_change <= 0:  # it can grow with the bus regulating, as Q leaves the limit
            return Switch(regulating, onward, buses) if was_held else None
        return Switch(held, point, buses)

    def _allowed_way(self, bus: int, side: float) -> np.ndarray:
        """The way that a held bus's voltage may go: down at qmax, and up at qmin."""
        return -side * unit(2 * self.net.size + 1, self.net.size + bus)

    def _excess(self, corrector: Corrector, z: np.ndarray) -> np.ndarray:
        return self.limits.excess(_iterate(corrector, z), _output(corrector, z))


def _switched(before: Corrector, after: Corrector) -> np.ndarray:
    return np.setxor1d(before.equations.pv, after.equations.pv, assume_unique=True)


def _iterate(corrector: Corrector, z: np.ndarray) -> Iterate:
    return Iterate(corrector.equations, corrector.S, z)


def _output(corrector: Corrector, z: np.ndarray) -> np.ndarray:
    """The reactive injections, with the loads' growth taken out."""
    return (corrector.equations.power(z[:-1]) - corrector.stretch.at(z[-1])).imag


def _lies_between(a: Point, point: Point, b: Point) -> bool:
    """Whether `point` is between the others in loading, and not far off in anything else."""
    is_near = abs(point.z - a.z).max() <= 2 * abs(b.z - a.z).max() + SAME_POINT
    return is_near and a.loading - SAME_POINT <= point.loading <= b.loading + SAME_POINT
