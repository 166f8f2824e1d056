"""The house style: IEEE column widths, colours that colour-blind readers can tell apart."""

from io import BytesIO
from pathlib import Path
from typing import Any

import matplotlib as mpl
from cycler import cycler
from matplotlib.figure import Figure

from ..files import write_atomically

# The widths of a column and of a page, in inches.
COLUMN = 3.5
PAGE = 7.16
# Okabe and Ito's palette.
BLUE = "#0072B2"
RED = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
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
    "pdf.fonttype": 42,  # TrueType, as publishers refuse the default Type 3
}


def new_figure(
    rows: int = 1, columns: int = 1, width: float = COLUMN, height: float = 2.3, **options: Any
) -> tuple[Figure, Any]:
    """A figure and its axes, as `pyplot.subplots` gives them, but shown only if displayed.

    This also sets `rcParams` to the house style, since what is drawn later takes its style from
    there. Call it within `matplotlib.rc_context()` to get the old settings back afterwards.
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
    """Write the figure as `stem`.pdf and `stem`.png."""
    for kind in ("pdf", "png"):
        write_atomically(stem.with_name(f"{stem.name}.{kind}"), rendered(figure, kind))
