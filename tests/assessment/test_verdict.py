"""Each way in which a requirement could be called met when it is not."""

import json

import pytest
from grids import bus, grid, line, unit

import vscopf_helpers as vh
from vscopf_helpers.assessment import contingencies, reactive_margins
from vscopf_helpers.cli import main
from vscopf_helpers.grid.outage import Outage


def weak_second_line():
    """Without branch 2, bus 2 hangs on a line that cannot carry its load. Bus 3 is a spur."""
    lines = [line(1, 2, x=1), line(1, 2, x=0.1), line(2, 3)]
    return grid([bus(1, 3), bus(2, 1, 100), bus(3, 1, 5)], [unit(1)], lines)


def relieved_by_the_transfer():
    """Without branch 2, bus 2 cannot export its 150 MW, until its own load has grown by 50."""
    lines = [line(1, 2, r=0, x=1), line(1, 2, r=0, x=0.1)]
    units = [unit(1, p=(-1000, 1000)), unit(2, 160, p=(0, 160))]
    costs = [[2, 0, 0, 2, 30, 0], [2, 0, 0, 2, 10, 0]]
    return grid([bus(1, 3, 300), bus(2, 2, 10)], units, lines, costs)


TRANSFER = {"grow_buses": [2], "source_buses": [1], "outages": [2]}


@pytest.mark.parametrize(
    ("required", "met"),
    [
        ({}, None),
        ({"required_margin": 4}, True),
        ({"required_margin": 4.1}, False),
        ({"required_mw": 790}, True),
        ({"required_margin": 4, "required_mw": 800}, False),
    ],
)
def test_the_verdict_is_an_attribute(required, met):
    found = vh.assess("case14", **required)
    assert found.met is met and "792.6 MW" in found.verdict


