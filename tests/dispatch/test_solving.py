from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from grids import DATA, each_row, random_grid, reference, two_bus

import vscopf_helpers as vh
from vscopf_helpers.opf.ac import array_solver, nlp
from vscopf_helpers.opf.ac.array_model import ArrayModel
from vscopf_helpers.opf.convex import conic


@pytest.mark.slow
@each_row(reference("socp_converged"))
def test_largest_threshold_and_socp_cost_agree_with_other_solvers(row):
    largest = vh.max_threshold(row.case)
    assert largest.threshold == pytest.approx(row.max_threshold, abs=3e-6)
    assert largest.threshold <= largest.upper_bound
    relaxed = vh.solve(row.case, row.threshold, model="socp")
    assert relaxed.cost == pytest.approx(row.socp_cost, rel=1e-5)


@pytest.mark.parametrize("model", ["ac", "socp"])
@pytest.mark.parametrize(
    ("name", "threshold"), [("case39", 0.83), ("case118", 0.98), ("case300", 0.29)]
)
def test_exact_rows_give_the_dense_optimum(name, threshold, model):
    exact, dense = (vh.solve(name, threshold, model=model, rows=r) for r in ("exact", "dense"))
    assert exact.cost == pytest.approx(dense.cost, rel=1e-6)
    assert exact.buses.c_index.min() > threshold - 1e-6


@pytest.mark.parametrize("seed", range(12))
def test_costs_are_ordered_on_grids_without_reference_values(seed):
    case = random_grid(seed)
    threshold = vh.max_threshold(case).threshold - 1e-4
    plain, stable = vh.solve(case, None), vh.solve(case, threshold)
    relaxed = vh.solve(case, threshold, model="socp")
    assert max(plain.cost, relaxed.cost) <= stable.cost * (1 + 1e-6)
    assert vh.assess(stable).c_index_min >= threshold - 1e-6


def test_the_relaxation_of_a_radial_grid_recovers_the_ac_voltages():
    ac, socp = (vh.solve("case33bw", None, model=model) for model in ("ac", "socp"))
    for column in ("vm_pu", "va_degree", "price_p", "price_q"):
        assert socp.buses[column].to_numpy() == pytest.approx(ac.buses[column].to_numpy(), abs=5e-3)
    assert vh.assess(socp).loading_margin is None


def test_an_awkward_case_agrees_with_matpower():
    """Values from MATPOWER 8.1's runpf and runopf."""
    case = vh.load_case(DATA / "awkward.m")
    buses, result = vh.assess(case).buses, vh.solve(case, None)
    assert list(buses.index) == [40, 7, 1003, 12, 5]
    assert buses.vm_pu.to_numpy() == pytest.approx(
        [1.04, 1.02, 1.01300501, 0.9812942, 0.99372079], abs=1e-7
    )
    assert buses.va_degree.to_numpy() == pytest.approx(
        [0, 0.46580358, -3.97229976, -2.25050363, -5.26403696], abs=1e-6
    )
    assert result.cost == pytest.approx(4406.55269, rel=1e-6)
    assert result.buses.price_p.to_numpy() == pytest.approx(
        [27.8008, 27.35836, 28.14799, 28.08975, 28.18786], abs=1e-3
    )
    assert list(result.generators.index) == [1, 2, 3]
    assert vh.solve(case, None, line_limits="apparent").cost == pytest.approx(4503.8196, rel=1e-6)


@pytest.mark.parametrize("model", ["ac", "socp"])
def test_thresholds_by_bus(model):
    result = vh.solve("case39", {4: 0.837}, model=model)
    assert list(result.binding.index) == [4]
    assert result.buses.c_index[4] == pytest.approx(0.837, abs=1e-6)
    everywhere = vh.solve("case39", np.full(29, 0.83), model=model)
    assert everywhere.cost == pytest.approx(vh.solve("case39", 0.83, model=model).cost)


@pytest.mark.parametrize("model", ["ac", "socp"])
def test_stability_price_agrees_with_finite_differences(model):
    low, middle, high = (vh.solve("case_ieee30", 0.88 + h, model=model) for h in (-1e-4, 0, 1e-4))
    assert middle.binding.price.sum() == pytest.approx((high.cost - low.cost) / 2e-4, rel=0.02)
    assert vh.solve("case_ieee30", 0.5, model=model).binding.empty


