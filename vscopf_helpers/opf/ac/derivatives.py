"""The values and derivatives of a program's rows. With

    re + 1j im = c exp(1j (x_i - x_j))

a term is  re x_a x_b.  Raising x_i turns that number:  d re / d x_i = -im,  d im / d x_i = re.
Raising x_j turns it the other way. A quotient  c / x_a  has the derivatives  -c / x_a^2  and
2 c / x_a^3.
"""

import numpy as np
import scipy.sparse as sp

from .program import OBJECTIVE, ONE, Program, Terms

Places = tuple[np.ndarray, np.ndarray]  # the rows and columns of some entries of a matrix


class Derivatives:
    """The callbacks of an Ipopt-like solver, under Ipopt's names.

    Row 0 of a program is its objective, so the solver's constraint k is row k + 1.
    """

    def __init__(self, program: Program, objective: list[Terms]) -> None:
        every = Terms.joined(program.terms + objective)
        # Linear terms go into a matrix, as their derivatives never change.
        is_linear = (every.b == ONE) & (every.i == every.j)
        linear = every.where(is_linear)
        self._linear = sp.csr_array(
            (linear.c.real, (linear.row, linear.a)), shape=(program.row_count, len(program.x))
        )
        self._nonlinear = every.where(~is_linear)
        # So do quotients, of which a dense model has millions. It has a column for each divisor.
        quotients = Terms.joined(program.quotients)
        self._divisors, column = np.unique(quotients.a, return_inverse=True)
        shape = (program.row_count, len(self._divisors))
        self._numerators = sp.csr_array((quotients.c.real, (quotients.row, column)), shape=shape)

        self._first = _Pattern(self._first_places())
        self._second = _Pattern(self._second_places())
        self._in_objective = np.count_nonzero(self._first.row == OBJECTIVE)  # these come first
        self._x = np.empty(0)
        self._slopes: np.ndarray | None = None

    def _move_to(self, x: np.ndarray) -> None:
        """Evaluate the terms, once for all the callbacks at one point."""
        if np.array_equal(x, self._x):
            return
        self._x = x.copy()
        self._slopes = None
        row, c, a, b, i, j = self._nonlinear
        angle = x[i] - x[j]
        cos, sin = np.cos(angle), np.sin(angle)
        self._re = c.real * cos - c.imag * sin
        self._im = c.real * sin + c.imag * cos
        self._x_a, self._x_b = x[a], x[b]
        values = self._re * self._x_a * self._x_b
        sums = np.bincount(row, weights=values, minlength=self._linear.shape[0])
        self._inverses = 1 / x[self._divisors]
        self._rows = sums + self._linear @ x + self._numerators @ self._inverses

    def objective(self, x: np.ndarray) -> float:
        """The value of the first row."""
        self._move_to(x)
        return self._rows[OBJECTIVE]

    def constraints(self, x: np.ndarray) -> np.ndarray:
        """The values of the other rows."""
        self._move_to(x)
        return self._rows[1:]

    def _first_places(self) -> list[Places]:
        """Where the first derivatives go, in the order of `_first_derivatives`."""
        row, _, a, b, i, j = self._nonlinear
        linear = self._linear.tocoo()
        quotients = self._numerators.tocoo()
        return [
            *((row, variable) for variable in (a, b, i, j)),
            (linear.row, linear.col),
            (quotients.row, self._divisors[quotients.col]),
        ]

    def _first_derivatives(self, x: np.ndarray) -> np.ndarray:
        self._move_to(x)
        if self._slopes is None:
            by_a = self._re * self._x_b
            by_b = self._re * self._x_a
            by_j = self._im * self._x_a * self._x_b
            by_i = -by_j
            by_divisor = -self._numerators.data * (self._inverses**2)[self._numerators.indices]
            self._slopes = self._first.sum([by_a, by_b, by_i, by_j, self._linear.data, by_divisor])
        return self._slopes

    def gradient(self, x: np.ndarray) -> np.ndarray:
        """The objective's derivative by every variable."""
        count = self._in_objective
        gradient = np.zeros(len(x))
        gradient[self._first.column[:count]] = self._first_derivatives(x)[:count]
        return gradient

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        """The constraints' derivatives, at the places of `jacobianstructure`."""
        return self._first_derivatives(x)[self._in_objective :]

    def jacobianstructure(self) -> Places:
        """The constraint and the variable of each entry of the Jacobian."""
        return self._first.row[self._in_objective :] - 1, self._first.column[self._in_objective :]

    def _second_places(self) -> list[Places]:
        """Where the second derivatives go in the lower triangle, in the order of `hessian`."""
        _, _, a, b, i, j = self._nonlinear
        pairs = [(a, b), (a, i), (a, j), (b, i), (b, j), (i, i), (j, j), (i, j)]
        pairs.append((self._divisors, self._divisors))
        return [(np.maximum(one, other), np.minimum(one, other)) for one, other in pairs]

    def hessian(self, x: np.ndarray, duals: np.ndarray, objective_weight: float) -> np.ndarray:
        """The second derivatives of  objective_weight * objective + duals @ constraints."""
        self._move_to(x)
        terms = self._nonlinear
        row_weights = np.r_[objective_weight, duals]
        weight = row_weights[terms.row]
        re = weight * self._re
        im = weight * self._im
        by_a_b = np.where(terms.a == terms.b, 2 * re, re)  # a square has twice the curvature
        by_a_j = im * self._x_b
        by_b_j = im * self._x_a
        by_i_j = re * self._x_a * self._x_b
        # By x_i in place of x_j, or the reverse, only the sign differs.
        by_a_i = -by_a_j
        by_b_i = -by_b_j
        by_i_i = by_j_j = -by_i_j
        of_terms = [by_a_b, by_a_i, by_a_j, by_b_i, by_b_j, by_i_i, by_j_j, by_i_j]
        of_quotients = 2 * (row_weights @ self._numerators) * self._inverses**3
        return self._second.sum([*of_terms, of_quotients])

    def hessianstructure(self) -> Places:
        """The two variables of each entry of the Hessian's lower triangle."""
        return self._second.row, self._second.column


class _Pattern:
    """The distinct places among blocks of entries of a sparse matrix, sorted by `row` and `column`.

    The column of `ONE` is left out, since that is a constant.
    """

    def __init__(self, blocks: list[Places]) -> None:
        row = np.concatenate([rows for rows, _ in blocks])
        column = np.concatenate([columns for _, columns in blocks])
        self._kept = np.flatnonzero(column != ONE)
        width = column.max(initial=0) + 1
        flat_index = (row.astype(np.int64) * width + column)[self._kept]
        distinct, self._place = np.unique(flat_index, return_inverse=True)
        self.row, self.column = np.divmod(distinct, width)

    def sum(self, blocks: list[np.ndarray]) -> np.ndarray:
        """The total at each place, of values in the same blocks."""
        values = np.concatenate(blocks)[self._kept]
        return np.bincount(self._place, weights=values, minlength=len(self.row))
