"""Which files and outputs a check compares, and how each is read."""

from collections.abc import Callable
from itertools import zip_longest
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from .. import manifest
from . import pictures
from .comparison import Comparison
from .content import Content
from .html_format import read_html
from .left_out import MACHINE_DEPENDENT
from .text_formats import read_csv, read_latex, read_text

FOLDERS = ("data/results", "figures")
NOT_FROM_NOTEBOOKS = {"data/results/benchmarks.csv", "figures/benchmarks.md"}  # `make bench`
# Any other file is a picture.
READERS: dict[str, Callable[[str], Content]] = {
    ".csv": read_csv,
    ".md": read_text,
    ".tex": read_latex,
    ".html": read_html,
}


def compare_files(comparison: Comparison, committed: Path, rerun: Path, everything: bool) -> None:
    """Compare the results under two folders.

    The rerun must write what the committed manifest lists for its notebooks or, if `everything`
    was rerun, every committed file.
    """
    written = _files_under(rerun)
    present = _files_under(committed)
    listed = manifest.files_by_notebook(committed / manifest.PLACE)
    notebooks = manifest.files_by_notebook(rerun / manifest.PLACE)
    expected = {name for notebook in notebooks for name in listed.get(notebook, [])}
    if everything:
        expected |= present - NOT_FROM_NOTEBOOKS
    for name in sorted(written | expected):
        read = READERS.get(Path(name).suffix)
        if name not in written:
            comparison.note(name, committed="the file")
        elif name not in present:
            comparison.note(name, rerun="the file")
        elif read:
            comparison.compare(name, read(_text(committed / name)), read(_text(rerun / name)))
        else:
            old, new = ((root / name).read_bytes() for root in (committed, rerun))
            _compare_picture(comparison, name, old, new)


def _compare_picture(comparison: Comparison, name: str, committed: bytes, rerun: bytes) -> None:
    if not pictures.are_alike(committed, rerun):
        old, new = (
            f"{pictures.describe(data)} of {len(data):,} bytes" for data in (committed, rerun)
        )
        comparison.note(name, old, new)


def compare_notebook(comparison: Comparison, committed: Path, rerun: Path) -> None:
    """Compare the outputs of a saved notebook with those of its rerun."""
    cells = zip(_own_cells(committed), _own_cells(rerun), strict=True)
    for number, (old_cell, new_cell) in enumerate(cells, 1):
        place = f"notebooks/{committed.name}, cell {number}"
        is_left_out = MACHINE_DEPENDENT in old_cell.metadata.get("tags", [])
        for old, new in zip_longest(_outputs(old_cell), _outputs(new_cell)):
            if new is None:
                comparison.note(place, committed="an output")
            elif old is None:
                comparison.note(place, rerun="an output")
            elif not is_left_out:
                _compare_output(comparison, place, _forms(old), _forms(new))


def _compare_output(
    comparison: Comparison, place: str, committed: dict[str, Content], rerun: dict[str, Content]
) -> None:
    for form in sorted(committed.keys() | rerun.keys()):
        old = committed.get(form, Content())
        new = rerun.get(form, Content())
        comparison.compare(f"{place} ({form})", old, new)


def _files_under(root: Path) -> set[str]:
    paths = [path for folder in FOLDERS for path in (root / folder).rglob("[!.]*")]
    names = {path.relative_to(root).as_posix() for path in paths if path.is_file()}
    return names - {manifest.PLACE}


def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace")


def _own_cells(path: Path) -> list[NotebookNode]:
    """The cells, without the one in which papermill sets the parameters."""
    cells = nbformat.read(path, as_version=4).cells
    return [cell for cell in cells if "injected-parameters" not in cell.metadata.get("tags", [])]


def _outputs(cell: NotebookNode) -> list[NotebookNode]:
    """Standard error holds no result, only notices such as Matplotlib's on its first run."""
    return [output for output in cell.get("outputs", []) if output.get("name") != "stderr"]


def _forms(output: NotebookNode) -> dict[str, Content]:
    """An output in each form that it is saved in, by media type."""
    if output.output_type == "stream":
        return {"printed": read_text(output.text)}
    forms = {}
    data = output.get("data", {})
    for form, value in data.items():
        if form == "text/html":
            forms[form] = read_html(value)
        elif form.startswith("text/"):
            forms[form] = read_text(value)
        elif form.startswith("image/"):
            forms[form] = Content([pictures.describe_base64(value)])
    if 'class="dataframe"' in data.get("text/html", ""):
        # It repeats the HTML's numbers, in columns that wrap by their width.
        forms.pop("text/plain", None)
    return forms
