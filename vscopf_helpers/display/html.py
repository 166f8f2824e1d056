"""Facts, warnings and tables as HTML that takes its colours from the page around it."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from numbers import Integral

import pandas as pd

from .quantities import QUANTITIES, heading, quantity, shown

ROWS_SHOWN = 5  # so that a card fits on the screen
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
    return f"<tr>{''.join(cells)}</tr>"


def table(frame: pd.DataFrame, most: int = ROWS_SHOWN) -> str:
    """The first rows, rounded, under headings with units; without columns that hold nothing."""
    top = frame.head(most).reset_index(drop=frame.index.name is None)  # a named index is shown
    is_blank = (top.isna() | top.astype(object).isin([""])).all()
    top = top.loc[:, ~is_blank]
    headings = [heading(name) for name in top.columns]
    rows = [
        [shown(name, value) for name, value in zip(top.columns, row, strict=True)]
        for row in top.itertuples(index=False)
    ]
    numeric = [pd.api.types.is_numeric_dtype(kind) for kind in top.dtypes]
    rest = f"<div>and {len(frame) - most:,} more</div>" if len(frame) > most else ""
    return grid(headings, rows, numeric) + rest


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
    """Each warning on its own line, beside an orange bar."""
    style = "border-left:3px solid #E69F00;padding-left:.6em;margin:.3em 0"
    return "".join(f'<div style="{style}">Warning: {text(note)}</div>' for note in notes)


class Framed:
    """A whole page, shown in a notebook without its styles reaching the rest."""

    def __init__(self, page: str) -> None:
        self.page = page

    def __repr__(self) -> str:
        return "<A report: open its .html file if it does not show here>"

    def _repr_html_(self) -> str:
        style = f"width:100%;height:42em;border:{RULE};background:white"
        frame = f'<iframe sandbox style="{style}" srcdoc="{escape(self.page)}"></iframe>'
        return (
            f"<div>The report shows in a trusted notebook, and is saved in figures/.{frame}</div>"
        )


def card(
    title: str,
    message: str,
    values: Mapping[str, object],
    notes: Iterable[str],
    tables: Mapping[str, pd.DataFrame | None] | None = None,
) -> str:
    """The summary that an object shows as the last line of a notebook cell."""
    headline = f"<b>{text(title)}</b>"
    if message:
        headline += f": {text(message)}"
    parts = [
        '<div style="display:inline-block;vertical-align:top;margin:.5em 2em 0 0">'
        f"<b>{text(name)}</b>{table(frame)}</div>"
        for name, frame in (tables or {}).items()
        if frame is not None and len(frame)
    ]
    return (
        f'<div style="border:{RULE};border-radius:4px;padding:.6em .9em;max-width:62em">'
        f"<div>{headline}</div>"
        f"{facts(values)}{warnings(notes)}{''.join(parts)}</div>"
    )
