"""What a command replies, and that as text for people."""

from textwrap import wrap
from typing import Any

from ..display.quantities import QUANTITIES, shown
from ..statuses import Status
from .tables import WIDTH, table_lines

Reply = dict[str, Any]  # what --json prints; it always has a "status"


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
    return "\n".join(_summary_lines(reply) + table_lines(reply))


def _summary_lines(reply: Reply) -> list[str]:
    lines = [f"{reply['case']}: {reply['status']} ({reply['message']})"]
    lines += _verdict_lines(reply)
    for key, (label, _, unit) in QUANTITIES.items():
        value = reply.get(f"{key}_label") or reply.get(key)
        if value is not None:
            lines.append(f"  {label:<25}{shown(key, value)} {unit}".rstrip())
    if reply.get("unsecured"):
        lines.append(f"  Not secured: {', '.join(reply['unsecured'])}")
    return lines


def _verdict_lines(reply: Reply) -> list[str]:
    if "verdict" not in reply:
        return []
    lines = [""]
    for paragraph in reply["verdict"].splitlines():
        lines += wrap(
            paragraph, WIDTH, initial_indent="  ", subsequent_indent="    ", break_on_hyphens=False
        )
    return [*lines, ""]