def test_skipped_outages_establish_nothing(tmp_path, capsys):
    found = vh.assess("case33bw", outages=True, required_margin=1.1)
    assert found.met is None and "not established in 32 of 33" in found.verdict
    found.write(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "not established" in page and "verdict met" not in page
    main(["assess", "case33bw", "--outages", "--required-margin", "1.1", "--json"])
    assert json.loads(capsys.readouterr().out)["met"] is None


def test_a_shortfall_outweighs_what_was_skipped():
    assert vh.assess(weak_second_line(), outages=True, required_margin=1).met is False


def test_an_unreadable_contingency_is_neither_met_nor_secured():
    listed = [1, Outage("odd", unreadable="line 7: no such bus")]
    found = vh.assess("case14", outages=listed, required_margin=1.1)
    assert list(found.outages.status) == ["nose", "not_studied"]
    assert found.met is None and "odd is not studied: line 7: no such bus" in found.warnings
    result = vh.solve("case14", margin=1.1, outages=listed)
    assert result.unsecured == ["odd"] and "except for 1" in result.message


def test_lost_load_is_named():
    found = vh.assess("case33bw", outages=[17, 2], required_margin=1.1)
    assert found.met is True
    assert (
        "Load is lost with branch 2 (2-3 [12.66 kV]), branch 17 (17-18 [12.66 kV]): "
        "up to 3.3 MW (87.6 %"
    ) in found.verdict


def test_a_lost_sink_has_no_margin():
    study = {"grow_buses": [3], "outages": [3]}
    found = vh.assess(weak_second_line(), required_mw=1, **study)
    row = found.outages.iloc[0]
    assert (row.status, row.margin_mw, found.met) == ("sink_lost", 0, False)
    assert vh.solve(weak_second_line(), margin=1.1, **study).unsecured == ["branch 3"]


def test_a_sink_without_load_establishes_nothing():
    assert vh.assess("case9", grow_buses=[4], required_mw=10).met is None
    with pytest.raises(vh.InputError, match="no load grows"):
        vh.solve("case9", margin=1.1, grow_buses=[4])


def test_a_source_runs_out_even_where_the_grid_feels_nothing():
    study = {"grow_buses": [1], "source_buses": [1], "p_limits": True}
    found = vh.assess(relieved_by_the_transfer(), required_mw=900, **study)
    assert (found.margin_mw, found.met) == (pytest.approx(1000 - 150), False)


def test_an_outage_without_a_base_case_has_no_margin_wherever_its_nose_lies():
    found = vh.assess(relieved_by_the_transfer(), required_mw=100, **TRANSFER)
    assert (found.outages.status.item(), found.met) == ("no_solution", False)


def test_a_dispatch_has_a_base_case_after_each_outage():
    result = vh.solve(relieved_by_the_transfer(), margin_mw=100, **TRANSFER)
    assert vh.assess(result, required_mw=100, **TRANSFER).met is True
    assert result.generators.p_mw[2] == pytest.approx(10 + 100 * 1.1**2, abs=0.1)


def test_losing_the_only_generator_cannot_be_secured():
    result = vh.solve(weak_second_line(), margin=1.1, outages=[("generator", 1)])
    assert (result.status, result.unsecured) == ("infeasible", ["generator 1"])


def test_outages_that_the_time_limit_cuts_off_establish_nothing(monkeypatch):
    def only_the_first(task, listed, jobs, scheduler):
        return [task(listed[0]), *[None] * (len(listed) - 1)]

    for module in (contingencies, reactive_margins):
        monkeypatch.setattr(module, "each_outage", only_the_first)
    found = vh.assess("case14", outages=[3, 1], required_margin=1.1, reactive_margins=[14])
    assert found.met is None and "time limit cut off branch 1" in found.verdict
    assert found.reactive_margins[["worst_outage", "least_margin_mvar"]].isna().all(axis=None)


def test_the_worst_outage_for_a_reactive_margin_is_one_that_was_studied():
    table = vh.assess("case33bw", outages=True, reactive_margins=[18]).reactive_margins
    assert table.worst_outage.isna().all()


def test_an_outage_without_a_solution_is_not_shown_beside_the_intact_margin():
    found = vh.assess(weak_second_line(), outages=[1, 2], reactive_margins=[2])
    row = found.reactive_margins.iloc[0]
    assert (row.worst_outage, row.worst_status) == ("branch 2", "no_solution")
    assert ">no solution</td><td" in found._repr_html_()


def test_the_external_grid_loses_what_it_gave():
    import pandapower.networks

    found = vh.assess(pandapower.networks.case39(), outages=[("generator", 1)])
    assert found.outages.lost_generation_mw.item() == pytest.approx(677.87, abs=0.01)


def test_an_idle_source_supplies_by_pmax_and_says_so():
    found = vh.assess("case14", source_buses=[6, 8])
    case = vh.load_case("case14")
    case.generators.loc[[4, 5], "pg"] = 1e-3
    assert found.margin_mw == pytest.approx(vh.assess(case, source_buses=[6, 8]).margin_mw, 1e-4)
    assert any("produces nothing" in warning for warning in found.warnings)


def test_a_dc_line_stops_with_either_of_its_terminals():
    import pandapower as pp
    import pandapower.networks

    net = pandapower.networks.case9()
    station = pp.create_bus(net, 345)
    feed = pp.create_line_from_parameters(net, 3, station, 1, 1, 20, 0, 5)
    pp.create_dcline(net, station, 4, 80, 0, 0, 1.0, 1.0)
    found = vh.assess(net, outages=[feed + 1]).outages
    net.bus.loc[station, "in_service"] = False
    net.dcline["in_service"] = False
    assert found.loading_margin.item() == pytest.approx(vh.assess(net).loading_margin)


def test_a_sink_that_the_dispatch_curtails_has_no_margin():
    units = [unit(1), unit(2, -50, p=(-50, 0), q=(-20, 0), qg=-20)]
    costs = [[2, 0, 0, 2, 30, 0], [2, 0, 0, 2, 1, 0]]
    case = grid([bus(1, 3), bus(2), bus(3, 1, 10)], units, [line(1, 2), line(1, 3)], costs)
    assert vh.solve(case, margin_mw=5000, grow_buses=[2]).status != "optimal"
    with pytest.raises(vh.InputError, match="no load grows"):
        vh.solve(case, margin=2, grow_buses=[1])


def test_a_blackout_is_named():
    found = vh.assess(weak_second_line(), outages="generators", required_margin=1)
    assert found.met is False and "105.0 MW (100 % of the load)" in found.verdict


def test_the_weakest_buses_are_the_nets_own():
    import pandapower.networks

    net = pandapower.networks.create_cigre_network_mv()
    table = vh.assess(net, reactive_margins="weakest").reactive_margins
    assert table.bus.isin(net.bus.index).all() and (table.margin_mvar > 0).sum() == 5


def test_pyomo_prints_nothing_before_the_json(capfd):
    main(["solve", "case9", "--margin", "3.5", "--solver", "pounce", "--json"])
    assert json.loads(capfd.readouterr().out)["status"] == "infeasible"
