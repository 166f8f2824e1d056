"""Newton's power flow, with the generators' reactive limits on request."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from .. import progress
from ..errors import NotSolvedError
from ..grid.network import Network
from .factors import Factors
from .flow_equations import FlowEquations, phasors, state
from .reactive_limits import Iterate, ReactiveLimits
from .steps import Steps

MAX_ITERATIONS = 50
NEAR = 0.02  # how far from a solution its factors may have been made, to have its orientation
DIVERGED = 1e12  # a mismatch from which there is no way back
SAME_STATE = 0.005  # p.u. of voltage, between two solutions that count as one
LOW_VOLTAGE = 0.8  # below it, a solution may be a low-voltage one
SWITCH_BELOW = 0.1  # the mismatch from which an iterate's reactive powers can be believed
MAX_SWITCHES = 2  # of the same buses; after that they only go back and forth
OFF_SET_POINT = 1e-4  # p.u.; a PV bus so far from its set point is at a reactive limit
SHORTEST_TIGHTENING = 1e-3  # of the way from the limits that a flow meets to the true ones


@dataclass(frozen=True)
class PowerFlow:
    """Voltages `V`, the scheduled injections `S` and their `equations`.

    Attributes:
        unstable: it is a stored state that lies beyond a fold, and the only solution found.
        factors: the Jacobian's, near enough to `V` to have its orientation. In a start, those of
            similar equations, which serve for the first steps.
    """

    net: Network
    V: np.ndarray
    S: np.ndarray
    equations: FlowEquations
    unstable: bool = False
    factors: Factors | None = field(default=None, repr=False)

    @property
    def orientation(self) -> int:
        """The sign of the Jacobian's determinant; 0 exactly at a collapse."""
        if not self.equations.free.size:
            return 1
        try:
            return (self.factors or self.equations.factorise(state(self.V))).orientation
        except RuntimeError:
            return 0


def power_flow(net: Network, q_limits: bool = False) -> PowerFlow:
    """Solve at the case's set points, or raise `NotSolvedError`.

    With `q_limits`, each PV bus ends in a state that `ReactiveLimits` allows.
    """
    equations = FlowEquations.of(net)
    given = PowerFlow(net, net.voltage, net.scheduled(net.generation), equations)
    unlimited = _upper_solution(given)
    flow = _within_limits(given, unlimited) if q_limits else unlimited
    if flow:
        return flow
    if progress.time_is_up():
        raise NotSolvedError("the time limit was reached in the power flow", "time_limit")
    cause = " within the reactive limits" if unlimited else ""
    raise NotSolvedError(
        f"the power flow of {net.case.label} did not converge{cause}: the load may be more "
        "than the grid can carry at these set points"
    )


def newton(
    start: PowerFlow,
    limits: ReactiveLimits | None = None,
    added: np.ndarray | float = 0.0,
    drift: float = np.inf,
) -> PowerFlow | None:
    """The solution near `start` with `added` injections, or None if Newton's method fails.

    With `limits`, buses in a wrong state are switched on the way. For `drift`, see `Steps`.
    """
    now = Iterate(start.equations, start.S, state(start.V))
    steps = Steps(start.equations, NEAR, start.factors, drift=drift)
    switches = Counter[bytes]()
    most_error = DIVERGED
    for _ in range(MAX_ITERATIONS):
        power = now.equations.power(now.x) - added
        mismatch = now.equations.pick(now.S - power)
        error = abs(mismatch).max(initial=0)
        if not error < most_error:
            return None
        most_error = DIVERGED

        wrong = limits.wrong(now, power.imag) if limits and error < SWITCH_BELOW else np.empty(0)
        if limits and wrong.size:
            switches[wrong.tobytes()] += 1
            if switches[wrong.tobytes()] > MAX_SWITCHES:
                return None
            now = limits.switch(now, power.imag, wrong)
            steps = Steps(now.equations, NEAR)
            mismatch = now.equations.pick(now.S + added - now.equations.power(now.x))
        elif error < now.equations.tolerance and (steps.has_near_factors or not mismatch.size):
            return PowerFlow(start.net, phasors(now.x), now.S, now.equations, factors=steps.factors)

        if not _take_step(steps, now, mismatch):
            return None
        # With limits the start is near, so an error that grows means divergence.
        if limits and steps.was_exact and not wrong.size:
            most_error = max(error, SWITCH_BELOW)
    return None


def at_voltages(flow: PowerFlow, V: np.ndarray, limits: ReactiveLimits | None) -> PowerFlow:
    """A start at `V`. Buses that are off their set points there are held at a limit, or reset."""
    net = flow.net
    set_point = abs(net.voltage)
    S = flow.S.copy()
    pv = net.q_limited
    if limits:
        limit = np.where(abs(V) < set_point, limits.high, limits.low)
        is_held = (abs(abs(V) - set_point) > OFF_SET_POINT) & np.isfinite(limit)
        S.imag[is_held] = limit[is_held]
        pv = np.setdiff1d(pv, np.flatnonzero(is_held))

    regulated = np.union1d(np.setdiff1d(net.reference, net.q_limited), pv)
    V = V.copy()
    V[regulated] *= set_point[regulated] / abs(V[regulated])
    return PowerFlow(net, V, S, flow.equations.switched(np.setxor1d(flow.equations.pv, pv)))


