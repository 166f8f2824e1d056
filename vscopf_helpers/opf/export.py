"""Where a result may be written, and its tables as CSV files."""

from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError
from ..files import csv_text, write_atomically
from ..grid.case import Case
from ..grid.writing import check_target

FORMAT_VERSION = 1
CASE_SUFFIXES = (".m", ".json")


def check_destination(case: Case, model: str, path: Path, overwrite_input: bool) -> None:
    """Refuse what cannot be written, before any time is spent on solving."""
    suffix = path.suffix.lower()
    if suffix not in (*CASE_SUFFIXES, ".csv", "") and not path.is_dir():
        raise InputError(f"{path.name}: write to a .m, .json or .csv file, or to a folder")
    if suffix in CASE_SUFFIXES and model == "socp":
        raise InputError(f"{path.name}: an SOCP result is no solved case; write it as .csv tables")
    check_target(case, path, overwrite_input)


def write_tables(path: Path, summary: dict[str, Any], tables: dict[str, pd.DataFrame]) -> None:
    """The summary as `path` with the tables beside it or, if that is no .csv file, all inside."""
    is_file = path.suffix.lower() == ".csv"
    for name, table in tables.items():
        target = path.with_stem(f"{path.stem}_{name}") if is_file else path / f"{name}.csv"
        write_atomically(target, csv_text(table, index=True))
    row = pd.DataFrame([{"format_version": FORMAT_VERSION} | summary])
    write_atomically(path if is_file else path / "summary.csv", csv_text(row))
