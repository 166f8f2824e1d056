"""Are the paper's dispatches globally optimal? Bounds, many starts, and cuts."""

from typing import Any, Literal

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from ..dispatch.solve import pose, solve
from ..errors import InputError
from ..grid.case import Case
from ..opf.ac import ac_model
from ..opf.convex import conic
from ..opf.convex.sdp import SemidefiniteRelaxation
from ..opf.guess import Guess
from ..opf.problem import Problem
from ..opf.rows import solve_exact
from ..opf.verification import checked
from ..stability.power_flow import dc_angles
from .gains import optimal_cost, required

CLOSED = 0.01  # percent: a gap below the digits of Table I needs no more cuts


def bounds(case: Case, threshold: float | Literal["auto"] | None) -> dict[str, Any]:
    """Each relaxation's gap to the AC cost, in percent, and each model's time."""
    ac = required(solve(case, threshold))
    socp = required(solve(case, ac.threshold, model="socp"))
    sdp = required(solve(case, ac.threshold, model="sdp"))
    return {
        "threshold": ac.threshold,
        "ac_cost": ac.cost,
        "sdp_cost": sdp.cost,
        "rank_one": sdp.rank_one,
        "socp_gap": _percent_gap(optimal_cost(socp), optimal_cost(ac)),
        "sdp_gap": _percent_gap(optimal_cost(sdp), optimal_cost(ac)),
        "ac_seconds": ac.solve_seconds,
        "socp_seconds": socp.solve_seconds,
        "sdp_seconds": sdp.solve_seconds,
    }


def many_starts(case: Case, threshold: float, starts: int) -> dict[str, Any]:
    """The AC model from seeded random starts: how many converge, and the range of their costs."""
    problem = pose(case)
    thresholds = np.full(problem.index.size, threshold)
    rng = np.random.default_rng(0)
    costs = []
    for _ in range(starts):
        model = ac_model(problem, _random_start(problem, rng))
        found = checked(problem, solve_exact(model, thresholds), thresholds)
        if found.status == "optimal":
            costs.append(problem.objective.value(found))
    return {
        "converged": len(costs),
        "least": min(costs, default=None),
        "most": max(costs, default=None),
    }


def tightened(case: Case, threshold: float, rounds: int, pairs: int) -> dict[str, Any]:
    """The SDP's certified gap, in percent, before and after rounds of cuts on its loosest pairs.

    A branch has  |V|^2 L = P^2 + Q^2,  where L is its squared current. The relaxation allows a
    larger L. A cut is an upper limit on L that every dispatch no dearer than the AC one obeys.

    The gap before the cuts is that of `bounds`. It is not taken from the model that gets the cuts:
    where the solver stalls, two solves that differ only by rounding certify different bounds.
    """
    ac = required(solve(case, threshold))
    uncut = required(solve(case, threshold, model="sdp"))
    problem = ac.problem
    # The stability rows that either model needed.
    rows = np.array(list(ac.solution.row_prices | uncut.solution.row_prices))
    A = sp.csr_array(problem.index.rows(rows))
    sdp = SemidefiniteRelaxation(problem)
    sdp.add_stability_rows(rows, A, np.full(len(rows), threshold))

    # Both costs are in units of a typical marginal cost.
    cost = sdp.cost() / problem.price
    ac_cost = optimal_cost(ac) / problem.price
    no_dearer = _cost_at_most(sdp, ac_cost)

    gaps = [_percent_gap(optimal_cost(uncut), optimal_cost(ac))]
    _certified_minimum(sdp, cost)  # its solution shows which pairs are loosest
    while len(gaps) <= rounds and gaps[-1] > CLOSED:
        for pair in _loosest_first(sdp)[:pairs]:
            _add_cut(sdp, pair, no_dearer)
        gaps.append(_percent_gap(_certified_minimum(sdp, cost), ac_cost))
    least = np.fmin.reduce(gaps)  # passes over a round without a bound
    return {"before": gaps[0], "after": least, "rounds": len(gaps) - 1}


def _percent_gap(bound: float, cost: float) -> float:
    return 100 * (1 - np.divide(bound, cost))


def _random_start(problem: Problem, rng: np.random.Generator) -> Guess:
    """Outputs and magnitudes drawn within their limits, with the angles of a DC power flow."""
    net = problem.net
    largest = problem.demand  # stands in for an infinite limit
    p = rng.uniform(*np.clip(net.limits("p"), -largest, largest))
    q = rng.uniform(*np.clip(net.limits("q"), -largest, largest))
    vm = rng.uniform(net.buses.vmin, net.buses.vmax)
    va = dc_angles(net, net.scheduled(p).real)
    return Guess(vm=vm, va=va, generation=p + 1j * q)


def _certified_minimum(
    sdp: SemidefiniteRelaxation, objective: cp.Expression, *also: cp.Constraint
) -> float:
    """A certified lower bound on `objective`, or NaN. The variables then hold this solution."""
    program = cp.Problem(cp.Minimize(objective), [*sdp.constraints, *also])
    _, gap = conic.run(program, boxes=sdp.boxes)
    if gap is None or not gap.certified:
        return np.nan
    return program.value - gap.size


def _loosest_first(sdp: SemidefiniteRelaxation) -> np.ndarray:
    """The pairs of neighbours, by the power that their excess current absorbs in the last solve."""
    pairs = sdp.lifting
    excess = pairs.L.value - (pairs.P.value**2 + pairs.Q.value**2) / sdp.c_ii.value[pairs.near]
    absorbed = excess * abs(pairs.drop**2 / sdp.net.impedance[pairs.lead])
    return np.argsort(-absorbed)


def _add_cut(sdp: SemidefiniteRelaxation, pair: int, no_dearer: cp.Constraint) -> None:
    """Add  min(c_ii) L <= secant(P) + secant(Q),  if the ranges of all three are certified.

    Between `low` and `high`,  P^2 <= secant(P) = (low + high) P - low high.
    """
    pairs = sdp.lifting
    least_c_ii = _certified_minimum(sdp, sdp.c_ii[pairs.near[pair]], no_dearer)
    secants = []
    for flow in (pairs.P[pair], pairs.Q[pair]):
        low = _certified_minimum(sdp, flow, no_dearer)
        high = -_certified_minimum(sdp, -flow, no_dearer)
        if not np.isfinite([least_c_ii, low, high]).all():
            return
        secants.append((low + high) * flow - low * high)
    sdp.constraints.append(least_c_ii * pairs.L[pair] <= sum(secants))


def _cost_at_most(sdp: SemidefiniteRelaxation, limit: float) -> cp.Constraint:
    """cost / price <= limit,  as a cone without a variable of its own, which would have no box."""
    real, reactive = sdp.problem.costs["p"], sdp.problem.costs["q"]
    if real.lines or reactive.lines or reactive.coefficients.any():
        raise InputError("the cuts need polynomial costs, on real power only")
    # Divided by |limit|, it reads  sum(quadratic pg^2) <= room.
    constant, linear, quadratic = real.coefficients[:, :3].T / sdp.problem.price / abs(limit)
    room = np.sign(limit) - constant.sum() - linear @ sdp.pg
    roots = cp.multiply(np.sqrt(quadratic), sdp.pg)
    return cp.SOC((room + 1) / 2, cp.hstack([roots, (room - 1) / 2]))
