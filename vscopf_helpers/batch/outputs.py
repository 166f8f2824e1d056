"""The outputs of a notebook that has run: its tables, and what is not worth saving."""

import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from nbformat import NotebookNode

TABLE_MARK = "vscopf_table"  # in the metadata of an output that is a table
INFEASIBLE_MARK = "vscopf_infeasible"  # of one that names the settings without a dispatch
KEPT_METADATA = ("tags", "mystnb")  # of a cell; the latter has a figure's alternative text
PROGRESS_BAR = re.compile(r"\r?\w+: +(\d+%)?\|[^|\n]*\| \d+/\d+\n?")  # "name:  50%|##  | 2/4"
WIDGET = "application/vnd.jupyter.widget-view+json"


def marked(notebook: "NotebookNode", mark: str) -> list[str]:
    """The outputs that have this mark, as plain text."""
    return [
        output.data["text/plain"]
        for cell in notebook.cells
        for output in cell.get("outputs", [])
        if mark in output.get("metadata", {})
    ]


def drop_run_details(notebook: "NotebookNode") -> None:
    """Drop clock times, paths, progress bars and widgets, so that a rerun leaves no diff."""
    for key in ("papermill", "widgets"):
        notebook.metadata.pop(key, None)
    for cell in notebook.cells:
        cell.metadata = {key: cell.metadata[key] for key in KEPT_METADATA if cell.metadata.get(key)}
        if "outputs" in cell:
            cell.outputs = _without_bars_and_widgets(cell.outputs)


def _without_bars_and_widgets(outputs: list["NotebookNode"]) -> list["NotebookNode"]:
    kept = []
    for output in outputs:
        if output.output_type == "stream":
            output.text = PROGRESS_BAR.sub("", output.text)
        is_empty = output.get("text") == ""
        # A saved widget has no kernel behind it, and would show as an error.
        is_widget = WIDGET in output.get("data", {})
        if not (is_empty or is_widget):
            kept.append(output)
    return kept
