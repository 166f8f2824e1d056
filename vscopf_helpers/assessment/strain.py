"""The lowest voltage and the highest branch loading of one power flow."""

from typing import NamedTuple

import numpy as np

from ..stability.power_flow import PowerFlow
from .violations import TOLERANCE


class Strain(NamedTuple):
    """How near a solved state is to its limits. Buses and branches go by the case's numbers.

    Attributes:
        buses_below_vmin: how many are below their own limit, which the lowest need not be.
        loading_percent: the highest MVA, at either end, over `rate_a`; NaN if nothing is rated.
    """

    vm_min: float
    vm_min_bus: int
    buses_below_vmin: int
    loading_percent: float = np.nan
    loading_branch: int | None = None


def strain_of(flow: PowerFlow) -> Strain:
    """The extremes of `flow`."""
    net = flow.net
    vm = abs(flow.V)
    strain = Strain(
        vm_min=float(vm.min()),
        vm_min_bus=int(net.buses.index[vm.argmin()]),
        buses_below_vmin=int(np.count_nonzero(vm < net.buses.vmin.to_numpy() - TOLERANCE)),
    )
    if not np.isfinite(net.rating).any():
        return strain
    at_from, at_to = net.flows(flow.V)
    loading = 100 * np.maximum(abs(at_from), abs(at_to)) / net.rating
    return strain._replace(
        loading_percent=float(loading.max()),
        loading_branch=int(net.branches.index[loading.argmax()]),
    )
