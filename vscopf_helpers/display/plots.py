"""The pictures that results draw of themselves. Drawing again on the same axes adds a series."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import matplotlib as mpl
import pandas as pd
from matplotlib.axes import Axes

from .style import STYLE

LINE_STYLES = ("-", "--", "-.", ":")
MARKERS = "os^v"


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

    # The first figure starts the backend, whose settings the end of the style would undo.
    figure = pyplot.figure(figsize=size, dpi=STYLE["figure.dpi"], layout="constrained")
    with mpl.rc_context(STYLE):
        yield figure.subplots()


def legend(ax: Axes, **options: object) -> None:
    for label in ax.legend(**options).get_texts():
        label.set_parse_math(False)


def nose_curve(ax: Axes, voltage: pd.Series, label: str, collapses: bool) -> None:
    """One bus's voltage against the series' index, with a dot at the collapse."""
    k = len(ax.lines) % len(LINE_STYLES)
    marker: dict = {
        "marker": MARKERS[k] if collapses else "",
        "markevery": [-1],
        "markersize": 3.5 + k,
        "fillstyle": "none",
    }
    ax.plot(voltage.index, voltage.to_numpy(), linestyle=LINE_STYLES[k], label=label, **marker)
    ax.set(xlabel=voltage.index.name, ylabel=f"Voltage at bus {voltage.name} (p.u.)")
    legend(ax, loc="lower left")


def profile(ax: Axes, c_index: pd.Series, label: str, threshold: pd.Series | float | None) -> None:
    """The C-index of some buses, against one threshold or against each one's own."""
    k, buses = len(ax.lines) % len(MARKERS), c_index.index
    ax.plot(c_index.to_numpy(), MARKERS[k], fillstyle="none", markersize=3.5 + k, label=label)
    if isinstance(threshold, pd.Series):
        ax.plot(threshold[buses].to_numpy(), "k_", markersize=9, label="Threshold")
    elif threshold is not None:
        ax.axhline(threshold, color="black", linewidth=0.6, label=f"Threshold {threshold:g}")
    ax.set_xticks(range(len(buses)), buses, rotation=90 if buses.max() > 999 else 0)
    ax.set(xlabel="Load bus, weakest first", ylabel="C-index (p.u.)")
    legend(ax)
