"""One entry point for writing a case."""

import os
from pathlib import Path

import numpy as np

from ..errors import InputError, optional_import
from ..files import write_atomically
from ..grid.case import Case
from ..grid.network import Network
from .matpower.writing import FORMAT_VERSION, m_text


def check_target(case: Case, path: Path, overwrite_input: bool) -> None:
    if (
        case.path
        and not overwrite_input
        and path.exists()
        and case.path.exists()
        and path.samefile(case.path)
    ):
        raise InputError(f"{path} is the input file; name another, or ask for it with --force")


def write_case(case: Case, path: str | os.PathLike, *, overwrite_input: bool = False) -> list[str]:
    """Write a MATPOWER `.m` or a pandapower `.json` file. Returns warnings."""
    path = Path(path).expanduser()
    notes: list[str] = []
    check_target(case, path, overwrite_input)
    if path.suffix.lower() == ".m":
        text, notes = m_text(case, path.stem)
    elif path.suffix.lower() == ".json":
        pp = optional_import("pandapower", "pandapower files")
        from .pandapower.writing import to_pandapower

        net = to_pandapower(case)
        net["vscopf_format"] = FORMAT_VERSION
        text = pp.to_json(net)
        if len(case.dc_lines):
            notes.append("DC lines are written as static generators, which grow with the loading")
        if np.isfinite(Network(case).angle_limits).any():
            notes.append("pandapower has no limits on angle differences: they are not written")
    else:
        raise InputError(f"{path.name}: a case is written as .m or .json")
    write_atomically(path, text)
    return notes
