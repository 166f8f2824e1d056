"""The Jacobian's factors, against dense linear algebra."""

import pickle

import numpy as np
import pytest
from grids import random_grid

from vscopf_helpers.grid.network import Network
from vscopf_helpers.stability.flow_equations import FlowEquations, state
from vscopf_helpers.stability.jacobian import bus_jacobian


@pytest.mark.parametrize("seed", range(8))
def test_factors_solve_both_ways_and_know_their_determinants_sign(seed):
    net = Network(random_grid(seed))
    rng = np.random.default_rng(seed)
    V = rng.uniform(0.3, 1.1, net.size) * np.exp(1j * rng.uniform(-2, 2, net.size))
    equations = FlowEquations(net.Y, net.pv, net.pq)
    J = bus_jacobian(net, V).toarray()[np.ix_(equations.free, equations.free)]
    factors = pickle.loads(pickle.dumps(equations.factorise(state(V))))
    b = rng.standard_normal(len(J))
    assert J @ factors.solve(b) == pytest.approx(b)
    assert factors.solve_left(b) @ J == pytest.approx(b)
    assert factors.orientation == np.sign(np.linalg.det(J))
