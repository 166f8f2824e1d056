"""`vscopf reproduce --check`, on a small checkout of the tests' own."""

import json
import re
import shutil

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from vscopf_helpers.batch import manifest, notebooks
from vscopf_helpers.batch.cache import Cache
from vscopf_helpers.batch.check import results
from vscopf_helpers.batch.check.comparison import Comparison
from vscopf_helpers.cli import main, reproduce
from vscopf_helpers.locations import RESOURCES

pytestmark = pytest.mark.notebook

PARAMETERS = 'quick = False\noutput_dir = ""\njobs = 1'
SWEEP = """
import time
import vscopf_helpers as vh
from vscopf_helpers.experiments.gains import against_plain_opf
from vscopf_helpers.report.run import Run

run = Run("small", output_dir, quick, jobs)
rows = run.sweep(against_plain_opf, ["case9"], [{"threshold": 0.5}])
shown = rows[["case", "plain_cost"]].assign(seconds=time.time())
run.table("small", shown, "Costs.", seconds=("Time (s)", ".3f"))
"""
NOTEBOOK = "notebooks/01_small.ipynb"
COST = "5296.6"  # the plain OPF of case9


def use_checkout(monkeypatch, root):
    monkeypatch.setattr(notebooks, "RESOURCES", root)
    monkeypatch.setattr(reproduce, "RESOURCES", root)


def write_notebook(path, *cells):
    parameters = new_code_cell(PARAMETERS, metadata={"tags": ["parameters"]})
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    path.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(new_notebook(cells=[parameters, *cells], metadata={"kernelspec": kernel}), path)


def files(root):
    return {path: path.read_bytes() for path in root.rglob("*") if path.is_file()}


