"""When two texts agree: their words are the same, and their numbers are within the tolerance."""

import re
from decimal import Decimal

from .tolerance import UNITS, USUAL, Tolerance

NUMBER = re.compile(
    r"""
    (?<![\w.]) -?                         # digits within a name, as in case39, are no number
    (?: \d{1,3} (?:,\d{3})+ | \d+ )       # with or without commas between the thousands
    (?: \.\d* (?=e[-+]\d) | \.\d+ )?
    (?: e[-+]\d{1,3} )?
    (?! \w | \.\d )
    """,
    re.VERBOSE,
)
UNIT_AFTER_NUMBER = re.compile(rf" ?{UNITS}")


def words(text: str) -> str:
    """The text with a mark in place of each number."""
    return NUMBER.sub("#", text)


def count_numbers(text: str) -> int:
    """How many numbers the text holds."""
    return len(NUMBER.findall(text))


def agree(committed: str, rerun: str, tolerance: Tolerance = USUAL) -> bool:
    """Whether two lines, or two cells, say the same."""
    if committed == rerun:
        return True
    if words(committed) != words(rerun) or count_numbers(committed) != count_numbers(rerun):
        return False
    for first, second in zip(NUMBER.finditer(committed), NUMBER.finditer(rerun), strict=True):
        old = Decimal(first[0].replace(",", ""))
        new = Decimal(second[0].replace(",", ""))
        allowed = max(tolerance.relative * abs(old), tolerance.absolute)
        is_quantity = tolerance.has_unit or _is_quantity(first) or _is_quantity(second)
        if tolerance.rounded and is_quantity:
            # The finer of the two, since a format may drop the zeros at the end.
            allowed += min(_last_digit(old), _last_digit(new))
        if abs(new - old) > allowed:
            return False
    return True


def _is_quantity(number: re.Match[str]) -> bool:
    """A whole number without a unit is a count or a bus, which rounding cannot move."""
    is_whole = "." not in number[0] and "e" not in number[0]
    unit = UNIT_AFTER_NUMBER.match(number.string, number.end())
    return not is_whole or unit is not None


def _last_digit(number: Decimal) -> Decimal:
    """What one in the last printed digit is worth: 0.01 for 3.25."""
    return Decimal(10) ** int(number.as_tuple().exponent)
