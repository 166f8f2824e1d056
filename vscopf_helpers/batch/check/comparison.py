"""Compare two contents line by line and cell by cell, and note what differs."""

from dataclasses import dataclass, field
from difflib import SequenceMatcher
from itertools import zip_longest
from typing import NamedTuple

from .agreement import agree, count_numbers, words
from .content import Cells, Content, Grid
from .left_out import is_left_out, without_left_out
from .tolerance import Tolerance, in_row, of_column

LABEL_CELLS = 3  # so many cells name a row: the replication report needs item, case and quantity

Columns = dict[str, Tolerance]  # those that both tables have, by heading


class Difference(NamedTuple):
    """One thing that differs, and where. None stands for what is missing on that side."""

    place: str
    committed: str | None
    rerun: str | None

    def __str__(self) -> str:
        if self.rerun is None:
            return f"{self.place}: missing from the rerun: {self.committed}"
        if self.committed is None:
            return f"{self.place}: not committed: {self.rerun}"
        return f"{self.place}: committed {self.committed!r}, rerun {self.rerun!r}"


@dataclass
class Comparison:
    """The differences found so far, and how many numbers were compared."""

    differences: list[Difference] = field(default_factory=list)
    numbers: int = 0

    def note(self, place: str, committed: str | None = None, rerun: str | None = None) -> None:
        """Note a difference. Leave out the side on which the thing is missing."""
        self.differences.append(Difference(place, committed, rerun))

    def compare(self, place: str, committed: Content, rerun: Content) -> None:
        """Compare the two versions of the file or output at `place`."""
        self._lines(place, committed.lines, rerun.lines)
        pairs = list(zip_longest(committed.grids, rerun.grids))
        for number, (old, new) in enumerate(pairs, 1):
            where = f"{place}, table {number}" if len(pairs) > 1 else place
            if new is None:
                self.note(where, committed="a table")
            elif old is None:
                self.note(where, rerun="a table")
            else:
                self._grids(where, old, new, committed.rounded)

    def _lines(self, place: str, committed: list[str], rerun: list[str]) -> None:
        """Lines are paired by their words, so one more line does not shift all the others."""
        committed = [without_left_out(line) for line in committed]
        rerun = [without_left_out(line) for line in rerun]
        matcher = SequenceMatcher(
            a=[words(line) for line in committed], b=[words(line) for line in rerun], autojunk=False
        )
        for _, old_start, old_end, new_start, new_end in matcher.get_opcodes():
            for old, new in zip_longest(committed[old_start:old_end], rerun[new_start:new_end]):
                if old is None or new is None:
                    self.note(place, old, new)
                    continue
                self.numbers += count_numbers(old)
                if not agree(old, new):
                    self.note(place, old, new)

    def _grids(self, place: str, committed: Grid, rerun: Grid, rounded: bool) -> None:
        for heading in committed.headings:
            if heading not in rerun.headings:
                self.note(place, committed=f"the column {heading}")
        for heading in rerun.headings:
            if heading not in committed.headings:
                self.note(place, rerun=f"the column {heading}")

        shared = [heading for heading in committed.headings if heading in rerun.headings]
        columns = {heading: of_column(place, heading, rounded) for heading in shared}
        partners = _partners(committed.rows, rerun.rows, columns)
        for k, old in enumerate(committed.rows):
            if k in partners:
                where = f"{place}, {_row_name(k, old)}"
                self._rows(where, old, rerun.rows[partners[k]], columns)
            else:
                self.note(place, committed=_row_name(k, old))
        for k, new in enumerate(rerun.rows):
            if k not in partners.values():
                self.note(place, rerun=_row_name(k, new))

    def _rows(self, place: str, old: Cells, new: Cells, columns: Columns) -> None:
        compared = [heading for heading in columns if not is_left_out(heading, old)]
        self.numbers += sum(count_numbers(old[heading]) for heading in compared)
        for heading in _differing(old, new, columns):
            self.note(f"{place}, column {heading}", old[heading], new[heading])


def _differing(old: Cells, new: Cells, columns: Columns) -> list[str]:
    """The headings under which two rows differ. A time may be any number, but must be there."""
    headings = []
    for heading, tolerance in columns.items():
        if is_left_out(heading, old):
            is_same = words(old[heading]) == words(new[heading])
        else:
            is_same = agree(old[heading], new[heading], in_row(tolerance, heading, old))
        if not is_same:
            headings.append(heading)
    return headings


def _partners(committed: list[Cells], rerun: list[Cells], columns: Columns) -> dict[int, int]:
    """The position in the rerun of each committed row that is still there.

    Rows that agree are paired wherever they stand, since noise decides the order of a tie. Each
    other row then takes the most similar one that is left.
    """
    partners: dict[int, int] = {}
    free = list(range(len(rerun)))
    for k, old in enumerate(committed):
        equal = next((j for j in free if not _differing(old, rerun[j], columns)), None)
        if equal is not None:
            partners[k] = equal
            free.remove(equal)
    candidates = [
        (len(_differing(old, rerun[j], columns)), k, j)
        for k, old in enumerate(committed)
        if k not in partners
        for j in free
    ]
    for _, k, j in sorted(candidates):
        if k not in partners and j in free:
            partners[k] = j
            free.remove(j)
    return partners


def _row_name(position: int, row: Cells) -> str:
    label = [cell for cell in row.values() if cell][:LABEL_CELLS]
    return f"row {position + 1} ({', '.join(label)})"
