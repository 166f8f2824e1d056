import numpy as np
import pytest

import vscopf_helpers as vh
from vscopf_helpers.dispatch.solve import pose
from vscopf_helpers.grid.network import Network
from vscopf_helpers.opf import rows
from vscopf_helpers.opf.ac import ac_model
from vscopf_helpers.stability.c_index import CIndex


def algorithm_1(A, gamma):
    """The pseudocode, line by line."""
    A, sparse = A.copy(), np.zeros_like(A)
    for i in range(len(A)):
        row_sum = A[i].sum()
        while sparse[i].sum() < gamma * row_sum:
            j = np.argmax(A[i])
            sparse[i, j], A[i, j] = A[i, j], 0
    return sparse


@pytest.mark.parametrize("gamma", [0, 0.5, 0.8, 0.98])
def test_sparsify_is_algorithm_1(gamma):
    ties = np.random.default_rng(0).integers(0, 4, (30, 12)).astype(float) * (gamma == 0.5)
    for A in (CIndex(Network(vh.load_case("case300"))).matrix(), ties):
        assert (rows.sparsify(A, gamma) == algorithm_1(A, gamma)).all()


@pytest.mark.parametrize("model", ["ac", "socp"])
def test_the_sparse_model_lies_between_plain_and_dense(model):
    def solve(gamma):
        return vh.solve("case39", 0.83, model=model, rows="sparse", gamma=gamma)

    plain, dense = vh.solve("case39", None, model=model), vh.solve("case39", 0.83, model=model)
    assert solve(1).cost == pytest.approx(dense.cost, rel=1e-6)
    approximate = solve(0.98)
    assert plain.cost + 1 < approximate.cost < dense.cost - 1
    assert 0.829 < approximate.c_index_min < 0.83
    assert any("short" in warning for warning in approximate.warnings)


def test_left_out_entries_count_at_the_highest_voltage():
    A = CIndex(net := Network(vh.load_case("case39"))).matrix()
    kept, result = algorithm_1(A, 0.98), vh.solve("case39", 0.83, rows="sparse")
    vm = result.buses.vm_pu.to_numpy()[net.load_buses]
    assert (vm - kept @ (1 / vm) - (A - kept).sum(axis=1) / 1.06).min() == pytest.approx(0.83)


@pytest.mark.slow
def test_the_first_rows_include_the_buses_that_sag_in_the_file():
    result = vh.solve("case9241pegase", 0.3, model="socp")
    assert (result.status, set(result.binding.index)) == ("optimal", {2159, 7822})
    assert len(result.solution.row_prices) == rows.FIRST_ROWS


def test_rows_far_from_their_threshold_are_left_out():
    """In case300, one bus has a C-index below 0.3, and every other above 0.5."""
    exact, dense = (vh.solve("case300", 0.29, rows=kind) for kind in ("exact", "dense"))
    assert len(exact.solution.row_prices) == 1
    assert exact.cost == pytest.approx(dense.cost, rel=1e-8)


def test_exact_rows_add_no_variable_and_drop_only_what_no_solver_resolves():
    problem = pose("case1354pegase")
    model = ac_model(problem)
    variables = len(model.program.x)
    solution = rows.solve_exact(model, np.full(problem.index.size, 0.64))
    assert len(model.program.x) == variables

    added = np.array(model.rows)
    kept = sum(len(quotients.c) for quotients in model.program.quotients)
    assert kept < np.count_nonzero(problem.index.rows(added))
    # The solver itself passes a limit by 1e-8.
    assert problem.index.values(solution.vm).min() == pytest.approx(0.64, abs=1.2e-8)


@pytest.mark.parametrize("kind", ["dense", "sparse"])
def test_large_dense_and_sparse_models_are_refused(kind):
    with pytest.raises(vh.InputError, match="limited to"):
        vh.solve("case9241pegase", rows=kind)
