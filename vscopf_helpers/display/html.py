"""Facts, warnings and tables as HTML that takes its colours from the page around it."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from numbers import Integral
from urllib.parse import quote

import pandas as pd

from ..errors import counted
from .quantities import QUANTITIES, heading, quantity, shown
from .worst_outages import FAILS, tally

ROWS_SHOWN = 5  # so that a card fits on the screen
WARNINGS_SHOWN = 8  # a list may give thousands, which must not bury what follows
RULE = "1px solid rgba(128,128,128,.4)"


def text(value: object) -> str:
    """A value as HTML that shows it literally.

    Each dollar sign gets an element of its own, so that a notebook sees no formula between two.
    """
    return escape(str(value)).replace("$", "<span>$</span>")


def grid(headings: Sequence[str], rows: Iterable[Sequence[str]], numeric: Sequence[bool]) -> str:
    """A table of ready texts. The columns that are `numeric` are aligned to the right."""
    sides = ["right" if is_number else "left" for is_number in numeric]
    head = _row("th", headings, sides)
    body = "".join(_row("td", row, sides) for row in rows)
    return f'<table style="margin:.2em 0"><thead>{head}</thead><tbody>{body}</tbody></table>'


def _row(tag: str, texts: Sequence[str], sides: Sequence[str]) -> str:
    cells = [
        f'<{tag} style="text-align:{side}">{text(cell)}</{tag}>'
        for cell, side in zip(texts, sides, strict=True)
    ]
    opening = '<tr class="fails" style="font-weight:bold">' if FAILS in texts else "<tr>"
    return f"{opening}{''.join(cells)}</tr>"


def table(frame: pd.DataFrame, most: int = ROWS_SHOWN) -> str:
    """Every row, rounded, under headings with units. Those after the first `most` are folded."""
    frame = frame.reset_index(drop=frame.index.name is None)  # a named index is shown
    first = frame.iloc[:most]
    rest = frame.iloc[most:]
    if rest.empty:
        return _rows(first)
    summary = counted(len(rest), "more row")
    if "verdict" in rest:
        summary += f": {tally(rest.verdict)}"
    return _rows(first) + _folded(summary, _rows(rest))


def _rows(frame: pd.DataFrame) -> str:
    """Without the columns that hold nothing. If the table is too wide, it scrolls by itself."""
    if frame.empty:
        return ""
    is_blank = (frame.isna() | frame.astype(object).isin([""])).all()
    frame = frame.loc[:, ~is_blank]
    headings = [heading(name) for name in frame.columns]
    rows = [
        [shown(name, value) for name, value in zip(frame.columns, row, strict=True)]
        for row in frame.itertuples(index=False)
    ]
    numeric = [
        pd.api.types.is_numeric_dtype(frame[name]) or bool(quantity(name).unit)
        for name in frame.columns
    ]
    return f'<div class="rows" style="overflow-x:auto">{grid(headings, rows, numeric)}</div>'


def _folded(summary: str, content: str) -> str:
    style = "display:list-item;cursor:pointer"  # some notebooks hide the triangle otherwise
    return f'<details><summary style="{style}">{text(summary)}</summary>{content}</details>'


def facts(values: Mapping[str, object]) -> str:
    """The known values side by side, each under its name."""
    known = [_fact(name, value) for name, value in values.items() if value is not None]
    return f"<div>{''.join(known)}</div>"


def _fact(name: str, value: object) -> str:
    kind = quantity(name)
    is_count = isinstance(value, Integral) and name not in QUANTITIES
    number = f"{value:,}" if is_count else shown(name, value)
    return (
        '<div style="display:inline-block;margin:.3em 1.6em .3em 0">'
        f'<div style="opacity:.75;font-size:90%">{text(kind.label)}</div>'
        f"<b>{text(number)}</b> {text(kind.unit)}</div>"
    )


def warnings(notes: Iterable[str]) -> str:
    """Each warning on its own line, beside an orange bar. All but the first few are folded."""
    style = "border-left:3px solid #E69F00;padding-left:.6em;margin:.3em 0"
    lines = [f'<div style="{style}">Warning: {text(note)}</div>' for note in notes]
    first = "".join(lines[:WARNINGS_SHOWN])
    rest = lines[WARNINGS_SHOWN:]
    return first + _folded(counted(len(rest), "more warning"), "".join(rest)) if rest else first


class Framed:
    """A whole page, shown in a notebook without its styles reaching the rest."""

    def __init__(self, page: str, link: str) -> None:
        self.page = page
        self.link = link

    def __repr__(self) -> str:
        return f"<A report, saved as {self.link}>"

    def _repr_html_(self) -> str:
        style = f"width:100%;height:42em;border:{RULE};background:white"
        frame = f'<iframe sandbox style="{style}" srcdoc="{escape(self.page)}"></iframe>'
        link = f'<a href="{quote(self.link)}">{text(self.link)}</a>'
        return f"<div>Saved as {link}. It shows here only in a trusted notebook.{frame}</div>"


def card(
    title: str,
    message: str,
    values: Mapping[str, object],
    notes: Iterable[str],
    tables: Mapping[str, pd.DataFrame | None] | None = None,
    footnote: str = "",
) -> str:
    """The summary that an object shows as the last line of a notebook cell."""
    headline = f"<b>{text(title)}</b>"
    if message:
        headline += f": {text(message)}"
    parts = [
        '<div style="display:inline-block;vertical-align:top;max-width:100%;margin:.5em 2em 0 0">'
        f"<b>{text(name)}</b>{table(frame)}</div>"
        for name, frame in (tables or {}).items()
        if frame is not None and len(frame)
    ]
    if footnote:
        parts.append(f"<div>{text(footnote)}</div>")
    return (
        f'<div style="border:{RULE};border-radius:4px;padding:.6em .9em;max-width:62em">'
        f"<div>{headline}</div>"
        f"{facts(values)}{warnings(notes)}{''.join(parts)}</div>"
    )
