"""The objective of a redispatch: the least change from the case's own solved state, in MW.

    sum_units |P - P0|  +  voltage_weight * sum_buses |set point - its value in the case|
                        +  sum_units |Q - Q0|,  over the units whose Q holds no voltage

Absolute values, unlike squares, move the few units that help most and leave the others alone.
"""

from functools import cached_property

import numpy as np
import pandas as pd

from ..grid.costs import QUADRATIC_TERMS, Cost
from ..grid.network import Network
from ..grid.tables import ORIGIN
from ..stability.power_flow import PowerFlow, power_flow
from ..stability.scenarios import as_solved
from .guess import Guess
from .objective import Objective
from .solution import Solution

# Across a typical step-up transformer, of 0.1 p.u., a change of 0.01 p.u. drives 10 MVAr. With a
# MVAr counted like a MW, it weighs as much as 10 MW. That is far more than it can save in losses.
POWER_PER_VOLTAGE = 10.0
# Units on one bus help alike, so a solver would move them all. Each is this much dearer than the
# one before it.
TIE_BREAK = 1e-3
# Smaller differences are a solver's noise.
POWER_NOISE = 1e-5  # as a share of the problem's power scale: 1 kW on all but small grids
VOLTAGE_NOISE = 1e-6  # p.u.
ANGLE_NOISE = 1e-6  # radians


