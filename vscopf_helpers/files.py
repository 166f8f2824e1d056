"""Writing files so that a reader, or a crash, never meets half of one."""

import csv
import hashlib
import os
import re
import shutil
import uuid
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from .errors import InputError

TABLES_VERSION = 1  # the `format_version` in a summary
TABLE_NAMES = """
    branches broken_limits buses curve events generator_sensitivities generators limits moved
    outages reactive_margins sensitivities weak_buses
""".split()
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
    `summary.csv` and `NAME.csv`. The summary lists its tables with their checksums. By those, the
    next run knows which files it may remove.
    """
    earlier = _listed_tables(path)
    texts = {
        name: csv_text(table, index=table.index.name is not None).encode(errors="replace")
        for name, table in tables.items()
    }
    if summary_path(path) != path:  # a name that the user did not choose
        _check_is_summary(summary_path(path))
    if earlier is not None:
        for name in texts.keys() - earlier.keys():
            _check_replaceable(_table_path(path, name), texts[name])
    for name, text in texts.items():
        write_atomically(_table_path(path, name), text)
    for name, checksum in (earlier or {}).items():
        if name not in texts:
            _remove_if_unchanged(_table_path(path, name), checksum)
    listed = " ".join(f"{name}:{_checksum(text)}" for name, text in texts.items())
    row = pd.DataFrame([{"format_version": TABLES_VERSION, **summary, "tables": listed}])
    write_atomically(summary_path(path), csv_text(row))


def is_tables(path: Path) -> bool:
    """Whether this destination gets tables, and no report or case."""
    return path.suffix.lower() in (".csv", "") or path.is_dir()


def summary_path(path: Path) -> Path:
    """Where `write_tables` puts the summary."""
    return path if path.suffix.lower() == ".csv" else path / "summary.csv"


def table_paths(path: Path) -> list[Path]:
    """Every file that `write_tables` may write or remove."""
    return [summary_path(path), *(_table_path(path, name) for name in TABLE_NAMES)]


def other_tables(path: Path) -> list[Path]:
    """The files that are named like the summary's tables, and are none of them."""
    listed = _listed_tables(path) or {}
    unlisted = (_table_path(path, name) for name in TABLE_NAMES if name not in listed)
    return [file for file in unlisted if file.is_file()]


def _table_path(path: Path, name: str) -> Path:
    if path.suffix.lower() == ".csv":
        return path.with_stem(f"{path.stem}_{name}")
    return path / f"{name}.csv"


def _listed_tables(path: Path) -> dict[str, str] | None:
    """The checksums in the summary at `path`. None for an early summary, which lists no tables."""
    lines = _content(summary_path(path)).decode(errors="replace").splitlines()
    if len(lines) != 2 or not lines[0].startswith("format_version,"):
        return {}
    if "tables" not in next(csv.reader(lines)):
        return None
    entries = re.findall(r"(\w+):([0-9a-f]+)", lines[1].rpartition(",")[2])
    return {name: checksum for name, checksum in entries if name in TABLE_NAMES}


def _check_is_summary(file: Path) -> None:
    content = _content(file)
    if content and b"format_version" not in content.splitlines()[0]:
        raise InputError(f"{file} is no summary of an earlier run: move it, or write elsewhere")


def _check_replaceable(file: Path, text: bytes) -> None:
    """A file that no summary lists is somebody else's, unless it has this table's headings."""
    if _content(file).splitlines()[:1] not in ([], text.splitlines()[:1]):
        raise InputError(f"{file} is no table of an earlier run: move it, or write elsewhere")


def _remove_if_unchanged(file: Path, checksum: str) -> None:
    if _checksum(_content(file)) == checksum:
        try:
            file.unlink()
        except OSError as error:
            raise InputError(f"cannot remove the outdated {file}: {error.strerror}") from None


def _content(file: Path) -> bytes:
    """Empty if there is no such file to read."""
    try:
        return file.read_bytes() if file.is_file() else b""
    except OSError:
        return b""


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12]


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
