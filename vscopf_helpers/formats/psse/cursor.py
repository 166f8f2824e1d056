"""The lines of a RAW file, one after the other, each split into its fields."""

import re

from ...errors import InputError
from .records import MAX_FIELDS

# An apostrophe inside a name, told from the closing quote by what follows it.
APOSTROPHE = r"""
    '(?=[^\s,/])(?![^']*,\s*')            # 'O'HARE': more text, and the next quote opens no field
  | '(?=\s[^',/]*'(?:\s*[,/]|[^']*$))     # '10' DROP': a blank, and the next quote ends the field
"""
FIELD = re.compile(
    rf"""
    \s*
    (   '[^']*(?:(?:{APOSTROPHE})[^']*)*'   # a text in single quotes,
      | "[^"]*"                             # a text in double quotes,
      | [^\s,/]*                            # or a bare word, which may be empty
    )
    \s* (?:,|/.*)?                          # the comma after it, or a comment to the line's end
    """,
    re.VERBOSE,
)
QUOTED_OR_NONZERO = re.compile(r"['\"]|[-+.0]*[1-9]")


class Cursor:
    """A place in a RAW file: `words` are the fields of the line `number`, which counts from 1.

    Quoted words keep their quotes. Lines that start with `@!` are comments, and are passed over.
    """

    def __init__(self, lines: list[str], number: int) -> None:
        self.lines = lines
        self.words: list[str] = []
        self.number = number - 1
        self.advance()

    @property
    def ended(self) -> bool:
        """Whether the place is beyond the last line."""
        return self.number > len(self.lines)

    def advance(self) -> None:
        """Move to the next line."""
        self.number += 1
        while not self.ended and self.lines[self.number - 1].lstrip().startswith("@!"):
            self.number += 1
        self.words = [] if self.ended else FIELD.findall(self.lines[self.number - 1])
        if len(self.words) > MAX_FIELDS:
            raise InputError(f"line {self.number} has more than {MAX_FIELDS} fields")
        while self.words and not self.words[-1]:
            self.words.pop()

    def seek_data(self) -> bool:
        """Move past blank lines, and tell whether data follow. A lone `Q` ends the data."""
        while not (self.words or self.ended):
            self.advance()
        return not self.ended and self.words not in (["Q"], ["q"])

    def closes_section(self) -> bool:
        """Whether this line is the 0 that ends a section, not a record that starts with a 0."""
        if self.words[0] != "0":
            return False
        return len(self.words) == 1 or not QUOTED_OR_NONZERO.match(self.words[1])

    def take(self) -> list[str]:
        """Return this line's words, and move to the next line."""
        if self.ended:
            raise self.cut_off()
        words = self.words
        self.advance()
        return words

    def cut_off(self) -> InputError:
        """The error for a file that ends where more must follow."""
        return InputError(f"line {len(self.lines)}: the data end early; is the file cut off?")
