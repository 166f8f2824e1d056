"""A net's ratings, voltage limits and prices mean what they mean in pandapower."""

from copy import deepcopy
from functools import cache

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from grids import DATA

import vscopf_helpers as vh

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

RATED = ("line", "trafo", "trafo3w", "switch")


def runpp(net, **options):
    pp.runpp(net, numba=False, lightsim2grid=False, tolerance_mva=1e-9, max_iteration=30, **options)
    return net


def two_lines(**options):
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 110)
    pp.create_ext_grid(net, 0)
    pp.create_load(net, 1, 150, 20)
    for _ in range(2):
        pp.create_line(net, 0, 1, 10, "149-AL1/24-ST1A 110.0", **options)
    return net


def substation():
    """Derated and parallel branches, taps on either side, and rated voltages off the buses'."""
    net = pn.example_multivoltage()
    net.impedance[["rtf_pu", "xtf_pu"]] = net.impedance[["rft_pu", "xft_pu"]].to_numpy()
    net.impedance[["gf_pu", "bf_pu", "bt_pu"]] = 0.001, 0.002, 0.004
    pp.create_switch(net, 32, pp.create_bus(net, 110, index=200), "b", z_ohm=0.5, in_ka=0.1)
    pp.create_load(net, 200, 3, 1)
    net.line[["df", "g_us_per_km"]] = 0.8, 2.0
    net.line.loc[[0, 7], "parallel"] = 2
    net.line.loc[[1, 2], "max_loading_percent"] = 60.0
    net.trafo[["df", "parallel", "tap_pos", "tap_changer_type"]] = 0.9, 2, -1, "Ratio"
    net.trafo["tap_side"] = ["lv", "hv"]
    net.trafo[["vn_hv_kv", "vn_lv_kv"]] *= [1.02, 1.04]
    net.trafo3w[["vn_hv_kv", "vn_mv_kv", "vn_lv_kv"]] *= [1.03, 1.05, 0.98]
    net.trafo3w[["tap_pos", "max_loading_percent"]] = 2, 90.0
    return net


def weak_winding(side):
    net = stock(substation)
    net.trafo3w[f"sn_{side}_mva"] /= 3
    return net


NETS = {
    "cigre_mv": lambda: pn.create_cigre_network_mv(with_der="all"),
    "cigre_hv": pn.create_cigre_network_hv,
    "oberrhein": pn.mv_oberrhein,
    "case39": pn.case39,
    "substation": substation,
    "weak_hv": lambda: weak_winding("hv"),
    "weak_mv": lambda: weak_winding("mv"),
    "weak_lv": lambda: weak_winding("lv"),
}


@cache
def _stock(make):
    return make()


def stock(make):
    return deepcopy(_stock(make))


def loadings(source):
    """Each rated branch's loading at the set points, by row: under a tiny limit, all are listed."""
    case = vh.load_case(source).copy()
    case.branches["rate_a"] = 1e-12 * (case.branches.rated_from_mva + case.branches.rated_to_mva)
    overloads = vh.assess(case).broken_limits.query("kind == 'overload'")
    return overloads.set_index("element").intact.sort_index()


def by_element(loading, branches):
    return loading.groupby([branches.element, branches.element_index]).max().dropna()


def assert_loadings_of_runpp(ours, net):
    runpp(net)
    theirs = pd.concat({name: net[f"res_{name}"].loading_percent for name in RATED}).dropna()
    ours = ours.reindex(theirs.index.union(ours.index), fill_value=0)
    assert ours.to_dict() == pytest.approx(theirs.to_dict(), abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", NETS)
def test_loadings_are_those_of_runpp(name):
    net = stock(NETS[name])
    assert_loadings_of_runpp(by_element(loadings(net), vh.load_case(net).branches), net)


@pytest.mark.parametrize("name", ["cigre_mv", "case39", "substation"])
def test_a_dispatchs_loadings_are_those_of_runpp(name):
    net = stock(NETS[name])
    result = vh.solve(net, None, objective="redispatch")
    result.apply_to(net)
    assert_loadings_of_runpp(by_element(result.branches.loading_percent, result.branches), net)


def test_a_line_is_rated_without_max_loading_percent():
    net = two_lines()
    found = vh.assess(net, outages=[1], required_margin=1.1)
    assert found.outages.loading_percent.item() == pytest.approx(174.8, abs=0.05)
    assert "174.8 %" in found.verdict and "But limits are broken" in found.verdict

    net.load[["p_mw", "q_mvar"]] *= 1 + found.limits.margin_mw[0] / 150
    assert found.limits.kind[0] == "overload"
    assert runpp(net).res_line.loading_percent[0] == pytest.approx(100, abs=0.01)


def test_an_opf_limits_only_what_runopp_limits():
    net = two_lines(df=0.5)
    pp.create_poly_cost(net, 0, "ext_grid", 10)
    result = vh.solve(net, None, line_limits="current")
    pp.runopp(net, numba=False)
    assert result.cost == pytest.approx(net.res_cost, rel=1e-5)
    assert f"at {net.res_line.loading_percent[0]:.1f} %" in result.warnings[-1]


@pytest.mark.parametrize("percent", [100, 70, 120])
def test_a_line_at_its_current_limit(percent):
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 20.0)
    pp.create_ext_grid(net, 0, vm_pu=1.04)
    pp.create_line_from_parameters(net, 0, 1, 2, 0.2, 0.2, 0, 0.1, max_loading_percent=percent)
    limits = {"min_p_mw": 0, "max_p_mw": 20, "min_q_mvar": 0, "max_q_mvar": 0}
    pp.create_load(net, 1, 1.0, controllable=True, **limits)
    pp.create_poly_cost(net, 0, "load", -1)
    result = vh.solve(net, 0.5, line_limits="current")
    assert result.branches.loading_percent.item() == pytest.approx(percent, abs=1e-3)
    assert not any("above" in warning for warning in result.warnings)
    assert vh.assess(result).broken_limits.empty


