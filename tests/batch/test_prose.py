"""A notebook's text stays true with other parameters.

What describes the default results stands in a cell tagged `reading`. An exercise states its own
setting. All other text is teaching, which may quote no result that the parameters change.
"""

import json
import re

import pytest
from grids import DATA

from vscopf_helpers.batch import notebooks
from vscopf_helpers.batch.parameters import defaults, has_tag, read
from vscopf_helpers.cli import main

each_notebook = pytest.mark.parametrize("path", notebooks.find(), ids=notebooks.short_name)
NUMBER = re.compile(r"(?<![\w.])\d[\d,]*(?:\.\d+)?(?:e[-+]?\d+)?")
GRID = re.compile(r"\b(?:case_?[A-Za-z]*\d\w*|case_[A-Z]\w+|\d+_[a-z]+)\b")
NICKNAMES = {"case39": "New England", "case57": "57-bus", "case9": "nine buses"}
# A chance match with some default result is likely for a number with fewer digits than this.
LEAST_DIGITS = 3


def outputs_of(notebook):
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    forms = ("text/plain", "text/html")
    texts = [output.get("data", {}).get(form, "") for output in outputs for form in forms]
    texts += [output.get("text", "") for output in outputs]
    return re.sub(r"<[^>]*>", " ", "\n".join(texts))


def teaching_of(notebook):
    cells = [cell for cell in notebook.cells if cell.cell_type == "markdown"]
    text = "\n".join(cell.source for cell in cells if not has_tag(cell, "exercise"))
    return re.sub(r"\]\([^)]*\)", "]", text).replace("{,}", ",")


def is_among(number, text):
    """Whether some number of `text` rounds to this one."""
    decimals = len(number.partition(".")[2])
    values = {round(float(each.replace(",", "")), decimals) for each in NUMBER.findall(text)}
    return float(number.replace(",", "")) in values


def stale_words(saved, rerun):
    """The numbers and grids that the teaching quotes, and that only the saved results have."""
    cells = [cell for cell in rerun.cells if not has_tag(cell, "parameters")]
    code = "\n".join(cell.source for cell in cells if cell.cell_type == "code")
    before = outputs_of(saved)
    after = outputs_of(rerun) + code
    teaching = teaching_of(rerun)
    numbers = [each.rstrip(",") for each in NUMBER.findall(teaching)]
    telling = [each for each in numbers if len(re.sub(r"\D", "", each).lstrip("0")) >= LEAST_DIGITS]
    stale = [each for each in telling if is_among(each, before) and not is_among(each, after)]

    setting = next(cell.source for cell in saved.cells if has_tag(cell, "parameters"))
    gone = set(GRID.findall(before + setting)) - set(GRID.findall(after))
    stale += gone.intersection(GRID.findall(teaching))
    return stale + [name for grid, name in NICKNAMES.items() if grid in gone and name in teaching]


@pytest.mark.notebook
@each_notebook
def test_with_another_case_the_text_quotes_no_default(path, tmp_path):
    name = notebooks.short_name(path)
    other = json.loads((DATA / "other_parameters" / f"{name}.json").read_text(encoding="utf-8"))
    flags = [word for key, value in other.items() for word in ("-p", key, json.dumps(value))]
    assert main(["reproduce", name, "--quick", "--out", str(tmp_path), *flags]) == 0
    rerun = read(tmp_path / "quick" / "notebooks" / path.name)
    assert not any(has_tag(cell, "reading") for cell in rerun.cells)
    assert stale_words(read(path), rerun) == []
    has_a_case = any("case" in parameter for parameter in defaults(path))
    assert not has_a_case or any("case" in parameter for parameter in other)


def test_a_reading_without_its_tag_would_be_found():
    [path] = notebooks.find(["tour"])
    rerun = read(path)
    for cell in rerun.cells:
        cell.get("outputs", []).clear()
    assert {"case39", "New England", "43,668"} <= set(stale_words(read(path), rerun))


@each_notebook
def test_a_reading_is_set_off_and_names_its_case(path):
    for cell in read(path).cells:
        opening = re.match(r"> \*\*With the defaults, on [^*]+:\*\* ", cell.source)
        assert bool(opening) == has_tag(cell, "reading"), cell.source
        assert not opening or all(line.startswith(">") for line in cell.source.splitlines())


@each_notebook
def test_notebooks_are_called_by_title_and_the_next_is_named_once(path):
    text = "\n".join(cell.source for cell in read(path).cells)
    assert not re.search(r"[Nn]otebooks? \d", text)
    assert len(re.findall(r"^(\*\*|#+ )?Next\b", text, re.MULTILINE)) == 1


@each_notebook
def test_every_picture_has_words(path):
    for cell in read(path).cells:
        if any("image/png" in output.get("data", {}) for output in cell.get("outputs", [])):
            assert len(cell.metadata["mystnb"]["image"]["alt"].split()) > 7, cell.source
