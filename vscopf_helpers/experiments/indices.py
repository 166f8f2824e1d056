"""The stability indices along a nose curve, for the notebook on Theorem 1."""

import numpy as np
import pandas as pd

from ..grid.network import Network
from ..stability.c_index import CIndex
from ..stability.continuation import Curve
from ..stability.indices import kessel_glavitsch, l_index
from ..stability.jacobian import load_jacobian, smallest_singular_value


def along_curve(net: Network, curve: Curve, sigma: bool = True) -> pd.DataFrame:
    """Each index at its worst bus, by loading, and on request J_LL's smallest singular value.

    The table's `attrs["nose"]` is the curve's margin.
    """
    index = CIndex(net)
    rows = []
    for V in curve.V:
        index.load = abs(net.injection(V)[net.load_buses])
        rows.append(
            {
                "c_index": index.values(abs(V)).min(),
                "kessel_glavitsch": kessel_glavitsch(net, index, V).min(),
                "l_index": l_index(net, index, V).max(),
            }
        )
    table = pd.DataFrame(rows, pd.Index(curve.loading, name="loading"))
    if sigma:
        table["sigma_min"] = [smallest_singular_value(load_jacobian(net, V)) for V in curve.V]
    table.attrs["nose"] = curve.margin
    return table


def first_zero(table: pd.DataFrame) -> dict[str, float]:
    """The loading at which each condition first fails, NaN if it never does; and the nose."""
    return {
        "c_index": _first_crossing(table.c_index),
        "kessel_glavitsch": _first_crossing(table.kessel_glavitsch),
        "nose": table.attrs["nose"] or np.nan,
    }


def _first_crossing(by_loading: pd.Series) -> float:
    """The first loading at which the values are 0 or less, interpolated. NaN if there is none."""
    failed = np.flatnonzero(by_loading <= 0)
    if not failed.size:
        return np.nan
    if failed[0] == 0:
        return float(by_loading.index[0])
    bracket = by_loading.iloc[[failed[0], failed[0] - 1]]  # the values rise, as `interp` needs
    return float(np.interp(0, bracket, bracket.index))
