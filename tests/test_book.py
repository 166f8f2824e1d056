"""The web edition's settings, on a small book. `make book` builds the real one."""

import json
import re
import shutil
import subprocess
import sys
from base64 import b64decode, b64encode
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

import vscopf_helpers as vh
from vscopf_helpers.display.html import Framed

pytest.importorskip("myst_nb")
BeautifulSoup = pytest.importorskip("bs4").BeautifulSoup  # comes with the theme
pytestmark = pytest.mark.notebook

ROOT = Path(__file__).parents[1]
PICTURE = ROOT / "figures" / "tour.png"
CONTENTS = """## For a student: the method

1. [B](02_early.ipynb): first, unlike [A](01_late.ipynb).

## Glossary

[A](01_late.ipynb)

## For a referee: the paper's results

1. [A](01_late.ipynb)
"""


def write_notebook(folder, name, text, *more_cells):
    cells = [new_markdown_cell(f"# Title\n\n{text}"), new_code_cell("assert not 'executed'")]
    cells += more_cells
    notebook = new_notebook(cells=cells, metadata={"language_info": {"name": "python"}})
    (folder / "notebooks").mkdir(exist_ok=True)
    nbformat.write(notebook, folder / "notebooks" / f"{name}.ipynb")


def figure_cell():
    output = new_output("display_data", {"image/png": b64encode(PICTURE.read_bytes()).decode()})
    metadata = {"mystnb": {"image": {"alt": "A nose."}}}
    return new_code_cell("figure", outputs=[output], metadata=metadata)


def report_cell():
    report = Framed("<p>A report.</p>", "../figures/report.html")
    output = new_output("display_data", {"text/html": report._repr_html_()})
    return new_code_cell("report", outputs=[output])


def build(folder, readme, cell):
    """Build as `make book` does, with this text in the README and in a notebook."""
    shutil.copytree(ROOT / "book", folder / "book")
    shutil.copytree(ROOT / "vscopf_helpers", folder / "vscopf_helpers")
    pages = {
        "README.md": f"# Front\n\n{readme}\n",
        "docs/usage.md": "# Usage\n\n## Results\n",
        "docs/studies.md": "# Studies\n",
        "docs/cases.md": "# Cases\n",
        "figures/table.md": "A table.\n",
        "figures/report.html": "<p>A report.</p>",
        "source/rows.py": "first_row = 1\n",
    }
    for name, text in pages.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    shutil.copy(PICTURE, folder / "figures")
    write_notebook(folder, "00_contents", CONTENTS)
    write_notebook(folder, "01_late", "The end.", figure_cell(), report_cell())
    write_notebook(folder, "02_early", cell)
    makefile = (ROOT / "Makefile").read_text(encoding="utf-8")
    arguments = re.search(r"-m sphinx .*", makefile).group().split()
    return subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("book")
    readme = (
        "[a](docs/usage.md#results) [b](figures/table.md) [c](source/rows.py)\n\n"
        "![Three panels.](figures/tour.png)"
    )
    cell = "$x^2$ [d](../source/rows.py)\n\n> A theorem.\n\n> **With the defaults, on `x`:** 2."
    built = build(folder, readme, cell)
    assert built.returncode == 0, built.stderr
    return folder / "site" / "html"


def parsed(page):
    return BeautifulSoup(page.read_text(encoding="utf-8"), "html.parser")


def test_a_sound_book_is_whole_and_loads_only_its_own_files(site):
    for page in site.rglob("*.html"):
        text = page.read_text(encoding="utf-8")
        loaded = re.findall(r'<(?:script|link|img)\b[^>]*(?:src|href)="([^"#?]+)', text)
        linked = re.findall(r'<a\b[^>]*href="(?!https:|data:)([^"#?]+)', text)
        assert [name for name in loaded + linked if not (page.parent / name).is_file()] == []

    notebook = (site / "notebooks/02_early.html").read_text(encoding="utf-8")
    assert "tex-svg-full.js" in notebook
    assert "book.js" in notebook
    assert "first_row" in (site / "source/rows.py.html").read_text(encoding="utf-8")


def test_the_sidebar_shows_the_paths_of_the_contents(site):
    captions = parsed(site / "README.html").select(".sidebar-tree .caption")
    parts = [(part.text, [a["href"] for a in part.find_next("ul")("a")]) for part in captions]
    assert parts[:-2] == [
        ("Notebooks", ["notebooks/00_contents.html"]),
        ("For a student: the method", ["notebooks/02_early.html"]),
        ("For a referee: the paper's results", ["notebooks/01_late.html"]),
    ]


@pytest.mark.parametrize(
    ("name", "alt"), [("README.html", "Three panels."), ("notebooks/01_late.html", "A nose.")]
)
def test_a_figure_has_its_alternative_text_and_links_to_its_file(site, name, alt):
    page = site / name
    (image,) = parsed(page).select("article a > img")
    assert image["alt"] == alt
    assert (page.parent / image.parent["href"]).read_bytes() == PICTURE.read_bytes()


def test_a_download_link_holds_the_notebook(site):
    (link,) = parsed(site / "notebooks/01_late.html").select("article a[download]")
    notebook = site.parents[1] / "notebooks" / link["download"]
    assert notebook.name == "01_late.ipynb"
    assert b64decode(link["href"].partition(";base64,")[2]) == notebook.read_bytes()


def test_a_reading_is_marked_and_no_other_quotation(site):
    readings = parsed(site / "notebooks/02_early.html").select("blockquote.reading")
    assert [reading.text.strip() for reading in readings] == ["With the defaults, on x: 2."]


def test_the_link_to_a_saved_report_leads_to_it(site):
    link = parsed(site / "notebooks/01_late.html").select_one(".text_html a")
    assert parsed(site / "notebooks" / link["href"]).text == "A report."


def test_the_reference_opens_on_solve_and_assess_and_shows_nothing_private(site):
    reference = parsed(site / "book/reference.html").article
    signatures = {dt["id"].removeprefix("vscopf_helpers."): dt for dt in reference.select("dt.sig")}
    assert list(signatures)[:2] == ["solve", "assess"]
    assert {*vh.__all__, "dispatch.blocks.SolvedModel", "grid.network.Network"} <= set(signatures)
    assert "margin=None" in signatures["solve"].text
    assert "(" not in signatures["Result"].text
    assert not re.search(r"\b_results|<factory>|Result\.of\b", reference.text + str(signatures))
    assert not re.search(r">(Return type|Type)<", str(reference))  # a sentence cut at its colon
    assert "|V|" in reference.text


def test_a_search_for_margin_ranks_solve_and_assess_first(site):
    script = (site / "searchindex.js").read_text(encoding="utf-8")
    index = json.loads(script.removeprefix("Search.setIndex(").removesuffix(")"))
    reference = parsed(site / "book/reference.html")
    found = {
        reference.find(id=anchor).find_next("dt")["id"]
        for _, _, priority, anchor, name in index["objects"][""]
        if priority == 0 and "margin" in name
    }
    assert found == {"vscopf_helpers.solve", "vscopf_helpers.assess"}


def test_each_kind_of_broken_link_fails_the_build(tmp_path):
    readme = (
        "[a](docs/no_page.md) [b](docs/usage.md#no-heading) [c](#no-section) "
        "[d](source/no_source.py) ![e](no_picture.png) <img src='no_tagged.png'>"
    )
    built = build(tmp_path, readme, cell="[f](no_notebook.ipynb) ![g](no_plot.png)")
    assert built.returncode == 1
    for missing in re.findall(r"no[-_]\w+", readme) + ["no_notebook", "no_plot"]:
        assert missing in built.stderr
