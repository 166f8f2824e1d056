"""The blocks of the paper's AC OPF (8), as terms of a `Program`, in polar coordinates and per unit.

`pyomo_formulation.py` states the same blocks in Pyomo.
"""

import numpy as np

from ...grid.costs import Cost
from ...grid.network import Network
from ...grid.ratings import Ratings
from ..problem import Problem
from .program import OBJECTIVE, ONE, Phasors, PowerRows, Program, Terms


def add_cost(program: Program, cost: Cost, output: np.ndarray, price: float) -> list[Terms]:
    """The objective's terms for  sum_i f_i(output_i) / price.                       (8a)

    f_i is  c0 + c1 output + c2 output^2,  or a variable above each line of a piecewise-linear cost.
    """
    c0, c1, c2 = cost.coefficients[:, :3].T / price
    terms = [
        Terms.of(OBJECTIVE, c0),
        Terms.of(OBJECTIVE, c1, output),
        Terms.of(OBJECTIVE, c2, output, times=output),
    ]
    for g, (slopes, intercepts) in cost.lines.items():
        # level - slope * output >= intercept
        level = program.variables(np.max(slopes * program.x[output[g]] + intercepts) / price)
        rows = program.rows(low=intercepts / price, high=np.inf)
        program.add(rows, 1, level)
        program.add(rows, -slopes / price, output[g])
        terms.append(Terms.of(OBJECTIVE, 1, level))
    return terms


def add_power_balance(
    program: Program, net: Network, V: Phasors, *, pg: np.ndarray, qg: np.ndarray
) -> PowerRows:
    """P_Gi - P_i(V) = P_Di   and   Q_Gi - Q_i(V) = Q_Di   at every bus.              (8b, 8c)"""
    load = net.load - net.held  # DC lines count as negative load
    rows = PowerRows(p=program.rows(load.real), q=program.rows(load.imag))
    program.add(rows.p[net.generator_bus], 1, pg)
    program.add(rows.q[net.generator_bus], 1, qg)
    subtract_injections(program, rows, net, V)
    return rows


def subtract_injections(program: Program, rows: PowerRows, net: Network, V: Phasors) -> None:
    """Take  P_i + jQ_i = sum_j V_i conj(Y_ij V_j)  from the rows of each bus i.      (4)"""
    Y = net.Y.tocoo()
    i, j = Y.row, Y.col
    program.add_flow(rows[i], -Y.data, V[i], V[j])


def add_power_factors(
    program: Program, problem: Problem, *, pg: np.ndarray, qg: np.ndarray
) -> None:
    """Q - ratio * P = 0:  a dispatchable load keeps its power factor."""
    for g, ratio in problem.power_factors.items():
        if ratio:
            # The limits on P now imply those on Q.
            program.low[qg[g]] = -np.inf
            program.high[qg[g]] = np.inf
            row = program.rows(0)
            program.add(row, 1, qg[g])
            program.add(row, -ratio, pg[g])


def add_currents(
    program: Program, problem: Problem, V: Phasors, buses: np.ndarray, start: np.ndarray
) -> np.ndarray:
    """Variables u_j >= |S_j| / |V_j|, for buses whose S_j is a variable:

        u_j (a_j + jb_j) = S_j(V) / |V_j|,      a_j^2 + b_j^2 <= 1

    Unlike a square or a root, this keeps its accuracy as S_j vanishes. `start` is S_j / |V_j|.
    """
    size = abs(start) + problem.least_current
    u = program.variables(size, low=problem.least_current)
    a = program.variables(start.real / size)
    b = program.variables(start.imag / size)
    rows = program.rows(low=-np.inf, high=np.ones(len(buses)))
    program.add(rows, 1, a, times=a)
    program.add(rows, 1, b, times=b)

    zeros = np.zeros(len(buses))
    current = PowerRows(p=program.rows(zeros), q=program.rows(zeros))
    program.add(current.p, -1, u, times=a)
    program.add(current.q, -1, u, times=b)
    Y = problem.net.Y[buses].tocoo()
    angle_only = Phasors(np.full(len(buses), ONE), V.va[buses])
    program.add_flow(current[Y.row], Y.data, angle_only[Y.row], V[Y.col])
    return u


def add_line_limits(program: Program, net: Network, V: Phasors, kinds: tuple[str, ...]) -> None:
    """The limits of these `kinds`, at both ends of each rated branch. With p + jq = S_ij / rating:

    "real"       -1 <= p <= 1                                                        (8g)
    "current"    p^2 + q^2 - |V_i|^2 <= 0                                            (8h)
    "apparent"   p^2 + q^2 <= 1,   and the branches' angle limits
    """
    if not kinds:
        return
    p, q, vm = _add_end_flows(program, net, V, most_p=1 if "real" in kinds else np.inf)
    if "current" in kinds:
        rows = program.rows(low=-np.inf, high=np.zeros(len(p)))
        program.add(rows, 1, p, times=p)
        program.add(rows, 1, q, times=q)
        program.add(rows, -1, vm, times=vm)
    if "apparent" in kinds:
        rows = program.rows(low=-np.inf, high=np.ones(len(p)))
        program.add(rows, 1, p, times=p)
        program.add(rows, 1, q, times=q)
        _add_angle_limits(program, net, V.va)


def _add_end_flows(
    program: Program, net: Network, V: Phasors, most_p: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The variables p, q and |V_i| at each end i of each rated branch; the from ends come first.

    -rating * (p + jq) + V_i conj(y_ii V_i) + V_i conj(y_ij V_j) = 0
    """
    rated = np.isfinite(net.rating)
    i = np.r_[net.from_bus[rated], net.to_bus[rated]]
    j = np.r_[net.to_bus[rated], net.from_bus[rated]]
    y_ii = np.r_[net.y_ff[rated], net.y_tt[rated]] + Ratings(net).end_shunts[:, rated].ravel()
    y_ij = np.r_[net.y_ft[rated], net.y_tf[rated]]
    rating = np.tile(net.rating[rated], 2)

    zeros = np.zeros(len(i))
    p = program.variables(zeros, low=-most_p, high=most_p)
    q = program.variables(zeros)
    rows = PowerRows(p=program.rows(zeros), q=program.rows(zeros))
    program.add(rows.p, -rating, p)
    program.add(rows.q, -rating, q)
    program.add_flow(rows, y_ii, V[i], V[i])
    program.add_flow(rows, y_ij, V[i], V[j])
    return p, q, V.vm[i]


def _add_angle_limits(program: Program, net: Network, va: np.ndarray) -> None:
    """angmin <= the from end's angle - the to end's <= angmax"""
    low, high = net.angle_limits
    limited = np.isfinite(low) | np.isfinite(high)
    rows = program.rows(low=low[limited], high=high[limited])
    program.add(rows, 1, va[net.from_bus[limited]])
    program.add(rows, -1, va[net.to_bus[limited]])
