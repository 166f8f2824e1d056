"""A table in Markdown, with its columns lined up so that it also reads as plain text."""

import re

from .column import Column

SHORTEST_RULE = 3  # some renderers need three characters under a heading
MARKUP = re.compile(
    r"""
    [\\`*|<>\[\]$&]
    | (?<![^\W_])_   # an underscore with no letter or digit before it
    | _(?![^\W_])    # or none after it; within a word it starts no emphasis
    """,
    re.VERBOSE,
)


def pipe_table(caption: str, columns: list[Column], escape: bool) -> str:
    """The caption and the table. With `escape`, nothing in their texts is taken for markup."""
    if escape:
        caption = _escaped(caption)
    padded = [_padded(column, escape) for column in columns]
    lines = ["| " + " | ".join(row) + " |" for row in zip(*padded, strict=True)]
    return "\n".join([caption, "", *lines, ""])


def _padded(column: Column, escape: bool) -> list[str]:
    """A column's heading, its rule and its cells, all of one width. Numbers stand to the right."""
    texts = [column.full_heading, *column.cells]
    if escape:
        texts = [_escaped(text) for text in texts]
    width = max(SHORTEST_RULE, *map(len, texts))
    if column.numeric:
        heading, *cells = (text.rjust(width) for text in texts)
        rule = ":".rjust(width, "-")
    else:
        heading, *cells = (text.ljust(width) for text in texts)
        rule = "-" * width
    return [heading, rule, *cells]


def _escaped(text: str) -> str:
    return MARKUP.sub(lambda match: "\\" + match[0], text)
