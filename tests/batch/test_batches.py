import json
import shutil

import nbformat
import pandas as pd
import pytest

import vscopf_helpers as vh
from vscopf_helpers.batch import cache, notebooks
from vscopf_helpers.batch.parameters import defaults
from vscopf_helpers.cli import main
from vscopf_helpers.display.style import new_figure
from vscopf_helpers.experiments import congested, gains, replication
from vscopf_helpers.experiments.published import published
from vscopf_helpers.formats.library import case_files
from vscopf_helpers.report.run import Run, as_list, per_case


@pytest.fixture
def solves(monkeypatch, tmp_path):
    """How many OPFs a sweep of one case needs."""
    calls, solve = [], gains.solve
    monkeypatch.setattr(gains, "solve", lambda *a: calls.append(a) or solve(*a))

    def count(case="case9", threshold=0.5):
        calls.clear()
        rows = Run("t", tmp_path).sweep(gains.against_plain_opf, [case], [{"threshold": threshold}])
        assert rows.status[0] == "ok" and rows.plain_cost[0] > 5000
        return len(calls)

    return count


def test_the_cache_follows_content_parameters_and_code(solves, monkeypatch):
    assert (solves(), solves(), solves(threshold=0.6)) == (2, 0, 2)
    assert solves(vh.load_case("case9").scaled(1.01)) == 2
    monkeypatch.setattr(cache, "code_version", lambda: "another")
    assert solves() == 2


