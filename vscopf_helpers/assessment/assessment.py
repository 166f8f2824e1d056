"""What `assess` returns: how stable one operating point is."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self, cast

import numpy as np
import pandas as pd

from .. import progress
from ..display import html
from ..display.worst_outages import tally
from ..errors import NotSolvedError, counted
from ..files import write_atomically, write_tables
from ..formats.writing import check_target
from ..grid.names import Names
from ..grid.network import Network
from ..stability.c_index import CIndex
from ..stability.continuation import Curve
from ..stability.jacobian import load_jacobian, smallest_singular_value
from ..stability.sensitivity import sensitivities
from ..stability.study import Study
from ..statuses import COLLAPSES, AssessmentStatus, ScenarioStatus, WithMargin
from . import curves, page, shown_tables
from .broken_limits import BrokenLimits, element_label
from .contingencies import ContingencyAnalysis
from .drawing import check_drawn_bus, draw_curve, is_in_mw
from .nearest_collapse import STARTS, NearestCollapse, nearest_collapse
from .operating_point import OperatingPoint
from .outage_table import Outcomes, titles
from .reactive_margins import qv_curve
from .reservations import with_reservations
from .study_words import study_in_brief
from .verdict import INTACT, Requirement, Verdict, judge
from .violations import limits_met

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(eq=False)
class Assessment:
    """The stability of one operating point, as `assess` found it.

    A number is None where it could not be established, and `message` says why. The tables
    `buses`, `weak_buses`, `curve`, `events`, `limits`, `sensitivities` and
    `generator_sensitivities` are computed on first use. They raise `NotSolvedError` if the power
    flow or the collapse that they need was not found. `met` and `verdict` judge the required
    margin; `plot`, `plot_qv` and `plot_network` draw; `write` saves a report or the tables.
    A table's column `label` names its element as planners do.

    Attributes:
        status: "converged"; "not_converged" if the power flow or the continuation failed; or
            "time_limit".
        message: how the curve ended, or why there is none.
        load_mw: the total load, before any growth.
        warnings: what may make the numbers mean less than they seem to.
        vm_min: the lowest voltage, in p.u., before any growth.
        c_index_min: the smallest C-index. If it is positive, the load-bus Jacobian is nonsingular.
        weakest_bus: the bus that has it.
        sigma_min: the smallest singular value of the load-bus Jacobian.
        loading_margin: the loading at which the curve ends, as a multiplier: 1.0 is none left.
        collapse: how it ends there: "nose", "limit_induced" or, short of any collapse,
            "source_exhausted".
        outages: each outage's `status`, `loading_margin`, `margin_mw`, lowest voltage, highest
            flow and what it loses, worst first; None if no outages were studied.
        margin_mw: the load that has been added at `loading_margin`.
        reactive_margins: the `margin_mvar` of each bus that was asked for and, with outages, its
            least over them; None if no bus was studied.
        required: the margin that `met` and `verdict` judge against.
        study: which loads grow, who supplies them, and within which limits.
        net: the grid that was assessed.
        doubts: those of the `warnings` that put every margin in doubt.
        is_dispatch: whether it is a result of `solve` that was assessed.

    Example:
        >>> import vscopf_helpers as vh
        >>> found = vh.assess("case14", required_mw=500)
        >>> found.status, found.collapse, found.met
        ('converged', 'nose', True)
        >>> print(f"{found.loading_margin:.2f} times the load, or {found.margin_mw:.0f} MW more")
        4.06 times the load, or 793 MW more
        >>> list(found.weak_buses.columns)
        ['c_index', 'vm_pu', 'label']
    """

    status: AssessmentStatus
    message: str
    load_mw: float
    warnings: list[str]
    vm_min: float | None = None
    c_index_min: float | None = None
    weakest_bus: int | None = None
    sigma_min: float | None = None
    loading_margin: float | None = None
    collapse: WithMargin | None = None
    outages: pd.DataFrame | None = field(default=None, repr=False)
    margin_mw: float | None = None
    reactive_margins: pd.DataFrame | None = field(default=None, repr=False)
    required: Requirement = field(default=Requirement(), kw_only=True, repr=False)
    study: Study = field(kw_only=True, repr=False)
    net: Network = field(kw_only=True, repr=False)
    doubts: list[str] = field(default_factory=list, kw_only=True, repr=False)
    is_dispatch: bool = field(default=False, kw_only=True, repr=False)
    _limits: BrokenLimits | None = field(default=None, kw_only=True, repr=False)
    _point: OperatingPoint | None = field(default=None, kw_only=True, repr=False)
    _trace: Curve | None = field(default=None, kw_only=True, repr=False)
    _outcomes: Outcomes = field(default=Outcomes(), kw_only=True, repr=False)

    @classmethod
    def of(
        cls,
        net: Network,
        study: Study,
        status: AssessmentStatus,
        message: str,
        notes: list[str],
        V: np.ndarray | None = None,
        trace: Curve | None = None,
        *,
        limits: BrokenLimits | None = None,
        outcomes: Outcomes | None = None,
        outages: pd.DataFrame | None = None,
        reactive_margins: pd.DataFrame | None = None,
    ) -> Self:
        """An assessment of as much as was found: the voltages `V`, their curve, the tables."""
        # This raises if the C-index is undefined, which may be the reason why there is no `V`.
        index = CIndex(net)
        point = None if V is None else OperatingPoint(net, index, abs(V), np.angle(V))
        doubts = [] if trace is None else curves.doubts(trace)
        found = cls(
            status=status,
            message=message,
            load_mw=float(np.real(net.consumption(net.generation).sum())),
            warnings=doubts + net.warnings + notes,
            doubts=doubts,
            outages=outages,
            reactive_margins=reactive_margins,
            study=study,
            net=net,
            _point=point,
            _trace=trace,
            _limits=limits,
            _outcomes=outcomes or Outcomes(),
        )
        if V is None:
            return found
        found.vm_min = float(abs(V).min())
        if index.size:
            found.c_index_min = found.point.c_index_min
            found.weakest_bus = found.point.weakest_bus
            found.sigma_min = smallest_singular_value(load_jacobian(net, V))
        else:
            found.warnings.append("every bus has a generator: no C-index and no load-bus Jacobian")
        if trace is not None and trace.margin is not None:
            found.loading_margin = trace.margin
            found.margin_mw = trace.margin_mw
            found.collapse = cast(WithMargin, trace.stop)
        return found

    @cached_property
    def names(self) -> Names:
        """The labels of the grid's elements."""
        return Names(self.net.case)

    @property
    def measures(self) -> dict[str, float | None]:
        """The numbers of the intact grid by name, in the order in which a summary shows them."""
        return {
            "loading_margin": self.loading_margin,
            "margin_mw": self.margin_mw,
            "c_index_min": self.c_index_min,
            "weakest_bus": self.weakest_bus,
            "sigma_min": self.sigma_min,
            "vm_min": self.vm_min,
            "load_mw": self.load_mw,
        }

    @property
    def weakest_bus_label(self) -> str | None:
        """The weakest bus with its name and base voltage."""
        return None if self.weakest_bus is None else self.names.bus(self.weakest_bus)

    @property
    def shown_measures(self) -> dict[str, object]:
        """`measures` for people."""
        return {**self.measures, "weakest_bus": self.weakest_bus_label}

    @property
    def study_arguments(self) -> dict[str, Any]:
        """The arguments with which `assess` makes this study of another operating point."""
        return {**vars(self.study), "outages": list(self._outcomes.outages) or False}

    # The verdict

    @property
    def met(self) -> bool | None:
        """Whether the required margin is met; None if that is not established, or none was set."""
        return self.judge(self.required).met

    @property
    def verdict(self) -> str:
        """The verdict in words: the margin, the extreme voltages and the highest flow."""
        return self.judge(self.required).words

    def judge(self, required: Requirement) -> Verdict:
        """The verdict on any requirement, over the intact grid and the outages."""
        verdict = judge(
            required,
            self._scenarios(),
            screened_for=self._outcomes.screened_for,
            load_mw=self.load_mw,
        )
        if self._limits is None:
            return verdict
        return with_reservations(
            verdict,
            self.doubts,
            self._limits,
            outage_count=len(self._outcomes.outages),
            is_dispatch=self.is_dispatch,
        )

    def _scenarios(self) -> pd.DataFrame:
        """The intact grid and the outages, as `judge` takes them."""
        intact = {
            "name": INTACT,
            "status": self.stop,
            "loading_margin": self.loading_margin,
            "margin_mw": self.margin_mw,
            "lost_load_mw": 0.0,
            "growth_mw": np.nan if self._trace is None else self._trace.growth.mw,
        }
        outages = []
        if self.outages is not None:
            growth_mw = [self._outcomes.margins[place].mw for place in self.outages.index]
            table = self.outages.assign(name=titles(self.outages), growth_mw=growth_mw)
            outages = table[list(intact)].to_dict("records")
        scenarios = pd.DataFrame([intact, *outages])
        return scenarios.astype({"loading_margin": float, "margin_mw": float})

    @property
    def broken_limits(self) -> pd.DataFrame | None:
        """Each voltage limit and rating that is broken before any growth, with or without outages.

        It is None without a power flow.
        """
        return None if self._limits is None else self._limits.table

    @property
    def collapses(self) -> bool:
        """Whether the curve ends in a collapse. An exhausted source gives a margin, but none."""
        return self.collapse in COLLAPSES

    @property
    def stop(self) -> ScenarioStatus | Literal["converged"]:
        """What became of the intact grid, in the words of an outage's status.

        It is "converged" only for a relaxed solution, which has voltages but no curve.
        """
        if self._trace is not None:
            return self._trace.stop
        if self.status == "not_converged":
            return "no_solution"
        return self.status

    # The operating point

    @property
    def point(self) -> OperatingPoint:
        """The voltages and the C-index before any growth."""
        if self._point is None:
            raise NotSolvedError(self.message, self.status)
        return self._point

    @cached_property
    def buses(self) -> pd.DataFrame:
        """The voltage of every bus in service and the C-index of every load bus."""
        table = self.net.case.for_user(self.net.spread(self.point.table()))
        return self.names.labelled(table, "bus")

    def c_index(self, buses: Sequence[int] | pd.Index) -> np.ndarray:
        """The C-index of just these buses, which on a large grid is much quicker than `buses`."""
        return self.point.c_index(buses)

    @property
    def weak_buses(self) -> pd.DataFrame:
        """The ten load buses with the smallest C-index, weakest first."""
        return self.names.labelled(self.point.weak_buses, "bus")

    # The way to the collapse

    @property
    def trace(self) -> Curve:
        """The intact grid's curve, as the continuation gave it. `curve` is its table."""
        if self._trace is None:
            raise NotSolvedError(f"there is no nose curve: {self.message}")
        return self._trace

    @cached_property
    def smooth_trace(self) -> Curve:
        """`trace`, in steps short enough to draw."""
        return curves.smooth(self.trace)

    def outage_trace(self, place: int) -> Curve | None:
        """The curve after the outage with this index in `outages`; None without a base case."""
        analysis = ContingencyAnalysis(self.net, self.study, self.trace)
        return analysis.trace(self._outcomes.outages[place])

    @cached_property
    def focus(self) -> tuple[str, int]:
        """What sets apart the bus that pictures mark, and its number.

        The C-index knows no direction, so in a transfer the weakest bus may lie far from harm.
        """
        if self.study.is_proportional or not self.margin_mw:
            return "Weakest", int(self.point.weak_buses.index[0])
        role = "Collapses here" if self.collapses else "Voltage falls most"
        return role, curves.critical_bus(self.trace)

    @cached_property
    def curve(self) -> pd.DataFrame:
        """The nose curve: each bus's voltage magnitude by loading."""
        return curves.voltage_table(self.trace)

    @cached_property
    def events(self) -> pd.DataFrame:
        """The buses that reached or left a reactive limit, in order; the base case's at 1."""
        return self.names.labelled(curves.event_table(self.trace), "bus")

    @cached_property
    def limits(self) -> pd.DataFrame:
        """The MW at which each bus first passes `vmin` or `vmax`, and each branch its rating."""
        if self.smooth_trace.margin is None or progress.time_is_up():
            raise NotSolvedError("limits need a curve that was followed to its end")
        table = limits_met(self.smooth_trace)
        pairs = zip(table.kind, table.element, strict=True)
        return table.assign(label=[element_label(self.names, *pair) for pair in pairs])

    @cached_property
    def sensitivities(self) -> pd.DataFrame:
        """Each bus's participation in the collapse, largest first.

        With it comes the margin gained per MW and MVAr of its load, and per MVAr of capacitor.
        That is a loading. In a transfer, the columns that begin with `mw_` give it in MW too.
        """
        by_bus, _ = self._sensitivities
        return by_bus.sort_values("participation", ascending=False, kind="stable")

    @property
    def generator_sensitivities(self) -> pd.DataFrame:
        """The margin gained per MW, MVAr and p.u. of each generator's set points."""
        _, by_generator = self._sensitivities
        return by_generator

    @cached_property
    def _sensitivities(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        if not self.collapses:
            raise NotSolvedError(f"there is no collapse to analyse: {self.message}")
        by_bus, by_generator = sensitivities(self.net, self.trace, self.study.is_proportional)
        return self.names.labelled(by_bus, "bus"), self.names.labelled(by_generator, "generator")

    def nearest_collapse(self, starts: int = STARTS) -> NearestCollapse:
        """The smallest change of load, in MVA and in any direction, that is found to collapse.

        The search is local: it sets out in `starts` directions, and keeps the nearest result.
        """
        with progress.watching(self.net.case.name):
            return nearest_collapse(self.trace.flow, self.study.q_limits, starts)

    # Showing and saving

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        bus: int | None = None,
        label: str = "",
        mw: bool | None = None,
    ) -> "Axes":
        """Draw the nose curve of one bus.

        Args:
            ax: the axes to add it to; by default, new ones.
            bus: by default, the one whose voltage is lowest at the end.
            label: the curve's name in the legend, before its margin.
            mw: draw against the added MW instead of the loading. By default it follows the curves
                that `ax` has; without any, it is MW unless everything grows in proportion.
        """
        curve = self.smooth_trace
        if bus is None:
            bus = curves.voltage_table(curve).iloc[-1].idxmin()
        if mw is None:
            mw = is_in_mw(ax, by_default=not self.study.is_proportional)
        return draw_curve(ax, curve, bus, label=label or "Margin", unit="MW" if mw else None)

    def plot_qv(self, bus: int, ax: "Axes | None" = None, *, label: str = "") -> "Axes":
        """Draw the voltage of `bus` as reactive load is added there."""
        check_drawn_bus(self.net, bus)
        curve = curves.smooth(qv_curve(self.trace.flow, bus, self.study.q_limits))
        return draw_curve(ax, curve, bus, label=label or f"Bus {bus}", unit="MVAr")

    def plot_network(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the grid coloured by C-index; of a large grid, the marked bus's neighbourhood.

        That is the weakest bus or, in a transfer, the one where it collapses.
        """
        focus = None if self.weakest_bus is None else self.focus
        return self.point.plot_network(ax, binding=[], focus=focus)

    def _repr_html_(self) -> str:
        tables = {}
        footnote = ""
        if self.outages is not None:
            worst, others = shown_tables.outages(self.outages, self.judge(self.required))
            columns = ["verdict", "contingency", "status", "loading_margin", "margin_mw", "vm_min"]
            tables["Worst outages"] = worst[columns]
            if len(others):
                left_out = counted(len(others), "more outage")
                footnote = f"The table `outages` has {left_out}: {tally(others.verdict)}."
        tables |= shown_tables.broken_limits(self.broken_limits)
        if self._point is not None:
            tables["Weakest buses"] = shown_tables.by_bus(self.weak_buses)
        if self.reactive_margins is not None:
            tables["Reactive margins"] = shown_tables.reactive_margins(self.reactive_margins)
        message = f"{self.message}. {self.verdict}" if self.required else self.message
        footnote = f"{study_in_brief(self.study, self.names)} {footnote}".rstrip()
        title = self.net.case.name
        return html.card(title, message, self.shown_measures, self.warnings, tables, footnote)

    def write(
        self,
        path: str | Path,
        *,
        required_margin: float | None = None,
        required_mw: float | None = None,
    ) -> None:
        """Write a report or the tables.

        Args:
            path: an .html file for the report; a .csv file or a folder for the tables.
            required_margin: the loading that the report's verdict judges against.
            required_mw: the added load that it judges against. If neither is given, the verdict is
                on the requirement that `assess` was given.

        Raises:
            InputError: the path has another suffix, or cannot be written.
        """
        path = Path(path).expanduser()
        page.check_request(path)
        required = Requirement(required_margin, required_mw) or self.required
        check_target(self.net.case, path, overwrite_input=False)
        if path.suffix.lower() in page.PAGE_SUFFIXES:
            write_atomically(path, page.page(self, required))
            return
        summary = {
            "case": self.net.case.name,
            "status": self.status,
            **self.measures,
            "collapse": self.collapse,
            "required_margin": required.margin,
            "required_mw": required.mw,
            "met": self.judge(required).met,
            "weakest_bus_label": self.weakest_bus_label,
        }
        write_tables(path, summary, self._tables())

    def _tables(self) -> dict[str, pd.DataFrame]:
        """Every table that this assessment has, by name."""
        names = []
        if self._point is not None:
            names += ["buses", "weak_buses"]
        if self.outages is not None:
            names.append("outages")
        if self.broken_limits is not None:
            names.append("broken_limits")
        if self.reactive_margins is not None:
            names.append("reactive_margins")
        if self.loading_margin is not None:
            names.append("curve")
            if not progress.time_is_up():  # these two trace the curve again
                names.append("limits")
                if self.study.q_limits:
                    names.append("events")
        if self.collapses:
            names += ["sensitivities", "generator_sensitivities"]
        return {name: getattr(self, name) for name in names}
