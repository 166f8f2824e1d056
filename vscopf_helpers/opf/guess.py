"""Points from which to start an AC solver. They need not solve the power flow."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

from ..grid.network import Network
from ..stability.power_flow import dc_angles

GENERATION_OVER_LOAD = 1.02  # allows for typical losses
USABLE_VOLTAGES = (0.5, 1.5)  # p.u.; these stand in for limits that are wider, or absent
USABLE_Q = (-1, 1)  # p.u.; likewise
PULL_TO_MIDDLE = 10  # p.u.; as strong as a branch of 0.1 p.u., so that only stiff branches prevail


@dataclass(frozen=True)
class Guess:
    """The buses' voltages and the units' P + jQ, in per unit and radians."""

    vm: np.ndarray
    va: np.ndarray
    generation: np.ndarray

    @property
    def V(self) -> np.ndarray:
        """The complex voltages."""
        return self.vm * np.exp(1j * self.va)

    def mismatch(self, net: Network) -> float:
        """The size of the power imbalance, summed over the PQ buses."""
        return abs(net.scheduled(self.generation) - net.injection(self.V))[net.pq].sum()


def stored_guess(net: Network) -> Guess:
    """The state that the case's file holds."""
    angles = np.radians(net.buses.va.to_numpy(float))
    return Guess(abs(net.voltage), angles, net.generation)


def balanced_guess(net: Network, largest_output: float) -> Guess:
    """Generation that meets the load, the angles of a DC power flow, and smooth magnitudes."""
    p = _even_dispatch(net, largest_output)
    middle_q = np.clip(net.limits("q"), *USABLE_Q).mean(axis=0)
    q = np.clip(middle_q, *net.limits("q"))
    angles = dc_angles(net, net.scheduled(p).real)
    return Guess(_smooth_magnitudes(net), angles, p + 1j * q)


def _even_dispatch(net: Network, largest_output: float) -> np.ndarray:
    """Every unit at the same share of its range, which is cut off at +-`largest_output`."""
    pmin, pmax = net.limits("p")
    low = np.clip(pmin, -largest_output, largest_output)
    high = np.clip(pmax, -largest_output, largest_output)
    needed = GENERATION_OVER_LOAD * net.load.real.sum() - low.sum()
    available = max((high - low).sum(), 1e-9)  # never zero
    share = np.clip(needed / available, 0, 1)
    return np.clip(low + share * (high - low), pmin, pmax)


def _smooth_magnitudes(net: Network) -> np.ndarray:
    """Magnitudes near the middle of their limits that drive little current through any branch.

    min  sum_branches (v_from / tap - v_to)^2 / |z|  +  PULL_TO_MIDDLE sum_buses (v - middle)^2
    """
    vmin = net.buses.vmin.to_numpy()
    vmax = net.buses.vmax.to_numpy()
    lowest, highest = USABLE_VOLTAGES
    middle = (np.clip(lowest, vmin, vmax) + np.clip(highest, vmin, vmax)) / 2
    drop = net.incidence(net.from_bus) / abs(net.tap) - net.incidence(net.to_bus)
    stiffness = drop @ sp.diags_array(1 / abs(net.impedance)) @ drop.T
    pull = PULL_TO_MIDDLE * sp.eye_array(net.size)
    return np.clip(spsolve(sp.csc_array(stiffness + pull), pull @ middle), vmin, vmax)
