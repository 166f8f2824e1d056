import numpy as np
import pytest
from grids import bus, grid, line, unit

import vscopf_helpers as vh
from vscopf_helpers.cli import main


@pytest.mark.parametrize(
    ("name", "sink", "outages", "options"),
    [
        ("case39", 2, {"unit": [("generator", 3)], "double": [3, 26]}, {}),
        ("case39", 2, {"unit": [("generator", 3)], "cut": [5]}, {"share_lost": True}),
        ("case39", 2, {"unit": [("generator", 4)], "double": [3, 26]}, {"p_limits": True}),
        ("case_RTS_GMLC", 2, {"unit": [("generator", 9)], "double": [12, 41]}, {}),
    ],
)
def test_a_transfer_above_the_plain_opfs_is_secured(name, sink, outages, options, tmp_path):
    study = {
        "grow_areas": [sink],
        "source_areas": [3],
        "q_limits": True,
        "outages": outages,
    } | options

    def least(subject):
        found = vh.assess(subject, **study)
        return min(found.margin_mw, found.outages.margin_mw.fillna(0).min())

    target = least(vh.solve(name, None)) + 40
    result = vh.solve(name, margin_mw=target, **study)
    result.write(path := tmp_path / "secured.m")
    assert target <= least(path) == pytest.approx(result.best_margin_mw, abs=0.01)
    assert result.best_margin_mw < target + 2


def test_outages_that_cannot_be_met_do_not_sink_the_others(tmp_path, capsys):
    """Without branch 2, bus 2 hangs on a line that cannot carry its load."""
    buses = [bus(1, 3), bus(2, 1, 100), bus(3, 2, 150)]
    lines = [line(1, 2, x=1), line(1, 2), line(1, 3, x=0.4), line(1, 3, x=0.4)]
    case = grid(buses, [unit(1), unit(3)], lines, [[2, 0, 0, 2, 10, 0], [2, 0, 0, 2, 30, 0]])
    refused = vh.solve(case, margin=2.5, outages=True)
    assert (refused.status, refused.cost, refused.unsecured) == ("infeasible", None, ["branch 2"])
    rest = vh.solve(case, margin=2.5, outages=True, allow_unsecured=True)
    assert rest.cost == pytest.approx(vh.solve(case, margin=2.5, outages=[1, 3, 4]).cost)
    assert rest.cost > vh.solve(case, None).cost + 1 and "branch 2" in rest.warnings[0]
    rest.write(tmp_path / "r.html")
    assert "NOT met in 1 of 5" in (tmp_path / "r.html").read_text()
    vh.write_case(case, path := tmp_path / "c.m")
    assert main(["solve", str(path), "--margin", "2.5", "--outages", "--json"]) == 1
    assert '"unsecured": ["branch 2"]' in capsys.readouterr().out


def test_a_target_that_the_intact_grid_misses_comes_with_its_best():
    alone = vh.solve("case9", margin=5)
    listed = vh.solve("case9", margin=5, outages="all", allow_unsecured=True)
    assert listed.status == alone.status == "infeasible"
    attained = alone.message.partition("was not reached: ")[2]
    assert attained and listed.message.endswith(f"Even without outages, {attained}")


def test_a_lone_outage_that_fails_leaves_the_intact_grid():
    refused = vh.solve("case9", margin=2, outages=[9])
    assert "for 1 outage (branch 9); the intact grid can be secured" in refused.message
    assert vh.solve("case9", margin=2, outages=[9], allow_unsecured=True).status == "optimal"


@pytest.mark.parametrize(
    "options",
    [{"margin_mw": -1}, {"margin_mw": np.nan}, {"margin_mw": 5, "margin": 2}, {"grow_areas": [1]}],
)
def test_bad_requests(options):
    with pytest.raises(vh.InputError, match="margin"):
        vh.solve("case39", **options)
