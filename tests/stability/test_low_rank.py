import numpy as np
import pytest
from grids import random_grid

import vscopf_helpers as vh
from vscopf_helpers.grid.network import Network
from vscopf_helpers.stability.continuation import continuation
from vscopf_helpers.stability.flow_equations import state
from vscopf_helpers.stability.low_rank import Linearisation
from vscopf_helpers.stability.power_flow import power_flow


def orientations_after_outages(net, equations, V, rng):
    """Of updated factors, each of which must solve as new ones do."""
    linearised = Linearisation(equations, V)
    meshed = np.flatnonzero(~net.branches.index.isin(net.bridges) & ~net.jumpers)
    b = rng.standard_normal(len(equations.free))
    for branch in meshed:
        Y = net.opened([branch]).Y
        new = equations.with_admittance(Y).factorise(state(V))
        updated = linearised.with_admittance(Y)
        assert updated.solve(b) == pytest.approx(new.solve(b), rel=1e-5, abs=1e-7)
        assert updated.solve_left(b) == pytest.approx(new.solve_left(b), rel=1e-5, abs=1e-7)
        assert updated.orientation == new.orientation
        yield updated.orientation


@pytest.mark.parametrize("seed", range(6))
def test_updated_factors_equal_new_ones(seed):
    net = Network(random_grid(seed))
    flow = power_flow(net)
    assert list(orientations_after_outages(net, flow.equations, flow.V, np.random.default_rng(0)))


def test_an_outage_near_the_nose_can_turn_the_orientation():
    net = Network(vh.load_case("case118"))
    curve = continuation(power_flow(net), max_step=0.01)
    V = curve.V[-4]
    found = orientations_after_outages(net, curve.flow.equations, V, np.random.default_rng(0))
    assert set(found) == {1, -1}


def test_several_branches_at_once_with_some_on_one_bus():
    net = Network(vh.load_case("case118"))
    flow = power_flow(net)
    Y = net.opened([0, 3, 65, 66, 106]).Y  # 65 and 66 are parallel; 106 ends at the reference
    new = flow.equations.with_admittance(Y).factorise(state(flow.V))
    b = np.ones(len(flow.equations.free))
    updated = Linearisation(flow.equations, flow.V).with_admittance(Y)
    assert updated.solve(b) == pytest.approx(new.solve(b))
