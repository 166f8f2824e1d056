"""Where along a curve each voltage first leaves its lower limit, and each flow its rating."""

import numpy as np
import pandas as pd

from ..grid.network import Network
from ..stability.continuation import Curve
from ..stability.flow_equations import phasors

SAMPLES = 8  # within each step
TOLERANCE = 1e-6  # an OPF leaves voltages and flows right on their limits


def limits_met(net: Network, curve: Curve) -> pd.DataFrame:
    """In the order in which they are met; at 0 MW, those that are broken from the start."""
    kinds = ["low_voltage"] * len(net.members) + ["overload"] * len(net.branches)
    elements, at = np.r_[net.members.index, net.branches.index], net.position(net.members.index)

    def excess(z: np.ndarray) -> np.ndarray:
        V = phasors(z[:-1])
        flows = np.maximum(*abs(np.array(net.flows(V)))) / net.rating - 1
        return np.r_[net.members.vmin.to_numpy() - abs(V)[at], flows] - TOLERANCE

    loading, before = 1.0, excess(curve.points[0].z)
    met = np.where(before > 0, 1.0, np.nan)
    for a, b in zip(curve.points, curve.points[1:], strict=False):
        # A parabola that leaves one point along its tangent and reaches the next.
        along = a.tangent * (a.tangent @ (b.z - a.z)) / (a.tangent @ a.tangent)
        for s in np.arange(1, SAMPLES + 1) / SAMPLES:
            z = a.z + s * along + s**2 * (b.z - a.z - along)
            new = np.isnan(met) & ((after := excess(z)) > 0)
            met[new] = loading + (z[-1] - loading) * before[new] / (before - after)[new]
            loading, before = z[-1], after
    mw = (met - 1) * curve.growth.mw
    table = pd.DataFrame({"kind": kinds, "element": elements, "margin_mw": mw}).dropna()
    return table.sort_values("margin_mw", kind="stable", ignore_index=True)
