"""The power flow equations of one choice of PV and PQ buses, laid out for repeated solving."""

from collections.abc import Sequence
from copy import copy

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from ..grid.network import Network
from .factors import PIVOTING, Factors, LuFactors
from .jacobian import power_derivatives

TOLERANCE = 1e-9  # on the power mismatch, per unit
ROUNDING = 1e-14  # of the largest admittance: flows over tiny impedances can balance no better


class FlowEquations:
    """P at the PV and PQ buses and Q at the PQ buses, in the unknown angles and magnitudes.

    A state `x` is every angle followed by every magnitude. `free` lists the positions of the
    unknowns in it, and equally those of the equations among every P followed by every Q. Its order
    keeps the Jacobian's factors sparse. That order, and where each derivative goes in the
    Jacobian, are found once, so that an iteration only has to fill in numbers.

    A `reference` bus has a fixed angle and no equation for P. If it has reactive limits, it is
    among `pv` or `pq` too, and switches between them like any other.
    """

    def __init__(
        self, Y: sp.csr_array, pv: np.ndarray, pq: np.ndarray, reference: Sequence[int] = ()
    ) -> None:
        self.Y = Y
        self.reference = np.array(reference, int)
        self.tolerance = max(TOLERANCE, ROUNDING * abs(Y.data).max())
        # A bus's angle and magnitude stand side by side, at its rank in the elimination order.
        rank = _elimination_rank(Y)
        place = np.r_[2 * rank, 2 * rank + 1]
        self._order = np.argsort(place)
        self._layout = _layout(Y, place)
        self._choose(pv, pq)

    @classmethod
    def of(cls, net: Network) -> "FlowEquations":
        """Those of a grid in which no bus is at a reactive limit."""
        return cls(net.Y, net.q_limited, net.pq, net.reference.tolist())

    def switched(self, buses: np.ndarray) -> "FlowEquations":
        """The same equations with `buses` turned from PV to PQ, or back."""
        other = copy(self)
        other._choose(
            pv=np.setxor1d(self.pv, buses, assume_unique=True),
            pq=np.setxor1d(self.pq, buses, assume_unique=True),
        )
        return other

    def with_admittance(self, Y: sp.csr_array) -> "FlowEquations":
        """The same equations for another Y with the same pattern."""
        other = copy(self)
        other.Y = Y
        return other

    def pick(self, S: np.ndarray) -> np.ndarray:
        """The P and Q that have an equation, out of a complex power at every bus."""
        return np.concatenate([S.real, S.imag])[self.free]

    def power(self, x: np.ndarray) -> np.ndarray:
        """S = V conj(Y V), at every bus."""
        V = phasors(x)
        return V * np.conj(self.Y @ V)

    def factorise(self, x: np.ndarray) -> Factors:
        """The factors of the Jacobian at `x`. Raises RuntimeError if that is exactly singular."""
        by_angle, by_magnitude = power_derivatives(self.Y, phasors(x))
        blocks = [by_angle.real, by_magnitude.real, by_angle.imag, by_magnitude.imag]
        transpose = copy(self._pattern)  # a new sparse array would be checked, which takes long
        transpose.data = np.concatenate(blocks)[self._pattern.data]
        return LuFactors(transpose)

    def _choose(self, pv: np.ndarray, pq: np.ndarray) -> None:
        """Cut the rows and columns of these buses' unknowns out of the layout.

        This is `layout[is_free][:, is_free]` on the compressed arrays, which is several times
        quicker, and is done at every switch of a bus.
        """
        self.pv, self.pq = pv, pq
        bus_count = self.Y.shape[0]
        is_unknown = np.zeros(2 * bus_count, bool)
        is_unknown[np.concatenate([pv, pq, bus_count + pq])] = True
        is_unknown[self.reference] = False
        is_free = is_unknown[self._order]
        self.free = self._order[is_free]

        layout = self._layout
        in_free_row = np.repeat(is_free, np.diff(layout.indptr))
        in_free_column = is_free[layout.indices]
        kept = np.flatnonzero(in_free_row & in_free_column)
        new_column = np.cumsum(is_free, dtype=np.int32) - 1
        old_row_starts = layout.indptr[np.append(is_free, True)]
        columns = new_column[layout.indices[kept]]
        row_starts = np.searchsorted(kept, old_row_starts).astype(np.int32)
        size = len(self.free)
        # Compressed rows, read as compressed columns, are the transpose.
        self._pattern = sp.csc_array((layout.data[kept], columns, row_starts), shape=(size, size))
        self._pattern.has_canonical_format = True  # spares SciPy a check


def state(V: np.ndarray) -> np.ndarray:
    """Every angle, then every magnitude."""
    return np.concatenate([np.angle(V), abs(V)])


def phasors(x: np.ndarray) -> np.ndarray:
    """The complex voltages of a state. Anything after its magnitudes is ignored."""
    n = len(x) // 2
    return x[n : 2 * n] * np.exp(1j * x[:n])


def _layout(Y: sp.csr_array, place: np.ndarray) -> sp.csr_array:
    """The Jacobian over all buses, with its rows and columns moved to `place`.

    Each entry holds its own position in the four blocks that `factorise` puts end to end.
    """
    n = Y.shape[0]
    i = np.repeat(np.arange(n), np.diff(Y.indptr))
    j = Y.indices
    rows = place[np.r_[i, i, n + i, n + i]]
    columns = place[np.r_[j, n + j, j, n + j]]
    return sp.csr_array((np.arange(len(rows)), (rows, columns)), shape=(2 * n, 2 * n))


def _elimination_rank(Y: sp.csr_array) -> np.ndarray:
    """Each bus's place in a minimum-degree ordering of the grid.

    SciPy gives one only with a factorisation, so a dominant matrix of Y's pattern is factorised.
    """
    pattern = sp.csc_array((np.ones(Y.nnz), Y.indices, Y.indptr), shape=Y.shape)
    dominant = pattern + Y.shape[0] * sp.eye_array(Y.shape[0], format="csc")
    return splu(dominant, permc_spec="MMD_AT_PLUS_A", **PIVOTING).perm_c
