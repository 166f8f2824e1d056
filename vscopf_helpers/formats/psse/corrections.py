"""Where an impedance correction table ends in RAW text, and how its numbers group into points."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise

from .records import Record

PAIR = ("tap", "refact")
TRIPLE = ("tap", "refact", "imfact")
NUMBER = re.compile(r"[-+.\d][-+.\dEeDd]*|")  # an empty field is a zero


@dataclass
class CorrectionTable:
    """The `words` that follow a table's `number`. Writers may stop anywhere in its last point."""

    line: int
    number: str
    words: list[str]

    def points(self, keys: tuple[str, ...]) -> list[Record]:
        """The rows that RAWX has for it, if each point has these fields."""
        starts = range(0, len(self.words), len(keys))
        rows = (dict(zip(keys, self.words[k : k + len(keys)], strict=False)) for k in starts)
        return [Record(self.line, {"itable": self.number} | row) for row in rows]

    def has_pairs(self) -> bool:
        """Whether its first line has real factors, as some writers keep them after revision 33."""
        if len(self.words) % len(TRIPLE) == 0:
            return False
        return self._oddness(PAIR) < self._oddness(TRIPLE)

    def goes_on_with(self, words: list[str]) -> bool:
        """Whether the next line has more triples, rather than a new table or the section's end."""
        if words in ([], ["0"]) or not all(map(NUMBER.fullmatch, words)):
            return False
        if not re.search("[1-9]", "".join(words)):
            return True
        if not all(map(_factor, self.points(TRIPLE))):  # a factor of zero has ended it
            return False
        # A whole number may be an angle, or the number of the next table.
        following = CorrectionTable(self.line, words[0], words[1:])
        if not (words[0].isdigit() and following.is_table()):
            return True
        return replace(self, words=self.words + words).rises(TRIPLE)

    def is_table(self) -> bool:
        """Whether it has at least two points, in rising order."""
        keys = PAIR if self.has_pairs() else TRIPLE
        return len(self._taps(keys)) > 1 and self.rises(keys)

    def _taps(self, keys: tuple[str, ...]) -> list[float]:
        return [point.number("tap", 0) for point in self.points(keys) if _factor(point)]

    def rises(self, keys: tuple[str, ...]) -> bool:
        """Whether its ratios or angles are in order, if each point has these fields."""
        return all(a <= b for a, b in pairwise(self._taps(keys)))

    def _oddness(self, keys: tuple[str, ...]) -> tuple[bool, float]:
        """Read the right way, the ratios or angles rise and the factors lie near 1."""
        factors = filter(None, map(_factor, self.points(keys)))
        return not self.rises(keys), max((abs(factor - 1) for factor in factors), default=0)


def _factor(point: Record) -> complex:
    return point.phasor("refact", "imfact")
