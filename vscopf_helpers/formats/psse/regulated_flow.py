"""A power flow in which regulators hold the voltages of other buses, their targets.

Each target has one more unknown, the effort e of its regulators, and one more equation:

    Q   = clip(stored Q + share * e, qmin, qmax)        for each regulator
    |V| = set point - droop * e - (e - clip(e, e_min, e_max))        at each target

Beyond e_min and e_max all its regulators are at a limit. The last term then lets the voltage go.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from ...stability.flow_equations import phasors, state
from ...stability.jacobian import bus_jacobian
from ...stability.power_flow import PowerFlow

# Per unit of voltage for one of Q. The softer ones leave an answer when set points conflict.
DROOPS = (1e-8, 1e-4, 1e-3, 1e-2, 1e-1)
MAX_ITERATIONS = 40  # twice a power flow's, as some only bring an effort to the end of its range
TOLERANCE_FACTOR = 10  # on a power flow's, so that a start which is solved already passes
DIVERGED = 1e12  # a mismatch from which there is no way back
LEAST_SHARE = 1e-6  # a share of zero would make the range of the effort endless
JUST_BEYOND = 1e-9  # puts an effort outside its range, so that the next Jacobian sees the limit


@dataclass(frozen=True)
class RegulatedFlow:
    """The voltage magnitude of each bus and the Q of each regulator, per unit."""

    vm: np.ndarray
    Q: np.ndarray


def regulated_flow(start: PowerFlow, regulators: pd.DataFrame) -> RegulatedFlow | None:
    """The solution near `start` with the least droop that has one, or None.

    `regulators` is the table that `remote_control` describes.
    """
    for droop in DROOPS:
        flow = _newton(_Equations(start, regulators, droop))
        if flow is not None:
            return flow
    return None


class _Equations:
    """The equations above, per unit. The state `x` holds every bus's angle, then every |V|."""

    def __init__(self, start: PowerFlow, regulators: pd.DataFrame, droop: float) -> None:
        net = start.net
        self.start = start
        self.net = net
        self.droop = droop

        # For each regulator. `group` is the place of its target in `targets`.
        self.targets, first, self.group = np.unique(
            regulators.target, return_index=True, return_inverse=True
        )
        self.at_bus = regulators.at_bus.to_numpy()
        self.qmin = regulators.qmin.to_numpy(float) / net.base
        self.qmax = regulators.qmax.to_numpy(float) / net.base
        qg = regulators.qg.to_numpy(float) / net.base
        self.stored_q = np.clip(qg, self.qmin, self.qmax)
        self.share = np.maximum(regulators.share.to_numpy(float), LEAST_SHARE)

        # For each target.
        self.set_point = regulators.vg.to_numpy()[first]
        effort_at_qmin = pd.Series((self.qmin - self.stored_q) / self.share)
        effort_at_qmax = pd.Series((self.qmax - self.stored_q) / self.share)
        self.min_effort = effort_at_qmin.groupby(self.group).min().to_numpy()
        self.max_effort = effort_at_qmax.groupby(self.group).max().to_numpy()

        # `S` is what everything but the regulators injects. A converter has no Q in it anyway.
        is_unit = regulators.unit.notna().to_numpy()
        unit_buses = self.at_bus[is_unit]
        self.S = start.S.copy()
        self.S.imag[unit_buses] = net.scheduled(net.generation).imag[unit_buses]
        self.S -= 1j * np.bincount(unit_buses, qg[is_unit], net.size)

        # The unknown entries of `x`. The regulating units' buses are now PQ buses.
        pq = np.union1d(start.equations.pq, unit_buses)
        self.free = np.r_[net.pv, net.pq, net.size + pq]

    def reactive_powers(self, effort: np.ndarray) -> np.ndarray:
        """Each regulator's Q at these efforts."""
        return np.clip(self.stored_q + self.share * effort[self.group], self.qmin, self.qmax)

    def mismatch(self, x: np.ndarray, effort: np.ndarray) -> np.ndarray:
        """The errors of the buses' P and Q, then those of the targets' voltages."""
        size = self.net.size
        regulators_q = np.bincount(self.at_bus, self.reactive_powers(effort), size)
        power_error = self.net.injection(phasors(x)) - self.S - 1j * regulators_q
        beyond_range = effort - np.clip(effort, self.min_effort, self.max_effort)
        sag = beyond_range + self.droop * effort
        voltage_error = x[size + self.targets] - self.set_point + sag
        return np.r_[np.r_[power_error.real, power_error.imag][self.free], voltage_error]

    def jacobian(self, x: np.ndarray, effort: np.ndarray) -> sp.csc_array:
        """The derivatives of `mismatch` by the free entries of `x`, and by the efforts."""
        size = self.net.size
        free = self.free
        Q = self.reactive_powers(effort)
        q_by_effort = np.where((self.qmin < Q) & (self.qmax > Q), self.share, 0.0)
        all_at_limits = np.bincount(self.group, q_by_effort) == 0

        power_by_state = bus_jacobian(self.net, phasors(x))[free][:, free]
        power_by_effort = sp.csr_array(
            (-q_by_effort, (size + self.at_bus, self.group)), shape=(2 * size, len(self.targets))
        )[free]
        voltage_by_state = sp.eye_array(2 * size, format="csr")[size + self.targets][:, free]
        voltage_by_effort = sp.diags_array(np.where(all_at_limits, self.droop + 1, self.droop))
        return sp.block_array(
            [[power_by_state, power_by_effort], [voltage_by_state, voltage_by_effort]], format="csc"
        )


def _newton(equations: _Equations) -> RegulatedFlow | None:
    """Newton's method from the equations' start, with no effort; None if it does not converge."""
    size = equations.net.size
    free = equations.free
    low, high = equations.min_effort, equations.max_effort
    tolerance = TOLERANCE_FACTOR * equations.start.equations.tolerance
    x = state(equations.start.V)
    effort = np.zeros(len(equations.targets))
    for _ in range(MAX_ITERATIONS):
        mismatch = equations.mismatch(x, effort)
        error = abs(mismatch).max()
        vm = x[size:]
        if error < tolerance:
            return RegulatedFlow(vm, equations.reactive_powers(effort))
        if not (error < DIVERGED and vm.min() > 0):
            return None
        jacobian = equations.jacobian(x, effort)
        try:
            step = splu(jacobian).solve(mismatch)
        except RuntimeError:  # it is singular
            return None

        next_effort = effort - step[len(free) :]
        was_in_range = (low < effort) & (effort < high)
        leaves_range = was_in_range & ((next_effort < low) | (next_effort > high))
        if leaves_range.any():
            # The step counts on Q that is not there. Only bring those efforts to their range's end.
            at_end = np.clip(next_effort, low - JUST_BEYOND, high + JUST_BEYOND)
            effort = np.where(leaves_range, at_end, effort)
        else:
            x[free] -= step[: len(free)]
            effort = next_effort
    return None
