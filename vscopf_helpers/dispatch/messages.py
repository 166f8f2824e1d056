"""How a solve ended, and what to beware of in its result, in words."""

from dataclasses import replace
from time import perf_counter

import numpy as np

from ..errors import listing
from ..opf.ac.model import SETTLED, STATIONARY
from ..opf.problem import Problem, Solution
from .outcome import Outcome
from .result import Result

ENDINGS = {
    "infeasible": "the solver found no dispatch that meets all limits",
    "iteration_limit": "the solver reached its iteration limit",
    "inaccurate": "the solver stopped short of the required accuracy",
    "time_limit": "the time limit was reached",
    "unbounded": "the cost has no lower bound",
    "solver_error": "the solver failed",
    "check_failed": "the solver's answer failed the independent check",
}


def report(problem: Problem, outcome: Outcome, started: float) -> Result:
    seconds = perf_counter() - started
    solution, warnings = outcome.solution, problem.net.warnings + outcome.warnings
    if problem.gamma is not None and problem.rows != "sparse":
        warnings.append(f"gamma has no effect on {problem.rows} rows, only on sparse ones")
    message = explain(problem, solution)
    if solution.status == "optimal" and outcome.best_margin:
        message += "; continuation confirms its margin"
        if left_out := len(outcome.unsecured) + outcome.skipped:
            message += f", except for {left_out} outages"
    known = solution.status, message, problem.model, outcome.threshold, seconds, warnings
    result = Result(
        *known, problem, solution, outcome.best_margin, outcome.best_margin_mw, outcome.unsecured
    )
    if solution.status != "optimal":
        return result
    return replace(result, warnings=[*dict.fromkeys(warnings + caveats(result, outcome.levels))])


def explain(problem: Problem, solution: Solution) -> str:
    """One line on how a solve ended."""
    if solution.status == "optimal":
        if solution.rank_one:
            return (
                "a lower bound on the cost, from a solution of rank one: these voltages attain it"
            )
        if solution.certified:
            return "a certified lower bound on the cost, not a power flow solution"
        if problem.model != "ac":
            return "the relaxation's optimum: a lower bound on the cost, not a power flow solution"
        kinds = {STATIONARY: "stationary point", SETTLED: "settled point"}
        kind = kinds.get(solution.note, "local optimum")
        return f"a {kind} that passed the independent check"
    if solution.status == "time_limit":
        return "; ".join(filter(None, [ENDINGS["time_limit"], solution.note]))
    net = problem.net
    capacity = np.bincount(net.island[net.generator_bus], net.generators.pmax)
    load = np.bincount(net.island, net.buses.pd - net.base * net.held.real)
    if (load > capacity).any():
        short = np.argmax(load - capacity)
        where = f" in the island of bus {net.buses.index[net.island == short][0]}" * (len(load) > 1)
        return (
            f"the load of {load[short]:,.1f} MW{where} exceeds the generating capacity of "
            f"{capacity[short]:,.1f} MW"
        )
    if solution.status in ("infeasible", "not_converged") and solution.note:
        return solution.note
    return ": ".join(filter(None, [ENDINGS[solution.status], solution.note]))


def caveats(result: Result, levels: np.ndarray | None = None) -> list[str]:
    """Warnings on an optimal result, whose thresholds were `levels`."""
    problem, solution = result.problem, result.solution
    notes = [solution.note] if solution.note else []
    branches = result.branches.sort_values("loading_percent", ascending=False)
    if len(above := branches[branches.loading_percent > 100.01]):
        worst = listing(
            f"{b.from_bus}-{b.to_bus} at {b.loading_percent:.1f} %" for b in above.itertuples()
        )
        notes.append(f"above the MVA rating: branch {worst}; see the line limits option")
    if problem.model != "ac" and (problem.solver or "clarabel").lower() not in ("clarabel", "scs"):
        notes.append(f"the cost is as accurate as {problem.solver} says: we cannot check that")
    if (problem.net.generators.pc1 != problem.net.generators.pc2).any():
        notes.append("generator capability curves are not modelled, only the P and Q limits")
    if levels is not None and levels.size:
        slack = result.point.index.weakest(solution.vm, 1, levels)[1].min(initial=np.inf)
        if slack < -1e-6:
            notes.append(f"the sparse rows approximate: the true C-index falls {-slack:.2g} short")
        elif 1e-6 < slack < np.inf and result.binding.empty:
            notes.append(
                f"the threshold does not bind: it costs nothing, and the smallest C-index is "
                f"{result.c_index_min:.4f}"
            )
        if levels.max() <= 0:
            notes.append("a threshold that is not positive certifies nothing about the Jacobian")
    return notes
