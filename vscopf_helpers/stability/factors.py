"""A factorised Jacobian."""

from functools import cached_property
from typing import Protocol

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

# Pivots stay on the diagonal unless they are tiny, which keeps the factors as sparse as planned.
PIVOTING = {"diag_pivot_thresh": 1e-3, "options": {"SymmetricMode": True}}


class Factors(Protocol):
    """What solves the equations of a Jacobian J."""

    def solve(self, b: np.ndarray) -> np.ndarray:
        """The x for which J x = b."""

    def solve_left(self, b: np.ndarray) -> np.ndarray:
        """The w for which w J = b."""

    @property
    def orientation(self) -> int:
        """The sign of the determinant. It changes wherever the solutions fold back."""


class LuFactors:
    """The LU factors of J, made from its transpose: SuperLU solves twice as fast that way round.

    Raises:
        RuntimeError: if J is exactly singular.
    """

    def __init__(self, transpose: sp.csc_array) -> None:
        self._transpose = transpose
        # The order is ours already, and grids are too sparse for dense panels to pay.
        self._lu = splu(transpose, permc_spec="NATURAL", panel_size=1, relax=1, **PIVOTING)

    def __reduce__(self) -> tuple[type["LuFactors"], tuple[sp.csc_array]]:
        return LuFactors, (self._transpose,)  # SuperLU cannot be sent to a worker

    def solve(self, b: np.ndarray) -> np.ndarray:
        """The x for which J x = b."""
        return self._lu.solve(b, trans="T")

    def solve_left(self, b: np.ndarray) -> np.ndarray:
        """The w for which w J = b."""
        return self._lu.solve(b)

    @cached_property
    def orientation(self) -> int:
        """Each negative pivot flips it, as does each swap from the rows' order to the columns'."""
        negative_pivots = np.count_nonzero(self._lu.U.diagonal() < 0)
        return (-1) ** int(negative_pivots + _swaps(self._lu.perm_r, self._lu.perm_c))


def _swaps(one: np.ndarray, other: np.ndarray) -> int:
    """How many lead from one order to the other: as many as it has elements, less its cycles."""
    if np.array_equal(one, other):
        return 0
    size = len(one)
    permutation = sp.coo_array((np.ones(size), (one, other)), shape=(size, size))
    cycles, _ = connected_components(permutation, directed=False)
    return size - cycles
