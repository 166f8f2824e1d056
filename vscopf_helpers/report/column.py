"""One column of a table as text, which is what LaTeX, Markdown and HTML start from."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Column:
    """A column's headings, and its cells with their numbers already formatted."""

    heading: str
    heading_latex: str  # empty unless the heading has symbols
    group: str  # a heading over this column and its neighbours; empty if there is none
    group_latex: str
    cells: list[str]
    numeric: bool

    @property
    def full_heading(self) -> str:
        """The group and the heading as one text, for a format with a single row of headings."""
        return ", ".join(text for text in (self.group, self.heading) if text)


def rows_of(columns: list[Column]) -> list[tuple[str, ...]]:
    """The cells, row by row."""
    return list(zip(*(column.cells for column in columns), strict=True))
