"""The house style: IEEE column widths, colours that colour-blind readers can tell apart."""

from io import BytesIO
from pathlib import Path
from typing import Any

import matplotlib as mpl
from cycler import cycler
from matplotlib.figure import Figure

from ..files import write_atomically

COLUMN, PAGE = 3.5, 7.16  # inches
# Okabe and Ito's palette.
BLUE, RED, GREEN, ORANGE, PURPLE, SKY = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
)
GREY = "#666666"
STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=[BLUE, RED, GREEN, ORANGE, PURPLE, SKY]),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.titlesize": 8,
    "axes.formatter.useoffset": False,
    "font.family": "STIXGeneral",  # ships with Matplotlib, and matches IEEE's Times
    "mathtext.fontset": "stix",
    "font.size": 8,
    "legend.frameon": False,
    "legend.fontsize": 7,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "image.cmap": "viridis",
    "figure.dpi": 150,
    "savefig.dpi": 300,
    "pdf.fonttype": 42,
}


def new_figure(
    rows: int = 1, columns: int = 1, width: float = COLUMN, height: float = 2.3, **options: Any
) -> tuple[Figure, Any]:
    """A figure and its axes. Pyplot does not know it, so it shows only where it is displayed.

    What is drawn on it later takes its style from `rcParams`, so this switches them to the house
    style. Within `matplotlib.rc_context()`, as in the package's own pictures, that does not last.
    """
    mpl.rcParams.update(STYLE)
    figure = Figure(figsize=(width, height), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def rendered(figure: Figure, kind: str, dpi: int = 300) -> bytes:
    """The figure as a file without a date in it, so that equal figures are equal files."""
    buffer = BytesIO()
    metadata = {"CreationDate": None} if kind == "pdf" else {"Software": None}
    with mpl.rc_context(STYLE):  # ticks and embedded fonts are chosen only now
        figure.savefig(buffer, format=kind, dpi=dpi, metadata=metadata)
    return buffer.getvalue()


def save_figure(figure: Figure, stem: Path) -> None:
    for kind in ("pdf", "png"):
        write_atomically(stem.with_name(f"{stem.name}.{kind}"), rendered(figure, kind))
