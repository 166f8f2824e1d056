"""That the search for a margin ends, and what it returns when time does."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from grids import bus, grid, line, unit

import vscopf_helpers as vh
from vscopf_helpers import progress
from vscopf_helpers.dispatch.margin_search import MarginSearch
from vscopf_helpers.dispatch.offset import CLOSE_ENOUGH, Offset
from vscopf_helpers.dispatch.stressed_opf import StressedOpf

FULL_UNITS = {
    "grow_areas": [2],
    "source_areas": [3],
    "q_limits": True,
    "p_limits": True,
    "share_lost": True,
    "outages": [("generator", 9)],
}


@pytest.fixture
def proposals(monkeypatch):
    """The offsets of each model that is solved for a dispatch."""
    seen = []
    propose = StressedOpf.propose

    def recorded(model):
        seen.append((dict(model.offsets), list(model.base_cases)))
        return propose(model)

    monkeypatch.setattr(StressedOpf, "propose", recorded)
    return seen


def least_margin(result, **study):
    """Over the intact grid and the outages that the result claims, by exact margins."""
    found = vh.assess(result, **study)
    table = found.outages
    claimed = table[~table.name.isin(result.unsecured) & (table.status != "islanding")]
    return min(found.loading_margin, claimed.loading_margin.fillna(0).min())


def tried_values(margin_at):
    """The offsets that are tried until the margin reaches 0, and whether it does."""
    offset = Offset(2e-6)
    tried = [offset.value]
    while margin_at(offset.value) < 0:
        if not offset.raise_for(-margin_at(offset.value)):
            return tried, False
        tried.append(offset.value)
    return tried, True


@pytest.mark.parametrize("slope", [0.1, 0.3, 0.6, 1, 3])
@pytest.mark.parametrize("needed", [1e-5, 1e-3, 0.05, 0.3])
def test_an_offset_rises_to_what_is_needed_in_few_steps(slope, needed):
    tried, is_met = tried_values(lambda value: slope * (value - needed))
    assert is_met and len(tried) <= 8 and (np.diff(tried) > 0).all()


@pytest.mark.parametrize("miss", [1e-9, 1e-3, 1])
def test_an_offset_that_gains_nothing_is_soon_given_up(miss):
    tried, is_met = tried_values(lambda _: -miss)
    assert not is_met and len(tried) <= 6


def test_a_value_that_has_failed_is_never_tried_again():
    """The margin jumps, as where a base case is lost: below 0.07 there is none, above plenty."""
    offset = Offset(2e-6)
    failed = [0]
    for _ in range(100):
        assert offset.value > max(failed)
        if offset.value < 0.07:
            failed.append(offset.value)
            assert offset.raise_for(1)
        elif not offset.lower_for(0.2):
            break
    assert 0.07 <= offset.value < 0.07 + 2 * CLOSE_ENOUGH


@pytest.mark.slow
def test_case300_is_secured_without_swinging(proposals):
    study = {"q_limits": True, "outages": True}
    result = vh.solve("case300", margin=1.03, allow_unsecured=True, **study)
    assert result.status == "optimal" and len(result.unsecured) <= 16
    assert least_margin(result, **study) == pytest.approx(result.best_margin, abs=1e-5)
    assert result.best_margin >= 1.03
    assert len(proposals) < 20
    assert all(proposals.count(proposal) == 1 for proposal in proposals)


def test_a_confirmed_dispatch_survives_the_time_limit(monkeypatch):
    polish = MarginSearch.polish

    def too_late(search, confirmed):
        monkeypatch.setattr(progress, "seconds_left", lambda: 0)
        return polish(search, confirmed)

    with monkeypatch.context() as monkeypatch:
        monkeypatch.setattr(MarginSearch, "polish", too_late)
        result = vh.solve("case39", margin=2.02, outages=True, allow_unsecured=True)
    assert result.status == "optimal" and least_margin(result, outages=True) >= 2.02
    assert any("time limit" in text and "cheaper" in text for text in result.warnings)


@pytest.mark.parametrize("solver", [None, "pounce"])
def test_a_margin_is_found_with_nearly_every_unit_at_pmax(solver, proposals):
    result = vh.solve("case_RTS_GMLC", margin_mw=30, solver=solver, **FULL_UNITS)
    assert 30 <= vh.assess(result, **FULL_UNITS).outages.margin_mw.min() < 30.5
    assert len(proposals) <= 8


def test_an_outage_of_the_only_unit_beside_a_margin_out_of_reach():
    case = grid([bus(1, 3), bus(2, 1, 100)], [unit(1)], [line(1, 2)], [[2, 0, 0, 2, 10, 0]])
    result = vh.solve(case, margin=500, outages="generators", allow_unsecured=True)
    assert (result.status, result.best_margin) == ("infeasible", None)
    assert result.unsecured == ["generator 1"]


@pytest.mark.parametrize("margin", [1.95, 2.0])
def test_an_outage_that_is_given_up_leaves_no_trace(margin):
    """While it is in the model, the other points miss too, and are raised for nothing."""
    options = {"margin": margin, "q_limits": True, "objective": "redispatch"}
    result = vh.solve("case9", outages=True, allow_unsecured=True, **options)
    given_up = {int(name.split()[1]) for name in result.unsecured}
    rest = vh.solve("case9", outages=sorted({2, 3, 5, 6, 8, 9} - given_up), **options)
    assert result.moved_mw == pytest.approx(rest.moved_mw, abs=0.5)
    assert result.best_margin < margin + 1e-3


def test_with_p_limits_no_margin_is_bought_beyond_the_target():
    result = vh.solve("case14", margin=2.1, q_limits=True, p_limits=True)
    assert 2.1 <= result.best_margin < 2.1002


def test_an_unused_steep_cost_changes_no_dispatch():
    def with_slack(m):
        m.slack = pyo.Var(bounds=(0, None))
        m.cost.expr += 1e6 * m.slack

    options = {"margin": 2.2, "q_limits": True, "p_limits": True}
    extended = vh.solve("case14", extend=with_slack, **options)
    assert extended.cost == pytest.approx(vh.solve("case14", **options).cost, abs=0.1)


def test_prices_with_reactive_limits_match_a_finite_difference():
    options = {"margin": 2.3, "q_limits": True}
    costs = []
    for change in (-0.5, 0.5):
        case = vh.load_case("case14")
        case.buses.loc[14, "pd"] += change
        costs.append(vh.solve(case, **options).cost)
    price = vh.solve("case14", **options).buses.price_p[14]
    assert price == pytest.approx(costs[1] - costs[0], rel=5e-4)


def test_a_failure_that_time_cuts_short_says_so_and_what_is_known(monkeypatch):
    monkeypatch.setattr(progress, "monotonic", itertools.count().__next__)
    whole = vh.solve("case9", margin=2.2, outages=True)
    looks = progress.monotonic()
    found = [
        vh.solve("case9", margin=2.2, outages=True, time_limit=share * looks)
        for share in (0.1, 0.3, 0.5, 0.7, 0.9)
    ]
    assert whole.status == "infeasible"
    assert {result.status for result in found} == {"time_limit"}
    assert 1 < found[2].best_margin <= whole.best_margin


def test_a_margin_is_infeasible_if_low_offsets_fail_and_high_ones_are_out_of_reach():
    options = {"margin": 1.5, "q_limits": True}
    moved = vh.solve("case39", objective="redispatch", **options)
    assert moved.status == "infeasible"
    assert moved.best_margin == pytest.approx(vh.solve("case39", **options).best_margin, abs=1e-3)
