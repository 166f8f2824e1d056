"""Plots of one grid that several notebooks share."""

from collections.abc import Mapping

from matplotlib.axes import Axes

from ..stability.assessment import Assessment

LINE_STYLES = ("--", "-", "-.", ":")


def nose_curves(ax: Axes, assessments: Mapping[str, Assessment], bus: int | None = None) -> None:
    """One bus's voltage up to collapse; by default the bus that sinks lowest in the first curve."""
    if bus is None:
        bus = next(iter(assessments.values())).curve.iloc[-1].idxmin()
    for k, (label, assessment) in enumerate(assessments.items()):
        curve, margin = assessment.curve[bus], assessment.loading_margin
        label += ": no collapse found" if margin is None else f": {margin:.3f}"
        style = LINE_STYLES[k % len(LINE_STYLES)]
        ax.plot(curve, style, marker="o" if margin else "", markevery=[-1], label=label)
    ax.set(xlabel="Loading (multiple of base)", ylabel=f"Voltage at bus {bus} (p.u.)")
    ax.legend(loc="lower left")


def c_index_profile(
    ax: Axes, assessments: Mapping[str, Assessment], threshold: float | None = None
) -> None:
    """The C-index of the buses that are weakest in the first assessment."""
    buses = next(iter(assessments.values())).weak_buses.index
    for k, (label, assessment) in enumerate(assessments.items()):
        ax.plot(assessment.c_index(buses), "os^v"[k % 4], fillstyle="none", label=label)
    if threshold is not None:
        ax.axhline(threshold, color="black", linewidth=0.6, label=f"Threshold {threshold:g}")
    ax.set_xticks(range(len(buses)), buses, rotation=90 if buses.max() > 999 else 0)
    ax.set(xlabel="Load bus, weakest first", ylabel="C-index (p.u.)")
    ax.legend()
