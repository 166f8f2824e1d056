"""The saved notebooks as a book: one order, links that lead somewhere, and pictures."""

import re
from itertools import pairwise

import nbformat
import pytest

from vscopf_helpers.batch import notebooks

[CONTENTS] = notebooks.find(["contents"])
LISTS = "\n".join(cell.source for cell in nbformat.read(CONTENTS, 4).cells)
NUMBERED_LINK = re.compile(r"^\d+\. \[.*?\]\((\w+\.ipynb)\)", re.MULTILINE)  # 1. [Title](file)
ORDER = [CONTENTS, *map(CONTENTS.with_name, NUMBERED_LINK.findall(LISTS))]
each_notebook = pytest.mark.parametrize("path", ORDER, ids=notebooks.short_name)


def links(cell):
    return re.findall(r"\]\((?!http)([^)#\s]+\.\w+)\)", cell.source)


def test_the_contents_list_every_notebook_once():
    assert sorted(ORDER) == sorted(notebooks.find())


@pytest.mark.parametrize(("path", "following"), list(pairwise([*ORDER, ORDER[0]])))
def test_a_notebook_ends_with_a_link_to_the_next(path, following):
    assert links(nbformat.read(path, 4).cells[-1])[0] == following.name


@each_notebook
def test_links_lead_somewhere(path):
    prose = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "markdown"]
    targets = [target for cell in prose for target in links(cell)]
    assert [target for target in targets if not (path.parent / target).exists()] == []


@each_notebook
def test_every_cell_that_ends_in_a_plot_has_a_picture(path):
    for cell in nbformat.read(path, 4).cells:
        last_line = cell.source.rstrip().rpartition("\n")[2]
        if cell.cell_type == "code" and re.match(r"[\w.]+\.(plot\w*|figure)\(", last_line):
            assert any("image/png" in output.get("data", {}) for output in cell.outputs), last_line
