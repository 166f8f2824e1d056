"""Reactive limits. A PV bus is in one of three states:

regulating:   |V| = set point   and   qmin <= Q <= qmax
at "qmax":     Q = qmax         and   |V| <= set point
at "qmin":     Q = qmin         and   |V| >= set point
"""

from dataclasses import dataclass, replace

import numpy as np

from ..grid.network import Network
from .flow_equations import FlowEquations

Q_TOLERANCE = 1e-6  # per unit by which a bus may pass its limit unswitched
Q_PER_VOLT = 100  # puts a distance from the set point on the same scale


@dataclass(frozen=True)
class ReactiveLimits:
    """The reactive injection that each bus allows, net of its load; infinite unless it is PV."""

    low: np.ndarray
    high: np.ndarray
    set_point: np.ndarray

    @classmethod
    def of(cls, net: Network) -> "ReactiveLimits":
        rest = net.scheduled(net.generation * ~net.regulating).imag
        limited = np.isin(np.arange(net.size), net.pv)
        low, high = (
            np.where(limited, rest + net.at_buses(np.where(net.regulating, limit, 0)), none)
            for limit, none in zip(net.limits("q"), (-np.inf, np.inf), strict=True)
        )
        return cls(low, high, abs(net.voltage))

    def widened(self, Q: np.ndarray, share: float) -> "ReactiveLimits":
        """These limits, moved out by `share` of the way to `Q`."""
        beyond = share * (Q - np.clip(Q, self.low, self.high))
        return replace(self, low=self.low + beyond.clip(max=0), high=self.high + beyond.clip(min=0))

    def side(self, equations: FlowEquations, S: np.ndarray) -> np.ndarray:
        """1 at the upper limit, -1 at the lower; 0 if regulating, or if the two limits are one."""
        side = np.zeros(len(S))
        above, below = S.imag > self.high - Q_TOLERANCE, S.imag < self.low + Q_TOLERANCE
        side[equations.pq] = (1.0 * above - below)[equations.pq]
        return side

    def excess(
        self, equations: FlowEquations, S: np.ndarray, x: np.ndarray, Q: np.ndarray
    ) -> np.ndarray:
        """How far each bus is beyond what its state allows; negative while it is within."""
        excess = Q_PER_VOLT * self.side(equations, S) * (x[len(S) : 2 * len(S)] - self.set_point)
        excess[equations.pv] = np.maximum(Q - self.high, self.low - Q)[equations.pv]
        return excess

    def wrong(
        self, equations: FlowEquations, S: np.ndarray, x: np.ndarray, Q: np.ndarray
    ) -> np.ndarray:
        return np.flatnonzero(self.excess(equations, S, x, Q) > Q_TOLERANCE)

    def switch(
        self,
        equations: FlowEquations,
        S: np.ndarray,
        x: np.ndarray,
        Q: np.ndarray,
        buses: np.ndarray,
    ) -> tuple[FlowEquations, np.ndarray, np.ndarray]:
        """Hold the regulating ones of `buses` at the limit that they passed; release the others."""
        S, x = S.copy(), x.copy()
        S.imag[buses] = np.clip(Q, self.low, self.high)[buses]
        x[len(S) + buses] = self.set_point[buses]
        return equations.switched(buses), S, x
