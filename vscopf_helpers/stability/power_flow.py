"""Newton's power flow, with the generators' reactive limits on request."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from .. import progress
from ..errors import NotSolvedError
from ..grid.network import Network
from .flow_equations import FlowEquations, orientation, phasors, state
from .reactive_limits import ReactiveLimits

MAX_ITERATIONS = 20
SAME_STATE = 0.005  # p.u. of voltage
LOW_VOLTAGE = 0.8  # below it, a solution may be a low-voltage one
SWITCH_BELOW = 0.1  # the mismatch from which an iterate's reactive powers can be believed
SHORTEST_TIGHTENING = 1e-3


@dataclass(frozen=True)
class PowerFlow:
    """Voltages `V`, the scheduled injections `S` and their `equations`.

    `unstable` marks a stored state that lies beyond a fold, and is the only solution found.
    """

    net: Network
    V: np.ndarray
    S: np.ndarray
    equations: FlowEquations
    unstable: bool = False

    @cached_property
    def orientation(self) -> int:
        """The sign of the Jacobian's determinant; 0 exactly at a collapse."""
        try:
            return (
                orientation(self.equations.factorise(state(self.V)))
                if self.equations.free.size
                else 1
            )
        except RuntimeError:
            return 0


def power_flow(net: Network, q_limits: bool = False) -> PowerFlow:
    """Solve at the case's set points, or raise `NotSolvedError`.

    With `q_limits`, each PV bus ends in a state that `ReactiveLimits` allows.
    """
    given = PowerFlow(
        net, net.voltage, net.scheduled(net.generation), FlowEquations(net.Y, net.pv, net.pq)
    )
    flow = _upper_solution(given)
    cause = " within the reactive limits" if flow else ""
    if q_limits:
        limits, sign = ReactiveLimits.of(net), flow.orientation if flow else 1
        if not (flow := flow and _tighten(flow, limits, sign)):
            flow = newton(at_voltages(given, net.stored_voltage, limits), limits)
            if flow and flow.orientation != sign:
                is_stored = abs(abs(flow.V) - net.buses.vm)[net.buses.vm > 0].max() < SAME_STATE
                flow = replace(flow, unstable=True) if is_stored else None
    if flow is None and not progress.seconds_left():
        raise NotSolvedError("the time limit was reached in the power flow", "time_limit")
    if flow is None:
        raise NotSolvedError(
            f"the power flow of {net.case.label} did not converge{cause}: the load may be more "
            "than the grid can carry at these set points"
        )
    return flow


def newton(
    start: PowerFlow, limits: ReactiveLimits | None = None, added: np.ndarray | float = 0.0
) -> PowerFlow | None:
    """The solution near `start` with `added` injections, switching buses on the way; or None."""
    equations, S, x, visits = start.equations, start.S, state(start.V), Counter[bytes]()
    before = np.inf
    for _ in range(MAX_ITERATIONS):
        power = equations.power(x) - added
        error = abs(equations.pick(S - power)).max(initial=0)
        if limits and error > max(before, SWITCH_BELOW):  # from a near start, that is divergence
            break
        before = error
        if (
            limits
            and error < SWITCH_BELOW
            and (wrong := limits.wrong(equations, S, x, power.imag)).size
        ):
            equations, S, x = limits.switch(equations, S, x, power.imag, wrong)
            power, before = equations.power(x) - added, np.inf
            visits[wrong.tobytes()] += 1
            if visits[wrong.tobytes()] > 2:  # the same buses switch back and forth
                break
        elif error < equations.tolerance:
            return PowerFlow(start.net, phasors(x), S, equations)
        if not error < 1e12:
            break
        try:
            x[equations.free] += equations.factorise(x).solve(equations.pick(S - power))
        except RuntimeError:
            break
        if x[len(S) :].min() <= 0:
            break
    return None


def _upper_solution(given: PowerFlow) -> PowerFlow | None:
    """The first solution that looks like an operating point, or else the least strained one."""
    net, found = given.net, []
    for V in _starts(net, given.S):
        if flow := newton(replace(given, V=V)):
            found.append(flow)
            if abs(flow.V).min() > LOW_VOLTAGE and flow.orientation > 0:
                break

    def strain(flow: PowerFlow) -> float:
        drop = flow.V[net.from_bus] / net.tap - flow.V[net.to_bus]
        return float(np.sum(abs(drop) ** 2 / abs(net.impedance)))

    return min(found, key=strain, default=None)


def _tighten(flow: PowerFlow, limits: ReactiveLimits, sign: int) -> PowerFlow | None:
    """Draw the limits in from where `flow` meets them: at once if that works, else by steps."""
    Q, left, step = flow.net.injection(flow.V).imag, 1.0, 1.0
    while left and step > SHORTEST_TIGHTENING and progress.seconds_left():
        wider = limits.widened(Q, max(left - step, 0))
        S = flow.S.real + 1j * np.clip(flow.S.imag, wider.low, wider.high)
        found = newton(replace(flow, S=S), wider)
        if found and found.orientation == sign:
            flow, left, step = found, max(left - step, 0), 2 * step
        else:
            step = min(step, left) / 4
    return None if left else flow


def at_voltages(flow: PowerFlow, V: np.ndarray, limits: ReactiveLimits | None) -> PowerFlow:
    """A start at `V`, with just the buses that are off their set points there held at a limit."""
    if not limits:
        return replace(flow, V=V)
    bound = np.where(abs(V) < limits.set_point, limits.high, limits.low)
    held = (abs(abs(V) - limits.set_point) > 1e-4) & np.isfinite(bound)
    regulating = np.setdiff1d(np.r_[flow.net.reference, flow.net.pv], np.flatnonzero(held))
    V, S = V.copy(), flow.S.copy()
    V[regulating] *= limits.set_point[regulating] / abs(V[regulating])
    S.imag[held] = bound[held]
    changed = np.setxor1d(flow.equations.pv, np.setdiff1d(regulating, flow.net.reference))
    return PowerFlow(flow.net, V, S, flow.equations.switched(changed))


def dc_angles(net: Network, P: np.ndarray) -> np.ndarray:
    """Angles of the linear power flow, with each island's generators sharing its imbalance."""
    share = abs(P)
    share[net.load_buses] = 0
    share[net.reference] += 1e-6
    P = (
        P
        - share
        * np.bincount(net.island, P)[net.island]
        / np.bincount(net.island, share)[net.island]
    )
    b, shift = 1 / abs(net.impedance * net.tap), np.angle(net.tap)
    C = net.incidence(net.from_bus) - net.incidence(net.to_bus)
    B = (C @ sp.diags_array(b) @ C.T).tocsc()
    free = np.setdiff1d(np.arange(net.size), net.reference)
    angle = np.angle(net.voltage)
    angle[free] = 0
    if free.size:
        angle[free] = splu(B[free][:, free]).solve((P + C @ (b * shift) - B @ angle)[free])
    return angle


def _starts(net: Network, S: np.ndarray) -> Iterator[np.ndarray]:
    """The file's voltages, then those of the linear power flow."""
    # Flat angles are no guess at all where transformers turn the phase.
    flat = net.branches["shift"].any() and net.buses.va.iloc[net.pq].nunique() <= 1
    if not flat:
        yield net.voltage
    vm = abs(net.voltage)
    vm[net.pq] = 1
    yield vm * np.exp(1j * dc_angles(net, S.real))
    if flat:
        yield net.voltage
