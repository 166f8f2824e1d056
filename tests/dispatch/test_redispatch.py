"""The least change from a case's own solved state."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from grids import DATA, bus, grid, line, two_bus, unit
from scipy.optimize import brentq, minimize_scalar

import vscopf_helpers as vh
from vscopf_helpers.experiments.alternatives import maximise_c_index_sum, solve_with_vcpi_limit


def redispatch(case, threshold=None, **options):
    return vh.solve(case, threshold, objective="redispatch", **options)


def without_costs(case):
    case.costs = None
    return case


def feeder(x=0.25, local=None):
    """150 MW at the end of a lossless line, where a unit without Q gives 20 MW.

    The file has 0 for the reference unit, which gives 130 MW. The margin is V^2 / (2 x P), with P
    the flow on the line.
    """
    local = local or [unit(2, pg=20, q=(0, 0))]
    return without_costs(
        grid([bus(1, 3), bus(2, 1, 150)], [unit(1), *local], [line(1, 2, r=0, x=x)])
    )


def with_moves(case, moved):
    """The case, with nothing but the table entered."""
    case = vh.load_case(case).copy()
    for column, values in (("pg", moved.p_mw), ("vg", moved.vg_pu), ("qg", moved.q_mvar)):
        case.generators.loc[values.dropna().index, column] = values.dropna()
    return case


@pytest.mark.parametrize("options", [{}, {"solver": "pounce"}], ids=str)
def test_the_feeder_moves_what_its_formula_says(options):
    result = redispatch(feeder(), margin=1.7, **options)
    shift = 130 - 100 / (2 * 0.25 * 1.7)
    assert result.moved.p_before_mw.sort_index().tolist() == pytest.approx([130, 20])
    assert result.moved.change_mw.sort_index().tolist() == pytest.approx([-shift, shift], abs=1e-3)
    assert result.moved_mw == pytest.approx(2 * shift, abs=1e-3)
    assert result.case.generators.vg.tolist() == [1, 1]


def test_the_optimum_is_that_of_a_search_over_power_flows():
    """Here both a set point and P must move, and the line has losses."""
    buses = [bus(1, 3), bus(2, 1, 390, 40)]
    units = [unit(1, vg=1.05), unit(2, pg=20, q=(0, 0))]
    case = without_costs(grid(buses, units, [line(1, 2, r=0.01, x=0.08)]))
    case.buses[["vmin", "vmax"]] = 0.7, 1.4
    target = 1.9

    def flow(vg, pg):
        changed = case.copy()
        changed.generators["vg"] = vg
        changed.generators["pg"] = [0, pg]
        found = vh.assess(changed)
        losses = 0.01 * ((390 - pg) ** 2 + 40**2) / 100 / found.buses.vm_pu[2] ** 2
        return found.loading_margin, 390 - pg + losses

    def change(vg):
        pg = brentq(lambda pg: flow(vg, pg)[0] - target, -20, 200, xtol=1e-6)
        return abs(pg - 20) + abs(flow(vg, pg)[1] - flow(1.05, 20)[1]) + 1000 * abs(vg - 1.05)

    best = minimize_scalar(change, bounds=(1.05, 1.2), options={"xatol": 1e-5})
    result = redispatch(case, margin=target)
    vg = result.moved.vg_pu[1]
    assert vg > 1.06
    assert result.moved_mw + 1000 * (vg - 1.05) == pytest.approx(best.fun, abs=0.02)


@pytest.mark.parametrize(
    "options", [{}, {"threshold": 0.8}, {"margin": 2}, {"extend": lambda m: None}], ids=list
)
def test_a_case_that_meets_the_request_is_unmoved(options):
    """Six of its units are at a reactive limit, off their set points."""
    case = vh.load_case("case118")
    result = redispatch(case, q_limits=True, **options)
    assert result.moved.empty and result.moved_mw == 0 and "unmoved" in result.message
    assert result.case.generators.vg.equals(case.generators.vg)
    assert result.buses.vm_pu.to_numpy() == pytest.approx(
        vh.assess(case, q_limits=True).buses.vm_pu.to_numpy(), abs=1e-7
    )


def test_of_equal_units_on_a_bus_one_moves():
    result = redispatch(feeder(local=[unit(2, pg=5, q=(0, 0))] * 4), margin=1.7)
    assert sorted(result.moved.index) == [1, 2]


def test_the_q_of_a_unit_that_holds_no_voltage_is_a_set_point():
    case = feeder(local=[unit(2, pg=20, p=(20, 20), q=(-50, 50))])
    assert redispatch(case).moved.empty
    moved = redispatch(case, margin=1.6).moved
    assert list(moved.index) == [2] and moved.q_mvar[2] > 1 and np.isnan(moved.vg_pu[2])
    assert vh.assess(with_moves(case, moved)).loading_margin == pytest.approx(1.6, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "study", "required"),
    [
        ("case118", {"q_limits": True}, {"margin": 2.15}),
        ("case39", {"q_limits": True, "outages": [3, ("generator", 3)]}, {"margin": 1.23}),
        ("case39", {"grow_areas": [2], "source_areas": [3], "outages": [26]}, {"margin_mw": 2300}),
        (
            DATA / "lists/three_winding.raw",
            {"outages": DATA / "lists/three_winding.con"},
            {"margin": 1.3},
        ),
    ],
)
def test_the_written_case_and_the_table_both_have_the_margin(name, study, required, tmp_path):
    result = redispatch(name, **study, **required)
    result.write(path := tmp_path / "secured.m")
    ((key, target),) = required.items()
    column = "loading_margin" if key == "margin" else key

    def least(subject):
        found = vh.assess(subject, **study)
        after_outages = [] if found.outages is None else found.outages[column].fillna(0)
        return min([getattr(found, column), *after_outages])

    assert least(name) < target <= least(path) < target * 1.001
    assert least(with_moves(name, result.moved)) == pytest.approx(least(path), rel=1e-5)


def test_a_unit_that_stays_at_qmin_causes_no_needless_move():
    """The unit at bus 2 still absorbs all that it can at the nose, far above its set point."""
    buses = [bus(1, 3), bus(2, 2, bs=30), bus(3, 1, 150)]
    units = [unit(1), unit(2, vg=0.6, p=(0, 0), q=(-5, 50)), unit(3, pg=20, q=(0, 0))]
    lines = [line(1, 2, r=0, x=0.05), line(2, 3, r=0, x=0.2)]
    result = redispatch(grid(buses, units, lines), margin=1.7, q_limits=True)
    assert 1.7 <= result.best_margin < 1.7002 and 2 not in result.moved.index


def test_a_threshold_has_its_price_in_mw():
    low, high = (redispatch(without_costs(two_bus()), t) for t in (0.9, 0.901))
    assert low.c_index_min == pytest.approx(0.9)
    set_point_mw = 10 * np.hypot(50, 20) * (high.moved.vg_pu[1] - low.moved.vg_pu[1])
    slope = (set_point_mw + high.moved_mw - low.moved_mw) / 0.001
    assert low.binding.price_mw[2] == pytest.approx(slope, rel=1e-2)
    assert low.buses[["price_p", "price_q", "stability_price"]].isna().all(axis=None)


def test_the_automatic_threshold_is_that_of_the_cost():
    assert redispatch("case39", "auto").threshold == vh.solve("case39").threshold


def test_line_limits_and_extend_hold():
    case = feeder()
    case.branches["rate_a"] = 110.0
    assert redispatch(case, line_limits="real").moved_mw == pytest.approx(40, abs=1e-3)

    def cap(m):
        m.cap = pyo.Constraint(expr=m.pg[1] <= 1)

    assert redispatch(case, extend=cap).moved_mw == pytest.approx(60, abs=1e-3)


def test_restoring_limits_is_told_apart_from_buying_margin():
    case = feeder()
    case.generators.loc[1, "pmax"] = 125
    result = redispatch(case, margin=1.7)
    assert "the P limit of generator 1 (by up to 5 MW)" in result.warnings[0]
    assert "alone moves 10.0 MW and 0 voltage set points" in result.warnings[0]
    assert result.moved_mw == pytest.approx(redispatch(feeder(), margin=1.7).moved_mw, abs=1e-3)


def test_limits_that_cannot_be_restored_get_no_worse():
    case = feeder()
    case.buses.loc[2, ["vmin", "vmax"]] = 1.2, 1.3
    result = redispatch(case, margin=1.7)
    assert "voltage limit at bus 2" in result.warnings[0] and "NOT restored" in result.warnings[0]
    assert result.moved_mw == pytest.approx(redispatch(feeder(), margin=1.7).moved_mw, abs=1e-3)
    assert result.case.buses.vmin[2] == 1.2


def test_shed_load_is_pointed_out():
    case = feeder(local=[unit(2, pg=-10, p=(-10, 0), q=(0, 0))])
    case.buses["vmin"] = 0.8
    result = redispatch(case, margin=1.3)
    assert result.moved.change_mw[2] > 1
    assert any("generator 2 is a dispatchable load" in warning for warning in result.warnings)


def test_a_case_without_a_solved_state_says_so():
    result = redispatch(feeder(x=0.5), margin=1.1)
    assert (result.status, result.moved_mw, result.cost) == ("not_converged", None, None)
    assert result.message.startswith("there is no solved state")


def test_no_money_is_shown_or_written_without_costs(tmp_path):
    result = redispatch(feeder(), margin=1.7)
    assert result.cost is None and result.generators.cost.isna().all()
    for name in ("r.m", "r.html", "r.csv"):
        result.write(tmp_path / name)
    assert vh.load_case(tmp_path / "r.m").costs is None
    for text in (repr(result), result._repr_html_(), (tmp_path / "r.html").read_text()):
        assert "$" not in text and "24.7" in text
    assert pd.read_csv(tmp_path / "r_moved.csv").change_mw.abs().sum() == pytest.approx(
        pd.read_csv(tmp_path / "r.csv").moved_mw[0]
    )


def test_the_cost_of_a_redispatch_is_the_real_one():
    case = feeder()
    case.costs = [10, 30]
    result = redispatch(case, margin=1.7)
    assert result.cost == pytest.approx(result.generators.p_mw @ [10, 30])


@pytest.mark.parametrize("objective", ["cost", "redispatch"])
def test_the_summary_holds_the_margin(objective, tmp_path):
    case = feeder()
    case.costs = [10, 30]
    result = vh.solve(case, margin=1.7, objective=objective)
    result.write(tmp_path)
    summary = pd.read_csv(tmp_path / "summary.csv").iloc[0]
    assert (summary.objective, summary.margin) == (objective, 1.7)
    assert summary.best_margin == pytest.approx(1.7, abs=1e-4)
    assert "margin 1.7000" in repr(result)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, 'objective="redispatch"'),
        ({"objective": "least"}, "cost or redispatch"),
        ({"objective": "redispatch", "model": "socp"}, "needs the AC model"),
        ({"objective": "redispatch", "outages": True}, "need a margin"),
    ],
)
def test_bad_requests(options, cause):
    with pytest.raises(vh.InputError, match=cause):
        vh.solve(feeder(), **options)


def test_only_what_minimises_a_cost_needs_one():
    case = without_costs(vh.load_case("case9"))
    largest = vh.max_threshold("case9").threshold
    assert vh.max_threshold(case).threshold == pytest.approx(largest, abs=1e-5)
    best = maximise_c_index_sum(case)
    assert (best.status, best.cost) == ("optimal", None)
    with pytest.raises(vh.InputError, match="no cost data"):
        solve_with_vcpi_limit(case, 0.5)


def single_moves(case, size_mw):
    """The case with one set point or one P moved, by what weighs `size_mw` in a redispatch."""
    units = case.generators
    for sign in (1, -1):
        for at in units.bus.unique():
            moved = case.copy()
            moved.generators.loc[units.bus == at, "vg"] += sign * size_mw / 1000
            yield moved
        for row in units.index:
            moved = case.copy()
            moved.generators.loc[row, "pg"] += sign * size_mw / 2  # the reference moves as much
            yield moved


@pytest.mark.parametrize(
    ("name", "margin"), [("case57", 1.66), ("case57", 1.64), ("case_ieee30", 1.58), ("case9", 2.6)]
)
def test_no_single_move_beats_the_answer(name, margin):
    """Units reach their reactive limits in the intact grid, and their voltages then drift."""
    case = vh.load_case(name)
    case.buses[["vmin", "vmax"]] = [0.9, 1.1]
    case.generators.loc[1, ["qmin", "qmax"]] = [-500, 500]
    result = vh.solve(case, margin=margin, q_limits=True, objective="redispatch")
    size_mw = result.moved_mw + 1000 * (result.moved.vg_pu - result.moved.vg_before_pu).abs().sum()
    for moved in single_moves(case, 0.95 * size_mw):
        found = vh.assess(moved, q_limits=True, required_margin=margin)
        units = moved.generators
        is_allowed = found.vm_min and units.pg.between(units.pmin, units.pmax).all()
        assert not (found.met and is_allowed and found.buses.vm_pu.between(0.9, 1.1).all())


def test_units_that_reach_a_reactive_limit_keep_their_set_points():
    case = vh.load_case("case57")
    case.buses[["vmin", "vmax"]] = [0.9, 1.1]
    moved = vh.solve(case, margin=1.66, q_limits=True, objective="redispatch").moved
    assert (moved.vg_pu - moved.vg_before_pu).to_dict() == pytest.approx({1: 0.0195}, abs=1e-4)