def dc_angles(net: Network, P: np.ndarray) -> np.ndarray:
    """The angles of the linear power flow,  B angle = P + C (b shift).

    It has no losses, so each island's generators first share its imbalance by their size.
    """
    share = abs(P)
    share[net.load_buses] = 0
    share[net.reference] += 1e-6  # so that no island is without a share
    imbalance = np.bincount(net.island, P)[net.island]
    P = P - share * imbalance / np.bincount(net.island, share)[net.island]

    b = abs(net.y_ft)
    C = net.incidence(net.from_bus) - net.incidence(net.to_bus)
    B = (C @ sp.diags_array(b) @ C.T).tocsc()
    free = np.setdiff1d(np.arange(net.size), net.reference)
    angle = np.angle(net.voltage)
    angle[free] = 0
    if free.size:
        right_side = P + C @ (b * np.angle(net.tap)) - B @ angle
        angle[free] = splu(B[free][:, free]).solve(right_side[free])
    return angle


def _take_step(steps: Steps, now: Iterate, mismatch: np.ndarray) -> bool:
    """Move `now.x`. False if that fails or leaves |V| <= 0."""
    try:
        now.x[:] += steps.next(now.x, mismatch)
    except RuntimeError:
        return False
    magnitudes = now.x[len(now.S) :]
    return not magnitudes.min() <= 0


def _upper_solution(given: PowerFlow) -> PowerFlow | None:
    """The first solution that looks like an operating point, or else the least strained one."""
    found = []
    for V in _starts(given.net, given.S):
        flow = newton(replace(given, V=V))
        if flow:
            found.append(flow)
            if abs(flow.V).min() > LOW_VOLTAGE and flow.orientation > 0:
                break
    return min(found, key=_strain, default=None)


def _strain(flow: PowerFlow) -> float:
    """The apparent power lost in the series impedances. A low-voltage solution loses far more."""
    net = flow.net
    drop = flow.V[net.from_bus] / net.tap - flow.V[net.to_bus]
    return float(np.sum(abs(drop) ** 2 * abs(net.y_ft * net.tap)))


def _starts(net: Network, S: np.ndarray) -> Iterator[np.ndarray]:
    """The file's voltages and those of the linear power flow, the more promising first."""
    # Flat angles are no guess at all where transformers turn the phase.
    file_is_poor = net.branches["shift"].any() and net.buses.va.iloc[net.pq].nunique() <= 1
    if not file_is_poor:
        yield net.voltage
    vm = abs(net.voltage)
    vm[net.pq] = 1
    yield vm * np.exp(1j * dc_angles(net, S.real))
    if file_is_poor:
        yield net.voltage


def _within_limits(given: PowerFlow, unlimited: PowerFlow | None) -> PowerFlow | None:
    """A solution with reactive limits: from the one without them, or else from the stored state."""
    net = given.net
    limits = ReactiveLimits.of(net)
    if unlimited and (found := _tighten(unlimited, limits) or _by_sides(unlimited, limits)):
        return found
    flow = newton(at_voltages(given, net.stored_voltage, limits), limits)
    stable_orientation = unlimited.orientation if unlimited else 1
    if flow is None or flow.orientation == stable_orientation:
        return flow
    # It lies beyond a fold. That is only of use if it is what the file itself holds.
    distance = abs(abs(flow.V) - net.buses.vm)[net.buses.vm > 0].max()
    return replace(flow, unstable=True) if distance < SAME_STATE else None


def _by_sides(flow: PowerFlow, limits: ReactiveLimits) -> PowerFlow | None:
    """Draw in the lower limits before the upper ones, or else the reverse.

    Only with a stand-in reference can both together leave no bus that holds a voltage.
    """
    if not np.isin(flow.net.reference, flow.net.q_limited).any():
        return None
    endless = np.full(flow.net.size, np.inf)
    for one_side in (replace(limits, high=endless), replace(limits, low=-endless)):
        halfway = _tighten(flow, one_side)
        if halfway and (found := _tighten(halfway, limits)):
            return found
    return None


def _tighten(flow: PowerFlow, limits: ReactiveLimits) -> PowerFlow | None:
    """Draw the limits in from where `flow` meets them: at once if that works, else by steps."""
    Q = flow.net.injection(flow.V).imag
    stable_orientation = flow.orientation
    way_left = 1.0
    step = 1.0
    while way_left and step > SHORTEST_TIGHTENING and not progress.time_is_up():
        then_left = max(way_left - step, 0)
        wider = limits.widened(Q, share=then_left)
        S = flow.S.real + 1j * np.clip(flow.S.imag, wider.low, wider.high)
        found = newton(replace(flow, S=S), wider)
        if found and found.orientation == stable_orientation:
            flow = found
            way_left = then_left
            step *= 2
        else:
            step = min(step, way_left) / 4
    return None if way_left else flow
