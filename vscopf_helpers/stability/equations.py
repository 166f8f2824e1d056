"""The power flow equations of one choice of PV and PQ buses, laid out for repeated solving."""

from collections.abc import Callable
from copy import copy

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from .jacobian import power_derivatives

TOLERANCE = 1e-9  # on the power mismatch, per unit
PIVOTING = {"diag_pivot_thresh": 1e-3, "options": {"SymmetricMode": True}}


class Equations:
    """P at the PV and PQ buses and Q at the PQ buses, in the unknown angles and magnitudes.

    A state `x` is every angle followed by every magnitude; `free` indexes its unknowns, and equally
    the equations among every P followed by every Q. Their order keeps the Jacobian's factors
    sparse, and is found once.
    """

    def __init__(
        self, Y: sp.csr_array, pv: np.ndarray, pq: np.ndarray, rank: np.ndarray | None = None
    ) -> None:
        n = Y.shape[0]
        self.Y, self.pv, self.pq = Y, pv, pq
        self.rank = _elimination_rank(Y) if rank is None else rank
        free = np.r_[pv, pq, n + pq]
        self.free = free[np.argsort(self.rank[free % n], kind="stable")]
        # Rounding limits how well the flows over tiny impedances can balance.
        self.tolerance = max(TOLERANCE, 1e-14 * abs(Y.data).max())

        position = np.full(2 * n, -1)
        position[self.free] = np.arange(len(free))
        i, j = np.repeat(np.arange(n), np.diff(Y.indptr)), Y.indices
        rows, columns = position[np.r_[i, i, n + i, n + i]], position[np.r_[j, n + j, j, n + j]]
        kept = np.flatnonzero((rows >= 0) & (columns >= 0))
        self._pattern = sp.csc_array((kept, (rows[kept], columns[kept])), shape=(len(free),) * 2)

    def as_pq(self, buses: np.ndarray) -> "Equations":
        """The same equations with `buses` no longer regulating their voltage."""
        return Equations(self.Y, np.setdiff1d(self.pv, buses), np.r_[self.pq, buses], self.rank)

    def with_admittance(self, Y: sp.csr_array) -> "Equations":
        """The same equations for another Y with the same pattern."""
        other = copy(self)
        other.Y = Y
        return other

    def pick(self, S: np.ndarray) -> np.ndarray:
        return np.r_[S.real, S.imag][self.free]

    def power(self, x: np.ndarray) -> np.ndarray:
        V = phasors(x)
        return V * np.conj(self.Y @ V)

    def factorise(self, x: np.ndarray) -> Callable[..., np.ndarray]:
        """A solver for the Jacobian at `x`. Raises RuntimeError if that is exactly singular."""
        by_angle, by_magnitude = power_derivatives(self.Y, phasors(x))
        entries = np.concatenate(
            [by_angle.real, by_magnitude.real, by_angle.imag, by_magnitude.imag]
        )
        pattern = self._pattern
        J = sp.csc_array((entries[pattern.data], pattern.indices, pattern.indptr), pattern.shape)
        return splu(J, "NATURAL", panel_size=1, relax=1, **PIVOTING).solve


def state(V: np.ndarray) -> np.ndarray:
    return np.r_[np.angle(V), abs(V)]


def phasors(x: np.ndarray) -> np.ndarray:
    n = len(x) // 2
    return x[n : 2 * n] * np.exp(1j * x[:n])


def _elimination_rank(Y: sp.csr_array) -> np.ndarray:
    """Each bus's place in a minimum-degree ordering of the grid."""
    pattern = sp.csc_array((np.ones(Y.nnz), Y.indices, Y.indptr), shape=Y.shape)
    dominant = pattern + Y.shape[0] * sp.eye_array(Y.shape[0], format="csc")
    return splu(dominant, "MMD_AT_PLUS_A", **PIVOTING).perm_c
