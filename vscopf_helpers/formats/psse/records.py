"""The records of a PSS/E file, with their fields by name."""

from collections import defaultdict
from collections.abc import Container
from dataclasses import dataclass
from enum import IntEnum
from functools import cache
from math import acos, copysign, inf, nan, tan
from typing import Any, TypeVar

from ...errors import InputError

MAX_RECORDS = 1_000_000  # twice what a continent's grid needs
MAX_FIELDS = 200  # a three-winding transformer in RAWX has 114
LARGEST = 1e12  # keeps products and quotients of a few fields finite
LEAST_POWER_FACTOR = 1e-6  # at zero, Q / P is infinite
NO_LIMIT = 9999  # PSS/E's default for a limit in MW or MVAr
QUOTES = ("'", '"')

Code = TypeVar("Code", bound=IntEnum)


@dataclass(slots=True)
class Record:
    """One element's fields as written, under their lower-case RAWX names.

    Each method reads a field as one kind of value, and raises an `InputError` if it is none.
    An empty field has the `default`; without one, that is an error too.
    """

    line: int  # where it starts in a RAW file; 0 in RAWX, which has a `row` instead
    values: dict[str, Any]  # text in RAW, and whatever the JSON holds in RAWX
    further_lines: tuple[tuple[int, Container[str]], ...] = ()  # each one's number and fields
    row: str = ""

    def fault(self, key: str, cause: str) -> InputError:
        """The error for a field, with its place in the file."""
        line = next((line for line, keys in self.further_lines if key in keys), self.line)
        place = self.row or f"line {line}"
        return InputError(f"{place}: {key.upper()} {cause}")

    def text(self, key: str, default: str = "") -> str:
        """A name or an id, without its quotes and padding."""
        value = self.values.get(key)
        written = str(value) if isinstance(value, str | int | float) else ""
        if written.startswith(QUOTES) and written[0] == written[-1]:
            written = written[1:-1]
        return written.strip() or default

    def number(self, key: str, default: float | None = None, largest: float = LARGEST) -> float:
        """A number whose size is at most `largest`."""
        value = self.values.get(key)
        if value is None or value == "":
            if default is None:
                raise self.fault(key, "is missing")
            return default
        try:
            number = float(value)
        except (ValueError, TypeError, OverflowError):
            number = _fortran_number(self.text(key))
        if not abs(number) <= largest:  # true of NaN too
            raise self.fault(key, f"is `{self.text(key)[:30]}`, which is no usable number")
        return number

    def limit(self, key: str, default: float) -> float:
        """A number that may be infinite."""
        return self.number(key, default, largest=inf)

    def phasor(self, real: str, imaginary: str) -> complex:
        """Two fields as one complex number. Each is zero by default."""
        return complex(self.number(real, 0), self.number(imaginary, 0))

    def positive(self, key: str, default: float | None = None) -> float:
        """A base or a ratio, for which writers put a zero where they mean the default."""
        number = self.number(key, default) or default or 0
        if number < 1 / LARGEST:
            raise self.fault(key, f"is {number:g}; it must be positive")
        return number

    def q_by_p(self, key: str) -> float:
        """Q / P for a field that holds a power factor. The ratio has the factor's sign."""
        factor = self.number(key, 1)
        if not LEAST_POWER_FACTOR < abs(factor) <= 1:
            raise self.fault(key, f"is {factor:g}, which is no power factor")
        return copysign(tan(acos(abs(factor))), factor)

    def whole(self, key: str, default: int | None = None, among: range | None = None) -> int:
        """A whole number, within `among` if that is given."""
        number = self.number(key, default)
        if number % 1 or (among and int(number) not in among):
            span = f" from {among[0]} to {among[-1]}" if among else ""
            raise self.fault(key, f"is {number:g}, not a whole number{span}")
        return int(number)

    def code(self, key: str, codes: type[Code], default: Code | None = None) -> Code:
        """One of the consecutive `codes` that the format defines for this field."""
        return codes(self.whole(key, default, among=_span(codes)))

    def bus(self, key: str, buses: Container[int]) -> int:
        """The number of one of these buses."""
        number = abs(self.whole(key))  # a minus sign marks the metered end
        if number not in buses:
            raise self.fault(key, f"names unknown bus {number}")
        return number


# A file's records by the RAWX name of their section, such as "bus" or "acline".
Sections = defaultdict[str, list[Record]]


def _fortran_number(text: str) -> float:
    """A number such as 1.2D-1, or NaN if the text is none."""
    try:
        return float(text.upper().replace("D", "E"))
    except ValueError:
        return nan


@cache
def _span(codes: type[IntEnum]) -> range:
    return range(min(codes), max(codes) + 1)
