"""One entry point for writing a case."""

import os
from pathlib import Path

from ..checks import checking_arguments
from ..errors import InputError
from ..files import is_tables, table_paths, write_atomically
from ..grid.case import Case
from .matpower.writing import m_text
from .pandapower.writing import json_text


@checking_arguments
def write_case(case: Case, path: str | os.PathLike, *, overwrite_input: bool = False) -> list[str]:
    """Write a case as a MATPOWER `.m` file or a pandapower `.json` file.

    A `.m` file holds every row of the case, with every number in full. A `.json` file holds the
    net that the case came from, with the case's set points, limits and costs. If there is no such
    net, or the case was edited in another way, it holds a new net of what is in service.

    Args:
        case: The case, as `load_case` returns it. Edits to its tables are written too.
        path: The file to write, whose suffix chooses the format. Missing folders are made. An
            existing file is replaced, and is left as it was if writing fails.
        overwrite_input: Whether `path` may be the file that the case was read from.

    Returns:
        Warnings on what the file does not keep, or what MATPOWER or pandapower would take
        differently. The list is empty if there are none.

    Raises:
        InputError: If the suffix is neither `.m` nor `.json`, if `path` is the input file and
            `overwrite_input` is not set, or if the file cannot be written. For `.json`, also if
            pandapower is not installed or a cost is a polynomial of degree above 2.

    Example:
        >>> import vscopf_helpers as vh
        >>> case = vh.load_case("case9")
        >>> case.buses.loc[5, "pd"] = 120.0
        >>> vh.write_case(case, "heavier.m")
        []
        >>> print(vh.load_case("heavier.m").buses.loc[5, "pd"])
        120.0
    """
    path = Path(path).expanduser()
    check_target(case, path, overwrite_input)
    suffix = path.suffix.lower()
    if suffix == ".m":
        text, notes = _m_text(case, path.stem)
    elif suffix == ".json":
        text, notes = json_text(case)
    else:
        raise InputError(f"{path.name}: a case is written as .m or .json")
    write_atomically(path, text)
    return notes


def _m_text(case: Case, stem: str) -> tuple[str, list[str]]:
    """A file's `gencost` that lacks rows, or has too many, is written as it was read."""
    if not case.has_miscounted_costs:
        return m_text(case, stem)
    as_read = case.copy()
    as_read.extras["gencost"] = case.costs
    as_read.costs = None
    text, notes = m_text(as_read, stem)
    return text, [*notes, "`gencost` is written as it was read, without one row for each generator"]


def check_target(case: Case, path: Path, overwrite_input: bool) -> None:
    """Refuse to write over a list that was read or, unless that was asked for, the case's file."""
    for target in [path, *table_paths(path)] if is_tables(path) else [path]:
        if any(is_same_file(target, file) for file in case.list_files):
            raise InputError(f"{target} was read for the contingencies; write elsewhere")
        if is_same_file(target, case.path) and not overwrite_input:
            raise InputError(
                f"{target} is the input file; name another, or ask for it with --force"
            )


def is_same_file(path: Path, other: Path | None) -> bool:
    """Whether both exist and are one file, under whatever names."""
    try:
        return other is not None and path.samefile(other)
    except OSError:
        return False
