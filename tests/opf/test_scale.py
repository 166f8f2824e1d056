"""A grid gets the same answers, and the same check, on whatever MVA base it is stated."""

from dataclasses import replace

import pandapower as pp
import pytest

import vscopf_helpers as vh
from vscopf_helpers.opf.verification import violation

BASES = [0.1, 1, 100]


def feeder(sn_mva, solar_mw, load_mw=0.005):
    """400 V, with subsidised solar power at its end, of which `vmax` admits about 0.04 MW."""
    net = pp.create_empty_network(sn_mva=sn_mva)
    buses = pp.create_buses(net, 4, 0.4, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_ext_grid(net, buses[0], min_p_mw=-1, max_p_mw=1, min_q_mvar=-1, max_q_mvar=1)
    pp.create_lines(net, buses[:-1], buses[1:], 0.15, "NAYY 4x50 SE")
    pp.create_loads(net, buses[1:], load_mw, load_mw / 5)
    limits = {"min_p_mw": 0, "max_p_mw": solar_mw, "min_q_mvar": 0, "max_q_mvar": 0}
    pp.create_sgen(net, buses[-1], 0, controllable=True, **limits)
    pp.create_poly_cost(net, 0, "ext_grid", 1)
    pp.create_poly_cost(net, 0, "sgen", -400)
    return net


@pytest.mark.slow
@pytest.mark.parametrize("sn_mva", BASES)
@pytest.mark.parametrize("load_mw", [0.005, 1e-5, 0])
@pytest.mark.parametrize(("solar_mw", "exact"), [(0.1, False), (0.01, True)])
def test_rank_one_means_that_the_ac_cost_is_attained(sn_mva, load_mw, solar_mw, exact):
    net = feeder(sn_mva, solar_mw, load_mw)
    sdp, ac = (vh.solve(net, None, model=model) for model in ("sdp", "ac"))
    assert sdp.cost <= ac.cost
    assert (sdp.cost == pytest.approx(ac.cost, rel=1e-5)) == exact
    assert sdp.rank_one == exact


@pytest.mark.parametrize(
    "options",
    [{}, {"extend": lambda model: None}, {"model": "socp"}, {"model": "sdp"}],
    ids=["arrays", "pyomo", "socp", "sdp"],
)
def test_costs_and_prices_do_not_depend_on_the_base(options):
    first, *others = (vh.solve(feeder(sn_mva, 0.01), "auto", **options) for sn_mva in BASES)
    for other in others:
        assert other.threshold == first.threshold
        assert other.cost == pytest.approx(first.cost, rel=1e-6)
        assert list(other.buses.price_p) == pytest.approx(list(first.buses.price_p), rel=1e-4)


@pytest.mark.parametrize("model", ["ac", "socp", "sdp"])
def test_a_thresholds_price_does_not_depend_on_the_base(model):
    case = vh.load_case("case39")
    rebased = case.copy()
    rebased.base_mva *= 1000
    rebased.branches[["r", "x"]] *= 1000
    rebased.branches["b"] /= 1000
    usual, other = (vh.solve(source, 0.83, model=model) for source in (case, rebased))
    assert other.cost == pytest.approx(usual.cost, rel=1e-5)
    assert other.binding.price.sum() == pytest.approx(usual.binding.price.sum(), rel=1e-2)


@pytest.mark.parametrize("sn_mva", BASES)
def test_the_check_finds_ten_missing_watts_on_a_feeder(sn_mva):
    result = vh.solve(feeder(sn_mva, 0.01), None)
    short = replace(result.solution, generation=result.solution.generation - 1e-5 / sn_mva)
    assert not violation(result.problem, result.solution)
    assert "power balance" in violation(result.problem, short)
