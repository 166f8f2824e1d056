"""The voltage set points of a redispatch, and what it costs to change them."""

import numpy as np

from ..problem import Problem
from .program import Program

# For a bus with this much room to its reactive limit, as a share of the power scale, it costs as
# much to drift from its set point as to move it.
NEAR_LIMIT = 1e-2


def add_set_points(
    program: Program, problem: Problem, *, vm: np.ndarray, qg: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Variables for each bus's set point, and variables whose sum joins the scaled cost.

    A set point is the bus's |V|, except in a redispatch with reactive limits. There, as in a power
    flow, the voltage of a bus at a limit drifts, and that counts as no change:

        set point = |V| + drift at qmax - drift at qmin
    """
    redispatch = problem.redispatch
    if redispatch is None:
        return vm, np.empty(0, int)
    net = problem.net
    own = abs(net.voltage)
    weight = redispatch.voltage_weight * net.base / problem.price

    set_point = vm.copy()
    penalties = []
    if redispatch.q_limits:
        buses = net.q_limited
        set_point[buses] = program.variables(own[buses])
        rows = program.rows(np.zeros(len(buses)))
        program.add(rows, 1, set_point[buses])
        program.add(rows, -1, vm[buses])
        price = weight / (NEAR_LIMIT * problem.power_scale)
        sag = (own - program.x[vm])[buses]
        for side in (1, -1):
            drift = program.variables(np.maximum(side * sag, 0), low=0)
            program.add(rows, -side, drift)
            penalties.append(_only_at_limit(program, problem, drift, qg, side=side, price=price))

    # level >= weight * |set point - own|
    buses = redispatch.regulated
    level = program.variables(weight * abs(program.x[set_point] - own)[buses])
    for slope in (weight, -weight):
        rows = program.rows(low=-slope * own[buses], high=np.inf)
        program.add(rows, 1, level)
        program.add(rows, -slope, set_point[buses])
    return set_point, np.concatenate([level, *penalties])


def _only_at_limit(
    program: Program,
    problem: Problem,
    drift: np.ndarray,
    qg: np.ndarray,
    *,
    side: int,
    price: float,
) -> np.ndarray:
    """Variables for  price * drift * |limit - Q|,  at qmax if `side` is 1, and at qmin if it is -1.

    That product must be 0. As a constraint it would leave the solver no room, so it has a price.
    """
    net = problem.net
    buses = net.q_limited
    qmin, qmax = net.limits("q")
    limit = net.at_buses(np.where(net.regulating, qmax if side > 0 else qmin, 0))[buses]
    is_finite = np.isfinite(limit)
    program.high[drift[~is_finite]] = 0

    penalty = program.variables(np.zeros(len(buses)))
    rows = program.rows(np.zeros(len(buses)))
    program.add(rows, -1 / price, penalty)
    program.add(rows, side * np.where(is_finite, limit, 0), drift)
    units = np.flatnonzero(net.regulating & np.isin(net.generator_bus, buses))
    k = np.searchsorted(buses, net.generator_bus[units])
    program.add(rows[k], -side, drift[k], times=qg[units])
    return penalty
