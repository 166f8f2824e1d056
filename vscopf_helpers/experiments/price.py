"""Cost against verified loading margin, for four ways of asking for stability."""

from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from ..assessment.assess import assess
from ..dispatch.result import Result
from ..dispatch.solve import solve
from ..errors import NotSolvedError
from ..grid.case import Case
from ..grid.network import Network
from .alternatives import largest_vcpi, solve_with_vcpi_limit
from .gains import optimal_cost, percent_change, required, threshold_range

METHODS = ("C-index", "VCPI", "Voltage floor", "Direct")
OUT_OF_REACH = 10  # times the plain OPF's margin: no dispatch has that much
LAST_SHARE = 0.98  # of the way to the most that can be asked, so that the last point is feasible
LOWEST_VCPI = 0.6  # times the plain OPF's largest VCPI: the end of that method's range
# The search for the highest voltage floor keeps a little of the cost: the floor alone is flat.
COST_WEIGHT = 1e-4
FLOOR_WEIGHT = 10


def best_margin(case: Case, plain_margin: float) -> float:
    """The largest margin that a dispatch is found to have: ask for far too much."""
    result = solve(case, margin=OUT_OF_REACH * plain_margin)
    if result.best_margin is None:
        raise NotSolvedError(result.message, result.status)
    return result.best_margin


def price_curve(case: Case, method: str, points: int = 8) -> dict[str, Any]:
    """From the plain OPF to nearly the most that `method`, one of `METHODS`, can ask.

    Each point has the `level` asked for. If it was solved, it has its `margin`, and in percent of
    the plain OPF's its `margin_gain`, its cost `premium` and, for the C-index, the SOCP's `bound`.
    """
    plain = required(solve(case, None))
    plain_margin = required(assess(plain)).loading_margin or np.nan
    start, end = _range_of_levels(case, method, plain, plain_margin)
    shares = np.linspace(0, LAST_SHARE, points + 1)[1:]
    rows = []
    for level in (start + shares * (end - start)).tolist():
        result = _solve_at(case, method, level)
        row = {"level": level, "outcome": result.status, "seconds": result.solve_seconds}
        if result.status == "optimal":
            margin = assess(result).loading_margin
            row["margin"] = margin
            row["margin_gain"] = percent_change(margin, plain_margin)
            row["premium"] = percent_change(result.cost, plain.cost)
            if method == "C-index":
                row["bound"] = percent_change(solve(case, level, model="socp").cost, plain.cost)
        rows.append(row)
    return {"method": method, "points": rows}


def same_margin(case: Case) -> dict[str, Any]:
    """What the paper's dispatch pays for its margin, and what that margin costs if asked for.

    The premiums are in $/h over the plain OPF.
    """
    plain = required(solve(case, None))
    paper = required(solve(case))
    margin = required(assess(paper)).loading_margin
    direct = required(solve(case, margin=margin))
    at_known_threshold = solve(case, paper.threshold)  # timed without the search for a threshold
    return {
        "plain_margin": assess(plain).loading_margin,
        "margin": margin,
        "c_index_premium": optimal_cost(paper) - optimal_cost(plain),
        "direct_premium": optimal_cost(direct) - optimal_cost(plain),
        "c_index_seconds": at_known_threshold.solve_seconds,
        "direct_seconds": direct.solve_seconds,
    }


def _range_of_levels(
    case: Case, method: str, plain: Result, plain_margin: float
) -> tuple[float, float]:
    """The plain OPF's level in the method's own measure, and the most that can be asked."""
    if method == "C-index":
        return threshold_range(case, plain)
    if method == "Direct":
        return plain_margin, best_margin(case, plain_margin)
    if method == "VCPI":
        largest = largest_vcpi(plain)
        return largest, LOWEST_VCPI * largest
    loads = _load_buses(case)
    return plain.case.buses.vm[loads].min(), _highest_floor(case, loads)


def _solve_at(case: Case, method: str, level: float) -> Result:
    if method == "C-index":
        return solve(case, level)
    if method == "Direct":
        return solve(case, margin=level)
    if method == "VCPI":
        return solve_with_vcpi_limit(case, level)
    loads = _load_buses(case)
    raised = case.copy()
    raised.buses.loc[loads, "vmin"] = raised.buses.vmin[loads].clip(lower=level)
    return solve(raised, None)


def _load_buses(case: Case) -> pd.Index:
    net = Network(case)
    return net.buses.index[net.load_buses]


def _highest_floor(case: Case, loads: pd.Index) -> float:
    """The highest voltage that all of `loads` can have at once."""

    def maximise_floor(m: pyo.ConcreteModel) -> None:
        m.floor = pyo.Var(initialize=0.9)
        m.above_floor = pyo.Constraint(list(loads), rule=lambda m, bus: m.vm[bus] >= m.floor)
        m.objective.expr = COST_WEIGHT * m.objective.expr - FLOOR_WEIGHT * m.floor

    highest = required(solve(case, None, extend=maximise_floor))
    return float(highest.case.buses.vm[loads].min())
