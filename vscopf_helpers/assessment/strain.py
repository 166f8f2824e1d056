"""The lowest voltage and the highest branch loading of one power flow, and the limits it breaks."""

from typing import NamedTuple

import numpy as np

from ..stability.power_flow import PowerFlow
from .violations import TOLERANCE, lower_limits

FULL_LOADING = 100.0  # percent
# An outage has worsened a limit that was broken already, if it adds this part of the limit.
WORSENING = 1e-3


class Breach(NamedTuple):
    """A voltage in p.u., or a loading in percent, and the limit that it is beyond."""

    value: float
    limit: float

    @property
    def excess(self) -> float:
        """How far beyond."""
        return abs(self.value - self.limit)


class Strain(NamedTuple):
    """How near a solved state is to its limits. Buses and branches go by the case's numbers.

    Attributes:
        low_voltages: the buses below their own `vmin`, which the lowest need not be.
        overloads: the branches above their rating.
        loading_percent: the highest MVA, at either end, over `rate_a`; NaN if nothing is rated.
    """

    vm_min: float
    vm_min_bus: int
    low_voltages: dict[int, Breach]
    overloads: dict[int, Breach]
    loading_percent: float
    loading_branch: int | None


def strain_of(flow: PowerFlow, intact: Strain | None = None) -> Strain:
    """The extremes of `flow`.

    Limits that the `intact` grid breaks as badly are left out: a long list would hold them all
    again for every outage.
    """
    net = flow.net
    vm = abs(flow.V)
    loading = _loadings(flow)
    busiest = None if np.isnan(loading).all() else np.nanargmax(loading)
    overloaded = np.flatnonzero(loading > FULL_LOADING * (1 + TOLERANCE))
    vmin = lower_limits(net.case, net.buses)
    low = np.flatnonzero(vm < vmin - TOLERANCE)
    buses = net.buses.index
    branches = net.branches.index
    low_voltages = {int(buses[i]): Breach(float(vm[i]), float(vmin[i])) for i in low}
    overloads = {int(branches[k]): Breach(float(loading[k]), FULL_LOADING) for k in overloaded}
    return Strain(
        vm_min=float(vm.min()),
        vm_min_bus=int(buses[vm.argmin()]),
        low_voltages=_worse(low_voltages, than=intact.low_voltages if intact else {}),
        overloads=_worse(overloads, than=intact.overloads if intact else {}),
        loading_percent=np.nan if busiest is None else float(loading[busiest]),
        loading_branch=None if busiest is None else int(branches[busiest]),
    )


def _worse(breaches: dict[int, Breach], than: dict[int, Breach]) -> dict[int, Breach]:
    return {
        element: breach
        for element, breach in breaches.items()
        if element not in than or breach.excess > than[element].excess + WORSENING * breach.limit
    }


def _loadings(flow: PowerFlow) -> np.ndarray:
    """Each branch's loading in percent; NaN if it has no rating."""
    net = flow.net
    at_from, at_to = net.flows(flow.V)
    rating = np.where(np.isfinite(net.rating), net.rating, np.nan)
    return FULL_LOADING * np.maximum(abs(at_from), abs(at_to)) / rating
