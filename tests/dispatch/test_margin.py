import json

import pytest
from grids import each_row, random_grid, reference

import vscopf_helpers as vh
from vscopf_helpers.cli import main
from vscopf_helpers.opf.ac import two_point


@each_row(reference("margin_dispatch"))
def test_the_margin_is_reached_at_the_two_point_cost(row):
    result = vh.solve(row.case, margin=row.margin)
    assert row.margin <= vh.assess(result).loading_margin < row.margin + 1e-4
    assert result.cost <= row.two_point_cost + 0.02 * (row.two_point_cost - row.plain_cost) + 0.01


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "target", "flag"),
    [
        ("case39", 1.35, "--q-limits"),
        ("case118", 2.77, "--q-limits"),
        ("case39", 1.9, "--outages"),
        ("case118", 2.8, "--outages"),
    ],
)
def test_assess_confirms_the_written_case(name, target, flag, tmp_path, capsys):
    def least_margin(threshold_or_margin):
        path = str(tmp_path / "solved.m")
        assert main(["solve", name, *threshold_or_margin, "--out", path]) == 0
        capsys.readouterr()
        assert main(["assess", path, flag, "--json"]) == 0
        report = json.loads(capsys.readouterr().out)
        whole = [o for o in report.get("outages", []) if o["status"] != "islanding"]
        return min(each["loading_margin"] for each in [report, *whole])

    assert least_margin(["--threshold", "none"]) < target - 0.03
    assert target <= least_margin(["--margin", str(target), flag]) < target + 1e-3


def test_limits_and_listed_outages_combine():
    options = {"q_limits": True, "outages": [35, ("generator", 3)]}
    plain = vh.assess(vh.solve("case39", None, line_limits="apparent"), **options)
    target = plain.outages.loading_margin.min() + 0.03
    result = vh.solve("case39", margin=target, line_limits="apparent", **options)
    assert vh.assess(result, **options).outages.loading_margin.min() >= target
    assert result.branches.loading_percent.max() < 100.001


@pytest.mark.parametrize("seed", range(8))
def test_the_best_margin_is_attainable_and_more_is_not(seed):
    case = random_grid(seed)
    refused = vh.solve(case, margin=500)
    assert (refused.status, refused.cost) == ("infeasible", None)
    assert "best attained" in refused.message
    target = refused.best_margin * (1 - 1e-4)
    assert vh.assess(vh.solve(case, margin=target)).loading_margin >= target
    assert vh.solve(case, margin=refused.best_margin * 1.01).status == "infeasible"


def test_the_best_margin_is_not_below_one_that_can_be_had():
    """On this grid the maximum of the model alone is confirmed at only 5.78."""
    assert vh.solve("case118", margin=6.5).best_margin > 6.02


def test_a_margin_already_there_costs_nothing():
    assert vh.solve("case39", margin=1.5).cost == pytest.approx(vh.solve("case39", None).cost)


def test_a_proposal_that_continuation_does_not_confirm_is_no_success(monkeypatch):
    build = two_point.StressedPoint.__init__

    def unloaded(point, model, *arguments, **options):
        build(point, model, *arguments, **options)
        model.program.low[point.loading] = model.program.high[point.loading] = 1
        (point.loading,) = model.program.variables(1.0)

    monkeypatch.setattr(two_point.StressedPoint, "__init__", unloaded)
    result = vh.solve("case39", margin=2.3)
    assert (result.status, result.cost) == ("not_converged", None) and result.best_margin < 2.3


@pytest.mark.parametrize(
    "options",
    [
        {"margin": 0.2},
        {"margin": 2, "model": "socp"},
        {"margin": 2, "threshold": 0.8},
        {"q_limits": True},
    ],
)
def test_bad_requests(options):
    with pytest.raises(vh.InputError, match="margin"):
        vh.solve("case39", **options)
