"""How a solve ended, in words."""

import numpy as np

from ..grid.network import Network
from ..opf.ac.model import SETTLED, STATIONARY
from ..opf.problem import Problem, Solution
from ..statuses import SolveStatus
from .moves import moves

ENDINGS: dict[SolveStatus, str] = {
    "infeasible": "the solver found no dispatch that meets all limits",
    "iteration_limit": "the solver reached its iteration limit",
    "inaccurate": "the solver stopped short of the required accuracy",
    "not_converged": "the search did not converge",
    "time_limit": "the time limit was reached",
    "unbounded": "the cost has no lower bound",
    "solver_error": "the solver failed",
    "check_failed": "the solver's answer failed the independent check",
}


def explain(problem: Problem, solution: Solution) -> str:
    """One line on what kind of optimum `solution` is, or why it is none."""
    status = solution.status
    note = solution.note
    if status == "optimal":
        return _kind_of_optimum(problem, solution)
    if status == "time_limit":
        return f"{ENDINGS[status]}; {note}" if note else ENDINGS[status]
    # A lack of capacity is the cause, however the solver came to fail.
    if lack := _lack_of_capacity(problem.net):
        return lack
    if not note:
        return ENDINGS[status]
    if status in ("infeasible", "not_converged"):
        return note  # it names the threshold or the margin that was missed
    return f"{ENDINGS[status]}: {note}"


def _kind_of_optimum(problem: Problem, solution: Solution) -> str:
    if problem.redispatch and moves(problem.redispatch, solution).empty:
        return "the case's own state, unmoved, which passed the independent check"
    if solution.rank_one:
        return "a lower bound on the cost, from a solution of rank one: these voltages attain it"
    if solution.certified:
        return "a certified lower bound on the cost, not a power flow solution"
    if problem.model != "ac":
        return "the relaxation's optimum: a lower bound on the cost, not a power flow solution"
    kinds = {STATIONARY: "stationary point", SETTLED: "settled point"}
    kind = kinds.get(solution.note, "local optimum")
    return f"a {kind} that passed the independent check"


def _lack_of_capacity(net: Network) -> str:
    """Words on the island whose load exceeds its capacity most; empty if there is none."""
    capacity = np.bincount(net.island[net.generator_bus], net.generators.pmax)
    load = np.bincount(net.island, net.buses.pd - net.base * net.held.real)
    if not (load > capacity).any():
        return ""
    worst = np.argmax(load - capacity)
    where = ""
    if len(load) > 1:
        where = f" in the island of bus {net.buses.index[net.island == worst][0]}"
    return (
        f"the load of {load[worst]:,.1f} MW{where} exceeds the generating capacity of "
        f"{capacity[worst]:,.1f} MW"
    )
