"""The formulations as parts of a user's own model."""

import warnings
from itertools import pairwise

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest
from grids import DATA, each_row, reference

import vscopf_helpers as vh
from vscopf_helpers.opf.ac import joint_model

PROFILE = [0.8, 0.88, 0.96, 1, 0.94, 0.86]


def given(value):
    return None if np.isnan(value) else value


def day(case, threshold, ramp=None, profile=PROFILE):
    m = pyo.ConcreteModel()
    m.hour = pyo.Block(range(len(profile)))
    for h, load in enumerate(profile):
        vh.add_opf(m.hour[h], case.scaled(load), threshold)
    m.ramps = pyo.ConstraintList()
    for before, after in pairwise(m.hour.values()) if ramp else ():
        for unit, most in (ramp * case.generators.pmax / case.base_mva).items():
            m.ramps.add((-most, after.pg[unit] - before.pg[unit], most))
    m.objective = pyo.Objective(expr=sum(hour.cost for hour in m.hour.values()))
    return m


def relaxed_day(case, threshold, ramp=None, profile=PROFILE):
    hours = [vh.relax(case.scaled(load), threshold) for load in profile]
    most = (ramp or 0) * case.generators.pmax.to_numpy() / case.base_mva
    links = [cp.abs(b.pg - a.pg) <= most for a, b in pairwise(hours) if ramp]
    return cp.Problem(cp.Minimize(sum(hour.cost() for hour in hours)), links), hours


@each_row(reference("day"))
def test_a_day_agrees_with_another_solver_and_is_above_its_bound(row):
    arguments = vh.load_case(row.case), given(row.threshold), given(row.ramp)
    solved = vh.solve_model(day(*arguments))
    assert solved.objective == pytest.approx(row.cost, rel=2e-5)
    assert 0.9 * row.cost < vh.solve_model(*relaxed_day(*arguments)).objective <= solved.objective


@each_row(reference("secure"))
def test_outage_states_agree_with_another_solver(row):
    case = vh.load_case(row.case)
    options = {"threshold": given(row.threshold)}
    options["line_limits"] = "apparent" if row.ratings == "yes" else ()
    m = pyo.ConcreteModel()
    m.intact = pyo.Block()
    m.after = pyo.Block([int(branch) for branch in row.branches.split()])
    m.links = pyo.ConstraintList()
    vh.add_opf(m.intact, case, **options)
    for branch, state in m.after.items():
        vh.add_opf(state, case.without([("branch", branch)]), **options)
        for unit, bus in case.generators.bus.items():
            m.links.add(state.vm[bus] == m.intact.vm[bus])
            if case.buses.type[bus] != 3:
                m.links.add(state.pg[unit] == m.intact.pg[unit])
    m.objective = pyo.Objective(expr=m.intact.cost)
    solved = vh.solve_model(m)
    assert solved[m.intact].cost == pytest.approx(row.cost, rel=2e-5)
    for branch, state in m.after.items():
        after = vh.assess(solved[m.intact].case.without([("branch", branch)]))
        assert after.c_index_min == pytest.approx(solved[state].c_index_min, abs=1e-6)


@pytest.mark.parametrize("model", ["ac", "socp"])
@pytest.mark.parametrize(("name", "threshold"), [("case39", 0.83), ("case30pwl", 0.97)])
def test_hours_without_links_are_their_own_solves(name, threshold, model):
    case = vh.load_case(name).with_unit(15, pmax=1, price=1)
    profile = [0.9, 1]
    if model == "ac":
        m = day(case, threshold, profile=profile)
        solved, hours = vh.solve_model(m), m.hour.values()
    else:
        problem, hours = relaxed_day(case, threshold, profile=profile)
        solved = vh.solve_model(problem, hours)
    for hour, load in zip(hours, profile, strict=True):
        alone = vh.solve(case.scaled(load), threshold, model=model)
        assert solved[hour].cost == pytest.approx(alone.cost, rel=2e-6)
        assert list(solved[hour].binding.index) == list(alone.binding.index)
        assert not any("not what was optimised" in note for note in solved[hour].warnings)
        for column in ("price_p", "stability_price"):
            ours, theirs = (result.buses[column].fillna(0) for result in (solved[hour], alone))
            assert ours.to_numpy() == pytest.approx(theirs, abs=5e-3 * max(abs(theirs).max(), 1))


