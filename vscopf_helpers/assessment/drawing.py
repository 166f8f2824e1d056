"""One bus's voltage along a curve, as a picture."""

from typing import TYPE_CHECKING, Literal

import pandas as pd

from ..grid.lookup import bus_position, check_buses
from ..grid.network import Network
from ..stability.continuation import Curve

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The unit of the added load. None stands for the loading, as a multiple of the base case.
AxisUnit = Literal["MW", "MVAr"] | None
LOADING_AXIS = "Loading (multiple of base)"


def check_drawn_bus(net: Network, bus: int) -> None:
    """Refuse a bus that has no voltage. A net's inner buses have one, and tables may name them."""
    if bus_position(net, bus) < 0:
        check_buses(net, [bus], "the plot")


def is_in_mw(ax: "Axes | None", by_default: bool) -> bool:
    """Whether to draw against MW: as the curves on these axes are, if there are any."""
    from ..display import plots  # Matplotlib is slow to import

    axis = plots.curve_axis(ax)
    return by_default if axis is None else axis != LOADING_AXIS


def draw_curve(ax: "Axes | None", curve: Curve, bus: int, *, label: str, unit: AxisUnit) -> "Axes":
    """Draw the voltage of `bus`, as the user numbers it. The legend says where the curve ends."""
    from ..display import plots  # Matplotlib is slow to import

    net = curve.flow.net
    check_drawn_bus(net, bus)
    x = _horizontal_axis(curve, unit)
    voltage = pd.Series(abs(curve.V[:, bus_position(net, bus)]), index=x, name=bus)
    legend = f"{label}: {_end_in_words(curve, x[-1], unit)}"
    with plots.canvas(ax, net.case.name) as ax:
        plots.nose_curve(ax, voltage, legend, mark_end=curve.margin is not None)
    return ax


def _horizontal_axis(curve: Curve, unit: AxisUnit) -> pd.Index:
    if unit is None:
        return pd.Index(curve.loading, name=LOADING_AXIS)
    return pd.Index((curve.loading - 1) * curve.growth.mw, name=f"Load added ({unit})")


def _end_in_words(curve: Curve, end: float, unit: AxisUnit) -> str:
    if curve.margin is None:
        return "no collapse found"
    amount = f"{end:.3f}" if unit is None else f"{end:,.1f} {unit}"
    return f"source exhausted at {amount}" if curve.stop == "source_exhausted" else amount
