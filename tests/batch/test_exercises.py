"""Every exercise has a worked answer, whose code runs after its notebook and checks its claims.

An exercise is a Markdown cell tagged `exercise`. Where its question says `name = value`, the
notebook is run with that parameter, in the quick setting.
"""

import ast
import re
from collections import defaultdict
from typing import NamedTuple

import nbformat
import pytest
from matplotlib import pyplot

from vscopf_helpers.batch import notebooks
from vscopf_helpers.batch.parameters import defaults

LESSONS = [path for path in notebooks.find() if notebooks.short_name(path) != "contents"]


class Exercise(NamedTuple):
    question: str
    answer: str

    @property
    def settings(self):
        found = re.findall(r"`(\w+) = ([^`]+)`", self.question)
        return {name: ast.literal_eval(value) for name, value in found}

    @property
    def code(self):
        return "\n".join(re.findall(r"```python\n(.*?)```", self.answer, re.DOTALL))


def exercises(path):
    cells = nbformat.read(path, 4).cells
    texts = [cell.source for cell in cells if "exercise" in cell.metadata.get("tags", [])]
    return [Exercise(*text.split("<details>")) for text in texts]


def each_run():
    """A notebook and those of its exercises that have the same parameters, by their numbers."""
    for path in LESSONS:
        runs = defaultdict(dict)
        for number, exercise in enumerate(exercises(path), 1):
            runs[repr(exercise.settings)][number] = exercise
        for numbered in runs.values():
            name = "-".join([notebooks.short_name(path), *map(str, numbered)])
            yield pytest.param(path, numbered, id=name)


@pytest.mark.notebook
@pytest.mark.parametrize(("path", "numbered"), list(each_run()))
def test_the_answers_run_and_hold(path, numbered, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    settings = numbered[min(numbered)].settings
    assert settings.keys() <= defaults(path).keys()
    scope = {"__name__": "__main__"}  # as in a kernel
    for cell in nbformat.read(path, 4).cells:
        if cell.cell_type == "code":
            exec(cell.source, scope)
        if "parameters" in cell.metadata.get("tags", []):
            scope |= {"quick": True, "jobs": 1, "output_dir": str(tmp_path)} | settings

    after_notebook = dict(scope)
    for number, exercise in numbered.items():
        assert "assert " in exercise.code
        capsys.readouterr()
        exec(compile(exercise.code, f"exercise {number}", "exec"), scope)
        assert capsys.readouterr().out.strip(), f"answer {number} prints nothing"
        scope.clear()  # no answer may need the names that another has set
        scope |= after_notebook
    pyplot.close("all")


@pytest.mark.parametrize("path", LESSONS, ids=notebooks.short_name)
def test_a_notebook_has_exercises(path):
    prose = [cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "markdown"]
    assert exercises(path)
    assert max(text.count(r"\$") for text in prose) < 2  # two would enclose mathematics
