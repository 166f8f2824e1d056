import shutil

import numpy as np
import pandas as pd
import pytest
from grids import DATA
from scipy.io import savemat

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
    (note,) = vh.write_case(case, path := tmp_path / "copy.m")
    assert "toggle_dcline" in note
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


def fields_of(case):
    tables = {"bus": case.buses.reset_index(), "gen": case.generators, "branch": case.branches}
    return {"baseMVA": 100, "gencost": case.costs} | {k: t.to_numpy() for k, t in tables.items()}


@pytest.mark.parametrize("kind", [object, str])
@pytest.mark.parametrize("shape", [(3,), (3, 1)])
@pytest.mark.parametrize("through_mat", [False, True])
def test_cells_and_structs_survive_and_follow_their_units(kind, shape, through_mat, tmp_path):
    fuels = np.array(["coal", "ng", "hydro"], kind).reshape(shape if kind is object else 3)
    source = fields_of(vh.load_case("case9")) | {"genfuel": fuels, "reserves": {"req": 25}}
    if through_mat:
        savemat(tmp_path / "nine.mat", {"mpc": source})
    case = vh.load_case(tmp_path / "nine.mat" if through_mat else source)
    assert vh.write_case(case, path := tmp_path / "nine.m") == []
    assert vh.load_case(path).extras == {
        "genfuel": [["coal"], ["ng"], ["hydro"]],
        "reserves.req": 25,
    }

    costs, case.generators = case.costs, case.generators.loc[[3, 1]]
    (note,) = vh.write_case(case, path)
    again = vh.load_case(path)
    assert again.extras["genfuel"] == [["hydro"], ["coal"]] and "reserves" in note
    assert (again.costs == costs[[2, 0]]).all()


def test_fuels_that_match_no_units_are_not_written(tmp_path):
    case = vh.load_case("case9")
    case.extras["genfuel"] = [["coal"], ["ng"]]
    assert "genfuel" in vh.write_case(case, path := tmp_path / "nine.m")[0]
    assert vh.load_case(path).extras == {}


def test_what_matpower_would_take_differently_is_noted(tmp_path):
    fields = fields_of(vh.load_case("case9")) | {"dcline": [[0, 4, 1, 10, 9] + [0] * 12]}
    for key, ends in (("bus", 1), ("gen", 1), ("branch", 2)):
        fields[key][:, :ends] -= 1
    case = vh.load_case(fields)
    case.branches.loc[2, ["r", "x"]] = 0
    notes = " ".join(vh.write_case(case, path := tmp_path / "nine.m"))
    assert "as bus 9" in notes and "toggle_dcline" in notes and "branch 2 has zero" in notes
    assert "mpc.dcline = [\n\t9\t4\t1" in path.read_text() and case.extras["dcline"][0, 0] == 0


def test_an_earlier_solvers_results_are_not_passed_on(tmp_path):
    solved = fields_of(vh.load_case("case9")) | {"success": 1, "f": 1.5, "order": {"state": "e"}}
    assert "earlier solver" in vh.write_case(vh.load_case(solved), path := tmp_path / "a.m")[0]
    assert vh.load_case(path).extras == {}


@pytest.mark.parametrize("name", ["three_winding", "line_reactor"])
def test_a_list_names_the_same_elements_in_the_written_case(name, tmp_path):
    case = vh.load_case(DATA / "lists" / f"{name}.raw")
    case.branches["circuit"] = case.branches.circuit.replace({"1": "2", "2": "1"})
    vh.write_case(case, path := tmp_path / "written.m")
    original, written = (
        vh.assess(each, outages=DATA / "lists" / f"{name}.con").outages for each in (case, path)
    )
    assert list(written.name) == list(original.name)
    assert list(written.loading_margin) == pytest.approx(list(original.loading_margin))


def test_fixed_generation_stays_apart_from_the_load_in_the_written_case(tmp_path):
    case = vh.load_case("case9")
    case.buses[["pd_embedded", "qd_embedded"]] = 0.0
    case.buses.loc[5, "pd_embedded"] = 30.0
    vh.write_case(case, path := tmp_path / "written.m")
    assert vh.assess(path).load_mw == 315 + 30