@pytest.mark.parametrize(
    "goal",
    [
        {"threshold": 0.829},
        {"threshold": 0.829, "model": "socp"},
        {"margin": 2.35},
        {"margin": 1.35, "q_limits": True},
    ],
    ids=str,
)
def test_nodal_prices_are_the_marginal_cost_of_load(goal):
    case = vh.load_case("case39")
    buses = vh.solve(case, **goal).buses
    for at, column, price in ((15, "pd", "price_p"), (15, "qd", "price_q"), (39, "pd", "price_p")):
        costs = []
        for change in (0.1, -0.1):
            moved = case.copy()
            moved.buses.loc[at, column] += change
            costs.append(vh.solve(moved, **goal).cost)
        assert buses.loc[at, price] == pytest.approx((costs[0] - costs[1]) / 0.2, rel=0.02)


@pytest.mark.parametrize("model", ["ac", "socp"])
@pytest.mark.parametrize("threshold", [0.84, 5])
def test_an_infeasible_threshold_names_the_largest(model, threshold):
    result = vh.solve("case39", threshold, model=model)
    assert (result.status, result.cost, result.c_index_min) == ("infeasible", None, None)
    assert "largest attainable is 0.8304" in result.message
    with pytest.raises(vh.NotSolvedError, match="infeasible"):
        _ = result.generators


@pytest.mark.parametrize(
    "options",
    [
        {"threshold": {30: 0.8}},
        {"threshold": [0.8, 0.8]},
        {"threshold": float("nan")},
        {"threshold": "high"},
        {"gamma": 1.5},
        {"model": "dc"},
        {"rows": "some"},
        {"line_limits": "thermal"},
        {"solver": "missing"},
        {"solver": "missing", "model": "socp"},
    ],
)
def test_bad_arguments_are_refused(options):
    with pytest.raises(vh.InputError):
        vh.solve("case39", **options)


def test_load_above_capacity_is_explained():
    result = vh.solve(two_bus(p=2000, x=0.001, r=0.0001))
    assert result.status == "infeasible" and "exceeds the generating capacity" in result.message


def test_an_iteration_limit_is_not_optimal(monkeypatch):
    monkeypatch.setattr(nlp, "COLD", [{"max_iter": 3}])
    monkeypatch.setattr(array_solver, "COLD", [{"max_iter": 3}])
    monkeypatch.setattr(conic, "CLARABEL", {"max_iter": 3})
    for options in ({}, {"solver": "pounce"}, {"model": "socp"}):
        result = vh.solve("case39", None, **options)
        assert (result.status, result.cost) == ("iteration_limit", None)


def test_an_acceptable_level_is_not_optimal(monkeypatch):
    loose = {"tol": 1e-30, "acceptable_iter": 1, "acceptable_tol": 1e-3, "max_iter": 100}
    monkeypatch.setattr(nlp, "COLD", [loose])
    monkeypatch.setattr(array_solver, "COLD", [loose])
    assert {vh.solve("case39", None, solver=s).status for s in (None, "pounce")} == {"inaccurate"}


def test_a_solve_that_creeps_along_a_flat_valley_ends_and_says_so():
    """The best cost known is 53,021.0."""
    result = vh.solve("case2848rte", None)
    assert result.status == "optimal" and "settled" in result.message and result.cost < 53022
    assert sum("flat valley" in warning for warning in result.warnings) == 1


def test_pyomos_last_resort_says_what_it_found(monkeypatch):
    monkeypatch.setattr(nlp, "COLD", [{"max_iter": 1}, nlp.LAST_RESORT])
    assert "stationary point" in vh.solve("case39", None, solver="pounce").message


def test_a_conic_optimum_with_large_residuals_is_not_optimal(monkeypatch):
    monkeypatch.setattr(conic, "CLARABEL", {"tol_feas": 1e-2, "tol_gap_rel": 1e-2})
    assert vh.solve("case300", None, model="socp").status == "inaccurate"


def test_a_solver_that_lies_is_caught(monkeypatch):
    honest = ArrayModel.solve
    monkeypatch.setattr(
        ArrayModel, "solve", lambda self: replace(s := honest(self), va=1.001 * s.va)
    )
    result = vh.solve("case9", None)
    assert (result.status, result.cost) == ("check_failed", None)
    assert "power balance" in result.message


def test_rows_that_the_model_ignores_are_caught():
    class Deaf(pyo.ConstraintList):
        def add(self, expr):
            return super().add(expr.args[1] >= -10)

    def deafen(m):
        m.del_component(m.stability)
        m.stability = Deaf()

    result = vh.solve("case39", 0.83, extend=deafen)
    assert result.status == "check_failed" and "C-index threshold at bus 15" in result.message


def test_a_result_does_not_follow_later_edits_of_its_case():
    case = vh.load_case("case9")
    result = vh.solve(case, None)
    case.buses["pd"] *= 2
    assert result.case.buses.pd.sum() == 315
