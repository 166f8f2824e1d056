"""The result for a C-index threshold: none, a given one, or the largest attainable.

A threshold is what the user states. Its `levels` are that as one number for each load bus.
"""

import math
from dataclasses import replace

import numpy as np

from .. import progress
from ..opf.ac.model import SETTLED
from ..opf.cheapest import opf_at_levels, plain_opf
from ..opf.problem import Problem
from ..opf.solution import Solution
from ..opf.thresholds import ROUGH, estimate_largest, per_load_bus, raise_thresholds, round_down
from ..opf.verification import TOLERANCE
from ..statuses import SolveStatus
from .result import Result, Threshold

NO_LOAD_BUS = "every bus has a generator, so there is no C-index: this is the plain OPF"
# After these, neither a lower threshold nor a better start would help.
FINAL: tuple[SolveStatus, ...] = ("optimal", "unbounded", "time_limit")
# The estimate of the largest threshold may violate its rows by this much, and so be too high.
ESTIMATE_EXCESS = ROUGH / 5


def for_threshold(problem: Problem, threshold: Threshold, started: float) -> Result:
    """The cheapest dispatch at `threshold`, or why there is none. See `Result.of` for `started`."""
    match threshold:
        case None | str("none"):
            return Result.of(problem, plain_opf(problem), started)
        case str("auto"):
            return _at_largest(problem, started)
    return _at_given(problem, threshold, started)


def _at_given(problem: Problem, threshold: Threshold, started: float) -> Result:
    levels = per_load_bus(problem.net, threshold)
    if not problem.index.size:
        return _without_load_bus(problem, started)
    if not np.isfinite(levels).any():  # no bus has a threshold
        return Result.of(problem, plain_opf(problem), started, threshold=threshold)

    vmax = problem.net.buses.vmax.to_numpy()[problem.net.load_buses]
    is_hopeless = (levels > vmax).any()  # since C_i <= |V_i|
    solution = Solution("infeasible") if is_hopeless else opf_at_levels(problem, levels)
    if solution.status not in FINAL:
        solution = _after_failure(problem, levels, solution)
    return Result.of(problem, solution, started, threshold=threshold)


def _after_failure(problem: Problem, levels: np.ndarray, failure: Solution) -> Solution:
    """Find out whether the levels are to blame. If not, the AC model gets a second try."""
    highest = raise_thresholds(problem.ac, levels)
    if highest.status == "optimal" and highest.surplus >= 0:
        if problem.model == "ac":
            return _solve_from(problem, levels, highest)
        return _blame_solver(problem, failure, highest)
    if progress.time_is_up():
        return Solution("time_limit", note="no dispatch was found at the threshold")
    if highest.status == "optimal":
        return Solution("infeasible", note=_shortfall_in_words(levels, highest.surplus))
    return failure


def _at_largest(problem: Problem, started: float) -> Result:
    """At the AC model's largest threshold, rounded down, whichever model is asked for.

    Two decimals need only an estimate, unless that lies near a multiple of 0.01 or proves too high.
    """
    if not problem.index.size:
        return _without_load_bus(problem, started)

    estimate = estimate_largest(problem.ac)
    threshold = round_down(estimate.surplus - ESTIMATE_EXCESS)
    if estimate.status != "optimal":
        return _at_exact_largest(problem, started, near=None)
    if threshold != round_down(estimate.surplus + ROUGH):
        return _at_exact_largest(problem, started, near=estimate)

    solution = opf_at_levels(problem, per_load_bus(problem.net, threshold), near=estimate)
    if solution.status not in FINAL:
        return _at_exact_largest(problem, started, near=None)
    if solution.status == "time_limit":
        solution = replace(solution, note=f"the largest threshold is about {estimate.surplus:.3f}")
    return Result.of(problem, solution, started, threshold=threshold)


def _at_exact_largest(problem: Problem, started: float, near: Solution | None) -> Result:
    highest = raise_thresholds(problem.ac, near=near)
    if highest.status != "optimal":
        return Result.of(problem, highest, started)
    # If all load can be shed, the largest is a voltage limit: a round number that leaves no room.
    threshold = round_down(highest.surplus - TOLERANCE)
    solution = _solve_from(problem, per_load_bus(problem.net, threshold), highest)
    # That the search only settled matters little to two decimals.
    warnings = [] if highest.note in ("", SETTLED) else [highest.note]
    return Result.of(problem, solution, started, threshold=threshold, warnings=warnings)


def _without_load_bus(problem: Problem, started: float) -> Result:
    return Result.of(problem, plain_opf(problem), started, warnings=[NO_LOAD_BUS])


def _solve_from(problem: Problem, levels: np.ndarray, attaining: Solution) -> Solution:
    """Solve from a dispatch that is known to attain the levels."""
    solution = opf_at_levels(problem, levels, near=attaining)
    if solution.status in ("optimal", "unbounded"):
        return solution
    return _blame_solver(problem, solution, attaining)


def _blame_solver(problem: Problem, failure: Solution, attaining: Solution) -> Solution:
    """A failure at levels that an AC dispatch attains: it cannot be called infeasible."""
    if problem.extend and problem.model != "ac":
        return failure  # the AC dispatch need not meet what the user added to the relaxation
    note = f"the threshold is attainable for {problem.objective.in_words(attaining)}"
    if failure.note:
        note = f"{failure.note}; {note}"
    if failure.status == "infeasible":
        return Solution("solver_error", note=note)
    return Solution(failure.status, note=note)


def _shortfall_in_words(levels: np.ndarray, surplus: float) -> str:
    if not (levels == levels[0]).all():
        return f"the thresholds are infeasible: lowered by {-surplus:.6f}, all are attainable"
    largest = math.floor(1e6 * (levels[0] + surplus)) / 1e6  # rounded down, to stay attainable
    return f"threshold {levels[0]:g} is infeasible: the largest attainable is {largest}"
