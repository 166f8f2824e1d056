"""RAW text to records.

A file has a header line, two lines of title, perhaps solver settings, and then its sections in a
fixed order. A line with a 0 closes each section, and `Q` ends the data. Sections are told by their
position alone: the comments that name them decide nothing.
"""

from collections import defaultdict
from math import ceil

from ...errors import InputError
from .corrections import take_correction_table
from .cursor import Cursor
from .layouts import FURTHER_LINES, MULTI_TERMINAL_PARTS, REVISIONS, UNMODELLED, fields, sections
from .records import MAX_RECORDS, Record, Sections
from .revisions import READABLE, guess_revision, is_section_omitted, layout_of_line

MAX_LINE_LENGTH = 5000  # far beyond any record; it bounds the time to split a line
TITLE_LINES = 2
GNE_VALUES_A_LINE = 10


def raw_sections(text: str) -> tuple[Sections, list[str]]:
    """The records of a RAW file by section, and warnings about its form."""
    lines = _lines(text)
    header = _header(lines)
    cursor = Cursor(lines, header.line + 1 + TITLE_LINES)
    _skip_solver_settings(cursor)
    revision = header.whole("rev", 0)
    if not revision:
        look_ahead = Cursor(lines, cursor.number)
        revision = guess_revision(lines[header.line - 1], look_ahead)
    if revision not in REVISIONS:
        raise header.fault("rev", f"is {revision}; {READABLE}")

    found: Sections = defaultdict(list, caseid=[header])
    unread = sections(revision)
    while unread and cursor.seek_data():
        section = unread.pop(0)
        # Some writers leave out a whole section. This line then belongs to a later one.
        if not is_section_omitted(section, cursor.words):
            _read_section(cursor, section, revision, found)
    return found, _check_ending(cursor, unread, ends_in_mid_line=not text.endswith("\n"))


def _lines(text: str) -> list[str]:
    """The file's lines, if their number and lengths are within bounds."""
    if text.count("\n") > MAX_RECORDS:
        raise InputError(f"the file is too large: the limit is {MAX_RECORDS:,} lines")
    lines = text.rstrip().split("\n")
    for number, line in enumerate(lines, 1):
        if len(line) > MAX_LINE_LENGTH:
            raise InputError(f"line {number} has more than {MAX_LINE_LENGTH} characters")
    return lines


def _header(lines: list[str]) -> Record:
    """The first line with data, which gives the MVA base and perhaps the revision."""
    cursor = Cursor(lines, 1)
    if not cursor.seek_data():
        raise cursor.cut_off()
    names = fields("caseid", REVISIONS[0])  # the same in every revision
    header = Record(cursor.number, dict(zip(names, cursor.words, strict=False)))
    header.number("ic", 0)  # a text that does not start with a number is refused at once
    return header


def _skip_solver_settings(cursor: Cursor) -> None:
    """Move to the first bus, past any lines such as `NEWTON, ITMXN=20` and the 0 after them."""
    while cursor.seek_data() and cursor.words[0][:1].isalpha():
        cursor.advance()
    if cursor.seek_data() and cursor.closes_section():
        cursor.advance()


def _read_section(cursor: Cursor, section: str, revision: int, found: Sections) -> None:
    """Add a section's records to `found`, and move past the line that closes it."""
    while cursor.seek_data():
        # Substations have closing lines of their own inside them. They come last, so read on.
        within_substations = section == "sub" and bool(found.get("sub"))
        if cursor.closes_section() and not within_substations:
            cursor.advance()
            return
        _read_element(cursor, section, revision, found)
    if cursor.ended and section != "sub":
        raise cursor.cut_off()


def _read_element(cursor: Cursor, section: str, revision: int, found: Sections) -> None:
    """Add the next element to `found`, as the records that RAWX would have for it."""
    if section == "impcor":
        for point in take_correction_table(cursor, revision):
            found[section].append(point)
        return
    first_line = cursor.words
    record = _take_record(cursor, section, revision)
    found[section].append(record)
    if section == "ntermdc":
        _read_multi_terminal_parts(cursor, record, revision, found)
    elif section == "gne":
        _skip_gne_values(cursor, record, first_line)


def _take_record(cursor: Cursor, section: str, revision: int) -> Record:
    """One record from its first line and any further ones."""
    record = _take_line(cursor, section, revision)
    further = FURTHER_LINES.get(section, [])
    if section == "transformer" and not record.whole("kbus", 0):  # no third bus, no third winding
        further = further[:-1]
    for kind, suffix in further:
        record.further_lines += ((cursor.number, fields(kind, revision, suffix)),)
        record.values |= _take_line(cursor, kind, revision, suffix).values
    return record


def _take_line(cursor: Cursor, kind: str, revision: int, suffix: str = "") -> Record:
    """One line's words under the names of its fields."""
    line = cursor.number
    words = cursor.take()
    names = fields(kind, layout_of_line(kind, words, revision), suffix)
    values = dict(zip(names, words, strict=False))
    if len(words) > len(names) and kind not in UNMODELLED:
        # Surplus words become one unknown field, which gets a warning unless they are all zero.
        surplus = "".join(words[len(names) :])
        values[f"field {len(names) + 1} and on"] = surplus.strip("0.' ")
    return Record(line, values)


def _read_multi_terminal_parts(
    cursor: Cursor, dc_line: Record, revision: int, found: Sections
) -> None:
    """Add a DC line's converters, DC buses and links to `found`, each under the line's name."""
    for kind, count_field in MULTI_TERMINAL_PARTS.items():
        for _ in range(dc_line.whole(count_field)):
            part = _take_line(cursor, kind, revision)
            part.values["name"] = dc_line.text("name")
            found[kind].append(part)


def _skip_gne_values(cursor: Cursor, device: Record, first_line: list[str]) -> None:
    """Move past a GNE device's further lines. They must be counted, as any may start with a 0.

    Its first line is  NAME, MODEL, NTERM, that many buses, NREAL, NINTG, NCHAR.  A line with its
    status follows, and then that many real, integer and text values, each kind on lines of its own.
    """
    count_fields = ("nreal", "nintg", "nchar")
    before_buses = len(fields("gne", REVISIONS[0]))
    after_buses = first_line[before_buses + device.whole("nterm", 1) :]
    counts = Record(device.line, dict(zip(count_fields, after_buses, strict=False)))
    lines = sum(ceil(counts.whole(key, 0) / GNE_VALUES_A_LINE) for key in count_fields)
    if len(after_buses) <= len(count_fields):  # otherwise the status is on the first line
        lines += 1
    for _ in range(lines):
        cursor.take()


def _check_ending(cursor: Cursor, unread: list[str], ends_in_mid_line: bool) -> list[str]:
    """Warnings on a file with too many sections or too few; an error if it is surely cut off."""
    while cursor.seek_data():
        if not cursor.closes_section():
            return [f"the data from line {cursor.number} on are of no known kind: left out"]
        cursor.advance()
    ends_with_q = not cursor.ended
    # Writers commonly leave out the sections that follow these two.
    is_complete = "facts" not in unread and "swshunt" not in unread
    if ends_with_q or is_complete:
        return []
    announces_more = "BEGIN" in cursor.lines[-1].upper()  # 0 / END OF BUS DATA, BEGIN LOAD DATA
    if "acline" in unread or announces_more or ends_in_mid_line:
        raise cursor.cut_off()
    return ["the file ends before its last sections, without `Q`: it may be cut off"]
