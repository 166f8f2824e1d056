"""RAW text to records. Sections follow each other by position; their comments decide nothing."""

import re
from collections import defaultdict
from collections.abc import Iterator

from ...errors import InputError
from .corrections import PAIR, TRIPLE, CorrectionTable
from .layouts import CONTINUATIONS, REVISIONS, UNMODELLED, fields, sections
from .records import MAX_FIELDS, MAX_RECORDS, Record, Sections

MAX_LINE_LENGTH = 5000
MAX_TABLE_POINTS = 200  # a transformer has a few dozen tap positions
# An apostrophe inside a name, told from the closing quote by what follows it.
APOSTROPHE = r"""
    '(?=[^\s,/])(?![^']*,\s*')            # 'O'HARE': more text, and the next quote opens no field
  | '(?=\s[^',/]*'(?:\s*[,/]|[^']*$))     # '10' DROP': a blank, and the next quote ends the field
"""
# A quoted text or a word, then the comma or the comment that ends it.
FIELD = re.compile(
    rf"""\s* ( '[^']*(?:(?:{APOSTROPHE})[^']*)*' | "[^"]*" | [^\s,/]* ) \s* (?:,|/.*)?""",
    re.VERBOSE,
)
READABLE = f"only revisions {REVISIONS[0]} to {REVISIONS[-1]} can be read"
QUOTES = ("'", '"')


class _Lines:
    """A cursor over the lines after the title: `words` are the fields of line `number`."""

    def __init__(self, lines: list[str], start: int) -> None:
        self.lines, self.number = lines, start
        self.advance()

    def advance(self) -> None:
        self.number += 1
        while not self.ended and self.lines[self.number - 1].lstrip().startswith("@!"):
            self.number += 1
        self.words: list[str] = [] if self.ended else FIELD.findall(self.lines[self.number - 1])
        if len(self.words) > MAX_FIELDS:
            raise InputError(f"line {self.number} has more than {MAX_FIELDS} fields")
        while self.words and not self.words[-1]:
            self.words.pop()

    @property
    def ended(self) -> bool:
        return self.number > len(self.lines)

    def more(self) -> bool:
        """Move past blank lines, and tell whether the data go on."""
        while not (self.words or self.ended):
            self.advance()
        return not self.ended and self.words not in (["Q"], ["q"])

    def closes_section(self) -> bool:
        return self.words[0] == "0" and not re.match(
            r"['\"]|[-+.0]*[1-9]", "".join(self.words[1:2])
        )

    def take(self) -> list[str]:
        if self.ended:
            raise self.cut_off()
        words = self.words
        self.advance()
        return words

    def record(self, kind: str, revision: int, mark: str = "") -> Record:
        line, words = self.number, self.take()
        names = fields(kind, _layout(kind, revision, words), mark)
        values = dict(zip(names, words, strict=False))
        if len(words) > len(names) and kind not in UNMODELLED:
            values[f"field {len(names) + 1} and on"] = "".join(words[len(names) :]).strip("0.' ")
        return Record(line, values)

    def cut_off(self) -> InputError:
        return InputError(f"line {len(self.lines)}: the data end early; is the file cut off?")


def raw_sections(text: str) -> tuple[Sections, list[str]]:
    """The records of a RAW file by section, and warnings about its form."""
    if text.count("\n") > MAX_RECORDS:
        raise InputError(f"the file is too large: the limit is {MAX_RECORDS:,} lines")
    lines = text.rstrip().split("\n")
    for number, line in enumerate(lines, 1):
        if len(line) > MAX_LINE_LENGTH:
            raise InputError(f"line {number} has more than {MAX_LINE_LENGTH} characters")
    cursor = _Lines(lines, 0)
    if not cursor.more():
        raise cursor.cut_off()
    first = cursor.number
    header = Record(first, dict(zip(fields("caseid", 30), cursor.words, strict=False)))
    header.number("ic", 0)
    cursor = _Lines(lines, first + 2)
    while cursor.more() and cursor.words[0][:1].isalpha():  # solver settings
        cursor.advance()
    if cursor.more() and cursor.closes_section():
        cursor.advance()
    revision = header.whole("rev", 0) or _revision(
        lines[first - 1], _Lines(lines, cursor.number - 1)
    )
    if revision not in REVISIONS:
        raise header.fault("rev", f"is {revision}; {READABLE}")

    found: Sections = defaultdict(list, caseid=[header])
    pending = sections(revision)
    while pending and cursor.more():
        section = pending.pop(0)
        if _is_omitted(section, cursor.words):
            continue
        # Substations come last, and have closing lines of their own inside them.
        while cursor.more() and not (cursor.closes_section() and not found.get("sub")):
            for kind, record in _records(cursor, section, revision):
                found[kind].append(record)
        if cursor.more():
            cursor.advance()
        elif cursor.ended and section != "sub":
            raise cursor.cut_off()
    while cursor.more():
        if not cursor.closes_section():
            return found, [f"the data from line {cursor.number} on are of no known kind: left out"]
        cursor.advance()
    if not (cursor.ended and {"facts", "swshunt"} & set(pending)):
        return found, []
    if "acline" in pending or "BEGIN" in lines[-1].upper() or not text.endswith("\n"):
        raise cursor.cut_off()
    return found, ["the file ends before its last sections, without `Q`: it may be cut off"]


