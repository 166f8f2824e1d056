"""Several assessments of one grid in one picture."""

from collections.abc import Mapping

from matplotlib.axes import Axes

from ..assessment.assessment import Assessment
from ..display import plots


def nose_curves(ax: Axes, assessments: Mapping[str, Assessment], bus: int | None = None) -> None:
    """One bus's voltage up to collapse; by default the bus that sinks lowest in the first curve."""
    if bus is None:
        first = next(iter(assessments.values()))
        final_voltages = first.curve.iloc[-1]
        bus = final_voltages.idxmin()
    for label, assessment in assessments.items():
        assessment.plot(ax, bus=bus, label=label)


def c_index_profile(
    ax: Axes, assessments: Mapping[str, Assessment], threshold: float | None = None
) -> None:
    """The C-index of the buses that are weakest in the first assessment."""
    first = next(iter(assessments.values()))
    buses = first.weak_buses.index
    for label, assessment in assessments.items():
        assessment.point.plot_profile(ax, label, threshold=None, buses=buses)
    if threshold is not None:
        plots.common_threshold(ax, threshold)
