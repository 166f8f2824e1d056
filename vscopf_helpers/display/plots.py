"""The pictures that results draw of themselves. Drawing again on the same axes adds a series."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import NamedTuple
from weakref import WeakKeyDictionary, WeakSet

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D

from ..errors import InputError
from .style import STYLE, house_style, rendered

LINE_STYLES = ("-", "--", "-.", ":")
MARKERS = ("o", "s", "^", "v")
MOST_LEVEL_DIGITS = 36  # if the bus numbers have more, they stand upright, or they would overlap
# A picture of the report, which takes half the width of a page.
PNG_SIZE = (4, 3)  # inches
PNG_DPI = 200


class _NoseCurve(NamedTuple):
    """What a line shows: the voltage of `bus`, against the quantity that `axis` names."""

    bus: str
    axis: str
    label: str


# What has been drawn, so that drawing more on the same axes never changes its meaning.
_nose_curves: WeakKeyDictionary[Line2D, _NoseCurve] = WeakKeyDictionary()
_own_titles: WeakKeyDictionary[Axes, list[str]] = WeakKeyDictionary()
_own_figures: WeakSet[Figure] = WeakSet()  # what is added to these has the house style too


@contextmanager
def canvas(ax: Axes | None, title: str, size: tuple[float, float] = (4.2, 2.6)) -> Iterator[Axes]:
    """The caller's axes or, in the house style, new ones that a notebook shows."""
    figure = _new_figure(size) if ax is None else ax.figure
    with house_style() if figure in _own_figures else nullcontext():
        axes = figure.subplots() if ax is None else ax
        _add_title(axes, title)
        yield axes


def _add_title(ax: Axes, title: str) -> None:
    """The title names every case that is drawn, unless it is the caller's own."""
    if not ax.get_title():
        _own_titles[ax] = []
    titles = _own_titles.get(ax, [])
    if ax.get_title() == ", ".join(titles) and title not in titles:
        titles.append(title)
        ax.set_title(", ".join(titles), parse_math=False)


def _new_figure(size: tuple[float, float]) -> Figure:
    """The first starts the backend, whose changes to `rcParams` a style's context would undo."""
    from matplotlib import pyplot

    figure = pyplot.figure(figsize=size, dpi=STYLE["figure.dpi"], layout="constrained")
    _own_figures.add(figure)
    return figure


def as_png(draw: Callable[[Axes], object]) -> bytes:
    """What `draw` draws on new axes, as a PNG file. A notebook does not show it."""
    with house_style():
        figure = Figure(figsize=PNG_SIZE, layout="constrained")
        draw(figure.subplots())
        return rendered(figure, "png", PNG_DPI)


def curve_axis(ax: Axes | None) -> str | None:
    """What the nose curves on these axes are drawn against; None if there are none."""
    drawn = {} if ax is None else _curves_on(ax)
    return next((curve.axis for curve in drawn.values()), None)


def _curves_on(ax: Axes) -> dict[Line2D, _NoseCurve]:
    return {line: _nose_curves[line] for line in ax.lines if line in _nose_curves}


def nose_curve(ax: Axes, voltage: pd.Series, label: str, mark_end: bool) -> None:
    """One bus's voltage against the series' index. The series is named after the bus."""
    axis = str(voltage.index.name)
    if curve_axis(ax) not in (None, axis):
        raise InputError(
            f'these axes show "{curve_axis(ax)}", and this curve needs "{axis}": '
            "draw it on other axes"
        )
    series = len(ax.lines) % len(LINE_STYLES)
    (line,) = ax.plot(
        voltage.index,
        voltage.to_numpy(),
        label=label,
        linestyle=LINE_STYLES[series],
        marker=MARKERS[series] if mark_end else "",
        markevery=[-1],
        markersize=_marker_size(series),
        fillstyle="none",
    )
    _nose_curves[line] = _NoseCurve(str(voltage.name), axis, label)
    ax.set_xlabel(axis)
    _name_buses(ax)
    _keep_literal(ax.legend(loc="lower left"))


def _name_buses(ax: Axes) -> None:
    """The axis names the bus if all curves share it. Otherwise each names its own in the legend."""
    drawn = _curves_on(ax)
    buses = {curve.bus for curve in drawn.values()}
    if len(buses) == 1:
        ax.set_ylabel(f"Voltage at bus {buses.pop()} (p.u.)")
        return
    ax.set_ylabel("Voltage at the bus (p.u.)")
    for line, curve in drawn.items():
        if not re.search(rf"\b[Bb]us {curve.bus}\b", curve.label):
            line.set_label(f"{curve.label} (bus {curve.bus})")


def legend_below(ax: Axes) -> None:
    """Move the legend under the axes, where long labels cover no curve."""
    ax.legend().remove()
    _keep_literal(ax.figure.legend(loc="outside lower left"))


def profile(ax: Axes, c_index: pd.Series, label: str, threshold: pd.Series | float | None) -> None:
    """The C-index of some buses, against one threshold or against each one's own."""
    earlier = sum(line.get_marker() in MARKERS for line in ax.lines)
    series = earlier % len(MARKERS)
    x = _bus_places(ax, c_index.index)
    (points,) = ax.plot(
        x,
        c_index.to_numpy(),
        MARKERS[series],
        fillstyle="none",
        markersize=_marker_size(series),
        label=label or "C-index",
    )
    colour = points.get_color()
    name = f"{label}: threshold" if label else "Threshold"
    if isinstance(threshold, pd.Series):
        ax.plot(x, threshold[c_index.index].to_numpy(), "_", color=colour, markersize=9, label=name)
    elif threshold is not None:
        ax.axhline(threshold, color=colour, linewidth=0.6, label=f"{name} {threshold:g}")
    ax.set(xlabel="Load bus" if earlier else "Load bus, weakest first", ylabel="C-index (p.u.)")
    _profile_legend(ax)


def common_threshold(ax: Axes, threshold: float) -> None:
    """A threshold that belongs to no one series of a profile."""
    ax.axhline(threshold, color="black", linewidth=0.6, label=f"Threshold {threshold:g}")
    _profile_legend(ax)


def _profile_legend(ax: Axes) -> None:
    """It has a frame, or its markers would look like points over some bus."""
    _keep_literal(ax.legend(frameon=True))


def _bus_places(ax: Axes, buses: pd.Index) -> list[float]:
    """Where each bus stands. As categories, those drawn before stay put, and new ones follow."""
    numbers = [str(bus) for bus in buses]
    ax.xaxis.update_units(numbers)
    ticks = [tick.get_text() for tick in ax.get_xticklabels()]
    is_crowded = len(ticks) * max(map(len, ticks)) > MOST_LEVEL_DIGITS
    ax.tick_params("x", labelrotation=90 if is_crowded else 0)
    return list(ax.xaxis.convert_units(numbers))


def _marker_size(series: int) -> float:
    """Each series has larger markers than the last, so that equal values all stay visible."""
    return 3.5 + series


def _keep_literal(legend: Legend) -> None:
    """Labels may hold a user's names, in which dollar signs are no formula."""
    for label in legend.get_texts():
        label.set_parse_math(False)
