"""Refuse what a user has written in Pyomo, if a solver would silently make something else of it."""

from collections.abc import Iterator, Sequence

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from ...errors import InputError, listing
from .pyomo_block import COMPONENTS, OpfBlock

# How the names of those begin that keep a variable whole. Any other would relax it, unsaid.
INTEGER_SOLVERS = ("baron", "bonmin", "couenne", "gurobi", "knitro", "mindtpy", "scip", "shot")


def check_model(m: pyo.Block, parts: Sequence[OpfBlock], solver: str | None) -> pyo.Objective:
    """Check the model around these OPFs, and return its one active objective."""
    objective = _only_objective(m)
    _check_variables(m, solver)
    # Pyomo would take a variable from outside for a free one, without its equations.
    inside = {id(block) for block in m.block_data_objects(active=True)}
    for component in (objective, *_users_constraints(m, parts)):
        for variable in identify_variables(component.expr, include_fixed=False):
            if id(variable.parent_block()) not in inside:
                raise InputError(
                    f"{component.name} uses {variable.name}, whose block belongs to another "
                    "model or is not active"
                )
    return objective


def _only_objective(m: pyo.Block) -> pyo.Objective:
    objectives = list(m.component_data_objects(pyo.Objective, active=True))
    if not objectives:
        raise InputError("the model has no active objective: give it a `pyo.Objective`")
    if len(objectives) > 1:
        names = listing(each.name for each in objectives)
        raise InputError(
            f"the model has several active objectives ({names}): deactivate all but one"
        )
    return objectives[0]


def _check_variables(m: pyo.Block, solver: str | None) -> None:
    free = [each for each in m.component_data_objects(pyo.Var, active=True) if not each.fixed]
    for variable in free:
        low, high = variable.bounds
        if low is not None and high is not None and low > high:
            raise InputError(f"the bounds of {variable.name} cross: {low:g} is above {high:g}")

    if (solver or "").lower().startswith(INTEGER_SOLVERS):
        return
    solver = solver or "the default solver"
    if discrete := [each.name for each in free if not each.is_continuous()]:
        raise InputError(
            f"the model has the binary or integer variable {listing(discrete)}, which "
            f"{solver} would treat as continuous: fix it, or name a solver such as bonmin or scip"
        )
    for ordered_set in m.component_data_objects(pyo.SOSConstraint, active=True):
        raise InputError(f"{solver} would ignore the special ordered set {ordered_set.name}")


def _users_constraints(m: pyo.Block, parts: Sequence[OpfBlock]) -> Iterator[pyo.Constraint]:
    ours = {id(part.m.component(name)) for part in parts for name in COMPONENTS}
    for constraints in m.component_objects(pyo.Constraint, active=True):
        if id(constraints) not in ours:
            yield from (each for each in constraints.values() if each.active)
