import numpy as np
import pytest
from grids import bus, grid, line, random_grid, two_bus, unit

import vscopf_helpers as vh
from vscopf_helpers.grid.network import Network
from vscopf_helpers.stability.c_index import CIndex
from vscopf_helpers.stability.jacobian import load_jacobian


def by_definition(net, vm):
    L = net.load_buses
    Z = np.linalg.inv(net.Y.toarray()[np.ix_(L, L)])
    return vm[L] - abs(Z * net.load[L]) @ (1 / vm[L])


@pytest.mark.parametrize("seed", range(40))
def test_values_follow_the_definition_and_the_bound_never_exceeds_them(seed):
    net = Network(random_grid(seed))
    vm, index = np.random.default_rng(seed).uniform(0.6, 1.2, net.size), CIndex(net)
    assert index.values(vm) == pytest.approx(by_definition(net, vm), abs=1e-10)
    assert (index.lower_bound(vm) <= index.values(vm) + 1e-12).all()


@pytest.mark.parametrize("seed", range(40))
def test_a_positive_index_comes_with_a_nonsingular_load_jacobian(seed):
    """The determinant never vanishes or changes sign among the states with a positive index."""
    rng, net = np.random.default_rng(seed), Network(random_grid(seed))
    L, Y = net.load_buses, net.Y.toarray()
    G, Z = np.setdiff1d(np.arange(net.size), L), np.linalg.inv(Y[np.ix_(L, L)])
    positive, signs = [], []
    for size in np.geomspace(0.01, 30, 60):
        V = np.ones(net.size, complex)
        current = size * (rng.normal(size=len(L)) + 1j * rng.normal(size=len(L)))
        V[L] = Z @ (current - Y[np.ix_(L, G)] @ V[G])
        net.load = -net.injection(V)
        positive.append(CIndex(net).values(abs(V)).min() > 0)
        signs.append(np.sign(np.linalg.det(load_jacobian(net, V).toarray())))
    assert any(positive) and not all(positive)
    assert set(np.array(signs)[positive]) in ({1}, {-1})


@pytest.mark.parametrize("name", ["case300", "case1354pegase"])
def test_weakest_rows_are_exact(name):
    net = Network(vh.load_case(name))
    vm = abs(net.voltage)
    threshold = np.random.default_rng(0).uniform(0, 0.3, len(net.load_buses))
    slack = by_definition(net, vm) - threshold
    assert CIndex(net).weakest(vm, 12, threshold)[1] == pytest.approx(np.sort(slack)[:12])


def test_the_default_path_computes_few_rows(monkeypatch):
    counted, original = [], CIndex.impedance_rows
    monkeypatch.setattr(
        CIndex,
        "impedance_rows",
        lambda self, rows: counted.append(len(rows)) or original(self, rows),
    )
    assert vh.solve("case1354pegase", 0.64).status == "optimal"
    assert max(counted) <= 64 and sum(counted) < 400  # of 1,094


def test_two_bus_index_is_zero_at_the_nose():
    case = two_bus()
    near_nose = case.scaled(vh.assess(case).loading_margin * (1 - 1e-7))
    assert 0 < vh.assess(near_nose).c_index_min < 1e-3


def test_resonance_is_explained():
    case = grid([bus(1, 3), bus(2, 1, 10, bs=1000)], [unit(1)], [line(1, 2, r=0, x=0.1)])
    with pytest.raises(vh.InputError, match="Y_LL is singular"):
        vh.assess(case)
