"""The nearest collapse in the space of load powers, by Dobson's iteration.

The space is the P and Q of every bus that has load. Each island's generators follow the change of
its real load in proportion to their P, and the reference bus makes up the losses.

The collapses form a boundary in that space. The way to its nearest point runs along its normal
there. So go in some direction up to the boundary, turn to the normal found there, and repeat.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from .. import progress
from ..errors import NotSolvedError
from ..stability.c_index import CIndex
from ..stability.continuation import continuation
from ..stability.power_flow import PowerFlow
from ..stability.sensitivity import collapse_weights

STARTS = 6  # proportional growth, and five weak buses
ALIGNED = 1e-4  # radians between direction and normal, at which the iteration has converged
MAX_TURNS = 60
LEAST_TURN = 0.01  # of the way to the normal; if even that leads no nearer, nothing will
SAME_DISTANCE = 1e-8  # relative; so much farther is rounding


@dataclass(frozen=True)
class NearestCollapse:
    """The nearest collapse that was found.

    Attributes:
        distance_mva: the Euclidean length of `change`.
        change: the `p_mw` and `q_mvar` added to each bus's load, largest first.
        angle: between `change` and the boundary's normal, in radians. If it is near 0, no collapse
            close to this one is nearer.
    """

    distance_mva: float
    change: pd.DataFrame
    angle: float


class _BoundaryPoint(NamedTuple):
    """A change of load that ends in a collapse, and the unit normal there: P + jQ by bus."""

    change: np.ndarray
    normal: np.ndarray

    @property
    def distance(self) -> float:
        return float(np.linalg.norm(self.change))

    @property
    def angle(self) -> float:
        """The chord between the two unit vectors, which is their angle if that is small."""
        return float(np.linalg.norm(self.normal - self.change / self.distance))


class LoadSpace:
    """The changes of load around one power flow, and where they meet the boundary.

    Attributes:
        load: each bus's load, in p.u.
        share: each bus's part of its island's generation.
    """

    def __init__(self, flow: PowerFlow, q_limits: bool = False) -> None:
        self.flow = flow
        self.q_limits = q_limits
        net = flow.net
        self.load = net.lumped(net.consumption(net.generation)) / net.base
        output = net.at_buses(np.where(net.is_load, 0.0, net.generation.real.clip(0)))
        total = self._island_total(output)
        self.share = np.divide(output, total, out=np.zeros(net.size), where=total > 0)

    def _island_total(self, by_bus: np.ndarray) -> np.ndarray:
        """For each bus, the sum over its island."""
        island = self.flow.net.island
        return np.bincount(island, by_bus)[island]

    def collapse_along(self, change: np.ndarray) -> _BoundaryPoint | None:
        """Where growing multiples of `change` meet the boundary; None if they do not."""
        supply = self.share * self._island_total(change.real)
        curve = continuation(self.flow, supply - change, self.q_limits)
        if curve.margin is None or curve.margin <= 1:
            return None
        # w is the normal in the space of injections. A load lowers its own bus's injection, and
        # its P raises those of the island's generators by their shares.
        w_p, w_q = np.split(collapse_weights(curve), 2)
        normal = self._island_total(self.share * w_p) - w_p - 1j * w_q
        normal[self.load == 0] = 0
        return _BoundaryPoint((curve.margin - 1) * change, normal / np.linalg.norm(normal))

    def starts(self, count: int) -> list[np.ndarray]:
        """Proportional growth, then growth at each of the buses of least short-circuit power."""
        net = self.flow.net
        rows = np.flatnonzero(self.load[net.load_buses])
        buses = net.load_buses[rows]
        # The most power that a source V can deliver through an impedance Z is |V|^2 / (4 Z*).
        Z = _own_impedances(CIndex(net), rows)
        most_power = abs(self.flow.V[buses]) ** 2 / (4 * Z.conj())
        starts = [self.load]
        for weak in np.argsort(abs(most_power), kind="stable")[: count - 1]:
            start = np.zeros(net.size, complex)
            start[buses[weak]] = most_power[weak]
            starts.append(start)
        return starts

    def descend(self, start: np.ndarray) -> _BoundaryPoint | None:
        """Turn to the normal until it is the direction; only part of the way if that overshoots."""
        best = self.collapse_along(start)
        if best is None:
            return None
        turn = 1.0
        for _ in range(MAX_TURNS):
            if best.angle < ALIGNED or turn < LEAST_TURN:
                break
            along_normal = best.distance * best.normal
            found = self.collapse_along(best.change + turn * (along_normal - best.change))
            if found is not None and found.distance < best.distance * (1 + SAME_DISTANCE):
                best = found
            else:
                turn /= 2
        return best


def _own_impedances(index: CIndex, rows: np.ndarray) -> np.ndarray:
    """Z_ii for these rows of the load buses' impedance matrix."""
    diagonals = []
    for block in index.blocks(rows):
        Z = index.impedance_rows(block)
        diagonals.append(Z[np.arange(len(block)), block])
    return np.concatenate(diagonals)


def nearest_collapse(
    flow: PowerFlow, q_limits: bool = False, starts: int = STARTS
) -> NearestCollapse:
    """The nearest of the local minima that `starts` starts lead to."""
    net = flow.net
    space = LoadSpace(flow, q_limits)
    minima = []
    for number, start in enumerate(space.starts(max(starts, 1)), 1):
        progress.stage(f"nearest collapse, start {number} of {starts}")
        found = space.descend(start)
        if found is not None:
            minima.append(found)
    if not minima:
        raise NotSolvedError(f"{net.case.label}: no direction that was tried ends in a collapse")

    nearest = min(minima, key=lambda point: point.distance)
    change = nearest.change
    table = pd.DataFrame({"p_mw": change.real, "q_mvar": change.imag}, net.buses.index) * net.base
    largest_first = np.argsort(-abs(change), kind="stable")
    with_load = largest_first[space.load[largest_first] != 0]
    return NearestCollapse(float(net.base * nearest.distance), table.iloc[with_load], nearest.angle)
