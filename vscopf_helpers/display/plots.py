"""The pictures that results draw of themselves. Drawing again on the same axes adds a series."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

import matplotlib as mpl
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from .style import STYLE, rendered

LINE_STYLES = ("-", "--", "-.", ":")
MARKERS = ("o", "s", "^", "v")
LONGEST_LEVEL_NUMBER = 999  # longer bus numbers stand upright, or they would overlap
# A picture of the report, which takes half the width of a page.
PNG_SIZE = (4, 3)  # inches
PNG_DPI = 200


@contextmanager
def canvas(ax: Axes | None, title: str, size: tuple[float, float] = (4.2, 2.6)) -> Iterator[Axes]:
    """The caller's axes or, in the house style, new ones that a notebook shows."""
    with _new_axes(size) if ax is None else nullcontext(ax) as axes:
        if not axes.get_title():
            axes.set_title(title, parse_math=False)
        yield axes


@contextmanager
def _new_axes(size: tuple[float, float]) -> Iterator[Axes]:
    from matplotlib import pyplot

    # The first figure starts the backend, which changes `rcParams`. It is made outside the
    # context, because leaving that would undo those changes.
    figure = pyplot.figure(figsize=size, dpi=STYLE["figure.dpi"], layout="constrained")
    with mpl.rc_context(STYLE):
        yield figure.subplots()


def as_png(draw: Callable[[Axes], object]) -> bytes:
    """What `draw` draws on new axes, as a PNG file. A notebook does not show it."""
    with mpl.rc_context(STYLE):
        figure = Figure(figsize=PNG_SIZE, layout="constrained")
        draw(figure.subplots())
        return rendered(figure, "png", PNG_DPI)


def nose_curve(ax: Axes, voltage: pd.Series, label: str, mark_end: bool) -> None:
    """One bus's voltage against the series' index. The series is named after the bus."""
    series = len(ax.lines) % len(LINE_STYLES)
    ax.plot(
        voltage.index,
        voltage.to_numpy(),
        label=label,
        linestyle=LINE_STYLES[series],
        marker=MARKERS[series] if mark_end else "",
        markevery=[-1],
        markersize=_marker_size(series),
        fillstyle="none",
    )
    ax.set(xlabel=voltage.index.name, ylabel=f"Voltage at bus {voltage.name} (p.u.)")
    _keep_literal(ax.legend(loc="lower left"))


def legend_below(ax: Axes) -> None:
    """Move the legend under the axes, where long labels cover no curve."""
    ax.legend().remove()
    _keep_literal(ax.figure.legend(loc="outside lower left"))


def profile(ax: Axes, c_index: pd.Series, label: str, threshold: pd.Series | float | None) -> None:
    """The C-index of some buses, against one threshold or against each one's own."""
    series = len(ax.lines) % len(MARKERS)
    buses = c_index.index
    size = _marker_size(series)
    ax.plot(c_index.to_numpy(), MARKERS[series], fillstyle="none", markersize=size, label=label)
    if isinstance(threshold, pd.Series):
        ax.plot(threshold[buses].to_numpy(), "k_", markersize=9, label="Threshold")
    elif threshold is not None:
        ax.axhline(threshold, color="black", linewidth=0.6, label=f"Threshold {threshold:g}")
    rotation = 90 if buses.max() > LONGEST_LEVEL_NUMBER else 0
    ax.set_xticks(range(len(buses)), buses, rotation=rotation)
    ax.set(xlabel="Load bus, weakest first", ylabel="C-index (p.u.)")
    _keep_literal(ax.legend())


def _marker_size(series: int) -> float:
    """Each series has larger markers than the last, so that equal values all stay visible."""
    return 3.5 + series


def _keep_literal(legend: Legend) -> None:
    """Labels may hold a user's names, in which dollar signs are no formula."""
    for label in legend.get_texts():
        label.set_parse_math(False)
