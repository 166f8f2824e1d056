"""Thresholds as users state them, and the largest one that a grid can attain."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import progress
from ..errors import InputError, listing
from ..grid.network import Network
from ..grid.numbering import Numbering
from .ac import ac_model
from .ac.model import AcModel
from .convex import convex_model
from .problem import Problem
from .rows import solve_exact
from .solution import Solution, Start
from .verification import checked

# Maximising t alone is flat in most variables, and solvers stall on it. Cost, at this weight,
# settles them and lowers t by about 1e-6. The heavier weights are a way in when that fails.
COST_WEIGHT = 1e-5
HEAVIER_WEIGHTS = (1e-1, 1e-2, 1e-3, 1e-4)
# The relaxation is as flat, and on large grids does not reach the accuracy of a cost.
BOUND_ACCURACY = 1e-5
SAME_DECIMALS = 6  # two surpluses that agree this far are one optimum

ROUGH = 5e-4  # the error of an estimate
# An estimate stops at a barrier parameter that grows with the demand, as the objective does.
ROUGH_BARRIER_SHARE = 1e-6
MOST_ROUGH_BARRIER = 2e-4

STALLED = "the search stalled early: a larger threshold may be attainable"


def per_load_bus(
    net: Network, threshold: ArrayLike | Mapping[int, float] | pd.Series
) -> np.ndarray:
    """One threshold for each load bus, -inf where there is none.

    Takes a number, a mapping from bus numbers, or a sequence over the load buses or over all buses.
    Buses that are joined into one get the highest of their thresholds.
    """
    try:
        if isinstance(threshold, Mapping | pd.Series):
            values = _from_bus_numbers(net, pd.Series(threshold, dtype=float))
        else:
            values = np.asarray(threshold, dtype=float)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(
            f"threshold must be 'auto', None, a number or per-bus numbers, not {threshold!r:.40}"
        ) from None
    if values.shape == (len(net.case.buses),) and Numbering(net.case).is_same:
        values = _from_all_buses(net, values)

    count = len(net.load_buses)
    is_number = values.ndim == 0
    if not is_number and values.shape != (count,):
        raise InputError(f"{values.size} thresholds were given for {count} load buses")
    usable = np.isfinite(values) if is_number else values < np.inf
    if not usable.all():
        raise InputError("a threshold is NaN or infinite")
    return np.broadcast_to(values, count).copy()


def _from_bus_numbers(net: Network, given: pd.Series) -> np.ndarray:
    """The load buses' thresholds, from those `given` under the user's bus numbers."""
    numbering = Numbering(net.case)
    if not numbering.is_same:  # a pandapower net's tables have NaN at buses that are not supplied
        given = numbering.for_case(given.dropna())
    joined_to = net.spread(net.buses.index.to_frame()).iloc[:, 0]
    given = given.rename(joined_to).groupby(level=0).max()

    load_buses = net.buses.index[net.load_buses]
    others = given.dropna().index.difference(load_buses)
    if len(others):
        raise InputError(f"thresholds are for load buses, and {listing(others)} is none")
    return given.reindex(load_buses, fill_value=-np.inf).to_numpy()


def _from_all_buses(net: Network, values: np.ndarray) -> np.ndarray:
    """The load buses' thresholds, from one for each bus of the case."""
    in_service = pd.Series(values, net.case.buses.index)[net.members.index]
    by_bus = in_service.groupby(net.position(in_service.index)).max()
    return by_bus.to_numpy()[net.load_buses]


def round_down(threshold: float) -> float:
    """Down to two decimals. The paper only says "slightly decreased"; this gives its values."""
    return math.floor(100 * threshold) / 100


def raise_thresholds(
    problem: Problem, threshold: np.ndarray | None = None, near: Solution | None = None
) -> Solution:
    """The checked AC solution with the largest `surplus` over `threshold` (by default, zero).

        max surplus   s.t. (8b) to (8f), and C_i >= threshold_i + surplus at every load bus

    This is the paper's minimum threshold maximization. It has several local optima on some grids,
    so without `near` each start is tried.
    """
    progress.stage("largest threshold")
    if threshold is None:
        threshold = np.zeros(problem.index.size)
    starts: list[Start] = [near] if near else [*problem.starts]
    return max((_raise_from(problem, threshold, start) for start in starts), key=_merit)


def _merit(solution: Solution) -> tuple[bool, float, bool]:
    """Solved comes first, then the larger surplus, then the one without a reservation."""
    return solution.status == "optimal", round(solution.surplus, SAME_DECIMALS), not solution.note


def _raise_from(problem: Problem, threshold: np.ndarray, start: Start) -> Solution:
    """The largest surplus from one start. If the solver stalls, cost is eased out step by step."""
    model = ac_model(problem, start)
    near = start if isinstance(start, Solution) and start.row_prices else None
    best = _maximise(model, threshold, near, cost_weight=COST_WEIGHT)
    if best.status in ("optimal", "infeasible", "time_limit"):
        return best
    for weight in (*HEAVIER_WEIGHTS, COST_WEIGHT):
        solution = _maximise(model, threshold, near, cost_weight=weight)
        if solution.status != "optimal":
            break
        best = replace(solution, note=STALLED) if weight > COST_WEIGHT else solution
    return best


def _maximise(
    model: AcModel, threshold: np.ndarray, near: Solution | None, *, cost_weight: float
) -> Solution:
    """One checked solve. Its surplus is recomputed from its voltages, so it is truly attained."""
    problem = model.problem
    model.maximise_surplus(cost_weight)
    solution = checked(problem, solve_exact(model, threshold, near))
    if solution.status != "optimal":
        return solution
    _, slack = problem.index_at(solution).weakest(solution.vm, 1, threshold)
    return replace(solution, surplus=float(slack[0]))


def estimate_largest(problem: Problem) -> Solution:
    """A quick `surplus`, good to about `ROUGH`, at a point that has not been checked."""
    progress.stage("largest threshold, roughly")
    model = ac_model(problem, problem.starts[0])
    model.rough = min(ROUGH_BARRIER_SHARE * problem.demand, MOST_ROUGH_BARRIER)
    model.maximise_surplus(COST_WEIGHT)
    return solve_exact(model, np.zeros(problem.index.size), tolerance=ROUGH / 5)


def relaxed_bound(problem: Problem) -> Solution:
    """The relaxation's largest threshold plus its possible error, as a `surplus`."""
    progress.stage("upper bound")
    model = convex_model(
        replace(problem, solver=None), maximise_surplus=True, accuracy=BOUND_ACCURACY
    )
    found = solve_exact(model, np.zeros(problem.index.size))
    if found.bound is not None:  # the SDP's bound allows for its error already
        return replace(found, surplus=found.bound)
    error = BOUND_ACCURACY * max(abs(found.surplus), 1)
    return replace(found, surplus=found.surplus + error)
