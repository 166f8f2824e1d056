"""What a check must notice in a picture and in a LaTeX table."""

from base64 import b64encode
from pathlib import Path

import pytest
from matplotlib.figure import Figure

from vscopf_helpers.batch.check import results
from vscopf_helpers.batch.check.comparison import Comparison
from vscopf_helpers.batch.check.html_format import read_html
from vscopf_helpers.batch.check.text_formats import read_latex
from vscopf_helpers.display.style import rendered

FIGURES = Path(__file__).parents[2] / "figures"


def differ(committed, rerun):
    comparison = Comparison()
    comparison.compare("", committed, rerun)
    return bool(comparison.differences)


@pytest.mark.parametrize("kind", ["png", "pdf"])
@pytest.mark.parametrize("damage", ["none", "emptied", "cut off", "blank"])
def test_a_damaged_picture_is_noticed(kind, damage, tmp_path):
    whole = (FIGURES / f"tour.{kind}").read_bytes()
    blank = rendered(Figure(), kind, dpi=100)
    damaged = {"none": whole, "emptied": b"", "cut off": whole[:-2000], "blank": blank}[damage]
    for folder, data in (("committed", damaged), ("rerun", whole)):
        (tmp_path / folder / "figures").mkdir(parents=True)
        (tmp_path / folder / "figures" / f"tour.{kind}").write_bytes(data)
    comparison = Comparison()
    results.compare_files(comparison, tmp_path / "committed", tmp_path / "rerun", everything=True)
    assert bool(comparison.differences) == (damage != "none")

    if kind == "png":
        pages = [
            f'<img src="data:image/png;base64,{b64encode(data).decode()}">'
            for data in (damaged, whole)
        ]
        assert differ(*map(read_html, pages)) == (damage != "none")


@pytest.mark.parametrize("before", [r"\toprule", r"\midrule", r"\bottomrule", r"\end{tabular}"])
@pytest.mark.parametrize(
    "row", [r"x & 1 & 2 \\ % note", r"x & 1 & 2 \\%", "x & 1 & 2", r"x \\[1pt]"]
)
def test_an_invented_latex_row_is_noticed(row, before):
    text = (FIGURES / "table1.tex").read_text(encoding="utf-8")
    invented = text.replace(f"\n{before}", f"\n{row}\n{before}", 1)
    assert differ(read_latex(invented), read_latex(text))


@pytest.mark.parametrize("path", sorted(FIGURES.glob("*.tex")), ids=lambda path: path.name)
def test_the_layout_of_a_table_is_no_content(path):
    content = read_latex(path.read_text(encoding="utf-8"))
    assert len(content.lines) == 1  # the caption
