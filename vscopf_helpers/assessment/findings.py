"""How stable an operating point is: C-index, singular value, loading margin and weak buses."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from .. import progress
from ..display import html
from ..errors import InputError, NotSolvedError
from ..grid.network import Network
from ..stability.c_index import CIndex
from ..stability.jacobian import load_jacobian, smallest_singular_value
from ..stability.sensitivity import sensitivities
from ..stability.study import Study
from .nearest_collapse import Collapse, nearest_collapse
from .operating_point import OperatingPoint
from .reactive_margins import for_display, qv_trace
from .trace import Trace
from .verdict import INTACT, Requirement, Verdict, judge

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MEASURES = (
    "loading_margin",
    "margin_mw",
    "c_index_min",
    "weakest_bus",
    "sigma_min",
    "vm_min",
    "load_mw",
)


@dataclass(eq=False)
class Findings:
    """`loading_margin` is the multiplier at collapse, 1.0 being none left, and `margin_mw` the load
    added by then. `collapse` is "nose", "limit_induced" or, short of any, "source_exhausted".
    """

    status: str
    message: str
    load_mw: float
    warnings: list[str]
    vm_min: float | None = None
    c_index_min: float | None = None
    weakest_bus: int | None = None
    sigma_min: float | None = None
    loading_margin: float | None = None
    collapse: str | None = None
    outages: pd.DataFrame | None = field(default=None, repr=False)
    margin_mw: float | None = None
    reactive_margins: pd.DataFrame | None = field(default=None, repr=False)
    required: Requirement = field(default=Requirement(), kw_only=True, repr=False)
    study: Study = field(kw_only=True, repr=False)
    net: Network = field(kw_only=True, repr=False)
    _point: OperatingPoint | None = field(default=None, kw_only=True, repr=False)
    _trace: Trace | None = field(default=None, kw_only=True, repr=False)

    @classmethod
    def of(
        cls,
        net: Network,
        study: Study,
        status: str,
        message: str,
        notes: list[str],
        V: np.ndarray | None = None,
        trace: Trace | None = None,
        **tables: Any,
    ) -> Self:
        """From as much as was found: the voltages, then their curve, then the tables."""
        load, notes = float(np.real(net.consumption(net.generation).sum())), net.warnings + notes
        index = CIndex(net)  # if it is undefined, that may be why there are no voltages
        if V is None:
            return cls(status, message, load, notes, study=study, net=net)
        point = OperatingPoint(net, index, abs(V), np.angle(V))
        if not point.index.size:
            notes.append("every bus has a generator: no C-index and no load-bus Jacobian")
        return cls(
            status,
            message,
            load,
            notes,
            vm_min=float(point.vm.min()),
            c_index_min=point.c_index_min,
            weakest_bus=point.weakest_bus,
            sigma_min=smallest_singular_value(load_jacobian(net, V)) if point.index.size else None,
            loading_margin=trace.curve.margin if trace else None,
            collapse=trace.curve.stop if trace and trace.curve.margin else None,
            margin_mw=trace.margin_mw if trace else None,
            **tables,
            study=study,
            net=net,
            _point=point,
            _trace=trace,
        )

    @property
    def met(self) -> bool | None:
        """Whether the required margin is met; None if that is not established, or none was."""
        return self.judge(self.required).met

    @property
    def verdict(self) -> str:
        """The verdict on the required margin in words, with what it rests on."""
        return self.judge(self.required).words

    def judge(self, required: Requirement) -> Verdict:
        """The verdict on any requirement."""
        intact = {
            "name": INTACT,
            "status": self.stop,
            "loading_margin": self.loading_margin,
            "margin_mw": self.margin_mw,
            "lost_load_mw": 0.0,
        }
        outages = [] if self.outages is None else self.outages.to_dict("records")
        scenarios = pd.DataFrame([intact, *outages])
        scenarios = scenarios.astype({"loading_margin": float, "margin_mw": float})
        load_grows = self._trace is not None and self._trace.growth.mw > 0
        return judge(required, scenarios, self.load_mw, load_grows)

    @property
    def collapses(self) -> bool:
        return self.collapse in ("nose", "limit_induced")

    @property
    def stop(self) -> str:
        """How the curve ended, in the words of an outage's status."""
        return (
            self._trace.curve.stop
            if self._trace
            else self.status.replace("not_converged", "no_solution")
        )

    @property
    def point(self) -> OperatingPoint:
        if self._point is None:
            raise NotSolvedError(self.message, self.status)
        return self._point

    @property
    def trace(self) -> Trace:
        if self._trace is None:
            raise NotSolvedError(f"there is no nose curve: {self.message}")
        return self._trace

    @cached_property
    def buses(self) -> pd.DataFrame:
        """The voltage of every bus in service and the C-index of every load bus."""
        return self.net.case.for_user(self.net.spread(self.point.table()))

    def c_index(self, buses: Any) -> Any:
        """The C-index of just these buses, which on a large grid is much quicker than `buses`."""
        return self.point.c_index(buses)

    @property
    def weak_buses(self) -> pd.DataFrame:
        """The ten load buses with the smallest C-index, weakest first."""
        return self.point.weak_buses

    @cached_property
    def sensitivities(self) -> pd.DataFrame:
        """Each bus's participation in the collapse, largest first, and the margin that is gained
        per MW and MVAr of its load and per MVAr of shunt capacitor there."""
        return self._sensitivities[0].sort_values("participation", ascending=False, kind="stable")

    @property
    def generator_sensitivities(self) -> pd.DataFrame:
        """The margin gained per MW, MVAr and p.u. of each generator's set points."""
        return self._sensitivities[1]

    @cached_property
    def _sensitivities(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        if not self.collapses:
            raise NotSolvedError(f"there is no collapse to analyse: {self.message}")
        return sensitivities(self.net, self.trace.curve, self.trace.proportional)

    @cached_property
    def curve(self) -> pd.DataFrame:
        """The nose curve: each bus's voltage magnitude by loading."""
        return self.trace.voltages(self.trace.curve)

    @property
    def events(self) -> pd.DataFrame:
        """The buses that reached or left a reactive limit, in order; the base case's at 1."""
        return self.trace.events

    @property
    def limits(self) -> pd.DataFrame:
        """The MW at which each bus first falls below `vmin`, and each branch passes its rating."""
        return self.trace.limits

    def nearest_collapse(self, starts: int = 6) -> Collapse:
        """The smallest change of load, in MVA and in any direction, that is found to collapse."""
        with progress.watching(self.net.case.name):
            return nearest_collapse(self.trace.flow, self.study.q_limits, starts)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        bus: int | None = None,
        label: str = "",
        mw: bool | None = None,
    ) -> "Axes":
        """The nose curve of `bus`; by default, of the one that sinks lowest.

        Against added MW if `mw`, as is the default unless everything grows in proportion.
        """
        curve = self.trace.voltages(self.trace.smooth)
        bus = curve.iloc[-1].idxmin() if bus is None else bus
        in_mw = not self.trace.proportional if mw is None else mw
        return self._draw(ax, self.trace, bus, label or "Margin", "MW" * in_mw)

    def plot_qv(self, bus: int, ax: "Axes | None" = None, *, label: str = "") -> "Axes":
        """The voltage of `bus` as reactive load is added there."""
        trace = qv_trace(self.trace.flow, bus, self.study.q_limits)
        return self._draw(ax, trace, bus, label or f"Bus {bus}", "MVAr")

    def _draw(self, ax: "Axes | None", trace: Trace, bus: int, label: str, unit: str) -> "Axes":
        from ..display import plots  # Matplotlib is slow to import

        own, curve = self.net.case.own_buses, trace.smooth
        voltages, number = trace.voltages(curve), bus if own is None else own.get(bus, bus)
        if number not in voltages:
            raise InputError(f"bus {bus} is not in service")
        x = (curve.loading - 1) * trace.growth.mw if unit else curve.loading
        end = f"{x[-1]:,.1f} {unit}" if unit else f"{x[-1]:.3f}"
        end = {"source_exhausted": f"source exhausted at {end}"}.get(curve.stop, end)
        axis = pd.Index(x, name=f"Load added ({unit})" if unit else "Loading (multiple of base)")
        with plots.canvas(ax, self.net.case.name) as ax:
            voltage = pd.Series(voltages[number].to_numpy(), axis, name=bus)
            label += f": {end}" if curve.margin else ": no collapse found"
            plots.nose_curve(ax, voltage, label, bool(curve.margin))
        return ax

    def plot_network(self, ax: "Axes | None" = None) -> "Axes":
        """The grid coloured by C-index; on a large grid, the weakest bus's neighbourhood."""
        return self.point.plot_network(ax, [])

    def _repr_html_(self) -> str:
        tables = {
            "Weakest buses": self.weak_buses if self._point else None,
            "Worst outages": None
            if self.outages is None
            else self.outages[["name", "status", "loading_margin", "margin_mw"]],
        }
        if self.reactive_margins is not None:
            tables["Reactive margins"] = for_display(self.reactive_margins)
        message = f"{self.message}. {self.verdict}" if self.required else self.message
        values = {name: getattr(self, name) for name in MEASURES}
        return html.card(self.net.case.name, message, values, self.warnings, tables)
