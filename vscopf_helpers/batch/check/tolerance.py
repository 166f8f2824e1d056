"""When two texts agree: their words are the same, and their numbers are within the tolerance."""

import re
from decimal import Decimal

RELATIVE = Decimal("1e-6")
ABSOLUTE = Decimal("1e-6")
IN_WORDS = (
    f"{RELATIVE:.0e} of the value or {ABSOLUTE:.0e}, whichever is more, "
    "plus one in the last digit of a rounded number"
)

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
# A whole number is a count or a bus, and has no digit to spare, unless it has one of these units.
UNITS = r"(?:MW|MVAr|MVA|\\?\$/h|\\?%)"
UNIT_AFTER_NUMBER = re.compile(rf" ?{UNITS}")
UNIT_IN_HEADING = re.compile(rf"(?:\(|, ){UNITS}")


def words(text: str) -> str:
    """The text with a mark in place of each number."""
    return NUMBER.sub("#", text)


def count_numbers(text: str) -> int:
    """How many numbers the text holds."""
    return len(NUMBER.findall(text))


def agree(committed: str, rerun: str, rounded: bool, heading: str = "") -> bool:
    """Whether two lines, or two cells under `heading`, say the same."""
    if committed == rerun:
        return True
    if words(committed) != words(rerun) or count_numbers(committed) != count_numbers(rerun):
        return False
    for first, second in zip(NUMBER.finditer(committed), NUMBER.finditer(rerun), strict=True):
        old = Decimal(first[0].replace(",", ""))
        new = Decimal(second[0].replace(",", ""))
        allowed = max(RELATIVE * abs(old), ABSOLUTE)
        if rounded and (_is_measured(first, heading) or _is_measured(second, heading)):
            # The finer of the two, since a format may drop the zeros at the end.
            allowed += min(_last_digit(old), _last_digit(new))
        if abs(new - old) > allowed:
            return False
    return True


def _is_measured(number: re.Match[str], heading: str) -> bool:
    """Whether a number is a quantity, which rounding can move, rather than a count or a name."""
    is_whole = "." not in number[0] and "e" not in number[0]
    unit = UNIT_AFTER_NUMBER.match(number.string, number.end()) or UNIT_IN_HEADING.search(heading)
    return not is_whole or unit is not None


def _last_digit(number: Decimal) -> Decimal:
    """What one in the last printed digit is worth: 0.01 for 3.25."""
    return Decimal(10) ** int(number.as_tuple().exponent)
