"""Sweeps, a user's own notebook, parameters as typed, and runs by hand."""

import json
import re
import shutil

import nbformat
import pandas as pd
import pytest
from grids import DATA
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

import vscopf_helpers as vh
from vscopf_helpers.batch import notebooks
from vscopf_helpers.batch.parameters import as_list, as_typed, has_tag, read
from vscopf_helpers.cli import main
from vscopf_helpers.locations import RESOURCES
from vscopf_helpers.report.tables import Table

OWN = """
import pandas as pd
from vscopf_helpers.report.run import Run

run = Run("mine", output_dir)
run.data("squares", pd.DataFrame({"x": [x], "square": [x**2], "given": [repr(other)]}))
run.data("inverses", pd.DataFrame({"inverse": [1 / x]}))
run.finish()
"""


@pytest.fixture
def own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells = [
        new_code_cell(
            '%precision 3\nx: int = 2\nother = dict()\noutput_dir = ""',
            metadata={"tags": ["parameters"]},
        ),
        new_code_cell(OWN),
        new_markdown_cell("The square is 4.", metadata={"tags": ["reading"]}),
    ]
    nbformat.write(new_notebook(cells=cells), tmp_path / "mine.ipynb")
    return tmp_path / "mine.ipynb"


def readings(path):
    return [cell for cell in read(path).cells if has_tag(cell, "reading")]


@pytest.mark.notebook
def test_a_users_notebook_runs_beside_itself_with_parameters_as_typed(own, tmp_path):
    source = own.read_bytes()
    assert main(["reproduce", "mine.ipynb"]) == 0
    assert readings(tmp_path / "runs/notebooks/mine.ipynb")
    assert main(["reproduce", "mine.ipynb", "-p", "other", "{5: [5e-4, case9]}"]) == 0
    assert not readings(tmp_path / "runs/notebooks/mine.ipynb")
    squares = pd.read_csv(tmp_path / "runs/data/results/squares.csv")
    assert squares.given[0] == "{5: [0.0005, 'case9']}"
    manifest = json.loads((tmp_path / "runs/data/results/manifest.json").read_text())
    assert manifest["notebooks"]["mine"]["parameters"] == {"x": 2, "other": {"5": [5e-4, "case9"]}}
    assert own.read_bytes() == source


@pytest.mark.notebook
def test_a_failed_run_spoils_no_other_and_keeps_its_row(own, tmp_path):
    assert main(["reproduce", "mine.ipynb", "--each", "x", "[0, -4]", "--out", "out"]) == 1
    inverses = pd.read_csv(tmp_path / "out/inverses.csv")
    assert list(inverses.x) == [0, -4] and inverses.inverse[1] == -0.25
    assert inverses.status[0] == "failed" and "ZeroDivisionError" in inverses.message[0]
    assert list(pd.read_csv(tmp_path / "out/squares.csv").columns) == ["x", "square", "given"]
    runs = pd.read_csv(tmp_path / "out/runs.csv")
    assert list(runs.status) == ["failed", "ok"]
    assert all((tmp_path / "out" / notebook).is_file() for notebook in runs.notebook)

    assert main(["reproduce", "mine.ipynb", "--each", "x", "0", "--out", "out", "--quick"]) == 1
    assert {path.name for path in (tmp_path / "out").glob("*.csv")} == {"runs.csv", "squares.csv"}


@pytest.mark.notebook
def test_a_default_replaces_an_earlier_runs_value(own, tmp_path):
    assert main(["reproduce", "mine.ipynb", "-p", "x", "5"]) == 0
    assert main(["reproduce", "runs/notebooks/mine.ipynb", "--each", "x", "2", "--out", "out"]) == 0
    assert list(pd.read_csv(tmp_path / "out/squares.csv").square) == [4]


def test_a_run_without_an_output_dir_is_refused(own, capsys):
    nbformat.write(new_notebook(cells=[new_code_cell(OWN)]), own)
    assert main(["reproduce", "mine.ipynb"]) == 2
    assert "output_dir" in capsys.readouterr().err


