import cvxpy as cp
import numpy as np
import pytest
from grids import DATA, bus, each_row, grid, line, random_grid, reference, unit

import vscopf_helpers as vh
from vscopf_helpers.opf.convex import conic


@pytest.mark.slow
@each_row(reference("sdp"))
def test_gaps_agree_with_another_implementation(row):
    socp, sdp, ac = (vh.solve(row.case, row.threshold, model=m).cost for m in ("socp", "sdp", "ac"))
    assert socp <= sdp <= ac
    assert -0.01 < 100 * (1 - sdp / row.ac_cost) - row.sdp_gap_percent < 0.02


@pytest.mark.parametrize("name", ["case30", "case39", "case118", "case300"])
def test_without_a_threshold_the_bound_is_tight(name):
    assert 0 <= 1 - vh.solve(name, None, model="sdp").cost / vh.solve(name, None).cost < 1e-4


@pytest.mark.parametrize(
    "source", [*map(random_grid, range(8, 22)), "case30pwl", DATA / "awkward.m"], ids=str
)
def test_costs_are_ordered_on_grids_without_reference_values(source):
    options = {"line_limits": "apparent"}
    options["threshold"] = vh.max_threshold(source, **options).threshold - 1e-4
    socp, sdp, ac = (vh.solve(source, model=m, **options).cost for m in ("socp", "sdp", "ac"))
    assert socp * (1 - 1e-6) <= sdp <= ac  # the SOCP's own accuracy, where both are exact


def test_a_solver_that_stops_early_still_gives_a_valid_bound(monkeypatch):
    tight, bounds = vh.solve("case_ieee30", 0.88, model="sdp").cost, []
    monkeypatch.setattr(conic, "USEFUL", np.inf)
    for iterations in (3, 8, 13):
        monkeypatch.setitem(conic.CERTIFYING, "max_iter", iterations)
        result = vh.solve("case_ieee30", 0.88, model="sdp")
        assert "stopped short" in result.warnings[0]
        bounds.append(result.solution.bound)
    assert max(bounds) < tight


def test_rank_one_gives_the_ac_voltages():
    sdp, ac = (vh.solve("case14", None, model=model) for model in ("sdp", "ac"))
    assert sdp.rank_one is True and "rank one" in sdp.message
    columns = ["vm_pu", "va_degree"]
    assert sdp.buses[columns].to_numpy() == pytest.approx(ac.buses[columns].to_numpy(), abs=1e-3)
    assert not vh.solve("case39", 0.83, model="sdp").rank_one


def test_voltages_beyond_a_one_sided_angle_limit_are_not_rank_one():
    case = vh.load_case("case14")
    for degrees, binds in ((3, True), (30, False)):
        case.branches.loc[1, "angmax"] = degrees
        sdp, ac = (vh.solve(case, None, model=m, line_limits="apparent") for m in ("sdp", "ac"))
        assert (ac.cost > 1.01 * sdp.cost) == binds
        assert sdp.rank_one != binds


@pytest.mark.parametrize("rows", ["exact", "dense", "sparse"])
def test_voltages_short_of_the_threshold_are_not_rank_one(rows):
    """The relaxation takes a dispatchable load's current at `vmax`, and so serves too much."""
    load = unit(2, p=(-100, 0), q=(-20, 0))
    costs = [[2, 0, 0, 2, 10, 0], [2, 0, 0, 2, 50, 0]]
    case = grid([bus(1, 3), bus(2)], [unit(1), load], [line(1, 2, 0.02, 0.2)], costs)
    sdp = vh.solve(case, 0.9, model="sdp", rows=rows)
    assert sdp.c_index_min < 0.899 and not sdp.rank_one
    assert "a certified lower bound" in sdp.message
    assert sdp.cost < vh.solve(case, 0.9).cost


def no_output_limits(case):
    case.generators[["pmin", "qmin"]] = -np.inf
    case.generators[["pmax", "qmax"]] = np.inf


def two_units_on_a_bus(case, qmin=-50.0):
    case.generators.loc[2, ["bus", "vg"]] = case.generators.loc[1, ["bus", "vg"]]
    case.generators.loc[[1, 2], ["qmin", "qmax"]] = qmin, np.inf


def two_free_units_on_a_bus(case):
    two_units_on_a_bus(case, qmin=-np.inf)


def no_voltage_ceiling(case):
    case.buses.loc[case.buses.type == 1, "vmax"] = np.inf


@pytest.mark.parametrize("name", ["case14", "case30pwl"])
@pytest.mark.parametrize(
    ("loosen", "certified"),
    [
        (no_output_limits, True),
        (two_units_on_a_bus, True),
        (two_free_units_on_a_bus, False),
        (no_voltage_ceiling, False),
    ],
)
def test_without_limits_the_bound_is_certified_or_says_that_it_is_not(name, loosen, certified):
    loosen(case := vh.load_case(name))
    socp, sdp, ac = (vh.solve(case, 0.5, model=model) for model in ("socp", "sdp", "ac"))
    assert socp.cost <= sdp.cost <= ac.cost
    assert sdp.solution.certified == certified
    assert any("not certified" in warning for warning in sdp.warnings) != certified
    assert certified or "certified" not in sdp.message


def test_a_free_variable_from_extend_leaves_an_uncertified_bound():
    def limit_first_unit(r):
        output = cp.Variable()
        r.constraints += [output == r.pg[0], output <= 1.5]

    sdp = vh.solve("case14", None, model="sdp", extend=limit_first_unit)
    case = vh.load_case("case14")
    case.generators.loc[1, "pmax"] = 150
    assert 0 <= 1 - sdp.cost / vh.solve(case, None).cost < 1e-4
    assert "not certified" in sdp.warnings[0]


def test_an_uncertified_bound_on_the_threshold_says_so():
    two_free_units_on_a_bus(case := vh.load_case("case14"))
    found = vh.max_threshold(case, model="sdp")
    assert found.threshold <= found.upper_bound
    assert "not certified" in found.warnings[-1]


def test_it_tightens_the_bound_on_the_threshold():
    socp, sdp = (vh.max_threshold("case39", model=model) for model in ("socp", "sdp"))
    assert sdp.threshold <= sdp.upper_bound < socp.upper_bound - 4e-4


def test_a_large_grid_is_sent_to_the_socp():
    with pytest.raises(vh.InputError, match="SOCP"):
        vh.solve("case2869pegase", model="sdp")