class Redispatch(Objective):
    """The change from the power flow at the case's set points. Raises `NotSolvedError` without one.

    Attributes:
        before: that flow, with each unit at the P and Q that it gives there.
        unstable: whether it lies beyond a fold.
        power_scale: the problem's, so that a small grid has small weights.
    """

    is_money = False
    verb = "moves"
    better = "a smaller change"
    before: Guess

    def __init__(self, net: Network, q_limits: bool, power_scale: float) -> None:
        super().__init__(net)
        self.q_limits = q_limits
        self.power_scale = power_scale
        flow = power_flow(net, q_limits)
        generation = as_solved(flow).generation.real + 1j * _reactive_outputs(flow)
        self.before = Guess(abs(flow.V), _unwrapped_angles(flow), generation)
        self.unstable = flow.unstable

    @property
    def voltage_weight(self) -> float:
        """The per-unit P that weighs as much as one p.u. of a set point."""
        return POWER_PER_VOLTAGE * self.power_scale

    @property
    def regulated(self) -> np.ndarray:
        """The buses that have a voltage set point."""
        return np.r_[self.net.reference, self.net.pv]

    @cached_property
    def costs(self) -> dict[str, Cost]:
        """The objective's terms in "p" and in "q", as costs in MW."""
        net = self.net
        earlier_on_bus = pd.Series(net.generator_bus).groupby(net.generator_bus).cumcount()
        slope = net.base * (1 + TIE_BREAK * earlier_on_bus.to_numpy())
        return {
            "p": _distance_from(self.before.generation.real, slope),
            "q": _distance_from(self.before.generation.imag, np.where(net.regulating, 0, slope)),
        }

    def at_limits(self, generation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The buses that may lie above their set point, at qmin; and below it, at qmax."""
        net = self.net
        may_leave = np.zeros(net.size, bool)
        may_leave[net.q_limited] = self.q_limits
        qmin, qmax = net.limits("q")
        room_down = net.at_buses(np.where(net.regulating, generation.imag - qmin, 0))
        room_up = net.at_buses(np.where(net.regulating, qmax - generation.imag, 0))
        at_qmin = may_leave & (room_down < self._power_noise)
        at_qmax = may_leave & (room_up < self._power_noise)
        return at_qmin, at_qmax

    def set_points(self, wanted: np.ndarray, state: Guess) -> np.ndarray:
        """Each unit's `vg` with which a power flow gives `state`; if possible, the case's own.

        `wanted` holds the model's set points, by bus. Only a bus at a limit can be off its own.
        """
        net = self.net
        own = abs(net.voltage)
        at_qmin, at_qmax = self.at_limits(state.generation)
        lowest = np.where(at_qmin, -np.inf, state.vm)
        highest = np.where(at_qmax, np.inf, state.vm)
        # A bus that sags at qmax gains nothing from a lower set point.
        wanted = np.where(at_qmax, np.maximum(wanted, own), wanted)
        by_bus = np.clip(wanted, lowest, highest)
        has_moved = net.regulating & (abs(by_bus - own) > VOLTAGE_NOISE)[net.generator_bus]
        return np.where(has_moved, by_bus[net.generator_bus], net.generators.vg)

    def set_point_cost(self, solution: Solution) -> float:
        """The objective's term for the voltage set points, in MW. A bus counts once."""
        net = self.net
        change = abs(solution.set_points(net) - net.generators.vg.to_numpy())
        by_bus = np.zeros(net.size)
        np.maximum.at(by_bus, net.generator_bus, change)
        return float(net.base * self.voltage_weight * by_bus.sum())

    def in_words(self, solution: Solution) -> str:
        """The sum of the absolute changes of P."""
        return f"{self.moves(solution).change_mw.abs().sum():,.1f} MW moved"

    def moves(self, solution: Solution) -> pd.DataFrame:
        """The units with a new P or set point, by the size of that change in the objective.

        A unit's set point is its voltage or, if it regulates none, its Q. The other is NaN.
        If the angle of a second external grid moves, two more columns give that.
        """
        net = self.net
        units = net.generators
        before = net.base * self.before.generation
        change = net.base * self._power_changes(solution.generation)
        vg_before = units.vg.to_numpy(float)
        vg_after = solution.set_points(net)
        table = units.filter(["bus", *ORIGIN]).assign(
            p_before_mw=before.real,
            p_mw=(before + change).real,
            change_mw=change.real,
            vg_before_pu=np.where(net.regulating, vg_before, np.nan),
            vg_pu=np.where(net.regulating, vg_after, np.nan),
            q_before_mvar=np.where(net.regulating, np.nan, before.imag),
            q_mvar=np.where(net.regulating, np.nan, (before + change).imag),
        )
        voltage_mw = net.base * self.voltage_weight * abs(vg_after - vg_before)
        size = abs(change.real) + abs(change.imag) + voltage_mw
        angles = turned_angles(net, solution)
        has_moved = (size > 0) | units.index.isin(angles.index)
        largest_first = np.argsort(-size[has_moved], kind="stable")
        return table.join(angles)[has_moved].iloc[largest_first]

    def _power_changes(self, generation: np.ndarray) -> np.ndarray:
        """Each unit's change of P + jQ, without noise. Q counts only where it is a set point."""
        change = generation - self.before.generation
        p = change.real
        q = np.where(self.net.regulating, 0, change.imag)
        p[abs(p) < self._power_noise] = 0
        q[abs(q) < self._power_noise] = 0
        return p + 1j * q

    @property
    def _power_noise(self) -> float:
        return POWER_NOISE * self.power_scale


def turned_angles(net: Network, solution: Solution) -> pd.DataFrame:
    """The angles of the reference units that a dispatch turns; without any, not even columns.

    In a power flow, the P of an island's second external grid follows from its angle.
    """
    bus = net.generator_bus
    before = net.buses.va.to_numpy(float)[bus]
    after = np.degrees(solution.va[bus])
    is_turned = abs(after - before) > np.degrees(ANGLE_NOISE)
    is_turned &= net.regulating & np.isin(bus, net.reference)
    angles = pd.DataFrame({"va_before_degree": before, "va_degree": after}, net.generators.index)
    return angles[is_turned].dropna(axis="columns", how="all")


def _distance_from(origin: np.ndarray, slope: np.ndarray) -> Cost:
    """slope * |output - origin|  for each unit, as the higher of two lines."""
    lines = {}
    for g in np.flatnonzero(slope).tolist():
        slopes = np.array([-slope[g], slope[g]])
        lines[g] = (slopes, -slopes * origin[g])
    return Cost(np.zeros((len(origin), QUADRATIC_TERMS)), lines=lines, breakpoints={})


def _reactive_outputs(flow: PowerFlow) -> np.ndarray:
    """Each unit's Q. Those that regulate a bus share its Q, within their limits if that can be."""
    net = flow.net
    bus = net.generator_bus
    qmin, qmax = net.limits("q")
    q = np.where(net.regulating, np.clip(net.generation.imag, qmin, qmax), net.generation.imag)
    missing = (net.injection(flow.V) - net.scheduled(1j * q)).imag[bus]

    # Each takes the same share of its room, which may be infinite.
    room = np.minimum(np.where(missing > 0, qmax - q, q - qmin), abs(missing))
    room = np.where(net.regulating, room, 0)
    bus_room = net.at_buses(room)[bus]
    within = np.minimum(abs(missing), bus_room)
    share = np.divide(within, bus_room, out=np.zeros(len(q)), where=bus_room > 0)
    # What exceeds all their room is split evenly.
    count = net.at_buses(net.regulating.astype(float))[bus]
    beyond = np.divide(abs(missing) - within, count, out=np.zeros(len(q)), where=net.regulating)
    return q + np.sign(missing) * (share * room + beyond)


def _unwrapped_angles(flow: PowerFlow) -> np.ndarray:
    """The angles, each within half a turn of the file's, so that no branch spans a full turn."""
    stored = np.radians(flow.net.buses.va.to_numpy(float))
    return stored + np.angle(flow.V * np.exp(-1j * stored))
