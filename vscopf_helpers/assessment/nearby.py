"""The margin after a change of the admittance matrix, sought near the intact grid's curve.

Most branch outages barely move the collapse, so this saves most of a continuation. Wherever
something is in doubt the answer is None, and the caller traces the whole curve.

A point's `z` holds the angles, then the magnitudes, and last the loading.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ..stability.continuation import Curve, continuation
from ..stability.corrector import Corrector, Point
from ..stability.flow_equations import phasors
from ..stability.power_flow import PowerFlow, at_voltages, newton
from ..statuses import CurveEnd

NEARBY = 0.4  # how far in any angle or magnitude a solution may move and still count as the same
SWITCHING_ROUNDS = 6  # if buses still switch after so many, the collapse is not nearby
RESUME_AT = 0.7  # of the way from the base case to the intact grid's collapse
# A collapse close to the base case is traced in full. That is one within this part of the intact
# grid's room (its margin less 1), or within CLOSE_LOADING, whichever is less.
CLOSE_PART = 0.02
CLOSE_LOADING = 0.01


def margin_near(intact: Curve, Y: sp.csr_array) -> tuple[CurveEnd, float] | None:
    """How the curve with the admittance matrix `Y` ends, and at which loading."""
    if intact.margin is None or len(intact.points) < 2:
        return None
    # A growth with corners can leave the solvable region and come back, so no part may be skipped.
    if intact.growth.supplies:
        return None
    if _solution_near(intact, Y, intact.flow.V, loading=1.0) is None:  # no base case, no margin
        return None
    return _moved_collapse(intact, Y) or _resumed(intact, Y)


def _moved_collapse(intact: Curve, Y: sp.csr_array) -> tuple[CurveEnd, float] | None:
    """Solve for the new collapse directly, from the intact grid's and assuming the same kind.

    If buses then break the rules of their reactive limits, switch them and solve again.
    """
    equations = intact.corrector.equations.with_admittance(Y)
    corrector = replace(intact.corrector, equations=equations)
    before, end = intact.points[-2:]
    events = intact.events_of
    for _ in range(SWITCHING_ROUNDS):
        found = _collapse_near(intact, corrector, before, end)
        if found is None:
            return None
        if events is None or not events.buses_to_switch(corrector, found).size:
            return (intact.stop, found.loading) if _is_trusted(intact, corrector, found) else None
        corrector, z = events.switch_all(corrector, found)
        before = replace(before, z=before.z + z - end.z)  # keeps the way from one to the other
        end = replace(end, z=z)
    return None


def _collapse_near(intact: Curve, corrector: Corrector, before: Point, end: Point) -> Point | None:
    """The collapse that the guess `end` leads to, unless it is far from the intact grid's."""
    if intact.events_of and intact.stop == "limit_induced":
        found = intact.events_of.collapse_near(corrector, end, _last_to_switch(intact))
    else:
        found = corrector.nose_near(before, end, NEARBY)
    if found is None:
        return None
    moved = abs(found.z - intact.points[-1].z)[:-1].max()
    return None if moved > NEARBY else found


def _is_trusted(intact: Curve, corrector: Corrector, found: Point) -> bool:
    """Whether `found` really is a collapse, and not too close to the base case."""
    events = intact.events_of
    at_a_limit = intact.stop == "limit_induced"
    if events and at_a_limit and not events.is_collapse(corrector, found, _last_to_switch(intact)):
        return False
    room = intact.loading[-1] - 1
    return found.loading > 1 + min(CLOSE_PART * room, CLOSE_LOADING)


def _last_to_switch(intact: Curve) -> int:
    """The bus whose reactive limit brings about a limit-induced collapse."""
    _, position, _ = intact.events[-1]
    return position


def _resumed(intact: Curve, Y: sp.csr_array) -> tuple[CurveEnd, float] | None:
    """Trace only the last part of the curve, from a solution near the intact grid's there."""
    loading = 1 + RESUME_AT * (intact.loading[-1] - 1)
    if loading <= 1:
        return None
    flow = _solution_near(intact, Y, _voltages_at(intact, loading), loading)
    if flow is None:
        return None
    curve = continuation(flow, intact.growth, intact.q_limits, loading=loading)
    return None if curve.margin is None else (curve.stop, curve.margin)


def _voltages_at(curve: Curve, loading: float) -> np.ndarray:
    """The voltages on the straight line between the two points around this loading."""
    after = max(int(np.searchsorted(curve.loading, loading)), 1)
    low, high = curve.points[after - 1 : after + 1]
    z = low.z + (high.z - low.z) * (loading - low.loading) / (high.loading - low.loading)
    return phasors(z[:-1])


def _solution_near(
    intact: Curve, Y: sp.csr_array, V: np.ndarray, loading: float
) -> PowerFlow | None:
    """The solution with `Y` at this loading, if it is near `V` and on the same side of the nose."""
    limits = intact.events_of.limits if intact.events_of else None
    changed = replace(intact.flow, equations=intact.flow.equations.with_admittance(Y))
    guess = at_voltages(changed, V, limits)
    added = intact.corrector.stretch.at(loading)
    flow = newton(guess, limits, added)
    if flow is None or abs(flow.V - V).max() > NEARBY:
        return None
    return flow if flow.orientation == intact.flow.orientation else None
