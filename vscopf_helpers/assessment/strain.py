"""The extreme voltages and the highest branch loading of a power flow, and the limits it breaks."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..grid.network import Network
from ..grid.ratings import Ratings
from ..stability.power_flow import PowerFlow
from .violations import TOLERANCE, voltage_band

# An outage has worsened a limit that was broken already, if it adds this part of the limit.
WORSENING = 1e-3
# Buses with one set point differ only by rounding, which must not decide which is named.
DECIMALS = 9


class Breach(NamedTuple):
    """A voltage in p.u., or a loading in percent, and the limit that it is beyond."""

    value: float
    limit: float

    @property
    def excess(self) -> float:
        """How far beyond."""
        return round(abs(self.value - self.limit), DECIMALS)


class Strain(NamedTuple):
    """How near a solved state is to its limits. Buses and branches go by the case's numbers.

    Attributes:
        low_voltages: the buses below their own `vmin`, which the lowest need not be.
        high_voltages: the same above `vmax`.
        overloads: the branches above the loading that they are allowed.
        loading_percent: the highest of any branch; NaN if nothing is rated.
    """

    vm_min: float
    vm_min_bus: int
    vm_max: float
    vm_max_bus: int
    low_voltages: dict[int, Breach]
    high_voltages: dict[int, Breach]
    overloads: dict[int, Breach]
    loading_percent: float
    loading_branch: int | None


class Gauge:
    """The limits of `net`. They also hold for that grid with some of its branches `opened`."""

    def __init__(self, net: Network) -> None:
        # Buses that jumpers join share their voltage, but each has its own limits.
        self._bus_of_member = net.position(net.members.index)
        self._vmin, self._vmax = voltage_band(net.members)
        self._ratings = Ratings(net)

    def strain(self, flow: PowerFlow, intact: Strain | None = None) -> Strain:
        """The extremes of `flow`.

        Limits that the `intact` grid breaks as badly are left out: a long list would hold them all
        again for every outage.
        """
        net = flow.net
        vm = abs(flow.V)
        rounded_vm = vm.round(DECIMALS)
        members = net.members.index
        member_vm = vm[self._bus_of_member]
        low_voltages = _beyond(members, member_vm, self._vmin, member_vm < self._vmin - TOLERANCE)
        high_voltages = _beyond(members, member_vm, self._vmax, member_vm > self._vmax + TOLERANCE)

        branches = net.branches.index
        loading = self._ratings.of_opened(net).loading_percent(flow.V)
        allowed = self._ratings.limit_percent
        overloads = _beyond(branches, loading, allowed, loading > allowed * (1 + TOLERANCE))
        busiest = None if np.isnan(loading).all() else np.nanargmax(loading)
        return Strain(
            vm_min=float(vm.min()),
            vm_min_bus=int(net.buses.index[vm.argmin()]),
            vm_max=float(rounded_vm.max()),
            vm_max_bus=int(net.buses.index[rounded_vm.argmax()]),
            low_voltages=_worse(low_voltages, than=intact.low_voltages if intact else {}),
            high_voltages=_worse(high_voltages, than=intact.high_voltages if intact else {}),
            overloads=_worse(overloads, than=intact.overloads if intact else {}),
            loading_percent=np.nan if busiest is None else float(loading[busiest]),
            loading_branch=None if busiest is None else int(branches[busiest]),
        )


def _beyond(
    elements: pd.Index, values: np.ndarray, limits: np.ndarray, is_broken: np.ndarray
) -> dict[int, Breach]:
    return {
        int(elements[k]): Breach(float(values[k]), float(limits[k]))
        for k in np.flatnonzero(is_broken)
    }


def _worse(breaches: dict[int, Breach], than: dict[int, Breach]) -> dict[int, Breach]:
    return {
        element: breach
        for element, breach in breaches.items()
        if element not in than or breach.excess > than[element].excess + WORSENING * breach.limit
    }