def test_the_code_version_follows_a_module_wherever_it_lies(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "PACKAGE", tmp_path)
    uncached_version = cache.code_version.__wrapped__
    versions = [uncached_version()]
    for name in ("at_the_top.py", "new/folder/module.py"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        for source in ("x = 1", "x = 2"):
            path.write_text(source)
            versions.append(uncached_version())
    assert len(set(versions)) == len(versions)
    (tmp_path / "module.pyc").touch()
    assert uncached_version() == versions[-1]


@pytest.mark.parametrize(
    "damage", [lambda t: t[:40], lambda t: t.replace("5296", "4296"), lambda t: "[]"]
)
def test_a_damaged_entry_is_recomputed(solves, tmp_path, damage):
    solves()
    (entry,) = (tmp_path / ".cache").glob("*.json")
    entry.write_text(damage(entry.read_text()))
    assert (solves(), solves()) == (2, 0)


def test_an_interrupted_sweep_resumes(solves, tmp_path, monkeypatch):
    assess = gains.assess

    def until_case14(result):
        if result.case.name == "case9":
            raise KeyboardInterrupt
        return assess(result)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(gains, "assess", until_case14)
        Run("t", tmp_path).sweep(
            gains.against_plain_opf, ["case14", "case9"], [{"threshold": 0.5}] * 2
        )
    assert (solves("case14"), solves("case9")) == (0, 2)


@pytest.mark.notebook
def test_failing_cases_are_marked_and_the_others_finish(tmp_path, capsys):
    cases = ["-p", "cases", "[case9, case39, missing]", "-p", "thresholds", "{case39: 0.95}"]
    assert main(["reproduce", "table1", "--quick", "--out", str(tmp_path), *cases]) == 1
    assert "infeasible" in capsys.readouterr().out
    table = pd.read_csv(tmp_path / "quick/data/results/table1.csv")
    assert list(table.status) == ["ok", "infeasible", "bad_input"]
    assert list(table.ac_cost.notna()) == [True, False, False]
    manifest = json.loads((tmp_path / "quick/data/results/manifest.json").read_text())
    checksums = manifest["notebooks"]["table1"]["case_checksums"]
    assert checksums["case9"] == vh.load_case("case9").checksum()
    assert not (tmp_path / "figures").exists() and not (tmp_path / "data").exists()


@pytest.mark.notebook
def test_a_rerun_changes_no_figure(tmp_path):
    def figures(folder):
        assert main(["reproduce", "tour", "--out", str(tmp_path / folder)]) == 0
        return {path.name: path.read_bytes() for path in (tmp_path / folder / "figures").iterdir()}

    first = figures("a")
    assert first == figures("b")
    assert b"/Type3" not in first["tour.pdf"] and b"/FontFile2" in first["tour.pdf"]


@pytest.mark.parametrize("arguments", [["table1", "-p", "case", "x"], ["table9"], ["--jobs", "-2"]])
def test_unknown_names_are_refused_before_starting(arguments, tmp_path):
    assert main(["reproduce", "--out", str(tmp_path), *arguments]) == 2
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("path", notebooks.find(), ids=notebooks.short_name)
def test_committed_notebooks_have_defaults_and_clean_outputs(path):
    assert defaults(path).items() >= {"quick": False, "output_dir": ""}.items()
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    assert all(cell.execution_count for cell in cells)
    assert not any("injected-parameters" in cell.metadata.get("tags", []) for cell in cells)
    outputs = [output for cell in cells for output in cell.outputs]
    assert not [o for o in outputs if "%|" in o.get("text", "")]
    assert not [o for o in outputs if o.output_type == "error" or o.get("name") == "stderr"]


def test_list_parameters_may_be_text():
    assert as_list("a, b") == as_list("[a, b]") == as_list(["a", "b"]) == ["a", "b"]
    assert per_case("{b: 0.5}", ["a", "b"], "auto") == ["auto", 0.5]
    assert per_case(0, ["a", "b"], "auto") == [0, 0]
    with pytest.raises(vh.InputError, match="2 values"):
        per_case([1, 2], ["a", "b", "c"], None)


def test_nesta_files_replace_their_stand_ins(tmp_path):
    with pytest.raises(vh.InputError, match="no NESTA file"):
        congested.instances("fig3", str(tmp_path))
    (own := tmp_path / "nesta_case30_fsr__api.m").touch()
    assert congested.instances("fig3", str(tmp_path)) == [str(own)]
    assert "different instances" in congested.provenance(list(congested.STAND_INS.values()))


def test_verdicts():
    ours = published("table1").drop("average")
    ours.loc["case39", "ac_cost"] += 1
    ours.loc["case57", "ds"] = None
    verdicts = replication.compare("table1", ours).set_index(["case", "quantity"]).verdict
    assert verdicts[verdicts != "reproduced"].to_dict() == {
        ("case39", "ac_cost"): "differs",
        ("case57", "ds"): "failed",
        ("average", "ds"): "failed",
        ("average", "loading_gain"): "differs",  # the paper prints 1.99; its rows give 2.215
    }
    stand_ins = published("table2").drop("average").rename(congested.STAND_INS).iloc[1:]
    assert set(replication.compare("table2", stand_ins, same_instance=False).verdict) == {
        "not run",
        "machine-dependent",
        "different instance",
    }


@pytest.mark.notebook
def test_a_notebook_runs_in_our_interpreter_whatever_the_names(tmp_path, monkeypatch):
    (folder := tmp_path / "kernels" / "python3").mkdir(parents=True)
    another = {"argv": [str(tmp_path / "no_python")], "display_name": "", "language": "python"}
    (folder / "kernel.json").write_text(json.dumps(another))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
    case = shutil.copy(case_files()["case9"], tmp_path / "cost_$5_$6.m")
    options = ["--quick", "--out", str(tmp_path / "{out}"), "-p", "case_name", str(case)]
    assert main(["reproduce", "stable_set", *options]) == 0
    assert (tmp_path / "{out}/quick/figures/stable_set.pdf").exists()


def test_a_figures_name_is_no_path(tmp_path):
    Run("t", tmp_path).figure("report_20/0.4 kV: a", new_figure()[0])
    assert (tmp_path / "figures" / "report_20_0.4 kV_ a.pdf").exists()


@pytest.mark.notebook
def test_a_cache_that_cannot_be_written_fails_no_notebook(tmp_path):
    (tmp_path / "quick").mkdir()
    for folder in (tmp_path, tmp_path / "quick"):
        (folder / ".cache").write_text("a file in the folder's place")
    options = ["--quick", "--out", str(tmp_path), "-p", "cases", "[case9]"]
    assert main(["reproduce", "table1", *options]) == 0
    assert "not cached" in (tmp_path / "quick/notebooks/07_table1.ipynb").read_text("utf-8")


def test_a_parameter_with_two_values_is_refused(tmp_path, capsys):
    twice = ["-p", "cases", "case9", "-p", "cases", "case14"]
    assert main(["reproduce", "table1", "--out", str(tmp_path), *twice]) == 2
    assert "cases is given twice" in capsys.readouterr().err