@pytest.mark.parametrize("factor", [1e-6, 1e3, -1])
def test_prices_are_in_the_units_of_the_objective(factor):
    alone = vh.solve("case39", 0.83)
    m = pyo.ConcreteModel()
    vh.add_opf(m, "case39", 0.83)
    m.objective = pyo.Objective(expr=factor * m.cost, sense=np.sign(factor).item())
    relaxed = vh.relax("case39", 0.83)
    aim = cp.Minimize if factor > 0 else cp.Maximize
    bound = vh.solve_model(cp.Problem(aim(factor * relaxed.cost())), relaxed)[relaxed]
    pairs = [(vh.solve_model(m)[m], alone), (bound, vh.solve("case39", 0.83, model="socp"))]
    for result, plain in pairs:
        assert result.cost == pytest.approx(plain.cost, rel=2e-6)
        prices = result.buses.price_p.to_numpy()
        assert prices == pytest.approx(abs(factor) * plain.buses.price_p, rel=5e-3, abs=0)
        assert list(result.binding.index) == list(plain.binding.index)
        assert any("not what was optimised" in note for note in result.warnings)


def test_an_investment_counts_and_keeps_its_value(tmp_path):
    m = pyo.ConcreteModel()
    vh.add_opf(m, vh.load_case("case39").with_unit(15, qmax=500), 0.83)
    m.size = pyo.Var(bounds=(0, None))
    m.fits = pyo.Constraint(expr=m.qg[11] <= m.size)
    m.objective = pyo.Objective(expr=m.cost + 1000 * m.size)
    solved = vh.solve_model(m)
    assert m.size.value > 0.01
    assert solved.objective == pytest.approx(solved[m].cost + 1000 * m.size.value)
    solved[m].write(tmp_path / "sized.m")
    assert vh.assess(tmp_path / "sized.m").c_index_min == pytest.approx(0.83, abs=1e-6)


def test_a_block_whose_piecewise_cost_is_not_used_is_solved():
    m = day(vh.load_case("case30pwl"), None, profile=[1, 0.9])
    m.objective.expr = m.hour[0].cost
    assert vh.solve_model(m).objective == pytest.approx(vh.solve("case30pwl", None).cost, rel=1e-6)


def test_a_model_that_fails_has_no_numbers():
    case = vh.load_case("case39")
    m = day(case, 0.86, profile=[0.5, 1])
    start = m.hour[0].pg[1].value
    problem, hours = relaxed_day(case, 0.86, profile=[0.5, 1])
    for solved, block in (vh.solve_model(m), m.hour[0]), (vh.solve_model(problem, hours), hours[0]):
        assert (solved.status, solved.objective, solved[block].cost) == ("infeasible", None, None)
        with pytest.raises(vh.NotSolvedError):
            _ = solved[block].buses
    assert m.hour[0].pg[1].value == start and hours[0].pg.value is None


def test_a_day_that_barely_attains_its_threshold_has_a_bound():
    arguments = vh.load_case("case39"), 0.83, 0.1, [0.9, 0.95, 1, 1, 0.96, 0.9]
    bound = vh.solve_model(*relaxed_day(*arguments)).objective
    without_ramps = vh.solve_model(*relaxed_day(*arguments[:2], None, arguments[3])).objective
    assert without_ramps < bound < vh.solve_model(day(*arguments)).objective


def test_a_block_that_lacks_capacity_is_named():
    solved = vh.solve_model(day(vh.load_case("case9"), None, profile=[1, 3]))
    assert solved.message.startswith("in hour[1], even on its own, the load of 945.0 MW exceeds")


def test_one_blocks_largest_threshold_is_not_given_as_the_models():
    solved = vh.solve_model(day(vh.load_case("case9"), 0.97, profile=[0.9, 1]))
    assert solved.message.startswith("in hour[0]") and "later one may be worse" in solved.message


def test_a_block_whose_threshold_is_out_of_reach_is_named():
    solved = vh.solve_model(day(vh.load_case("case39"), 0.84, profile=[0.8, 1]))
    assert "hour[1]" in solved.message and "largest attainable is 0.8304" in solved.message


def test_no_row_binds_in_a_block_that_is_far_from_its_threshold():
    m = day(vh.load_case("case39"), 0.6, profile=[1, 0.9])
    m.objective.expr = m.hour[0].cost
    assert vh.solve_model(m)[m.hour[1]].binding.empty


