"""Voltages and loadings after each contingency, and a verdict that is not green beside them."""

import re

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd
import pytest
from grids import bus, grid, line, unit

import vscopf_helpers as vh
from vscopf_helpers.cli import main
from vscopf_helpers.display import plots

RTS = {"grow_areas": [2], "source_areas": [3], "q_limits": True, "required_mw": 50}


def page_of(subject, tmp_path):
    subject.write(path := tmp_path / "report.html")
    return path.read_text(encoding="utf-8")


def colour(page):
    return re.search('<div class="verdict ?(.*?)">', page)[1]


def two_feeders():
    """Lossless double lines to buses 2 and 3. On one line, bus 2 is at 0.949, bus 3 at 0.979."""
    lines = [line(1, to, r=0, x=x, rate=500) for to, x in ((2, 0.3), (2, 0.3), (3, 0.2), (3, 0.2))]
    return grid([bus(1, 3), bus(2, 1, 100), bus(3, 1, 100)], [unit(1)], lines)


def feeder_voltage(x):
    """At the end of a lossless line with 1 p.u. of real load."""
    return np.sqrt((1 + np.sqrt(1 - 4 * x**2)) / 2)


def test_a_row_gives_its_base_cases_voltage_and_loading():
    row = vh.assess(two_feeders(), outages=[1]).outages.iloc[0]
    assert (row.vm_min, row.vm_min_bus) == (pytest.approx(feeder_voltage(0.3)), 2)
    assert row.loading_percent == pytest.approx(100 / feeder_voltage(0.3) / 5)
    assert (row.loading_branch, row.collapse_bus, row.newly_broken) == (2, 2, 0)


def test_a_margin_that_is_met_beside_a_low_voltage_is_not_green(tmp_path):
    found = vh.assess("case_RTS_GMLC", outages=[53], **RTS)
    assert found.met is True
    assert found.verdict.splitlines()[0].endswith("But limits are broken after a contingency.")
    assert (
        "0.7707 p.u., at bus 208 [BALCH, 138 kV], "
        "after branch 53 (208-209 [BALCH - BALZAC, 138 kV])"
    ) in found.verdict
    assert colour(page_of(found, tmp_path)) == "reserved"


def test_within_all_limits_it_is_green_and_still_states_the_lowest_voltage(tmp_path):
    found = vh.assess(two_feeders(), outages=True, required_margin=1.1)
    assert "after any contingency is 0.9487 p.u., at bus 2" in found.verdict
    assert "after any contingency is 1.0000 p.u., at bus 1 [100 kV]." in found.verdict
    assert found.broken_limits.empty and colour(page_of(found, tmp_path)) == "met"


def test_the_bus_below_its_limit_need_not_be_the_lowest_nor_follow_the_worst_outage(tmp_path):
    case = two_feeders()
    case.buses.loc[3, "vmin"] = 0.98
    found = vh.assess(case, outages=True, required_margin=1.1)
    assert list(found.outages.newly_broken) == [0, 0, 1, 1]
    row = found.broken_limits.squeeze()
    assert (row.element, row.limit, row.worst_outage, row.outages) == (3, 0.98, "branch 3", 2)
    assert row.worst == pytest.approx(feeder_voltage(0.2)) and np.isnan(row.intact)
    assert "3 [100 kV], at 0.9789 p.u. against 0.98, after branch 3" in found.verdict
    assert colour(page_of(found, tmp_path)) == "reserved"


def capacitive():
    """A capacitor of 50 MVAr behind two lossless lines: at no load, 1 / (1 - 0.5 x) p.u."""
    lines = [line(1, 2, r=0, x=0.2), line(1, 2, r=0, x=0.2), line(1, 3)]
    return grid([bus(1, 3), bus(2, bs=50), bus(3, 1, 50)], [unit(1)], lines)


@pytest.mark.parametrize("screen", [False, True])
def test_a_high_voltage_after_an_outage_is_not_green(screen, tmp_path):
    case = capacitive()
    for row in range(4, 12):  # so that screening has more than its few worst
        case.branches.loc[row] = case.branches.loc[3]
    case.branches = case.branches.astype({"from_bus": int, "to_bus": int})
    found = vh.assess(case, outages=True, required_margin=1.1, screen=screen)
    assert (found.outages.status[0] == "cleared") == screen
    assert found.met and found.outages.newly_broken.sort_index().tolist() == [1, 1] + [0] * 9
    row = found.broken_limits.squeeze()
    assert (row.kind, row.element, row.limit, row.outages) == ("high_voltage", 2, 1.1, 2)
    assert row.worst == pytest.approx(1 / 0.9)
    assert "The highest voltage after any contingency is 1.1111 p.u., at bus 2" in found.verdict
    page = page_of(found, tmp_path)
    assert colour(page) == "reserved" and "Buses above their upper voltage limit" in page


