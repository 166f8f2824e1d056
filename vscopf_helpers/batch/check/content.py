"""What a file or an output holds once its markup is gone: lines of text, and tables."""

from dataclasses import dataclass, field

Cells = dict[str, str]  # one row of a table, by heading


@dataclass
class Grid:
    """A table of texts. No two of its headings are the same."""

    headings: list[str]
    rows: list[Cells]


@dataclass
class Content:
    """The text and the tables of one file or output. Only a CSV's numbers are not `rounded`."""

    lines: list[str] = field(default_factory=list)
    grids: list[Grid] = field(default_factory=list)
    rounded: bool = True

    def add_line(self, text: str) -> None:
        """Add a line, unless it is blank."""
        if text.strip():
            self.lines.append(single_spaced(text))

    def add_grid(self, headings: list[str], rows: list[list[str]]) -> None:
        """Add a table. A row that is too short gets blanks, and one too long gets new columns."""
        width = max(map(len, [headings, *rows]))
        names: list[str] = []
        for position, heading in enumerate(_padded(headings, width), 1):
            is_distinct = heading and heading not in names
            names.append(heading if is_distinct else f"{heading} #{position}".strip())
        cells = [dict(zip(names, _padded(row, width), strict=True)) for row in rows]
        self.grids.append(Grid(names, cells))


def single_spaced(text: str) -> str:
    """The text without its padding, which changes with the width of a number."""
    return " ".join(text.split())


def _padded(texts: list[str], width: int) -> list[str]:
    blanks = [""] * (width - len(texts))
    return [single_spaced(text) for text in texts] + blanks
