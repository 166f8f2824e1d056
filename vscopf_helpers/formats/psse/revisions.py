"""Which revision's layout a RAW file or one of its lines has, judged by the look of its words.

Many files state no revision, and writers differ under one number. Each test here reads a line as
some revision would, and asks whether a telling field then holds the right kind of word.
"""

import re

from ...errors import InputError
from .cursor import Cursor
from .layouts import REVISIONS, fields
from .records import QUOTES

READABLE = f"only revisions {REVISIONS[0]} to {REVISIONS[-1]} can be read"
STATUSES = ("0", "1")  # out of service, and in service
# Older layouts, known only so that such a file is refused and not misread.
BUS_OF_23 = "ibus ide pl ql gl bl area vm va name".split()
BRANCH_OF_26 = "ibus jbus ckt rpu xpu bpu rate1 rate2 rate3 ratio angle gi bi gj bj stat".split()


def guess_revision(first_line: str, cursor: Cursor) -> int:
    """The revision of a file that does not state it. The cursor stands at the first bus."""
    in_comment = re.search(r"PSS\S{0,5}E-(\d\d)", first_line)  # such as PSS(tm)E-29
    if in_comment and int(in_comment[1]) not in REVISIONS:
        return int(in_comment[1])

    # After the buses and the loads come:
    #                        third          fourth           fifth
    #   up to revision 30    generators     branches
    #   31 to 35             fixed shunts   generators       branches
    #   36                   fixed shunts   voltage droops   generators
    bus, _load, third, fourth, fifth = (_first_record_of_section(cursor) for _ in range(5))
    if _is_bus_of_23(bus):
        raise _too_old(23)
    third_is_generator = len(third) > len(fields("fixshunt", 31))
    if third_is_generator and _is_branch_of_26(fourth):
        raise _too_old(26)
    if third_is_generator:
        return 30
    if not fourth or fourth[0].startswith(QUOTES):  # a generator would start with a bus number
        return 36
    generator_of_35 = fields("generator", 35)
    has_nreg = _word("nreg", generator_of_35, fourth).isdigit()
    if has_nreg and _word("stat", generator_of_35, fourth) in STATUSES:
        return 35
    if _word("name", fields("acline", 34), fifth).startswith(QUOTES):
        return 34
    return 33


def layout_of_line(kind: str, words: list[str], revision: int) -> int:
    """The revision whose layout one line has, in a file of this `revision`."""
    if kind == "swshunt":
        return _switched_shunt_layout(words, revision)
    if kind == "acline" and _is_branch_without_name(words):
        return 33
    if kind == "winding" and revision == 34 and _is_winding_of_35(words):
        return 35
    return revision


def is_section_omitted(section: str, words: list[str]) -> bool:
    """Whether a section's first line belongs to the next section: some writers skip newer ones."""
    if section == "sysswd":  # a switch has its reactance where a transformer has its circuit id
        return _word("ckt", fields("transformer", 34), words).startswith(QUOTES)
    if section in ("voltagedroop", "swdratset"):  # these start with a name, the next with a bus
        return words[0].isdigit() and words[0] != "0"
    return False


def _word(name: str, layout: list[str], words: list[str]) -> str:
    """What a line has in the place that a layout gives to this field; empty if it is shorter."""
    place = layout.index(name)
    return words[place] if place < len(words) else ""


def _first_record_of_section(cursor: Cursor) -> list[str]:
    """The words of a section's first line, or none if it is empty. Moves to the next section."""
    if not cursor.seek_data():
        return []
    first = [] if cursor.closes_section() else cursor.words
    while cursor.seek_data() and not cursor.closes_section():
        cursor.advance()
    cursor.advance()
    return first


def _too_old(revision: int) -> InputError:
    return InputError(f"the records have the layout of revision {revision} or near it; {READABLE}")


def _is_bus_of_23(words: list[str]) -> bool:
    has_name = _word("name", BUS_OF_23, words).startswith(QUOTES)
    return has_name and _word("ide", BUS_OF_23, words).isdigit()


def _is_branch_of_26(words: list[str]) -> bool:
    """Revision 26 has the conductance GJ, a fraction or empty, where 30 has the status."""
    has_conductance = re.fullmatch(r"-?0*\.\d*|", _word("gj", BRANCH_OF_26, words)) is not None
    return has_conductance and _word("stat", BRANCH_OF_26, words) in STATUSES


def _is_branch_without_name(words: list[str]) -> bool:
    """Whether it has a rating where revision 34 has the name, and is as short as those of 33."""
    if len(words) > len(fields("acline", 33)):
        return False
    return re.match(r"[\d.]", _word("name", fields("acline", 34), words)) is not None


def _is_winding_of_35(words: list[str]) -> bool:
    """Revision 35 has NODE before the tap's limits. In 34, VMI's place holds a count of taps."""
    layout = fields("winding", 35)
    if len(words) <= layout.index("ntp"):
        return False
    return _word("node", layout, words).isdigit() and "." in _word("vmi", layout, words)


def _switched_shunt_layout(words: list[str], revision: int) -> int:
    """Each layout has the quoted name RMIDNT in a place of its own."""
    for candidate in (29, 30, 32, max(revision, 35)):
        if _word("rmidnt", fields("swshunt", candidate), words).startswith(QUOTES):
            return candidate
    if revision == 33:
        codes = (_word(name, fields("swshunt", 33), words) for name in ("adjm", "stat"))
        if any("." in code for code in codes):  # no codes, but the voltages of revision 30
            return 30
    return revision
