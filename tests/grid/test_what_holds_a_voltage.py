"""The five rules of `Network`. Margins are from repeated power flows, the rest from pandapower."""

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest
import sources
from grids import DATA, bus, grid, line, unit

import vscopf_helpers as vh

FEEDER = DATA / "sources" / "feeder.m"


def after(case, outage, **study):
    return vh.assess(case, outages=[outage], **study).outages.iloc[0]


def test_a_converter_is_a_part_of_its_buss_load():
    found = vh.assess(sources.feeder(controllable=True))
    assert found.c_index_min == pytest.approx(0.8808, abs=1e-4)
    assert found.sigma_min == pytest.approx(45.864, abs=1e-3)
    assert found.load_mw == pytest.approx(6)


@pytest.mark.parametrize("der", ["pv_wind", "all"])
def test_controllable_changes_no_index(der):
    net = pandapower.networks.create_cigre_network_mv(with_der=der)
    fixed = vh.assess(net)
    net.sgen["controllable"] = True
    net.storage["controllable"] = True
    free = vh.assess(net)
    assert free.buses.c_index.to_numpy() == pytest.approx(fixed.buses.c_index, nan_ok=True)
    assert free.sigma_min == pytest.approx(fixed.sigma_min)


def test_a_converter_supplies_no_feeder():
    found = vh.assess(FEEDER, outages=[("generator", 1)], required_margin=1.1)
    assert found.met is False
    assert found.outages[["status", "lost_load_mw"]].values.tolist() == [["no_solution", 6]]
    lateral = after(FEEDER, ("branch", 1))
    assert lateral.lost_load_mw == 4
    assert lateral.loading_margin == pytest.approx(23.082, abs=1e-3)


def test_load_that_only_a_converter_can_reach_is_refused():
    case = vh.load_case(FEEDER)
    case.branches.loc[1, "status"] = 0
    with pytest.raises(vh.InputError, match="holds a voltage .* load at bus 2, 3"):
        vh.assess(case)


def test_a_dispatchable_load_holds_no_voltage():
    found = after(sources.dispatchable_at_generator(), ("generator", 2))
    assert found.margin_mw == pytest.approx(595.8, abs=0.05)


@pytest.mark.parametrize(("name", "margin"), [("case14", 1.3787), ("case_ieee30", 1.2295)])
def test_a_stand_in_reference_keeps_its_reactive_limits(name, margin):
    found = after(name, ("generator", 1), q_limits=True, share_lost=True)
    assert found.loading_margin == pytest.approx(margin, abs=1e-4)


def test_it_keeps_them_in_a_dispatch_too():
    """The dispatch's case must not make it the case's own reference."""
    buses = [bus(1, 3), bus(2, 2), bus(3, 1, 50, 20)]
    units = [unit(1, status=0), unit(2, q=(-40, 40))]
    result = vh.solve(grid(buses, units, [line(1, 3), line(2, 3)]), margin=1.5, q_limits=True)
    found = vh.assess(result, q_limits=True)
    assert found.collapse == "limit_induced"
    assert found.loading_margin == pytest.approx(result.best_margin)
    assert 1.5 < found.loading_margin < 40 / 20


@pytest.mark.parametrize(("shunt_mvar", "margin"), [(0, 2), (10, 2.5)])
def test_a_lone_stand_in_collapses_at_its_limit(shunt_mvar, margin):
    buses = [bus(1, 3), bus(2, 2, 50, 20, bs=shunt_mvar)]
    case = grid(buses, [unit(1), unit(2, q=(-40, 40))], [line(1, 2)])
    found = after(case, ("branch", 1), q_limits=True)
    assert (found.status, found.loading_margin) == ("limit_induced", pytest.approx(margin))


def test_a_small_grids_margin_is_its_first_peak():
    case = DATA / "sources" / "second_peak.m"
    assert after(case, ("branch", 6), q_limits=True).loading_margin == pytest.approx(13.851, 1e-4)
    assert not vh.assess(case, outages=[6], q_limits=True, required_margin=14, screen=True).met


def supplies(most_mw, slack_gens=()):
    """With a third bus: `runpp` ignores every angle if all its buses are slacks."""
    net = sources.two_supplies(most_mw)
    pp.create_line_from_parameters(net, 1, pp.create_bus(net, 110), 5, 0.1, 0.4, 0, 1.0)
    for k in slack_gens:
        limits = net.ext_grid.filter(regex="^m.._[pq]_").loc[k].to_dict()
        index = pp.create_gen(net, k, 0, slack=True, controllable=False, **limits)
        net.poly_cost.loc[k, ["et", "element"]] = ["gen", index]
        net.ext_grid.loc[k, "in_service"] = False
    return net


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"solver": "pounce"}, {"margin": 1.5}], ids=str)
@pytest.mark.parametrize("slack_gens", [(), (1,), (0, 1)], ids=str)
@pytest.mark.parametrize("most_mw", [200, 10])
def test_an_island_of_a_net_has_one_fixed_angle(most_mw, slack_gens, options):
    net = supplies(most_mw, slack_gens)
    result = vh.solve(net, None, **options)
    assert result.cost == pytest.approx(504.43, abs=0.01)
    result.apply_to(net)
    pp.runpp(net, numba=False)
    for column in ("vm_pu", "va_degree"):
        assert net.res_bus[column].to_numpy() == pytest.approx(result.buses[column], abs=1e-6)


def test_a_matpower_case_keeps_every_reference_angle():
    """As in MATPOWER's `opf_setup`."""
    case = grid([bus(1, 3), bus(2, 3, 50)], [unit(1), unit(2)], [line(1, 2)])
    case.buses.loc[2, "va"] = -1.0
    assert np.allclose(vh.solve(case, None).buses.va_degree, [0, -1])
    assert not vh.solve(case, None, model="sdp").rank_one


def test_an_xward_supplies_no_feeder():
    net = sources.feeder(controllable=False)
    pp.create_xward(net, 2, 0, 0, 0, 0, 1, 10, 1.0)
    lost = after(net, ("branch", 1)).lost_load_mw
    net.line.loc[0, "in_service"] = False
    pp.runpp(net, numba=False)
    assert lost == net.load.p_mw.sum() - net.res_load.p_mw.sum() == 4


def test_a_large_grid_with_few_regulators_left_has_its_first_peak_too():
    """Unloaded spurs, some with a unit that is at its limit, make the small grid a large one."""
    case = vh.load_case(DATA / "sources" / "second_peak.m")
    for number in range(8, 110):
        case.buses.loc[number] = case.buses.loc[3]
        case.branches.loc[number + 5] = case.branches.loc[1]
        case.branches.loc[number + 5, ["to_bus", "b"]] = [number, 0]
        case.generators.loc[number] = case.generators.loc[2]
        case.generators.loc[number, ["bus", "pg", "qmin", "qmax", "vg"]] = [number, 0, 0, 1e-3, 1.1]
    assert after(case, ("branch", 6), q_limits=True).loading_margin == pytest.approx(13.851, 1e-4)
