"""Are the paper's dispatches globally optimal? Bounds, many starts, and cuts."""

from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from ..dispatch.solve import pose, solve
from ..errors import InputError
from ..grid.case import Case
from ..opf.ac import ac_model
from ..opf.convex import conic
from ..opf.convex.sdp import SemidefiniteRelaxation
from ..opf.problem import Solution
from ..opf.rows import solve_exact
from ..opf.verification import checked
from ..stability.power_flow import dc_angles
from .gains import required

CLOSED = 0.01  # percent


def bounds(case: Case, threshold: Any) -> dict[str, Any]:
    """Each relaxation's gap to the AC cost, in percent, and each model's time."""
    ac = required(solve(case, threshold))
    socp, sdp = (required(solve(case, ac.threshold, model=m)) for m in ("socp", "sdp"))
    costs = np.array([ac.cost, socp.cost, sdp.cost])
    row = {
        "threshold": ac.threshold,
        "ac_cost": ac.cost,
        "sdp_cost": sdp.cost,
        "rank_one": sdp.rank_one,
    }
    row |= dict(zip(["socp_gap", "sdp_gap"], 100 * (1 - costs[1:] / costs[0]), strict=True))
    return row | {f"{result.model}_seconds": result.solve_seconds for result in (ac, socp, sdp)}


def many_starts(case: Case, threshold: float, starts: int) -> dict[str, Any]:
    """The AC model from seeded random voltages and outputs within their limits."""
    problem, rng, costs = pose(case), np.random.default_rng(0), []
    net, levels = problem.net, np.full(problem.index.size, threshold)
    for _ in range(starts):
        p, q = (rng.uniform(*np.clip(net.limits(k), -problem.demand, problem.demand)) for k in "pq")
        vm, va = rng.uniform(net.buses.vmin, net.buses.vmax), dc_angles(net, net.scheduled(p).real)
        model = ac_model(problem, Solution("not_converged", vm, va, p + 1j * q))
        if (found := checked(problem, solve_exact(model, levels), levels)).status == "optimal":
            costs.append(problem.cost(found.generation))
    return {
        "converged": len(costs),
        "least": min(costs, default=None),
        "most": max(costs, default=None),
    }


def tightened(case: Case, threshold: float, rounds: int, pairs: int) -> dict[str, Any]:
    """The SDP's certified gap, in percent, after each round of cuts on its loosest pairs.

    A real solution has |V|^2 L = P^2 + Q^2, and the relaxation cheats with a larger L. Among
    solutions no dearer than the AC one, P and Q have a range, over which their squares lie below a
    secant, and |V|^2 has a floor. That caps L.
    """
    ac = required(solve(case, threshold))
    problem, rows = ac.problem, np.array(list(ac.solution.row_prices))
    r, limit = SemidefiniteRelaxation(problem), (ac.cost or 0.0) / problem.price
    r.add_stability(rows, sp.csr_array(problem.index.rows(rows)), np.full(len(rows), threshold))
    x, cost, cheap = r.lifting, r.cost() / problem.price, _at_most(r, limit)

    def least(objective: Any, *more: cp.Constraint) -> float:
        program = cp.Problem(cp.Minimize(objective), [*r.constraints, *more])
        gap = conic.run(program, None, boxes=r.boxes)[1]
        return program.value - gap.size if gap and gap.certified else np.nan

    gaps, c_ii = [100 * (1 - least(cost) / limit)], r.c_ii[x.near]
    while len(gaps) <= rounds and gaps[-1] > CLOSED:
        excess = x.L.value - (x.P.value**2 + x.Q.value**2) / c_ii.value
        for k in np.argsort(-excess * abs(x.drop**2 / problem.net.impedance[x.lead]))[:pairs]:
            floor = least(c_ii[k], cheap)
            ranges = [(v, least(v, cheap), -least(-v, cheap)) for v in (x.P[k], x.Q[k])]
            if np.isfinite([floor, *(low + high for _, low, high in ranges)]).all():
                secants = sum((low + high) * v - low * high for v, low, high in ranges)
                r.constraints.append(floor * x.L[k] <= secants)
        gaps.append(100 * (1 - least(cost) / limit))
    return {"before": gaps[0], "after": np.fmin.reduce(gaps), "rounds": len(gaps) - 1}


def _at_most(r: SemidefiniteRelaxation, limit: float) -> cp.Constraint:
    """cost <= limit, as a cone without a variable of its own, which would have no box."""
    p, q = r.problem.costs.values()
    if p.lines or q.lines or q.coefficients.any():
        raise InputError("the cuts need polynomial costs, on real power only")
    c0, c1, c2 = p.coefficients[:, :3].T / r.problem.price / abs(limit)
    room = np.sign(limit) - c0.sum() - c1 @ r.pg
    return cp.SOC((room + 1) / 2, cp.hstack([cp.multiply(np.sqrt(c2), r.pg), (room - 1) / 2]))
