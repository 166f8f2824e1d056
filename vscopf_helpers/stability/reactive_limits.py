"""Reactive limits. A PV bus is in one of three states:

regulating:   |V| = set point   and   qmin <= Q <= qmax
at "qmax":     Q = qmax         and   |V| <= set point
at "qmin":     Q = qmin         and   |V| >= set point
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..grid.network import Network
from .flow_equations import FlowEquations

Q_TOLERANCE = 1e-6  # per unit by which a bus may pass its limit unswitched
Q_PER_VOLT = 100  # puts a distance from the set point on the same scale


class Iterate(NamedTuple):
    """A state `x` under some equations. A bus at a limit is PQ there, and has that Q in `S`."""

    equations: FlowEquations
    S: np.ndarray
    x: np.ndarray


@dataclass(frozen=True)
class ReactiveLimits:
    """The reactive injection that each bus allows, net of its load; or else infinite."""

    low: np.ndarray
    high: np.ndarray
    set_point: np.ndarray

    @classmethod
    def of(cls, net: Network) -> "ReactiveLimits":
        """At `net.q_limited`: the regulating units' limits, plus the bus's fixed injection."""
        fixed = net.scheduled(np.where(net.regulating, 0, net.generation)).imag
        qmin, qmax = (net.at_buses(np.where(net.regulating, q, 0)) for q in net.limits("q"))
        is_limited = np.isin(np.arange(net.size), net.q_limited)
        return cls(
            low=np.where(is_limited, fixed + qmin, -np.inf),
            high=np.where(is_limited, fixed + qmax, np.inf),
            set_point=abs(net.voltage),
        )

    def widened(self, Q: np.ndarray, share: float) -> "ReactiveLimits":
        """These limits, moved out by `share` of the way to `Q`."""
        beyond = share * (Q - np.clip(Q, self.low, self.high))
        return replace(self, low=self.low + beyond.clip(max=0), high=self.high + beyond.clip(min=0))

    def side(self, equations: FlowEquations, S: np.ndarray) -> np.ndarray:
        """1 at the upper limit, -1 at the lower; 0 if regulating, or if the two limits are one."""
        at_upper = S.imag > self.high - Q_TOLERANCE
        at_lower = S.imag < self.low + Q_TOLERANCE
        side = np.zeros(len(S))
        side[equations.pq] = (at_upper.astype(float) - at_lower)[equations.pq]
        return side

    def excess(self, now: Iterate, Q: np.ndarray) -> np.ndarray:
        """How far each bus, injecting `Q`, is beyond what its state allows; negative if within."""
        n = len(now.S)
        above_set_point = now.x[n : 2 * n] - self.set_point
        excess = Q_PER_VOLT * self.side(now.equations, now.S) * above_set_point
        pv = now.equations.pv
        excess[pv] = np.maximum(Q - self.high, self.low - Q)[pv]
        return excess

    def wrong(self, now: Iterate, Q: np.ndarray) -> np.ndarray:
        """The buses that are in a state that is not allowed."""
        return np.flatnonzero(self.excess(now, Q) > Q_TOLERANCE)

    def switch(self, now: Iterate, Q: np.ndarray, buses: np.ndarray) -> Iterate:
        """Hold the regulating ones of `buses` at the limit that they passed; release the others."""
        S = now.S.copy()
        S.imag[buses] = np.clip(Q, self.low, self.high)[buses]
        x = now.x.copy()
        x[len(S) + buses] = self.set_point[buses]
        return Iterate(now.equations.switched(buses), S, x)