def replace(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """A folder with one notebook and its results, as `vscopf reproduce` leaves them."""
    source = tmp_path_factory.mktemp("source")
    root = tmp_path_factory.mktemp("original")
    write_notebook(
        source / NOTEBOOK,
        new_code_cell(SWEEP),
        new_code_cell('vh.max_threshold("case9")'),  # its card shows a time
        new_code_cell('print("margin", 2.6412)'),
        new_code_cell("time.time()", metadata={"tags": ["machine-dependent"]}),
        new_code_cell("run.finish()"),
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("VSCOPF_CACHE", raising=False)
        use_checkout(patch, source)
        assert main(["reproduce", "--out", str(root)]) == 0
    notebook = nbformat.read(root / NOTEBOOK, as_version=4)
    assert notebook.cells.pop(1).metadata.tags == ["injected-parameters"]
    nbformat.write(notebook, root / NOTEBOOK)
    return root


@pytest.fixture
def checkout(original, tmp_path, monkeypatch):
    root = shutil.copytree(original, tmp_path / "checkout")
    use_checkout(monkeypatch, root)
    monkeypatch.chdir(root)
    return root


def differences(committed, rerun, everything=False):
    comparison = Comparison()
    results.compare_notebook(comparison, committed / NOTEBOOK, rerun / NOTEBOOK)
    results.compare_files(comparison, committed, rerun, everything)
    return [str(difference) for difference in comparison.differences]


def test_an_unchanged_notebook_passes_without_the_cache_or_a_trace(checkout, monkeypatch, capsys):
    cache = Cache(checkout / ".cache")
    (entry,) = cache.folder.glob("*.json")
    cache.put(entry.stem, cache.get(entry.stem) | {"plain_cost": 1.0})
    monkeypatch.setenv("VSCOPF_CACHE", str(cache.folder))
    before = files(checkout)
    assert main(["reproduce", "--check"]) == 0
    assert files(checkout) == before
    printed = capsys.readouterr().out
    assert int(re.search(r"Compared (\d+) numbers", printed)[1]) >= 10
    assert "Tolerance: " in printed


@pytest.mark.parametrize(
    ("name", "old", "new", "place"),
    [
        ("data/results/small.csv", COST, "5296.9", "row 1 (case9, 5296.9"),
        ("figures/small.tex", COST, "5296.9", "column Plain cost ($/h): committed '5296.99'"),
        (NOTEBOOK, "margin 2.6412", "margin 2.6512", "cell 4 (printed)"),
    ],
)
def test_one_changed_number_fails(checkout, tmp_path, capsys, name, old, new, place):
    replace(checkout / name, old, new)
    assert main(["reproduce", "small", "--check", "--out", str(tmp_path / "kept")]) == 1
    difference, *_, count = capsys.readouterr().out.splitlines()
    assert difference.startswith(name) and place in difference
    assert count == "Differences: 1."
    assert (tmp_path / "kept" / name).exists()


@pytest.mark.parametrize(("name", "count"), [("figures/small.md", 1), (NOTEBOOK, 2)])
def test_a_table_is_compared_in_each_of_its_forms(checkout, original, name, count):
    replace(checkout / name, COST, "5296.9")
    found = differences(checkout, original)
    assert len(found) == count
    assert all("committed '5296.99', rerun '5296.69'" in line for line in found)


def test_a_missing_file_is_noticed_on_either_side(checkout, original):
    (checkout / "figures/small.md").unlink()
    assert differences(checkout, original) == ["figures/small.md: not committed: the file"]
    assert differences(original, checkout) == ["figures/small.md: missing from the rerun: the file"]


def test_only_the_whole_collection_must_write_every_file(checkout, original):
    (checkout / "figures/other.png").touch()
    (checkout / "figures/benchmarks.md").touch()
    assert differences(checkout, original) == []
    (found,) = differences(checkout, original, everything=True)
    assert found.startswith("figures/other.png: missing")


@pytest.mark.parametrize("cell", [3, 4], ids=["compared", "machine-dependent"])
def test_a_missing_output_is_noticed(checkout, original, cell):
    notebook = nbformat.read(checkout / NOTEBOOK, as_version=4)
    notebook.cells[cell].outputs = []
    nbformat.write(notebook, checkout / NOTEBOOK)
    expected = f"{NOTEBOOK}, cell {cell + 1}: missing from the rerun: an output"
    assert differences(original, checkout) == [expected]


def test_a_notebook_that_fails_fails_the_check(tmp_path, monkeypatch, capsys):
    write_notebook(tmp_path / NOTEBOOK, new_code_cell("1 / 0"))
    use_checkout(monkeypatch, tmp_path)
    assert main(["reproduce", "--check"]) == 1
    assert "these notebooks failed: 01_small" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "cause"),
    [(["--quick"], "--quick"), (["-p", "jobs", "1"], "-p"), (["--out", "."], "empty folder")],
)
def test_what_cannot_be_checked_is_refused(checkout, capsys, options, cause):
    assert main(["reproduce", "--check", *options]) == 2
    assert cause in capsys.readouterr().err


def test_an_installed_package_refuses(checkout, monkeypatch, capsys):
    monkeypatch.setattr(reproduce, "INSTALLED", True)
    assert main(["reproduce", "--check"]) == 2
    assert "needs a checkout" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("names", "expected"), [([], ["table1 a"]), (["tour"], ["tour a", "tour b"])]
)
def test_tables_are_printed_if_asked_for_by_name(monkeypatch, capsys, names, expected):
    def execute_all(tasks, _):
        for task in tasks:
            tables = [f"{notebooks.short_name(task.path)} {letter}" for letter in "ab"]
            yield notebooks.Execution(task, seconds=0, tables=tables)

    monkeypatch.setattr(notebooks, "execute_all", execute_all)
    assert main(["reproduce", *names]) == 0
    printed = capsys.readouterr()
    assert list(filter(None, printed.out.splitlines())) == expected
    assert printed.err.count(": done") == len(notebooks.find(names))


def test_the_committed_results_come_from_one_version_of_the_code():
    entries = json.loads((RESOURCES / manifest.PLACE).read_bytes())["notebooks"]
    assert len({entry["code_version"] for entry in entries.values()}) == 1
