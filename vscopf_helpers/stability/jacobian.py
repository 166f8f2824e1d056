"""Power flow Jacobians and their smallest singular value."""

from typing import Literal

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, eigsh, splu

from ..errors import InputError
from ..grid.network import Network

Coordinates = Literal["polar", "rectangular"]
EIGENVALUE_ACCURACY = 1e-12  # relative; gains are small differences of two singular values


def power_derivatives(
    Y: sp.csr_array, V: np.ndarray, coordinates: Coordinates = "polar"
) -> tuple[np.ndarray, np.ndarray]:
    """The entries of dS/d(angle) and dS/d|V|, or of dS/de and dS/df, in the order of `Y.data`.

    From S = V conj(Y V):  dS = diag(conj(Y V)) dV + diag(V) conj(Y) conj(dV).
    Y stores its whole diagonal, so both matrices share its pattern.
    """
    if coordinates not in ("polar", "rectangular"):
        raise InputError(f"coordinates must be 'polar' or 'rectangular', not {coordinates!r}")
    row = np.repeat(np.arange(len(V)), np.diff(Y.indptr))
    column = Y.indices
    diagonal = np.flatnonzero(row == column)
    coupling = V[row] * Y.data.conj()
    current = np.conj(Y @ V)

    def along(dV: np.ndarray) -> np.ndarray:
        dS = coupling * dV.conj()[column]
        dS[diagonal] += current * dV
        return dS

    if coordinates == "polar":
        return along(1j * V), along(V / abs(V))
    return along(np.ones_like(V)), along(np.full_like(V, 1j))


def bus_jacobian(net: Network, V: np.ndarray, coordinates: Coordinates = "polar") -> sp.csr_array:
    """d(P, Q) / d(angle, |V|) or d(P, Q) / d(e, f), over all buses."""
    a, b = (
        sp.csr_array((entries, net.Y.indices, net.Y.indptr), shape=net.Y.shape)
        for entries in power_derivatives(net.Y, V, coordinates)
    )
    return sp.block_array([[a.real, b.real], [a.imag, b.imag]], format="csr")


def load_jacobian(net: Network, V: np.ndarray, coordinates: Coordinates = "polar") -> sp.csc_array:
    """(5), J_LL: the load buses' powers by their own voltages, with generator phasors fixed."""
    kept = np.r_[net.load_buses, net.size + net.load_buses]
    return bus_jacobian(net, V, coordinates)[kept][:, kept].tocsc()


def full_jacobian(net: Network, V: np.ndarray, coordinates: Coordinates = "polar") -> sp.csc_array:
    """(6), J = [[J_GG, J_GL], [J_LG, J_LL]]: the PV buses first, then the PQ buses.

    In rectangular form a PV bus has two unknowns, and |V|^2 is its second equation.
    """
    J = bus_jacobian(net, V, coordinates)
    pv = net.pv
    loads = np.r_[net.pq, net.size + net.pq]
    if coordinates == "polar":
        return J[np.r_[pv, loads]][:, np.r_[pv, loads]].tocsc()
    # d|V|^2 = 2 e de + 2 f df
    squared = sp.hstack([sp.diags_array(2 * V.real), sp.diags_array(2 * V.imag)], format="csr")
    equations = sp.vstack([J[pv], squared[pv], J[loads]], format="csc")
    return equations[:, np.r_[pv, net.size + pv, loads]]


def smallest_singular_value(J: sp.csc_array) -> float:
    """sigma_min(J), from the largest eigenvalue of (J'J)^-1 and one sparse factorisation."""
    if J.shape[0] == 1:
        return float(abs(J[0, 0]))
    try:
        lu = splu(J)
    except RuntimeError:
        return 0.0
    inverse = LinearOperator(J.shape, lambda x: lu.solve(lu.solve(x, trans="T")), dtype=float)
    start = np.random.default_rng(0).standard_normal(J.shape[0])
    (largest,) = eigsh(inverse, k=1, v0=start, tol=EIGENVALUE_ACCURACY, return_eigenvectors=False)
    return float(largest**-0.5)
