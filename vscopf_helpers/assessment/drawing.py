"""One bus's voltage along a curve, as a picture."""

from typing import TYPE_CHECKING, Literal

import pandas as pd

from ..errors import InputError
from ..stability.continuation import Curve
from .curves import voltage_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The unit of the added load. None stands for the loading, as a multiple of the base case.
AxisUnit = Literal["MW", "MVAr"] | None


def draw_curve(ax: "Axes | None", curve: Curve, bus: int, *, label: str, unit: AxisUnit) -> "Axes":
    """Draw the voltage of `bus`, as the user numbers it. The legend says where the curve ends."""
    from ..display import plots  # Matplotlib is slow to import

    case = curve.flow.net.case
    voltages = voltage_table(curve)
    number = bus if case.own_buses is None else case.own_buses.get(bus, bus)
    if number not in voltages:
        raise InputError(f"bus {bus} is not in service")
    x = _horizontal_axis(curve, unit)
    voltage = pd.Series(voltages[number].to_numpy(), index=x, name=bus)
    legend = f"{label}: {_end_in_words(curve, x[-1], unit)}"
    with plots.canvas(ax, case.name) as ax:
        plots.nose_curve(ax, voltage, legend, mark_end=curve.margin is not None)
    return ax


def _horizontal_axis(curve: Curve, unit: AxisUnit) -> pd.Index:
    if unit is None:
        return pd.Index(curve.loading, name="Loading (multiple of base)")
    return pd.Index((curve.loading - 1) * curve.growth.mw, name=f"Load added ({unit})")


def _end_in_words(curve: Curve, end: float, unit: AxisUnit) -> str:
    if curve.margin is None:
        return "no collapse found"
    amount = f"{end:.3f}" if unit is None else f"{end:,.1f} {unit}"
    return f"source exhausted at {amount}" if curve.stop == "source_exhausted" else amount
