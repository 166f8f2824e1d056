"""Writing files so that a reader, or a crash, never meets half of one."""

import os
import re
import shutil
import uuid
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from .errors import InputError

TABLES_VERSION = 1  # the `format_version` in a summary
CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")
# A spreadsheet runs a cell that starts with -, +, = or @ as a formula. Where the decimal mark is a
# comma, it also starts a cell at each semicolon.
FORMULA_START = re.compile(r'(^|;)(?=[\s"]*[-+=@])')


def write_atomically(path: Path, content: str | bytes) -> None:
    """Write a draft beside `path`, then rename it. A file that was there keeps its permissions."""
    if isinstance(content, str):
        content = content.encode(errors="replace")
    path = path.resolve()
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(content)
            if path.exists():
                shutil.copymode(path, draft)
            os.replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def write_tables(
    path: Path, summary: Mapping[str, object], tables: Mapping[str, pd.DataFrame]
) -> None:
    """Write a summary of one row, and each table, as CSV files.

    A `path` of `out.csv` gives `out.csv` and `out_NAME.csv`. Any other is a folder, which gets
    `summary.csv` and `NAME.csv`.
    """
    is_file = path.suffix.lower() == ".csv"
    for name, table in tables.items():
        target = path.with_stem(f"{path.stem}_{name}") if is_file else path / f"{name}.csv"
        write_atomically(target, csv_text(table, index=table.index.name is not None))
    row = pd.DataFrame([{"format_version": TABLES_VERSION, **summary}])
    write_atomically(path if is_file else path / "summary.csv", csv_text(row))


def csv_text(frame: pd.DataFrame, index: bool = False) -> str:
    """A DataFrame as CSV that is safe to open in a spreadsheet, whatever names it holds."""
    frame = frame.map(_inert).rename(index=_inert, columns=_inert)
    return frame.to_csv(index=index, float_format="%.10g", lineterminator="\n")


def _inert(value: object) -> object:
    """Text stays on one line, and what looks like a formula gets a quote in front."""
    if not isinstance(value, str):
        return value
    one_line = CONTROL_CHARACTERS.sub(" ", value)
    return FORMULA_START.sub(r"\1'", one_line)
