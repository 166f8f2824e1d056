"""Which column of a CSV list holds what. One that may name an element is never passed over."""

import re
from itertools import pairwise
from unicodedata import normalize

from ...errors import InputError, listing
from .elements import Elements

NUMBER = "(number|num|no)?"
# Each column's headings, in lower case and without blanks or punctuation.
HEADINGS = {
    "name": "name|label|(contingency|ctg|outage)(name|label|id|number|num|no)?",
    "kind": "kind",
    "row": "row",
    "branch": "branch",
    "generator": "generator",
    "from_bus": f"(from|frombus|busfrom|fbus){NUMBER}",
    "to_bus": f"(to|tobus|busto|tbus){NUMBER}",
    "third_bus": f"(third|last|tertiary)(bus)?{NUMBER}",
    "circuit": f"(circuit|ckt)(id)?{NUMBER}",
    "bus": f"bus{NUMBER}",
    "id": "id|(unit|machine|gen)id",
}
# Headings that we do not read, but which may say what goes out together.
GROUP = (
    f".*(contingenc|ctg|outage|event|fault|tower|group|n[0-9]).*|(cont|con)(name|label|id)?{NUMBER}"
)
STUDY = f"(scenario|case)(name|label|id)?{NUMBER}"  # these may also name the whole list
ELEMENT_WORD = (
    "from|to|[ft]?bus|node|branch|line|transformer|trafo|xfmr|generator|gen|unit|machine|element"
    "|device|equipment|facility|circuit|ckt|row|id"
)
SIDE_WORD = (
    "number|num|no|nr|name|index|idx|outaged?|out|open|trip|tripped|lost|start|end|hv|lv|load|shunt"
    "|e?s"
)
ORDINAL = "[0-9]|1st|2nd|3rd|first|second|third|other|another|additional|extra|also|and|[abcijk]"
ANY_WORDS = f"(?:{ELEMENT_WORD}|{SIDE_WORD}|{ORDINAL})*"
# Such as From Bus 2, Second Line or Gen Bus; but not Line Rating or From kV.
ELEMENT = f"{ANY_WORDS}(?:{ELEMENT_WORD}){ANY_WORDS}"
LONGEST_HEADING = 40  # letters; a longer one is a remark
# These only describe what the line's buses name, as in PSS/E's table of branches.
DESCRIPTION = "((from|to|last)(bus)?|bus|branch|line|element|device|equipment|facility)name"
# Numbers under these are no buses, whatever they happen to be. Some are in our table of outages.
QUANTITY = "kv|mva|mw|rat[ei]|area|zone|owner|margin|^vmmin|^loading|^collapse|^newly"
ACTION = "action|operation"
OPENING = "|open|trip|out|outage|off|disconnect|remove"

Row = list[str]  # a line's cells, with at least one for each heading


def keys_of(headings: list[str]) -> list[str]:
    """The headings in lower case, and without blanks or punctuation."""
    return [re.sub(r"[\W_]", "", heading.lower()) for heading in headings]


def column_of(key: str) -> str | None:
    """The column of `HEADINGS` that this key heads, if any."""
    return next((name for name, pattern in HEADINGS.items() if re.fullmatch(pattern, key)), None)


def folded(name: str) -> str:
    """What two spellings of one contingency's name have in common."""
    return normalize("NFKC", name).casefold()


