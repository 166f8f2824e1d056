"""Power flows after an outage, sought near the intact grid's.

Most outages change the grid little, so this saves most of the work. Wherever something is in doubt
the answer is None, and the caller solves without this help.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..grid.network import Network
from ..stability.continuation import Curve
from ..stability.flow_equations import FlowEquations
from ..stability.low_rank import Linearisation
from ..stability.power_flow import NEAR, PowerFlow, at_voltages, newton
from ..stability.reactive_limits import ReactiveLimits

# A solution that lies further from its start may be another one than the grid would settle at.
NEAR_MAGNITUDE = 0.2
NEAR_ANGLE = np.pi / 2


@dataclass(frozen=True, eq=False)
class Nearby:
    """The grid `net` that an outage leaves, beside the `intact` grid's curve.

    If it `is_opened`, it differs in nothing but the values of Y. It then borrows the intact grid's
    equations, limits and factors.
    """

    intact: Curve
    net: Network
    is_opened: bool

    def base_case(self, linearised: Linearisation | None) -> PowerFlow | None:
        """The solution before any growth."""
        known = self.intact.flow
        if known.unstable and not self.is_opened:
            return None
        return self.solution(self.start(known), linearised=linearised)

    def solution(
        self,
        start: PowerFlow,
        added: np.ndarray | float = 0.0,
        linearised: Linearisation | None = None,
    ) -> PowerFlow | None:
        """That with `added` injections, if it is near `start` and as stable as the intact grid.

        `linearised` is the intact grid at the solution from which `start` was made. Updating its
        factors is quicker than making new ones.
        """
        drift = np.inf
        if linearised and self.is_opened:
            distance = abs(start.V - linearised.V).max() / abs(start.V).min(initial=1)
            if distance < NEAR and (updated := linearised.with_admittance(self.net.Y)):
                start = replace(start, factors=updated)
                drift = distance
        flow = newton(start, self.limits, added, drift)
        if flow is None or not are_near(flow.V, start.V):
            return None
        return flow if flow.orientation == self.intact.flow.orientation else None

    def start(self, known: PowerFlow, base: PowerFlow | None = None) -> PowerFlow:
        """A solution of the intact grid as a guess for this one, with the same buses at a limit.

        With this grid's `base` case, the guess is moved as far as the outage has moved that.
        """
        if self.is_opened:
            equations = known.equations.with_admittance(self.net.Y)
            start = replace(known, net=self.net, equations=equations)
        else:
            start = at_voltages(self._given, known.V[self.kept], self.limits)
        if base is None:
            return start
        moved = base.V / self.intact.flow.V[self.kept]
        V = start.V * moved / abs(moved)
        V[start.equations.pq] *= abs(moved[start.equations.pq])
        return replace(start, V=V)

    @cached_property
    def limits(self) -> ReactiveLimits | None:
        """The reactive limits, if the study has any."""
        events = self.intact.events_of
        if events is None:
            return None
        return events.limits if self.is_opened else ReactiveLimits.of(self.net)

    @cached_property
    def kept(self) -> np.ndarray:
        """Each bus's position in the intact grid."""
        if self.is_opened:
            return np.arange(self.net.size)
        return self.intact.flow.net.position(self.net.buses.index)

    @cached_property
    def _given(self) -> PowerFlow:
        net = self.net
        equations = FlowEquations.of(net)
        return PowerFlow(net, net.voltage, net.scheduled(net.generation), equations)


def are_near(V: np.ndarray, other: np.ndarray) -> bool:
    """Whether two states can count as the same solution, moved."""
    magnitudes_agree = abs(abs(V) - abs(other)).max() < NEAR_MAGNITUDE
    return bool(magnitudes_agree and abs(np.angle(V / other)).max() < NEAR_ANGLE)
