"""Events on a corrector: a bus reaches a reactive limit, or leaves one as its voltage comes back."""

import numpy as np

from ..statuses import ReactiveState
from .corrector import Corrector, Point, unit
from .flow_equations import state
from .power_flow import PowerFlow, newton
from .reactive_limits import Q_TOLERANCE, ReactiveLimits

Switch = tuple[
    Corrector, Point, np.ndarray
]  # the corrector that leads on, from where, and who switched


class Events:
    """The two ways past the events within a step. Each gives None if it needs a shorter one."""

    def __init__(self, flow: PowerFlow) -> None:
        self.net, self.limits, self.sign = flow.net, ReactiveLimits.of(flow.net), flow.orientation

    def wrong(self, corrector: Corrector, point: Point) -> np.ndarray:
        """The buses in a state that is not allowed."""
        return np.flatnonzero(self._excess(corrector, point.z) > Q_TOLERANCE)

    def states(
        self, corrector: Corrector, z: np.ndarray, buses: np.ndarray
    ) -> list[tuple[float, int, ReactiveState]]:
        side = self.limits.side(corrector.equations, corrector.S)
        side = np.where(side, side, self.limits.set_point - z[self.net.size : -1])
        names = np.where(side < 0, "qmin", "qmax").astype(object)
        names[corrector.equations.pv] = "released"
        return [(max(float(z[-1]), 1.0), int(bus), names[bus]) for bus in buses]

    def switch_all(self, corrector: Corrector, point: Point) -> tuple[Corrector, np.ndarray]:
        """The corrector with every wrong bus in its other state, and a guess on it."""
        now = corrector.equations, corrector.S, point.z, _output(corrector, point.z)
        equations, S, z = self.limits.switch(*now, self.wrong(corrector, point))
        return Corrector(equations, S, corrector.stretch), z

    def collapse_near(self, held: Corrector, point: Point, bus: int) -> Point | None:
        """The point of `held` near `point` at which `bus`, on its limit, is at its set point."""
        guess, at = point.z.copy(), self.net.size + bus
        guess[at], side = self.limits.set_point[bus], self.limits.side(held.equations, held.S)[bus]
        return held.correct(guess, -side * unit(len(guess), at), 1e-4) if side else None

    def is_collapse(self, held: Corrector, point: Point, bus: int) -> bool:
        """Whether the grid is stable with `bus` regulating there, and unstable with it held."""
        both = held.equations.switched(np.array([bus])), held.equations
        signs = [PowerFlow(self.net, point.V, held.S, equations).orientation for equations in both]
        return signs == [self.sign, -self.sign] and point.tangent[-1] <= 0

    def leap(self, corrector: Corrector, point: Point, reach: float) -> Switch | None:
        """The solution at this loading. As buses can leave a limit, no order of events matters."""
        start = PowerFlow(self.net, point.V, corrector.S, corrector.equations)
        flow = newton(start, self.limits, corrector.stretch.at(point.loading))
        if flow is None or abs(abs(flow.V) - abs(start.V)).max() > reach:
            return None
        if flow.orientation != self.sign:  # it lies beyond a collapse
            return None
        way, z = (
            Corrector(flow.equations, flow.S, corrector.stretch),
            np.r_[state(flow.V), point.loading],
        )
        landed = way.at_loading(z)
        return (
            (way, landed, np.setxor1d(corrector.equations.pv, way.equations.pv)) if landed else None
        )

    def first(self, corrector: Corrector, last: Point, beyond: Point) -> Switch | None:
        """The first event between two points. At a collapse, its tangent lowers the loading."""
        before, found = self._excess(corrector, last.z), None
        for _ in range(self.net.size):
            if not (over := self.wrong(corrector, beyond)).size:
                break
            # A bus that is already past its limit, within the tolerance, switches where it stands.
            rise = self._excess(corrector, beyond.z)[over] - before[over]
            shares = np.maximum(-before[over], 0) / rise
            bus = int(over[np.argmin(shares)])
            guess = last.z + shares.min() * (beyond.z - last.z)
            held, side = self._held(corrector, bus, last, beyond)
            if shares.min():
                guess[self.net.size + bus] = self.limits.set_point[bus]
            # At the event the bus is at both its limit and its set point. If it stays at the limit,
            # its voltage must fall at qmax and rise at qmin.
            event = held.correct(guess, -side * unit(len(guess), self.net.size + bus))
            if event is None or not _lies_between(last, event, beyond):
                return None
            found, beyond = (held, event, bus, side), event
        return found and self._way_on(corrector, *found)

    def _held(
        self, corrector: Corrector, bus: int, last: Point, beyond: Point
    ) -> tuple[Corrector, float]:
        """The corrector with `bus` at the limit in question, and which of the two that is."""
        if bus not in corrector.equations.pv:
            return corrector, self.limits.side(corrector.equations, corrector.S)[bus]
        S, start, end = (
            corrector.S.copy(),
            _output(corrector, last.z)[bus],
            _output(corrector, beyond.z)[bus],
        )
        S.imag[bus] = np.clip(
            end, min(self.limits.low[bus], start), max(self.limits.high[bus], start)
        )
        switched = Corrector(corrector.equations.switched(np.array([bus])), S, corrector.stretch)
        return switched, np.sign(end - S.imag[bus])

    def _way_on(
        self, corrector: Corrector, held: Corrector, event: Point, bus: int, side: float
    ) -> Switch | None:
        """Whichever state lets the loading grow. If neither does, the grid has collapsed."""
        who = np.array([bus])
        if event.tangent[-1] > 0:
            return None if held is corrector else (held, event, who)
        free = Corrector(held.equations.switched(who), held.S, held.stretch)
        if (point := free.at_loading(event.z)) is None:
            return None
        nudged = point.z + 1e-7 * point.tangent
        if side * (_output(free, nudged) - _output(free, point.z))[bus] <= 0:
            return (free, point, who) if held is corrector else None
        return held, event, who

    def _excess(self, corrector: Corrector, z: np.ndarray) -> np.ndarray:
        return self.limits.excess(corrector.equations, corrector.S, z, _output(corrector, z))


def _output(corrector: Corrector, z: np.ndarray) -> np.ndarray:
    """The reactive injections, with the loads' growth taken out."""
    return (corrector.equations.power(z[:-1]) - corrector.stretch.at(z[-1])).imag


def _lies_between(a: Point, point: Point, b: Point) -> bool:
    near = abs(point.z - a.z).max() <= 2 * abs(b.z - a.z).max() + 1e-6
    return near and a.loading - 1e-6 <= point.loading <= b.loading + 1e-6