def find_columns(headings: list[str], rows: list[Row], elements: Elements) -> dict[str, int]:
    """Each column's position. Raises `InputError` if another could change the contingencies."""
    keys = keys_of(headings)
    columns: dict[str, int] = {}
    for name in HEADINGS:
        exact = [k for k, key in enumerate(keys) if key == name.replace("_", "")]
        positions = exact or [k for k, key in enumerate(keys) if column_of(key) == name]
        if len(exact) > 1:
            raise InputError(f"there are two columns named {name}")
        if positions:
            columns[name] = positions[0]
    unread = [k for k in range(len(keys)) if k not in columns.values()]
    if "id" in columns and "kind" not in columns:
        if "circuit" in columns:
            unread.append(columns.pop("id"))
        else:
            columns["circuit"] = columns["id"]  # as in PSS/E's table of branches

    filled = [k for k in unread if any(row[k] for row in rows)]
    for k in filled:
        if _may_group(keys[k], {folded(row[k]) for row in rows}):
            _check_same_groups(headings, rows, k, columns.get("name"))
        if re.fullmatch(ACTION, keys[k]):
            _check_opens(headings[k], [row[k] for row in rows])
    _check_no_elements(headings, rows, filled, elements)
    return columns


def _check_no_elements(
    headings: list[str], rows: list[Row], unread: list[int], elements: Elements
) -> None:
    """Refuse the `unread` columns that name an element, by their headings or by what they hold."""
    keys = keys_of(headings)
    naming = {k for k in unread if _may_name_element(keys[k])}
    for one, other in pairwise(k for k in unread if not re.search(QUANTITY, keys[k])):
        if _are_branches({(row[one], row[other]) for row in rows}, elements):
            naming |= {one, other}
    if naming:
        named = [heading_of(headings, k) for k in sorted(naming)]
        raise InputError(
            f"cannot read the columns {listing(named, len(named))}, which seem to name elements: "
            "give each element a line of its own, under the name of its contingency, or remove them"
        )


def heading_of(headings: list[str], position: int) -> str:
    """A column's heading, or its place if it has none."""
    return headings[position] or f"number {position + 1}"


def _may_group(key: str, values: set[str]) -> bool:
    if re.fullmatch(STUDY, key):
        return len(values) > 1
    return _may_be_name(key) or bool(re.fullmatch(GROUP, key))


def _may_be_name(key: str) -> bool:
    return key == "id" or column_of(key) == "name"


def _check_opens(heading: str, actions: list[str]) -> None:
    for action in actions:
        if not re.fullmatch(OPENING, action.lower()):
            raise InputError(f"the column {heading} says {action!r}, but a list only opens")


def _are_branches(pairs: set[tuple[str, str]], elements: Elements) -> bool:
    """Whether each pair of numbers is the two ends of a branch, whatever its headings say."""
    numbered = [pair for pair in pairs if all(re.fullmatch(r"[1-9][\d.]*", bus) for bus in pair)]
    try:
        return bool(numbered) and all(elements.between(list(pair), "") for pair in numbered)
    except InputError:
        return False


def _may_name_element(key: str) -> bool:
    if len(key) > LONGEST_HEADING or re.fullmatch(DESCRIPTION, key) or _may_be_name(key):
        return False
    return bool(column_of(key.rstrip("0123456789")) or re.fullmatch(ELEMENT, key))


def _check_same_groups(headings: list[str], rows: list[Row], other: int, name: int | None) -> None:
    """Refuse a column that would put the lines together differently from their names."""
    theirs, ours = _groups(rows, other), _groups(rows, name)
    # A serial number or a remark may differ within a contingency, as long as it joins no two.
    joins_none = all(ours[first] == own for first, own in zip(theirs, ours, strict=True))
    is_name = column_of(keys_of(headings)[other]) == "name"
    if theirs == ours or (joins_none and not is_name):
        return
    if name is None:
        raise InputError(
            f"the column {headings[other]} seems to group the lines: head it `name`, or remove it"
        )
    raise InputError(
        f"the columns {headings[name]} and {headings[other]} put the lines together differently: "
        "keep the one that names the contingencies"
    )


def _groups(rows: list[Row], column: int | None) -> list[int]:
    """For each row, the first that has the same name. One without a name stands alone."""
    names = ("" if column is None else folded(row[column]) for row in rows)
    first: dict[str | int, int] = {}
    return [first.setdefault(name or k, k) for k, name in enumerate(names)]
