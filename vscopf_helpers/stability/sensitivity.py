"""Where the grid collapses, and what each load and set point does to the margin.

At the collapse one weighting w of the power flow equations F is blind to every move that the
voltages can still make. Scaled so that w . dF/d(loading) = -1, it gives, for any parameter p,

    d(margin)/dp = w . dF/dp.
"""

import numpy as np
import pandas as pd

from ..grid.network import Network
from .continuation import Curve
from .jacobian import bus_jacobian


def collapse_weights(curve: Curve) -> np.ndarray:
    """w, over every bus's P and then every bus's Q."""
    equations, end, n = curve.corrector.equations, curve.points[-1], len(curve.corrector.S)
    solve, mode = equations.factorise(end.z[:-1]).solve, end.tangent[equations.free]
    if curve.stop == "limit_induced":  # the last bus to switch is also held at its set point
        left = solve((equations.free == n + curve.events[-1][1]).astype(float), trans="T")
    else:  # the Jacobian is all but singular, so inverse iteration finds its left null vector
        left = solve(mode, trans="T")
        left = solve(solve(left / abs(left).max()), trans="T")
    weights = np.zeros(2 * n)
    weights[equations.free] = left / (left @ equations.pick(curve.corrector.stretch.slope))
    return weights


def sensitivities(
    net: Network, curve: Curve, proportional: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The change of the margin per MW, MVAr or p.u., by bus and by generator.

    Under `proportional` loading a change of base power grows with the rest. In any other direction
    it stays as it is. The reference bus makes up the difference.
    """
    end, w = curve.points[-1], collapse_weights(curve)
    (w_p, w_q), growth = np.split(w, 2), end.loading if proportional else 1.0
    share = abs(w_q * end.tangent[net.size : -1])
    buses = {
        "participation": share / (share.sum() or 1),
        "per_load_mw": growth * w_p / net.base,
        "per_load_mvar": growth * w_q / net.base,
        "per_shunt_mvar": -w_q * abs(end.V) ** 2 / net.base,
    }
    at, by_voltage = net.generator_bus, (w @ bus_jacobian(net, end.V))[net.size :]
    regulating = ~np.isin(at, curve.corrector.equations.pq)
    if curve.stop == "limit_induced":
        regulating |= at == curve.events[-1][1]
    q_growth = np.where(net.is_load, growth, 1)
    generators = {
        "per_mw": -growth * w_p[at] / net.base,
        "per_mvar": -q_growth * w_q[at] * ~net.regulating / net.base,
        "per_vm_pu": by_voltage[at] * (regulating & net.regulating),
    }
    # Adding zero turns -0.0 into 0.0.
    by_generator = net.generators[["bus"]].join(
        pd.DataFrame(generators, net.generators.index) + 0.0
    )
    return pd.DataFrame(buses, net.buses.index) + 0.0, by_generator
