"""A result into files: the solved case, or its tables."""

from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ..errors import InputError
from ..files import csv_text, write_atomically
from ..grid.case import Case
from ..grid.writing import check_target, write_case

if TYPE_CHECKING:
    from .result import Result

FORMAT_VERSION = 1
CASE_SUFFIXES = (".m", ".json")
SUMMARY = ("status", "model", "cost", "c_index_min", "weakest_bus")


def check_destination(case: Case, model: str, path: Path, overwrite_input: bool) -> None:
    """Refuse what cannot be written, before any time is spent on solving."""
    suffix = path.suffix.lower()
    if suffix not in (*CASE_SUFFIXES, ".csv", "") and not path.is_dir():
        raise InputError(f"{path.name}: write to a .m, .json or .csv file, or to a folder")
    if suffix in CASE_SUFFIXES and model == "socp":
        raise InputError(f"{path.name}: an SOCP result is no solved case; write it as .csv tables")
    check_target(case, path, overwrite_input)


def write_result(result: "Result", path: Path, overwrite_input: bool) -> list[str]:
    check_destination(result.case, result.model, path, overwrite_input)
    if path.suffix.lower() in CASE_SUFFIXES:
        return write_case(result.case, path, overwrite_input=overwrite_input)
    summary = {"format_version": FORMAT_VERSION, "case": result.case.name}
    summary |= {key: getattr(result, key) for key in SUMMARY}
    summary["threshold"] = (
        result.threshold if pd.api.types.is_scalar(result.threshold) else "by bus"
    )
    is_file = path.suffix.lower() == ".csv"
    for name in ("buses", "generators", "branches"):
        target = path.with_stem(f"{path.stem}_{name}") if is_file else path / f"{name}.csv"
        write_atomically(target, csv_text(getattr(result, name), index=True))
    write_atomically(path if is_file else path / "summary.csv", csv_text(pd.DataFrame([summary])))
    return []
