"""Any text in a form that pdflatex can set without a package."""

import unicodedata

ESCAPES = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # At the start of a row, these two would be read as options of the `\\` before it.
    "[": "{[}",
    "*": "{*}",
}
SET_AS_THEY_ARE = "ßæÆœŒøØłŁı–—‘’“”°±×µ"  # beyond ASCII
# Unicode's combining accents, with LaTeX's command for each.
TEXT_ACCENTS = {
    "\N{COMBINING GRAVE ACCENT}": "`",
    "\N{COMBINING ACUTE ACCENT}": "'",
    "\N{COMBINING CIRCUMFLEX ACCENT}": "^",
    "\N{COMBINING TILDE}": "~",
    "\N{COMBINING MACRON}": "=",
    "\N{COMBINING BREVE}": "u",
    "\N{COMBINING DOT ABOVE}": ".",
    "\N{COMBINING DIAERESIS}": '"',
    "\N{COMBINING RING ABOVE}": "r",
    "\N{COMBINING DOUBLE ACUTE ACCENT}": "H",
    "\N{COMBINING CARON}": "v",
    "\N{COMBINING CEDILLA}": "c",
}
MATH_ACCENTS = {"\N{COMBINING ACUTE ACCENT}": "acute", "\N{COMBINING DIAERESIS}": "ddot"}
GREEK = dict(
    zip(
        "αβγδεζηθικλμνξοπρςστυφχψωΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣΤΥΦΧΨΩ",
        r"""\alpha \beta \gamma \delta \varepsilon \zeta \eta \theta \iota \kappa \lambda \mu \nu
        \xi o \pi \rho \varsigma \sigma \tau \upsilon \varphi \chi \psi \omega A B \Gamma \Delta E Z
        H \Theta I K \Lambda M N \Xi O \Pi P \Sigma T \Upsilon \Phi X \Psi \Omega""".split(),
        strict=True,
    )
)


def latex_text(text: str) -> str:
    """`text`, escaped. A character that pdflatex has no glyph for is shown as [U+4E2D]."""
    composed = unicodedata.normalize("NFC", text)  # a letter and its accents become one character
    return "".join(_character(character) for character in composed)


def _character(character: str) -> str:
    is_printable_ascii = character.isascii() and character.isprintable()
    if is_printable_ascii or character in SET_AS_THEY_ARE:
        return ESCAPES.get(character, character)
    decomposed = unicodedata.normalize("NFD", character)
    letter = decomposed[0]
    accents = decomposed[1:]
    if letter in GREEK and all(accent in MATH_ACCENTS for accent in accents):
        return _greek(letter, accents)
    if letter.isascii() and letter.isalpha() and accents in TEXT_ACCENTS:
        return _command(TEXT_ACCENTS[accents], letter)
    return ESCAPES["["] + f"U+{ord(character):04X}]"


def _greek(letter: str, accents: str) -> str:
    """Without a package, Greek exists only in mathematics."""
    symbol = GREEK[letter]
    for accent in accents:
        symbol = _command(MATH_ACCENTS[accent], symbol)
    return _command("ensuremath", _command("mathrm", symbol))


def _command(name: str, argument: str) -> str:
    return "\\" + name + "{" + argument + "}"
