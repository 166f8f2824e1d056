"""The second operating point of the two-point OPF: the same set points, at a higher loading."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..grid.case import dispatchable_loads
from ..grid.network import Network
from ..stability.power_flow import reactive_range
from .ac_equations import at_buses, injections


def add_stressed_point(
    point: pyo.Block, m: pyo.ConcreteModel, net: Network, loading: Any, q_limits: bool
) -> None:
    """The power flow of `net`, perhaps with an outage, at `loading` times the dispatch of `m`.

    It obeys no operating limits: it only has to exist. As in the continuation, the reference bus
    makes up the losses.
    """
    buses, units = net.buses.index, net.generators.index
    point.vm = pyo.Var(range(net.size), bounds=(0.01, None))
    point.va = pyo.Var(range(net.size))
    for i in net.reference:
        point.va[i].fix(float(np.angle(net.voltage[i])))
    P, Q = injections(net, list(point.vm.values()), list(point.va.values()))
    pg = at_buses(net, [m.pg[unit] for unit in units])
    growth = [loading if is_load else 1 for is_load in dispatchable_loads(net.generators)]
    qg = at_buses(net, [factor * m.qg[unit] for factor, unit in zip(growth, units, strict=True)])
    pd, qd = net.load.real.tolist(), net.load.imag.tolist()

    point.equations = equations = pyo.ConstraintList()
    for i in np.r_[net.pv, net.pq]:
        equations.add(P[i] == loading * (pg[i] - pd[i]))
    for i in net.pq:
        equations.add(Q[i] == qg[i] - loading * qd[i])
    most = reactive_range(net)[1] + net.load.imag
    limited = {i for i in net.pv if q_limits and np.isfinite(most[i])}
    for i in np.r_[net.reference, net.pv]:
        if i in limited:
            # A bus holds its set point or is at its limit. Either may be slack here; more voltage
            # nearly always means more margin, so an optimum leaves one of the two tight.
            equations.add(point.vm[i] <= m.vm[buses[i]])
            equations.add(Q[i] + loading * qd[i] <= float(most[i]))
        else:
            equations.add(point.vm[i] == m.vm[buses[i]])


def start_stressed_point(point: pyo.Block, z: np.ndarray) -> None:
    """Start from a point of a nose curve."""
    n = len(point.vm)
    for i in range(n):
        point.vm[i].value = max(float(z[n + i]), 0.01)
        if not point.va[i].fixed:
            point.va[i].value = float(z[i])
