"""The tables of a reply as text that fits a terminal."""

from collections.abc import Mapping
from itertools import zip_longest
from textwrap import wrap
from typing import Any, NamedTuple

from ..display.quantities import in_words, with_label
from ..display.set_points import POWERS, VOLTAGES, with_all_digits
from ..display.worst_outages import tally, worst_places

ReplyRow = dict[str, object]  # a row of a table in a reply, by column

WIDTH = 120
GAP = "  "
NARROWEST = 12  # text is not wrapped into less, even if the table then does not fit
ROWS_SHOWN = 10
# The reader must act on each row of these tables, or has asked for it.
NEVER_CUT = ("moved", "broken_limits", "reactive_margins")


class _Layout(NamedTuple):
    """A table's title, and its columns' headings by key."""

    title: str
    headings: Mapping[str, str]


def _as_named(*keys: str) -> dict[str, str]:
    return {key: key for key in keys}


# In the order in which they are printed.
LAYOUTS = {
    "moved": _Layout(
        "What moved, largest first",
        {"label": "unit", "generator": "row"}
        | _as_named("p_before_mw", "p_mw", "change_mw", "vg_before_pu", "vg_pu")
        | _as_named("q_before_mvar", "q_mvar", "va_before_degree", "va_degree"),
    ),
    "outages": _Layout(
        "Outages, worst first (voltage and flow before any growth)",
        {
            "name": "outage",
            "verdict": "verdict",
            "status": "status",
            "loading_margin": "x load",
            "margin_mw": "MW",
            "collapse_bus_label": "collapses at",
            "vm_min": "vm_min",
            "vm_min_bus_label": "at bus",
            "loading_percent": "flow %",
            "lost_load_mw": "load lost",
        },
    ),
    "broken_limits": _Layout(
        "Limits broken before any growth (voltages in p.u., flows in % of the rating)",
        {"kind": "kind", "label": "element"}
        | _as_named("limit", "intact", "worst", "worst_outage", "outages"),
    ),
    "binding": _Layout(
        "Binding stability rows, and what a unit of their threshold costs",
        {"label": "bus", "c_index": "c_index", "price": "price ($/h)", "price_mw": "price (MW)"},
    ),
    "limits": _Layout(
        "Limits met on the way", {"kind": "kind", "label": "element", "margin_mw": "margin_mw"}
    ),
    "reactive_margins": _Layout(
        "Reactive margins",
        {"label": "bus"}
        | _as_named("margin_mvar", "least_margin_mvar", "worst_outage", "worst_status"),
    ),
    "weak_buses": _Layout(
        "Weakest buses by C-index", {"label": "bus"} | _as_named("c_index", "vm_pu")
    ),
    "sensitivities": _Layout(
        "Buses by participation in the collapse, and margin gained per unit",
        {"label": "bus"}
        | _as_named("participation", "per_load_mw", "per_load_mvar", "per_shunt_mvar")
        | _as_named("mw_per_load_mw", "mw_per_load_mvar", "mw_per_shunt_mvar"),
    ),
    "generator_sensitivities": _Layout(
        "Margin gained per unit of each generator's set points",
        {"generator": "generator", "label": "unit"}
        | _as_named("per_mw", "per_mvar", "per_vm_pu", "mw_per_mw", "mw_per_mvar", "mw_per_vm_pu"),
    ),
}


def table_lines(reply: Mapping[str, Any]) -> list[str]:
    """Each table that the reply has. Of those that only rank, just the first rows."""
    lines = []
    for key, layout in LAYOUTS.items():
        rows = reply.get(key)
        if not rows:
            continue
        if key == "moved":
            rows = with_all_digits(rows)
        shown, left_out = _outages(reply) if key == "outages" else _first_rows(key, rows)
        lines += ["", layout.title, *_aligned(list(map(_for_people, shown)), layout.headings)]
        if len(rows) > len(shown):
            lines.append(f"  and {left_out}; --json lists them all")
    return lines


def _first_rows(key: str, rows: list[ReplyRow]) -> tuple[list[ReplyRow], str]:
    """The rows to print, and words on the others."""
    shown = rows if key in NEVER_CUT else rows[:ROWS_SHOWN]
    return shown, f"{len(rows) - len(shown):,} more"


