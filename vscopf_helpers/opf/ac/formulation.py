"""The algebra of the AC models, in polar coordinates and per unit.

Variables are indexed as in the case: by bus number and by generator row.
"""

import cmath
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...grid.network import Network
from ..problem import Problem


def bounded(labels: Sequence[int], low: np.ndarray, high: np.ndarray) -> pyo.Var:
    bounds = dict(zip(labels, zip(low.tolist(), high.tolist(), strict=True), strict=True))
    return pyo.Var(list(bounds), bounds=bounds)


def add_variables(m: pyo.Block, net: Network) -> None:
    """Voltages and generator outputs within their limits; the reference angles are fixed."""
    buses, units = net.buses.index.tolist(), net.generators.index.tolist()
    m.vm = bounded(buses, np.maximum(net.buses.vmin.to_numpy(), 1e-3), net.buses.vmax.to_numpy())
    m.va = pyo.Var(buses)
    m.pg = bounded(units, *net.limits("p"))
    m.qg = bounded(units, *net.limits("q"))
    for i in net.reference:
        m.va[buses[i]].fix(float(np.angle(net.voltage[i])))


def transfer(y: complex, vm_i: Any, vm_j: Any, angle: Any) -> tuple[Any, Any]:
    """P and Q of V_i conj(y V_j), where `angle` is that of V_i less that of V_j."""
    size, phase = abs(y) * vm_i * vm_j, angle - cmath.phase(y)
    return size * pyo.cos(phase), size * pyo.sin(phase)


def injections(net: Network, vm: list[Any], va: list[Any]) -> tuple[list[Any], list[Any]]:
    """P_i + jQ_i = sum_j V_i conj(Y_ij V_j)"""
    P, Q = [], []
    starts, columns, entries = net.Y.indptr.tolist(), net.Y.indices.tolist(), net.Y.data.tolist()
    for i in range(net.size):
        terms = [
            transfer(y, vm[i], vm[j], va[i] - va[j])
            if j != i
            else (y.real * vm[i] ** 2, -y.imag * vm[i] ** 2)
            for j, y in zip(
                *(a[starts[i] : starts[i + 1]] for a in (columns, entries)), strict=True
            )
        ]
        P.append(sum(p for p, _ in terms))
        Q.append(sum(q for _, q in terms))
    return P, Q


def at_buses(net: Network, per_generator: Sequence[Any]) -> list[Any]:
    total: list[Any] = [0] * net.size
    for bus, term in zip(net.generator_bus.tolist(), per_generator, strict=True):
        total[bus] = total[bus] + term
    return total


def add_power_balance(m: pyo.Block, net: Network) -> None:
    """P_G - P_i(V) = P_D and Q_G - Q_i(V) = Q_D at every bus."""
    P, Q = injections(net, list(m.vm.values()), list(m.va.values()))
    pg, qg = at_buses(net, list(m.pg.values())), at_buses(net, list(m.qg.values()))
    pd, qd = (net.load - net.held).real.tolist(), (net.load - net.held).imag.tolist()
    m.p_balance = pyo.Constraint(range(net.size), rule=lambda _, i: (pg[i] - P[i], pd[i]))
    m.q_balance = pyo.Constraint(range(net.size), rule=lambda _, i: (qg[i] - Q[i], qd[i]))


def load_size(m: pyo.Block, net: Network, i: int) -> Any:
    """|S_i| at a bus with dispatchable load, a little above it where it would have a kink."""
    fixed, units = complex((net.held - net.load)[i]), net.generators[net.generator_bus == i]
    p, q = (sum(output[unit] for unit in units.index) for output in (m.pg, m.qg))
    most = min(units.pmin.abs().sum() / net.base, 1) or 1
    return pyo.sqrt((fixed.real + p) ** 2 + (fixed.imag + q) ** 2 + float(1e-4 * most) ** 2)


def add_power_factors(m: pyo.Block, problem: Problem) -> None:
    """A dispatchable load keeps its power factor."""
    m.power_factor = pyo.ConstraintList()
    for g, ratio in problem.power_factors.items():
        if ratio:
            unit = problem.net.generators.index[g]
            m.qg[unit].bounds = None, None  # those on P imply them
            m.power_factor.add(m.qg[unit] == ratio * m.pg[unit])


def add_line_limits(m: pyo.Block, net: Network, kinds: tuple[str, ...]) -> None:
    """|S|, |P| or |I| within the rating at both ends; angle differences go with |S|."""
    vm, va = list(m.vm.values()), list(m.va.values())
    m.line_limit = pyo.ConstraintList()
    ends = (
        (net.from_bus, net.to_bus, net.y_ff, net.y_ft),
        (net.to_bus, net.from_bus, net.y_tt, net.y_tf),
    )
    for end in ends if kinds else ():
        for k in np.flatnonzero(np.isfinite(net.rating)):
            i, j, own, mutual = (array[k].item() for array in end)
            rating = net.rating[k].item()
            # The flow per unit of |V_i|: its magnitude is the current.
            p, q = transfer(mutual, 1, vm[j], va[i] - va[j])
            p, q = p + own.real * vm[i], q - own.imag * vm[i]
            if "apparent" in kinds:
                m.line_limit.add(vm[i] ** 2 * (p**2 + q**2) / rating <= rating)
            if "real" in kinds:
                m.line_limit.add((-rating, vm[i] * p, rating))
            if "current" in kinds:
                m.line_limit.add((p**2 + q**2) / rating <= rating)
    if "apparent" in kinds:
        low, high = net.angle_limits
        for k in np.flatnonzero(np.isfinite(low) | np.isfinite(high)):
            m.line_limit.add(
                (low[k].item(), va[net.from_bus[k]] - va[net.to_bus[k]], high[k].item())
            )


def add_cost(m: pyo.Block, problem: Problem) -> None:
    """`m.cost` in $/h. A piecewise-linear cost is a variable above each of its lines."""
    m.piecewise, m.above_lines = pyo.VarList(), pyo.ConstraintList()
    terms, price = [], problem.price
    for quantity, outputs in (("p", list(m.pg.values())), ("q", list(m.qg.values()))):
        cost = problem.costs[quantity]
        for x, coefficients in zip(outputs, cost.coefficients.tolist(), strict=True):
            terms += [c * x**power for power, c in enumerate(coefficients) if c]
        for g, (slopes, intercepts) in cost.lines.items():
            level = m.piecewise.add()
            for slope, intercept in zip(slopes / price, intercepts / price, strict=True):
                m.above_lines.add(level >= float(slope) * outputs[g] + float(intercept))
            terms.append(price * level)
    m.cost = pyo.Expression(expr=sum(terms))
