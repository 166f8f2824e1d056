"""The text of a file, whatever its encoding."""

import codecs

SAMPLE_BYTES = 200  # the first line or two show the encoding
DOS_END_OF_FILE = "\x1a"


def decode(data: bytes) -> str:
    """Text from a file as any editor saves it, with plain line ends."""
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        # Numbers are ASCII in every code page, so only comments and names depend on this guess.
        text = data.decode("cp1252" if encoding == "utf-8-sig" else encoding, errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip(DOS_END_OF_FILE)


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # In UTF-16, half the bytes of ASCII text are zero. A third leaves room for other letters.
    sample = data[:SAMPLE_BYTES]
    if sample.count(0) > len(sample) / 3:
        return "utf-16-be" if sample[0] == 0 else "utf-16-le"
    return "utf-8-sig"
