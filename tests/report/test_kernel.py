"""Plots in a fresh Jupyter kernel, where the first one starts Matplotlib's backend."""

import nbformat
import pytest
from nbclient import NotebookClient

from vscopf_helpers.batch.notebooks import _OwnKernel

pytestmark = pytest.mark.notebook

START = """
import matplotlib as mpl
import vscopf_helpers as vh
from vscopf_helpers.display.style import STYLE, new_figure
from vscopf_helpers.report.explorer import Explorer
from vscopf_helpers.report.page import stability_page

mpl.rcParams["font.size"] = 13
before = {key: mpl.rcParams[key] for key in STYLE}
result = vh.solve("case9", None)
found = vh.assess(result)
"""
OURS = ["found.plot();", "result.plot();", "result.plot_network();"]
USERS = "import matplotlib.pyplot as plt; plt.plot([1, 2]);"
UNSEEN = """
found.write("report.html")
stability_page(result.case, {"OPF": found}, {})
Explorer(["case9"])
figure, ax = new_figure()
assert ax.legend([], []).prop.get_size() == STYLE["legend.fontsize"]
"""
END = "assert before == {key: mpl.rcParams[key] for key in STYLE}"


@pytest.mark.parametrize(
    "cells",
    [[*OURS, USERS, UNSEEN, *OURS], [UNSEEN, USERS, *OURS, USERS]],
    ids=["ours first", "the user's first"],
)
def test_every_plot_appears_and_the_users_settings_stay(cells, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    sources = [START, *cells, END]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, sources)))
    client = NotebookClient(notebook, kernel_manager_class=_OwnKernel, kernel_name="python3")
    client.execute(cwd=tmp_path)
    pictures = [
        sum("image/png" in output.get("data", {}) for output in cell.outputs)
        for cell in notebook.cells
    ]
    assert pictures == [int(source in (*OURS, USERS)) for source in sources]


def test_our_errors_show_their_message_first():
    source = 'import vscopf_helpers as vh\nvh.solve("case9", 0.99).buses'
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source)])
    NotebookClient(notebook, kernel_manager_class=_OwnKernel, allow_errors=True).execute()
    [error] = notebook.cells[0].outputs
    assert error.traceback[0].startswith("NotSolvedError: there is no dispatch: threshold 0.99")
    assert error.traceback[1:] == [
        '  from line 2: vh.solve("case9", 0.99).buses',
        "status: infeasible",
    ]
