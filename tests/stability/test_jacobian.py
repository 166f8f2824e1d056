import numpy as np
import pytest
from grids import random_grid

import vscopf_helpers as vh
from vscopf_helpers.grid.network import Network
from vscopf_helpers.stability.jacobian import full_jacobian, load_jacobian, smallest_singular_value


def differences(net, V, coordinates):
    """d(P, Q, |V|^2) by both coordinates of every bus."""
    polar = coordinates == "polar"
    x = np.r_[np.angle(V), abs(V)] if polar else np.r_[V.real, V.imag]

    def values(x):
        a, b = np.split(x, 2)
        V = b * np.exp(1j * a) if polar else a + 1j * b
        return np.r_[net.injection(V).real, net.injection(V).imag, abs(V) ** 2]

    return np.array([values(x + h) - values(x - h) for h in 1e-6 * np.eye(len(x))]).T / 2e-6


@pytest.mark.parametrize("coordinates", ["polar", "rectangular"])
@pytest.mark.parametrize("seed", range(6))
def test_jacobians_agree_with_finite_differences(seed, coordinates):
    net, rng = Network(random_grid(seed)), np.random.default_rng(seed)
    n, pv = net.size, net.pv
    V = rng.uniform(0.9, 1.1, n) * np.exp(1j * rng.uniform(-0.3, 0.3, n))
    expected, loads = differences(net, V, coordinates), np.r_[net.pq, n + net.pq]
    J = load_jacobian(net, V, coordinates).toarray()
    assert pytest.approx(expected[np.ix_(loads, loads)], abs=1e-6) == J
    rows = columns = np.r_[pv, loads]
    if coordinates == "rectangular":
        rows, columns = np.r_[pv, 2 * n + pv, loads], np.r_[pv, n + pv, loads]
    J = full_jacobian(net, V, coordinates).toarray()
    assert pytest.approx(expected[np.ix_(rows, columns)], abs=1e-6) == J


@pytest.mark.parametrize("name", ["case9", "case118", "case300"])
def test_singular_value_agrees_with_a_dense_svd(name):
    net = Network(vh.load_case(name))
    for J in (load_jacobian(net, net.voltage), full_jacobian(net, net.voltage)):
        expected = np.linalg.svd(J.toarray(), compute_uv=False)[-1]
        assert smallest_singular_value(J) == pytest.approx(expected, rel=1e-8)
