"""The formulations as parts of a user's own model: `add_opf`, `relax` and `solve_model`.

Pyomo and CVXPY each take a second to import, so only the one that is used is imported.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import isclose
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import progress
from ..checks import checking_arguments
from ..display import html
from ..errors import InputError
from ..grid.case import CaseSource
from ..opf.problem import JointModel, Problem, TakesRows
from ..opf.rows import solve_together
from ..opf.solution import Solution
from ..opf.thresholds import per_load_bus
from ..opf.verification import checked
from ..statuses import SolveStatus
from .for_threshold import for_threshold
from .result import Result, Threshold
from .solve import LineLimits, pose
from .words import ENDINGS, explain, with_warnings

if TYPE_CHECKING:
    import cvxpy as cp
    import pyomo.environ as pyo

    from ..opf.convex.socp import Relaxation

SAME_COST = 1e-6  # relative; an objective this near to the blocks' costs is their sum
OPTIMA = {
    "ac": "a local optimum, in which every block passed the independent check",
    "socp": "the relaxation's optimum: the objective is a bound, and no block is a power flow",
}


@dataclass(frozen=True)
class _Part:
    """One OPF of a model, and its threshold: as the user gave it, and as `levels` by load bus."""

    opf: TakesRows
    threshold: Threshold
    levels: np.ndarray


@dataclass(eq=False)
class SolvedModel:
    """What `solve_model` returns. `solved[block]` is the `Result` of a block or a relaxation.

    Attributes:
        status: "optimal", or one of the other statuses of a `Result`.
        message: one line on what kind of optimum this is, or why there is none.
        objective: its value; None unless the status is "optimal".
        solve_seconds: the time taken, without building the model.
    """

    status: SolveStatus
    message: str
    objective: float | None
    solve_seconds: float
    _results: list[tuple[object, Result]] = field(repr=False)

    def __getitem__(self, block: object) -> Result:
        for own, result in self._results:
            if own is block:
                return result
        name = getattr(block, "name", repr(block))
        raise InputError(f"{name:.60} is none of this model's OPF blocks or relaxations")

    def _repr_html_(self) -> str:
        values = {
            "objective_value": self.objective,
            "blocks": len(self._results),
            "solve_seconds": self.solve_seconds,
        }
        return html.card("Model", self.message, values, notes=[])


@checking_arguments
def add_opf(
    block: "pyo.Block",
    case: CaseSource,
    threshold: Threshold = None,
    *,
    line_limits: LineLimits = (),
) -> None:
    """Put the AC OPF of a case on a Pyomo block, without an objective. `solve_model` solves it.

    The block gets the variables `vm` and `va` by bus number, and `pg` and `qg` by generator row, in
    per unit and radians. If the case has costs, it also gets the expression `cost`, in $/h.

    Args:
        block: a `ConcreteModel`, a block, or one member of an indexed block.
        case: a case's name or file, a pandapower net, a PYPOWER dict or a `Case`.
        threshold: the least C-index: None; a number; {bus: threshold}; or a sequence over the load
            buses.
        line_limits: the flows to hold within the ratings: any of "apparent", "real" and "current".

    Raises:
        InputError: if the case or an argument is at fault, or the block has an OPF already.

    Example:
        >>> import pyomo.environ as pyo
        >>> import vscopf_helpers as vh
        >>> m = pyo.ConcreteModel()
        >>> vh.add_opf(m, "case39", threshold=0.83)
        >>> m.objective = pyo.Objective(expr=m.cost)
        >>> round(vh.solve_model(m).objective)
        43668
    """
    from ..opf.ac.pyomo_block import OpfBlock, check_is_free

    check_is_free(block)
    problem = pose(case, line_limits)
    threshold, levels = _levels(problem, threshold)
    block.opf_part = _Part(OpfBlock(block, problem, problem.start), threshold, levels)
    if problem.net.case.costs is None:
        block.del_component("cost")  # it would be 0, and look like one


@checking_arguments
def relax(
    case: CaseSource, threshold: Threshold = None, *, line_limits: LineLimits = ()
) -> "Relaxation":
    """The SOCP relaxation of a case's OPF, for a CVXPY problem that `solve_model` solves.

    It has `pg`, `qg`, `c_ii`, `c` and `s` in per unit, by position in the tables of its `net`, and
    `cost()` in $/h. The arguments are those of `add_opf`.

    Example:
        >>> import cvxpy as cp
        >>> import vscopf_helpers as vh
        >>> relaxed = vh.relax("case39", threshold=0.83)
        >>> problem = cp.Problem(cp.Minimize(relaxed.cost()))
        >>> round(vh.solve_model(problem, [relaxed]).objective)
        42612
    """
    from ..opf.convex.socp import Relaxation

    problem = pose(case, line_limits, model="socp")
    relaxation = Relaxation(problem)
    part = _Part(relaxation, *_levels(problem, threshold))
    vars(relaxation)["opf_part"] = part  # as on a block, although its class does not know of it
    return relaxation


@checking_arguments
def solve_model(
    formulation: "pyo.Block | cp.Problem",
    relaxations: "Sequence[Relaxation] | Relaxation" = (),
    *,
    solver: str | None = None,
    time_limit: float | None = None,
    quiet: bool = False,
) -> SolvedModel:
    """Solve a model that is built around OPFs, with the stability rows that they turn out to need.

    Afterwards its variables hold the optimum. If there is none, they hold no new values.

    Args:
        formulation: a Pyomo model with blocks from `add_opf`, or a CVXPY problem.
        relaxations: those from `relax` that a CVXPY problem uses. Their constraints are added.
        solver: a Pyomo solver's name for the former, a CVXPY solver's for the latter.
        time_limit: in seconds, for the whole call.
        quiet: hide the progress of a long call.

    Returns:
        A `SolvedModel`. A failure to solve raises nothing: see its `status` and `message`. Each
        block's prices are in the units of the objective.

    Raises:
        InputError: if the model has no OPF, not just one objective, a variable of another model, or
            an integer variable that the solver cannot keep whole.

    Example:
        >>> import pyomo.environ as pyo
        >>> import vscopf_helpers as vh
        >>> case = vh.load_case("case9")
        >>> m = pyo.ConcreteModel()
        >>> m.hour = pyo.Block(range(2))
        >>> for hour, load in enumerate([0.8, 1.0]):
        ...     vh.add_opf(m.hour[hour], case.scaled(load), threshold=0.9)
        >>> m.ramp = pyo.Constraint(expr=m.hour[1].pg[2] - m.hour[0].pg[2] <= 0.1)
        >>> m.objective = pyo.Objective(expr=m.hour[0].cost + m.hour[1].cost)
        >>> solved = vh.solve_model(m)
        >>> early, late = (solved[hour].generators.p_mw[2] for hour in m.hour.values())
        >>> solved.status, round(late - early)
        ('optimal', 10)
    """
    with progress.watching("solve_model", time_limit, quiet):
        started = perf_counter()
        blocks, joint = _joined(formulation, relaxations, solver)
        parts = [block.opf_part for block in blocks]
        solutions = solve_together(joint, [part.levels for part in parts])
        solutions = [_checked(*pair) for pair in zip(parts, solutions, strict=True)]
        if all(solution.status == "optimal" for solution in solutions):
            return _solved(blocks, solutions, joint.objective, started)
        joint.forget()
        return _failed(blocks, solutions, started)


def _levels(problem: Problem, threshold: Threshold) -> tuple[Threshold, np.ndarray]:
    match threshold:
        case None | str("none"):
            return None, np.full(len(problem.net.load_buses), -np.inf)
        case str("auto"):
            raise InputError('a block takes no threshold "auto": find one with `max_threshold`')
    return threshold, per_load_bus(problem.net, threshold)


def _joined(formulation: Any, relaxations: Any, solver: str | None) -> tuple[list[Any], JointModel]:
    """The blocks or the relaxations of a model, and what solves them together."""
    library, _, _ = type(formulation).__module__.partition(".")
    given = list(relaxations) if np.iterable(relaxations) else [relaxations]
    if library == "cvxpy":
        from ..opf.convex.joint_model import JointConicModel

        blocks = list({id(each): each for each in given}.values())
        if not blocks or not all(map(_is_opf, blocks)):
            raise InputError("give a CVXPY problem with the list of its relaxations, from `relax`")
        return blocks, JointConicModel(formulation, blocks, solver)

    from ..opf.ac.joint_model import JointPyomoModel, active_blocks

    if given:
        raise InputError("relaxations go with a CVXPY problem; a Pyomo model holds its own blocks")
    blocks = list(filter(_is_opf, active_blocks(formulation)))
    if not blocks:
        raise InputError("the model has no active block from `add_opf`")
    for block in blocks:
        block.opf_part.opf.m = block  # Pyomo may have moved the components from another
    return blocks, JointPyomoModel(formulation, [block.opf_part.opf for block in blocks], solver)


def _is_opf(block: object) -> bool:
    return isinstance(getattr(block, "opf_part", None), _Part)


def _checked(part: _Part, solution: Solution) -> Solution:
    problem = part.opf.problem
    return checked(problem, solution, part.levels) if problem.model == "ac" else solution


def _failed(blocks: list[Any], solutions: list[Solution], started: float) -> SolvedModel:
    """No block has numbers if one has none."""
    failure = next(solution for solution in solutions if solution.status != "optimal")
    message = ENDINGS[failure.status]
    for k, (block, solution) in enumerate(zip(blocks, solutions, strict=True)):
        if cause := _cause(block.opf_part, solution):
            name = getattr(block, "name", f"relaxation {k}")
            message = f"in {name}, {cause}" if len(blocks) > 1 else cause
            if block is not blocks[-1]:
                message += ". It is the first to fail, and a later one may be worse"
            break
    results = []
    for block in blocks:
        part = block.opf_part
        result = Result.of(part.opf.problem, failure, started, threshold=part.threshold)
        results.append((block, replace(result, message=message)))
    return SolvedModel(failure.status, message, None, perf_counter() - started, results)


def _cause(part: _Part, solution: Solution) -> str:
    """Why this OPF is to blame for the failure; empty if it is not known to be."""
    problem = part.opf.problem
    if solution.status == "optimal":
        return ""
    can_stand_alone = problem.model == "ac" or problem.net.case.costs is not None
    if solution.status == "infeasible" and can_stand_alone:
        alone = for_threshold(problem, part.threshold, perf_counter())
        return f"even on its own, {alone.message}" if alone.status == "infeasible" else ""
    words = explain(problem, solution)
    return "" if words == ENDINGS[solution.status] else words


def _solved(
    blocks: list[Any], solutions: list[Solution], objective: float, started: float
) -> SolvedModel:
    parts = [block.opf_part for block in blocks]
    problems = [part.opf.problem for part in parts]
    costs = sum(p.objective.value(s) for p, s in zip(problems, solutions, strict=True))
    is_their_sum = isclose(objective, costs, rel_tol=SAME_COST)
    message = OPTIMA[problems[0].model]
    results = []
    for block, part, solution in zip(blocks, parts, solutions, strict=True):
        solution = replace(solution, own_objective=None if is_their_sum else objective)
        result = Result.of(part.opf.problem, solution, started, threshold=part.threshold)
        results.append((block, with_warnings(replace(result, message=f"a part of {message}"))))
    return SolvedModel("optimal", message, objective, perf_counter() - started, results)
