"""The time limit of a call, and a line that says how a long one is going.

A public function runs within `watching`. The code below it, however deep, asks `time_is_up` or
`seconds_left`, and says what it is doing with `stage` and `detail`.
"""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass
from numbers import Real
from shutil import get_terminal_size
from threading import Event, Thread
from time import monotonic

from . import kernel
from .errors import InputError

PATIENCE = 2.0  # seconds before the line appears, so that a short call prints nothing
REFRESH = 0.5  # seconds between its updates

# Shows a line in place of the last one. An empty line takes it away.
Screen = Callable[[str], None]


@dataclass
class _Watch:
    """When the running call must end, and what it is doing."""

    deadline: float = math.inf
    stage: str = ""
    detail: str = ""


_current: ContextVar[_Watch | None] = ContextVar("watch", default=None)


@contextmanager
def watching(name: str, time_limit: float | None = None, quiet: bool = False) -> Iterator[None]:
    """Give the block a time limit in seconds and, unless `quiet`, a progress line under `name`.

    A block within another shares the outer one's line, and ends no later than it does.
    """
    if time_limit is not None and not (isinstance(time_limit, Real) and time_limit > 0):
        raise InputError(f"a time limit is a positive number of seconds, not {time_limit!r}")
    outer = _current.get()
    watch = outer or _Watch()
    screen = None if outer or quiet else _screen()
    outer_deadline = watch.deadline
    watch.deadline = min(outer_deadline, monotonic() + (time_limit or math.inf))
    token = _current.set(watch)
    try:
        with _progress_line(name, watch, screen) if screen else nullcontext():
            yield
    finally:
        watch.deadline = outer_deadline
        _current.reset(token)


def stage(text: str) -> None:
    """Name the step that begins now, such as "power flow". The last step's detail is cleared."""
    if watch := _current.get():
        watch.stage = text
        watch.detail = ""


def detail(text: str) -> None:
    """Say how far the current step has come, such as "iteration 12"."""
    if watch := _current.get():
        watch.detail = text


def seconds_left() -> float:
    """The time until the limit: 0 once it has passed, and infinite if there is none."""
    watch = _current.get()
    if watch is None:
        return math.inf
    return max(watch.deadline - monotonic(), 0)


def time_is_up() -> bool:
    """Whether the time limit has passed."""
    return seconds_left() == 0


@contextmanager
def _progress_line(name: str, watch: _Watch, screen: Screen) -> Iterator[None]:
    """A thread keeps the line up to date while the block runs, and then takes it away."""
    done = Event()

    def keep_up_to_date() -> None:
        started = monotonic()
        if done.wait(PATIENCE):
            return
        while not done.is_set():
            doing = ", ".join(text for text in (watch.stage, watch.detail) if text)
            screen(f"{name}, {monotonic() - started:.0f} s: {doing}")
            done.wait(REFRESH)
        screen("")

    thread = Thread(target=keep_up_to_date, daemon=True)
    try:
        thread.start()
        yield
    finally:
        done.set()
        thread.join()


def _screen() -> Screen | None:
    """The notebook's cell or the terminal, if somebody is there to see it."""
    if kernel.is_notebook():
        # A batch run gets no line, as its notebook is saved as it is.
        return _Cell().show if kernel.is_interactive() else None
    if sys.stderr and sys.stderr.isatty():
        return _show_in_terminal
    return None


class _Cell:
    """One output of the running notebook cell, which is rewritten in place."""

    def __init__(self) -> None:
        from IPython.display import DisplayHandle

        self.handle = DisplayHandle()
        self.is_displayed = False

    def show(self, text: str) -> None:
        bundle = {"text/plain": text} if text else {}
        if self.is_displayed:
            self.handle.update(bundle, raw=True)
        else:
            self.handle.display(bundle, raw=True)
            self.is_displayed = True


def _show_in_terminal(text: str) -> None:
    width = get_terminal_size().columns - 1  # a full line would wrap
    line = text[:width].ljust(width)
    print(f"\r{line}\r", end="", file=sys.stderr, flush=True)
