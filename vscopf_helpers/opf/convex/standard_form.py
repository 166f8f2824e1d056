"""A conic program as Clarabel and SCS receive it."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.reductions.dcp2cone.cone_matrix_stuffing import ConeDims


@dataclass(frozen=True)
class StandardForm:
    """min c'x + x'Px / 2  with  Ax + s = b  and  s in a product of `cones`.

    The rows come in this order: equations, inequalities, second-order cones, semidefinite cones.
    `columns` tells where each of CVXPY's variables lies in x.
    """

    c: np.ndarray
    P: sp.csc_array
    A: sp.csc_array
    b: np.ndarray
    cones: ConeDims
    columns: list[tuple[cp.Variable, slice]]

    @classmethod
    def from_cvxpy(cls, data: dict[str, Any]) -> "StandardForm":
        """From what `cp.Problem.get_problem_data` gives for either solver."""
        program = data[cp.settings.PARAM_PROB]
        columns = []
        for variable in program.variables:
            first = program.var_id_to_col[variable.id]
            columns.append((variable, slice(first, first + variable.size)))
        size = len(data["c"])
        P = data.get("P", sp.csc_array((size, size)))
        return cls(c=data["c"], P=P, A=data["A"], b=data["b"], cones=data["dims"], columns=columns)

    @property
    def inequalities(self) -> slice:
        """The rows that state  Ax <= b."""
        return slice(self.cones.zero, self.cones.zero + self.cones.nonneg)

    def objective_error(self, x: np.ndarray, s: np.ndarray, z: np.ndarray) -> float:
        """How far the residuals at (x, s) and the dual point z may move the objective, relatively.

        Clarabel tests them against the largest entries of the solution, and so can report success
        while the objective is wrong in its fifth digit.
        """
        objective = self.c @ x + x @ self.P @ x / 2
        primal_residual = self.A @ x + s - self.b
        dual_residual = self.A.T @ z + self.c + self.P @ x
        error = abs(dual_residual) @ abs(x) + abs(primal_residual) @ abs(z)
        return float(error) / max(abs(objective), 1)
