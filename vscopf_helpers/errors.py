"""The errors that the package raises on purpose."""

import traceback
from collections.abc import Iterable
from importlib import import_module
from types import ModuleType

from .statuses import Status


class _MessageFirst(Exception):
    """In a notebook, such an error shows its message, and then only the user's own lines."""

    def _render_traceback_(self) -> list[str]:
        frames = traceback.walk_tb(self.__traceback__)
        own = traceback.StackSummary.extract(
            (frame, line) for frame, line in frames if frame.f_globals.get("__name__") == "__main__"
        )
        return [
            f"{type(self).__name__}: {self}",
            *(f"  from line {frame.lineno}: {frame.line}" for frame in own),
        ]


class InputError(_MessageFirst, ValueError):
    """A file, a case or an argument is at fault; the message says where and why."""


class NotSolvedError(_MessageFirst, RuntimeError):
    """Numbers were asked of a computation that did not succeed; `status` says how it ended."""

    def __init__(self, message: str, status: Status = "not_converged") -> None:
        super().__init__(message)
        self.status = status

    def _render_traceback_(self) -> list[str]:
        return [*super()._render_traceback_(), f"status: {self.status}"]


def listing(items: Iterable[object], most: int = 5) -> str:
    """The first few items, for a one-line message."""
    words = [str(item) for item in items]
    shown = ", ".join(words[:most])
    if len(words) <= most:
        return shown
    return f"{shown} and {len(words) - most} more"


def counted(count: int, one: str, several: str | None = None) -> str:
    """A number with its noun, such as "1 tap" or "3 taps". `several` is an irregular plural."""
    noun = one if count == 1 else several or f"{one}s"
    return f"{count:,} {noun}"


def optional_import(package: str, purpose: str) -> ModuleType:
    """A package from one of the extras, or an error that says how to install it.

    `purpose` is what needs the package, in the plural: "Dask clusters".
    """
    try:
        return import_module(package)
    except ImportError:
        raise InputError(f"{purpose} need an extra: run `pip install {package}`") from None
