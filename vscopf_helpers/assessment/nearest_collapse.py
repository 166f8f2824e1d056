"""The nearest collapse in the space of load powers, by Dobson's iteration.

The space is the P and Q of every bus that has load. Each island's generators follow the change of
its real load in proportion to their P, and the reference bus makes up the losses.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .. import progress
from ..errors import NotSolvedError
from ..stability.c_index import CIndex
from ..stability.continuation import continuation
from ..stability.power_flow import PowerFlow
from ..stability.sensitivity import collapse_weights

ALIGNED = 1e-4  # the angle, in radians, between direction and normal
MAX_TURNS = 60


@dataclass(frozen=True)
class Collapse:
    """The `change` of load, by bus, that ends in a collapse `distance_mva` away.

    `angle` is that to the boundary's normal, in radians: near 0, no collapse nearby is nearer.
    """

    distance_mva: float
    change: pd.DataFrame
    angle: float


class LoadSpace:
    def __init__(self, flow: PowerFlow, q_limits: bool = False) -> None:
        self.flow, self.q_limits, net = flow, q_limits, flow.net
        self.load = net.lumped(net.consumption(net.generation)) / net.base
        output = net.at_buses(net.generation.real.clip(0) * ~net.is_load)
        total = np.bincount(net.island, output)[net.island]
        self.share = np.divide(output, total, out=np.zeros(net.size), where=total > 0)

    def collapse_along(self, change: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """The multiple of `change` at which the grid collapses, and the unit normal there."""
        island = self.flow.net.island
        supply = self.share * np.bincount(island, change.real)[island]
        curve = continuation(self.flow, supply - change, self.q_limits)
        if not curve.margin or curve.margin <= 1:
            return None
        w_p, w_q = np.split(collapse_weights(curve), 2)
        normal = (np.bincount(island, self.share * w_p)[island] - w_p - 1j * w_q) * (self.load != 0)
        return (curve.margin - 1) * change, normal / np.linalg.norm(normal)

    def starts(self, count: int) -> list[np.ndarray]:
        """Proportional growth, then growth at each of the buses of least short-circuit power."""
        net, index = self.flow.net, CIndex(self.flow.net)
        rows = np.flatnonzero(self.load[net.load_buses])
        Z = np.concatenate(
            [index.impedance_rows(b)[np.arange(len(b)), b] for b in index.blocks(rows)]
        )
        most = abs(self.flow.V[net.load_buses[rows]]) ** 2 / (4 * Z.conj())
        weakest = np.argsort(abs(most), kind="stable")[: count - 1]
        return [
            self.load,
            *(most[k] * (np.arange(net.size) == net.load_buses[rows[k]]) for k in weakest),
        ]

    def descend(self, start: np.ndarray) -> tuple[np.ndarray, float] | None:
        """Turn to the normal until it is the direction; only part of the way if that overshoots."""
        if not (found := self.collapse_along(start)):
            return None
        (change, normal), turn = found, 1.0
        for _ in range(MAX_TURNS):
            distance = np.linalg.norm(change)
            if np.linalg.norm(normal - change / distance) < ALIGNED or turn < 0.01:
                break
            found = self.collapse_along(change + turn * (distance * normal - change))
            if found and np.linalg.norm(found[0]) < distance * (1 + 1e-8):
                change, normal = found
            else:
                turn /= 2
        return change, float(np.linalg.norm(normal - change / np.linalg.norm(change)))


def nearest_collapse(flow: PowerFlow, q_limits: bool = False, starts: int = 6) -> Collapse:
    """The nearest of the local minima that `starts` starts lead to."""
    space, net = LoadSpace(flow, q_limits), flow.net
    found: list[tuple[np.ndarray, float]] = []
    for k, start in enumerate(space.starts(max(starts, 1)), 1):
        progress.stage(f"nearest collapse, start {k} of {starts}")
        found += filter(None, [space.descend(start)])
    if not found:
        raise NotSolvedError(f"{net.case.label}: no direction that was tried ends in a collapse")
    change, angle = min(found, key=lambda each: float(np.linalg.norm(each[0])))
    table = pd.DataFrame({"p_mw": change.real, "q_mvar": change.imag}, net.buses.index) * net.base
    largest_first = [k for k in np.argsort(-abs(change), kind="stable") if space.load[k]]
    return Collapse(float(net.base * np.linalg.norm(change)), table.iloc[largest_first], angle)
