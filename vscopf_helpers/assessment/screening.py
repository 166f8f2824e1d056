"""Which outages have a required margin, without finding out how much more they have.

An outage is *cleared* by its solved base case and a stable solution at the required loading, both
found near the intact grid's. The two must also lie on one curve, as a grid can collapse and yet
have solutions further on. That is taken for shown if a continuation would step from one to the
other; otherwise the curve is traced that far. Every other outage gets its exact margin.
On a small grid all get it, and are cleared by that.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import progress
from ..grid.outage import Outage
from ..stability.continuation import MAX_CORRECTION, MAX_STEP, Curve, continuation
from ..stability.corrector import Corrector, Point
from ..stability.flow_equations import state
from ..stability.growth import Growth, Stretch
from ..stability.low_rank import Linearisation
from ..stability.power_flow import PowerFlow
from ..stability.steps import rising_tangent
from .contingencies import Aftermath, ContingencyAnalysis, Margin
from .outage_batches import each_outage, filled_in
from .verdict import Requirement

WORST_FEW = 5  # so many of the outages that have the margin get an exact one too


class _Screened(NamedTuple):
    """An outage's margin and, if it is cleared, a number by which it is ranked among the worst."""

    margin: Margin
    severity: float = 0.0


def screened_margins(
    analysis: ContingencyAnalysis,
    outages: Sequence[Outage],
    required: Requirement,
    *,
    jobs: int,
    scheduler: str | None,
    worst_few: int = WORST_FEW,
) -> list[Margin]:
    """For each outage in order, "cleared" if it has the `required` margin, and else its own.

    The `worst_few` of the cleared get their own too. On a large grid, those whose voltages fall
    most steeply are taken for the worst, which they need not be.
    """
    if not outages:
        return []
    screen = _Screen(analysis, required)
    _ = analysis.net, screen.intact_solution  # solved once, before the workers get their copies
    found = each_outage(screen.apply, outages, jobs, scheduler)
    screened = filled_in(found, lambda status: _Screened(Margin(status)))
    margins = [answer.margin for answer in screened]

    cleared = [k for k, margin in enumerate(margins) if margin.status == "cleared"]
    cleared.sort(key=lambda k: screened[k].severity, reverse=True)
    for k in cleared[:worst_few]:
        if progress.time_is_up():
            break
        exact = analysis.margin(outages[k])
        if exact.loading is not None:
            margins[k] = exact
    return margins


@dataclass(frozen=True, eq=False)
class _Screen:
    analysis: ContingencyAnalysis
    required: Requirement

    @cached_property
    def intact_solution(self) -> PowerFlow | None:
        """A stable one at the required loading. Without one, nearly every outage is short too."""
        intact = self.analysis.intact
        if intact is None or intact.flow.unstable or not intact.growth.mw > 0:
            return None
        curve = self._trace_to_required(intact.flow, intact.growth)
        return curve.end if _has_arrived(curve, intact.growth) else None

    @cached_property
    def _linearised(self) -> Linearisation | None:
        return self.analysis.linearise(self.intact_solution)

    def apply(self, outage: Outage) -> _Screened:
        """Clear the outage, or else find its margin."""
        analysis = self.analysis
        skipped = analysis.skip_status(outage)
        if skipped:
            return _Screened(Margin(skipped))
        aftermath = analysis.aftermath(outage)
        if not analysis.takes_shortcuts:
            return self._by_exact_margin(analysis.margin_in(aftermath))
        far_end = self._solution_at_required(aftermath) if aftermath else None
        if aftermath is None or far_end is None:
            return _Screened(analysis.margin_in(aftermath))

        base, growth, _ = aftermath
        point = _after_one_step(aftermath, far_end, self._required_loading(growth.mw))
        if point is None:
            curve = self._trace_to_required(base, growth)
            if not _has_arrived(curve, growth):
                return _Screened(analysis.margin_of(base, curve))
            point = curve.points[-1]
        cleared = Margin("cleared", mw=growth.mw, strain=analysis.strain(base))
        return _Screened(cleared, _steepness(point))

    def _by_exact_margin(self, found: Margin) -> _Screened:
        if not (found.loading and found.mw > 0) or found.loading < self._required_loading(found.mw):
            return _Screened(found)
        return _Screened(Margin("cleared", mw=found.mw, strain=found.strain), -found.loading)

    def _required_loading(self, growth_mw: float) -> float:
        by_mw = 1 + (self.required.mw or 0) / growth_mw
        return max(self.required.margin or 1, by_mw)

    def _solution_at_required(self, aftermath: Aftermath) -> PowerFlow | None:
        base, growth, nearby = aftermath
        if nearby is None or self.intact_solution is None or not growth.mw > 0:
            return None
        loading = self._required_loading(growth.mw)
        if loading >= growth.end:
            return None
        start = nearby.start(self.intact_solution, base)
        return nearby.solution(start, growth.stretch(loading).at(loading), self._linearised)

    def _trace_to_required(self, base: PowerFlow, growth: Growth) -> Curve:
        shortened = replace(growth, end=min(growth.end, self._required_loading(growth.mw)))
        return continuation(base, shortened, self.analysis.study.q_limits)


def _has_arrived(curve: Curve, growth: Growth) -> bool:
    """Whether `curve` has reached the required loading, short of the end of the true `growth`.

    Its own growth was made to end there, which a continuation reports as an exhausted source.
    """
    return curve.stop == "source_exhausted" and curve.growth.end < growth.end


def _after_one_step(aftermath: Aftermath, far_end: PowerFlow, loading: float) -> Point | None:
    """`far_end` as a point, if it is near the base case's tangent, with no sign of a fold."""
    base, growth, _ = aftermath
    stretch = growth.stretch(1)
    if not 1 < loading < stretch.end:  # no step passes a corner
        return None
    first = _as_point(base, stretch, loading=1)
    last = _as_point(far_end, stretch, loading)
    if first is None or last is None:
        return None
    length = (loading - 1) / first.loading_rate
    error = abs(first.z + length * first.tangent - last.z).max()
    if length > MAX_STEP or error > min(MAX_CORRECTION, length):
        return None
    corrector = Corrector(far_end.equations, far_end.S, stretch)
    return None if corrector.may_fold_between(first, last) else last


def _as_point(flow: PowerFlow, stretch: Stretch, loading: float) -> Point | None:
    """`flow` with a rough tangent, from the factors that solved it."""
    if flow.factors is None:
        return None
    way = rising_tangent(flow.equations, flow.factors, flow.equations.pick(stretch.slope))
    return Point.along(np.append(state(flow.V), loading), way, flow.factors)


def _steepness(point: Point) -> float:
    _, magnitudes = np.split(point.tangent[:-1], 2)
    return -magnitudes.sum() / point.loading_rate if point.loading_rate else 0.0
