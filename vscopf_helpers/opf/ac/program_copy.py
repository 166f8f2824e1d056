"""A `Program` within a Pyomo model. So stressed points and set points are written only once."""

import cmath

import numpy as np
import pyomo.environ as pyo

from . import nlp
from .program import NO_ROW, OBJECTIVE, ONE, Program, Terms
from .pyomo_formulation import Expression


class ProgramCopy:
    """Keeps the variables and rows of `program` on the block `m`, as the program grows.

    Attributes:
        x: Pyomo's variable for each of the program's. The `shared` ones are the model's own.
    """

    def __init__(self, m: pyo.Block, program: Program, shared: dict[int, pyo.Var]) -> None:
        self.m = m
        self.program = program
        self.x: dict[int, Expression] = {ONE: 1, **shared}
        self._own: dict[int, pyo.Var] = {}
        m.variables = pyo.VarList()
        m.rows = pyo.ConstraintList()
        self.update()

    def update(self) -> None:
        """Add what the program has gained since the last call, and follow its fixed values."""
        self._add_new_variables()
        self._follow_fixed_values()
        self._add_new_rows()

    @property
    def objective(self) -> Expression:
        """What the program adds to the model's objective."""
        return self._sums(range(OBJECTIVE, OBJECTIVE + 1))[OBJECTIVE]

    def read_back(self, duals: pyo.Suffix) -> None:
        """Give the program the optimum."""
        program = self.program
        program.x = np.array([pyo.value(self.x[k]) for k in range(len(program.x))], float)
        program.duals[1:] = nlp.duals_of(self.m.rows, duals)

    def _add_new_variables(self) -> None:
        program = self.program
        for k in range(len(program.x)):
            if k not in self.x:
                self.x[k] = self._own[k] = variable = self.m.variables.add()
                variable.value = float(program.x[k])  # first, as it may lie outside the bounds
                variable.bounds = float(program.low[k]), float(program.high[k])

    def _follow_fixed_values(self) -> None:
        program = self.program
        for k, variable in self._own.items():
            if program.low[k] == program.high[k]:
                value = float(program.low[k])
                variable.bounds = value, value
                variable.value = value

    def _add_new_rows(self) -> None:
        program = self.program
        first_new = len(self.m.rows) + 1  # the program's row 0 is the objective
        if first_new == program.row_count:
            return
        for row, body in self._sums(range(first_new, program.row_count)).items():
            self.m.rows.add((float(program.row_low[row]), body, float(program.row_high[row])))

    def _sums(self, rows: range) -> dict[int, Expression]:
        sums: dict[int, Expression] = dict.fromkeys(rows, 0)
        no_terms = Terms.of(NO_ROW, 0)  # so that there is something to join in a new program
        terms = Terms.joined([no_terms, *self.program.terms])
        terms = terms.where((rows.start <= terms.row) & (terms.row < rows.stop))
        x = self.x
        for row, c, a, b, i, j in zip(*(field.tolist() for field in terms), strict=True):
            # Re( c x_a x_b exp(1j (x_i - x_j)) )
            factor = c.real if i == j else abs(c) * pyo.cos(x[i] - x[j] + cmath.phase(c))
            sums[row] = sums[row] + factor * x[a] * x[b]
        return sums