def test_blocks_may_be_cloned_or_returned_by_a_rule():
    def opf(_=None):
        block = pyo.ConcreteModel()
        vh.add_opf(block, "case39", 0.83)
        return block

    m = pyo.ConcreteModel()
    m.first = pyo.Block(rule=opf)
    m.objective = pyo.Objective(expr=m.first.cost)
    cost = vh.solve_model(m).objective
    twin = m.clone()
    assert vh.solve_model(twin)[twin.first].cost == pytest.approx(cost)
    assert cost == pytest.approx(43667.91, abs=0.1)


def test_a_penalised_slack_is_no_gain():
    m = day(vh.load_case("case9"), None, profile=[1])
    m.slack = pyo.Var(bounds=(0, None))
    m.objective.expr += 1e8 * m.slack
    solved = vh.solve_model(m)
    assert solved.objective >= solved[m.hour[0]].cost - 1e-6


def test_a_result_keeps_the_threshold_that_was_enforced():
    threshold = {15: 0.83}
    m = day(vh.load_case("case39"), threshold, profile=[1])
    threshold[15] = 0.5
    assert vh.solve_model(m)[m.hour[0]].threshold == {15: 0.83}


@pytest.mark.parametrize("most_steps", [40, 2], ids=["converges", "gives up"])
def test_the_first_attempt_on_a_large_model_changes_no_answer(most_steps, monkeypatch):
    monkeypatch.setattr(joint_model, "LARGE", 0)
    monkeypatch.setitem(joint_model.BOLD, "max_iter", most_steps)
    solved = vh.solve_model(day(vh.load_case("case39"), 0.83, ramp=0.1))
    assert solved.objective == pytest.approx(211668.16, rel=2e-5)


def test_a_model_can_be_changed_and_solved_again():
    m = day(vh.load_case("case39"), 0.82, profile=[1])
    first = vh.solve_model(m)
    m.cap = pyo.Constraint(expr=m.hour[0].pg[1] <= 4)
    assert vh.solve_model(m)[m.hour[0]].generators.p_mw[1] == pytest.approx(400)
    assert first[m.hour[0]].cost == pytest.approx(vh.solve("case39", 0.82).cost)
    m.cap.deactivate()
    assert vh.solve_model(m).objective == pytest.approx(first.objective)


def test_a_users_own_multipliers_are_in_their_units():
    relaxed = vh.relax("case9")
    cap = relaxed.pg[1] <= 1
    solved = vh.solve_model(cp.Problem(cp.Minimize(relaxed.cost()), [cap]), [relaxed])
    units = solved[relaxed].generators
    marginal_cost = 2 * 0.085 * units.p_mw[2] + 1.2
    rent = solved[relaxed].buses.price_p[2] - marginal_cost
    assert cap.dual_value / 100 == pytest.approx(rent, rel=1e-3)


def test_asking_for_the_cost_twice_adds_nothing():
    relaxed = vh.relax("case30pwl")
    cost = relaxed.cost()
    count = len(relaxed.constraints)
    assert relaxed.cost() is cost and len(relaxed.constraints) == count


def test_what_is_wrong_with_a_pyomo_model_is_named():
    case = vh.load_case("case9")
    m, other = day(case, None, profile=[1]), day(case, None, profile=[1])

    def refused(call, cause):
        with pytest.raises(vh.InputError, match=cause):
            call()

    refused(lambda: vh.solve_model(m)[other.hour[0]], "none of this model's")
    refused(lambda: vh.add_opf(m.hour, case), "one member of an indexed block")
    refused(lambda: vh.add_opf(m.hour[0], case), "a block of its own")
    refused(lambda: vh.add_opf(pyo.ConcreteModel(), case, "auto"), "max_threshold")
    refused(lambda: vh.solve_model(pyo.ConcreteModel()), "no active block")
    m.link = pyo.Constraint(expr=m.hour[0].pg[1] == other.hour[0].pg[1])
    refused(lambda: vh.solve_model(m), "another model")
    m.link.deactivate()
    m.x = pyo.Var([1, 2], bounds=(0, 1))
    m.one_of = pyo.SOSConstraint(var=m.x, sos=1)
    refused(lambda: vh.solve_model(m), "special ordered set one_of")
    m.one_of.deactivate()
    m.x[1].setlb(2)
    refused(lambda: vh.solve_model(m), r"bounds of x\[1\] cross")
    m.x[1].setlb(0)
    m.switch = pyo.Var(within=pyo.Binary)
    refused(lambda: vh.solve_model(m), "integer variable switch")
    m.objective.deactivate()
    refused(lambda: vh.solve_model(m), "no active objective")


