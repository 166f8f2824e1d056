"""The loading margin after each of a list of outages."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import progress
from ..errors import NotSolvedError
from ..grid.cut_off import cuts_off
from ..grid.network import Network
from ..grid.outage import Outage
from ..stability.continuation import Curve, continuation, is_small
from ..stability.directions import Direction
from ..stability.growth import Growth
from ..stability.low_rank import Linearisation
from ..stability.power_flow import PowerFlow, power_flow
from ..stability.scenarios import after, as_solved, is_skipped
from ..stability.sensitivity import participation
from ..stability.study import Study
from ..statuses import COLLAPSES, ScenarioStatus
from .moved_collapse import moved_collapse
from .nearby import Nearby
from .outage_batches import each_outage, filled_in
from .strain import Gauge, Strain


class Margin(NamedTuple):
    """What became of one scenario.

    Attributes:
        status: why its curve ended, or why it has none.
        loading: its loading margin, if it has one.
        mw: the load that one unit of loading adds. The margin in MW is (loading - 1) * mw.
        strain: that of its base case, if it has one.
        collapse_bus: the bus that takes most part in its collapse, if it has one.
    """

    status: ScenarioStatus
    loading: float | None = None
    mw: float = np.nan
    strain: Strain | None = None
    collapse_bus: int | None = None


class Aftermath(NamedTuple):
    """What an outage leaves. `nearby` is None if its `base` case is not near the intact grid's."""

    base: PowerFlow
    growth: Growth
    nearby: Nearby | None


