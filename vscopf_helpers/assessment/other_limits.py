"""The limits on units and angles that a power flow breaks. `strain` has voltages and loadings."""

import numpy as np
import pandas as pd

from ..errors import listing
from ..grid.network import Network
from ..stability.power_flow import PowerFlow
from ..stability.scenarios import as_solved

TOLERANCE = 1e-5  # of the grid's generation; an OPF leaves units right on their limits
ANGLE_TOLERANCE = 1e-3  # degrees


def other_limits_broken(flow: PowerFlow, is_dispatch: bool) -> list[str]:
    """Each kind that is broken, in words: where, worst first, and by how much.

    The case's own reference bus has reactive limits in an OPF, but none in a study of the case.
    """
    net = as_solved(flow)
    units = net.generators
    P = pd.Series(net.base * net.generation.real, units.index)
    tolerance = TOLERANCE * max(abs(P).sum(), net.base * abs(net.load).sum())
    Q_excess = _reactive_excess(net, flow.V)
    if not is_dispatch:
        Q_excess = Q_excess[~net.regulating | np.isin(net.generator_bus, net.q_limited)]
    across = np.degrees(np.angle(flow.V[net.from_bus] / flow.V[net.to_bus]))
    angmin, angmax = np.degrees(net.angle_limits)
    kinds = [
        ("the P limit of generator", _excess(P, units.pmin, units.pmax), tolerance, "MW"),
        ("the Q limit of generator", Q_excess, tolerance, "MVAr"),
        (
            "the angle limit of branch",
            _excess(pd.Series(across, net.branches.index), angmin, angmax),
            ANGLE_TOLERANCE,
            "degrees",
        ),
    ]
    words = []
    for what, excess, harmless, unit in kinds:
        broken = excess[excess > harmless].sort_values(ascending=False, kind="stable")
        if len(broken):
            words.append(f"{what} {listing(broken.index)} (by up to {broken.max():.4g} {unit})")
    return words


def _reactive_excess(net: Network, V: np.ndarray) -> pd.Series:
    """By unit. Those that regulate a bus are beyond their limits only together."""
    units = net.generators
    regulating = net.regulating
    fixed = np.where(regulating, 0, net.generation)
    of_bus = net.base * (net.injection(V) - net.scheduled(fixed)).imag
    Q = units.qg.mask(regulating, of_bus[net.generator_bus])
    low, high = (
        limit.mask(regulating, net.at_buses(limit.where(regulating, 0))[net.generator_bus])
        for limit in (units.qmin, units.qmax)
    )
    return _excess(Q, low, high)


def _excess(
    values: pd.Series, low: pd.Series | np.ndarray, high: pd.Series | np.ndarray
) -> pd.Series:
    return np.maximum(low - values, values - high)
