from copy import deepcopy
from functools import cache

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from grids import DATA, random_grid
from pandapower.control.util.auxiliary import create_q_capability_characteristics_object

import vscopf_helpers as vh

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


def substation():
    """Switches of every kind, a three-winding transformer, wards, a DC line and an unfed bus."""
    net = pn.example_multivoltage()
    net.impedance[["rtf_pu", "xtf_pu"]] = net.impedance[["rft_pu", "xft_pu"]].to_numpy()
    pp.create_dcline(net, 33, 34, 5, 1, 0.1, 1.02, 1.02)
    pp.create_switch(net, 32, pp.create_bus(net, 110, index=200), "b", z_ohm=0.5)
    pp.create_load(net, 200, 3, 1, scaling=0.5)
    pp.create_load(net, pp.create_bus(net, 20, name="=cut off"), 2)
    pp.create_sgen(net, 200, 2, 1, controllable=True)
    return net


@cache
def _stock(make):
    return make()


def stock(make):
    return deepcopy(_stock(make))


def voltages(net, **options):
    pp.runpp(net, numba=False, lightsim2grid=False, tolerance_mva=1e-9, max_iteration=30, **options)
    return net.res_bus[["vm_pu", "va_degree"]]


def assert_same_voltages(ours, theirs):
    def phasors(table):
        return (table.vm_pu * np.exp(1j * np.radians(table.va_degree))).to_numpy()

    assert phasors(ours.loc[theirs.index]) == pytest.approx(phasors(theirs), abs=1e-6, nan_ok=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "make", [pn.case30, pn.iceland, pn.mv_oberrhein, pn.create_cigre_network_hv, substation]
)
def test_voltages_equal_pandapowers_own(make, tmp_path):
    net = stock(make)
    before = pp.to_json(net)
    ours = vh.assess(net).buses
    assert pp.to_json(net) == before and ours.index.equals(net.bus.index)
    (path := tmp_path / "net.json").write_text(before)
    assert vh.assess(path).vm_min == pytest.approx(vh.assess(net).vm_min)
    assert_same_voltages(ours, voltages(net))


def priced():
    net = stock(pn.case30)
    limits = {"min_p_mw": 0, "max_p_mw": 8, "min_q_mvar": -2, "max_q_mvar": 2, "controllable": True}
    pp.create_pwl_cost(
        net, pp.create_sgen(net, 29, 1, scaling=0.5, **limits), "sgen", [[0, 5, 1], [5, 8, 9]]
    )
    pp.create_switch(net, 7, pp.create_bus(net, 135, index=77, min_vm_pu=0.9, max_vm_pu=1.1), "b")
    return net


def test_a_dispatch_applies_to_the_users_net(tmp_path):
    net = priced()
    result = vh.solve(net)
    assert result.generators.query("element == 'sgen'").p_mw.item() == pytest.approx(5, abs=1e-4)
    assert result.buses.load_mw.sum() == pytest.approx(net.load.p_mw.sum())
    result.write(path := tmp_path / "solved.json")
    result.apply_to(net)
    for solved in (net, pp.from_json(path)):
        assert_same_voltages(result.buses, voltages(solved))
        assert len(solved.switch) == 1


def test_costs_equal_pandapowers_own_opf():
    net = stock(pn.case9)
    pp.create_load(
        net, 4, 10, min_p_mw=0, max_p_mw=30, min_q_mvar=0, max_q_mvar=0, controllable=True
    )
    pp.create_poly_cost(net, 3, "load", cp1_eur_per_mw=-26)
    ours = vh.solve(net, None)
    pp.runopp(net, numba=False)
    assert ours.cost == pytest.approx(net.res_cost, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "source", [DATA / "awkward.m", "case300", "case30pwl", random_grid(3)], ids=str
)
def test_a_matpower_case_is_written_exactly(source, tmp_path):
    result = vh.solve(source, None)
    result.write(path := tmp_path / "solved.json")
    assert_same_voltages(result.buses, voltages(pp.from_json(path)))
    assert vh.assess(path).loading_margin == pytest.approx(vh.assess(result).loading_margin)
    assert vh.solve(path, None).cost == pytest.approx(result.cost, rel=1e-6)


