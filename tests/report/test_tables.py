import csv
import shutil
import subprocess

import pandas as pd
import pytest

from vscopf_helpers.experiments.published import published
from vscopf_helpers.files import csv_text
from vscopf_helpers.locations import RESOURCES
from vscopf_helpers.report.latex_text import latex_text
from vscopf_helpers.report.tables import Table, beside, with_average

FRAME = pd.DataFrame({"case": [r"=a_b|<i>\input{x} 5%", "b"], "ac_cost": [-0.001, None]})


def test_names_stay_text():
    table = Table(FRAME, "Costs\nof $x", {})
    assert (
        r"=a\_b\textbar{}\textless{}i\textgreater{}\textbackslash{}input\{x\} 5\%" in table.latex()
    )
    assert table.latex().startswith("% Costs of $x\n")
    assert r"=a_b\|\<i\>\\input{x} 5%" in table.markdown()
    assert csv_text(FRAME).splitlines()[1] == r"'=a_b|<i>\input{x} 5%,-0.001"


def test_a_missing_number_is_blank():
    latex = Table(FRAME, "", {}).latex()
    assert r"& $0.00$ \\" in latex and r"b &  \\" in latex and r"\toprule" in latex


@pytest.mark.parametrize("name", ["a\r=1+1", "a\n@b", "\t-1", "\0=1", "a;=1", 'a;"+1', "a\u2028=1"])
@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_name_starts_a_row_or_a_formula(name, delimiter):
    lines = csv_text(pd.DataFrame({name: [name]}, [name]), index=True).splitlines()
    cells = [cell.strip() for row in csv.reader(lines, delimiter=delimiter) for cell in row]
    assert len(lines) == 2 and not [cell for cell in cells if cell.startswith(tuple("=+-@"))]


def test_letters_beyond_ascii_become_latex():
    assert latex_text("Ωé中") == r"\ensuremath{\mathrm{\Omega}}\'{e}{[}U+4E2D]"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="no pdflatex")
def test_pdflatex_sets_any_name(tmp_path):
    characters = [*map(chr, [*range(0x460), *range(0x1E00, 0x2030), 0x4E2D, 0x1F600])]
    names = ["".join(characters[k : k + 20]) for k in range(0, len(characters), 20)]
    table = Table(pd.DataFrame({"δίκτυο": names}), "Κρήτη\r中", {}).latex()
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "t.tex").write_text(f"{start}\n{table}\\end{{document}}", encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "t.tex"]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert ended.returncode == 0, ended.stdout[-600:]


def test_published_numbers_keep_their_digits_and_a_failed_case_leaves_no_average():
    ours = with_average(
        pd.DataFrame({"case": ["case30", "x"], "c_index_min": [0.97, None]}), ["c_index_min"]
    )
    latex = Table(beside(ours, published("table1", as_printed=True)), "", {}).latex()
    assert (
        r"ours & $0.9700$" in latex
        and r"paper & $0.97$" in latex
        and r"average & ours &  \\" in latex
    )


@pytest.mark.skipif(not shutil.which("kpsewhich"), reason="no LaTeX")
def test_every_committed_table_fits_ieeetran(tmp_path):
    if subprocess.run(["kpsewhich", "IEEEtran.cls"], capture_output=True).returncode:
        pytest.skip("no IEEEtran")
    body = ""
    for path in sorted((RESOURCES / "figures").glob("*.tex")):
        text = path.read_text(encoding="utf-8")
        body += rf"\parbox{{252pt}}{{{text}}}\par" if "one column." in text else rf"{text}\par"
    start = r"\documentclass[journal]{IEEEtran}\usepackage{booktabs}\begin{document}\onecolumn"
    (tmp_path / "t.tex").write_text(f"{start}\n{body}\\end{{document}}", encoding="utf-8")
    ended = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "t.tex"], cwd=tmp_path, capture_output=True
    )
    assert ended.returncode == 0 and b"Overfull" not in ended.stdout
