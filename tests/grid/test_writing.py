import shutil

import pandas as pd
import pytest
from grids import DATA

import vscopf_helpers as vh
from vscopf_helpers import files
from vscopf_helpers.cli import main


@pytest.mark.parametrize(
    "source", ["case39", "case300", DATA / "awkward.m"], ids=["39", "300", "5"]
)
def test_a_written_case_gives_the_results_voltages_and_margin(source, tmp_path):
    result = vh.solve(source)
    result.write(path := tmp_path / "1 solved é.m")
    again = vh.assess(path)
    assert path.read_text().startswith("function mpc = case_1_solved__\n")
    assert again.buses.vm_pu.to_numpy() == pytest.approx(result.buses.vm_pu.to_numpy(), abs=1e-7)
    assert again.loading_margin == pytest.approx(vh.assess(result).loading_margin, abs=1e-8)


def test_nothing_is_lost_and_names_stay_text(tmp_path):
    case = vh.load_case("case_RTS_GMLC")
    case.buses.loc[101, "name"] = "=A1'; system('x'); %\n};"
    assert vh.write_case(case, path := tmp_path / "copy.m") == []
    again = vh.load_case(path)
    assert again.checksum() == case.checksum() and again.extras.keys() == case.extras.keys()
    assert (again.extras["dcline"] == case.extras["dcline"]).all()
    assert again.buses.name[101] == "=A1'; system('x'); % };"
    vh.solve(case, None).write(tmp_path / "tables")
    assert pd.read_csv(tmp_path / "tables" / "buses.csv").name[0].startswith("'=A1")


def test_tables(tmp_path):
    assert main(["solve", "case39", "--model", "socp", "--out", str(tmp_path / "r.csv")]) == 0
    assert pd.read_csv(tmp_path / "r.csv").loc[0, ["format_version", "threshold"]].tolist() == [
        1,
        0.83,
    ]
    buses = pd.read_csv(tmp_path / "r_buses.csv", index_col="bus")
    assert buses.stability_price.idxmax() == 15 and buses.price_p.notna().all()
    assert main(["solve", "case39", "--model", "socp", "--out", str(tmp_path / "r.m")]) == 2


def test_the_input_is_replaced_only_on_request(tmp_path):
    path = shutil.copy(DATA / "awkward.m", tmp_path / "in.m")
    (link := tmp_path / "link.m").symlink_to(path)
    assert main(["solve", str(path), "--out", str(link)]) == 2
    assert main(["solve", str(path), "--threshold", "2", "--out", str(path), "--force"]) == 1
    assert path.read_bytes() == (DATA / "awkward.m").read_bytes()
    assert main(["solve", str(path), "--out", str(path), "--force"]) == 0
    assert "case format 1" in path.read_text()


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "old.m").write_text("old")
    monkeypatch.setattr(files.os, "replace", full_disk)
    with pytest.raises(vh.InputError, match="No space"):
        vh.write_case(vh.load_case("case9"), path)
    assert [p.read_text() for p in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("name", ["format1.m", "format1.json"])
def test_files_of_format_1_still_open(name):
    """Written from awkward.m by the first release. Never regenerate them."""
    assert vh.assess(DATA / name).loading_margin == pytest.approx(3.647687, abs=1e-5)
