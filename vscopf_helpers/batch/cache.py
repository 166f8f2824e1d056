"""Results on disk, keyed by the case's content, the parameters and the code that computed them."""

import hashlib
import json
import sys
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files import write_atomically
from ..grid.case import Case
from ..locations import PACKAGE

NUMERICAL_PACKAGES = (
    "numpy",
    "scipy",
    "pandas",
    "pyomo",
    "pounce-solver",
    "cvxpy",
    "clarabel",
    "networkx",  # finds the SDP's cliques
    "pyomo-pounce",
)

# An experiment takes a case and keyword parameters, and returns a row that JSON can hold.
Row = dict[str, Any]
Experiment = Callable[..., Row]


@cache
def code_version() -> str:
    """A digest of all the package's source, and of the numerical libraries' versions.

    Even code that only draws is in it: a needless rerun costs less than a stale result.
    """
    sources = {
        path.relative_to(PACKAGE).as_posix(): path.read_text(encoding="utf-8")
        for path in PACKAGE.rglob("*.py")
    }
    versions = [version(name) for name in NUMERICAL_PACKAGES]
    return _digest([sources, versions])


class Cache:
    """One JSON file for each result. Anything missing or damaged is simply a miss."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._has_failed = False

    def key(self, experiment: Experiment, case: Case, parameters: dict[str, Any]) -> str | None:
        """The name of a result. An experiment from outside the package has none.

        Its code is not in `code_version`, so a change to it would go unseen.
        """
        if not experiment.__module__.startswith(f"{PACKAGE.name}."):
            return None
        name = f"{experiment.__module__}.{experiment.__qualname__}"
        return _digest([name, case.checksum(), parameters, code_version()])

    def get(self, key: str) -> Row | None:
        """The result stored under `key`, if it is there and undamaged."""
        try:
            entry = json.loads(self._path(key).read_bytes())
            is_intact = entry["digest"] == _digest([key, entry["result"]])
        except (OSError, ValueError, KeyError, TypeError):
            return None
        return entry["result"] if is_intact else None

    def put(self, key: str, result: Row) -> None:
        """Store a result, with a digest by which `get` notices damage. A failure is only told."""
        entry = {"digest": _digest([key, result]), "result": result}
        try:
            write_atomically(self._path(key), json.dumps(entry))
        except InputError as error:
            if not self._has_failed:
                print(f"warning: results are not cached: {error}", file=sys.stderr)
            self._has_failed = True

    def _path(self, key: str) -> Path:
        return self.folder / f"{key}.json"


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()
