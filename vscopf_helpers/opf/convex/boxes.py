"""A range for every variable of a relaxation, which the certificate of a bound needs.

A box is no constraint, and the solver never sees it. It only has to contain an optimum.
"""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from ...grid.network import Network, Quantity
from .lifting import Pairs

Limit = float | np.ndarray


class Boxes:
    """The range of each variable. One that was given none is unbounded."""

    def __init__(self) -> None:
        self._by_id: dict[int, tuple[Limit, Limit]] = {}

    def add(self, variable: cp.Variable, low: Limit, high: Limit) -> None:
        """Record that an optimum has  low <= variable <= high."""
        self._by_id[variable.id] = low, high

    def of(self, variable: cp.Variable) -> tuple[Limit, Limit]:
        """The variable's lower and upper limit."""
        return self._by_id.get(variable.id, (-np.inf, np.inf))

    def add_pairs(self, pairs: Pairs, vmax: np.ndarray) -> None:
        """Box P, Q and L by the current that flows if both ends are at `vmax`, in opposition."""
        current = (vmax[pairs.near] / abs(pairs.tap) + vmax[pairs.far]) / abs(pairs.drop)
        power = vmax[pairs.near] * current
        self.add(pairs.P, -power, power)
        self.add(pairs.Q, -power, power)
        self.add(pairs.L, 0, current**2)


def largest_injection(net: Network) -> np.ndarray:
    """|S_i| <= vmax_i sum_j |Y_ij| vmax_j,  at each bus."""
    vmax = net.buses.vmax.to_numpy(float)
    return vmax * (abs(net.Y) @ vmax)


def least_injection(net: Network) -> np.ndarray:
    """The least |S_i| that the limits of its units allow, at each bus."""
    fixed = net.held - net.load
    p_range = [fixed.real + net.at_buses(limit) for limit in net.limits("p")]
    q_range = [fixed.imag + net.at_buses(limit) for limit in net.limits("q")]
    return np.hypot(np.clip(0, *p_range), np.clip(0, *q_range))


def output_range(net: Network, quantity: Quantity) -> tuple[np.ndarray, np.ndarray]:
    """Each unit's limits on "p" or "q", narrowed to what the balance at its bus allows.

    A bus's total output lies within +-`most`. A unit has that, less what the others there give.
    """
    low, high = net.limits(quantity)
    most = (largest_injection(net) + abs(net.load - net.held))[net.generator_bus]
    at_bus = net.incidence(net.generator_bus)
    others = at_bus.T @ at_bus - sp.eye_array(len(low))
    others.eliminate_zeros()  # a stored 0 times an infinite limit would be NaN
    return np.maximum(low, -most - others @ high), np.minimum(high, most - others @ low)
