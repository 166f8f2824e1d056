"""No column that may name an element is passed over."""

import pytest

import vscopf_helpers as vh
from vscopf_helpers import progress

CASE = vh.load_case("case14")


@pytest.fixture
def study(tmp_path):
    def study(text):
        (path := tmp_path / "list.csv").write_text(text)
        return vh.assess(CASE, outages=path).outages

    return study


@pytest.mark.parametrize(
    "heading",
    ["From Bus 2", "To Bus.1", "Second Line", "Gen Bus", "Ckt2", "Outage 2", "bus_b", "From"],
)
def test_another_element_is_refused(heading, study):
    with pytest.raises(vh.InputError, match=f"columns {heading},"):
        study(f"Name,From Bus,To Bus,{heading}\nTower,1,2,3\n")


@pytest.mark.parametrize(
    "headings",
    [
        "Contingency,Name",
        "Name,Outage",
        "Event,Name",
        "Group,Note",
        "Id,Note",
        "Outage Group,Name",
        "Contingency Title,Name",
        "Tower,Name",
    ],
)
def test_another_grouping_is_refused(headings, study):
    with pytest.raises(vh.InputError, match=headings.split(",")[0]):
        study(f"{headings},From Bus,To Bus,Ckt\nTower,Line 1-2,1,2\nTower,Line 2-3,2,3\n")


def test_columns_that_change_nothing_are_allowed(study):
    headings = "Name,Label,From Bus,To Bus,From Bus Name,Line Rating,From kV,Note,From Bus 2"
    found = study(f"{headings}\nTower,T,1,2,A,90,132,old\nTower,T,2,3,B,90,132,new\n")
    assert found.loading_margin.tolist() == pytest.approx([1.2858], abs=1e-4)


def test_a_unit_beside_a_branch_is_refused(study):
    with pytest.raises(vh.InputError, match="a branch has no `bus`"):
        study("name,from,to,bus\nA,1,2,3\n")


def test_a_written_table_of_outages_is_a_list(study, tmp_path):
    found = vh.assess(CASE, outages=[3, ("generator", 2)])
    found.write(tmp_path / "out")
    again = study((tmp_path / "out" / "outages.csv").read_text())
    assert again.loading_margin.tolist() == found.outages.loading_margin.tolist()


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "kind,row\n" + "branch,1\n" * 500),
        ("a.con", "CONTINGENCY A\nDISCONNECT BUS 3\nEND\n" * 500),
    ],
    ids=["csv", "con"],
)
def test_reading_stops_at_the_time_limit(name, text, tmp_path, monkeypatch):
    (path := tmp_path / name).write_text(text)
    monkeypatch.setattr(progress, "monotonic", iter(range(10**6)).__next__)
    found = vh.assess(CASE, outages=path, required_margin=1.1, time_limit=100)
    assert (found.status, found.met, found.outages) == ("time_limit", None, None)
    result = vh.solve(CASE, outages=path, margin=1.1, time_limit=100)
    assert result.status == "time_limit" and "being read" in result.message


@pytest.mark.parametrize("headings", ["Sending Bus 2,Receiving Bus 2", "F2,T2", ","])
def test_a_second_branch_is_known_by_its_buses(headings, study):
    with pytest.raises(vh.InputError, match="seem to name elements"):
        study(f"Name,From Bus,To Bus,{headings}\nTower,1,2,2,3\n")


def test_a_list_cannot_close_a_branch(study):
    with pytest.raises(vh.InputError, match="Action says 'close'"):
        study("Name,From Bus,To Bus,Action\nA,1,2,Open\nA,2,3,close\n")


def test_serial_numbers_and_a_season_change_nothing_and_are_named(tmp_path):
    text = "ID,Scenario,Name,From,To,Ckt\n1,summer,T,1,2,1\n2,summer,T,2,3,1\n3,summer,U,4,5,1\n"
    (path := tmp_path / "list.csv").write_text(text)
    found = vh.assess(CASE, outages=path)
    assert found.outages.loading_margin.min() == pytest.approx(1.2858, abs=1e-4)
    assert any("not read" in warning and "ID, Scenario" in warning for warning in found.warnings)
