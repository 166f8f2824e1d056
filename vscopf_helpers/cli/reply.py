"""What a command replies, and that as text for people."""

from typing import Any

from ..display.quantities import QUANTITIES, shown
from ..statuses import Status

Reply = dict[str, Any]  # what --json prints; it always has a "status"
ReplyRow = dict[str, object]  # a row of a table in a reply, by column

TABLES = {
    "binding": "Binding stability rows (price in $/h per unit of threshold)",
    "weak_buses": "Weakest buses by C-index",
    "sensitivities": "Buses by participation in the collapse, and margin gained per unit",
    "generator_sensitivities": "Margin gained per unit of each generator's set points",
    "outages": "Outages, worst first",
    "limits": "Limits met on the way",
    "reactive_margins": "Reactive margins",
}
ROWS_SHOWN = 10


def reply_of(status: Status, **fields: object) -> Reply:
    """A reply with this status, which mypy can check here as it cannot in a dict."""
    return {"status": status, **fields}


def as_text(reply: Reply) -> str:
    """What is printed without --json; empty if the reply has only a status and a message."""
    if "cases" in reply:
        sizes = zip(reply["cases"], reply["buses"], strict=True)
        return "\n".join(f"{name:<40}{buses:>7,} buses" for name, buses in sizes)
    if "case" not in reply:
        return ""
    return "\n".join(_summary_lines(reply) + _table_lines(reply))


def _summary_lines(reply: Reply) -> list[str]:
    lines = [f"{reply['case']}: {reply['status']} ({reply['message']})"]
    for key, (label, _, unit) in QUANTITIES.items():
        if reply.get(key) is not None:
            lines.append(f"  {label:<25}{shown(key, reply[key])} {unit}".rstrip())
    if "verdict" in reply:
        lines.append(f"  {reply['verdict']}")
    if reply.get("unsecured"):
        lines.append(f"  Not secured: {', '.join(reply['unsecured'])}")
    return lines


def _table_lines(reply: Reply) -> list[str]:
    lines = []
    for key, title in TABLES.items():
        rows = reply.get(key)
        if not rows:
            continue
        if key == "reactive_margins":
            rows = [_with_words_for_no_margin(row) for row in rows]
        lines += ["", title, *_aligned(rows[:ROWS_SHOWN])]
        if len(rows) > ROWS_SHOWN:
            lines.append(f"  and {len(rows) - ROWS_SHOWN} more; --json lists them all")
    return lines


def _with_words_for_no_margin(row: ReplyRow) -> ReplyRow:
    """The row with "none" where the worst outage leaves no margin.

    An empty column would be left out, and the intact margin would then seem to be that outage's.
    """
    if row.get("worst_status") and row["least_margin_mvar"] is None:
        return row | {"least_margin_mvar": "none"}
    return row


def _aligned(rows: list[ReplyRow]) -> list[str]:
    """The rows under their column names, aligned right, without columns that hold nothing."""
    names = [name for name in rows[0] if any(row[name] is not None for row in rows)]
    lines = [names]
    for row in rows:
        lines.append([_cell(row[name]) for name in names])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return ["  " + "  ".join(map(str.rjust, cells, widths)).rstrip() for cells in lines]


def _cell(value: object) -> str:
    if value is None:
        return ""
    return f"{value:.5g}" if isinstance(value, float) else str(value)