@dataclass(frozen=True, eq=False)
class ContingencyAnalysis:
    """One operating point under one study, ready to give its margin after any outage.

    Attributes:
        given: the intact grid, at its set points.
        known: the intact grid's curve, if the caller has traced it already.
    """

    given: Network
    study: Study
    known: Curve | None = None

    @cached_property
    def intact(self) -> Curve | None:
        """The intact grid's curve; None if its power flow has no solution."""
        if self.known:
            return self.known
        try:
            flow = power_flow(self.given, self.study.q_limits)
        except NotSolvedError:
            return None
        growth = Direction(as_solved(flow), self.study).growth()
        return continuation(flow, growth, self.study.q_limits)

    @cached_property
    def net(self) -> Network:
        """The intact grid, with its reference units at what they give."""
        return as_solved(self.intact.flow) if self.intact else self.given

    @property
    def takes_shortcuts(self) -> bool:
        """Whether an outage may be judged without its whole curve: not if the grid ends small."""
        return self.intact is not None and not is_small(self.intact.corrector.equations)

    def aftermath(self, outage: Outage) -> Aftermath | None:
        """The solved base case after `outage`, and its growth; None if there is no solution."""
        opened = self._opened(outage)
        left = opened or self._after(outage)
        if left is None:
            return None
        if self.intact is None:
            return self._solved_alone(left)
        nearby = Nearby(self.intact, left, is_opened=left is opened)
        base = nearby.base_case(self._linearised)
        if base is None:
            return self._solved_alone(left)
        growth = self.intact.growth if opened else Direction(left, self.study).growth()
        return Aftermath(base, growth, nearby)

    def base_case(self, outage: Outage) -> PowerFlow | None:
        """The power flow after `outage`, before any growth; None if it has no solution."""
        aftermath = self.aftermath(outage)
        return aftermath.base if aftermath else None

    def trace(self, outage: Outage) -> Curve | None:
        """The whole curve after `outage`, from its own base case."""
        aftermath = self.aftermath(outage)
        return self._whole_curve(aftermath) if aftermath else None

    def skip_status(self, outage: Outage) -> ScenarioStatus | None:
        """Why `outage` is not to be studied, if so."""
        if outage.unreadable:
            return "not_studied"
        return "islanding" if is_skipped(self.net, outage) else None

    def margin(self, outage: Outage | None) -> Margin:
        """The margin after `outage`, or that of the intact grid."""
        if outage is None:
            return self.margin_of(self.intact.flow, self.intact) if self.intact else _unsolved()
        skipped = self.skip_status(outage)
        return Margin(skipped) if skipped else self.margin_in(self.aftermath(outage))

    def from_scratch(self, outage: Outage) -> Margin:
        """The margin after `outage`, without any help from the intact grid's solutions."""
        left = self._after(outage)
        return self.margin_in(self._solved_alone(left) if left else None)

    def margin_in(self, aftermath: Aftermath | None) -> Margin:
        """The margin of what an outage has left."""
        if aftermath is None:
            return _unsolved()
        base, growth, nearby = aftermath
        if not growth.mw and self._loses_sink(base.net):
            return Margin("sink_lost", loading=1.0, mw=0.0, strain=self.strain(base))
        curve = None
        if nearby and self.takes_shortcuts:
            curve = moved_collapse(nearby, base, growth)
        return self.margin_of(base, curve or self._whole_curve(aftermath))

    def margin_of(self, base: PowerFlow, curve: Curve) -> Margin:
        """What a scenario's base case and its curve, or the last part of that, show."""
        return Margin(
            status=curve.stop,
            loading=curve.margin,
            mw=curve.growth.mw,
            strain=self.strain(base),
            collapse_bus=_collapse_bus(curve),
        )

    def strain(self, base: PowerFlow) -> Strain:
        """That of a base case, with the limits that it breaks worse than the intact grid."""
        # `Network.opened` shares the intact grid's tables, and so its limits.
        is_opened = base.net.members is self.net.members
        gauge = self._gauge if is_opened else Gauge(base.net)
        return gauge.strain(base, self._intact_strain)

    def linearise(self, flow: PowerFlow | None) -> Linearisation | None:
        """A solution of the intact grid, unless that is so small that its factors cost little."""
        return Linearisation(flow.equations, flow.V) if flow and self.takes_shortcuts else None

    @cached_property
    def _linearised(self) -> Linearisation | None:
        return self.linearise(self.intact.flow if self.intact else None)

    @cached_property
    def _gauge(self) -> Gauge:
        return Gauge(self.net)

    @cached_property
    def _intact_strain(self) -> Strain | None:
        return self._gauge.strain(self.intact.flow) if self.intact else None

    def _after(self, outage: Outage) -> Network | None:
        try:
            return after(self.net, outage, self.study)
        except NotSolvedError:
            return None

    def _solved_alone(self, left: Network) -> Aftermath | None:
        """An unstable solution counts as none, unless the intact grid's is unstable too."""
        try:
            base = power_flow(left, self.study.q_limits)
        except NotSolvedError:
            return None
        was_unstable = self.intact is not None and self.intact.flow.unstable
        if base.unstable and not was_unstable:
            return None
        return Aftermath(base, Direction(left, self.study).growth(), nearby=None)

    def _whole_curve(self, aftermath: Aftermath) -> Curve:
        return continuation(aftermath.base, aftermath.growth, self.study.q_limits)

    def _loses_sink(self, left: Network) -> bool:
        """Whether the intact grid has load that grows, and what is `left` of it has none."""
        return Direction(self.net, self.study).has_sink and not Direction(left, self.study).has_sink

    def _opened(self, outage: Outage) -> Network | None:
        """The grid with the outage's branches open, if its buses and injections stay the same."""
        net = self.net
        if not outage.has_only_branches or cuts_off(net, outage):
            return None
        positions = [net.branches.index.get_loc(row) for row in outage.branches]
        return None if net.jumpers[positions].any() else net.opened(positions)


def why_unsolved() -> ScenarioStatus:
    """The status of a scenario whose power flow has just failed."""
    return "time_limit" if progress.time_is_up() else "no_solution"


def _unsolved() -> Margin:
    return Margin(why_unsolved())


def _collapse_bus(curve: Curve) -> int | None:
    if curve.stop not in COLLAPSES:
        return None
    parts = participation(curve)
    if not parts.any():  # every voltage is held, so only the angles give way
        return None
    return int(curve.flow.net.buses.index[parts.argmax()])


def margins_after(
    analysis: ContingencyAnalysis,
    outages: Sequence[Outage],
    jobs: int = 1,
    scheduler: str | None = None,
) -> list[Margin]:
    """The margin after each outage, in order."""
    _ = analysis.net  # solved once, before the workers get their copies
    found = each_outage(analysis.margin, outages, jobs, scheduler)
    return filled_in(found, Margin)
