"""The arrays against finite differences, and against Pyomo."""

import numpy as np
import pytest
import scipy.sparse as sp
from grids import DATA, random_grid

import vscopf_helpers as vh
from vscopf_helpers.opf.ac import array_solver
from vscopf_helpers.opf.ac.derivatives import Derivatives

LIMITS = {"line_limits": ["apparent", "real", "current"]}


def rated(seed):
    case = random_grid(seed)
    flows = vh.solve(case, None).branches
    case.branches["rate_a"] = 0.97 * np.hypot(flows.p_from_mw, flows.q_from_mvar).max()
    case.branches[["angmin", "angmax"]] = -20.0, 20.0
    return case


@pytest.mark.parametrize(
    "options",
    [
        {"threshold": 0.5} | LIMITS,
        {"margin": 30, "q_limits": True, "outages": [2], "share_lost": True},
    ],
    ids=["threshold", "margin"],
)
def test_derivatives_match_finite_differences(options, monkeypatch):
    seen, build = [], array_solver._Watched
    monkeypatch.setattr(array_solver, "_Watched", lambda *a: seen.append(a) or build(*a))
    vh.solve(rated(3), **options)
    program, objective = max(seen, key=lambda arguments: len(arguments[0].x))
    rows, size = program.row_count, len(program.x)
    f, rng = Derivatives(program, objective), np.random.default_rng(0)
    x, step = np.r_[1, rng.uniform(0.5, 1.5, size - 1)], np.r_[0, 1e-6 * rng.normal(size=size - 1)]
    duals = rng.normal(size=rows - 1)

    def first(x):
        jacobian = sp.coo_array((f.jacobian(x), f.jacobianstructure()), shape=(rows - 1, size))
        return np.vstack([f.gradient(x), jacobian.toarray()])

    def change(function):
        return (function(x + step) - function(x - step)) / 2

    values = change(lambda x: np.r_[f.objective(x), f.constraints(x)])
    assert first(x) @ step == pytest.approx(values, rel=1e-5, abs=1e-12)
    lower = sp.coo_array((f.hessian(x, duals, 0.7), f.hessianstructure()), shape=(size, size))
    slopes = change(lambda x: np.r_[0.7, duals] @ first(x))
    assert (lower + sp.tril(lower, -1).T) @ step == pytest.approx(slopes, rel=1e-5, abs=1e-12)


@pytest.mark.parametrize(
    ("source", "options"),
    [
        ("case39", {"threshold": 0.829}),
        ("case39", {"threshold": 0.829, "rows": "sparse"}),
        ("case39", {"margin": 1.8, "outages": [35]}),
        ("case39", {"margin": 1.35, "q_limits": True}),
        ("case30pwl", {"threshold": 0.97}),
        ("case30Q", {"threshold": None, "line_limits": "current"}),
        ("case300", {"threshold": "auto"}),
        ("pglib_opf_case14_ieee__sad", {"threshold": None, "line_limits": "apparent"}),
        (DATA / "awkward.m", {"threshold": None} | LIMITS),
        *((seed, {"threshold": "auto"} | LIMITS) for seed in (3, 6, 7)),
    ],
    ids=str,
)
def test_both_routes_reach_the_same_cost_and_prices(source, options):
    case = rated(source) if isinstance(source, int) else source
    arrays, pyomo = (vh.solve(case, solver=solver, **options) for solver in (None, "pounce"))
    assert arrays.cost == pytest.approx(pyomo.cost, rel=1e-6) and arrays.cost
    for column in ("price_p", "price_q", "stability_price"):
        ours, theirs = (result.buses[column].fillna(0).to_numpy() for result in (arrays, pyomo))
        assert ours == pytest.approx(theirs, abs=1e-3 * max(abs(theirs).max(), 1))
