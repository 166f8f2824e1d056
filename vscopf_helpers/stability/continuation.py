"""Continuation power flow: follow the solution as the loading grows, up to collapse.

Where units stop at their pmax, the growth is made of straight *stretches* that meet in *corners*.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from .. import progress
from ..errors import InputError
from ..statuses import WITH_MARGIN, CurveEnd
from .corrector import Corrector, Point, scale
from .directions import Direction
from .events import Event, Events, Switch
from .flow_equations import FlowEquations, state
from .growth import Growth
from .power_flow import PowerFlow
from .reactive_limits import ReactiveLimits
from .study import Study

# A step is the largest change of any angle, magnitude or log loading.
MIN_STEP = 1e-7
FIRST_STEP = 0.2
MAX_STEP = 0.5
MAX_LENGTHENING = 2.5  # from one step to the next
SHORT_STEP = 1e-3  # halving it further will hardly part the events within it
PREDICTOR_ERROR = 0.02  # what the step length aims at
MAX_CORRECTION = 4 * PREDICTOR_ERROR  # a larger one may have landed on another branch of solutions
FEW_EVENTS = 2  # up to so many in a step are located, at about the cost of leaping over them
MANY_EVENTS = 6  # with more in a step, a shorter step is quicker than locating the first
NEAR_CEILING = 1.5  # in steps; a step that ends just short of it would meet the same events
MAX_POINTS = 5000
POINTS_PER_BUS = 4  # so many more, if every event or corner is a point
# A curve has no end if it passes both of these. The loading alone says little of a tiny sink.
MAX_LOADING = 1e6
MAX_POWER = 1e4  # p.u., added at some bus
SAME_LOADING = 1e-9
# A grid is small if it has no more buses, or no more that still hold their voltage.
FEW_BUSES = 100
FEW_REGULATORS = 15


@dataclass
class Curve:
    """A nose curve, and why it ends.

    Attributes:
        flow, growth: where it starts, and what the loading adds.
        corrector: the equations at its end.
        events: each time that a bus met or left a reactive limit.
        events_of: what finds those, if the curve has reactive limits.
        stop: why it ends; see `statuses`.
    """

    flow: PowerFlow = field(repr=False)
    growth: Growth = field(repr=False)
    corrector: Corrector = field(repr=False)
    points: list[Point] = field(repr=False)
    events: list[Event] = field(default_factory=list)
    events_of: Events | None = field(default=None, repr=False)
    stop: CurveEnd = "step_limit"
    q_limits: bool = False
    max_step: float = MAX_STEP

    @property
    def margin(self) -> float | None:
        """The loading at collapse, or None if none was found."""
        return self.points[-1].loading if self.stop in WITH_MARGIN else None

    @property
    def margin_mw(self) -> float | None:
        """The load that has been added by then; None too if the direction was a bare array."""
        if self.margin is None or np.isnan(self.growth.mw):
            return None
        return (self.margin - 1) * self.growth.mw

    @property
    def loading(self) -> np.ndarray:
        """The loading at each point."""
        return np.array([point.loading for point in self.points])

    @property
    def V(self) -> np.ndarray:
        """The bus voltages, one row per loading."""
        return np.array([point.V for point in self.points])

    @property
    def end(self) -> PowerFlow:
        """The solution at the last point."""
        last = self.points[-1]
        equations, S = self.corrector.equations, self.corrector.S
        return PowerFlow(self.flow.net, last.V, S, equations, factors=last.factors)

    def extend(self, point: Point) -> None:
        """Add a point. Only the last one keeps its factors, which take much memory."""
        self.points[-1] = replace(self.points[-1], factors=None)
        self.points.append(point)

    def again(self, max_step: float | None = None, locate_events: bool = False) -> "Curve":
        """The same curve in other steps, or with every event located."""
        return continuation(
            self.flow,
            self.growth,
            q_limits=self.q_limits,
            max_step=max_step or self.max_step,
            locate_events=locate_events,
            loading=self.points[0].loading,
        )


def continuation(
    flow: PowerFlow,
    direction: Growth | np.ndarray | None = None,
    q_limits: bool = False,
    max_step: float = MAX_STEP,
    locate_events: bool = False,
    loading: float = 1.0,
    first_step: float = FIRST_STEP,
) -> Curve:
    """Trace the curve from `flow` as the injections move along `direction`.

    Args:
        direction: by default, every load and every unit's P grows in proportion.
        q_limits: switch PV buses at their reactive limits. `flow` must be solved with them.
        max_step: a smaller one gives more points to plot, and the same margin.
        locate_events: find the loading of every switch at a reactive limit. Otherwise, on a
            grid that is not small, switches that one step leaps over get the loading of its end.
        loading: that for which `flow.V` is solved. `flow.S` is always the injection at 1.
        first_step: a short one saves time where the collapse is known to be near.
    """
    if not max_step >= MIN_STEP:
        raise InputError(f"max_step must be at least {MIN_STEP}")
    if direction is None:
        direction = Direction(flow.net, Study()).growth()
    growth = direction if isinstance(direction, Growth) else Growth(direction)
    corrector = Corrector(flow.equations, flow.S, growth.stretch(loading))
    z = np.r_[state(flow.V), loading]
    points = [Point(z, tangent=np.zeros_like(z))]  # until the corrector gives its tangent
    curve = Curve(flow, growth, corrector, points, q_limits=q_limits, max_step=max_step)
    if q_limits:
        curve.events_of = Events(flow, ReactiveLimits.of(flow.net))
        at_a_limit = np.setdiff1d(flow.net.q_limited, flow.equations.pv)
        curve.events = curve.events_of.states(corrector, z, at_a_limit)

    if growth.end <= loading:
        return replace(curve, stop="source_exhausted")
    if not _is_felt(curve):
        return replace(curve, stop="no_load_growth")
    start = corrector.at_loading(z)
    if start is None:  # not even a step of no length succeeds
        return replace(curve, stop="step_floor")
    curve.points = [start]
    curve.stop = _Follower(curve, locate_events, first_step).follow()
    return curve


def is_small(equations: FlowEquations) -> bool:
    """Whether to take no shortcut: the curves of such a grid often peak twice."""
    return equations.Y.shape[0] <= FEW_BUSES or len(equations.pv) <= FEW_REGULATORS


def _is_felt(curve: Curve) -> bool:
    """Whether the growth changes any equation, or uses up any limit."""
    slope = curve.corrector.stretch.slope
    uses_reactive_room = curve.q_limits and slope.imag[curve.flow.net.q_limited].any()
    uses_real_room = curve.corrector.stretch.end < np.inf
    return bool(curve.corrector.equations.pick(slope).any() or uses_reactive_room or uses_real_room)


def _most_correction(length: float) -> float:
    """How far the curve may lie from the end of a step of this length along the tangent."""
    return min(MAX_CORRECTION, max(length, MIN_STEP) / 2)


class _Ahead(NamedTuple):
    """The point that a step leads to, and how far the predictor missed the curve."""

    point: Point
    error: float
    is_nose: bool


class _Follower:
    """Extends a curve step by step: predict, correct, then deal with what lies within the step."""

    def __init__(self, curve: Curve, locate_events: bool, first_step: float) -> None:
        self.curve = curve
        self.locate_events = locate_events
        self.step = min(first_step, curve.max_step)
        self.ceiling = np.inf  # a loading at which a leap found no solution

    @property
    def last(self) -> Point:
        return self.curve.points[-1]

    def follow(self) -> CurveEnd:
        """Extend the curve until it ends, and say why it did."""
        most_points = MAX_POINTS
        if self.locate_events or self.curve.growth.supplies:
            most_points += POINTS_PER_BUS * self.curve.flow.net.size
        while len(self.curve.points) < most_points:
            progress.detail(f"loading {self.last.loading:.4f}")
            stop = self._reason_to_stop() or self._turn_corner() or self._take_step()
            if stop:
                return stop
        return "step_limit"

    def _reason_to_stop(self) -> CurveEnd | None:
        if self.step < MIN_STEP:
            return "step_floor"
        if self.last.loading >= self.curve.growth.end - SAME_LOADING:
            return "source_exhausted"
        if progress.time_is_up():
            return "time_limit"
        added = self.curve.corrector.stretch.at(self.last.loading)
        if self.last.loading > MAX_LOADING and abs(added).max() > MAX_POWER:
            return "no_collapse"
        return None

    def _turn_corner(self) -> CurveEnd | None:
        """Where a unit has reached pmax, go on along the next stretch, with its own tangent."""
        curve = self.curve
        while self.last.loading >= curve.corrector.stretch.end - SAME_LOADING:
            corner = max(curve.corrector.stretch.end, self.last.loading) + SAME_LOADING
            curve.corrector = replace(curve.corrector, stretch=curve.growth.stretch(corner))
            turned = curve.corrector.at_loading(self.last.z)
            if turned is None:
                return "step_floor"
            curve.points[-1] = turned
        return None

    def _take_step(self) -> CurveEnd | None:
        """Add a point, or else halve the step. If the point is a collapse, say which kind."""
        curve = self.curve
        self._stay_below_ceiling()
        to_corner = (curve.corrector.stretch.end - self.last.loading) / self.last.loading_rate
        length = min(self.step, to_corner)
        ahead = self._point_ahead(length, at_corner=to_corner <= self.step)
        if ahead is None:
            self.step = length / 2
            return None

        events = curve.events_of
        if events and events.buses_to_switch(curve.corrector, ahead.point).size:
            return self._switch_buses(events, ahead, length)
        self.ceiling = np.inf  # a step without events: the last failed leap no longer matters
        curve.extend(ahead.point)
        self._adapt_step(length, ahead.error)
        return "nose" if ahead.is_nose else None

    def _point_ahead(self, length: float, at_corner: bool) -> _Ahead | None:
        """The solution one step ahead, or the nose if that comes first. None if in doubt."""
        corrector = self.curve.corrector
        guess = self.last.z + length * self.last.tangent
        if at_corner:
            point = corrector.at_loading(guess)
        else:
            point = corrector.advance(self.last, length, reach=_most_correction(length))
        if point is None:
            return None
        error = abs((point.z - guess) / scale(self.last.z)).max()
        if not self._is_on_the_curve(point, error, length, at_corner):
            return None
        is_nose = point.loading_rate <= 0
        if is_nose:
            point = corrector.nose(self.last, point)
        if point is None or point.loading > corrector.stretch.end + SAME_LOADING:
            return None
        return _Ahead(point, error, is_nose)

    def _is_on_the_curve(self, point: Point, error: float, length: float, at_corner: bool) -> bool:
        """Whether `point` follows the last one, rather than lying on another part of the curve."""
        if error > _most_correction(length):
            return False
        has_turned_back = point.tangent[:-1] @ self.last.tangent[:-1] < 0
        if at_corner and has_turned_back:  # it is the solution below the nose
            return False
        return length <= SHORT_STEP or not self.curve.corrector.may_fold_between(self.last, point)

    def _switch_buses(self, events: Events, ahead: _Ahead, length: float) -> CurveEnd | None:
        """Add the point of a switch instead of `ahead`, or else halve the step.

        The switch comes before any nose of the old equations, which then no longer counts.
        """
        curve = self.curve
        switch = self._past_events(events, ahead.point, length)
        if switch is None:
            self.step = length / 2
            return None
        curve.corrector = switch.corrector
        curve.events += events.states(switch.corrector, switch.point.z, switch.buses)
        curve.extend(switch.point)
        self._adapt_step(length, ahead.error)
        return "limit_induced" if switch.point.loading_rate <= 0 else None

    def _adapt_step(self, length: float, error: float) -> None:
        """Aim at PREDICTOR_ERROR, given that the error grows with the square of the length."""
        fitting = length * np.sqrt(PREDICTOR_ERROR / max(error, 1e-12))
        longest = min(self.curve.max_step, MAX_LENGTHENING * self.step)
        self.step = min(longest, max(fitting, self.step / 2))

    def _stay_below_ceiling(self) -> None:
        """If the step would come near the ceiling, go half the way there."""
        way = (self.ceiling - self.last.loading) / self.last.loading_rate
        if 0 < way < NEAR_CEILING * self.step:
            self.step = way / 2

    def _past_events(self, events: Events, beyond: Point, length: float) -> Switch | None:
        """A way on, past all the events up to `beyond` or from the first of them."""
        corrector = self.curve.corrector
        count = events.buses_to_switch(corrector, beyond).size
        is_short = length < SHORT_STEP
        locate = self.locate_events or is_small(corrector.equations)
        switch = None
        if count > FEW_EVENTS and not locate:
            switch = events.leap(corrector, beyond, reach=min(MAX_CORRECTION, length))
            if switch is None and not is_short:
                self.ceiling = beyond.loading
        if switch is None and (count <= MANY_EVENTS or locate or is_short):
            switch = events.first(corrector, self.last, beyond)
        if switch is None and is_short and locate:
            switch = events.leap(corrector, beyond, reach=SHORT_STEP)
        return switch