def test_the_curve_meets_an_upper_limit_where_a_power_flow_does():
    case = capacitive()
    case.buses.loc[2, "qd"] = -20  # it grows with the load
    met = vh.assess(case).limits.set_index("kind").loc["high_voltage"]
    grown = vh.assess(case.scaled(1 + met.margin_mw / 50))
    assert met.element == 2 and grown.buses.vm_pu[2] == pytest.approx(1.1, abs=1e-4)


def test_buses_that_a_jumper_joins_keep_their_own_limits():
    lines = [line(1, 2), line(2, 3, r=0, x=0), line(3, 4, r=0, x=0)]
    case = grid([bus(1, 3), bus(2, 1, 10), bus(3), bus(4)], [unit(1)], lines)
    case.buses.loc[3, "vmax"] = 0.95
    case.buses.loc[4, "vmin"] = 1.05
    found = vh.assess(case)
    expected = [["low_voltage", 4], ["high_voltage", 3]]
    assert found.broken_limits[["kind", "element"]].to_numpy().tolist() == expected
    assert found.limits.query("margin_mw == 0")[["kind", "element"]].to_numpy().tolist() == expected


def test_the_terminal_names_a_high_voltage(capsys):
    main(["assess", "case14"])
    text = capsys.readouterr().out
    assert "1.0900 p.u., at bus 8" in text and text.count("high voltage") == 3


@pytest.mark.parametrize(
    ("limit", "value", "words"),
    [("pmax", 150, "the P limit of generator 1"), ("qmax", 1, "the Q limit of generator 1")],
)
def test_a_redispatch_that_leaves_a_limit_broken_is_not_green(limit, value, words, tmp_path):
    case = two_feeders()
    assert colour(page_of(vh.solve(case, margin=1.1, objective="redispatch"), tmp_path)) == "met"
    case.generators[limit] = float(value)
    result = vh.solve(case, margin=1.1, objective="redispatch")
    found = vh.assess(result, required_margin=1.1)
    assert found.met and found.broken_limits.empty
    assert f"breaks {words}" in found.verdict.splitlines()[0]
    assert colour(page_of(result, tmp_path)) == colour(page_of(found, tmp_path)) == "reserved"


def test_an_overload_of_the_intact_grid_hides_no_new_one(tmp_path):
    case = two_feeders()
    case.branches["rate_a"] = [25, 500, 80, 80]
    intact = vh.assess(case, required_margin=1.1)
    assert "broken in the intact grid." in intact.verdict
    assert colour(page_of(intact, tmp_path)) == "reserved"
    found = vh.assess(case, outages=[3], required_margin=1.1)
    assert list(found.broken_limits.element) == [4, 1]
    assert list(found.broken_limits.intact.notna()) == [False, True]
    assert found.outages.newly_broken.item() == 1
    assert "in the intact grid, and more after a contingency" in found.verdict


def test_a_cleared_outage_counts_for_the_lowest_voltage():
    exact = vh.assess("case30", outages=True, required_margin=1.05)
    screened = vh.assess("case30", outages=True, required_margin=1.05, screen=True)
    assert (screened.outages.query("status == 'cleared'").newly_broken > 0).any()
    columns = ["kind", "element", "outages"]
    assert screened.broken_limits[columns].equals(exact.broken_limits[columns])


def test_a_dispatch_on_its_limits_breaks_none(tmp_path):
    result = vh.solve("case30", margin=1.1, line_limits="apparent")
    assert result.branches.loading_percent.max() == pytest.approx(100)
    assert colour(page_of(result, tmp_path)) == "met"


def test_a_dispatch_says_that_it_secures_only_the_margin(tmp_path):
    page = page_of(vh.solve("case39", margin=1.8, outages=[35]), tmp_path)
    assert colour(page) == "reserved" and "was not asked to keep" in page


def test_a_nets_set_point_is_no_voltage_limit():
    net = pandapower.networks.case9()
    net.gen["controllable"] = False
    net.gen["max_q_mvar"] = 0.0
    found = vh.assess(net, q_limits=True)
    assert found.buses.vm_pu[1] < net.gen.vm_pu[0] - 0.005
    assert found.broken_limits.empty and (found.limits.margin_mw > 0).all()
    net.bus.loc[1, "min_vm_pu"] = 0.999
    assert list(vh.assess(net, q_limits=True).broken_limits.element) == [1]
    pp.runpp(net, enforce_q_lims=True, numba=False)
    assert net.res_bus.vm_pu[1] < 0.999