def _revision(first_line: str, cursor: _Lines) -> int:
    """The revision of a file that does not state it, from the shape of its records."""
    named = re.search(r"PSS\S{0,5}E-(\d\d)", first_line)
    if named and int(named[1]) not in REVISIONS:
        return int(named[1])
    starts: list[list[str]] = []  # the first record of each of the first sections
    while len(starts) < 5 and cursor.more():
        starts.append([] if cursor.closes_section() else cursor.words)
        while cursor.more() and not cursor.closes_section():
            cursor.advance()
        cursor.advance()
    bus, _, shunt, unit, line = starts + [[]] * (5 - len(starts))
    if old := _old_revision(bus, branch=unit if len(shunt) > 6 else []):
        raise InputError(f"the records have the layout of revision {old} or near it; {READABLE}")
    if len(shunt) > 6:  # a generator, where later revisions have fixed shunts
        return 30
    if not unit or unit[0].startswith(QUOTES):  # voltage droop controls
        return 36
    if unit[15:16] in (["0"], ["1"]) and unit[8].isdigit():  # STAT, moved along by NREG
        return 35
    if "".join(line[6:7]).startswith(QUOTES):  # NAME
        return 34
    return 33


def _old_revision(bus: list[str], branch: list[str]) -> int | None:
    """A revision before 30 that has these records, if no later one does."""
    if "".join(bus[1:2]).isdigit() and "".join(bus[9:10]).startswith(QUOTES):  # NAME after the load
        return 23
    # RATIO and ANGLE move the status along, and leave a conductance in its place.
    if branch[15:16] in (["0"], ["1"]) and re.fullmatch(r"-?0*\.\d*|", branch[13]):
        return 26
    return None


def _layout(kind: str, revision: int, words: list[str]) -> int:
    """The revision whose layout a line has, where writers differ under one revision number."""
    if kind == "swshunt":
        for place, layout in (5, 29), (6, 30), (8, 32), (10, max(revision, 35)):
            if "".join(words[place : place + 1]).startswith(QUOTES):  # RMIDNT
                return layout
        if revision == 33 and "." in "".join(words[2:4]):  # voltages for ADJM and STAT
            return 30
    if kind == "acline" and 6 < len(words) <= 24 and re.match(r"[\d.]", words[6]):
        return 33  # a rating in the place of NAME
    if kind == "winding" and revision == 34 and len(words) > 22:
        return 35 if words[17].isdigit() and "." in words[21] else 34  # NODE before RMA
    return revision


def _is_omitted(section: str, words: list[str]) -> bool:
    """Whether this record belongs to the next section: some writers skip the newer ones."""
    if section == "sysswd":
        return "".join(words[3:4]).startswith(QUOTES)  # a transformer's CKT
    return section in ("voltagedroop", "swdratset") and words[0].isdigit() and words[0] != "0"


def _records(cursor: _Lines, section: str, revision: int) -> Iterator[tuple[str, Record]]:
    """The next element, as the rows that RAWX has for it."""
    if section == "impcor":
        yield from ((section, point) for point in _correction_points(cursor, revision))
        return
    words, record = cursor.words, cursor.record(section, revision)
    further = CONTINUATIONS.get(section, [])
    if section == "transformer" and not record.whole("kbus", 0):
        further = further[:-1]
    for kind, mark in further:
        record.further_lines += ((cursor.number, fields(kind, revision, mark)),)
        record.values |= cursor.record(kind, revision, mark).values
    yield section, record
    if section == "ntermdc":
        for kind, key in (
            ("ntermdcconv", "nconv"),
            ("ntermdcbus", "ndcbs"),
            ("ntermdclink", "ndcln"),
        ):
            for _ in range(record.whole(key)):
                part = cursor.record(kind, revision)
                part.values["name"] = record.text("name")
                yield kind, part
    if section == "gne":  # its status, then ten values a line; any of these may start with 0
        counts = words[3 + record.whole("nterm", 1) :]
        sizes = Record(record.line, dict(zip(("nreal", "nintg", "nchar"), counts, strict=False)))
        status_lines = len(counts) <= 3  # some writers put it on the first line
        for _ in range(status_lines + sum(-(-sizes.whole(key, 0) // 10) for key in sizes.values)):
            cursor.take()


def _correction_points(cursor: _Lines, revision: int) -> list[Record]:
    """Pairs on one line or, from revision 34, triples on several, until a factor of zero."""
    line, (number, *words) = cursor.number, cursor.take()
    table = CorrectionTable(line, number, words)
    if revision < 34 or table.has_pairs():
        return table.points(PAIR)
    while table.goes_on_with(cursor.words):
        table.words += cursor.take()
        if len(table.words) > MAX_TABLE_POINTS * len(TRIPLE):
            raise InputError(f"line {line}: the table has more than {MAX_TABLE_POINTS} points")
    return table.points(TRIPLE)
