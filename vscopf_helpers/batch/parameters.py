"""A notebook's parameters: their defaults, the values that a user types, and which ones matter."""

import ast
import difflib
import re
from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import Any

import nbformat
import yaml
from nbformat import NotebookNode

from ..errors import InputError
from ..kernel import assignments

# These say where and how a notebook runs, but not what it finds.
OF_THE_MACHINE = ("output_dir", "jobs", "scheduler")
WITHOUT_EFFECT_ON_RESULTS = (*OF_THE_MACHINE, "style", "write_to")
WITH_EXPONENT = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+")


def read(path: Path) -> NotebookNode:
    """The notebook in this file."""
    try:
        return nbformat.read(path, as_version=4)
    except (OSError, ValueError, AttributeError, nbformat.ValidationError) as error:
        raise InputError(f"{path} is no notebook that can be read: {error}") from None


def has_tag(cell: NotebookNode, tag: str) -> bool:
    """Whether the cell has this tag."""
    return tag in cell.metadata.get("tags", [])


def defaults(path: Path) -> dict[str, Any]:
    """What a notebook's `parameters` cell sets. A value that is no plain literal is `...`."""
    sources = (cell.source for cell in read(path).cells if has_tag(cell, "parameters"))
    return {name: _literal(value) for name, value in assignments(next(sources, "")).items()}


def _literal(value: ast.expr) -> Any:
    try:
        return ast.literal_eval(value)
    except ValueError:
        return ...


def changed(path: Path, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the parameters that the notebook has, with another default."""
    declared = defaults(path)
    return {
        name: value
        for name, value in parameters.items()
        if name in declared and repr(value) != repr(declared[name])
    }


def changes_results(notebook: NotebookNode, names: Iterable[str]) -> bool:
    """Whether a run with these parameters changed may have other results than the saved ones."""
    matter = set(names).difference(WITHOUT_EFFECT_ON_RESULTS)
    if not _is_shortened_by_quick(notebook):
        matter.discard("quick")
    return bool(matter)


def _is_shortened_by_quick(notebook: NotebookNode) -> bool:
    """Not if it only sets `quick`, and passes it to `Run`."""
    lines = _code_of(notebook).splitlines()
    others = (line for line in lines if not line.startswith(("quick = ", "run = ")))
    return any(re.search(r"\bquick\b", line) for line in others)


def _code_of(notebook: NotebookNode) -> str:
    return "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")


def check_names(paths: list[Path], names: Iterable[str]) -> None:
    """Refuse a parameter that none of these notebooks has, before any of them runs."""
    known = sorted({name for path in paths for name in defaults(path)})
    for name in names:
        if name in known:
            continue
        hint = (
            f"there are {', '.join(known)}"
            if known
            else "no cell with the tag `parameters` sets any"
        )
        if near := difflib.get_close_matches(name, known):
            hint = f"did you mean {near[0]}?"
        raise InputError(f"no chosen notebook has a parameter {name!r}; {hint}")


def check_takes_output_dir(path: Path) -> None:
    """Without that parameter, a notebook's `Run` would write among the committed results."""
    has_run = re.search(r"\bRun\(", _code_of(read(path)))
    if has_run and "output_dir" not in defaults(path):
        raise InputError(
            f'{path.name} makes a `Run`: put `output_dir = ""` into its cell with the tag '
            "`parameters`, and pass that to `Run`"
        )


def as_typed(value: Any) -> Any:
    """What a user meant: text is read as YAML, as in "{5: 0.9}", and stays text if it is none."""
    if isinstance(value, str) and value.strip():
        try:
            value = yaml.safe_load(value)
        except (yaml.YAMLError, ValueError):
            return value
    return _mended(value)


def _mended(value: Any) -> Any:
    """YAML takes 5e-4 and None for text, and 2026-01-31 for a date. Papermill makes keys text."""
    match value:
        case list():
            return [_mended(each) for each in value]
        case dict():
            keys = [int(key) if str(key).isdecimal() else key for key in value]
            return dict(zip(keys, map(_mended, value.values()), strict=True))
        case "None":
            return None
        case str() if WITH_EXPONENT.fullmatch(value):
            return float(value)
        case date():
            return str(value)
    return value


def as_list(value: object) -> list[Any]:
    """A parameter as a list. `papermill -p` passes text: "a", "a,b" and "[a, b]" all work."""
    if isinstance(value, str):
        listed = as_typed(value if value.startswith("[") else f"[{value}]")
        return listed if isinstance(listed, list) else value.split(",")
    if value is None:
        return []
    return list(value) if isinstance(value, list | tuple) else [value]
