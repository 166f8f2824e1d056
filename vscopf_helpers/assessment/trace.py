"""One power flow followed to its collapse, and what can be read from that."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .. import progress
from ..errors import NotSolvedError
from ..stability.continuation import Curve, continuation
from ..stability.growth import Growth
from ..stability.power_flow import PowerFlow
from .violations import limits_met

SMOOTH_POINTS = 30
NO_MARGIN = {
    "no_load_growth": "nothing grows with the loading, so there is no loading margin",
    "no_collapse": "the grid does not collapse at any loading in this direction",
    "step_floor": "the continuation could not go on, even at its shortest step",
    "step_limit": "the continuation ran out of steps before the collapse",
    "time_limit": "the time limit was reached before the collapse",
}


@dataclass(frozen=True, eq=False)
class Trace:
    flow: PowerFlow
    growth: Growth
    proportional: bool
    q_limits: bool
    max_step: float

    def _follow(self, max_step: float, locate_events: bool = False) -> Curve:
        with progress.watching(self.flow.net.case.name):
            progress.stage("locating events" if locate_events else "continuation")
            return continuation(self.flow, self.growth, self.q_limits, max_step, locate_events)

    @cached_property
    def curve(self) -> Curve:
        return self._follow(self.max_step)

    @property
    def margin_mw(self) -> float | None:
        return self.curve.margin and (self.curve.margin - 1) * self.growth.mw

    @property
    def message(self) -> str:
        curve = self.curve
        if curve.stop == "no_load_growth" and self.growth.mw > 0:
            return "the added load is supplied at its own bus, so the grid never collapses"
        if curve.margin is None:
            beyond = f", which lies beyond {curve.loading[-1]:.4f}" * (curve.stop == "time_limit")
            return NO_MARGIN[curve.stop] + beyond
        if curve.stop == "source_exhausted":
            return f"the source is exhausted after {self.margin_mw:,.1f} MW, before any collapse"
        cause = (
            "at the nose" if curve.stop == "nose" else "when a generator reaches its reactive limit"
        )
        if self.proportional:
            return f"the grid collapses {cause}, at {curve.margin:.4f} times this loading"
        return f"the grid collapses {cause}, after {self.margin_mw:,.1f} MW more load"

    @property
    def warnings(self) -> list[str]:
        curve = self.curve
        change = abs(curve.points[-1].V) - abs(curve.points[0].V)
        if self.flow.unstable:
            return ["the stored state is the only solution found, and it is unstable"]
        if curve.stop == "nose" and change.max() > -3 * change.min() + 0.02:
            return ["voltages rise towards the nose: this may be a low-voltage, unstable solution"]
        return [self.message] if curve.stop.startswith("no_") else []

    def voltages(self, curve: Curve) -> pd.DataFrame:
        loading = pd.Index(curve.loading, name="loading")
        return self.flow.net.spread(pd.DataFrame(abs(curve.V).T, columns=loading)).T

    @cached_property
    def smooth(self) -> Curve:
        """The curve again, in steps short enough to draw."""
        curve = self.curve
        if curve.margin and len(curve.points) > 1:
            moved = np.r_[abs(curve.points[-1].z - curve.points[0].z)[:-1], np.log(curve.margin)]
            if 1e-6 < (step := moved.max() / SMOOTH_POINTS) < self.max_step:
                curve = finer if (finer := self._follow(step)).margin else curve
        return curve

    @cached_property
    def limits(self) -> pd.DataFrame:
        if not (self.smooth.margin and progress.seconds_left()):
            raise NotSolvedError("limits need a curve that was followed to its end")
        return limits_met(self.flow.net, self.smooth)

    @cached_property
    def events(self) -> pd.DataFrame:
        located = self.curve.events
        if (
            located
            and (again := self._follow(self.max_step, locate_events=True)).stop == self.curve.stop
        ):
            located = again.events
        elif located:
            raise NotSolvedError(f"the events could not be located: {again.stop}", again.stop)
        rows = [(loading, self.flow.net.buses.index[i], limit) for loading, i, limit in located]
        return pd.DataFrame(rows, columns=["loading", "bus", "limit"])
