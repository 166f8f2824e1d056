"""The web edition's settings, on a small book. `make book` builds the real one."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

import vscopf_helpers as vh

pytest.importorskip("myst_nb")
pytestmark = pytest.mark.notebook

ROOT = Path(__file__).parents[1]


def write_notebook(folder, name, text):
    cells = [new_markdown_cell(f"# Title\n\n{text}"), new_code_cell("assert not 'executed'")]
    notebook = new_notebook(cells=cells, metadata={"language_info": {"name": "python"}})
    (folder / "notebooks").mkdir(exist_ok=True)
    nbformat.write(notebook, folder / "notebooks" / f"{name}.ipynb")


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
        "source/rows.py": "first_row = 1\n",
    }
    for name, text in pages.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    write_notebook(folder, "00_contents", "1. [B](02_early.ipynb)\n2. [A](01_late.ipynb)")
    write_notebook(folder, "01_late", "The end.")
    write_notebook(folder, "02_early", cell)
    makefile = (ROOT / "Makefile").read_text(encoding="utf-8")
    arguments = re.search(r"-m sphinx .*", makefile).group().split()
    return subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)


def test_a_sound_book_is_whole_and_loads_only_its_own_files(tmp_path):
    readme = "[a](docs/usage.md#results) [b](figures/table.md) [c](source/rows.py)"
    built = build(tmp_path, readme, cell="$x^2$ [d](../source/rows.py)")
    assert built.returncode == 0, built.stderr

    site = tmp_path / "site" / "html"
    for page in site.rglob("*.html"):
        text = page.read_text(encoding="utf-8")
        loaded = re.findall(r'<(?:script|link|img)\b[^>]*(?:src|href)="([^"#?]+)', text)
        linked = re.findall(r'<a\b[^>]*href="(?!https:)([^"#?]+)', text)
        assert [name for name in loaded + linked if not (page.parent / name).is_file()] == []

    front = (site / "README.html").read_text(encoding="utf-8")
    order = re.findall(r'toctree-l1"><a [^>]*href="notebooks/(\w+)', front)
    assert order == ["00_contents", "02_early", "01_late"]
    assert "tex-svg-full.js" in (site / "notebooks/02_early.html").read_text(encoding="utf-8")
    assert "first_row" in (site / "source/rows.py.html").read_text(encoding="utf-8")

    reference = (site / "book/reference.html").read_text(encoding="utf-8")
    assert [name for name in vh.__all__ if f'id="vscopf_helpers.{name}"' not in reference] == []
    assert not re.search(r">(Return type|Type)<", reference)  # a sentence cut at its colon


def test_each_kind_of_broken_link_fails_the_build(tmp_path):
    readme = (
        "[a](docs/no_page.md) [b](docs/usage.md#no-heading) [c](#no-section) "
        "[d](source/no_source.py) ![e](no_picture.png) <img src='no_tagged.png'>"
    )
    built = build(tmp_path, readme, cell="[f](no_notebook.ipynb) ![g](no_plot.png)")
    assert built.returncode == 1
    for missing in re.findall(r"no[-_]\w+", readme) + ["no_notebook", "no_plot"]:
        assert missing in built.stderr
