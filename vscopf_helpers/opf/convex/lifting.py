"""The variables in which the power flow equations are linear.

The paper relaxes c_ij + j s_ij = conj(V_i) V_j to c_ij^2 + s_ij^2 <= c_ii c_jj. Across a short line
those products differ only in their last digits, and conic solvers lose the flow among them. So each
pair of neighbours is described by V, the voltage at one end, and I, the series current of their
strongest branch. Every phasor of the pair combines the two, so every product is linear in

    |V|^2,   P + jQ = V conj(I),   L = |I|^2,   relaxed to   P^2 + Q^2 <= |V|^2 L.

That is an invertible linear change of variables: the feasible set is the paper's.
"""

from typing import NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from ...grid.network import Network

LEAST_FLOW = 1e-6  # p.u.; gives the currents of an idle grid a unit
OWN = "variable of a relaxation"  # the name by which a user's problem is found to have one
ROUNDING = 1e-14  # what is left of two equal coefficients when one is taken from the other


class Product(NamedTuple):
    """The two parts of a complex expression."""

    real: cp.Expression
    imag: cp.Expression


class Pairs:
    """Pairs of buses with  V_far = V_near / tap - drop I,  and the variables of each.

    Those are  P + jQ = V_near conj(I)  and  L = |I|^2.  Each I has a unit of its own, so `drop` is
    the voltage across the pair for one such unit.
    """

    def __init__(
        self, near: np.ndarray, far: np.ndarray, tap: np.ndarray, drop: np.ndarray
    ) -> None:
        self.near = near
        self.far = far
        self.tap = tap
        self.drop = drop
        self.P = cp.Variable(len(near))
        self.Q = cp.Variable(len(near))
        self.L = cp.Variable(len(near))


class Lifting(Pairs):
    """The pairs of neighbours, and products of their phasors as linear expressions.

    `lead` is each pair's strongest branch, and `pair` each branch's pair. The phasors `V_from`,
    `V_to`, `I_from` and `I_to` have a column for each branch and two rows: the coefficients of its
    pair's V_near and I. The angles `va` and the `headroom` only choose the units of the currents.
    """

    def __init__(self, net: Network, va: np.ndarray, headroom: float) -> None:
        self.lead, self.pair = _group_parallel_branches(net)
        super().__init__(
            near=net.from_bus[self.lead],
            far=net.to_bus[self.lead],
            tap=net.tap[self.lead],
            drop=net.impedance[self.lead] * _current_units(net, self.lead, va, headroom),
        )
        self.c_ii = cp.Variable(net.size, name=OWN)
        self._variables = cp.hstack([self.c_ii, self.P, self.Q, self.L])
        self.V_from, self.V_to = self._end_voltages(net)
        self.I_from, self.I_to = _end_currents(net, self.V_from, self.V_to)

    def product(self, a: np.ndarray, b: np.ndarray) -> Product:
        """a conj(b) for each branch. With a = a_V V + a_I I, and b likewise, it is

        a_V conj(b_V) |V|^2 + a_V conj(b_I) (P + jQ) + a_I conj(b_V) (P - jQ) + a_I conj(b_I) L.
        """
        a_V, a_I = a
        conj_b_V, conj_b_I = b.conj()
        on_c_ii = a_V * conj_b_V
        on_P = a_V * conj_b_I + a_I * conj_b_V
        on_Q = 1j * (a_V * conj_b_I - a_I * conj_b_V)
        on_L = a_I * conj_b_I
        matrix = sp.hstack(
            [
                _one_entry_a_row(on_c_ii, self.near[self.pair], self.c_ii.size),
                _one_entry_a_row(on_P, self.pair, self.P.size),
                _one_entry_a_row(on_Q, self.pair, self.Q.size),
                _one_entry_a_row(on_L, self.pair, self.L.size),
            ],
            format="csr",
        )
        real, imag = matrix.real.copy(), matrix.imag.copy()
        real.eliminate_zeros()
        imag.eliminate_zeros()
        return Product(real @ self._variables, imag @ self._variables)

    def far_end(self) -> cp.Constraint:
        """|V_near / tap - drop I|^2 = c_jj,  which ties each pair to its far bus j."""
        return self.product(self.V_to, self.V_to).real[self.lead] == self.c_ii[self.far]

    def cone(self, slack: float = 0) -> cp.Constraint:
        """(25e)  c_ij^2 + s_ij^2 <= c_ii c_jj,  which here reads  P^2 + Q^2 <= c_ii L.

        With `slack`, as if c_jj were that much larger.
        """
        c_ii = self.c_ii[self.near]
        L = self.L + slack / abs(self.drop) ** 2
        return cp.SOC(c_ii + L, cp.vstack([2 * self.P, 2 * self.Q, c_ii - L]))

    def _end_voltages(self, net: Network) -> tuple[np.ndarray, np.ndarray]:
        """The phasors V_from and V_to: each is its pair's V_near or V_far."""
        V_near = np.zeros((2, len(self.pair)), complex)
        V_near[0] = 1
        V_far = np.array([1 / self.tap, -self.drop])[:, self.pair]
        # A branch between buses that a jumper joins has the same bus at both ends.
        V_far = np.where(net.from_bus == net.to_bus, V_near, V_far)
        starts_near = net.from_bus == self.near[self.pair]
        return np.where(starts_near, V_near, V_far), np.where(starts_near, V_far, V_near)


def _group_parallel_branches(net: Network) -> tuple[np.ndarray, np.ndarray]:
    """The branch of least impedance in each pair of neighbours, and the pair of each branch."""
    lower = np.minimum(net.from_bus, net.to_bus).astype(np.int64)
    higher = np.maximum(net.from_bus, net.to_bus)
    ends = lower * net.size + higher  # one number for the two buses, in either order
    by_ends_then_impedance = np.lexsort((abs(net.impedance), ends))
    distinct_ends, first = np.unique(ends[by_ends_then_impedance], return_index=True)
    return by_ends_then_impedance[first], np.searchsorted(distinct_ends, ends)


def _current_units(net: Network, lead: np.ndarray, va: np.ndarray, headroom: float) -> np.ndarray:
    """What the current in each `lead` branch may reach, so that the variables are near 1.

    That is its flow at the angles `va` plus an average flow or, if larger, the current at which it
    would absorb `headroom` times an average flow. A relaxation can absorb power in that way.
    """
    angle = va[net.from_bus] - va[net.to_bus] - np.angle(net.tap)
    flow = abs(angle / net.impedance)[lead]
    mean_flow = flow.sum() / max(len(lead), 1)
    average = max(mean_flow, abs(net.load).mean(), LEAST_FLOW)
    absorbing = np.sqrt(headroom * average / abs(net.impedance[lead]))
    return np.maximum(flow + average, absorbing)


def _end_currents(
    net: Network, V_from: np.ndarray, V_to: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The phasors I_from and I_to, into each end of a pi model with its tap at the from end."""
    across = V_from / net.tap - V_to
    series = np.where(abs(across) < ROUNDING, 0, across) / net.impedance
    I_from = (series + net.charging * V_from / net.tap) / net.tap.conj()
    I_to = net.charging * V_to - series
    return I_from, I_to


def _one_entry_a_row(entries: np.ndarray, columns: np.ndarray, width: int) -> sp.csr_array:
    rows = np.arange(len(entries))
    return sp.csr_array((entries, (rows, columns)), shape=(len(entries), width))
