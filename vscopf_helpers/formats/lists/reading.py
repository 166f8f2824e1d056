"""Read a contingency list from a CSV file or from PSS/E's .con and .sub files."""

import os
import re
from pathlib import Path

from ...errors import InputError
from ...grid.network import Network
from ...grid.outage import Outage
from ..library import searched
from ..text import decode
from .con_file import read_con
from .csv_list import read_csv
from .drafts import DraftList
from .elements import Elements
from .sub_file import NEEDS_FILE

MAX_MB = 50  # several times the lists of a whole interconnection
# Padding, soft hyphens, zero-width marks, and the byte-order marks within joined files. In a name,
# they would part the lines of one contingency unseen.
INVISIBLE = re.compile("[\0\xad\u200b\u200e\u200f\ufeff]")


def read_contingencies(
    path: Path, net: Network, subsystems: str | os.PathLike[str] | None = None
) -> tuple[list[Outage], list[str]]:
    """A list's contingencies, in file order and with unique names, and warnings about it.

    One that cannot be read says why in `unreadable`; if none can be read, that is an `InputError`.
    A .con file's subsystems are in the file `subsystems`, or in the .sub file of the same name.
    """
    try:
        found = _read(path, net, subsystems)
        outages = found.outages
        if not outages:
            raise InputError("; ".join(["it names no contingency", *found.warnings]))
        if all(outage.unreadable for outage in outages):
            raise InputError("; ".join([outages[0].unreadable, *_no_sub_file(path, outages)]))
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}") from None
    warnings = found.warnings + _no_sub_file(path, outages)
    return outages, [f"{path.name}: {warning}" for warning in warnings]


def _no_sub_file(con: Path, outages: list[Outage]) -> list[str]:
    """Where the .sub file was looked for, if a contingency needs it."""
    if not any(outage.unreadable.endswith(NEEDS_FILE) for outage in outages):
        return []
    return [f"there is no {con.stem}.sub ({searched(con)})"]


def _read(path: Path, net: Network, subsystems: str | os.PathLike[str] | None) -> DraftList:
    if not is_con(path):
        return read_csv(_text(path), Elements(net))
    sub = sub_file(path, subsystems)
    elements = Elements(net, inner_buses=False)
    if sub is None:
        return read_con(_text(path), elements)
    if not sub.is_file():
        raise InputError(f"subsystems: there is no such file as {sub} ({searched(sub)})")
    return read_con(_text(path), elements, sub_name=sub.name, sub_text=_text(sub))


def is_con(path: Path) -> bool:
    """Whether a list is read in PSS/E's format."""
    return path.suffix.lower() == ".con"


def sub_file(con: Path, subsystems: str | os.PathLike[str] | None) -> Path | None:
    """The file that is named, or else the one beside the .con file, if there is one."""
    if subsystems:
        return Path(subsystems).expanduser()
    candidates = (con.with_suffix(".sub"), con.with_suffix(".SUB"))
    return next((file for file in candidates if file.is_file()), None)


def _text(path: Path) -> str:
    if path.stat().st_size > 1e6 * MAX_MB:
        raise InputError(f"the file has more than {MAX_MB} MB")
    return INVISIBLE.sub("", decode(path.read_bytes()))
