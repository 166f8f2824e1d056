"""Read the text and the tables of HTML: a card, a table, a DataFrame or a whole report."""

from html.parser import HTMLParser
from itertools import zip_longest

from .content import Content
from .pictures import describe_base64

# A line ends only where the next begins, which keeps a card's value beside its label.
LINE_STARTS = ("div", "p", "br", "li", "table", "h1", "h2", "h3", "title")
NOT_SHOWN = ("style", "script")


def read_html(text: str) -> Content:
    """What a reader sees of the HTML, and of any page framed in it."""
    content = Content()
    _Reader(content).read(text)
    return content


class _Reader(HTMLParser):
    """Adds each line and table to `content` as it ends."""

    def __init__(self, content: Content) -> None:
        super().__init__()
        self.content = content
        self.text = ""  # of the line or the cell that is being read
        self.span = 1  # of that cell, in columns
        self.rows: list[list[str]] = []
        self.heading_rows = 0

    def read(self, text: str) -> None:
        self.feed(text)
        self.close()
        self._end_line()

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        attributes = dict(attrs)
        is_in_table = bool(self.rows)
        if tag in LINE_STARTS + NOT_SHOWN and not is_in_table:
            self._end_line()
        elif tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.text = ""
            self.span = int(attributes.get("colspan") or 1)
        elif tag == "img":
            self.text += describe_base64((attributes.get("src") or "").partition("base64,")[2])
        elif tag == "iframe":
            _Reader(self.content).read(attributes.get("srcdoc") or "")

    def handle_endtag(self, tag: str) -> None:
        if tag in NOT_SHOWN:
            self.text = ""
        elif tag in ("td", "th") and self.rows:
            self.rows[-1] += [self.text] * self.span
            self.text = ""
        elif tag == "thead":
            self.heading_rows = len(self.rows)
        elif tag == "table":
            self._end_table()
        elif tag in LINE_STARTS:
            self.text += " "

    def handle_data(self, data: str) -> None:
        self.text += data

    def _end_line(self) -> None:
        self.content.add_line(self.text)
        self.text = ""

    def _end_table(self) -> None:
        stacks = zip_longest(*self.rows[: self.heading_rows], fillvalue="")
        headings = [", ".join(filter(None, stack)) for stack in stacks]
        # pandas writes an outer index only in the first of its rows, so the others start late.
        body = [[""] * (len(headings) - len(row)) + row for row in self.rows[self.heading_rows :]]
        self.content.add_grid(headings, body)
        self.rows = []
        self.heading_rows = 0
