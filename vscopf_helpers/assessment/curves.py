"""A curve for people: traced with its progress shown, and read as words and tables."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

from .. import progress
from ..errors import NotSolvedError
from ..stability.continuation import MAX_STEP, Curve, continuation
from ..stability.growth import Growth
from ..stability.power_flow import PowerFlow
from ..stability.sensitivity import participation
from ..stability.study import Study
from ..statuses import COLLAPSES, ENDLESS, CurveEnd

SMOOTH_POINTS = 30  # enough for a drawn curve to show no corners
LEAST_SMOOTH_STEP = 1e-6  # a curve that would need shorter steps is all but a point
# On the upper branch, voltages mostly fall towards the nose. A curve is suspect if the largest rise
# is more than RISE_PER_FALL times the largest fall, plus HARMLESS_RISE.
RISE_PER_FALL = 3
HARMLESS_RISE = 0.02  # p.u.

WHY_NO_MARGIN: dict[CurveEnd, str] = {
    "no_load_growth": "nothing grows with the loading, so there is no loading margin",
    "no_collapse": "the grid does not collapse at any loading in this direction",
    "step_floor": "the continuation could not go on, even at its shortest step",
    "step_limit": "the continuation ran out of steps before the collapse",
    "time_limit": "the time limit was reached before the collapse",
}


@contextmanager
def _showing(flow: PowerFlow, stage: str) -> Iterator[None]:
    """Show progress, also for a curve that is traced after `assess` has returned."""
    with progress.watching(flow.net.case.name):
        progress.stage(stage)
        yield


def trace(flow: PowerFlow, growth: Growth, q_limits: bool, max_step: float = MAX_STEP) -> Curve:
    """The continuation from `flow`, with its progress shown."""
    with _showing(flow, "continuation"):
        return continuation(flow, growth, q_limits, max_step)


def smooth(curve: Curve) -> Curve:
    """The curve again, in steps short enough to draw; or itself, if that is needless or fails."""
    if curve.margin is None or len(curve.points) < 2:
        return curve
    # Like a step, the length is the largest change of any angle, magnitude or log loading.
    # A point's z is (angles, magnitudes, loading), and the loading starts at 1.
    change = curve.points[-1].z - curve.points[0].z
    length = max(abs(change[:-1]).max(), np.log(curve.margin))
    step = length / SMOOTH_POINTS
    if not LEAST_SMOOTH_STEP < step < curve.max_step:
        return curve
    with _showing(curve.flow, "continuation"):
        finer = curve.again(max_step=step)
    return curve if finer.margin is None else finer


def describe(curve: Curve, study: Study) -> str:
    """How the curve ends, as the message of an assessment."""
    if curve.margin is None:
        return _why_no_margin(curve)
    if curve.stop == "source_exhausted":
        return f"the source is exhausted after {curve.margin_mw:,.1f} MW, before any collapse"
    cause = "at the nose" if curve.stop == "nose" else "when a generator reaches its reactive limit"
    if study.is_proportional:
        return f"the grid collapses {cause}, at {curve.margin:.4f} times this loading"
    return f"the grid collapses {cause}, after {curve.margin_mw:,.1f} MW more load"


def _why_no_margin(curve: Curve) -> str:
    if curve.stop == "no_load_growth" and curve.growth.mw > 0:
        return "the added load is supplied at its own bus, so the grid never collapses"
    reason = WHY_NO_MARGIN[curve.stop]
    if curve.stop == "time_limit":
        return f"{reason}, which lies beyond {curve.loading[-1]:.4f}"
    return reason


def doubts(curve: Curve) -> list[str]:
    """A warning if the curve may start from an unstable solution."""
    if curve.flow.unstable:
        return ["the stored state is the only solution found, and it is unstable"]
    if curve.stop == "nose" and _voltages_rise(curve):
        return ["voltages rise towards the nose: this may be a low-voltage, unstable solution"]
    return []


def warnings(curve: Curve) -> list[str]:
    """A warning if the curve has no end."""
    return [_why_no_margin(curve)] if curve.stop in ENDLESS else []


def critical_bus(curve: Curve) -> int:
    """The bus that takes most part in the collapse or, without one, whose voltage falls most."""
    if curve.stop in COLLAPSES:
        share = participation(curve)
    else:
        share = abs(curve.points[0].V) - abs(curve.points[-1].V)
    return int(curve.flow.net.buses.index[share.argmax()])


def _voltages_rise(curve: Curve) -> bool:
    change = abs(curve.points[-1].V) - abs(curve.points[0].V)
    largest_rise = change.max()
    largest_fall = -change.min()
    return largest_rise > RISE_PER_FALL * largest_fall + HARMLESS_RISE


def voltage_table(curve: Curve) -> pd.DataFrame:
    """The voltage magnitudes, with a row for each loading and a column for each bus."""
    loading = pd.Index(curve.loading, name="loading")
    by_bus = pd.DataFrame(abs(curve.V).T, columns=loading)
    return curve.flow.net.spread(by_bus).T


def event_table(curve: Curve) -> pd.DataFrame:
    """The loading at which each bus reaches or leaves a reactive limit."""
    numbers = curve.flow.net.buses.index
    events = _with_events_located(curve).events
    rows = [(loading, numbers[position], limit) for loading, position, limit in events]
    return pd.DataFrame(rows, columns=["loading", "bus", "limit"])


def _with_events_located(curve: Curve) -> Curve:
    """One step may have leapt over several events, so their own loadings take a second trace."""
    if not curve.events:
        return curve
    with _showing(curve.flow, "locating events"):
        located = curve.again(locate_events=True)
    if located.stop != curve.stop:
        raise NotSolvedError(f"the events could not be located: {located.stop}", located.stop)
    return located
