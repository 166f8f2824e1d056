"""The ways to a dispatch without a margin: plain, or at given or automatic thresholds."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .. import progress
from ..opf.ac import ac_model
from ..opf.ac.model import SETTLED
from ..opf.convex import convex_model
from ..opf.problem import Model, Problem, Solution
from ..opf.rows import solve_dense, solve_exact, solve_sparse
from ..opf.thresholds import ROUGH, estimate_largest, per_load_bus, raise_thresholds, round_down
from ..opf.verification import checked
from .outcome import Outcome

NO_LOAD_BUS = "every bus has a generator, so there is no C-index: this is the plain OPF"
FINAL = ("optimal", "unbounded", "time_limit")


def plain(problem: Problem) -> Outcome:
    return Outcome(_attempt(problem, None))


def at_threshold(problem: Problem, threshold: Any) -> Outcome:
    """Solve; on failure, find out whether the thresholds are to blame."""
    levels = per_load_bus(problem.net, threshold)
    if not problem.index.size:
        return replace(plain(problem), warnings=[NO_LOAD_BUS])
    if not np.isfinite(levels).any():
        return replace(plain(problem), threshold=threshold)
    hopeless = (levels > problem.net.buses.vmax.to_numpy()[problem.net.load_buses]).any()
    solution = Solution("infeasible") if hopeless else _attempt(problem, levels)
    if solution.status in FINAL:
        return Outcome(solution, threshold, levels)
    best = raise_thresholds(problem.ac, levels)
    if best.status == "optimal" and best.surplus >= 0:
        solution = (
            _from_attained(problem, levels, best)
            if problem.model == "ac"
            else _no_fault_of(problem, solution, best)
        )
    elif not progress.seconds_left():
        solution = Solution("time_limit", note="no dispatch was found at the threshold")
    elif best.status == "optimal":
        solution = Solution("infeasible", note=_shortfall(levels, best.surplus))
    return Outcome(solution, threshold, levels)


def automatic(problem: Problem) -> Outcome:
    """At the largest threshold of the AC model, whichever model is asked for.

    Two decimals need only an estimate, unless that is just below the next or proves too high.
    """
    if not problem.index.size:
        return replace(plain(problem), warnings=[NO_LOAD_BUS])
    guess = estimate_largest(problem.ac)
    threshold, near = (
        round_down(guess.surplus - ROUGH / 5),
        guess if guess.status == "optimal" else None,
    )
    if near and threshold == round_down(guess.surplus + ROUGH):
        levels = per_load_bus(problem.net, threshold)
        if (solution := _attempt(problem, levels, guess)).status == "time_limit":
            solution = replace(solution, note=f"the largest threshold is about {guess.surplus:.3f}")
        if solution.status in FINAL:
            return Outcome(solution, threshold, levels)
        near = None
    if (best := raise_thresholds(problem.ac, near=near)).status != "optimal":
        return Outcome(best)
    levels = per_load_bus(problem.net, threshold := round_down(best.surplus))
    warnings = [best.note] if best.note not in ("", SETTLED) else []
    return Outcome(_from_attained(problem, levels, best), threshold, levels, warnings)


def _attempt(problem: Problem, levels: np.ndarray | None, near: Solution | None = None) -> Solution:
    progress.stage("plain OPF" if levels is None else f"OPF at threshold {levels.max():g}")
    model = _new_model(problem, near)
    if levels is None:
        solution = model.solve()
    elif problem.rows == "exact":
        solution = solve_exact(model, levels, near)
    elif problem.rows == "dense":
        solution = solve_dense(model, levels)
    else:
        solution, levels = solve_sparse(model, levels), None
    return checked(problem, solution, levels) if problem.model == "ac" else solution


def _new_model(problem: Problem, start: Solution | None) -> Model:
    if problem.model == "ac":
        return ac_model(problem, start)
    return convex_model(problem)


def _from_attained(problem: Problem, levels: np.ndarray, best: Solution) -> Solution:
    return _no_fault_of(problem, _attempt(problem, levels, best), best)


def _no_fault_of(problem: Problem, solution: Solution, best: Solution) -> Solution:
    """A threshold that `best` attains is not infeasible, unless a relaxation was extended."""
    if solution.status in ("optimal", "unbounded") or (problem.extend and problem.model != "ac"):
        return solution
    cost = f"{problem.cost(best.generation):,.2f} $/h"
    note = f"{solution.note}{'; ' * bool(solution.note)}the threshold is attainable for {cost}"
    return Solution(solution.status.replace("infeasible", "solver_error"), note=note)


def _shortfall(levels: np.ndarray, surplus: float) -> str:
    if not (levels == levels[0]).all():
        return f"the thresholds are infeasible: lowered by {-surplus:.6f}, all are attainable"
    largest = math.floor(1e6 * (levels[0] + surplus)) / 1e6
    return f"threshold {levels[0]:g} is infeasible: the largest attainable is {largest}"
