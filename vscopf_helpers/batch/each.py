"""One run of a notebook for each combination of some parameters, and their tables as one."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ..files import write_atomically
from . import manifest
from .notebooks import Execution

TABLES = "**/data/results/*.csv"  # under a run's folder, or its quick/
OVERVIEW = "runs.csv"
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


def folder_of(setting: Setting, top: Path) -> Path:
    """Where a setting's run writes."""
    return top / "runs" / setting.name


def remove_results(chosen: Sequence[Setting], top: Path) -> None:
    """Those of an earlier sweep would pass for this one's, should its runs fail."""
    for path in top.glob(f"runs/[0-9]*_*/{TABLES}"):
        (top / _collected_name(path)).unlink(missing_ok=True)
    for setting in chosen:
        folder = folder_of(setting, top)
        for path in list(folder.glob(TABLES)):
            path.unlink()
        _remove_recorded(folder)
        _remove_recorded(folder / "quick")


def _remove_recorded(folder: Path) -> None:
    """The files that its manifest lists, and that manifest. A user's own files stay."""
    record = folder / manifest.PLACE
    for names in manifest.files_by_notebook(record).values():
        for name in names:
            (folder / name).unlink(missing_ok=True)
    record.unlink(missing_ok=True)


def collect(runs: Sequence[tuple[Setting, Execution]], top: Path) -> list[Path]:
    """Write `runs.csv`, and each table of the runs with the parameters as its first columns.

    A run that lacks a table has one row in it, which says why.
    """
    tables: dict[str, dict[int, pd.DataFrame]] = defaultdict(dict)
    for k, (setting, run) in enumerate(runs):
        for path in sorted(folder_of(setting, top).glob(TABLES)):
            tables[_collected_name(path)][k] = _read(path)
        notebook = run.saved.relative_to(top).as_posix() if run.saved else ""
        tables[OVERVIEW][k] = _ending(run).assign(notebook=notebook)

    for name, by_run in tables.items():
        parts = [by_run.get(k, _ending(run)) for k, (_, run) in enumerate(runs)]
        table = _joined([setting for setting, _ in runs], parts)
        # Not `csv_text`, which would take a negative number, as text, for a formula.
        write_atomically(top / name, table.to_csv(index=False, lineterminator="\n"))
    return [top / name for name in tables]


def _collected_name(table: Path) -> str:
    return f"table_{OVERVIEW}" if table.name == OVERVIEW else table.name


def _read(path: Path) -> pd.DataFrame:
    """As text, which keeps each number's digits."""
    try:
        return pd.read_csv(path, dtype=str, keep_default_na=False)
    except pd.errors.EmptyDataError:
        return pd.DataFrame()


def _ending(run: Execution) -> pd.DataFrame:
    status = "failed" if run.error else "infeasible" if run.infeasible else "ok"
    message = run.error or run.infeasible.removeprefix("infeasible: ")
    return pd.DataFrame([{"status": status, "message": message}])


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
