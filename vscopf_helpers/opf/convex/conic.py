"""Run a CVXPY problem through a conic solver, and say truthfully how that ended."""

from difflib import get_close_matches
from typing import Any

import cvxpy as cp
import numpy as np

from ... import progress
from ...errors import InputError
from .certificate import Boxes, Gap, shortfall

ACCURACY = 5e-7  # relative, in the objective
GAP_SHARE = 0.06  # of that, for the duality gap
# On large grids Clarabel's residuals level off near its default of 1e-8.
CLARABEL = {"tol_feas": 1e-7}
# A residual is charged many times over, so go on until the solver stalls.
CERTIFYING: dict[str, Any] = dict.fromkeys(["tol_feas", "tol_gap_rel", "tol_gap_abs"], 1e-11)
CERTIFYING |= {"chordal_decomposition_enable": False, "accept_unknown": True}
CERTIFYING |= {"static_regularization_constant": 1e-7, "max_iter": 60}  # it breaks down less often
USEFUL = 1e-2
SCS = {"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iters": 200_000}
TIME_LIMITS = {"CLARABEL": "time_limit", "SCS": "time_limit_secs"}
PACKAGES = {"GUROBI": "gurobipy", "COPT": "coptpy", "SCIP": "pyscipopt", "NAG": "naginterfaces"}
PACKAGES |= {name: name.lower() for name in ("MOSEK", "ECOS", "QOCO", "CVXOPT", "CPLEX", "XPRESS")}
STATUS = {
    cp.OPTIMAL: "optimal",
    cp.INFEASIBLE: "infeasible",
    cp.UNBOUNDED: "unbounded",
    cp.USER_LIMIT: "iteration_limit",
}


def run(
    problem: cp.Problem, name: str | None, accuracy: float = ACCURACY, boxes: Boxes | None = None
) -> tuple[str, Gap | None]:
    """Solve, and return the status. Solvers other than Clarabel and SCS keep their own accuracy.

    With `boxes` on the variables, also how far below the value a bound lies. An inexact
    solve that has such a bound within `USEFUL` counts as optimal.
    """
    name = (name or "CLARABEL").upper()
    known = {"CLARABEL": {"tol_gap_rel": GAP_SHARE * accuracy} | CLARABEL, "SCS": dict(SCS)}
    if not (seconds := progress.seconds_left()):
        return "time_limit", None
    options = known[name] | {TIME_LIMITS[name]: min(seconds, 1e6)} if name in known else {}
    if certify := boxes is not None and name == "CLARABEL":
        options |= CERTIFYING
    try:
        data, chain, inverse = problem.get_problem_data(
            name, solver_opts={"accept_unknown": True} if certify else {}
        )
    except cp.SolverError:
        raise InputError(_why_not(name)) from None
    try:
        raw = chain.solve_via_data(problem, data, solver_opts=options)
    except cp.SolverError:
        return "solver_error", None
    if not progress.seconds_left():
        return "time_limit", None
    # Not `unpack_results`: it warns of what our status says, and no thread can safely mute that.
    solution = chain.invert(raw, inverse)
    if solution.status in cp.settings.ERROR:
        return "solver_error", None
    with np.errstate(all="ignore"):
        problem.unpack(solution)
    status = STATUS.get(problem.status, "inaccurate")
    if (
        boxes
        and certify
        and status in ("optimal", "inaccurate", "iteration_limit")
        and np.isfinite(problem.value)
    ):
        gap = shortfall(data, np.array(raw.x), np.array(raw.z), boxes)
        if gap.size <= USEFUL * max(abs(problem.value), 1):
            return "optimal", gap
    if status == "optimal" and name in known and _objective_error(data, raw) > accuracy:
        return "inaccurate", None
    return status, None


def _why_not(name: str) -> str:
    if name in cp.installed_solvers():
        return f"{name} is installed, but cannot solve this conic model; leave the solver unset"
    if name in PACKAGES:
        return f"{name} is not installed: run `pip install {PACKAGES[name]}`"
    near = get_close_matches(name, [*PACKAGES, *cp.installed_solvers()], 1)
    hint = f"did you mean {near[0]}?" if near else "Clarabel and SCS come with it"
    return f"CVXPY has no solver {name!r} here; {hint}"


def _objective_error(data: dict[str, Any], raw: Any) -> float:
    """How far the residuals may move the objective.

    Clarabel tests them against the largest entries of the solution, and so can report success
    while the objective is wrong in its fifth digit.
    """
    x, z, s = map(
        np.array, [raw[k] for k in "xys"] if isinstance(raw, dict) else [raw.x, raw.z, raw.s]
    )
    objective = data["c"] @ x + (x @ data["P"] @ x / 2 if "P" in data else 0)
    primal = data["A"] @ x + s - data["b"]
    dual = data["A"].T @ z + data["c"] + (data["P"] @ x if "P" in data else 0)
    return float(abs(dual) @ abs(x) + abs(primal) @ abs(z)) / max(abs(objective), 1)