def test_an_edited_case_is_not_written_as_the_net_that_it_came_from(tmp_path):
    result = vh.solve(vh.load_case(stock(pn.case9)).scaled(1.2), None)
    result.write(path := tmp_path / "solved.json")
    assert pp.from_json(path).load.p_mw.sum() == pytest.approx(1.2 * 315)


def test_what_is_left_out_is_named():
    warnings = " ".join(vh.assess(stock(substation)).warnings)
    assert "DC lines" in warnings and "2 MW of load have no supply" in warnings


def add_line(net, start, end, x_ohm, max_i_ka=1.0, **options):
    return pp.create_line_from_parameters(net, start, end, 1, 0, x_ohm, 0, max_i_ka, **options)


def _feeder():
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 110)
    pp.create_ext_grid(net, 0)
    pp.create_load(net, 1, 100, 40)
    add_line(net, 0, 1, 24.2)
    return net


def feeder(vm_pu=1.0):
    net = stock(_feeder)
    net.ext_grid["vm_pu"] = vm_pu
    return net


def idle_sgen():
    pp.create_sgen(net := feeder(1.05), 0, 0, controllable=True)
    return net


def unrated_line():
    (net := feeder(1.05)).line[["max_i_ka", "max_loading_percent"]] = np.nan, 100
    return net


def export_only():
    (net := feeder(1.05)).ext_grid[["min_p_mw", "max_p_mw"]] = -50.0, 0.0
    return net


def sgen_beyond_its_limits():
    pp.create_sgen(net := feeder(), 1, 0, 40, min_q_mvar=0, max_q_mvar=0)
    return net


def controllable_load():
    net = feeder(1.05)
    net.load[["controllable", "min_p_mw", "max_p_mw"]] = True, 50.0, 100.0
    return net


@pytest.mark.parametrize(
    ("make", "vm_min", "margin"),
    [
        (idle_sgen, 0.9436, 1.8661),
        (unrated_line, 0.9436, 1.8661),
        (export_only, 0.9436, 1.8661),
        (controllable_load, 0.9436, 1.8661),
        (sgen_beyond_its_limits, 0.9789, 2.5),
    ],
)
def test_limits_of_an_opf_leave_the_margin_alone(make, vm_min, margin):
    found = vh.assess(make())
    assert (found.vm_min, found.loading_margin) == pytest.approx((vm_min, margin), abs=1e-3)
    assert found.buses.c_index.notna().tolist() == [False, True]


def test_iron_losses_with_a_line_out():
    net = pp.create_empty_network()
    pp.create_buses(net, 3, [110, 20, 20])
    pp.create_ext_grid(net, 0)
    pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV")
    pp.create_load(net, 2, 5, 2)
    add_line(net, 1, 2, 2)
    add_line(net, 1, 2, 2, in_service=False)
    assert vh.assess(net).vm_min == pytest.approx(0.9779, abs=1e-3)


def test_a_capability_curve_gives_the_q_limits(tmp_path):
    net = feeder()
    add_line(net, 1, pp.create_bus(net, 110), 5)
    curve = {"id_q_capability_characteristic": 0, "curve_style": "straightLineYValues"}
    pp.create_gen(net, 2, 20, min_q_mvar=-200, max_q_mvar=200, **curve)
    net["q_capability_curve_table"] = pd.DataFrame(
        {"id_q_capability_curve": 0, "p_mw": [0, 100], "q_min_mvar": -10, "q_max_mvar": [12, 2]}
    )
    create_q_capability_characteristics_object(net)
    pp.to_json(net, path := tmp_path / "net.json")
    found = vh.assess(path, q_limits=True)
    assert found.loading_margin == pytest.approx(2.020, abs=1e-3)
    assert "capability curves" in found.warnings[0]
    assert_same_voltages(found.buses, voltages(net, enforce_q_lims=True))


