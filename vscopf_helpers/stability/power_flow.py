"""Newton's power flow, with the generators' reactive limits on request."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from ..errors import NotSolvedError
from ..grid.network import Network
from .equations import Equations, phasors, state

MAX_ITERATIONS = 20
Q_TOLERANCE = 1e-6  # per unit by which a bus may pass its reactive limit unswitched


@dataclass(frozen=True)
class PowerFlow:
    """A converged power flow: voltages `V`, the scheduled injections `S` and their `equations`.

    `limited` maps each bus that was switched to PQ to "qmax" or "qmin".
    """

    net: Network
    V: np.ndarray
    S: np.ndarray
    equations: Equations
    limited: dict[int, str]


def power_flow(net: Network, q_limits: bool = False) -> PowerFlow:
    """Solve at the case's set points, or raise `NotSolvedError`.

    With `q_limits`, PV buses beyond the sum of their generators' limits become PQ buses at that
    sum, all at once and for good. Reference buses are not limited.
    """
    equations = Equations(net.Y, net.pv, net.pq)
    S = net.at_buses(net.generation) - net.load
    attempts = (newton(equations, S, start) for start in _starts(net, S))
    V = next((V for V in attempts if V is not None), None)
    low, high = reactive_range(net)
    limited: dict[int, str] = {}
    while q_limits and V is not None:
        Q, pv = net.injection(V).imag, equations.pv
        beyond = pv[np.maximum(Q - high, low - Q)[pv] > Q_TOLERANCE]
        if not beyond.size:
            break
        limited |= {int(i): "qmax" if Q[i] > high[i] else "qmin" for i in beyond}
        S.imag[beyond] = np.clip(Q, low, high)[beyond]
        equations = equations.as_pq(beyond)
        V = newton(equations, S, V)
    if V is None:
        cause = f" once {len(limited)} buses were held at their reactive limits" if limited else ""
        raise NotSolvedError(
            f"the power flow of {net.case.label} did not converge{cause}: the load may be more "
            "than the grid can carry at these set points"
        )
    return PowerFlow(net, V, S, equations, limited)


def newton(equations: Equations, S: np.ndarray, V: np.ndarray) -> np.ndarray | None:
    """The voltages that give the injections `S`, from the start `V`; None if none are found."""
    x = state(V)
    for _ in range(MAX_ITERATIONS):
        mismatch = equations.pick(S - equations.power(x))
        error = abs(mismatch).max(initial=0)
        if error < equations.tolerance:
            return phasors(x)
        if not error < 1e12:
            break
        try:
            x[equations.free] += equations.factorise(x)(mismatch)
        except RuntimeError:
            break
        if x[len(V) :].min() <= 0:
            break
    return None


def reactive_range(net: Network) -> tuple[np.ndarray, np.ndarray]:
    """The reactive injection that each bus's generators allow, net of its load."""
    low, high = net.limits("q")
    return net.at_buses(low) - net.load.imag, net.at_buses(high) - net.load.imag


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
