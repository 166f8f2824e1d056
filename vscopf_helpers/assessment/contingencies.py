"""The loading margin after each of a list of outages."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import progress
from ..errors import NotSolvedError
from ..grid.network import Network
from ..grid.outage import Outage
from ..stability.continuation import Curve, continuation
from ..stability.directions import Direction
from ..stability.power_flow import PowerFlow, power_flow
from ..stability.scenarios import after, as_solved, cut_off, is_skipped
from ..stability.sensitivity import participation
from ..stability.study import Study
from ..statuses import COLLAPSES, ScenarioStatus
from .nearby import margin_near
from .outage_batches import each_outage
from .strain import Strain, strain_of
from .verdict import Requirement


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

    def base_case(self, outage: Outage) -> PowerFlow | None:
        """The power flow after `outage`, before any growth; None if it has no solution.

        An unstable solution counts as none, unless the intact grid's is unstable too.
        """
        try:
            flow = power_flow(after(self.net, outage, self.study), self.study.q_limits)
        except NotSolvedError:
            return None
        was_unstable = self.intact is not None and self.intact.flow.unstable
        return None if flow.unstable and not was_unstable else flow

    def trace(self, outage: Outage) -> Curve | None:
        """The whole curve after `outage`, from its own base case."""
        flow = self.base_case(outage)
        if flow is None:
            return None
        return continuation(flow, Direction(flow.net, self.study).growth(), self.study.q_limits)

    def skip_status(self, outage: Outage) -> ScenarioStatus | None:
        """Why `outage` is not to be studied, if so."""
        if outage.unreadable:
            return "not_studied"
        return "islanding" if is_skipped(self.net, outage) else None

    def margin(self, outage: Outage | None) -> Margin:
        """The margin after `outage`, or that of the intact grid."""
        if outage is None:
            return _margin_of(self.intact)
        skipped = self.skip_status(outage)
        if skipped:
            return Margin(skipped)
        if self.intact and self._only_changes_admittance(outage):
            Y = self.net.admittance_without(self.net.branches.index.get_indexer(outage.branches))
            found = margin_near(self.intact, Y)
            if found:
                return self.from_scratch(outage)
        return self.from_scratch(outage)

    def from_scratch(self, outage: Outage) -> Margin:
        """The margin after `outage`, without any help from the intact grid's curve."""
        curve = self.trace(outage)
        if curve and not curve.growth.mw and self._loses_sink(curve.flow.net):
            return Margin("sink_lost", loading=1.0, mw=0.0)
        return _margin_of(curve)

    def _loses_sink(self, left: Network) -> bool:
        """Whether the intact grid has load that grows, and what is `left` of it has none."""
        return Direction(self.net, self.study).has_sink and not Direction(left, self.study).has_sink

    def _only_changes_admittance(self, outage: Outage) -> bool:
        """Whether the buses and their injections stay as they are, as `margin_near` needs."""
        net = self.net
        if outage.generators or outage.buses or outage.load_changes or outage.output_changes:
            return False
        opens_jumper = net.jumpers[net.branches.index.get_indexer(outage.branches)].any()
        return not (opens_jumper or cut_off(net, outage).any())


def why_unsolved() -> ScenarioStatus:
    """The status of a scenario whose power flow has just failed."""
    return "time_limit" if progress.time_is_up() else "no_solution"


def _margin_of(curve: Curve | None) -> Margin:
    if curve is None:
        return Margin(why_unsolved())
    bus = None
    if curve.stop in COLLAPSES:
        bus = int(curve.flow.net.buses.index[participation(curve).argmax()])
    return Margin(curve.stop, curve.margin, curve.growth.mw, strain_of(curve.flow), bus)


def margins_after(
    analysis: ContingencyAnalysis,
    outages: Sequence[Outage],
    jobs: int = 1,
    scheduler: str | None = None,
    *,
    enough: Requirement | None = None,
) -> list[Margin]:
    """The margin after each outage, in order."""
    _ = analysis.net  # solved once, before the workers get their copies
    found = each_outage(analysis.margin, outages, jobs, scheduler)
    margins = [margin or Margin("time_limit") for margin in found]
    if enough and enough.margin:
        worst = sorted(m.loading for m in margins if m.loading)[:3][-1:]
        bar = max([enough.margin, *worst])
        return [
            Margin("cleared", None, m.mw, m.strain) if (m.loading or 0) > bar else m
            for m in margins
        ]
    return margins
