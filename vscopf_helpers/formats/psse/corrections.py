"""Where an impedance correction table ends in RAW text, and how its numbers group into points.

A table gives a factor on a transformer's impedance at each of several ratios or angles. It starts
with its number. Up to revision 33, pairs of a ratio and a real factor follow on one line. From 34,
triples with a complex factor follow on any number of lines, until a factor of zero.
"""

import re
from dataclasses import dataclass, replace
from itertools import pairwise

from ...errors import InputError
from .cursor import Cursor
from .records import Record

PAIR = ("tap", "refact")
TRIPLE = ("tap", "refact", "imfact")
FIRST_REVISION_WITH_TRIPLES = 34
MAX_POINTS = 200  # a transformer has a few dozen tap positions
NUMBER = re.compile(r"[-+.\d][-+.\dEeDd]*|")  # an empty field is a zero


def take_correction_table(cursor: Cursor, revision: int) -> list[Record]:
    """The points of the table at the cursor, which moves past it."""
    line = cursor.number
    number, *words = cursor.take()
    table = _Table(line, number, words)
    if revision < FIRST_REVISION_WITH_TRIPLES or table.has_pairs():
        return table.points(PAIR)
    while table.goes_on_with(cursor.words):
        table.words += cursor.take()
        if len(table.words) > MAX_POINTS * len(TRIPLE):
            raise InputError(f"line {line}: the table has more than {MAX_POINTS} points")
    return table.points(TRIPLE)


@dataclass
class _Table:
    """The `words` that follow a table's `number`. Writers may stop anywhere in its last point.

    Where a method takes `keys`, those are `PAIR` or `TRIPLE`: the way to group the words.
    """

    line: int
    number: str
    words: list[str]

    def points(self, keys: tuple[str, ...]) -> list[Record]:
        """A record for each point, as RAWX has them."""
        points = []
        for start in range(0, len(self.words), len(keys)):
            values = dict(zip(keys, self.words[start : start + len(keys)], strict=False))
            points.append(Record(self.line, {"itable": self.number} | values))
        return points

    def has_pairs(self) -> bool:
        """Whether its first line has real factors, as some writers keep them after revision 33."""
        if len(self.words) % len(TRIPLE) == 0:
            return False
        return self._oddness(PAIR) < self._oddness(TRIPLE)

    def goes_on_with(self, words: list[str]) -> bool:
        """Whether the next line has more triples, rather than a new table or the section's end."""
        if words in ([], ["0"]) or not all(NUMBER.fullmatch(word) for word in words):
            return False
        if not re.search("[1-9]", "".join(words)):  # only zeros, which pad or end this table
            return True
        if any(_factor(point) == 0 for point in self.points(TRIPLE)):  # it has ended already
            return False
        # A whole number may be an angle, or the number of the next table.
        as_next_table = _Table(self.line, number=words[0], words=words[1:])
        if words[0].isdigit() and as_next_table.is_plausible():
            return replace(self, words=self.words + words).rises(TRIPLE)
        return True

    def is_plausible(self) -> bool:
        """Whether it has at least two points, in rising order."""
        keys = PAIR if self.has_pairs() else TRIPLE
        return len(self._taps(keys)) > 1 and self.rises(keys)

    def rises(self, keys: tuple[str, ...]) -> bool:
        """Whether its ratios or angles are in order."""
        return all(tap <= next_tap for tap, next_tap in pairwise(self._taps(keys)))

    def _taps(self, keys: tuple[str, ...]) -> list[float]:
        """The ratios or angles, without the padding."""
        return [point.number("tap", 0) for point in self.points(keys) if _factor(point)]

    def _oddness(self, keys: tuple[str, ...]) -> tuple[bool, float]:
        """Least for the right grouping, in which the taps rise and the factors lie near 1."""
        is_out_of_order = not self.rises(keys)
        factors = [_factor(point) for point in self.points(keys)]
        farthest_from_one = max((abs(factor - 1) for factor in factors if factor), default=0)
        return is_out_of_order, farthest_from_one


def _factor(point: Record) -> complex:
    return point.phasor("refact", "imfact")
