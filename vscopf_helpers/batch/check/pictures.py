"""What a check reads of a picture. Its pixels change with the fonts and with measured times."""

from base64 import b64decode
from io import BytesIO

from matplotlib.image import imread

WHOLE = "[a picture]"
EMPTY = "[an empty or damaged picture]"
MOST_SIZE_RATIO = 1.5  # between two files of one picture; empty axes take far fewer bytes


def describe(data: bytes) -> str:
    """Whether a PDF is whole, or a PNG can be read and has more than one colour."""
    if data.startswith(b"%PDF"):
        return WHOLE if data.rstrip().endswith(b"%%EOF") else EMPTY
    try:
        pixels = imread(BytesIO(data))
    except (OSError, SyntaxError, ValueError):  # Pillow's word for a file that is no PNG
        return EMPTY
    return WHOLE if (pixels != pixels[0, 0]).any() else EMPTY


def describe_base64(text: str) -> str:
    """The same for a picture in a notebook or a page."""
    try:
        return describe(b64decode(text))
    except ValueError:
        return EMPTY


def are_alike(committed: bytes, rerun: bytes) -> bool:
    """Whether both are whole, and of about the same size."""
    smaller, larger = sorted([len(committed), len(rerun)])
    return describe(committed) == describe(rerun) == WHOLE and larger <= MOST_SIZE_RATIO * smaller