def edited(make, seed):
    """Elements switched out, made controllable, put on regulated buses, and without limits."""
    net, rng = stock(make), np.random.default_rng(seed)
    net.converged = False
    net.bus[["min_vm_pu", "max_vm_pu"]] = 0.9, 1.1
    net.line.loc[rng.choice(net.line.index[-4:]), "in_service"] = False
    net.line.loc[rng.choice(net.line.index), "max_loading_percent"] = np.nan
    net.load.loc[rng.choice(net.load.index), "in_service"] = False
    net.load["scaling"] = rng.uniform(0.6, 0.9, len(net.load))
    net.gen["max_vm_pu"] = rng.uniform(1.04, 1.08, len(net.gen))
    net.gen.loc[rng.choice(net.gen.index), rng.choice(["min_q_mvar", "max_q_mvar"])] = np.nan
    for element in ("sgen", "load", "storage") * 2:
        bus = rng.choice(net[rng.choice(["gen", "ext_grid", "load"])].bus)
        limits = {"min_p_mw": rng.choice([0, 1]), "max_p_mw": 5, "min_q_mvar": 0, "max_q_mvar": 2}
        limits |= {"max_e_mwh": 9} if element == "storage" else {}
        create, free = getattr(pp, f"create_{element}"), rng.random() < 0.7
        index = create(net, bus, p_mw=3, q_mvar=1, controllable=free, **limits)
        if free:
            price = rng.uniform(1, 40) * (1 if element == "sgen" else -1)
            pp.create_poly_cost(net, index, element, price)
    return net


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("make", [pn.case9, pn.case14])
def test_edited_nets_agree_with_runpp_and_runopp(make, seed):
    net = edited(make, seed)
    case = vh.load_case(net)
    assert_same_voltages(vh.assess(case).buses, voltages(net))
    result = vh.solve(case, None, line_limits="current")
    pp.runopp(net, numba=False, init="pf")
    assert result.cost == pytest.approx(net.res_cost, rel=1e-5)
    result.apply_to(net)
    assert net.res_bus.empty
    assert_same_voltages(result.buses, voltages(net))
    charging = net.storage.p_mw[~net.storage.controllable].sum()
    assert result.buses.load_mw.sum() == pytest.approx(net.res_load.p_mw.sum() + charging)


def test_a_branch_that_switches_bridge():
    net = feeder()
    pp.create_switch(net, 1, pp.create_bus(net, 110), "b")
    pp.create_line_from_parameters(net, 1, 2, 10, 0.1, 0.4, 200, 1)
    pp.create_transformer_from_parameters(net, 1, 2, 40, 110, 105, 0.3, 12, 30, 0.1)
    assert_same_voltages(vh.assess(net).buses, voltages(net))


@pytest.mark.parametrize(
    "option",
    [
        {"distributed_slack": True},
        {"trafo_model": "pi", "trafo3w_losses": "star", "switch_rx_ratio": 0.5},
        {"consider_line_temperature": True, "neglect_open_switch_branches": True},
        {"calculate_voltage_angles": False},
    ],
    ids=lambda option: next(iter(option)),
)
def test_the_nets_options_are_followed(option):
    net = stock(pn.case14 if "distributed_slack" in option else substation)
    net.gen["slack_weight"], net.line["temperature_degree_celsius"] = 0.5, 80.0
    pp.set_user_pf_options(net, **option)
    assert_same_voltages(vh.assess(net).buses, voltages(net))


def test_a_dispatch_keeps_xwards_dc_lines_and_a_shared_slack(tmp_path):
    net = stock(pn.case9)
    pp.create_xward(net, 4, 5, 2, 1, 1, 5, 200, 1.01)
    pp.create_dcline(net, 6, 8, -10, 1, 0.1, 1.0, 1.0, index=7)
    net.gen["slack_weight"] = 1.0
    pp.set_user_pf_options(net, distributed_slack=True)
    result = vh.solve(net, None)
    result.write(path := tmp_path / "solved.json")
    result.apply_to(net)
    for solved in (net, pp.from_json(path)):
        assert_same_voltages(result.buses, voltages(solved))
        assert solved.xward.vm_pu.item() == pytest.approx(1.01)