def _outages(reply: Mapping[str, Any]) -> tuple[list[ReplyRow], str]:
    """The outages to print, which include every failure, and words on the others."""
    rows = reply["outages"]
    verdicts = reply.get("outage_verdicts")
    if verdicts is None:  # none was judged
        return _first_rows("outages", rows)
    places = worst_places(verdicts)
    shown = [rows[place] | {"verdict": verdicts[place]} for place in places]
    others = [verdicts[place] for place in set(range(len(rows))).difference(places)]
    return shown, f"{len(others):,} more: {tally(others)}"


def _for_people(row: ReplyRow) -> ReplyRow:
    """The row with its outage's label, and without what would only take room."""
    row = {key: value for key, value in row.items() if _cell(value)}
    for key in row.keys() & {"status", "worst_status", "kind"}:
        row[key] = in_words(str(row[key]))
    for name, label in (("name", "label"), ("worst_outage", "worst_outage_label")):
        if row.get(name) and row.get(label):
            row[name] = with_label(str(row[name]), str(row[label]))
    # An empty column is left out, and the intact margin would then seem to be that outage's.
    if row.get("worst_status") and "least_margin_mvar" not in row:
        row["least_margin_mvar"] = "none"
    for count in ("lost_load_mw", "outages"):
        if row.get(count) == 0:
            del row[count]
    # A transfer's sensitivities are there twice, and those in MW of margin say more.
    return {key: value for key, value in row.items() if f"mw_{key}" not in row}


def _aligned(rows: list[ReplyRow], headings: Mapping[str, str]) -> list[str]:
    """Text to the left and numbers to the right, without the columns that hold nothing."""
    keys = [key for key in headings if any(row.get(key) is not None for row in rows)]
    texts = {key for row in rows for key, value in row.items() if isinstance(value, str)}
    is_text = [key in texts and key not in POWERS + VOLTAGES for key in keys]
    table = [[headings[key] for key in keys]]
    table += [[_cell(row.get(key)) for key in keys] for row in rows]
    if keys[0] != "name" or _excess(_own_widths(table)) <= 0:
        widths = _widths(table, is_text)
        return [line for cells in table for line in _row_lines(cells, widths, is_text)]

    # An outage's title is long: it gets a line of its own, over its indented row.
    indented = [[GAP, *cells[1:]] for cells in table]
    widths = _widths(indented, is_text)
    lines = _row_lines(indented[0], widths, is_text)
    for (title, *_), cells in zip(table[1:], indented[1:], strict=True):
        lines += _row_lines([title], widths=[WIDTH - len(GAP)], is_text=[True])
        lines += _row_lines(cells, widths, is_text)
    return lines


def _row_lines(cells: list[str], widths: list[int], is_text: list[bool]) -> list[str]:
    """One row, on as many lines as its wrapped cells need."""
    lines = []
    for parts in zip_longest(*map(_wrapped, cells, widths), fillvalue=""):
        padded = [
            part.ljust(width) if to_left else part.rjust(width)
            for part, width, to_left in zip(parts, widths, is_text, strict=True)
        ]
        lines.append((GAP + GAP.join(padded)).rstrip())
    return lines


def _own_widths(table: list[list[str]]) -> list[int]:
    return [max(map(len, column)) for column in zip(*table, strict=True)]


def _excess(widths: list[int]) -> int:
    return sum(widths) + len(GAP) * len(widths) - WIDTH


def _widths(table: list[list[str]], is_text: list[bool]) -> list[int]:
    """Each column's own width, less what the widest texts must give up for the table to fit."""
    widths = _own_widths(table)
    texts = [k for k, can_wrap in enumerate(is_text) if can_wrap]
    for _ in range(_excess(widths)):
        widest = max(texts, key=widths.__getitem__, default=None)
        if widest is None or widths[widest] <= NARROWEST:
            break
        widths[widest] -= 1
    return widths


def _wrapped(cell: str, width: int) -> list[str]:
    return wrap(cell, width, break_on_hyphens=False)


def _cell(value: object) -> str:
    if value is None:
        return ""
    return f"{value:.5g}" if isinstance(value, float) else str(value)
