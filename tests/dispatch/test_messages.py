import cvxpy as cp
import numpy as np
import pytest
from grids import bus, grid, line, unit

import vscopf_helpers as vh


def test_overloads_are_named_by_their_buses():
    assert "branch 2-3 at " in vh.solve("case39", 0.83).warnings[0]


@pytest.mark.parametrize("model", ["ac", "socp"])
def test_a_threshold_that_does_not_bind_is_pointed_out(model):
    for threshold, said in ((0.82, True), (0.83, False), (None, False)):
        warnings = vh.solve("case39", threshold, model=model).warnings
        assert any("does not bind" in warning for warning in warnings) == said


def test_gamma_without_sparse_rows_is_pointed_out():
    assert "gamma has no effect" in vh.solve("case9", None, gamma=0.9).warnings[0]


@pytest.mark.parametrize(
    ("model", "solver", "hint"),
    [
        ("socp", "mosek", "pip install mosek"),
        ("socp", "gurobi", "pip install gurobipy"),
        ("socp", "clarable", "did you mean CLARABEL"),
        ("socp", "osqp", "is installed, but cannot"),
        ("ac", "ponce", "did you mean pounce"),
        ("ac", "highs", "needs a nonlinear solver"),
    ],
)
def test_a_solver_that_cannot_serve_gets_the_right_hint(model, solver, hint):
    if solver.upper() in {"MOSEK", "GUROBI"} & set(cp.installed_solvers()):
        pytest.skip("it is installed")
    with pytest.raises(vh.InputError, match=hint):
        vh.solve("case9", None, model=model, solver=solver)


@pytest.mark.parametrize("options", [{}, {"solver": "pounce"}, {"model": "socp"}], ids=str)
def test_a_cost_without_a_floor_is_unbounded(options):
    units = [unit(1, p=(-np.inf, np.inf)), unit(1, p=(-np.inf, np.inf))]
    case = grid(
        [bus(1, 3), bus(2, 1, 50)], units, [line(1, 2)], [[2, 0, 0, 2, c, 0] for c in (10, 20)]
    )
    assert {vh.solve(case, t, **options).status for t in (None, 0.5)} == {"unbounded"}


@pytest.mark.parametrize("threshold", [None, 0.8, "auto"])
def test_a_relaxation_that_extend_makes_infeasible_is_infeasible(threshold):
    def starve(r):
        r.constraints.append(cp.sum(r.pg) <= 1)

    assert vh.solve("case39", threshold, model="socp", extend=starve).status == "infeasible"


@pytest.mark.parametrize("name", ["case9", "case30"])
def test_scs_is_optimal_only_when_it_is_accurate(name):
    scs, clarabel = (vh.solve(name, None, model="socp", solver=s) for s in ("scs", None))
    assert scs.cost == pytest.approx(clarabel.cost, rel=1e-6)
