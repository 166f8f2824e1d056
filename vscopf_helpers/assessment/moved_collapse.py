"""The collapse after an outage, sought near the intact grid's without tracing the way there.

1. Solve on the plane that crosses the intact grid's curve at its end.
2. Move to the top of the parabola that fits there, and solve again, until the top is reached.
3. If that fails, as at a reactive limit, trace the curve from the last point before the collapse.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..stability.continuation import Curve, continuation
from ..stability.corrector import ROUGH_STEP, Corrector, Point, normal_at, scale
from ..stability.events import Events
from ..stability.factors import Factors
from ..stability.flow_equations import state
from ..stability.growth import Growth
from ..stability.power_flow import PowerFlow
from .nearby import Nearby, are_near

MAX_ROUNDS = 5  # Newton's method needs no more, if it converges
LONGEST_MOVE = 0.04  # a parabola says little about the curve further off
# The top counts as the nose, without another solve, if it lies within both of these.
LAST_MOVE = 0.01
LAST_RISE = 2e-6
FIRST_STEP = 0.02  # of a continuation that starts just before the collapse
# A collapse close to the base case is traced in full. That is one within this part of the intact
# grid's room (its margin less 1), or within CLOSE_LOADING, whichever is less.
CLOSE_PART = 0.02
CLOSE_LOADING = 0.01
# Without reactive limits a curve reaches such low voltages that it may peak twice, and the first
# peak counts. A collapse that has moved by over this part of the room is traced in full too.
FAR_PART = 0.02
SLIGHT_RISE = 0.1  # of a voltage, as a part of the steepest fall


def moved_collapse(nearby: Nearby, base: PowerFlow, growth: Growth) -> Curve | None:
    """The last part of the curve from `base`. None if in doubt: the whole is then to be traced."""
    intact = nearby.intact
    # A growth with corners can leave the solvable region and come back, so no part may be skipped.
    if growth.supplies or growth.end < np.inf:
        return None
    if intact.margin is None or len(intact.points) < 2:
        return None
    found = _Search(nearby, base, growth).run()
    if found is None or found.margin is None:
        return None
    room = intact.margin - 1
    if found.margin <= 1 + min(CLOSE_PART * room, CLOSE_LOADING):
        return None
    has_moved_far = abs(found.margin - intact.margin) > FAR_PART * room
    return None if has_moved_far and not intact.q_limits else found


class _Solved(NamedTuple):
    """A point, with the equations that it solves."""

    corrector: Corrector
    point: Point


class _Search:
    """Newton's method on the slope of the loading, along the curve."""

    def __init__(self, nearby: Nearby, base: PowerFlow, growth: Growth) -> None:
        self.nearby = nearby
        self.base = base
        self.growth = growth
        self.events = Events(base, nearby.limits) if nearby.limits else None
        known, intact_normal = _last_stable(nearby.intact)
        self.start = nearby.start(known, base)

        size = nearby.intact.flow.net.size
        angles = nearby.kept
        magnitudes = size + nearby.kept
        self.normal = intact_normal[np.concatenate([angles, magnitudes, [-1]])]

    def run(self) -> Curve | None:
        corrector = Corrector(self.start.equations, self.start.S, self.growth.stretch(1))
        guess = np.append(state(self.start.V), self.nearby.intact.points[-1].loading)
        factors = self.start.factors
        before_collapse = None
        for _ in range(MAX_ROUNDS):
            solved = self._solve(corrector, guess, factors)
            if solved is None:
                break
            switched = solved.corrector is not corrector
            corrector, point = solved
            if point.loading_rate > 0:
                before_collapse = solved
            top = corrector.parabola_top(point, self.normal)
            if top is None:
                break
            if self._is_nose(solved, top):
                return Curve(
                    self.base, self.growth, corrector, [replace(point, z=top)], stop="nose"
                )
            if switched and before_collapse:  # more events are likely, and may hold the collapse
                break
            guess = _towards(point, top)
            factors = point.factors
        return self._trace_from(before_collapse) if before_collapse else None

    def _solve(
        self, corrector: Corrector, guess: np.ndarray, factors: Factors | None
    ) -> _Solved | None:
        """The solution on the plane through `guess`, if it can be on the base case's curve."""
        point = corrector.correct(guess, self.normal, ROUGH_STEP, factors)
        if point and self.events:
            switch = self.events.settle(corrector, point, self.normal)
            if switch is None:
                return None
            corrector, point, _ = switch
        if point is None or point.factors is None or not are_near(point.V, self.start.V):
            return None
        # The loading rises on the stable side of the collapse, and falls on the other.
        is_stable = point.factors.orientation == self.base.orientation
        if is_stable != (point.loading_rate > 0) or not _voltages_fall(point):
            return None
        return _Solved(corrector, point)

    def _is_nose(self, solved: _Solved, top: np.ndarray) -> bool:
        corrector, point = solved
        if top[-1] - point.loading > LAST_RISE or _distance(point, top) > LAST_MOVE:
            return False
        nose = replace(point, z=top)
        return not (self.events and self.events.buses_to_switch(corrector, nose).size)

    def _trace_from(self, solved: _Solved) -> Curve | None:
        corrector, point = solved
        rough = PowerFlow(self.base.net, point.V, corrector.S, corrector.equations)
        flow = self.nearby.solution(rough, added=corrector.stretch.at(point.loading))
        if flow is None:
            return None
        q_limits = self.events is not None
        return continuation(
            flow, self.growth, q_limits, loading=point.loading, first_step=FIRST_STEP
        )


def _last_stable(curve: Curve) -> tuple[PowerFlow, np.ndarray]:
    """The solution at the collapse as the curve arrives there, and the normal of a plane across."""
    end = curve.end
    if curve.stop != "limit_induced":
        return end, normal_at(curve.points[-1])
    still_regulating = end.equations.switched(np.array([curve.events[-1].bus]))
    return replace(end, equations=still_regulating, factors=None), normal_at(curve.points[-2])


def _voltages_fall(point: Point) -> bool:
    """Whether they do along the tangent, as on the way to a collapse.

    Two unstable modes give the Jacobian a stable one's orientation, but their voltages rise.
    """
    _, rates = np.split(point.tangent[:-1], 2)
    return bool(rates.max() <= -SLIGHT_RISE * rates.min())


def _distance(point: Point, z: np.ndarray) -> float:
    return abs((z - point.z) / scale(point.z)).max()


def _towards(point: Point, top: np.ndarray) -> np.ndarray:
    """`top` if it is near, and else a point on the tangent that leads to it."""
    if _distance(point, top) <= LONGEST_MOVE:
        return top
    return point.z + np.sign(point.loading_rate) * LONGEST_MOVE * point.tangent
