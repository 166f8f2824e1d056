"""The C-index of a load bus i, the left side of the paper's (9) and (11b):

    C_i = |V_i| - sum_j A_ij / |V_j|,      A_ij = |Z_ij S_j|,      Z = Y_LL^-1

By Theorem 1, the load-bus Jacobian is nonsingular wherever every C_i is positive.
"""

from copy import copy

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import SuperLU, splu

from ..errors import InputError
from ..grid.network import Network
from .flow_equations import PIVOTING

BLOCK = 64  # rows of Z held at a time
SEARCH_BLOCK = 16  # rows computed at a time in a search, which seldom needs more
SINGULAR = 1e-14  # a pivot this small, against the largest admittance, is rounding


class CIndex:
    """The C-indices of a network, from the sparse factors of Y_LL.

    Rows and results are numbered like `net.load_buses`; `vm` is always over all buses.
    """

    def __init__(self, net: Network) -> None:
        self.buses = net.load_buses
        self.size = len(self.buses)
        self.load = abs(net.scheduled(net.generation)[self.buses])
        if self.size:
            self._factorise(net)

    def with_load(self, load: np.ndarray) -> "CIndex":
        """The same grid with other |S_j| at its load buses."""
        other = copy(self)
        other.load = load
        return other

    def _factorise(self, net: Network) -> None:
        Y_LL = net.Y[self.buses][:, self.buses].tocsc()
        try:
            # A symmetric ordering with diagonal pivots keeps `lower_bound` tight.
            self.lu = splu(Y_LL, permc_spec="MMD_AT_PLUS_A", **PIVOTING)
            singular = abs(self.lu.U.diagonal()).min() < SINGULAR * abs(net.y_tt).max()
        except RuntimeError:
            singular = True
        if singular:
            raise InputError(
                f"{net.case.label}: Y_LL is singular, so the C-index is undefined: shunts or "
                "series capacitors resonate with the branches between the load buses"
            )
        self._comparison_factors = [_comparison(self.lu.L), _comparison(self.lu.U)]

    def impedance_rows(self, rows: np.ndarray) -> np.ndarray:
        """Rows of Z, at one sparse solve each."""
        unit = np.zeros((self.size, len(rows)), complex, order="F")
        unit[rows, np.arange(len(rows))] = 1
        if not unit.size:
            return unit.T
        return self.lu.solve(unit, trans="T").T

    def rows(self, rows: np.ndarray) -> np.ndarray:
        """Rows of A."""
        return np.abs(self.impedance_rows(rows)) * self.load

    def matrix(self) -> np.ndarray:
        """All of A, dense."""
        return self.rows(np.arange(self.size))

    def blocks(self, rows: np.ndarray | None = None, size: int = BLOCK) -> list[np.ndarray]:
        """Row numbers in groups small enough to hold their rows in memory."""
        rows = np.arange(self.size) if rows is None else rows
        return np.split(rows, range(size, len(rows), size))

    def values(self, vm: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        """The C-index of every load bus, or of `rows`."""
        v = vm[self.buses]
        return np.concatenate(
            [v[block] - self.rows(block) @ (1 / v) for block in self.blocks(rows)]
        )

    def lower_bound(self, vm: np.ndarray) -> np.ndarray:
        """A bound on every C-index, for the price of two triangular solves.

        With Y_LL = L U, entry by entry  |Z| <= M(U)^-1 M(L)^-1.  So the sum over |Z_ij| |I_j| is at
        most that product times the currents' magnitudes.
        """
        v = vm[self.buses]
        if not self.size:
            return v
        current = np.empty(self.size)
        current[self.lu.perm_r] = self.load / v
        lower, upper = self._comparison_factors
        drop = upper.solve(lower.solve(current))
        return v - np.nan_to_num(drop[self.lu.perm_c], nan=np.inf)

    def weakest(
        self, vm: np.ndarray, count: int = 1, threshold: np.ndarray | float = 0.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """The `count` rows with the smallest C-index minus threshold, and those differences.

        Exact, yet it computes only the rows that the lower bound cannot rule out.
        """
        threshold = np.broadcast_to(threshold, self.size)
        bound = self.lower_bound(vm) - threshold
        slack = np.full(self.size, np.inf)
        for block in self.blocks(np.argsort(bound, kind="stable"), SEARCH_BLOCK):
            if not block.size:
                break
            best_possible = bound[block[0]]  # of this block, and of all that follow
            if np.count_nonzero(slack <= best_possible) >= count:
                break
            slack[block] = self.values(vm, block) - threshold[block]
        rows = np.argsort(slack, kind="stable")[:count]
        rows = rows[np.isfinite(slack[rows])]
        return rows, slack[rows]


def _comparison(T: sp.csc_array) -> SuperLU:
    """M(T), ready to solve with: |T_ii| on the diagonal and -|T_ij| off it, for a triangular T."""
    sizes = abs(T)
    M = sp.csc_array(2 * sp.diags_array(sizes.diagonal()) - sizes)
    # In its own order and with its diagonal as the pivots, a triangular matrix gains no entry.
    return splu(M, permc_spec="NATURAL", **PIVOTING | {"diag_pivot_thresh": 0})
