"""Read CSV, and the Markdown and LaTeX that `report` writes."""

import csv
import re
from itertools import groupby, zip_longest

from .content import Content

MARKDOWN_RULE = re.compile(r"[-:| ]+")  # the line under a table's headings
LATEX_COMMENT = re.compile(r"(?<!\\)%.*|(?<=\\\\)%.*")
# The lines that typeset no content. They change with the width of a time.
LATEX_LAYOUT = re.compile(
    r"\{\\footnotesize\\tabcolsep=[\d.]+pt\\noindent"
    r"|\\begin\{tabular\}\{@\{\}([lr]|p\{\d+pt\})+@\{\}\}"
    r"|(\\cmidrule\(lr\)\{\d+-\d+\})+"
    r"|\\bottomrule"
    r"|\\end\{tabular\}(\}|\\par\\medskip\\noindent)"
)
LATEX_GROUP = re.compile(r"\\multicolumn\{(\d+)\}\{c\}\{(.*)\}")
LATEX_STACK = re.compile(r"\\begin\{tabular\}\[b\]\{@\{\}[lr]@\{\}\}|\\end\{tabular\}|\\\\")
LATEX_CELL_MARKUP = re.compile(r"(?<!\\)\$|\\rightskip=0pt plus 1fil\\relax")
LATEX_ESCAPE = re.compile(r"\\([&%$#_{}])")


def read_csv(text: str) -> Content:
    """One table, whose numbers have all their digits."""
    content = Content(rounded=False)
    rows = list(csv.reader(text.splitlines()))
    if rows:
        content.add_grid(rows[0], rows[1:])
    return content


def read_text(text: str) -> Content:
    """Plain text or Markdown, with any pipe tables in it."""
    content = Content()
    for has_pipes, group in groupby(text.splitlines(), key=lambda line: line.startswith("| ")):
        lines = list(group)
        if has_pipes and len(lines) > 1 and MARKDOWN_RULE.fullmatch(lines[1]):
            content.add_grid(_pipe_cells(lines[0]), [_pipe_cells(line) for line in lines[2:]])
        else:
            for line in lines:
                content.add_line(line)
    return content


def read_latex(text: str) -> Content:
    """The caption, the table with its parts joined, and all else that would be typeset."""
    caption, *lines = text.splitlines() or [""]
    content = Content()
    content.add_line(caption)
    heads: list[list[list[str]]] = []  # each part repeats the headings
    body: list[list[str]] = []
    section = body
    for line in (LATEX_COMMENT.sub("", line).strip() for line in lines):
        if line == r"\toprule":
            section = []
            heads.append(section)
        elif line == r"\midrule":
            section = body
        elif line.endswith(r"\\"):
            section.append(line.removesuffix(r"\\").split(" & "))
        elif not LATEX_LAYOUT.fullmatch(line):
            content.add_line(line)

    head = heads[0] if heads else []
    # Above the headings there is room only for the titles of groups.
    titles = [row for row in head[:-1] if LATEX_GROUP.fullmatch(row[0].strip())]
    expected = titles[:1] + head[-1:]
    body += [row for part in heads for row in part if row not in expected]
    headings = _latex_headings(expected) if expected else []
    content.add_grid(headings, [list(map(_without_latex, row)) for row in body])
    return content


def _pipe_cells(line: str) -> list[str]:
    return line.removeprefix("| ").removesuffix(" |").split(" | ")


def _latex_headings(head: list[list[str]]) -> list[str]:
    """Each column's heading, after the title of its group if it has one."""
    titles = []
    for group in filter(None, map(LATEX_GROUP.fullmatch, map(str.strip, head[0]))):
        titles += [group[2]] * int(group[1])
    pairs = zip_longest(titles, head[-1], fillvalue="")
    headings = [", ".join(filter(None, pair)) for pair in pairs]
    return [_without_latex(LATEX_STACK.sub("", heading)) for heading in headings]


def _without_latex(cell: str) -> str:
    return LATEX_ESCAPE.sub(r"\1", LATEX_CELL_MARKUP.sub("", cell))