def stored_on_the_lower_branch():
    """Bus 2 cannot hold its set point, and is saved at the lower of its two solutions."""
    units = [unit(1), unit(2, vg=0.2, q=(0, 50))]
    lines = [line(1, 2, r=0, x=0.5), line(1, 3)]
    case = grid([bus(1, 3), bus(2, 2, 60), bus(3, 1, 10)], units, lines)
    case.buses["vmin"] = 0.0
    case.buses.loc[2, ["vm", "va"]] = np.sqrt(0.1), -np.degrees(np.arctan(3))
    return case


def test_an_unstable_state_is_in_the_headline(tmp_path):
    found = vh.assess(stored_on_the_lower_branch(), q_limits=True, required_margin=1)
    assert found.met is True and "it is unstable" in found.verdict.splitlines()[0]
    assert "unstable" in found.warnings[0] and colour(page_of(found, tmp_path)) == "reserved"


def test_the_page_and_the_terminal_put_the_verdict_and_the_outages_first(tmp_path, capsys):
    (listed := tmp_path / "list.csv").write_text("kind,row\nbranch,53\ngenerator,9")
    study = "--grow-areas 2 --source-areas 3 --q-limits --required-mw 50".split()
    files = ["--contingencies", str(listed), "--out", str(tmp_path / "report.html")]
    main(["assess", "case_RTS_GMLC", *study, *files, "--reactive-margins", "collapse"])
    text = capsys.readouterr().out
    in_text = ["is met", "Loading margin", "Outages, worst", "Limits broken", "participation"]
    assert sorted(in_text, key=text.index) == in_text
    assert max(map(len, text.splitlines())) <= 120
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    on_page = ["is met", "Warning:", "Worst contingencies", "<img", "Where it collapses"]
    assert sorted(on_page, key=page.index) == on_page


def test_a_transfers_pictures_show_where_it_collapses(tmp_path, monkeypatch):
    drawn = {}

    def record(figure, *_):
        ax = figure.axes[0]
        drawn[ax.get_title()] = ax.get_legend_handles_labels()[1] + [t.get_text() for t in ax.texts]
        return b""

    monkeypatch.setattr(plots, "rendered", record)
    found = vh.assess("case_RTS_GMLC", outages=[53], **RTS)
    page_of(found, tmp_path)
    pv, qv, network, _ = drawn.values()
    assert [label.split(": ")[-1] for label in pv] == ["594.6 MW", "65.3 MW"]
    assert qv[0].startswith("Bus 208 ") and network[-2:] == ["Collapses here", "208"]
    assert found.weakest_bus == 308


def test_the_verdict_counts_the_branches_that_have_no_rating():
    case = vh.load_case("case9")
    assert "rating: " not in vh.assess(case).verdict
    case.branches.loc[[1, 2], "rate_a"] = 0
    assert "for want of a rating: 2 of 9 branches" in vh.assess(case).verdict
    case.branches["rate_a"] = 0
    assert "no flow was checked" in vh.assess(case).verdict


def test_outages_without_a_solution_do_not_hide_the_least_margin(tmp_path, capsys):
    study = "--grow-areas 2 --source-areas 3 --q-limits --outages --required-mw 50".split()
    main(["assess", "case_RTS_GMLC", *study, "--out", str(tmp_path)])
    table = capsys.readouterr().out.split("Outages, worst first")[1].split("Limits broken")[0]
    assert table.count("no solution") >= 5 and "208-210" in table
    summary = pd.read_csv(tmp_path / "summary.csv", comment="#")
    assert summary.required_mw.item() == 50 and not summary.met.item()


@pytest.mark.parametrize(
    ("table", "row", "column", "value", "words"),
    [
        ("generators", 1, "pmax", 20, "the P limit of generator 1 (by up to 51.64 MW)"),
        ("generators", 3, "pmin", 90, "the P limit of generator 3 (by up to 5 MW)"),
        ("generators", 2, "qmax", 0, "the Q limit of generator 2 (by up to 6.654 MVAr)"),
        ("branches", 1, "angmax", 2, "the angle limit of branch 1 (by up to 0.2168 degrees)"),
    ],
)
def test_a_limit_on_a_unit_or_an_angle_counts_too(table, row, column, value, words, tmp_path):
    """In case9, unit 1 gives 71.64 MW, unit 2 gives 6.654 MVAr, and branch 1 spans 2.2168°."""
    case = vh.load_case("case9")
    getattr(case, table).loc[row, column] = value
    found = vh.assess(case, required_margin=1.2)
    assert found.met and words in found.verdict.splitlines()[0]
    assert colour(page_of(found, tmp_path)) == "reserved"
