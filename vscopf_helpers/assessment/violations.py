"""Where along a curve each voltage first leaves its lower limit, and each flow its rating."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from ..formats.pandapower.elements import column
from ..formats.pandapower.reading import DEFAULT_VMIN
from ..grid.case import Case
from ..grid.network import Network
from ..stability.continuation import Curve
from ..stability.flow_equations import phasors

SAMPLES = 8  # within each step, so that a straight line between two of them is close enough
TOLERANCE = 1e-6  # an OPF leaves voltages and flows right on their limits


def limits_met(curve: Curve) -> pd.DataFrame:
    """The limits in the order in which they are met; at 0 MW, those broken from the start."""
    net = curve.flow.net
    kinds = ["low_voltage"] * len(net.members) + ["overload"] * len(net.branches)
    elements = np.concatenate([net.members.index, net.branches.index])
    mw = (_first_violations(curve) - 1) * curve.growth.mw
    table = pd.DataFrame({"kind": kinds, "element": elements, "margin_mw": mw}).dropna()
    return table.sort_values("margin_mw", kind="stable", ignore_index=True)


def lower_limits(case: Case, buses: pd.DataFrame) -> np.ndarray:
    """The voltage that each of these buses of the case should not fall below.

    That is `vmin`, except where a pandapower net's unit holds its voltage in an OPF. There `vmin`
    is the set point, and to fall below it breaks no limit.
    """
    vmin = buses.vmin.to_numpy(float)
    if case.source_net is None:
        return vmin
    stated = column(case.source_net.bus, "min_vm_pu").groupby(case.own_buses).max()
    own = stated.reindex(buses.index).fillna(DEFAULT_VMIN).to_numpy()
    return np.where(vmin == buses.vmax, np.minimum(vmin, own), vmin)


def _first_violations(curve: Curve) -> np.ndarray:
    """The loading at which each bus, then each branch, first breaks its limit; NaN if never."""
    net = curve.flow.net
    vmin = lower_limits(net.case, net.members)
    last_loading = 1.0
    last_excess = _excess(net, vmin, curve.points[0].V)
    first = np.where(last_excess > 0, 1.0, np.nan)
    for loading, V in _samples(curve):
        excess = _excess(net, vmin, V)
        new = np.isnan(first) & (excess > 0)
        # Where the straight line between the two samples passes zero.
        part = last_excess[new] / (last_excess[new] - excess[new])
        first[new] = last_loading + part * (loading - last_loading)
        last_loading = loading
        last_excess = excess
    return first


def _excess(net: Network, vmin: np.ndarray, V: np.ndarray) -> np.ndarray:
    """How far each bus is below its `vmin`, then each branch above its rating; negative if not."""
    vm = abs(V)[net.position(net.members.index)]
    undervoltage = vmin - vm
    at_from, at_to = net.flows(V)
    overload = np.maximum(abs(at_from), abs(at_to)) / net.rating - 1
    return np.concatenate([undervoltage, overload]) - TOLERANCE


def _samples(curve: Curve) -> Iterator[tuple[float, np.ndarray]]:
    """The loading and the voltages at `SAMPLES` places within each step, the last at its end.

    They lie on the parabola that leaves one point along its tangent and reaches the next.
    """
    for start, end in pairwise(curve.points):
        chord = end.z - start.z
        tangent = start.tangent
        along = tangent * (tangent @ chord) / (tangent @ tangent)
        for part in np.arange(1, SAMPLES + 1) / SAMPLES:
            z = start.z + part * along + part**2 * (chord - along)
            yield z[-1], phasors(z[:-1])
