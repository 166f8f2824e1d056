"""Cost against verified loading margin, for four ways of asking for stability."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..assessment.assess import assess
from ..dispatch.alternatives import largest_vcpi, solve_with_vcpi_limit
from ..dispatch.result import Result
from ..dispatch.solve import max_threshold, solve
from ..errors import NotSolvedError
from ..grid.case import Case
from ..grid.network import Network
from .gains import percent_change, required

METHODS = ("C-index", "VCPI", "Voltage floor", "Direct")


def best_margin(case: Case, plain_margin: float) -> float:
    """The largest margin that a dispatch is found to have: ask for far too much."""
    result = solve(case, margin=10 * plain_margin)
    if result.best_margin is None:
        raise NotSolvedError(result.message, result.status)
    return result.best_margin


def price_curve(case: Case, method: str, points: int = 8) -> dict[str, Any]:
    """From the plain OPF to nearly the most that `method` can ask. Changes are in percent."""
    plain = required(solve(case, None))
    base = required(assess(plain)).loading_margin or np.nan
    shares, rows = np.linspace(0, 0.98, points + 1)[1:], []
    for level, result in _results(case, method, plain, base, shares):
        row = {"level": level, "outcome": result.status, "seconds": result.solve_seconds}
        if result.status == "optimal":
            row["margin"] = margin = assess(result).loading_margin
            row["margin_gain"] = percent_change(margin, base)
            row["premium"] = percent_change(result.cost, plain.cost)
            if method == "C-index":
                row["bound"] = percent_change(solve(case, level, model="socp").cost, plain.cost)
        rows.append(row)
    return {"method": method, "points": rows}


def same_margin(case: Case) -> dict[str, Any]:
    """What the paper's dispatch pays for its margin, and what that margin costs if asked for."""
    plain, paper = required(solve(case, None)), required(solve(case))
    margin = required(assess(paper)).loading_margin
    direct, timed = required(solve(case, margin=margin)), solve(case, paper.threshold)
    costs = np.array([paper.cost, direct.cost]) - plain.cost
    return {
        "plain_margin": assess(plain).loading_margin,
        "margin": margin,
        "c_index_premium": costs[0],
        "direct_premium": costs[1],
        "c_index_seconds": timed.solve_seconds,
        "direct_seconds": direct.solve_seconds,
    }


def _results(
    case: Case, method: str, plain: Result, margin: float, shares: np.ndarray
) -> Iterator[tuple[float, Result]]:
    def between(low: Any, high: Any) -> list[float]:
        return (low + shares * (high - low)).tolist()

    if method == "C-index":
        levels = between(plain.c_index_min, required(max_threshold(case)).threshold)
        yield from ((t, solve(case, t)) for t in levels)
    elif method == "Direct":
        yield from ((m, solve(case, margin=m)) for m in between(margin, best_margin(case, margin)))
    elif method == "VCPI":
        levels = between(worst := largest_vcpi(plain), 0.6 * worst)
        yield from ((limit, solve_with_vcpi_limit(case, limit)) for limit in levels)
    else:
        net = Network(case)
        loads = net.buses.index[net.load_buses]
        for floor in between(plain.case.buses.vm[loads].min(), _highest_floor(case, loads)):
            raised = case.copy()
            raised.buses.loc[loads, "vmin"] = raised.buses.vmin[loads].clip(lower=floor)
            yield floor, solve(raised, None)


def _highest_floor(case: Case, loads: Any) -> float:
    def maximise_floor(m: pyo.ConcreteModel) -> None:
        m.floor = pyo.Var(initialize=0.9)
        m.above_floor = pyo.Constraint(list(loads), rule=lambda m, bus: m.vm[bus] >= m.floor)
        m.objective.expr = 1e-4 * m.objective.expr - 10 * m.floor

    return float(required(solve(case, None, extend=maximise_floor)).case.buses.vm[loads].min())