@pytest.mark.notebook
def test_an_infeasible_setting_is_a_row_of_a_sweep(tmp_path):
    each = ["--each", "case_name", "case9,case39", "--each", "threshold", "[0.829, 0.9]"]
    assert main(["reproduce", "tour", *each, "--out", str(tmp_path)]) == 0
    table = pd.read_csv(tmp_path / "tour.csv")
    assert list(table.columns[:2]) == ["case_name", "threshold"]
    assert list(table.threshold) == [0.829, 0.9, 0.829, 0.9]
    assert list(table.status) == ["optimal", "optimal", "optimal", "infeasible"]
    assert list(table.cost.notna()) == [True, True, True, False]


@pytest.mark.notebook
def test_a_lesson_that_an_infeasible_threshold_stops_fails_no_sweep(tmp_path):
    assert main(["reproduce", "model", "--each", "threshold", "0.9", "--out", str(tmp_path)]) == 0
    assert list(pd.read_csv(tmp_path / "runs.csv").status) == ["infeasible"]


@pytest.mark.notebook
@pytest.mark.parametrize(
    ("name", "parameter"),
    [("day", "threshold"), ("secure", "thresholds"), ("hosting", "thresholds")],
)
def test_a_notebook_that_goes_on_past_an_infeasible_threshold_reports_it(name, parameter, tmp_path):
    other = json.loads((DATA / "other_parameters" / f"{name}.json").read_text(encoding="utf-8"))
    del other[parameter]
    flags = [word for key, value in other.items() for word in ("-p", key, json.dumps(value))]
    flags += ["--each", parameter, "0.999", "--quick", "--out", str(tmp_path)]
    assert main(["reproduce", name, *flags]) == 0
    [run] = pd.read_csv(tmp_path / "runs.csv").itertuples()
    assert run.status == "infeasible" and "largest attainable" in run.message


@pytest.mark.notebook
@pytest.mark.parametrize(
    ("name", "own_case", "expected"),
    [
        ("your_index", "sweep_case", r"case22( +NaN){3}"),
        ("worst_direction", "hand_case", r"in proportion: [\d.]+ MVA"),
        ("vcpi", "limit_case", r"(?s)loading_gain on: no case.*sigma_gain on: no case"),
    ],
)
def test_a_comparison_on_a_feeder_finds_nothing_in_noise(name, own_case, expected, tmp_path):
    flags = ["-p", "cases", "case22", "-p", own_case, "case22", "--quick", "--out", str(tmp_path)]
    assert main(["reproduce", name, *flags]) == 0
    [saved] = (tmp_path / "quick/notebooks").iterdir()
    assert re.search(expected, saved.read_text(encoding="utf-8"))


@pytest.mark.notebook
def test_a_failed_rerun_keeps_no_result_of_the_run_before(tmp_path):
    sweep = ["reproduce", "tour", "--each", "threshold", "0.9", "--out", str(tmp_path)]
    folder = tmp_path / "runs/1_0.9"
    assert main([*sweep, "-p", "case_name", "case9"]) == 0
    (folder / "figures/mine.txt").write_text("not the notebook's")
    assert main([*sweep, "-p", "case_name", "nowhere"]) == 1
    left = {path.name for path in folder.rglob("*") if path.is_file()}
    assert left == {"01_tour.ipynb", "mine.txt"}


@pytest.mark.notebook
def test_with_p_limits_the_least_reactive_margin_is_over_the_whole_list(tmp_path):
    given = {"case_name": "case30", "sink": "3", "source": "1", "p_limits": "true"}
    given |= {"required_mw": "20", "more_mw": "10"}
    flags = [word for pair in given.items() for word in ("-p", *pair)]
    assert main(["reproduce", "transfer_study", *flags, "--out", str(tmp_path)]) == 0
    study = {"outages": tmp_path / "data/results/list.csv", "q_limits": True, "share_lost": True}
    found = vh.assess(vh.solve("case30", None), reactive_margins=[30], **study).reactive_margins
    text = (tmp_path / "notebooks/18_transfer_study.ipynb").read_text(encoding="utf-8")
    assert re.search(rf"{found.margin_mvar[0]:.1f} +{found.least_margin_mvar[0]:.1f} ", text)


