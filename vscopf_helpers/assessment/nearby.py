"""The margin after a change of the admittance matrix, sought near the intact grid's curve.

Most branch outages barely move the collapse, so this saves most of a continuation. Wherever
something is in doubt the answer is None, and the caller traces the whole curve.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ..stability.continuation import Curve, continuation
from ..stability.corrector import Corrector
from ..stability.flow_equations import phasors
from ..stability.power_flow import PowerFlow, at_voltages, newton
from ..statuses import CurveEnd

NEARBY = 0.4  # how far in any angle or magnitude a solution may move and still count as the same
SWITCHING_ROUNDS = 6
RESUME_AT = 0.7  # of the intact grid's margin
LEAST_ROOM = 0.02  # of that margin; a collapse so near the base case is traced in full


def margin_near(intact: Curve, Y: sp.csr_array) -> tuple[CurveEnd, float] | None:
    """How the curve with `Y` ends, and at which loading."""
    # A growth with corners can leave the solvable region and come back, so no part may be skipped.
    if not intact.margin or intact.growth.supplies or len(intact.points) < 2:
        return None
    if _solution_near(intact, Y, intact.flow.V, loading=1.0) is None:  # no base case, no margin
        return None
    return _moved_collapse(intact, Y) or _resumed(intact, Y)


def _moved_collapse(intact: Curve, Y: sp.csr_array) -> tuple[CurveEnd, float] | None:
    """A collapse of the same kind, with the buses that are then in a wrong state switched."""
    corrector: Corrector = replace(
        intact.corrector, equations=intact.corrector.equations.with_admittance(Y)
    )
    before, end = intact.points[-2:]
    events = intact.events_of
    trigger = intact.events[-1][1] if intact.stop == "limit_induced" else None
    for _ in range(SWITCHING_ROUNDS):
        if events and trigger is not None:
            found = events.collapse_near(corrector, end, trigger)
        else:
            found = corrector.nose_near(before, end, NEARBY)
        if not found or abs(found.z - intact.points[-1].z)[:-1].max() > NEARBY:
            return None
        if not (events and events.wrong(corrector, found).size):
            break
        corrector, z = events.switch_all(corrector, found)
        before = replace(before, z=before.z + z - end.z)
        end = replace(end, z=z)
    else:
        return None
    if events and trigger is not None and not events.is_collapse(corrector, found, trigger):
        return None
    least = 1 + LEAST_ROOM * min(intact.loading[-1] - 1, 0.5)
    return (intact.stop, found.loading) if found.loading > least else None


def _resumed(intact: Curve, Y: sp.csr_array) -> tuple[CurveEnd, float] | None:
    """The rest of the curve, from a solution some way along it."""
    loading = 1 + RESUME_AT * (intact.loading[-1] - 1)
    if loading <= 1:
        return None
    k = max(np.searchsorted(intact.loading, loading), 1)
    a, b = intact.points[k - 1 : k + 1]
    guess = a.z + (b.z - a.z) * (loading - a.loading) / (b.loading - a.loading)
    flow = _solution_near(intact, Y, phasors(guess[:-1]), loading)
    if flow is None:
        return None
    q_limits = intact.events_of is not None
    curve = continuation(flow, intact.growth, q_limits, loading=loading)
    return (curve.stop, curve.margin) if curve.margin else None


def _solution_near(
    intact: Curve, Y: sp.csr_array, V: np.ndarray, loading: float
) -> PowerFlow | None:
    """The solution with `Y` at this loading, if it is near `V` and on the same side of the nose."""
    limits = intact.events_of.limits if intact.events_of else None
    changed = replace(intact.flow, equations=intact.flow.equations.with_admittance(Y))
    flow = newton(at_voltages(changed, V, limits), limits, intact.corrector.stretch.at(loading))
    if flow is None or abs(flow.V - V).max() > NEARBY:
        return None
    return flow if flow.orientation == intact.flow.orientation else None
