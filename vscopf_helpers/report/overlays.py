"""Several assessments of one grid in one picture."""

from collections.abc import Mapping

from matplotlib.axes import Axes

from ..assessment.assessment import Assessment


def nose_curves(ax: Axes, assessments: Mapping[str, Assessment], bus: int | None = None) -> None:
    """One bus's voltage up to collapse; by default the bus that sinks lowest in the first curve."""
    if bus is None:
        bus = next(iter(assessments.values())).curve.iloc[-1].idxmin()
    for label, assessment in assessments.items():
        assessment.plot(ax, bus=bus, label=label)


def c_index_profile(
    ax: Axes, assessments: Mapping[str, Assessment], threshold: float | None = None
) -> None:
    """The C-index of the buses that are weakest in the first assessment."""
    buses = next(iter(assessments.values())).weak_buses.index
    for k, (label, assessment) in enumerate(assessments.items(), 1):
        assessment.point.plot_profile(
            ax, label, threshold if k == len(assessments) else None, buses
        )
