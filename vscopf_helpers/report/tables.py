"""One table as booktabs LaTeX, Markdown and HTML."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Integral, Number
from typing import cast

import numpy as np
import pandas as pd

from ..batch.outputs import TABLE_MARK
from ..display import html
from .column import Column, rows_of
from .latex import tabular
from .latex_text import latex_text
from .markdown import pipe_table

# A column's heading, its number format and, if it has symbols, its heading in LaTeX.
ColumnFormat = tuple[str, ...]
# The names of neighbouring columns, by the title over them: a text, or (text, LaTeX).
Groups = Mapping[str | tuple[str, str], Sequence[str]]

DEFAULT_NUMBER_FORMAT = ".4g"
AS_GIVEN = "as given"  # a format: two decimals, and as many more as the number has
COLUMNS: dict[str, ColumnFormat] = {
    "plain_cost": ("Plain cost ($/h)", ".2f"),
    "published_sigma_gain": ("Published Δσ (%)", ".2f", r"Published $\Delta\sigma_{\min}$ (\%)"),
    "published_loading_gain": ("Published Δλ (%)", ".2f", r"Published $\Delta\lambda_{\max}$ (\%)"),
    "ac_cost": ("AC cost ($/h)", ".2f"),
    "socp_cost": ("SOCP cost ($/h)", ".2f"),
    "gap": ("OG (%)", ".2f"),
    "threshold": ("t", AS_GIVEN, r"$\underline{t}$"),
    "c_index_min": ("Least C-index", ".4f", r"$\min_i C_i$"),
    "loading_gain": ("Δλ (%)", ".2f", r"$\Delta\lambda_{\max}$ (\%)"),
    "sigma_gain": ("Δσ (%)", ".2f", r"$\Delta\sigma_{\min}$ (\%)"),
    "ds": ("DS (%)", ".2f"),
}


@dataclass
class Table:
    """A frame with its caption, which shows itself in a notebook.

    `columns` adds to the headings and formats in `COLUMNS`. `groups` puts a title over
    neighbouring columns. A `Decimal` keeps its own digits, as a published number should.
    """

    frame: pd.DataFrame
    caption: str
    columns: dict[str, ColumnFormat]
    groups: Groups = field(default_factory=dict)

    def markdown(self, escape: bool = True) -> str:
        """The caption and the table as Markdown or, without `escape`, as text for a terminal."""
        return pipe_table(self.caption, self._as_text(), escape)

    def latex(self) -> str:
        """The table for `\\input`, with its caption as a comment. It needs the booktabs package."""
        return f"% {_one_line(self.caption)}\n{tabular(self._as_text())}"

    def _repr_mimebundle_(self, **_: object) -> tuple[dict[str, str], dict[str, object]]:
        columns = self._as_text()
        headings = [column.full_heading for column in columns]
        numeric = [column.numeric for column in columns]
        grid = html.grid(headings, rows_of(columns), numeric)
        data = {
            "text/html": f"<p>{html.text(self.caption)}</p>{grid}",
            "text/plain": self.markdown(escape=False),
        }
        return data, {TABLE_MARK: {}}  # the mark by which `vscopf reproduce` finds tables

    def _as_text(self) -> list[Column]:
        return [self._column(name, values) for name, values in self.frame.items()]

    def _column(self, name: str, values: pd.Series) -> Column:
        default = (name.replace("_", " ").capitalize(), DEFAULT_NUMBER_FORMAT)
        heading, number_format, *latex = self.columns.get(name) or COLUMNS.get(name, default)
        group, group_latex = self._group(name)
        return Column(
            heading=heading,
            heading_latex="".join(latex),
            group=group,
            group_latex=group_latex,
            cells=[_cell(value, number_format) for value in values.astype(object)],
            numeric=all(isinstance(value, Number) for value in values.dropna()),
        )

    def _group(self, name: str) -> tuple[str, str]:
        """The title over a column, as text and as LaTeX. Both are empty if it has none."""
        for title, names in self.groups.items():
            if name in names:
                return (title, latex_text(title)) if isinstance(title, str) else title
        return "", ""


def beside(ours: pd.DataFrame, paper: pd.DataFrame) -> pd.DataFrame:
    """Each case's row, followed by the published one where there is one."""
    rows = []
    for row in ours.to_dict("records"):
        case = row["case"]
        rows.append({"source": "ours", **row})
        if case in paper.index:
            rows.append({"case": case, "source": "paper", **paper.loc[case]})
    return pd.DataFrame(rows, columns=["case", "source", *ours.columns.drop("case")])


def with_average(frame: pd.DataFrame, columns: Iterable[str]) -> pd.DataFrame:
    """The frame with a last row of averages. A column in which a case has no value gets none."""
    means = frame[list(columns)].astype(float).mean(skipna=False)
    return pd.DataFrame([*frame.to_dict("records"), {"case": "average", **means}])


def _cell(value: object, number_format: str) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, str | Integral | Decimal):
        return _one_line(str(value))
    if number_format == AS_GIVEN:
        return np.format_float_positional(round(cast(float, value), 8), min_digits=2)
    return format(value, "z" + number_format)  # "z" writes -0.00 as 0.00


def _one_line(text: str) -> str:
    return " ".join(text.split())