@pytest.mark.notebook
def test_without_a_dispatch_the_summary_and_the_report_are_still_saved(tmp_path):
    target = tmp_path / "dispatch.m"
    given = ["-p", "case_name", "case9", "-p", "threshold", "0.99", "-p", "write_to", str(target)]
    assert main(["reproduce", "your_grid", *given, "--out", str(tmp_path)]) == 1
    saved = {path.name for path in (tmp_path / "figures").iterdir()}
    assert {"report_case9.pdf", "report_case9.html"} <= saved and not target.exists()
    text = (tmp_path / "notebooks/12_your_grid.ipynb").read_text(encoding="utf-8")
    assert '"output_type": "error"' not in text and "../figures/report_case9.html" in text


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--each", "threshold", "[0.8]"], "one notebook"),
        (["tour", "--each", "treshold", "[0.8]"], "did you mean threshold"),
        (["tour", "--each", "threshold", "[]"], "no values"),
        (["tour", "--each", "threshold", "[0.8]", "-p", "threshold", "0.7"], "given twice"),
        (["table1", "--each", "jobs", "1,2"], "cannot vary jobs"),
        (["your_grid", "--each", "threshold", "0.6", "-p", "write_to", "a.m"], "same file"),
        (["tour", "--check", "--each", "threshold", "[0.8]"], "--each"),
        (["mine.ipynb", "--check"], "of your own"),
        (["mine.ipynb", "--style", "ggplot"], "parameter 'style'"),
        (["elsewhere/tour.ipynb"], "no notebook"),
        (["tour", "--style", "none.mplstyle"], "is no file"),
    ],
)
def test_what_cannot_be_run_is_refused_first(arguments, cause, own, tmp_path, capsys):
    assert main(["reproduce", *arguments, "--out", "out"]) == 2
    assert cause in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_text_is_read_as_it_was_meant():
    assert as_typed("{5: 0.9}") == as_typed({"5": 0.9}) == {5: 0.9}
    assert as_list("[5e-4]") == as_list("5e-4") == [5e-4]
    assert [as_typed(text) for text in ("auto", "None", "2026-01-31", "a: b: c")] == [
        "auto",
        None,
        "2026-01-31",
        "a: b: c",
    ]


def test_a_table_shows_a_threshold_as_it_is():
    table = Table(pd.DataFrame({"threshold": [0.829, 0.7, 0.82999]}), "", {})
    assert table.markdown().split()[-8::3] == ["0.829", "0.70", "0.82999"]


@pytest.mark.notebook
@pytest.mark.parametrize(
    ("is_interactive", "edit", "folder"),
    [(True, "", "runs"), (False, "\nthreshold = 0.8", "runs"), (False, "", ".")],
    ids=["JupyterLab", "edited and executed", "a plain batch run"],
)
def test_only_a_batch_run_writes_over_committed_results(is_interactive, edit, folder, tmp_path):
    """In a copy of the checkout, which the kernel imports from its current folder."""
    for name in ("vscopf_helpers", "notebooks"):
        shutil.copytree(RESOURCES / name, tmp_path / name)
    notebook = read(*notebooks.find(["tour"]))
    first, second, *_ = (cell.source for cell in notebook.cells if cell.cell_type == "code")
    sources = [first + edit, second, "run.data('x', pd.DataFrame())"]
    notebook.cells = list(map(new_code_cell, sources))
    client = NotebookClient(notebook, kernel_manager_class=notebooks._OwnKernel)
    with client.setup_kernel(cwd=tmp_path):
        client.kc.allow_stdin = is_interactive
        for number, cell in enumerate(notebook.cells):
            client.execute_cell(cell, number)
    assert list(tmp_path.rglob("x.csv")) == [tmp_path / folder / "data/results/x.csv"]
