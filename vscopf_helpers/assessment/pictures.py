"""The pictures of a report, each titled by what it shows."""

import re
from base64 import b64encode
from collections.abc import Callable
from functools import partial
from textwrap import shorten
from typing import TYPE_CHECKING

import pandas as pd

from .. import progress
from ..stability.continuation import Curve
from . import curves
from .drawing import draw_curve
from .outage_table import titles

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .assessment import Assessment

OUTAGE_CURVES = 3  # with the intact grid's, as many as there are line styles
QV_CURVES = 4
LEGEND_LETTERS = 56  # of an outage's title, so that its line of the legend fits the picture


def pictures(found: "Assessment") -> dict[str, str]:
    """The pictures that this assessment can draw, as PNG files in base64, by description."""
    drawn = {}
    has_margin = found.loading_margin is not None
    if has_margin:
        drawn["PV curves"] = _picture(partial(_draw_pv_curves, found))
    if found.weakest_bus is None:  # no voltages, or no load bus
        return drawn
    if has_margin and not progress.time_is_up():
        drawn["QV curves"] = _picture(partial(_draw_qv_curves, found))
    drawn["Network"] = _picture(partial(_draw_network, found))
    drawn["C-index profile"] = _picture(partial(_draw_profile, found))
    return drawn


def _picture(draw: Callable[["Axes"], object]) -> str:
    from ..display import plots  # Matplotlib is slow to import

    return b64encode(plots.as_png(draw)).decode()


def _draw_pv_curves(found: "Assessment", ax: "Axes") -> None:
    """Each scenario at its own critical bus: a local collapse hardly shows anywhere else."""
    from ..display import plots  # Matplotlib is slow to import

    worst = _worst_curves(found)
    ax.set_title("PV curves: intact and worst contingencies" if worst else "PV curve: intact grid")
    intact = found.smooth_trace
    for title, curve, bus in [("Intact", intact, curves.critical_bus(intact)), *worst]:
        draw_curve(ax, curve, bus, label=f"{title}, at bus {bus}", unit="MW")
    ax.set_ylabel("Voltage at the bus (p.u.)")
    plots.legend_below(ax)


def _worst_curves(found: "Assessment") -> list[tuple[str, Curve, int]]:
    """The curves of the first outages in the table that have one, with their titles and buses."""
    if found.outages is None:
        return []
    rows = found.outages[found.outages.margin_mw > 0].head(OUTAGE_CURVES)
    worst = []
    for place, title, bus in zip(rows.index, titles(rows), rows.collapse_bus, strict=True):
        curve = None if progress.time_is_up() else found.outage_trace(place)
        if curve is not None and curve.margin is not None:
            drawn_bus = curves.critical_bus(curve) if pd.isna(bus) else int(bus)
            worst.append((_brief(title), curves.smooth(curve), drawn_bus))
    return worst


def _brief(title: str) -> str:
    """A title for the legend. If it is too long, its bus names go first."""
    if len(title) > LEGEND_LETTERS:
        title = re.sub(r" \[[^]]*]", "", title)
    return shorten(title, LEGEND_LETTERS, placeholder="...")


def _draw_qv_curves(found: "Assessment", ax: "Axes") -> None:
    from ..display import plots  # Matplotlib is slow to import

    ax.set_title("QV curves: reactive load added in the intact grid")
    for bus in _qv_buses(found):
        found.plot_qv(bus, ax, label=f"Bus {found.names.bus(bus)}")
    ax.set_ylabel("Voltage at the bus (p.u.)")
    plots.legend_below(ax)


def _qv_buses(found: "Assessment") -> list[int]:
    """The buses that were asked for. A transfer's own critical bus comes first in any case."""
    _, focus = found.focus
    asked = pd.Series(dtype=int)
    if found.reactive_margins is not None:
        asked = found.reactive_margins.dropna(subset="margin_mvar").bus
    buses = asked.tolist()
    if not buses or not found.study.is_proportional:
        buses.insert(0, focus)
    return list(dict.fromkeys(buses))[:QV_CURVES]


def _draw_network(found: "Assessment", ax: "Axes") -> None:
    found.plot_network(ax)
    # The title is the case's name, and then which part of a large grid is drawn.
    part = ax.get_title().removeprefix(found.net.case.name)
    ax.set_title(f"C-index in the intact grid{part}")


def _draw_profile(found: "Assessment", ax: "Axes") -> None:
    ax.set_title("The smallest C-indices in the intact grid")
    found.point.plot_profile(ax, label="", threshold=None)
