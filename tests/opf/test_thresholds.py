import pytest
from grids import random_grid

import vscopf_helpers as vh
from vscopf_helpers.opf.ac.array_model import ArrayModel
from vscopf_helpers.opf.problem import Problem
from vscopf_helpers.opf.solution import Solution


@pytest.mark.parametrize(
    "name",
    [
        "pglib_opf_case500_goc",
        "case_ACTIVSg500",
        "pglib_opf_case793_goc__api",
        "pglib_opf_case162_ieee_dtc__api",
    ],
)
def test_hard_cases_give_an_attained_threshold_below_its_bound(name):
    largest = vh.max_threshold(name)
    assert largest.threshold <= largest.upper_bound
    assert (
        vh.assess(vh.solve(name, largest.threshold - 1e-4)).c_index_min > largest.threshold - 2e-4
    )


@pytest.mark.parametrize("name", ["case33bw", "pglib_opf_case118_ieee__api"])
def test_an_exact_relaxation_bounds_the_threshold_closely_from_above(name):
    largest = vh.max_threshold(name)
    assert 0 < largest.upper_bound - largest.threshold < 2e-5


@pytest.mark.parametrize(("stalls", "warned"), [({0}, False), ({0, *range(3, 99)}, True)])
def test_a_stalled_search_falls_back_and_admits_it(monkeypatch, stalls, warned):
    monkeypatch.setattr(Problem, "starts", property(lambda problem: [problem.start]))
    calls, solve = iter(range(99)), ArrayModel.solve
    monkeypatch.setattr(
        ArrayModel,
        "solve",
        lambda m: Solution("iteration_limit") if next(calls) in stalls else solve(m),
    )
    largest = vh.max_threshold("case39")
    assert 0.829 < largest.threshold < 0.830415
    assert bool(largest.warnings) == warned == (largest.threshold < 0.83041)


def test_auto_rounds_a_negative_threshold_down_and_warns():
    result = vh.solve("pglib_opf_case162_ieee_dtc__api")
    assert result.threshold == -0.1
    assert any("certifies nothing" in warning for warning in result.warnings)


def test_a_threshold_that_is_attained_is_not_infeasible():
    """From our own start, the largest threshold has a local optimum at 0.5826."""
    result = vh.solve("case1888rte")
    assert (result.status, result.threshold) == ("optimal", 0.59)


def test_a_solver_that_fails_at_an_attained_threshold_does_not_call_it_infeasible(monkeypatch):
    solve = ArrayModel.solve
    monkeypatch.setattr(
        ArrayModel, "solve", lambda m: solve(m) if m.surplus_weight else Solution("infeasible")
    )
    for threshold in (0.83, "auto"):
        result = vh.solve("case39", threshold)
        assert (result.status, result.cost) == (
            "solver_error",
            None,
        ) and "attainable" in result.message


@pytest.mark.parametrize("seed", range(12))
def test_the_quick_automatic_threshold_is_the_largest_rounded_down(seed):
    case = random_grid(seed)
    assert 0 <= vh.max_threshold(case).threshold - vh.solve(case).threshold < 0.01
