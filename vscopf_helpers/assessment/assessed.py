"""What a report reads of an `Assessment`. That class imports the report, to write itself."""

# ruff: noqa: D102

from typing import TYPE_CHECKING, Protocol

import pandas as pd

from ..grid.names import Names
from ..grid.network import Network
from ..stability.continuation import Curve
from ..stability.study import Study
from .operating_point import OperatingPoint
from .verdict import Requirement, Verdict

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Assessed(Protocol):
    """See `Assessment` for each member."""

    net: Network
    study: Study
    message: str
    warnings: list[str]
    doubts: list[str]
    loading_margin: float | None
    weakest_bus: int | None
    outages: pd.DataFrame | None
    reactive_margins: pd.DataFrame | None

    @property
    def names(self) -> Names: ...
    @property
    def shown_measures(self) -> dict[str, object]: ...
    @property
    def collapses(self) -> bool: ...
    @property
    def focus(self) -> tuple[str, int]: ...
    @property
    def point(self) -> OperatingPoint: ...
    @property
    def smooth_trace(self) -> Curve: ...
    @property
    def weak_buses(self) -> pd.DataFrame: ...
    @property
    def broken_limits(self) -> pd.DataFrame | None: ...
    @property
    def limits(self) -> pd.DataFrame: ...
    @property
    def sensitivities(self) -> pd.DataFrame: ...
    def judge(self, required: Requirement) -> Verdict: ...
    def outage_trace(self, place: int) -> Curve | None: ...
    def plot_qv(self, bus: int, ax: "Axes", *, label: str) -> "Axes": ...
    def plot_network(self, ax: "Axes") -> "Axes": ...
