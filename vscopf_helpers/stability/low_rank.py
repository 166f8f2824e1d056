"""The Jacobian's factors after a few branches have changed, from those before.

Such a change touches only the equations and unknowns of those branches' ends. With E as their
columns of the identity, the new Jacobian is  J + E D E'.  By Woodbury's identity,

    (J + E D E')^-1 = J^-1 - Z C^-1 D E' J^-1,   where   Z = J^-1 E   and   C = I + D E' Z
    det(J + E D E') = det(J) det(C)
"""

import numpy as np
import scipy.sparse as sp

from .factors import Factors
from .flow_equations import FlowEquations, state


class Linearisation:
    """The factors of `equations` at exactly `V`, ready to be updated."""

    def __init__(self, equations: FlowEquations, V: np.ndarray) -> None:
        self.V = V
        self._Y = equations.Y
        self._factors = equations.factorise(state(V))
        self._size = len(equations.free)
        self._row_of_entry = np.repeat(np.arange(len(V)), np.diff(self._Y.indptr))
        self._place = np.full(2 * len(V), -1)  # of each angle and magnitude among the unknowns
        self._place[equations.free] = np.arange(self._size)

    def with_admittance(self, Y: sp.csr_array) -> Factors | None:
        """The factors at `V` for another Y of the same pattern; None if that makes J singular."""
        buses, change = self._difference(Y)
        places = self._place[np.concatenate([buses, len(self.V) + buses])]
        is_free = places >= 0
        D = _dense_jacobian(change, self.V[buses])[is_free][:, is_free]
        try:
            return _UpdatedFactors(self._factors, self._size, places[is_free], D)
        except np.linalg.LinAlgError:
            return None

    def _difference(self, Y: sp.csr_array) -> tuple[np.ndarray, np.ndarray]:
        """The buses at which `Y` differs, and the difference among those as a dense matrix."""
        entries = np.flatnonzero(Y.data != self._Y.data)
        rows, columns = self._row_of_entry[entries], Y.indices[entries]
        buses = np.union1d(rows, columns)
        change = np.zeros((len(buses), len(buses)), complex)
        at = buses.searchsorted(rows), buses.searchsorted(columns)
        change[at] = Y.data[entries] - self._Y.data[entries]
        return buses, change


def _dense_jacobian(Y: np.ndarray, V: np.ndarray) -> np.ndarray:
    """d(P, Q) / d(angle, |V|) of  S = V conj(Y V).  For a few buses, sparse arrays are slower."""
    terms = V[:, None] * np.conj(Y * V)
    S = np.diag(terms.sum(axis=1))
    dS = np.concatenate([1j * (S - terms), (S + terms) / abs(V)], axis=1)
    return np.concatenate([dS.real, dS.imag])


class _UpdatedFactors:
    """Those of  J + E D E',  where E picks the unknowns at `places`."""

    def __init__(self, factors: Factors, size: int, places: np.ndarray, D: np.ndarray) -> None:
        self._factors = factors
        self._places = places
        E = np.zeros((size, len(places)), order="F")
        E[places, np.arange(len(places))] = 1
        self._Z = factors.solve(E)
        C = np.eye(len(places)) + D @ self._Z[places]
        self._gain = np.linalg.solve(C, D)
        self.orientation = int(np.linalg.slogdet(C).sign) * factors.orientation

    def solve(self, b: np.ndarray) -> np.ndarray:
        x = self._factors.solve(b)
        return x - self._Z @ (self._gain @ x[self._places])

    def solve_left(self, b: np.ndarray) -> np.ndarray:
        b = b.copy()
        b[self._places] -= b @ self._Z @ self._gain
        return self._factors.solve_left(b)
