"""One entry point for every kind of case."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from ..errors import InputError
from ..grid.case import Case
from .library import find_case
from .matpower.reading import from_fields, read_m, read_mat
from .pandapower.json_file import read_json
from .pandapower.reading import from_pandapower
from .psse.reading import read_raw

MAX_FILE_MB = 200  # several times the largest public case; a file is read whole
READERS = {".m": read_m, ".mat": read_mat, ".json": read_json, ".raw": read_raw, ".rawx": read_raw}
# pandapower's other files, and how its users load them. A pickle can run any code.
PANDAPOWER_LOADERS = {".xlsx": "from_excel", ".p": "from_pickle", ".sqlite": "from_sqlite"}


def read_case(source: object) -> Case:
    """The tables of a named case, a file, a pandapower net or a PYPOWER dict."""
    if type(source).__name__ == "pandapowerNet":  # by name, since pandapower is optional
        return from_pandapower(source)
    if isinstance(source, Mapping):
        return from_fields(source, "pypower_case")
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
    size_mb = path.stat().st_size / 1e6
    if size_mb > MAX_FILE_MB:
        raise InputError(f"the file has {size_mb:.0f} MB; the limit is {MAX_FILE_MB} MB")
    data = path.read_bytes()
    if not data.strip():
        raise InputError("the file is empty")
    suffix = path.suffix.lower()
    if suffix in READERS:
        return READERS[suffix](data, path.stem)
    if suffix in ("", ".txt"):
        return read_m(data, path.stem)
    message = f"cannot read {path.suffix} files, only {', '.join(READERS)}"
    if suffix in PANDAPOWER_LOADERS:
        message += (
            "; if it is a pandapower net, and you trust it, load it with "
            f"`pandapower.{PANDAPOWER_LOADERS[suffix]}`, then pass the net or save it with "
            "`pandapower.to_json`"
        )
    raise InputError(message)
