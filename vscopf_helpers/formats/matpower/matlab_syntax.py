"""MATLAB expressions respelled as Python, so that `ast` can parse them. Nothing is executed.

MATLAB      Python
a .* b      a @ b          of the same precedence as *
a ./ b      a % b          of the same precedence as /
a ^ b       a ** b
[a b]       [a,b]
m(:, 2:n)   m(..., (2,n))
"""

import ast
import re

from .matlab_scope import CHARACTER_WORK, NotUnderstood, Scope
from .matlab_statements import STRING

MAX_EXPRESSION_LENGTH = 2000  # characters; Python's parser needs much memory for each
OPERATOR_SPELLINGS = {".*": "@", "./": "%", "^": "**"}
WHOLE_AXIS = re.compile(r"(?<=[(,]) ?: ?(?=[,)])")
RANGE = re.compile(r"(?<=[(,]) ?(\w+) ?: ?(\w+) ?(?=[,)])")

# Python reads these spellings differently from MATLAB, or alone reads them.
FOREIGN = re.compile(
    r"""
    [^\w\s.,:+\-*/^()\[\]]                     # a character that arithmetic has no use for
    | \*\* | \.\.\.
    | \^[^*/,]*\^                              # a^b^c, which MATLAB groups from the left
    | (?<![\w.])[\d.]+([eE]\d+)?([^\W\deE]|el) # a number that runs into a word: 0x1, 1_0, 1else
    """,
    re.VERBOSE,
)
SUM_AFTER_BRACKET = re.compile(r"\) ?[-+]")

QUOTED = re.compile(STRING)
MISSING_VALUE = re.compile(r",\s*,")
BLANKS = re.compile(rf"({STRING})|\s+")
# A sign is an operator only if a blank follows it.
SPACED_OPERATOR = re.compile(rf"({STRING})| ?(\.?[*/^]) ?| ?([-+]) ")
ROW_ELEMENT = re.compile(rf"{STRING}|(?:\([^()]*\)|[^\s,])+")


def parse(text: str, scope: Scope) -> ast.expr:
    """The syntax tree of an expression, in the Python spelling above."""
    scope.spend(CHARACTER_WORK * len(text))
    text = " ".join(text.split())
    if len(text) > MAX_EXPRESSION_LENGTH or _is_foreign(text):
        raise NotUnderstood
    if "[" in text:
        text = re.sub(r"\[([^][]*)\]", lambda row: _python_list(row[1], scope), text)
    for matlab, python in OPERATOR_SPELLINGS.items():
        text = text.replace(matlab, python)
    if ":" in text:
        text = WHOLE_AXIS.sub("...", text)
        text = RANGE.sub(r"(\1,\2)", text)
    try:
        return ast.parse(text, mode="eval").body
    except (SyntaxError, MemoryError):
        raise NotUnderstood from None


def split_elements(row: str, scope: Scope) -> list[str]:
    """The elements of a row. As in MATLAB, `1 - 2` is one element and `1 -2` is two."""
    if QUOTED.fullmatch(row):
        return [row]
    scope.spend(2 * CHARACTER_WORK * len(row))
    if MISSING_VALUE.search(QUOTED.sub("0", row)):
        raise NotUnderstood("a value is missing between two commas")
    # Outside strings, shorten runs of blanks and drop those around operators. The rest separate.
    row = BLANKS.sub(lambda found: found[1] or " ", row)
    row = SPACED_OPERATOR.sub(lambda found: found[1] or found[2] or found[3], row)
    return ROW_ELEMENT.findall(row)


def _is_foreign(text: str) -> bool:
    # In `(a^2) + b^2` the powers are no chain. A comma in place of `) +` shows that.
    terms = SUM_AFTER_BRACKET.sub(",", text)
    return not text.isascii() or bool(FOREIGN.search(terms))


def _python_list(row: str, scope: Scope) -> str:
    return "[" + ",".join(split_elements(row, scope)) + "]"
