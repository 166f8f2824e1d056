"""The blocks of the paper's AC OPF (8) in Pyomo, in polar coordinates and per unit.

Variables are indexed as in the case: by bus number and by generator row. Numbers go in as Python's
own, with which Pyomo builds expressions faster than with NumPy's.
"""

import cmath
from typing import TypeAlias

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import NumericValue

from ...grid.network import Network
from ...grid.ratings import Ratings
from ..problem import Problem
from .model import LEAST_VMIN

Expression: TypeAlias = NumericValue | float


def add_variables(m: pyo.Block, net: Network) -> None:
    """P_G, Q_G and |V| within their limits (8d) to (8f), and angles, fixed at a reference bus."""
    buses = net.buses.index.tolist()
    units = net.generators.index.tolist()
    vmin = np.maximum(net.buses.vmin.to_numpy(), LEAST_VMIN)
    m.vm = _bounded(buses, vmin, net.buses.vmax.to_numpy())
    m.va = pyo.Var(buses)
    m.pg = _bounded(units, *net.limits("p"))
    m.qg = _bounded(units, *net.limits("q"))
    for i in net.fixed_angles:
        m.va[buses[i]].fix(float(np.angle(net.voltage[i])))


def _bounded(labels: list[int], low: np.ndarray, high: np.ndarray) -> pyo.Var:
    limits = zip(low.tolist(), high.tolist(), strict=True)
    return pyo.Var(labels, bounds=dict(zip(labels, limits, strict=True)))


def add_cost(m: pyo.Block, problem: Problem) -> None:
    """m.cost = sum_i f_i(P_Gi) in $/h, plus any cost of Q.                          (8a)

    f_i is a polynomial, or a variable above each line of a piecewise-linear cost.
    """
    m.piecewise = pyo.VarList()
    m.above_lines = pyo.ConstraintList()
    price = problem.price
    terms = []
    for quantity, variables in (("p", m.pg), ("q", m.qg)):
        cost = problem.costs[quantity]
        outputs = list(variables.values())
        for output, coefficients in zip(outputs, cost.coefficients.tolist(), strict=True):
            terms += [c * output**power for power, c in enumerate(coefficients) if c]
        for g, (slopes, intercepts) in cost.lines.items():
            level = m.piecewise.add()  # the cost over the price, which is well scaled
            if None not in outputs[g].bounds:  # or it drifts off, in a block whose cost is not used
                dearest = (np.outer(slopes, outputs[g].bounds) + intercepts[:, None]).max()
                level.setub(float(dearest / price) + 1)
            for slope, intercept in zip(slopes / price, intercepts / price, strict=True):
                m.above_lines.add(level >= float(slope) * outputs[g] + float(intercept))
            terms.append(price * level)
    m.cost = pyo.Expression(expr=sum(terms))


def add_power_balance(m: pyo.Block, net: Network) -> None:
    """P_Gi - P_i(V) = P_Di   and   Q_Gi - Q_i(V) = Q_Di   at every bus.              (8b, 8c)"""
    P, Q = _injections(m, net)
    P_G = _at_buses(net, m.pg)
    Q_G = _at_buses(net, m.qg)
    load = net.load - net.held  # DC lines count as negative load
    P_D = load.real.tolist()
    Q_D = load.imag.tolist()
    # To Pyomo, a pair (body, value) is an equation.
    m.p_balance = pyo.Constraint(range(net.size), rule=lambda _, i: (P_G[i] - P[i], P_D[i]))
    m.q_balance = pyo.Constraint(range(net.size), rule=lambda _, i: (Q_G[i] - Q[i], Q_D[i]))


def _injections(m: pyo.Block, net: Network) -> tuple[list[Expression], list[Expression]]:
    """P_i + jQ_i = sum_j V_i conj(Y_ij V_j)                                         (4)"""
    vm, va = list(m.vm.values()), list(m.va.values())
    P: list[Expression] = [0] * net.size
    Q: list[Expression] = [0] * net.size
    Y = net.Y.tocoo()
    for i, j, y in zip(Y.row.tolist(), Y.col.tolist(), Y.data.tolist(), strict=True):
        if i == j:
            p = y.real * vm[i] ** 2
            q = -y.imag * vm[i] ** 2
        else:
            p, q = _flow(y, vm[i], vm[j], angle=va[i] - va[j])
        P[i] = P[i] + p
        Q[i] = Q[i] + q
    return P, Q


