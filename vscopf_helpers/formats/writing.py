"""One entry point for writing a case."""

import os
from pathlib import Path

from ..errors import InputError
from ..files import write_atomically
from ..grid.case import Case
from .matpower.writing import m_text
from .pandapower.writing import json_text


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
        text, notes = m_text(case, path.stem)
    elif suffix == ".json":
        text, notes = json_text(case)
    else:
        raise InputError(f"{path.name}: a case is written as .m or .json")
    write_atomically(path, text)
    return notes


def check_target(case: Case, path: Path, overwrite_input: bool) -> None:
    """Refuse to write over the file that the case was read from, unless that was asked for."""
    if overwrite_input or not case.path:
        return
    if path.exists() and case.path.exists() and path.samefile(case.path):
        raise InputError(f"{path} is the input file; name another, or ask for it with --force")
