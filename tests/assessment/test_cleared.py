"""What the table and the verdict make of an outage that screening has cleared."""

import json

import pytest

import vscopf_helpers as vh
from vscopf_helpers.assessment.contingencies import Margin
from vscopf_helpers.assessment.verdict import Requirement
from vscopf_helpers.cli import main


@pytest.fixture
def screened(monkeypatch):
    """Assess case14, whose load is 259 MW, with these findings on its first few branches."""

    def screened(margins, **required):
        monkeypatch.setattr(
            "vscopf_helpers.assessment.assess.screened_margins", lambda *_, **__: margins
        )
        return vh.assess("case14", outages=range(1, len(margins) + 1), screen=True, **required)

    return screened


def test_the_cleared_follow_those_with_a_margin(screened):
    statuses = ["time_limit", "no_collapse", "cleared", "nose", "no_solution"]
    margins = [Margin(status, 3.0 if status == "nose" else None, 259) for status in statuses]
    table = screened(margins, required_margin=1.1).outages
    assert list(table.status) == statuses[::-1]
    assert table.query("status == 'cleared'")[["loading_margin", "margin_mw"]].isna().all(axis=None)


@pytest.mark.parametrize(
    ("screened_for", "required", "met"),
    [
        ({"required_margin": 1.2}, Requirement(margin=1.2), True),
        ({"required_margin": 1.2}, Requirement(margin=1.1), True),
        ({"required_margin": 1.2}, Requirement(margin=1.21), None),
        ({"required_margin": 1.2}, Requirement(margin=3.1), False),
        ({"required_margin": 1.2}, Requirement(mw=19), True),
        ({"required_margin": 1.2}, Requirement(mw=21), None),
        ({"required_margin": 1.2}, Requirement(margin=1.1, mw=21), None),
        ({"required_mw": 30}, Requirement(mw=30), True),
        ({"required_mw": 30}, Requirement(mw=31), None),
        ({"required_mw": 30}, Requirement(margin=1.29), True),
        ({"required_mw": 30}, Requirement(margin=1.31), None),
        ({"required_mw": 0}, Requirement(margin=1), True),
    ],
)
def test_a_cleared_outage_has_only_the_margin_that_it_was_screened_for(
    screened, screened_for, required, met
):
    """The cleared outage has left only 100 MW of load to grow."""
    found = screened([Margin("nose", 3.0, 259), Margin("cleared", mw=100)], **screened_for)
    verdict = found.judge(required)
    assert found.met is True and verdict.met is met
    assert "cleared 1 contingency" in verdict.words and "No margin was found" not in verdict.words
    assert ("not established" in verdict.words) == (met is None)


def test_a_page_for_more_than_was_screened_for_establishes_nothing(screened, tmp_path):
    found = screened([Margin("cleared", mw=259)], required_margin=1.1)
    found.write(path := tmp_path / "report.html", required_margin=1.5)
    assert "is not established in 1 of 2" in path.read_text(encoding="utf-8")


def test_the_command_screens_and_keeps_every_voltage(capsys):
    main(["assess", "case30", "--outages", "--screen", "--required-margin", "1.1", "--json"])
    rows = json.loads(capsys.readouterr().out)["outages"]
    cleared = [row for row in rows if row["status"] == "cleared"]
    exact = vh.assess("case30", outages=True).outages.set_index("name")
    assert len(cleared) > 20
    for row in cleared:
        assert row["loading_margin"] is None
        assert row["vm_min"] == pytest.approx(exact.vm_min[row["name"]], abs=1e-6)


def test_screening_needs_a_requirement():
    with pytest.raises(vh.InputError, match="needs a required margin"):
        vh.assess("case14", outages=True, screen=True)