@pytest.mark.parametrize("loading", [1, 0.9])
def test_edited_limits_and_costs_are_written(loading, tmp_path):
    net = priced()
    limits = {"min_p_mw": 1, "max_p_mw": 6, "min_q_mvar": 0, "max_q_mvar": 1, "controllable": True}
    pp.create_pwl_cost(net, pp.create_load(net, 1, 2, **limits), "load", [[1, 3, -9], [3, 6, -1]])
    pp.create_sgen(net, 20, 3, 1)
    case = vh.load_case(net).scaled(loading)
    case.buses["vmax"] = case.buses.vmax.clip(upper=1.04)
    case.generators.loc[[2, 7], "pmax"] = 35, 4
    case.branches.loc[[1, 10], "rate_a"] = 15, 0
    case.costs[2, 5] *= 2
    case.costs[7, 5:10:2] += 11
    case.generators = case.generators.sort_values("pmax")
    result = vh.solve(case, None, line_limits="current")
    result.write(path := tmp_path / "solved.json")
    assert len(pp.from_json(path).switch) == (loading == 1)  # the user's own net, if it can be
    again = vh.solve(path, None, line_limits="current")
    assert again.cost == pytest.approx(result.cost, rel=1e-6)
    assert again.buses.load_mw.sum() == pytest.approx(result.buses.load_mw.sum(), rel=1e-5)


def test_jumpers_dc_lines_and_dispatchable_loads_of_a_matpower_case_are_written(tmp_path):
    case = vh.load_case("case9")
    case.branches.loc[2, ["r", "x"]] = 0.0
    case.extras["dcline"] = np.array([[7, 9, 1, 10, 9, 2, 3, 1, 1, 0, 20, -9, 9, -9, 9, 1, 0.01]])
    case.generators.loc[3, ["pg", "pmin", "pmax", "qmin", "qmax"]] = -20, -20, 0, -5, 0
    result = vh.solve(case, None)
    result.write(path := tmp_path / "solved.json")
    assert_same_voltages(result.buses, voltages(pp.from_json(path)))
    assert vh.solve(path, None).cost == pytest.approx(result.cost, rel=1e-6)


def test_results_that_belong_to_another_state_are_noticed():
    voltages(net := feeder())
    assert not vh.load_case(net).warnings
    net.load["p_mw"] = 130.0
    (warning,) = vh.load_case(net).warnings
    assert "bus 1" in warning


def test_only_what_can_matter_is_named():
    net = feeder()
    net.bus[["owner", "zone", "station_id"]] = "north", 3, 17
    net.line[["r0_ohm_per_km", "derated"]] = 0.3, False
    pp.create_measurement(net, "v", "bus", 1, 0.01, 0)
    pp.set_user_pf_options(net, max_iteration=50)
    assert not vh.load_case(net).warnings
    pp.create_svc(net, 1, 1, -10, 1, 90)
    net["heat_pump"], net.load["droop"] = pd.DataFrame({"bus": [1]}), 0.1
    net.load["const_z_p_percent"] = 30.0
    pp.set_user_pf_options(net, enforce_q_lims=True)
    pp.create_poly_cost(net, 0, "ext_grid", 1)
    names = "`svc`", "`heat_pump`, `load.droop`", "enforce_q_lims", "const_z", "0.9", "max_loading"
    for name, warning in zip(names, vh.load_case(net).warnings, strict=True):
        assert name in warning


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda net: pp.create_impedance(net, 0, 1, 0, 0.1, 100, xtf_pu=0.2), "by direction"),
        (lambda net: pp.create_bus(net, 110, index=10**10), "indices from 0"),
        (lambda net: pp.create_dcline(net, 0, 1, 5, 0, 0, 1.03, 1), "different voltage set"),
        (lambda net: pp.create_pwl_cost(net, 0, "ext_grid", [[0, 1, 1], [2, 3, 2]]), "gaps"),
        (lambda net: net.update(line=net.line.assign(to_bus=5)), "line 0: unknown to_bus 5"),
        (lambda net: net.update(f_hz=None), "`f_hz` is None"),
        (lambda net: net.ext_grid.drop(0, inplace=True), "No reference bus"),
    ],
)
def test_refusals(edit, cause):
    edit(net := feeder())
    with pytest.raises(vh.InputError, match=cause):
        vh.load_case(net)
