"""A report as text for people."""

from typing import Any

from ..display.quantities import QUANTITIES, shown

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


def summary(report: dict[str, Any]) -> str:
    if "cases" in report:
        sizes = zip(report["cases"], report["buses"], strict=True)
        return "\n".join(f"{name:<40}{buses:>7,} buses" for name, buses in sizes)
    if "case" not in report:
        return ""
    lines = [f"{report['case']}: {report['status']} ({report['message']})"]
    for key, (label, _, unit) in QUANTITIES.items():
        if report.get(key) is not None:
            lines.append(f"  {label:<25}{shown(key, report[key])} {unit}".rstrip())
    lines += [f"  {report['verdict']}"] if "verdict" in report else []
    lines += [f"  Not secured: {', '.join(report['unsecured'])}"] if report.get("unsecured") else []
    for key, title in TABLES.items():
        if rows := report.get(key):
            if key == "reactive_margins":
                rows = [_with_words_for_no_margin(row) for row in rows]
            lines += ["", title, *_table(rows[:ROWS_SHOWN])]
            if len(rows) > ROWS_SHOWN:
                lines.append(f"  and {len(rows) - ROWS_SHOWN} more; --json lists them all")
    return "\n".join(lines)


def _with_words_for_no_margin(row: dict[str, Any]) -> dict[str, Any]:
    """An empty column is left out, which would put the intact margin beside the worst outage."""
    if row.get("worst_status") and row["least_margin_mvar"] is None:
        return row | {"least_margin_mvar": "none"}
    return row


def _table(rows: list[dict[str, Any]]) -> list[str]:
    def text(value: Any) -> str:
        return "" if value is None else f"{value:.5g}" if isinstance(value, float) else str(value)

    keys = [key for key in rows[0] if any(row[key] is not None for row in rows)]
    cells = [keys, *([text(row[key]) for key in keys] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  " + "  ".join(map(str.rjust, row, widths)).rstrip() for row in cells]
