"""Screening clears an outage if, and only if, it has the required margin."""

import numpy as np
import pandas as pd
import pytest
from grids import TWO_PEAKS_SOURCE, bus, grid, line, two_peaks, unit

import vscopf_helpers as vh
from vscopf_helpers.assessment.contingencies import ContingencyAnalysis
from vscopf_helpers.assessment.screening import WORST_FEW, screened_margins
from vscopf_helpers.assessment.verdict import Requirement
from vscopf_helpers.grid.network import Network
from vscopf_helpers.grid.outage import Outage
from vscopf_helpers.stability.study import Study

TRANSFER = {"grow_areas": [2], "source_areas": [3], "q_limits": True}


def screen(case, branch, required_mw, **study):
    """One outage's finding, without the exact margin that a short list would get anyway."""
    analysis = ContingencyAnalysis(Network(case), Study(**study))
    outages = [Outage("line", branches=(branch,))]
    required = Requirement(mw=required_mw)
    [found] = screened_margins(analysis, outages, required, jobs=1, scheduler=None, worst_few=0)
    return found


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "study", "required"),
    [
        ("case14", {}, {"required_margin": 3.0}),
        ("case39", {}, {"required_margin": 1.1}),
        ("case39", {"q_limits": True}, {"required_margin": 1.25}),
        ("case39", {"p_limits": True, "share_lost": True}, {"required_mw": 500}),
        ("case57", {"q_limits": True}, {"required_margin": 1.2, "required_mw": 400}),
        ("case_RTS_GMLC", TRANSFER, {"required_mw": 300}),
    ],
)
def test_a_screened_list_agrees_with_the_exact_one(name, study, required):
    exact = vh.assess(name, outages="all", **study, **required)
    screened = vh.assess(name, outages="all", screen=True, **study, **required)
    assert screened.met == exact.met
    table = screened.outages
    truth = exact.outages.loc[table.index]
    is_cleared = table.status == "cleared"
    has_margin = truth.loading_margin >= required.get("required_margin", 1)
    has_margin &= truth.margin_mw >= required.get("required_mw", 0)
    assert has_margin[is_cleared].all()
    assert is_cleared.sum() >= 0.7 * has_margin.sum() - WORST_FEW and is_cleared.any()
    assert table.loading_margin.count() >= WORST_FEW
    pd.testing.assert_frame_equal(table[~is_cleared], truth[~is_cleared], rtol=1e-4)
    strain = ["vm_min", "vm_min_bus", "loading_percent", "newly_broken"]
    pd.testing.assert_frame_equal(table[strain], truth[strain])


def test_the_worst_outage_gets_its_margin_although_none_is_short():
    exact = vh.assess("case39", outages=True).outages
    screened = vh.assess("case39", outages=True, required_margin=1.05, screen=True).outages
    assert screened.loading_margin.count() == WORST_FEW
    assert screened["name"].iloc[0] == exact["name"].iloc[0]


def test_an_outage_without_a_base_case_is_not_cleared_by_a_transfer_that_relieves_it():
    """One line carries 100 MW at most. Bus 2 exports 120 MW, and 60 MW once its load has grown."""
    buses = [bus(1, 3, pd=200), bus(2, 2, pd=30)]
    units = [unit(1, pg=80), unit(2, pg=150)]
    case = grid(buses, units, [line(1, 2, r=0, x=1), line(1, 2, r=0, x=1)])
    transfer = {"grow_buses": [2], "source_buses": [1]}
    assert screen(case, 2, required_mw=60, **transfer).status == "no_solution"
    case.generators.loc[2, "pg"] = 120
    assert screen(case, 2, required_mw=60, **transfer).status == "cleared"


@pytest.mark.parametrize("start_mw", [0, 600, 680, 690, 695])
@pytest.mark.parametrize("required_mw", [699, 700, 701.5, 703])
def test_a_stable_solution_beyond_a_collapse_clears_nothing(start_mw, required_mw):
    case = two_peaks(start_mw, second_circuit=6)
    found = screen(case, 42, required_mw - start_mw, **TWO_PEAKS_SOURCE)
    if required_mw < 699.5:
        assert found.status == "cleared"
    else:
        assert start_mw + (found.loading - 1) * found.mw == pytest.approx(699.54, abs=0.01)


@pytest.mark.slow
def test_workers_screen_alike():
    options = {"outages": "all", "q_limits": True, "required_margin": 1.2, "screen": True}
    alone = vh.assess("case39", **options).outages
    pd.testing.assert_frame_equal(vh.assess("case39", jobs=2, **options).outages, alone)


def test_an_outage_keeps_only_the_broken_limits_that_it_worsens():
    """Otherwise a grid with many broken limits would hold them all for each outage of a list."""
    case = vh.load_case("case118")
    case.buses[["vmin", "vmax"]] = [1.09, 1.1]
    kept = screen(case, 1, required_mw=10).strain.low_voltages
    before = vh.assess(case).buses.vm_pu
    case.branches.loc[1, "status"] = 0
    fall = before - vh.assess(case).buses.vm_pu
    assert set(kept) == set(fall.index[fall > 1.09e-3])
    assert (before < 1.09).all() and len(kept) < 5


@pytest.mark.parametrize("margin", [1.05, 1.5])
def test_a_dispatch_states_its_exact_margin_although_solve_screens(margin):
    result = vh.solve("case39", margin=margin, outages=True)
    exact = vh.assess(result, outages=True).outages.loading_margin.min()
    assert np.isclose(result.best_margin, exact, rtol=0, atol=1e-5) and exact >= margin
