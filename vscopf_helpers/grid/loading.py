"""One entry point for every kind of case."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import InputError
from .case import Case
from .library import find_case
from .matpower import read_m

MAX_FILE_MB = 200


def load_case(source: Any) -> Case:
    """A case from the name of an installed case or from the path of a MATPOWER file."""
    if isinstance(source, Case):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"cannot make a case from a {type(source).__name__}")
    try:
        path = find_case(os.fspath(source))
    except OSError as error:
        raise InputError(f"{source}: {error.strerror}") from None
    try:
        return replace(_read(path), path=path.resolve())
    except OSError as error:
        raise InputError(f"{path.name}: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None


def _read(path: Path) -> Case:
    if (size := path.stat().st_size / 1e6) > MAX_FILE_MB:
        raise InputError(f"the file has {size:.0f} MB; the limit is {MAX_FILE_MB} MB")
    data = path.read_bytes()
    if not data.strip():
        raise InputError("the file is empty")
    return read_m(data, path.stem)
