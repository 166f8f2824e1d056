"""A booktabs table for pdflatex, sized for IEEEtran."""

import textwrap
from itertools import groupby

from .column import Column, rows_of
from .latex_text import latex_text

# Widths, in points.
COLUMN_WIDTH = 252  # one of IEEEtran's two columns of text
PAGE_WIDTH = 516  # both of them
LETTER_WIDTH = 4.3  # generous for \footnotesize
GAP = 7  # between two columns of the table
NARROWEST_PARAGRAPH = 60  # about one long word

LONG_TEXT = 36  # letters; a column with a longer text is set as paragraphs, which wrap
SYMBOL_LETTERS = 2  # a heading with symbols is about so much wider than its plain text
MOST_LINES = 30  # in one tabular, so that two fit a page


def tabular(columns: list[Column]) -> str:
    """The table, under a comment that says where in the paper it fits.

    A long table comes in parts, each under the headings, between which a page can break.
    """
    # The columns that wrap share what the others leave of the page.
    fixed_width = sum(_fixed_width(column) for column in columns)
    wrapping = sum(_wraps(column) for column in columns)
    paragraph_width = max((PAGE_WIDTH - fixed_width) / max(wrapping, 1), NARROWEST_PARAGRAPH)

    layout = "".join(_column_type(column, paragraph_width) for column in columns)
    head = [r"\begin{tabular}{@{}" + layout + "@{}}", r"\toprule", *_headings(columns), r"\midrule"]
    foot = [r"\bottomrule", r"\end{tabular}"]
    parts = ["\n".join(head + rows + foot) for rows in _rows_in_parts(columns, paragraph_width)]
    body = "\\par\\medskip\\noindent\n".join(parts)

    if len(parts) > 1:
        place = r"several pages: input it outside a float, in \onecolumn"
    elif wrapping or fixed_width > COLUMN_WIDTH:
        place = "the page's width (table*)"
    else:
        place = "one column"
    style = rf"\footnotesize\tabcolsep={GAP / 2}pt\noindent"
    return f"% In IEEEtran: {place}.\n" + "{" + style + "\n" + body + "}\n"


def _letters(column: Column) -> int:
    """The length of the longest text that is not broken: a cell, or a word of the heading."""
    lengths = [len(cell) for cell in column.cells]
    if column.heading_latex:
        lengths.append(len(column.heading) + SYMBOL_LETTERS)
    else:
        lengths += [len(word) for word in column.heading.split()]
    return max(lengths, default=0)


def _wraps(column: Column) -> bool:
    return not column.numeric and _letters(column) > LONG_TEXT


def _fixed_width(column: Column) -> float:
    if _wraps(column):
        return GAP
    return GAP + LETTER_WIDTH * _letters(column)


def _alignment(column: Column) -> str:
    return "r" if column.numeric else "l"


def _column_type(column: Column, paragraph_width: float) -> str:
    if _wraps(column):
        return f"p{{{paragraph_width:.0f}pt}}"
    return _alignment(column)


def _headings(columns: list[Column]) -> list[str]:
    """The row of headings, under the row of groups if there are any."""
    headings = _row([_heading(column) for column in columns])
    if not any(column.group_latex for column in columns):
        return [headings]
    titles = []
    rules = ""
    first = 1
    for title, members in groupby(column.group_latex for column in columns):
        count = len(list(members))
        last = first + count - 1
        titles.append(rf"\multicolumn{{{count}}}{{c}}{{{title}}}")
        if title:
            rules += rf"\cmidrule(lr){{{first}-{last}}}"
        first = last + 1
    return [_row(titles), rules, headings]


def _heading(column: Column) -> str:
    """A heading that is wider than its column is stacked in several lines."""
    if column.heading_latex:
        text = column.heading_latex
    else:
        lines = textwrap.wrap(column.heading, width=max(_letters(column), 1))
        text = r" \\ ".join(latex_text(line) for line in lines)
    if r"\\" not in text:
        return text
    return r"\begin{tabular}[b]{@{}" + _alignment(column) + "@{}}" + text + r"\end{tabular}"


def _rows_in_parts(columns: list[Column], paragraph_width: float) -> list[list[str]]:
    """The rows, in parts of at most `MOST_LINES` lines. A rule sets the averages apart."""
    parts: list[list[str]] = [[]]
    lines_used = 0
    has_rule = False
    for cells in rows_of(columns):
        row = list(zip(cells, columns, strict=True))
        height = max(_lines(text, column, paragraph_width) for text, column in row)
        if lines_used + height > MOST_LINES:
            parts.append([])
            lines_used = 0
        lines_used += height
        if cells[0] == "average" and not has_rule:
            parts[-1].append(r"\midrule")
            has_rule = True
        parts[-1].append(_row([_cell(text, column) for text, column in row]))
    return parts


def _lines(text: str, column: Column, paragraph_width: float) -> int:
    """About how many lines a cell takes."""
    if not _wraps(column):
        return 1
    return 1 + int(LETTER_WIDTH * len(text) / paragraph_width)


def _cell(text: str, column: Column) -> str:
    if _wraps(column):
        return r"\rightskip=0pt plus 1fil\relax " + latex_text(text)  # ragged right
    # Mathematics gives a number a true minus sign, but would spoil "1e-05" and "inf".
    is_plain_number = column.numeric and text[-1:].isdigit() and "e" not in text
    return f"${text}$" if is_plain_number else latex_text(text)


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"
