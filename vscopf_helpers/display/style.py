"""The house style: IEEE column widths, colours that colour-blind readers can tell apart."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import matplotlib as mpl
import matplotlib.style
from cycler import cycler
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font

from .. import kernel
from ..errors import InputError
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
_own_style: dict[Any, Any] = {}  # the user's, which is laid over the house style


def use_style(style: str) -> None:
    """From now on, lay a Matplotlib style over the house style: a file, a name, or "" for none."""
    settings = read_style(style)
    _own_style.clear()
    _own_style.update(settings)


def read_style(style: str) -> dict[Any, Any]:
    """A style's settings. If it chooses a font for text alone, formulas get that font too."""
    if not style:
        return {}
    path = Path(style).expanduser()
    if path.is_file():
        settings = _settings_in(path)
    elif style in mpl.style.library:
        settings = dict(mpl.style.library[style])
    else:
        raise InputError(f"the style {style!r} is no file, nor the name of one of Matplotlib's")
    if "font.family" in settings:
        with mpl.rc_context(settings):
            font = _installed_font(style)
        shapes = {"rm": font, "it": f"{font}:italic", "bf": f"{font}:bold", "cal": font}
        formulas = {f"mathtext.{shape}": name for shape, name in shapes.items()}
        settings = {"mathtext.fontset": "custom", **formulas, **settings}
    return settings


def _settings_in(path: Path) -> dict[Any, Any]:
    """Matplotlib only logs a line that it cannot use."""
    log = logging.getLogger("matplotlib")
    complaints = BufferingHandler(capacity=sys.maxsize)
    complaints.setLevel(logging.WARNING)
    log.addHandler(complaints)
    try:
        settings = dict(mpl.rc_params_from_file(path, use_default_template=False))
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read the style {path}: {error}") from None
    finally:
        log.removeHandler(complaints)
    if complaints.buffer:
        raise InputError(complaints.buffer[0].getMessage().strip().splitlines()[0])
    return settings


def _installed_font(style: str) -> str:
    """The name of the present font. Matplotlib would take another for one that it lacks."""
    try:
        return get_font(findfont(FontProperties(), fallback_to_default=False)).family_name
    except ValueError:
        wanted = ", ".join(mpl.rcParams["font.family"])
        raise InputError(f"{style}: Matplotlib finds no font {wanted}") from None


@contextmanager
def house_style() -> Iterator[None]:
    """What is drawn within has the house style. Afterwards, `rcParams` are as they were."""
    with mpl.rc_context(STYLE | _own_style):
        yield


def new_figure(
    rows: int = 1, columns: int = 1, width: float = COLUMN, height: float = 2.3, **options: Any
) -> tuple[Figure, Any]:
    """A figure and its axes, as `pyplot.subplots` gives them, but shown only if displayed.

    What is drawn on them later takes its style from `rcParams`. So in a notebook, the house style
    lasts until the cell ends. Elsewhere, draw within `house_style()`.
    """
    if kernel.shell():
        _keep_style_for_this_cell()
    with house_style():
        figure = Figure(figsize=(width, height), layout="constrained")
        return figure, figure.subplots(rows, columns, **options)


def _keep_style_for_this_cell() -> None:
    before = mpl.rcParams.copy()
    mpl.rcParams.update(STYLE | _own_style)
    ours = {
        key: mpl.rcParams[key] for key in STYLE | _own_style if mpl.rcParams[key] != before[key]
    }
    events = kernel.shell().events

    def restore(_: object) -> None:
        events.unregister("post_run_cell", restore)
        # What the user has set in the meantime stays.
        mpl.rcParams.update({key: before[key] for key in ours if mpl.rcParams[key] == ours[key]})

    events.register("post_run_cell", restore)


def rendered(figure: Figure, kind: str, dpi: int | None = None) -> bytes:
    """The figure as a file without a date in it, so that equal figures are equal files."""
    buffer = BytesIO()
    metadata = {"CreationDate": None} if kind == "pdf" else {"Software": None}
    with house_style():  # ticks and embedded fonts are chosen only now
        figure.savefig(buffer, format=kind, dpi=dpi, metadata=metadata)
    return buffer.getvalue()


def save_figure(figure: Figure, stem: Path) -> None:
    """Write the figure as `stem`.pdf and `stem`.png."""
    for kind in ("pdf", "png"):
        write_atomically(stem.with_name(f"{stem.name}.{kind}"), rendered(figure, kind))
