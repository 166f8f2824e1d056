"""Cutting MATLAB text into statements, and a table into rows, each with its line number."""

import re
from collections.abc import Iterator

from ...errors import InputError

# No possessive quantifiers or atomic groups in any pattern: Python 3.11.2 gets them wrong.
# A ' after a name, a closing bracket, a dot or another ' is a transpose, and opens no string.
SINGLE_QUOTED = r"'(?<![\w)\]}.']')[^'\n]*(?:''[^'\n]*)*'(?!')"
DOUBLE_QUOTED = r'"[^"\n]*(?:""[^"\n]*)*"(?!")'
STRING = f"{SINGLE_QUOTED}|{DOUBLE_QUOTED}"

# These patterns match a string as a whole, so that the marks inside it are passed over.
COMMENT = re.compile(rf"(?P<string>{STRING})|(?P<continuation>\.\.\.).*|[%#].*")
BRACKET = re.compile(rf"{STRING}|[][(){{}}]")
BRACKET_OR_SEPARATOR = re.compile(rf"{BRACKET.pattern}|[;,\n][;,\s]*")
ROW_WITH_STRINGS = re.compile(rf"""(?:{STRING}|[^;'"]+|['"])+""")

CONTINUED = "\v"  # stands for `...` and its line break, so that lines can still be counted


def split_statements(text: str) -> Iterator[tuple[int, str]]:
    """Each statement without its comments, and the line on which it starts."""
    text = _without_comments(text) + "\n"
    line = 1
    start = 0  # of the present statement
    position = 0
    depth = 0  # of brackets; within them, no separator ends a statement
    while found := (BRACKET if depth else BRACKET_OR_SEPARATOR).search(text, position):
        mark = found[0]
        position = found.end()
        if mark in "([{":
            depth += 1
        elif mark in ")]}":
            depth -= 1
            if depth < 0:
                line += count_lines(text[start:position])
                raise InputError(f"line {line}: `{mark}` closes nothing")
        elif mark[0] in ";,\n":
            statement = text[start : found.start()].strip()
            if statement:
                yield line, statement
            line += count_lines(text[start:position])
            start = position
    if depth:
        raise InputError(
            f"line {line}: a bracket opened here is never closed; is the file cut off?"
        )


def is_table(value: str) -> bool:
    """Whether the text is a cell array, or a matrix with no other inside it."""
    ends = value[0] + value[-1]
    if ends == "[]":
        inner = BRACKET.finditer(value, 1, len(value) - 1)
        return not any(found[0] in "[]" for found in inner)
    return ends == "{}"


def split_rows(table: str, line: int) -> Iterator[tuple[int, str]]:
    """Each row of a matrix or cell array whose bracket opens on `line`, and the row's own line."""
    for text in table[1:-1].split("\n"):
        has_strings = "'" in text or '"' in text
        rows = ROW_WITH_STRINGS.findall(text) if has_strings else text.split(";")
        for row in rows:
            if row and not row.isspace():
                yield line, row
        line += 1 + text.count(CONTINUED)


def count_lines(text: str) -> int:
    """The line breaks in a piece of a statement, including those after `...`."""
    return text.count("\n") + text.count(CONTINUED)


def _without_comments(text: str) -> str:
    """The text with as many lines as before, but with each `...` turned into `CONTINUED`."""
    kept = []
    depth = 0  # of block comments, which may be nested
    for number, line in enumerate(text.replace(CONTINUED, " ").split("\n"), 1):
        mark = line.strip()
        if mark in ("%{", "#{"):
            depth += 1
            opened_on = number
        if depth:
            if mark in ("%}", "#}"):
                depth -= 1
            line = ""
        elif "%" in line or "#" in line or "..." in line:  # much quicker than the pattern
            line = COMMENT.sub(_what_stays, line)
        kept.append(line if line.endswith(CONTINUED) else line + "\n")
    if depth:
        raise InputError(f"line {opened_on}: a block comment is never closed; is the file cut off?")
    return "".join(kept)


def _what_stays(found: re.Match[str]) -> str:
    if found["continuation"]:
        return CONTINUED
    return found["string"] or ""
