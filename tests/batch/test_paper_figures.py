"""What Figs. 3 and 4 must not pass off as a result."""

import pandas as pd

from vscopf_helpers.experiments import congested, gains, sparsity
from vscopf_helpers.report.run import Run


def test_a_gain_at_no_cost_is_arbitrary():
    rows = {
        "free gain": [279125.8182, 279125.8183, 10.4, 9.8],
        "free loss in one measure": [100, 100, 0, -2],
        "no cost at all": [0, 0, 1, 1],
        "not binding": [12251.32, 12251.32, 5e-8, 6e-9],
        "cheap gain": [455142.0, 455144.0, -0.02, 0.01],
        "failed": [None, None, None, None],
    }
    columns = ["plain_cost", "ac_cost", "sigma_gain", "loading_gain"]
    results = pd.DataFrame.from_dict(rows, orient="index", columns=columns)
    marked = results.index[gains.has_arbitrary_gains(results)]
    assert marked.tolist() == ["free gain", "free loss in one measure", "no cost at all"]


def test_a_sweep_in_which_every_case_failed_has_no_arbitrary_gains():
    results = pd.DataFrame({"case": ["case9"], "status": ["infeasible"]})
    assert gains.has_arbitrary_gains(results).tolist() == [False]


def test_the_quick_curves_error_falls_as_gamma_rises(tmp_path):
    case = congested.curve_instance(quick=True)
    curve = sparsity.gamma_curve(Run("t", tmp_path).sweep, case, [0.8, 0.86, 0.92, 0.98])
    errors = curve.dropna(subset="gamma").sort_values("gamma").sigma_error
    assert len(errors) == 5
    assert (errors.diff().dropna() < 0).all()
    assert curve.sigma_error[curve.rows == "exact"].item() < 0.01


def test_where_the_constraint_changes_nothing_fig4_has_no_error(tmp_path):
    curve = sparsity.gamma_curve(Run("t", tmp_path).sweep, "case33bw", [0.8])
    assert curve.sigma_min.notna().all() and curve.sigma_error.isna().all()
