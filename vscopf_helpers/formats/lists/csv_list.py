"""Contingency lists in CSV: one element a line."""

import csv
import re
from collections.abc import Iterator
from unicodedata import normalize

from ...errors import InputError, listing
from .csv_columns import HEADINGS, Row, column_of, find_columns, folded, heading_of, keys_of
from .drafts import Draft, DraftList, stop_at_time_limit
from .elements import Device, Elements, Kind

SEPARATORS = ",;\t|"
KINDS: dict[str, Kind] = {
    "branch": "branch",
    "line": "branch",
    "transformer": "branch",
    "generator": "generator",
    "gen": "generator",
    "unit": "generator",
    "machine": "generator",
}
# The columns that would name a second element on the line of each kind.
NOT_FOR: dict[Kind, list[str]] = {
    "branch": ["bus", "generator"],
    "generator": ["from_bus", "to_bus", "third_bus", "branch"],
}

Entry = dict[str, str]  # a line's cell in each column of HEADINGS; empty if there is none


def read_csv(text: str, elements: Elements) -> DraftList:
    """Lines of the same name are one contingency. Without a column of names, each line is one."""
    lines = text.split("\n")
    first, separator = _find_headings(lines)
    rows = _rows(lines, first, separator)
    _, headings = next(rows)
    body = _body(rows, headings)
    columns = find_columns(headings, list(body.values()), elements)
    drafts: dict[str | int, Draft] = {}  # by name, or by line where there is none
    for line, cells in body.items():
        entry = _entry(cells, columns)
        key = folded(entry["name"]) or line
        if key not in drafts:
            drafts[key] = Draft(entry["name"] or f"line {line}", line, elements)
        draft = drafts[key]
        with draft.reading(line):
            if any(cells[len(headings) :]):
                raise InputError("it has more cells than there are headings")
            _add_entry(entry, draft, list_has_names="name" in columns)
    found = DraftList()
    filled = [k for k in range(len(headings)) if any(cells[k] for cells in body.values())]
    unused = [heading_of(headings, k) for k in filled if k not in columns.values()]
    if unused:
        alone = (
            "" if "name" in columns else "each line goes out alone, as no column is headed name; "
        )
        found.note(f"{alone}not read", listing(unused, len(unused)))
    for draft in drafts.values():
        found.add(draft)
    return found


def _body(rows: Iterator[tuple[int, Row]], headings: list[str]) -> dict[int, Row]:
    """The rows that name something, by line, with a cell for each heading."""
    repeated = keys_of(["".join(headings)])
    return {
        line: cells + [""] * (len(headings) - len(cells))
        for line, cells in rows
        if keys_of(["".join(cells)]) != repeated and not _is_remark(cells)
    }


def _add_entry(entry: Entry, draft: Draft, list_has_names: bool) -> None:
    """Add a line's element to its contingency. In a list without names, the element names it."""
    device = _device(entry, draft.elements)
    draft.take_out(device)
    if not list_has_names:
        draft.name = str(device)
    elif not entry["name"]:
        raise InputError("the name is empty: each line needs that of its contingency")


def _find_headings(lines: list[str]) -> tuple[int, str]:
    """The position of the first line that heads a kind or two buses, and its separator."""
    for position, line in enumerate(lines):
        stop_at_time_limit()
        for separator in SEPARATORS:
            columns = {column_of(key) for key in keys_of(line.split(separator))}
            if "kind" in columns or {"from_bus", "to_bus"} <= columns:
                return position, separator
    raise InputError("no line has the headings name, kind, row, or from_bus, to_bus, circuit")


def _rows(lines: list[str], first: int, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's line and its trimmed cells, from the position `first`."""
    rest = (line + "\n" for line in lines[first:])
    reader = csv.reader(rest, delimiter=separator, skipinitialspace=True)
    start = first
    try:
        for cells in reader:
            stop_at_time_limit()
            end = first + reader.line_num
            spans_lines = end > start + 1
            if spans_lines and "".join(lines[start:end]).count('"') % 2:
                raise csv.Error("a quotation mark is never closed")
            yield start + 1, [" ".join(cell.split()) for cell in cells]
            start = end
    except csv.Error as error:
        raise InputError(f"line {start + 1}: {error}") from None


def _entry(cells: list[str], columns: dict[str, int]) -> Entry:
    """A line's cells by column. Full-width characters become plain ones, except in the name."""
    entry = dict.fromkeys(HEADINGS, "")
    for column, k in columns.items():
        entry[column] = cells[k] if column == "name" else normalize("NFKC", cells[k])
    return entry


def _is_remark(cells: list[str]) -> bool:
    """An empty row, a ruled one, or a comment."""
    filled = [cell for cell in cells if re.search(r"\w", cell)]
    return not filled or (len(filled) == 1 and filled[0].startswith("#"))


def _device(entry: Entry, elements: Elements) -> Device:
    """The one device that a line names: by its row, by its buses, or by both if they agree."""
    kind = _kind(entry)
    for column in NOT_FOR[kind]:
        if entry[column] not in ("", "0"):
            raise InputError(f"a {kind} has no `{column}`: give each element a line of its own")
    at_buses = _at_buses(kind, entry, elements)
    # Our own table of outages gives the row under the kind's name.
    by_row = {elements.row(kind, entry[column]) for column in ("row", kind) if entry[column]}
    if by_row:
        device, *others = by_row
        if others or (at_buses and device not in at_buses):
            raise InputError("the row and the buses name different elements")
        return device
    if not at_buses:
        place = "bus" if kind == "generator" else "two buses"
        raise InputError(f"give the {kind}'s row, or its {place}")
    return elements.only(at_buses)


def _kind(entry: Entry) -> Kind:
    if not entry["kind"] and (entry["from_bus"] or entry["to_bus"]):
        return "branch"
    if not entry["kind"] and entry["generator"]:
        return "generator"
    if entry["kind"].lower() not in KINDS:
        raise InputError(f"the kind is {entry['kind']!r}, not branch or generator")
    return KINDS[entry["kind"].lower()]


def _at_buses(kind: Kind, entry: Entry, elements: Elements) -> list[Device]:
    """The devices that fit the line's buses and id; none if it gives no bus."""
    circuit = entry["circuit"].strip("' ")
    if kind == "generator":
        unit = entry["id"].strip("' ") or circuit
        return elements.generators(entry["bus"], unit) if entry["bus"] else []
    buses = [entry["from_bus"], entry["to_bus"]]
    if entry["third_bus"] not in ("", "0"):
        buses.append(entry["third_bus"])
    return elements.between(buses, circuit) if any(buses) else []