def test_max_loading_percent_and_an_edited_rate_a_set_the_limit():
    case = vh.load_case(two_lines(max_loading_percent=80))
    found = vh.assess(case)
    assert found.broken_limits.limit.tolist() == pytest.approx([80, 80])
    assert "which is 80 there" in found.verdict
    case.branches["rate_a"] *= [0.5, 2]
    assert vh.assess(case).broken_limits.limit.tolist() == pytest.approx([40])

    case = vh.load_case(two_lines())
    assert vh.assess(case).broken_limits.empty
    case.branches.loc[2, "rate_a"] = 50.0
    assert vh.assess(case).broken_limits.element.tolist() == [2]


def test_an_impedances_base_is_no_rating_unless_edited():
    net = two_lines(in_service=False)
    pp.create_impedance(net, 0, 1, 0.001, 0.005, sn_mva=10)
    case = vh.load_case(net)
    assert "no flow was checked" in vh.assess(case).verdict
    assert case.branches.rate_a.item() == 10  # as in runopp
    case.branches["rate_a"] = 100.0
    assert vh.assess(case).broken_limits.kind.tolist() == ["overload"]


@pytest.mark.slow
@pytest.mark.parametrize(("suffix", "loading"), [(".m", 1), (".json", 1), (".json", 0.9)])
def test_a_written_case_keeps_its_ratings(suffix, loading, tmp_path):
    """With other loads it is a new net."""
    case = vh.load_case(stock(substation)).scaled(loading)
    case.branches.loc[4, "rate_a"] = 7.0
    result = vh.solve(case, None, objective="redispatch")
    result.write(path := tmp_path / f"solved{suffix}")
    again = vh.solve(path, None, objective="redispatch")
    for name in ("rating_mva", "loading_percent"):
        before, after = (np.sort(each.branches[name]) for each in (result, again))
        assert after == pytest.approx(before, rel=1e-3, abs=0.1, nan_ok=True)
    assert np.sort(again.case.branches.rate_a) == pytest.approx(np.sort(case.branches.rate_a))
    assert vh.assess(path).loading_margin == pytest.approx(vh.assess(result).loading_margin)


def test_a_new_net_invents_no_rating_and_loses_no_voltage_limit(tmp_path):
    case = vh.load_case("case14")
    case.buses.loc[14, ["vmin", "vmax"]] = 0, 2
    vh.solve(case, None).write(path := tmp_path / "solved.json")
    assert "no flow was checked" in vh.assess(path).verdict
    assert vh.load_case(path).buses.loc[14, ["vmin", "vmax"]].tolist() == pytest.approx([0, 2])


def test_a_file_of_format_1_has_the_ratings_that_it_was_written_with():
    ratings = vh.solve(DATA / "format1.json", None).branches.rating_mva
    assert ratings.tolist() == pytest.approx([100, 80, 70, 1e5, 1e5, 60])


def test_ratings_that_are_not_followed_are_named():
    net = two_lines()
    pp.create_switch(net, 0, 0, "l", in_ka=0.1)
    pp.set_user_pf_options(net, trafo_loading="power")
    option, switch = vh.load_case(net).warnings
    assert "`trafo_loading`" in option and "switch 0" in switch


def partly_limited():
    """Voltage limits on the first bus alone: pandapower fills in 0 and 2 p.u. for the others."""
    net = pp.create_empty_network(sn_mva=100)
    pp.create_bus(net, 110, min_vm_pu=0.95, max_vm_pu=1.05)
    for bus in (1, 2):
        pp.create_bus(net, 110)
        pp.create_line_from_parameters(net, bus - 1, bus, 80, 0.1, 0.4, 10, 2.0)
    limits = {"min_q_mvar": -200, "max_q_mvar": 200}
    pp.create_ext_grid(net, 0, min_p_mw=-500, max_p_mw=500, **limits)
    pp.create_gen(net, 2, 10, min_p_mw=0, max_p_mw=20, **limits)
    pp.create_load(net, 1, 50, 15)
    pp.create_poly_cost(net, 0, "ext_grid", 30)
    pp.create_poly_cost(net, 0, "gen", 20)
    return net


