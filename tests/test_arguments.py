"""Each argument is used, or refused by name."""

import inspect

import cvxpy as cp
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from grids import DATA

import vscopf_helpers as vh
from vscopf_helpers.checks import CHECKS

CASE = vh.load_case("case9")
ARGUMENTS = [
    (function, name)
    for function in (vh.solve, vh.assess, vh.max_threshold)
    for name in list(inspect.signature(function).parameters)[1:]
]


@pytest.mark.parametrize(("function", "name"), ARGUMENTS)
def test_every_argument_refuses_what_it_cannot_use(function, name):
    assert name in CHECKS
    with pytest.raises(vh.InputError, match=name):
        function(CASE, **{name: object()})


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("q_limits", "false"),
        ("p_limits", 2),
        ("jobs", "2"),
        ("jobs", True),
        ("jobs", 1.5),
        ("required_margin", True),
        ("time_limit", np.True_),
        ("grow_buses", True),
        ("grow_buses", "5"),
        ("grow_buses", [True, False]),
        ("grow_buses", {5: "fast"}),
        ("grow_buses", pd.Series([5, 7])),
        ("grow_buses", pd.Series([5, 7], index=[7, 9], name="sink")),
        ("grow_buses", pd.Series([5, 7], index=[7, 9], name="grow_bus")),
        ("grow_buses", pd.Series([1.0, 2.0], index=[5, 5])),
        ("grow_areas", CASE.generators.bus),
        ("source_buses", CASE.generators.pmax),
        ("source_buses", CASE.generators.index),
        ("reactive_margins", {5: 2}),
        ("reactive_margins", CASE.buses.type),
        ("outages", CASE.branches.from_bus),
        ("outages", CASE.generators.index),
        ("outages", pd.Series([2, 3], index=["Tower", "Tower"])),
        ("subsystems", "list.sub"),
    ],
)
def test_assess_refuses_by_name(name, value):
    with pytest.raises(vh.InputError, match=name):
        vh.assess(CASE, **{name: value})


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"line_limits": True}, "line_limits"),
        ({"threshold": True}, "threshold"),
        ({"threshold": CASE.generators.bus}, "threshold"),
        ({"threshold": "0.9", "margin": 1.5}, "threshold"),
        ({"threshold": "high", "margin": 1.5}, "threshold"),
        ({"margin": True}, "margin"),
        ({"allow_unsecured": True}, "allow_unsecured"),
        ({"outages": [True], "margin": 1.5}, "outage True"),
    ],
)
def test_solve_refuses_by_name(options, name):
    with pytest.raises(vh.InputError, match=name):
        vh.solve(CASE, **options)


@pytest.mark.parametrize("loading", ["2", True, None, np.nan, [1, 2]])
def test_scaled_takes_a_number(loading):
    with pytest.raises(vh.InputError, match="loading"):
        CASE.scaled(loading)


@pytest.mark.parametrize("yes", [1, np.True_, np.int64(1)])
def test_other_spellings_of_true(yes):
    found = vh.assess("case14", q_limits=yes, jobs=np.int64(1), outages=np.False_)
    assert found.loading_margin == vh.assess("case14", q_limits=True).loading_margin
    assert found.outages is None


def test_a_column_of_buses_is_a_list():
    case = vh.load_case("case118")
    found = vh.assess(case, source_buses=case.generators.bus.loc[[6, 11, 12]])
    assert found.margin_mw == pytest.approx(2420.5, abs=0.1)


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        (iter([5, 7]), [5, 7]),
        (CASE.branches.to_bus.loc[[2, 5]], [5, 7]),
        (pd.Series({5: 2, 7: 1}), {5: 2, 7: 1}),
        (pd.Series({5: 2, 7: 1}, name="rate"), {5: 2, 7: 1}),
        (CASE.buses.pd.loc[[5, 7]], {5: 90, 7: 100}),
        (CASE.buses.pd > 95, [7, 9]),
        (pd.DataFrame({"n": [5, 7], "w": [2, 1]}).set_index("n").w, {5: 2, 7: 1}),
    ],
)
def test_forms_of_a_sink(given, meant):
    found, right = (vh.assess(CASE, grow_buses=each).margin_mw for each in (given, meant))
    assert found == pytest.approx(right)


def test_a_column_of_areas_is_a_list():
    case = vh.load_case("case39")
    found = vh.assess(case, grow_areas=case.buses.area.loc[[4, 5]])
    assert found.margin_mw == pytest.approx(3361.7, abs=0.1)


def test_a_binary_variable_is_not_relaxed():
    def add_switch(m):
        m.switch = pyo.Var(domain=pyo.Binary)
        m.link = pyo.Constraint(expr=m.pg[2] <= 3 * m.switch)

    def add_fixed_switch(m):
        add_switch(m)
        m.switch.fix(1)

    with pytest.raises(vh.InputError, match="integer variable switch"):
        vh.solve(CASE, None, extend=add_switch)
    assert vh.solve(CASE, None, extend=add_fixed_switch).status == "optimal"


def test_a_relaxation_names_its_binary_variable():
    def add_switch(relaxation):
        switch = cp.Variable(boolean=True, name="switch")
        relaxation.constraints.append(relaxation.pg[1] <= 3 * switch)

    with pytest.raises(vh.InputError, match="integer variable switch"):
        vh.solve(CASE, None, model="socp", extend=add_switch)


def test_faulty_costs_block_no_redispatch(tmp_path):
    case = vh.load_case(DATA / "short_gencost.m")
    result = vh.solve(case, margin=4.2, objective="redispatch")
    assert (result.status, result.cost) == ("optimal", None)
    assert any("gencost has 1 rows" in warning for warning in result.warnings)
    for name in ("solved.m", "report.html", "tables.csv"):
        result.write(tmp_path / name)
    written = vh.load_case(tmp_path / "solved.m")
    assert np.array_equal(written.costs, case.costs)
    assert vh.assess(written).loading_margin == pytest.approx(result.best_margin, abs=1e-4)
    with pytest.raises(vh.InputError, match="gencost"):
        vh.solve(case)
    case.costs = None
    assert result.moved_mw == vh.solve(case, margin=4.2, objective="redispatch").moved_mw


def test_a_column_of_whole_floats_is_not_taken_for_rates():
    with pytest.raises(vh.InputError, match="may hold bus numbers"):
        vh.assess(CASE, grow_buses=pd.Series([7.0, 9.0], index=[5, 7], name="sink"))
