"""Where the grid collapses, and what each load and set point does to the margin.

Write the power flow as F = V conj(Y V) - S = 0. At the collapse there is a weighting w of these
equations that no move of the voltages changes:  w . dF/dV = 0.  Scaled so that
w . dF/d(loading) = -1, it gives for any parameter p

    d(margin)/dp = w . dF/dp.
"""

import numpy as np
import pandas as pd

from ..grid.network import Network
from .continuation import Curve
from .jacobian import bus_jacobian


def collapse_weights(curve: Curve) -> np.ndarray:
    """w, over every bus's P and then every bus's Q."""
    equations = curve.corrector.equations
    end = curve.points[-1]
    n = curve.flow.net.size
    factors = end.factors or equations.factorise(end.z[:-1])
    if curve.stop == "limit_induced":
        # The last bus to switch is also at its set point, so its voltage is the one not to move.
        its_voltage = equations.free == n + curve.events[-1].bus
        w = factors.solve_left(its_voltage.astype(float))
    else:
        # The Jacobian is all but singular, so inverse iteration finds its left null vector.
        w = factors.solve_left(end.tangent[equations.free])
        w = factors.solve_left(factors.solve(w / abs(w).max()))
    weights = np.zeros(2 * n)
    weights[equations.free] = w / (w @ equations.pick(curve.corrector.stretch.slope))
    return weights


def participation(curve: Curve) -> np.ndarray:
    """Each bus's share in the collapse: the weight of its Q times the fall of its voltage."""
    size = curve.flow.net.size
    part = abs(collapse_weights(curve)[size:] * curve.points[-1].tangent[size:-1])
    return part / (part.sum() or 1)


def sensitivities(
    net: Network, curve: Curve, proportional: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The change of the margin per MW, MVAr or p.u., by bus and by generator.

    Under `proportional` loading a change of base power grows with the rest. In any other direction
    it stays as it is. The reference bus makes up the difference. Each column `per_...` then also
    comes in MW of margin, as `mw_per_...`.
    """
    w = collapse_weights(curve)
    growth = curve.points[-1].loading if proportional else 1.0
    # Adding zero turns -0.0 into 0.0.
    by_bus = _by_bus(net, curve, w, growth) + 0.0
    by_generator = _by_generator(net, curve, w, growth) + 0.0
    if not proportional:
        by_bus = _also_in_mw(by_bus, curve.growth.mw)
        by_generator = _also_in_mw(by_generator, curve.growth.mw)
    return by_bus, net.generators[["bus"]].join(by_generator)


def _also_in_mw(table: pd.DataFrame, growth_mw: float) -> pd.DataFrame:
    """The margin in MW is (loading - 1) * growth_mw, and the growth stays as it is."""
    return table.join(table.filter(regex="^per_").add_prefix("mw_") * growth_mw)


def _by_bus(net: Network, curve: Curve, w: np.ndarray, growth: float) -> pd.DataFrame:
    end = curve.points[-1]
    w_p, w_q = np.split(w, 2)
    columns = {
        "participation": participation(curve),
        "per_load_mw": growth * w_p / net.base,
        "per_load_mvar": growth * w_q / net.base,
        "per_shunt_mvar": -w_q * abs(end.V) ** 2 / net.base,
    }
    return pd.DataFrame(columns, net.buses.index)


def _by_generator(net: Network, curve: Curve, w: np.ndarray, growth: float) -> pd.DataFrame:
    """A unit's Q counts only if it is fixed, and its set point only while its bus holds it."""
    at = net.generator_bus
    w_p, w_q = np.split(w, 2)
    holds_voltage = ~np.isin(at, curve.corrector.equations.pq)
    if curve.stop == "limit_induced":
        holds_voltage |= at == curve.events[-1].bus
    by_magnitude = (w @ bus_jacobian(net, curve.points[-1].V))[net.size :]
    q_growth = np.where(net.is_load, growth, 1)  # only a load's Q grows
    columns = {
        "per_mw": -growth * w_p[at] / net.base,
        "per_mvar": np.where(net.regulating, 0, -q_growth * w_q[at] / net.base),
        "per_vm_pu": np.where(holds_voltage & net.regulating, by_magnitude[at], 0),
    }
    return pd.DataFrame(columns, net.generators.index)
