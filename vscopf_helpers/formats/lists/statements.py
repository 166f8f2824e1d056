"""The lines of PSS/E's .con and .sub files, without comments and with one spelling a keyword."""

import re
from dataclasses import dataclass
from functools import lru_cache

from .drafts import stop_at_time_limit

# A quotation mark closes a word only at the word's end: names such as 'O'HARE' occur.
WORD = re.compile(
    r"""(?P<quote>['"])(?P<quoted>.{0,200}?)(?P=quote)(?=[\s,/]|$)"""
    r"""|(?P<comment>(/|@?!|\#\s).*)"""
    r"""|(?P<bare>[^\s,'"/]+)"""
)
COMMENT_OR_RULE = re.compile(r"\s*(COM\b|COMMENT\b|#)|[\W_]*$", re.IGNORECASE)
STRAIGHT_QUOTES = str.maketrans("‘’“”", "''\"\"")

# Each keyword that the patterns use, and the words that mean the same.
SYNONYMS = {
    "OPEN": "TRIP DISCONNECT REMOVE",
    "BRANCH": "BRANCHES LINE LINES",
    "TIE": "TIES",
    "UNIT": "UNITS MACHINE",
    "GENERATION": "GENERATOR GENERATORS",
    "CIRCUIT": "CKT CCT CK",
    "CHANGE": "ALTER MODIFY",
    "INCREASE": "RAISE",
    "DECREASE": "REDUCE",
    "SUBSYSTEM": "SYSTEM",
    "BUSES": "BUSRANGE",
}
OTHER_KEYWORDS = """
    CONTINGENCY END FROM BUS THREEWINDING SET MOVE LOAD PERCENT DISPATCH SINGLE DOUBLE BUSDOUBLE
    PARALLEL SKIP CATEGORY JOIN AREA AREAS ZONE ZONES OWNER OWNERS KVRANGE PARTICIPATE
"""
# From every accepted spelling to its keyword.
KEYWORDS = {word: word for word in [*SYNONYMS, *OTHER_KEYWORDS.split()]}
KEYWORDS |= {word: keyword for keyword, words in SYNONYMS.items() for word in words.split()}
BEFORE_A_NAME = ("CONTINGENCY", "SUBSYSTEM", "CIRCUIT", "CATEGORY")  # a name is never mended
SHORTEST_ABBREVIATION = 3  # ids have up to two characters
SHORTEST_MENDED = 6  # in a shorter keyword one letter changes the meaning: LOAD and LOADQ


@dataclass(slots=True)
class Statement:
    """A line's `words` as written, and as `text`: capitals, single blanks, and keywords in full.

    In `text`, the blanks within a quoted word are underscores.
    """

    line: int
    words: list[str]
    text: str
    quoted: list[bool]  # for each of `words`

    @property
    def keyword(self) -> str:
        """The first word of `text`."""
        return self.text.partition(" ")[0]

    def __str__(self) -> str:
        return f"`{' '.join(self.words)[:70]}`"


def statements(text: str) -> list[Statement]:
    """The lines that say something."""
    found = []
    for number, line in enumerate(text.translate(STRAIGHT_QUOTES).split("\n"), 1):
        stop_at_time_limit()
        if COMMENT_OR_RULE.match(line):
            continue
        matches = [match for match in WORD.finditer(line) if not match["comment"]]
        words = [(match["bare"] or match["quoted"]).strip() for match in matches]
        quoted = [match["bare"] is None for match in matches]
        if any(words):
            spelt = _spelt_out(words, quoted)
            found.append(Statement(line=number, words=words, text=spelt, quoted=quoted))
    return found


def _spelt_out(words: list[str], quoted: list[bool]) -> str:
    """The `text` of a statement with these words."""
    spelt: list[str] = []
    for word, is_quoted in zip(words, quoted, strict=True):
        is_name = is_quoted or (bool(spelt) and spelt[-1] in BEFORE_A_NAME)
        if is_name:
            spelt.append("_".join(word.upper().split()) or "_")
        elif word.isalpha():
            spelt.append(_keyword(word.upper()))
        else:
            spelt.append(word.upper())
    return " ".join(spelt)


@lru_cache(maxsize=1024)
def _keyword(word: str) -> str:
    """The one keyword that a word shortens or misspells, or else the word itself."""
    if word in KEYWORDS or len(word) < SHORTEST_ABBREVIATION:
        return KEYWORDS.get(word, word)
    meant = {keyword for known, keyword in KEYWORDS.items() if known.startswith(word)}
    if not meant:
        meant = {keyword for known, keyword in KEYWORDS.items() if _is_slip(word, known)}
    return meant.pop() if len(meant) == 1 else word


def _is_slip(word: str, keyword: str) -> bool:
    """Whether letters are swapped or, in a long keyword, one is missing, added or wrong."""
    if abs(len(word) - len(keyword)) > 1:
        return False
    if len(keyword) < SHORTEST_MENDED:
        return word[0] == keyword[0] and sorted(word) == sorted(keyword)
    return bool(_less_a_letter(word) & _less_a_letter(keyword))


def _less_a_letter(word: str) -> set[str]:
    """The word itself, and each word that lacks one of its letters."""
    return {word[:k] + word[k + 1 :] for k in range(len(word) + 1)}
