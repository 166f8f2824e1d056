"""A user's Pyomo model around several OPF blocks, solved as one."""

from collections.abc import Sequence
from dataclasses import replace

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.expr.visitor import identify_variables

from ...errors import InputError
from ...statuses import SolveStatus
from ..solution import Solution
from . import nlp
from .pyomo_block import OpfBlock
from .solver_options import Options, options_for_scale
from .users_model import check_model

# The user's objective may be in any unit, so the solver scales it until its gradient is this.
SCALED: Options = {"nlp_scaling_obj_target_gradient": 1.0}
# Links between many large grids make each step dear. Mehrotra's method takes a third fewer, but has
# no safeguards, so only its optimum is believed. The last three keep the starting values.
LARGE = 2000  # buses, in all blocks together
BOLD: Options = {
    "mehrotra_algorithm": "yes",
    "max_iter": 40,
    "bound_push": 0.01,
    "bound_frac": 0.01,
    "least_square_init_primal": "no",
}


def active_blocks(m: object) -> list[pyo.Block]:
    """The model itself, and all the blocks within it that are active."""
    if not isinstance(m, BlockData):
        raise InputError(f"solve_model takes a Pyomo model or a CVXPY problem, not {m!r:.40}")
    return list(m.block_data_objects(active=True))


class JointPyomoModel:
    """The model `m`, in which `parts` are the OPFs."""

    def __init__(self, m: pyo.Block, parts: Sequence[OpfBlock], solver: str | None) -> None:
        self.m = m
        self.parts = parts
        self.solver = solver
        self._objective = check_model(m, parts, solver)
        nlp.add_multipliers(m)
        self._before = [(each, each.value) for each in m.component_data_objects(pyo.Var)]
        self._is_warm = False

    @property
    def objective(self) -> float:
        """Its value at the last solve."""
        return float(pyo.value(self._objective))

    def solve(self) -> list[Solution]:
        """Each part's share of a local optimum, which has not been checked yet."""
        status, note = self._run()
        if status != "optimal":
            return [Solution(status)] * len(self.parts)
        self._is_warm = True
        self._keep_within_bounds()
        sense = int(self._objective.sense)
        return [replace(part.solution(self.m.dual, sense), note=note) for part in self.parts]

    def _run(self) -> tuple[SolveStatus, str]:
        problems = [part.problem for part in self.parts]
        options = SCALED | options_for_scale(min(problem.power_scale for problem in problems))
        is_bold = not self._is_warm and sum(problem.net.size for problem in problems) > LARGE
        if is_bold and nlp.run(self.m, self.solver, options | BOLD) == "optimal":
            return "optimal", ""
        return nlp.solve(self.m, self.solver, options, warm=self._is_warm)

    def forget(self) -> None:
        """Take back the values of earlier rounds, which would look like an answer."""
        for variable, value in self._before:
            variable.set_value(value, skip_validation=True)
        self.m.dual.clear()

    def _keep_within_bounds(self) -> None:
        """A solver passes a bound by a hair, which a large penalty would turn into a gain."""
        outputs = {id(each) for part in self.parts for each in (part.m.vm, part.m.pg, part.m.qg)}
        for variable in identify_variables(self._objective.expr, include_fixed=False):
            if id(variable.parent_component()) in outputs or variable.value is None:
                continue
            if variable.has_lb():
                variable.set_value(max(variable.value, variable.lb), skip_validation=True)
            if variable.has_ub():
                variable.set_value(min(variable.value, variable.ub), skip_validation=True)
