"""What a result says: how its solve ended, and what to beware of."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..errors import listing
from ..grid.network import Network
from ..grid.ratings import Ratings
from ..opf.ac.model import SETTLED, STATIONARY
from ..opf.problem import Problem
from ..opf.solution import Solution
from ..opf.thresholds import per_load_bus
from ..statuses import SolveStatus

if TYPE_CHECKING:
    from .result import Result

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
OVERLOAD = 1.0001  # a branch that is held at its rating passes it by the solver's tolerance
ON_THRESHOLD = 1e-6  # a C-index this near its threshold is on it, as far as a solver can tell
BRANCHES_NAMED = 5
RELAXED_LOAD = "the current of a unit that holds no voltage is relaxed"
CHECKED_SOLVERS = ("clarabel", "scs")  # the conic solvers whose accuracy we can check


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
    moves = problem.objective.moves(solution)
    if moves is not None and moves.empty:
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


def with_warnings(result: Result) -> Result:
    """`result`, with warnings on the request and, if there is a dispatch, on that."""
    problem = result.problem
    warnings = list(result.warnings)
    if problem.gamma is not None and problem.rows != "sparse":
        warnings.append(f"gamma has no effect on {problem.rows} rows, only on sparse ones")
    if problem.rows != "exact" and result.threshold is None and result.status == "optimal":
        warnings.append(f"{problem.rows} rows have no effect without a threshold")
    if result.status == "optimal":
        warnings += _on_dispatch(result)
        warnings += _on_threshold(result)
        warnings = list(dict.fromkeys(warnings))
    return replace(result, warnings=warnings)


def _on_dispatch(result: Result) -> Iterator[str]:
    problem = result.problem
    if result.solution.note:
        yield result.solution.note

    yield from _on_objective(result.solution)
    yield from _on_overloads(result)

    if problem.model != "ac" and problem.solver and problem.solver.lower() not in CHECKED_SOLVERS:
        yield f"the cost is as accurate as {problem.solver} says: we cannot check that"

    units = problem.net.generators
    if (units.pc1 != units.pc2).any():
        yield "generator capability curves are not modelled, only the P and Q limits"

    if result.moved is not None:
        changed = result.moved.index[result.moved.change_mw != 0]
        loads = changed.intersection(units.index[problem.net.is_load])
        if len(loads):
            yield f"this redispatch changes load: generator {listing(loads)} is a dispatchable load"


def _on_objective(solution: Solution) -> Iterator[str]:
    if solution.own_objective is not None:
        yield (
            "`cost` is that of these units alone, and not what was optimised: the objective is "
            f"{solution.own_objective:,.7g}, and prices are in its units"
        )
    if solution.own_cost is not None:
        yield f"`cost` leaves out additions to `m.cost`, whose total is {solution.own_cost:,.2f}"


def _on_overloads(result: Result) -> Iterator[str]:
    ratings = Ratings(result.problem.net)
    branches = result.branches
    is_overloaded = branches.loading_percent > OVERLOAD * ratings.limit_percent
    by_mva = branches[is_overloaded & ~ratings.by_current]
    if len(by_mva):
        yield f"above the MVA rating: branch {_worst_first(by_mva)}; see the line limits option"
    by_current = branches[is_overloaded & ratings.by_current]
    if len(by_current):
        yield (
            f"above the current limit: branch {_worst_first(by_current)}; see the line limits "
            'option "current", which needs a `max_loading_percent`'
        )


def _worst_first(branches: pd.DataFrame) -> str:
    named = listing(
        (
            f"{branch.from_bus}-{branch.to_bus} at {branch.loading_percent:.1f} %"
            for branch in branches.sort_values("loading_percent", ascending=False).itertuples()
        ),
        BRANCHES_NAMED,
    )
    return f"{named} in the table `branches`" if len(branches) > BRANCHES_NAMED else named


def _on_threshold(result: Result) -> Iterator[str]:
    if result.threshold is None:
        return
    levels = per_load_bus(result.problem.net, result.threshold)
    if not np.isfinite(levels).any():
        return

    _, slacks = result.point.index.weakest(result.solution.vm, count=1, threshold=levels)
    slack = slacks.min(initial=np.inf)  # the least of C_i - levels_i
    if slack < -ON_THRESHOLD:
        cause = "the sparse rows approximate" if result.problem.rows == "sparse" else RELAXED_LOAD
        yield f"{cause}: the true C-index falls {-slack:.2g} short"
    elif ON_THRESHOLD < slack < np.inf and result.binding.empty:
        effect = result.problem.objective.verb
        yield (
            f"the threshold does not bind: it {effect} nothing, and the smallest C-index is "
            f"{result.c_index_min:.4f}"
        )
    if levels.max() <= 0:
        yield "a threshold that is not positive certifies nothing about the Jacobian"
