"""One run of a notebook for each combination of some parameters, and their tables as one."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ..files import csv_text, write_atomically
from .notebooks import Execution

TABLES = "data/results"  # under a run's folder
LONGEST_NAME = 100  # of a folder


class Setting(NamedTuple):
    """One combination of values, by parameter, and the name of its run's folder."""

    values: dict[str, Any]
    name: str


def settings(each: Mapping[str, Sequence[Any]]) -> list[Setting]:
    """Every combination. The names are numbered, so that no two are the same."""
    combinations = list(product(*each.values()))
    digits = len(str(len(combinations)))
    found = []
    for number, values in enumerate(combinations, 1):
        words = "_".join(re.sub(r"[^\w.-]+", "-", str(value)).strip("-") for value in values)
        name = f"{number:0{digits}}_{words}"[:LONGEST_NAME].rstrip(".")
        found.append(Setting(dict(zip(each, values, strict=True)), name))
    return found


def remove_tables(root: Path) -> None:
    """Those of an earlier run in this folder would pass for the next one's, should that fail."""
    for path in (root / TABLES).glob("*.csv"):
        path.unlink()


def collect(runs: Sequence[tuple[Setting, Execution]], top: Path) -> list[Path]:
    """Write `runs.csv`, and each table of the runs with the parameters as its first columns.

    A run that lacks a table has one row in it, which says why.
    """
    tables: dict[str, dict[int, pd.DataFrame]] = defaultdict(dict)
    for k, (_, run) in enumerate(runs):
        for path in sorted((run.task.root / TABLES).glob("*.csv")):
            tables[path.name][k] = _read(path)
    for k, (_, run) in enumerate(runs):
        notebook = run.saved.relative_to(top).as_posix() if run.saved else ""
        tables["runs.csv"][k] = _ending(run).assign(notebook=notebook)

    for name, by_run in tables.items():
        parts = [by_run.get(k, _ending(run)) for k, (_, run) in enumerate(runs)]
        write_atomically(top / name, csv_text(_joined([setting for setting, _ in runs], parts)))
    return [top / name for name in tables]


def _read(path: Path) -> pd.DataFrame:
    """As text, which keeps each number's digits."""
    try:
        return pd.read_csv(path, dtype=str, keep_default_na=False)
    except pd.errors.EmptyDataError:
        return pd.DataFrame()


def _ending(run: Execution) -> pd.DataFrame:
    status = "failed" if run.error else "infeasible" if run.infeasible else "ok"
    return pd.DataFrame([{"status": status, "message": run.error or run.infeasible}])


def _joined(chosen: list[Setting], parts: list[pd.DataFrame]) -> pd.DataFrame:
    """A table's own column gives way to a parameter of its name, and goes if it only repeats it."""
    given = pd.DataFrame(
        {name: str(value) for name, value in setting.values.items()}
        for setting, part in zip(chosen, parts, strict=True)
        for _ in range(len(part))
    )
    results = pd.concat(parts, ignore_index=True).fillna("")
    for name in given.columns.intersection(results.columns):
        if (results[name].eq(given[name]) | results[name].eq("")).all():
            del results[name]
    return given.join(results, rsuffix="_found")
