"""Results on disk, keyed by the case's content, the parameters and the code that computed them."""

import hashlib
import json
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..files import write_atomically
from ..grid.case import Case
from ..locations import PACKAGE

NUMERICAL_PACKAGES = ("numpy", "scipy", "pandas", "pyomo", "pounce-solver", "cvxpy", "clarabel")


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


@cache
def code_version() -> str:
    """Changes with any line that computes, and with the version of any numerical library."""
    layers = "grid stability opf formats assessment dispatch experiments batch".split()
    sources = [path for layer in layers for path in sorted((PACKAGE / layer).rglob("*.py"))]
    texts = [path.read_text(encoding="utf-8") for path in sources]
    return _digest([texts, [version(name) for name in NUMERICAL_PACKAGES]])


class Cache:
    """One JSON file for each result. Anything missing or damaged is simply a miss."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def key(self, study: Callable[..., Any], case: Case, parameters: dict[str, Any]) -> str | None:
        """None for a study from outside the package, whose code we cannot watch."""
        if not study.__module__.startswith(f"{PACKAGE.name}."):
            return None
        name = f"{study.__module__}.{study.__qualname__}"
        return _digest([name, case.checksum(), parameters, code_version()])

    def get(self, key: str) -> dict[str, Any] | None:
        try:
            entry = json.loads((self.folder / f"{key}.json").read_bytes())
            return entry["result"] if entry["digest"] == _digest([key, entry["result"]]) else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def put(self, key: str, result: dict[str, Any]) -> None:
        entry = {"digest": _digest([key, result]), "result": result}
        write_atomically(self.folder / f"{key}.json", json.dumps(entry))
