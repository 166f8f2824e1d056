"""Where along a curve each voltage first leaves its limits, and each loading passes its own."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from ..formats.pandapower.voltages import HELD_COLUMNS
from ..grid.ratings import Ratings
from ..stability.continuation import Curve
from ..stability.flow_equations import phasors

SAMPLES = 8  # within each step, so that a straight line between two of them is close enough
TOLERANCE = 1e-6  # an OPF leaves voltages and flows right on their limits


def limits_met(curve: Curve) -> pd.DataFrame:
    """The limits in the order in which they are met; at 0 MW, those broken from the start."""
    net = curve.flow.net
    buses = net.members.index
    limited = {"low_voltage": buses, "high_voltage": buses, "overload": net.branches.index}
    kinds = [kind for kind, elements in limited.items() for _ in elements]
    elements = np.concatenate(list(limited.values()))
    mw = (_first_violations(curve) - 1) * curve.growth.mw
    table = pd.DataFrame({"kind": kinds, "element": elements, "margin_mw": mw}).dropna()
    return table.sort_values("margin_mw", kind="stable", ignore_index=True)


def voltage_band(buses: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The voltages that each of these buses should stay between.

    Those are `vmin` and `vmax`, except where a pandapower net's unit holds its voltage in an OPF.
    There they are the set point, and to leave that breaks no limit.
    """
    vmin = buses.vmin.to_numpy(float)
    vmax = buses.vmax.to_numpy(float)
    if not all(name in buses for name in HELD_COLUMNS):
        return vmin, vmax
    held, own_vmin, own_vmax = (buses[name].to_numpy(float) for name in HELD_COLUMNS)
    held = np.where(held > 0, held, np.nan)
    return np.where(vmin == held, own_vmin, vmin), np.where(vmax == held, own_vmax, vmax)


def _first_violations(curve: Curve) -> np.ndarray:
    """The loading at which each `vmin`, `vmax` and rating is first broken; NaN if never."""
    net = curve.flow.net
    positions = net.position(net.members.index)
    vmin, vmax = voltage_band(net.members)
    ratings = Ratings(net)

    def excess_at(V: np.ndarray) -> np.ndarray:
        vm = abs(V)[positions]
        overload = ratings.loading_percent(V) / ratings.limit_percent - 1
        return np.concatenate([vmin - vm, vm - vmax, overload]) - TOLERANCE

    last_loading = 1.0
    last_excess = excess_at(curve.points[0].V)
    first = np.where(last_excess > 0, 1.0, np.nan)
    for loading, V in _samples(curve):
        excess = excess_at(V)
        new = np.isnan(first) & (excess > 0)
        # Where the straight line between the two samples passes zero.
        part = last_excess[new] / (last_excess[new] - excess[new])
        first[new] = last_loading + part * (loading - last_loading)
        last_loading = loading
        last_excess = excess
    return first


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
