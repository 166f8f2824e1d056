"""A parser that drops nothing: no empty value, and no flag that a later one overrides."""

import re
from argparse import Action, ArgumentError, ArgumentParser, Namespace
from collections.abc import Sequence
from typing import Any, NoReturn

from ..errors import InputError


class Parser(ArgumentParser):
    """Raises on bad arguments, so that they are reported like any other bad input."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.register("action", None, _OneValue)

    def error(self, message: str) -> NoReturn:
        """In place of printing the usage and exiting."""
        raise InputError(f"{message} (see `{self.prog} --help`)")


class _OneValue(Action):
    """A flag may be repeated only with the same value."""

    def __call__(
        self, parser: ArgumentParser, namespace: Namespace, value: Any, flag: str | None = None
    ) -> None:
        """Store the value."""
        given = vars(namespace).setdefault("given", {})
        first = given.setdefault(self.dest, value)
        if str(first) != str(value):
            raise ArgumentError(self, f"takes one value, but was given {first} and {value}")
        setattr(namespace, self.dest, value)


def refuse_empty_values(argv: Sequence[str]) -> None:
    """An unset shell variable gives one. It is looked for before `Path` turns it into ".".

    A notebook's parameter may be empty.
    """
    flag = None
    for word in argv:
        value = word
        if re.match(r"--?[a-z]", word):
            flag, equals, value = word.partition("=")
            if not equals:
                continue
        if flag not in (None, "-p") and not value.strip():
            raise InputError(f"{flag} was given an empty value")