@pytest.mark.parametrize("in_gen_too", [False, True])
def test_the_limits_that_pandapower_fills_in_are_none(in_gen_too):
    net = partly_limited()
    assert net.bus.max_vm_pu[2] == 2
    if in_gen_too:
        net.gen[["min_vm_pu", "max_vm_pu"]] = 0.0, 2.0
    result = vh.solve(net, vh.max_threshold(net).threshold - 1e-6)
    assert result.buses.vm_pu.max() == pytest.approx(1.1, abs=1e-4)
    assert vh.solve(net).buses.vm_pu.max() <= 1.1
    assert any("get 0.9 and 1.1" in warning for warning in result.warnings)
    for set_point, limit in ((1.12, 1.1), (0.89, 0.9)):
        net.gen["vm_pu"] = set_point
        assert vh.assess(net).broken_limits.set_index("element").limit[2] == limit


def broken(source, **study):
    table = vh.assess(source, **study).broken_limits
    return table[["kind", "element", "limit"]].to_numpy().tolist()


def test_a_held_set_point_is_no_upper_limit_but_what_bus_and_gen_state_is(tmp_path):
    net = partly_limited()
    net.gen[["controllable", "min_q_mvar"]] = False, 25.0
    assert 1.03 < runpp(net, enforce_q_lims=True).res_bus.vm_pu[2] < 1.1
    assert broken(net, q_limits=True) == []

    case = vh.load_case(net)
    case.buses["vmin"] = 0.8
    assert broken(case, q_limits=True) == []
    case.buses.loc[2, "vmax"] = 1.02
    assert broken(case, q_limits=True) == [["high_voltage", 2, 1.02]]

    net.gen["max_vm_pu"] = 1.03
    assert broken(net, q_limits=True) == [["high_voltage", 2, 1.03]]
    net.gen["min_q_mvar"] = -200.0
    vh.solve(net, None).write(path := tmp_path / "solved.m")
    written = vh.load_case(path)
    written.generators.loc[2, "qmin"] = 25.0
    assert broken(written, q_limits=True) == [["high_voltage", 2, 1.03]]


def test_a_held_set_point_breaks_only_a_limit_that_is_stated():
    net = two_lines()
    net.ext_grid["vm_pu"] = 1.105
    assert broken(net) == []
    net.bus.loc[0, "max_vm_pu"] = 1.1
    assert broken(net) == [["high_voltage", 0, 1.1]]
    net.bus.loc[0, ["min_vm_pu", "max_vm_pu"]] = 1.11, 1.2
    assert broken(net) == [["low_voltage", 0, 1.11]]


def test_an_xwards_inner_voltage_and_a_switched_bus():
    net = two_lines()
    pp.create_xward(net, 1, 0, 0, 0, 0, 1, 500, 1.2)
    pp.create_switch(net, 1, pp.create_bus(net, 110, max_vm_pu=0.95), "b")
    assert broken(net) == [["high_voltage", 1, 0.95]]


def polynomial(net, **terms):
    pp.create_poly_cost(net, 0, "ext_grid", **{"cp1_eur_per_mw": 0} | terms, check=False)


def curve(net, power_type="p"):
    pp.create_pwl_cost(net, 0, "ext_grid", [[-500, 500, 5]], power_type, check=False)


@pytest.mark.slow
@pytest.mark.parametrize(
    "price",
    [
        lambda net: (polynomial(net, cp1_eur_per_mw=50), polynomial(net, cp1_eur_per_mw=5)),
        lambda net: (curve(net), curve(net)),
        lambda net: (curve(net, "q"), curve(net, "q")),
        lambda net: (polynomial(net, cp1_eur_per_mw=50), curve(net)),
        lambda net: (polynomial(net, cp1_eur_per_mw=50), curve(net, "q")),
        lambda net: (polynomial(net), curve(net)),
    ],
)
def test_two_prices_for_one_unit_stop_a_solve_but_no_assessment(price):
    price(net := two_lines())
    with pytest.raises(UserWarning, match="multiple costs"):
        pp.runopp(deepcopy(net), numba=False)
    found = vh.assess(net)
    assert found.status == "converged" and "ext_grid 0 has two prices" in found.warnings[0]
    with pytest.raises(vh.InputError, match="ext_grid 0 has two prices"):
        vh.solve(net)
    moved = vh.solve(net, None, objective="redispatch")
    assert (moved.status, moved.cost) == ("optimal", None)
    case = vh.load_case(net)
    case.costs = [7.0]
    assert vh.solve(case, None).cost == pytest.approx(7 * runpp(net).res_ext_grid.p_mw[0])


def test_a_price_for_p_and_one_for_q_are_not_two(tmp_path):
    curve(net := two_lines())
    curve(net, "q")
    case = vh.load_case(net)
    assert vh.solve(case, None).status == "optimal"
    case.costs[1] = [2, 0, 0, 2, 3, 0, 0, 0]  # written as a polynomial beside the curve
    result = vh.solve(case, None)
    result.write(path := tmp_path / "solved.json")
    assert vh.solve(path, None).cost == pytest.approx(result.cost)
