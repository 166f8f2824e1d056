"""A nonlinear program in arrays. Each of its rows is a sum of terms of one kind:

    Re( c  x_a  x_b  exp(j (x_i - x_j)) )

That is a flow between two buses, and also a product, a variable or a constant, since x[ONE] = 1.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

ONE = 0
OBJECTIVE = 0  # the first row
NO_ROW = -1


class Program:
    """Variables `x` between `low` and `high`, and rows between `row_low` and `row_high`."""

    def __init__(self) -> None:
        self.x, self.low, self.high = np.ones(1), np.ones(1), np.ones(1)
        self.row_low, self.row_high, self.duals = np.zeros(1), np.zeros(1), np.zeros(1)
        self.terms: list[tuple[np.ndarray, ...]] = []

    def variables(self, start: Any, low: Any = -np.inf, high: Any = np.inf) -> np.ndarray:
        start, low, high = np.broadcast_arrays(np.atleast_1d(start), low, high)
        self.x, self.low = np.r_[self.x, start], np.r_[self.low, low]
        self.high = np.r_[self.high, high]
        return np.arange(len(self.x) - len(start), len(self.x))

    def rows(self, low: Any, high: Any = None) -> np.ndarray:
        """New rows; equations, unless `high` is given."""
        low, high = np.broadcast_arrays(np.atleast_1d(low), low if high is None else high)
        self.row_low, self.row_high = np.r_[self.row_low, low], np.r_[self.row_high, high]
        self.duals = np.r_[self.duals, np.zeros(len(low))]
        return np.arange(len(self.duals) - len(low), len(self.duals))

    def add(self, row: Any, c: Any, a: Any = ONE, b: Any = ONE, i: Any = ONE, j: Any = ONE) -> None:
        """Add terms to rows. Those for NO_ROW are left out."""
        self.terms.append(term(row, c, a, b, i, j))

    def add_power(self, p: Any, q: Any, c: Any, *factors: Any) -> None:
        """The real parts of complex terms to the rows `p`, and the imaginary parts to `q`."""
        self.add(p, c, *factors)
        self.add(q, -1j * np.asarray(c), *factors)


def term(row: Any, c: Any, a: Any = ONE, b: Any = ONE, i: Any = ONE, j: Any = ONE) -> tuple:
    row, c, a, b, i, j = (v.ravel() for v in np.broadcast_arrays(row, c, a, b, i, j))
    c, i, j = np.where(i == j, c.real, c + 0j), i * (i != j), j * (i != j)
    return tuple(v[(row >= 0) & (c != 0)] for v in (row, c, a, b, i, j))


class Derivatives:
    """The rows of a program with their first and second derivatives, under Ipopt's names."""

    def __init__(self, terms: list[tuple[np.ndarray, ...]], rows: int, size: int) -> None:
        row, c, a, b, i, j = map(np.concatenate, zip(*terms, strict=True))
        k = (b == ONE) & (i == j)  # linear terms, of which a dense model has millions
        self.linear = sp.csr_array((c[k].real, (row[k], a[k])), shape=(rows, size))
        self.row, self.c, self.a, self.b, self.i, self.j = (v[~k] for v in (row, c, a, b, i, j))
        row, a, b, i, j, linear = self.row, self.a, self.b, self.i, self.j, self.linear.tocoo()
        self.first = Pattern(np.r_[row, row, row, row, linear.row], np.r_[a, b, i, j, linear.col])
        p, q = np.r_[a, a, a, b, b, i, j, i], np.r_[b, i, j, i, j, i, j, j]
        self.second = Pattern(np.maximum(p, q), np.minimum(p, q))
        self.in_objective = np.count_nonzero(self.first.row == OBJECTIVE)
        self.x = np.empty(0)
        self.slopes: np.ndarray | None = None

    def _move_to(self, x: np.ndarray) -> None:
        if not np.array_equal(x, self.x):
            self.x, self.slopes, angle = x.copy(), None, x[self.i] - x[self.j]
            cos, sin, c = np.cos(angle), np.sin(angle), self.c
            self.re, self.im = c.real * cos - c.imag * sin, c.real * sin + c.imag * cos
            self.x_a, self.x_b = x[self.a], x[self.b]
            sums = np.bincount(self.row, self.re * self.x_a * self.x_b, self.linear.shape[0])
            self.values = sums + self.linear @ x

    def _slopes(self, x: np.ndarray) -> np.ndarray:
        self._move_to(x)
        if self.slopes is None:
            turn = self.im * self.x_a * self.x_b
            parts = self.re * self.x_b, self.re * self.x_a, -turn, turn, self.linear.data
            self.slopes = self.first.sum(*parts)
        return self.slopes

    def objective(self, x: np.ndarray) -> float:
        self._move_to(x)
        return self.values[OBJECTIVE]

    def constraints(self, x: np.ndarray) -> np.ndarray:
        self._move_to(x)
        return self.values[1:]

    def gradient(self, x: np.ndarray) -> np.ndarray:
        k = self.in_objective
        return np.bincount(self.first.column[:k], self._slopes(x)[:k], len(x)).astype(float)

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        return self._slopes(x)[self.in_objective :]

    def jacobianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return self.first.row[self.in_objective :] - 1, self.first.column[self.in_objective :]

    def hessian(self, x: np.ndarray, duals: np.ndarray, objective_weight: float) -> np.ndarray:
        self._move_to(x)
        weight = np.r_[objective_weight, duals][self.row]
        re, im = weight * self.re, weight * self.im
        by_a, by_b, value = im * self.x_b, im * self.x_a, re * self.x_a * self.x_b
        product = re * (1 + (self.a == self.b))
        return self.second.sum(product, -by_a, by_a, -by_b, by_b, -value, -value, value)

    def hessianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return self.second.row, self.second.column


class Pattern:
    """The distinct places among some entries of a matrix, without the column of `ONE`."""

    def __init__(self, row: np.ndarray, column: np.ndarray) -> None:
        self.kept, width = np.flatnonzero(column != ONE), column.max(initial=0) + 1
        places = (row.astype(np.int64) * width + column)[self.kept]
        places, self.place = np.unique(places, return_inverse=True)
        self.row, self.column = np.divmod(places, width)

    def sum(self, *entries: np.ndarray) -> np.ndarray:
        return np.bincount(self.place, np.concatenate(entries)[self.kept], len(self.row))