def test_what_is_wrong_with_a_cvxpy_problem_is_named():
    one, other = vh.relax("case9"), vh.relax("case9")
    cheapest = cp.Minimize(one.cost())
    faults = {
        "not among those given": (cp.Problem(cheapest, [one.pg == other.pg]), [one]),
        "among those given": (cp.Problem(cheapest, [one.c_ii == other.c_ii]), [one]),
        "has no value": (cp.Problem(cp.Minimize(cp.Parameter() * one.pg[0])), [one]),
        "list of its relaxations": (cp.Problem(cheapest), []),
        "no objective": (cp.Problem(cp.Minimize(0)), [one]),
        "not convex": (cp.Problem(cp.Maximize(one.cost())), [one]),
        "integer": (cp.Problem(cheapest, [one.pg[0] <= cp.Variable(integer=True)]), [one]),
    }
    for cause, arguments in faults.items():
        with pytest.raises(vh.InputError, match=cause):
            vh.solve_model(*arguments)


def least_output(m):
    m.objective.deactivate()
    m.total = pyo.Objective(expr=sum(m.pg.values()))


def test_an_objective_from_extend_is_the_one_that_counts():
    result = vh.solve("case39", extend=least_output)
    assert (result.status, result.threshold) == ("optimal", 0.83)
    assert any("not what was optimised" in note for note in result.warnings)
    case = vh.load_case("case39")
    case.buses.loc[4, "pd"] += 0.01
    more = vh.solve(case, 0.83, extend=least_output)
    rise = (more.generators.p_mw.sum() - result.generators.p_mw.sum()) / case.base_mva
    assert result.buses.price_p[4] == pytest.approx(rise / 0.01, rel=1e-2)
    with pytest.raises(vh.InputError, match="add_opf"):
        vh.solve("case39", margin=2.38, extend=least_output)


def test_turning_the_objective_round_makes_it_the_users_own():
    def dearest(m):
        m.objective.sense = pyo.maximize

    assert any("not what was" in note for note in vh.solve("case9", 0.9, extend=dearest).warnings)
    with pytest.raises(vh.InputError, match="add_opf"):
        vh.solve("case9", margin=2, extend=dearest)


def test_a_yearly_cost_does_not_lower_the_automatic_threshold():
    def yearly(m):
        m.cost.expr *= 8760

    assert vh.solve("case39", extend=yearly).threshold == 0.83


def test_a_dispatch_of_another_grid_is_applied_with_a_warning():
    net = pytest.importorskip("pandapower.networks").case30()
    case = vh.load_case(net)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "with these set points")
        vh.solve(case, None).apply_to(net)
    with pytest.warns(UserWarning, match="differs from it"):
        vh.solve(case.without([("branch", 6)]), None).apply_to(net)


def test_a_cost_that_extend_has_added_to_is_said():
    def add_rent(m):
        m.cost.expr += 100

    result = vh.solve("case9", None, extend=add_rent)
    assert any(f"total is {result.cost + 100:,.2f}" in note for note in result.warnings)


@pytest.mark.parametrize("element", [("branch", 1), ("branch", 14), ("generator", 2)])
def test_a_case_without_an_element_is_that_outage(element):
    case = vh.load_case("case14")
    outage = vh.assess(case, outages=[element]).outages.iloc[0]
    assert vh.assess(case.without([element])).loading_margin == pytest.approx(outage.loading_margin)
    assert case.branches.status.all() and case.generators.status.all()


def test_a_case_loses_what_is_cut_off_and_says_so():
    feeder = vh.load_case(DATA / "sources" / "feeder.m")
    lateral = feeder.without([("branch", 1)])
    assert lateral.warnings == ["bus 2, 3 is cut off, with 4 MW of load"]
    assert vh.assess(lateral).load_mw == 2
    faults = {
        "no generator": [("generator", 1)],
        "no branch 9": [("branch", 9)],
        "list": ("branch", 1),
    }
    for cause, elements in faults.items():
        with pytest.raises(vh.InputError, match=cause):
            feeder.without(elements)
