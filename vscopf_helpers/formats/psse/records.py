"""The records of a PSS/E file, with their fields by name, and RAWX, which holds them that way."""

import json
from collections import defaultdict
from collections.abc import Container
from dataclasses import dataclass
from math import inf, nan
from typing import Any

from ...errors import InputError

MAX_RECORDS = 1_000_000  # twice what a continent's grid needs
MAX_FIELDS = 200  # a three-winding transformer in RAWX has 114
LARGEST = 1e12  # keeps products and quotients of a few fields finite


@dataclass(slots=True)
class Record:
    """One element's fields as written. An empty field has its default, or is an error without."""

    line: int  # 0 in RAWX, which has a `row` instead
    values: dict[str, Any]
    further_lines: tuple[tuple[int, Container[str]], ...] = ()
    row: str = ""

    def fault(self, key: str, cause: str) -> InputError:
        line = next((line for line, keys in self.further_lines if key in keys), self.line)
        return InputError(f"{self.row or f'line {line}'}: {key.upper()} {cause}")

    def text(self, key: str, default: str = "") -> str:
        value = self.values.get(key)
        written = str(value) if isinstance(value, str | int | float) else ""
        if written[:1] in ("'", '"') and written[0] == written[-1]:
            written = written[1:-1]
        return written.strip() or default

    def number(self, key: str, default: float | None = None, largest: float = LARGEST) -> float:
        value = self.values.get(key)
        if value is None or value == "":
            if default is None:
                raise self.fault(key, "is missing")
            return default
        try:
            number = float(value)
        except (ValueError, TypeError, OverflowError):
            number = _fortran_number(self.text(key))
        if not abs(number) <= largest:
            raise self.fault(key, f"is `{self.text(key)[:30]}`, which is no usable number")
        return number

    def limit(self, key: str, default: float) -> float:
        return self.number(key, default, inf)

    def phasor(self, real: str, imaginary: str) -> complex:
        return complex(self.number(real, 0), self.number(imaginary, 0))

    def positive(self, key: str, default: float | None = None) -> float:
        """A base or a ratio, for which writers put a zero where they mean the default."""
        number = self.number(key, default) or default or 0
        if number < 1 / LARGEST:
            raise self.fault(key, f"is {number:g}; it must be positive")
        return number

    def whole(self, key: str, default: int | None = None, among: range | None = None) -> int:
        number = self.number(key, default)
        if number % 1 or (among and int(number) not in among):
            span = f" from {among[0]} to {among[-1]}" if among else ""
            raise self.fault(key, f"is {number:g}, not a whole number{span}")
        return int(number)

    def bus(self, key: str, buses: Container[int]) -> int:
        number = abs(self.whole(key))  # a minus sign marks the metered end
        if number not in buses:
            raise self.fault(key, f"names unknown bus {number}")
        return number


Sections = defaultdict[str, list[Record]]


def _fortran_number(text: str) -> float:
    try:
        return float(text.upper().replace("D", "E"))
    except ValueError:
        return nan


def rawx_sections(text: str) -> Sections:
    """The tables of a RAWX file."""
    if text.count("[") + text.count("{") > MAX_RECORDS or text.count(",") > 25 * MAX_RECORDS:
        raise InputError(f"the file is too large: the limit is {MAX_RECORDS:,} records")
    try:
        network = json.loads(text).get("network")
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"not valid JSON, or cut off ({error})") from None
    if not isinstance(network, dict):
        raise InputError("no `network` object: this is no RAWX file")
    found: Sections = defaultdict(list)
    for section, table in network.items():
        table = table if isinstance(table, dict) else {}
        names, rows = table.get("fields"), table.get("data", [])
        if not (isinstance(names, list) and isinstance(rows, list)):
            raise InputError(f"`{section}` needs the lists `fields` and `data`")
        if len(names) > MAX_FIELDS or not all(isinstance(name, str) for name in names):
            raise InputError(f"the `fields` of `{section}` must be up to {MAX_FIELDS} names")
        names = [name.lower() for name in names]
        for k, row in enumerate([rows] if rows and not isinstance(rows[0], list) else rows, 1):
            place = f"`{section}` row {k}"
            if not isinstance(row, list) or len(row) > len(names):
                raise InputError(f"{place} is not a list of up to {len(names)} values")
            found[section.lower()].append(Record(0, dict(zip(names, row, strict=False)), row=place))
    if not found["caseid"]:
        raise InputError("no `caseid` table: this is no RAWX file")
    return found