def _flow(
    y: complex, vm_i: Expression, vm_j: Expression, angle: Expression
) -> tuple[Expression, Expression]:
    """P and Q of V_i conj(y V_j), where `angle` is that of V_i less that of V_j."""
    size = abs(y) * vm_i * vm_j
    phase = angle - cmath.phase(y)
    return size * pyo.cos(phase), size * pyo.sin(phase)


def _at_buses(net: Network, output: pyo.Var) -> list[Expression]:
    """The units' output, summed at each bus."""
    total: list[Expression] = [0] * net.size
    for bus, variable in zip(net.generator_bus.tolist(), output.values(), strict=True):
        total[bus] = total[bus] + variable
    return total


def add_power_factors(m: pyo.Block, problem: Problem) -> None:
    """Q = ratio * P:  a dispatchable load keeps its power factor."""
    m.power_factor = pyo.ConstraintList()
    for g, ratio in problem.power_factors.items():
        if ratio:
            unit = problem.net.generators.index[g]
            m.qg[unit].bounds = None, None  # those on P imply them
            m.power_factor.add(m.qg[unit] == ratio * m.pg[unit])


def add_line_limits(m: pyo.Block, net: Network, kinds: tuple[str, ...]) -> None:
    """The limits of these `kinds`, at both ends of each rated branch. With p + jq = S_ij / |V_i|:

    "apparent"   |V_i|^2 (p^2 + q^2) <= rating^2,   and the branches' angle limits
    "real"       -rating <= |V_i| p <= rating                                        (8g)
    "current"    p^2 + q^2 <= rating^2                                               (8h)

    The squares are divided by the rating, which keeps them of the size of a power.
    """
    m.line_limit = pyo.ConstraintList()
    if not kinds:
        return
    vm, va = list(m.vm.values()), list(m.va.values())
    shunt_from, shunt_to = Ratings(net).end_shunts
    from_ends = (net.from_bus, net.to_bus, net.y_ff + shunt_from, net.y_ft)
    to_ends = (net.to_bus, net.from_bus, net.y_tt + shunt_to, net.y_tf)
    for ends in (from_ends, to_ends):
        for k in np.flatnonzero(np.isfinite(net.rating)):
            i, j, y_ii, y_ij = (array[k].item() for array in ends)
            rating = net.rating[k].item()
            p, q = _flow(y_ij, 1, vm[j], angle=va[i] - va[j])
            p = p + y_ii.real * vm[i]
            q = q - y_ii.imag * vm[i]
            if "apparent" in kinds:
                m.line_limit.add(vm[i] ** 2 * (p**2 + q**2) / rating <= rating)
            if "real" in kinds:
                m.line_limit.add((-rating, vm[i] * p, rating))
            if "current" in kinds:
                m.line_limit.add((p**2 + q**2) / rating <= rating)
    if "apparent" in kinds:
        _add_angle_limits(m, net)


def _add_angle_limits(m: pyo.Block, net: Network) -> None:
    """angmin <= the from end's angle - the to end's <= angmax"""
    va = list(m.va.values())
    low, high = net.angle_limits
    for k in np.flatnonzero(np.isfinite(low) | np.isfinite(high)):
        across = va[net.from_bus[k]] - va[net.to_bus[k]]
        m.line_limit.add((low[k].item(), across, high[k].item()))


def add_current(m: pyo.Block, problem: Problem, j: int, start: complex) -> None:
    """m.bus_current[bus].u >= |S_j| / |V_j|,  for the bus in position j, whose S_j is a variable:

        u (a + jb) = S_j(V) / |V_j|,      a^2 + b^2 <= 1

    Unlike a square or a root, this keeps its accuracy as S_j vanishes. `start` is S_j / |V_j|.
    """
    net = problem.net
    bus = net.buses.index[j]
    row = net.Y[[j]].tocoo()
    neighbours = zip(net.buses.index[row.col].tolist(), row.data.tolist(), strict=True)
    parts = [_flow(y, 1, m.vm[k], angle=m.va[bus] - m.va[k]) for k, y in neighbours]

    size = abs(start) + problem.least_current
    current = m.bus_current[bus]
    current.u = pyo.Var(initialize=size, bounds=(problem.least_current, None))
    current.a = pyo.Var(initialize=start.real / size)
    current.b = pyo.Var(initialize=start.imag / size)
    current.real = pyo.Constraint(expr=current.u * current.a == sum(p for p, _ in parts))
    current.imag = pyo.Constraint(expr=current.u * current.b == sum(q for _, q in parts))
    current.direction = pyo.Constraint(expr=current.a**2 + current.b**2 <= 1)
