"""The indices that the C-index is compared with."""

import numpy as np

from ..grid.network import Network
from .c_index import CIndex

NO_FLOW = 1e-6  # p.u.; a branch that carries less keeps the direction that it has in the file


def voltage_drop(net: Network, index: CIndex, V: np.ndarray) -> np.ndarray:
    """(3), V_L - E = Z I_L: how far each load bus's voltage is from its no-load value."""
    return index.lu.solve((net.Y @ V)[net.load_buses])


def kessel_glavitsch(net: Network, index: CIndex, V: np.ndarray) -> np.ndarray:
    """|V_i| - |sum_j Z_ij I_j|, which (10) puts at 0: the C-index with the sum taken first."""
    return abs(V[net.load_buses]) - abs(voltage_drop(net, index, V))


def l_index(net: Network, index: CIndex, V: np.ndarray) -> np.ndarray:
    """|1 - E_i / V_i|, which is 1 where Kessel and Glavitsch's condition is 0."""
    return abs(voltage_drop(net, index, V) / V[net.load_buses])


def branch_ends(net: Network, V: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each branch's sending and receiving bus: the sending end puts more real power into it."""
    at_from, at_to = net.flows(V)
    forward = at_from.real >= at_to.real - NO_FLOW
    sending = np.where(forward, net.from_bus, net.to_bus)
    receiving = np.where(forward, net.to_bus, net.from_bus)
    return sending, receiving


def vcpi(V_s: np.ndarray, V_r: np.ndarray) -> np.ndarray:
    """The real power that a branch delivers, as a share of the most that it could:

    VCPI = 2 (|V_r| |V_d| + |V_s| |V_r| cos(angle) - |V_r|^2) / |V_s|^2,      V_d = V_s - V_r
    """
    V_d = V_s - V_r
    return 2 * (abs(V_r * V_d) + (V_s * V_r.conj()).real - abs(V_r) ** 2) / abs(V_s) ** 2
