"""Run a CVXPY problem through a conic solver, and say truthfully how that ended."""

from difflib import get_close_matches
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.defines import MI_SOCP_SOLVERS

from ... import progress
from ...errors import InputError, listing
from ...statuses import SolveStatus
from .boxes import Boxes
from .certificate import Gap, gap_to_bound
from .standard_form import StandardForm

ACCURACY = 5e-7  # relative, in the objective
GAP_SHARE = 0.06  # of that, for the duality gap; the rest is left for the residuals
USEFUL = 1e-2  # a bound within this share of the objective is an answer, however the solve ended
LONGEST_SECONDS = 1e6  # a finite time limit that stands for none

Options = dict[str, float | bool]
# On large grids Clarabel's residuals level off near its default of 1e-8.
CLARABEL: Options = {"tol_feas": 1e-7}
CERTIFYING: Options = {
    # A certificate charges a residual many times over, so go on until the solver stalls.
    "tol_feas": 1e-11,
    "tol_gap_rel": 1e-11,
    "tol_gap_abs": 1e-11,
    "max_iter": 60,
    "accept_unknown": True,  # a stalled solve still gives its last point
    "chordal_decomposition_enable": False,  # the blocks are cliques already
    "static_regularization_constant": 1e-7,  # it breaks down less often
}
SCS: Options = {"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iters": 200_000}
SCS_INTERRUPTED = -5

# What to `pip install` for each solver that CVXPY can use.
PACKAGES = {
    "GUROBI": "gurobipy",
    "COPT": "coptpy",
    "SCIP": "pyscipopt",
    "NAG": "naginterfaces",
    "MOSEK": "mosek",
    "ECOS": "ecos",
    "QOCO": "qoco",
    "CVXOPT": "cvxopt",
    "CPLEX": "cplex",
    "XPRESS": "xpress",
}
STATUS: dict[str, SolveStatus] = {
    cp.OPTIMAL: "optimal",
    cp.INFEASIBLE: "infeasible",
    cp.UNBOUNDED: "unbounded",
    cp.USER_LIMIT: "iteration_limit",
}
FINAL: tuple[SolveStatus, ...] = ("optimal", "infeasible", "unbounded", "time_limit")
WITH_A_POINT: tuple[SolveStatus, ...] = ("optimal", "inaccurate", "iteration_limit")


def check_integers(program: cp.Problem, solver: str | None) -> None:
    """Refuse a binary or integer variable, unless the solver handles it."""
    if not program.is_mixed_integer() or (solver or "").upper() in MI_SOCP_SOLVERS:
        return
    discrete = [
        variable.name()
        for variable in program.variables()
        if variable.attributes["boolean"] or variable.attributes["integer"]
    ]
    raise InputError(
        f"the model has the binary or integer variable {listing(discrete)}, which "
        f"{solver or 'the default solver'} cannot handle: name one of {', '.join(MI_SOCP_SOLVERS)}"
    )


def run(
    program: cp.Problem,
    solver: str | None = None,
    accuracy: float = ACCURACY,
    boxes: Boxes | None = None,
    for_clarabel: Options | None = None,
) -> tuple[SolveStatus, Gap | None]:
    """Solve `program`, which then holds the values, and return the status.

    With `boxes` on the variables, Clarabel also tells how far below the value a bound lies. An
    inexact solve that has such a bound within `USEFUL` counts as optimal.
    Solvers other than Clarabel and SCS keep their own accuracy.
    """
    solver = (solver or "CLARABEL").upper()
    if solver != "CLARABEL":
        boxes = None  # the certificate reads Clarabel's form of the dual point
        for_clarabel = None
    if progress.time_is_up():
        return "time_limit", None

    options = _options(solver, accuracy, certify=boxes is not None) | (for_clarabel or {})
    status, data, answer = _solve(program, solver, options)

    if boxes is not None and status in WITH_A_POINT and np.isfinite(program.value):
        form = StandardForm.from_cvxpy(data)
        gap = gap_to_bound(form, y=np.array(answer.x), z=np.array(answer.z), boxes=boxes)
        if gap.size <= USEFUL * max(abs(program.value), 1):
            return "optimal", gap
    if status == "optimal" and _objective_error(solver, data, answer) > accuracy:
        return "inaccurate", None
    return status, None


def _options(solver: str, accuracy: float, certify: bool) -> Options:
    seconds = min(progress.seconds_left(), LONGEST_SECONDS)
    if solver == "SCS":
        return SCS | {"time_limit_secs": seconds}
    if solver != "CLARABEL":
        return {}
    options = {"tol_gap_rel": GAP_SHARE * accuracy, "time_limit": seconds} | CLARABEL
    return options | CERTIFYING if certify else options


def _solve(
    program: cp.Problem, solver: str, options: Options
) -> tuple[SolveStatus, dict[str, Any], Any]:
    """The steps of `program.solve`: the solver's own status, its input data and its raw answer.

    `program.solve` itself returns neither of the last two. It also warns of what our status says,
    and no thread can safely mute a warning.
    """
    # CVXPY needs this option too, to read the answer.
    reading = {"accept_unknown": True} if "accept_unknown" in options else {}
    try:
        data, chain, inverse = program.get_problem_data(solver, solver_opts=reading)
    except cp.SolverError:
        raise InputError(_why_unusable(solver)) from None
    try:
        answer = chain.solve_via_data(program, data, solver_opts=options)
    except cp.SolverError:
        return "solver_error", data, None
    if solver == "SCS" and answer["info"]["status_val"] == SCS_INTERRUPTED:
        raise KeyboardInterrupt  # it takes Ctrl-C for itself, and only stops this one solve
    if progress.time_is_up():
        return "time_limit", data, answer
    solution = chain.invert(answer, inverse)
    if solution.status in cp.settings.ERROR:
        return "solver_error", data, answer
    with np.errstate(all="ignore"):
        program.unpack(solution)
    return STATUS.get(program.status, "inaccurate"), data, answer


def _objective_error(solver: str, data: dict[str, Any], answer: Any) -> float:
    """The relative error that the residuals allow; 0 for a solver whose answer we cannot read."""
    if solver == "CLARABEL":
        x, s, z = answer.x, answer.s, answer.z
    elif solver == "SCS":
        x, s, z = answer["x"], answer["s"], answer["y"]
    else:
        return 0.0
    return StandardForm.from_cvxpy(data).objective_error(np.array(x), np.array(s), np.array(z))


def _why_unusable(solver: str) -> str:
    if solver in cp.installed_solvers():
        return f"{solver} is installed, but cannot solve this conic model; leave the solver unset"
    if solver in PACKAGES:
        return f"{solver} is not installed: run `pip install {PACKAGES[solver]}`"
    near = get_close_matches(solver, [*PACKAGES, *cp.installed_solvers()], n=1)
    hint = f"did you mean {near[0]}?" if near else "Clarabel and SCS come with it"
    return f"CVXPY has no solver {solver!r} here; {hint}"
