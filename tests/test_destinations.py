"""What is written destroys no input, and is not mixed up with an earlier run."""

import pytest

import vscopf_helpers as vh
from vscopf_helpers.cli import main

LIST = "name,kind,row\nA,branch,2\n"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("name", "out"), [("a.csv", "a.csv"), ("outages.csv", "."), ("a_outages.csv", "a.csv")]
)
def test_a_list_that_was_read_is_not_replaced(name, out, tmp_path):
    (tmp_path / name).write_text(LIST)
    assert main(["assess", "case9", "--contingencies", name, "--out", out]) == 2
    assert main(["solve", "case9", "--contingencies", name, "--out", out, "--force"]) == 2
    for found in vh.assess("case9", outages=name), vh.solve("case9", margin=1.1, outages=name):
        with pytest.raises(vh.InputError, match="was read"):
            found.write(out)
    assert [path.read_text() for path in tmp_path.iterdir()] == [LIST]


def test_a_sub_file_is_not_replaced(tmp_path):
    (tmp_path / "a.con").write_text("SINGLE UNIT IN SUBSYSTEM A\nEND\n")
    (tmp_path / "parts.csv").write_text("SUBSYSTEM A\nBUS 2\nEND\nEND\n")
    with pytest.raises(vh.InputError, match="was read"):
        vh.assess("case9", outages="a.con", subsystems="parts.csv").write("parts.csv")


@pytest.mark.parametrize(("out", "table"), [("r", "r/outages.csv"), ("r.csv", "r_outages.csv")])
def test_only_our_own_outdated_tables_go(out, table, tmp_path, capsys):
    with_outages = vh.assess("case9", outages=[2])
    with_outages.write(out)
    assert (tmp_path / table).exists()
    vh.assess("case9").write(out)
    assert not (tmp_path / table).exists()

    with_outages.write(out)
    (tmp_path / table).write_text(LIST)
    for _ in range(2):
        assert main(["assess", "case9", "--out", out]) == 0
        assert "outages.csv is not from this run" in capsys.readouterr().err
    with pytest.raises(vh.InputError, match="no table of an earlier run"):
        with_outages.write(out)
    assert (tmp_path / table).read_text() == LIST


@pytest.mark.parametrize("out", ["r.m", "r.csv", "r"])
def test_a_failed_solve_says_that_the_output_is_outdated(out, capsys):
    failing = ["solve", "case9", "--threshold", "2", "--out", out]
    assert main(failing) == 1
    assert "earlier run" not in capsys.readouterr().err
    assert main(["solve", "case9", "--threshold", "none", "--out", out]) == 0
    assert main(failing) == 1
    assert f"{out} is from an earlier run" in capsys.readouterr().err


def test_bad_input_says_so_too(capsys):
    assert main(["assess", "case9", "--out", "r.csv"]) == 0
    assert main(["assess", "case9", "--grow-buses", "99", "--out", "r.csv"]) == 2
    assert "r.csv is from an earlier run" in capsys.readouterr().err


def test_a_users_own_summary_is_not_replaced(tmp_path):
    (tmp_path / "summary.csv").write_text(LIST)
    with pytest.raises(vh.InputError, match="no summary of an earlier run"):
        vh.assess("case9").write(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == [LIST]


def test_a_result_is_not_written_with_anothers_assessment():
    with pytest.raises(vh.InputError, match="not of this dispatch"):
        vh.solve("case9", margin=2.7).write("r.html", assessment=vh.assess("case9"))
