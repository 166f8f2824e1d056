"""A user's CVXPY problem around several relaxations, solved as one."""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np

from ...errors import InputError
from ..solution import Solution
from . import conic
from .lifting import OWN
from .socp import Relaxation

# Tried until one solves cleanly: the solver's unit, as a share of the objective's typical
# coefficient, and Clarabel's settings. Near the largest threshold the multipliers are large, and
# its usual regularisation leaves too much of a residual.
ATTEMPTS: list[tuple[float, conic.Options]] = [
    (1, {}),
    (1, {"static_regularization_constant": 1e-10}),
    (0.1, {"equilibrate_enable": False}),
    (10, {}),
]


class JointConicModel:
    """The user's `program`, to which the constraints of the `parts` are added."""

    def __init__(
        self, program: cp.Problem, parts: Sequence[Relaxation], solver: str | None
    ) -> None:
        self.program = program
        self.parts = parts
        self.solver = solver
        if not program.objective.variables():
            raise InputError("the problem has no objective, or one without a variable")
        for parameter in program.parameters():
            if parameter.value is None:
                raise InputError(f"the parameter {parameter.name()} has no value")
        if not program.is_dcp():
            raise InputError("the problem is not convex by CVXPY's rules (DCP)")
        conic.check_integers(program, solver)
        self._check_variables()
        self._typical_coefficient = _typical_coefficient(program.objective)

    @property
    def objective(self) -> float:
        """Its value at the last solve."""
        return float(self.program.objective.value)

    def solve(self) -> list[Solution]:
        """Each part's share of the optimum."""
        for share, settings in ATTEMPTS:
            unit = share * self._typical_coefficient
            whole = cp.Problem(self.program.objective / unit, self._constraints())
            status, _ = conic.run(whole, self.solver, for_clarabel=settings)
            if status in conic.FINAL:
                break
        if status != "optimal":
            return [Solution(status)] * len(self.parts)
        for multiplier in self._multipliers():  # into the user's units
            multiplier.save_value(unit * multiplier.value)
        return [part.solution(unit=1) for part in self.parts]

    def forget(self) -> None:
        """Take back the values of earlier rounds, which would look like an answer."""
        whole = cp.Problem(self.program.objective, self._constraints())
        for variable in [*whole.variables(), *self._multipliers()]:
            variable.save_value(None)

    def _constraints(self) -> list[cp.Constraint]:
        """Each once, although the user may have listed a relaxation's too."""
        of_parts = [constraint for part in self.parts for constraint in part.constraints]
        return list({each.id: each for each in [*self.program.constraints, *of_parts]}.values())

    def _multipliers(self) -> list[cp.Variable]:
        every = (each for constraint in self._constraints() for each in constraint.dual_variables)
        return [each for each in every if each.value is not None]

    def _check_variables(self) -> None:
        """A relaxation that is not among the parts would lend its variables without its limits."""
        own = [each for part in self.parts for each in (part.c_ii, part.pg, part.qg)]
        known = {variable.id for expression in own for variable in expression.variables()}
        for variable in self.program.variables():
            if variable.name() == OWN and variable.id not in known:
                raise InputError("the problem uses a relaxation that is not among those given")


def _typical_coefficient(objective: cp.Minimize | cp.Maximize) -> float:
    data, _, _ = cp.Problem(objective).get_problem_data("CLARABEL")
    sizes = abs(data["c"])
    if "P" in data:
        sizes = sizes + data["P"].diagonal()
    return float(np.median(sizes[sizes > 0])) if sizes.any() else 1.0
