"""PSS/E's contingency (.con) files: their blocks, and where the list ends."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise, takewhile

from ...errors import InputError
from .con_automatic import AUTOMATIC_KEYWORDS, Automatic
from .con_events import apply_event
from .drafts import Draft, DraftList
from .elements import Elements
from .statements import Statement, statements
from .sub_file import Subsystems

# These only govern how PSS/E reads and echoes a file. Names and numbers are told apart by form.
DIRECTIVES = ("BUSNAMES", "BUSNUMBERS", "BRANCHNAMES", "ECHO", "TRACE")
OPENERS = ("CONTINGENCY", "SKIP", *AUTOMATIC_KEYWORDS)  # these can only stand at the top level
# The start of a statement that belongs within a contingency, whether or not we can apply it.
EVENT = r"(OPEN|CLOSE|ADD|SET|CHANGE|INCREASE|DECREASE|MOVE) .*\bBUS \S"


@dataclass
class _Block:
    """A top-level statement and those under it. `open_ends` counts the ENDs that it lacks."""

    head: Statement
    open_ends: int
    body: list[Statement] = field(default_factory=list)


def read_con(text: str, elements: Elements, sub_name: str = "", sub_text: str = "") -> DraftList:
    """The contingencies of a .con file, with the subsystems of its .sub file."""
    found = DraftList()
    automatic = Automatic(elements, Subsystems(sub_name, sub_text, elements, found), found)
    blocks = _within_list(_blocks(statements(text)), found)
    for block in blocks:
        head = block.head
        if head.keyword == "CONTINGENCY":
            _read_contingency(block, elements, found, is_last=block is blocks[-1])
        elif head.keyword in AUTOMATIC_KEYWORDS:  # such as SINGLE BRANCH IN SUBSYSTEM
            _read_alone(automatic.expand, head, found)
        elif re.fullmatch(r"SKIP( BRANCH)?", head.text):
            for statement in block.body:  # they affect only the automatic statements that follow
                _read_alone(automatic.skip, statement, found)
        elif head.keyword != "END" and not _only_labels(block):
            found.add_unreadable(head.line, f"cannot interpret {head}")
    return found


def _blocks(lines: list[Statement]) -> list[_Block]:
    """A block runs to its END, or to the next statement that can only stand at the top level."""
    blocks: list[_Block] = []
    for statement in lines:
        keyword = statement.keyword
        if keyword in DIRECTIVES:
            continue
        within_block = bool(blocks) and blocks[-1].open_ends > 0
        if keyword in OPENERS or not within_block:
            stands_alone = keyword == "END" or (
                keyword in AUTOMATIC_KEYWORDS and not _dispatches(statement)
            )
            blocks.append(_Block(statement, open_ends=0 if stands_alone else 1))
        elif keyword == "END":
            blocks[-1].open_ends -= 1
        else:
            blocks[-1].body.append(statement)
            if _dispatches(statement):
                blocks[-1].open_ends += 1
    return blocks


def _only_labels(block: _Block) -> bool:
    """Whether it only defines a category, which serves to sort PSS/E's reports."""
    only_values = all(statement.keyword == "VALUE" for statement in block.body)
    return block.head.keyword == "CATEGORY" and only_values


def _dispatches(statement: Statement) -> bool:
    """Whether participating buses follow, with an END of their own."""
    return statement.text.endswith(" DISPATCH")


def _within_list(blocks: list[_Block], found: DraftList) -> list[_Block]:
    """The blocks that belong to the list, without any notes after its last END.

    An END of its own closes the list. If the last END only closes a block, and statements follow,
    the list goes on to the end of the file.
    """
    ended = [k for k, block in enumerate(blocks) if _finishes_with_end(block)]
    if not ended:
        return blocks
    within, rest = blocks[: ended[-1] + 1], blocks[ended[-1] + 1 :]
    is_closed = within[-1].head.keyword == "END"
    if not is_closed and any(_is_statement(block.head) for block in rest):
        within = blocks
    elif rest:
        found.note("the text after the last END is not read", f"from line {rest[0].head.line}")
    for block, following in pairwise(within):
        if block.head.keyword == "END" and following.head.keyword != "END":
            found.note("read on past an END at which PSS/E would stop", f"line {block.head.line}")
    return within


def _finishes_with_end(block: _Block) -> bool:
    """Whether it is an END, or is closed by one. An automatic statement has none."""
    return block.open_ends == 0 and block.head.keyword not in AUTOMATIC_KEYWORDS


def _is_statement(head: Statement) -> bool:
    """Whether a line reads like part of a list, rather than like a note."""
    return head.keyword in OPENERS or bool(re.match(EVENT, head.text))


def _read_contingency(block: _Block, elements: Elements, found: DraftList, is_last: bool) -> None:
    """Add a CONTINGENCY block to `found`. Any fault in it makes the whole of it unreadable."""
    head = block.head
    draft = Draft(_name(head), head.line, elements)
    if re.match(rf"CONTINGENCY \S+ {EVENT}", head.text):
        draft.refuse(head.line, "each statement needs a line of its own")
    for statement in block.body:
        with draft.reading(statement.line):
            apply_event(statement, draft)
    if block.open_ends and is_last:
        draft.refuse(head.line, f"contingency {draft.name!r} has no END; is the file cut off?")
    elif block.open_ends:
        found.note("these contingencies have no END, and stop at the next", repr(draft.name))
    found.add(draft)


def _name(head: Statement) -> str:
    """A contingency's name. After a quoted one may come a frequency, a duration and a category."""
    if len(head.words) > 1 and head.quoted[1]:
        name = head.words[1]
    else:
        name = " ".join(takewhile(lambda word: word.upper() != "CATEGORY", head.words[1:]))
    return name or f"line {head.line}"


def _read_alone(read: Callable[[Statement], None], statement: Statement, found: DraftList) -> None:
    """A fault outside any contingency is an unreadable one, so that no verdict overlooks it."""
    try:
        read(statement)
    except InputError as error:
        found.add_unreadable(statement.line, str(error))
