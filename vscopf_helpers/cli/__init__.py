"""The `vscopf` command. Exit codes: 0 solved, 1 unsolved or failing --strict, 2 bad input."""

import json
import os
import signal
import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from io import TextIOWrapper
from threading import current_thread, main_thread

from ..errors import InputError, NotSolvedError
from ..progress import watching
from ..statuses import SUCCESSES
from .arguments import parser
from .parsing import refuse_empty_values
from .reply import Reply, as_text, reply_of

INTERRUPTED = 130  # the shell's exit code for Ctrl-C


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command in `argv` (by default, the process's own) and return its exit code."""
    argv = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, TextIOWrapper):  # its code page may lack a name's letters
        sys.stdout.reconfigure(errors="backslashreplace")
    is_strict = False
    try:
        refuse_empty_values(argv)
        arguments = parser().parse_args(argv)
        is_strict = getattr(arguments, "strict", False)
        reply = _run(arguments)
    except InputError as error:
        reply = _failure(error)
    except KeyboardInterrupt:
        print("vscopf: interrupted", file=sys.stderr)
        return INTERRUPTED
    try:
        _print(reply, as_json="--json" in argv)  # even if the arguments could not be parsed
    except BrokenPipeError:  # as in `vscopf cases | head`
        # Python flushes the output again as it exits, which must not fail too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return _exit_code(reply, is_strict)


def _run(arguments: Namespace) -> Reply:
    from .commands import (
        COMMANDS,
        not_written,
    )  # after parsing, so that --help loads no numerical library

    # A command without --quiet has no progress line, nor a time limit.
    quiet = getattr(arguments, "quiet", True) or arguments.json
    time_limit = getattr(arguments, "time_limit", None)
    with _stopping_on_sigterm(), watching(arguments.command, time_limit, quiet):
        try:
            return COMMANDS[arguments.command](arguments)
        except (InputError, NotSolvedError) as error:
            return _failure(error) | {"warnings": not_written(arguments)}


def _failure(error: InputError | NotSolvedError) -> Reply:
    status = error.status if isinstance(error, NotSolvedError) else "bad_input"
    return reply_of(status, message=" ".join(str(error).splitlines()))


def _exit_code(reply: Reply, is_strict: bool) -> int:
    if reply["status"] == "bad_input":
        return 2
    if is_strict and not reply.get("met"):
        return 1
    return 0 if reply["status"] in SUCCESSES else 1


@contextmanager
def _stopping_on_sigterm() -> Iterator[None]:
    """As on Ctrl-C, so that workers are stopped and drafts removed."""
    before = None
    if current_thread() is main_thread():  # no other thread may set a handler
        before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        if before is not None:
            signal.signal(signal.SIGTERM, before)


def _print(reply: Reply, as_json: bool) -> None:
    reply.setdefault("warnings", [])
    for warning in reply["warnings"]:
        print(f"warning: {warning}", file=sys.stderr)
    if reply["status"] not in SUCCESSES:
        print(f"vscopf: {reply['message']}", file=sys.stderr)
    if as_json:
        print(json.dumps(reply, allow_nan=False), flush=True)
    elif text := as_text(reply):
        print(text, flush=True)
