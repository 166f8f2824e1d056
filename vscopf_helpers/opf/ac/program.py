"""A nonlinear program in arrays, built a term at a time.

A variable is an index into `Program.x`, and a row an index into its rows. Every method takes
arrays of them, which broadcast against each other. So  2 u_k - v_k w_k <= 5,  for every k, is

    rows = program.rows(low=-np.inf, high=np.full(len(u), 5))
    program.add(rows, 2, u)
    program.add(rows, -1, v, times=w)
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

ONE = 0  # the first variable, which is fixed at 1
OBJECTIVE = 0  # the first row
NO_ROW = -1  # terms for it are left out


class Terms(NamedTuple):
    """Each entry adds  Re( c x_a x_b exp(1j (x_i - x_j)) )  to its `row`.

    That is a flow between two buses. With `ONE` for the variables that it lacks, it is also a
    product, a single variable or a constant. So one kind of term serves the whole program.
    """

    row: np.ndarray
    c: np.ndarray
    a: np.ndarray
    b: np.ndarray
    i: np.ndarray
    j: np.ndarray

    @staticmethod
    def of(
        rows: ArrayLike,
        coefficient: ArrayLike,
        variable: ArrayLike = ONE,
        times: ArrayLike = ONE,
        angles: tuple[ArrayLike, ArrayLike] = (ONE, ONE),
    ) -> "Terms":
        """The terms of these broadcast arguments, without those that add nothing."""
        arrays = np.broadcast_arrays(rows, coefficient, variable, times, *angles)
        row, c, a, b, i, j = (array.ravel() for array in arrays)
        no_angle = i == j
        c = np.where(no_angle, c.real, c + 0j)
        i = np.where(no_angle, ONE, i)
        j = np.where(no_angle, ONE, j)
        return Terms(row=row, c=c, a=a, b=b, i=i, j=j).where((row != NO_ROW) & (c != 0))

    @staticmethod
    def joined(parts: list["Terms"]) -> "Terms":
        """All the `parts` as one."""
        return Terms(*(np.concatenate(field) for field in zip(*parts, strict=True)))

    def where(self, chosen: np.ndarray) -> "Terms":
        """Only the `chosen` terms."""
        return Terms(*(field[chosen] for field in self))

    def scaled(self, factor: float) -> "Terms":
        """These terms times a number."""
        return self._replace(c=factor * self.c)


@dataclass(frozen=True)
class Phasors:
    """Voltages, as the variables of their magnitudes and angles. `V[k]` picks some of them."""

    vm: np.ndarray
    va: np.ndarray

    def __getitem__(self, index: np.ndarray) -> "Phasors":
        return Phasors(self.vm[index], self.va[index])


@dataclass(frozen=True)
class PowerRows:
    """Sums of complex power, as the rows of their P and their Q. `rows[k]` picks some of them."""

    p: np.ndarray
    q: np.ndarray

    def __getitem__(self, index: np.ndarray) -> "PowerRows":
        return PowerRows(self.p[index], self.q[index])


class Program:
    """Variables between `low` and `high`, and rows between `row_low` and `row_high`.

    A row is the sum of its `terms` and its `quotients`, each of which is  c / x_a.
    `x` holds the variables' values: their start, and after a solve the optimum. `duals` then holds
    by how much the objective rises as each row's bound does.
    """

    def __init__(self) -> None:
        # The variable ONE.
        self.x = np.ones(1)
        self.low = np.ones(1)
        self.high = np.ones(1)
        # The row OBJECTIVE.
        self.row_low = np.zeros(1)
        self.row_high = np.zeros(1)
        self.duals = np.zeros(1)
        self.terms: list[Terms] = []
        self.quotients = [Terms.of(NO_ROW, 0)]  # none yet

    @property
    def row_count(self) -> int:
        """The number of rows, with the objective."""
        return len(self.row_low)

    def variables(
        self, start: ArrayLike, low: ArrayLike = -np.inf, high: ArrayLike = np.inf
    ) -> np.ndarray:
        """New variables, one for each `start`."""
        start, low, high = np.broadcast_arrays(np.atleast_1d(start), low, high)
        first = len(self.x)
        self.x = np.r_[self.x, start]
        self.low = np.r_[self.low, low]
        self.high = np.r_[self.high, high]
        return np.arange(first, len(self.x))

    def rows(self, low: ArrayLike, high: ArrayLike | None = None) -> np.ndarray:
        """New rows with no terms yet:  low <= row <= high,  or without `high`,  row = low."""
        if high is None:
            high = low
        low, high = np.broadcast_arrays(np.atleast_1d(low), high)
        first = self.row_count
        self.row_low = np.r_[self.row_low, low]
        self.row_high = np.r_[self.row_high, high]
        self.duals = np.r_[self.duals, np.zeros(len(low))]
        return np.arange(first, self.row_count)

    def add(
        self,
        rows: ArrayLike,
        coefficient: ArrayLike,
        variable: ArrayLike = ONE,
        times: ArrayLike = ONE,
    ) -> None:
        """Add  coefficient * variable * times  to the rows. A row named twice gets both terms."""
        self.terms.append(Terms.of(rows, coefficient, variable, times))

    def add_quotient(self, rows: ArrayLike, coefficient: ArrayLike, over: ArrayLike) -> None:
        """Add  coefficient / over  to the rows. The bounds of `over` must keep it away from 0."""
        self.quotients.append(Terms.of(rows, coefficient, over))

    def add_flow(self, rows: PowerRows, y: np.ndarray, V_i: Phasors, V_j: Phasors) -> None:
        """Add the complex power  V_i conj(y V_j)  to the rows."""
        angles = (V_i.va, V_j.va)
        c = y.conj()
        self.terms.append(Terms.of(rows.p, c, V_i.vm, times=V_j.vm, angles=angles))
        # Im(S) = Re(-1j S)
        self.terms.append(Terms.of(rows.q, -1j * c, V_i.vm, times=V_j.vm, angles=angles))

    def power_duals(self, rows: PowerRows) -> np.ndarray:
        """The duals of these rows as P + jQ; 0 for NO_ROW."""
        p = np.where(rows.p == NO_ROW, 0, self.duals[rows.p])
        q = np.where(rows.q == NO_ROW, 0, self.duals[rows.q])
        return p + 1j * q
