"""The power flow equations of one choice of PV and PQ buses, laid out for repeated solving."""

from copy import copy

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, splu

from .jacobian import power_derivatives

TOLERANCE = 1e-9  # on the power mismatch, per unit
PIVOTING = {"diag_pivot_thresh": 1e-3, "options": {"SymmetricMode": True}}


class FlowEquations:
    """P at the PV and PQ buses and Q at the PQ buses, in the unknown angles and magnitudes.

    A state `x` is every angle followed by every magnitude; `free` indexes its unknowns, and equally
    the equations among every P followed by every Q. Their order keeps the Jacobian's factors
    sparse, and is found once.
    """

    def __init__(self, Y: sp.csr_array, pv: np.ndarray, pq: np.ndarray) -> None:
        n = Y.shape[0]
        # Rounding limits how well the flows over tiny impedances can balance.
        self.Y, self.tolerance = Y, max(TOLERANCE, 1e-14 * abs(Y.data).max())
        rank = _elimination_rank(Y)
        place = np.r_[2 * rank, 2 * rank + 1]
        i, j = np.repeat(np.arange(n), np.diff(Y.indptr)), Y.indices
        rows, columns = place[np.r_[i, i, n + i, n + i]], place[np.r_[j, n + j, j, n + j]]
        self._order = np.argsort(place)
        self._whole = sp.csc_array((np.arange(len(rows)), (rows, columns)), shape=(2 * n, 2 * n))
        self._choose(pv, pq)

    def _choose(self, pv: np.ndarray, pq: np.ndarray) -> None:
        unknown = np.zeros(len(self._order), bool)
        unknown[np.r_[pv, pq, len(unknown) // 2 + pq]] = True
        unknown, whole = unknown[self._order], self._whole
        self.pv, self.pq, self.free = pv, pq, self._order[unknown]
        kept = unknown[whole.indices] & np.repeat(unknown, np.diff(whole.indptr))
        starts = np.r_[0, np.cumsum(kept)][whole.indptr[np.r_[unknown, True]]]
        rows = (np.cumsum(unknown) - 1)[whole.indices[kept]]
        self._pattern = whole.data[kept], rows.astype(np.int32), starts.astype(np.int32)

    def switched(self, buses: np.ndarray) -> "FlowEquations":
        """The same equations with `buses` turned from PV to PQ, or back."""
        other = copy(self)
        other._choose(
            *(np.setxor1d(role, buses, assume_unique=True) for role in (self.pv, self.pq))
        )
        return other

    def with_admittance(self, Y: sp.csr_array) -> "FlowEquations":
        """The same equations for another Y with the same pattern."""
        other = copy(self)
        other.Y = Y
        return other

    def pick(self, S: np.ndarray) -> np.ndarray:
        return np.r_[S.real, S.imag][self.free]

    def power(self, x: np.ndarray) -> np.ndarray:
        V = phasors(x)
        return V * np.conj(self.Y @ V)

    def factorise(self, x: np.ndarray) -> SuperLU:
        """The factors of the Jacobian at `x`. Raises RuntimeError if that is exactly singular."""
        by_angle, by_magnitude = power_derivatives(self.Y, phasors(x))
        entries = np.concatenate(
            [by_angle.real, by_magnitude.real, by_angle.imag, by_magnitude.imag]
        )
        source, rows, starts = self._pattern
        J = sp.csc_array((entries[source], rows, starts), (len(self.free),) * 2)
        J.has_canonical_format = True
        return splu(J, "NATURAL", panel_size=1, relax=1, **PIVOTING)


def orientation(lu: SuperLU) -> int:
    """The sign of the determinant. It changes wherever the solutions fold back."""
    size = lu.shape[0]
    permutation = sp.coo_array((np.ones(size), (lu.perm_r, lu.perm_c)), shape=lu.shape)
    swaps = size - connected_components(permutation, directed=False)[0]
    return (-1) ** int(swaps + np.count_nonzero(lu.U.diagonal() < 0))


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
