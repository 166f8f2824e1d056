"""What `solve` and `max_threshold` return, in the file's bus numbers, MW, MVAr and degrees."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Any, TypeAlias
from warnings import warn

import numpy as np
import pandas as pd

from ..assessment.assessment import Assessment
from ..assessment.operating_point import Dispatch, OperatingPoint
from ..assessment.shown_tables import by_bus
from ..display import html
from ..display.quantities import in_words
from ..errors import InputError, NotSolvedError
from ..formats.pandapower.writing import apply_set_points, gives_voltages
from ..grid.case import Case
from ..grid.names import Names
from ..grid.ratings import Ratings
from ..grid.tables import ORIGIN
from ..opf.objective import Objective
from ..opf.prices import binding_rows, nodal_prices
from ..opf.problem import Problem
from ..opf.solution import Solution
from ..opf.thresholds import per_load_bus
from ..statuses import SolveStatus
from .export import by_unit, margin_before, threshold_in_brief, write_result
from .words import explain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandapower import pandapowerNet

# "auto", None for no threshold, one number for all load buses, or numbers by bus.
Threshold: TypeAlias = (
    str | float | Mapping[int, float] | Sequence[float] | np.ndarray | pd.Series | None
)


@dataclass(frozen=True)
class MaxThreshold:
    """What `max_threshold` returns: two numbers between which the largest threshold lies.

    Attributes:
        status: "optimal", or one of the other statuses of a `Result`.
        message: one line on how the search ended.
        threshold: the largest C-index that a checked AC solution attains at every load bus. None
            if no solution was found.
        upper_bound: what no dispatch can exceed, from the relaxation. None if that was not solved.
        solve_seconds: the time taken, without reading the case.
        warnings: what to beware of, in the case or in these numbers.

    Example:
        >>> import vscopf_helpers as vh
        >>> largest = vh.max_threshold("case9")
        >>> largest.status, largest.threshold <= largest.upper_bound
        ('optimal', True)
    """

    status: SolveStatus
    message: str
    threshold: float | None
    upper_bound: float | None
    solve_seconds: float
    warnings: list[str]

    def _repr_html_(self) -> str:
        values = {
            "threshold": self.threshold,
            "upper_bound": self.upper_bound,
            "solve_seconds": self.solve_seconds,
        }
        return html.card("Largest threshold", self.message, values, self.warnings)


@dataclass(eq=False)
class Result(Dispatch):
    """What `solve` returns: a dispatch if `status` is "optimal", and otherwise why there is none.

    The tables are `buses`, `generators`, `branches`, `binding` and, for a redispatch, `moved`.
    `case` is the solved case. Pass a result to `assess` for its margins; see also `plot`,
    `plot_network`, `write` and `apply_to`.

    Attributes:
        status: "optimal", "infeasible", "unbounded", "iteration_limit", "inaccurate",
            "solver_error", "check_failed", "not_converged" or "time_limit". For the AC model,
            "optimal" and "infeasible" are a local solver's findings.
        message: one line on what kind of optimum this is, or why there is none.
        model: "ac", or the relaxation "socp" or "sdp", which gives a bound and no dispatch.
        threshold: what was asked for, or the number that "auto" chose. None for the plain OPF and
            for a margin.
        solve_seconds: the time taken, without reading the case.
        warnings: what to beware of, in the case or in this dispatch.
        objective: "cost" or "redispatch".
        cost: in $/h; a relaxation's is a lower bound. None if the case has no costs. Also None
            without a dispatch, like the next three.
        moved_mw: for a redispatch, the sum of the units' absolute changes of P.
        c_index_min: the smallest C-index of any load bus.
        weakest_bus: the bus that has it.
        best_margin: after a request for a margin, the least loading margin that continuation
            confirmed in the intact grid and after the outages. It is that of this dispatch or, on
            failure, of the best one found.
        best_margin_mw: the same as added load, if the request was in MW.
        unsecured: the names of the outages that were given up, or could not be read.
        study: the arguments of `assess` that a margin was solved for.
        required: the `margin` and the `margin_mw` that were asked for.
        problem: the optimiser's own input, in per unit.
        solution: its answer, in per unit.

    Raises:
        NotSolvedError: from the tables, `case` and the methods, unless `status` is "optimal".

    Example:
        >>> import vscopf_helpers as vh
        >>> result = vh.solve("case39", threshold=0.83)
        >>> result.status, round(result.cost), result.weakest_bus
        ('optimal', 43668, 15)
        >>> list(result.generators.columns)
        ['bus', 'p_mw', 'q_mvar', 'vm_pu', 'cost']
        >>> round(vh.assess(result).loading_margin, 2)
        2.35
    """

    status: SolveStatus
    message: str
    model: str
    threshold: Threshold
    solve_seconds: float
    warnings: list[str]
    problem: Problem = field(repr=False)
    solution: Solution = field(repr=False)
    best_margin: float | None = None
    best_margin_mw: float | None = None
    unsecured: list[str] = field(default_factory=list)
    study: dict[str, Any] = field(default_factory=dict, repr=False)
    required: tuple[float | None, float | None] = field(default=(None, None), repr=False)
    objective: str = "cost"

    @classmethod
    def of(
        cls,
        problem: Problem,
        solution: Solution,
        started: float,
        *,
        threshold: Threshold = None,
        warnings: Sequence[str] = (),
    ) -> "Result":
        """The user's view of a solver's answer.

        `started` is the `perf_counter()` at which the work began. `warnings` follow the case's own.
        """
        return cls(
            status=solution.status,
            message=explain(problem, solution),
            model=problem.model,
            threshold=threshold,
            solve_seconds=perf_counter() - started,
            warnings=[*problem.net.warnings, *warnings],
            problem=problem,
            solution=solution,
        )

    def __repr__(self) -> str:
        details = []
        if self.moved_mw is not None:
            details.append(f"{self.moved_mw:,.1f} MW moved")
        if self.cost is not None:
            details.append(f"{self.cost:,.2f} $/h")
        if details and self.best_margin_mw is not None:
            details.append(f"margin {self.best_margin_mw:,.1f} MW")
        elif details and self.best_margin is not None:
            details.append(f"margin {self.best_margin:.4f}")
        detail = ", ".join(details) or self.message
        return f"<Result {self.problem.net.case.name}, {self.model}: {self.status}, {detail}>"

    @property
    def cost(self) -> float | None:
        """In $/h: the AC dispatch's cost, or a relaxation's lower bound; None if there is none."""
        if self.status != "optimal" or self.problem.net.case.costs is None:
            return None
        if self.solution.bound is not None:  # the SDP's, which is certain whatever the solver did
            return self.solution.bound
        return float(self._unit_costs.sum())

    @property
    def moved_mw(self) -> float | None:
        """The sum of the units' absolute changes of P; None unless this is a solved redispatch."""
        if self.status != "optimal" or self.moved is None:
            return None
        return float(self.moved.change_mw.abs().sum())

    @cached_property
    def moved(self) -> pd.DataFrame | None:
        """The units whose P or set point a redispatch changes, largest first; otherwise None."""
        moves = self.problem.objective.moves(self.solved)
        return None if moves is None else self.names.labelled(moves, "generator")

    @cached_property
    def names(self) -> Names:
        """The labels of the grid's elements."""
        return Names(self.problem.net.case)

    @property
    def rank_one(self) -> bool:
        """Whether the SDP's solution is an AC solution, and so the global optimum."""
        return self.solution.rank_one

    @property
    def c_index_min(self) -> float | None:
        """The smallest C-index; None without a dispatch or without a load bus."""
        return self.point.c_index_min if self.status == "optimal" else None

    @property
    def weakest_bus(self) -> int | None:
        """The bus that has the smallest C-index."""
        return self.point.weakest_bus if self.status == "optimal" else None

    @property
    def is_relaxed(self) -> bool:
        """Whether the voltages are a relaxation's, and no solution of the power flow."""
        return self.model != "ac" and not self.rank_one

    @property
    def solved(self) -> Solution:
        """`solution`, if it is optimal. Otherwise this raises `NotSolvedError`."""
        if self.status != "optimal":
            raise NotSolvedError(f"there is no dispatch: {self.message}", self.status)
        return self.solution

    @cached_property
    def point(self) -> OperatingPoint:
        """The voltages and C-indices of this dispatch."""
        solution = self.solved
        index = self.problem.index_at(solution)
        return OperatingPoint(self.problem.net, index, solution.vm, solution.va)

    @cached_property
    def case(self) -> Case:
        """The case with this dispatch as its set points and voltages."""
        return self.solved.as_case(self.problem.net)

    @cached_property
    def buses(self) -> pd.DataFrame:
        """Voltages, loads, C-indices; prices in $/MWh, $/MVArh and $/h per unit of C-index.

        A redispatch has no prices, so they are NaN.
        """
        solution = self.solved
        net = self.problem.net
        table = self.point.table()
        row_prices = self.binding[self._price_column]
        prices = nodal_prices(self.problem, solution, row_prices) / net.base
        table.insert(2, "price_p", prices.real)
        table.insert(3, "price_q", prices.imag)
        table["stability_price"] = row_prices.reindex(self._load_buses, fill_value=0.0)
        if not self.problem.objective.is_money:
            table["stability_price"] = np.nan

        # Buses that jumpers join share all of the above, but each has its own load.
        table = net.spread(table)
        load = net.consumption(solution.generation).to_numpy()
        table.insert(2, "load_mw", load.real)
        table.insert(3, "load_mvar", load.imag)
        return net.case.for_user(table)

    @cached_property
    def binding(self) -> pd.DataFrame:
        """The buses whose stability row binds, with what one more unit of its threshold costs.

        That is `price`, in $/h. For a redispatch it is `price_mw`, in MW of its objective.
        """
        solution = self.solved
        prices = binding_rows(self.problem, solution, self.threshold)
        rows = np.array(list(prices), int)
        table = pd.DataFrame(
            {
                "c_index": self.point.index.values(solution.vm, rows),
                self._price_column: np.array(list(prices.values())),
            },
            index=self._load_buses[rows],
        )
        return table.sort_values(self._price_column, ascending=False)

    @cached_property
    def generators(self) -> pd.DataFrame:
        """Each running unit's output, voltage and cost in $/h, which is NaN without costs."""
        solution = self.solved
        net = self.problem.net
        p, q = solution.generation.real, solution.generation.imag
        return net.generators.filter(["bus", *ORIGIN]).assign(
            p_mw=p * net.base,
            q_mvar=q * net.base,
            vm_pu=solution.vm[net.generator_bus],
            cost=self._unit_costs,
        )

    @cached_property
    def branches(self) -> pd.DataFrame:
        """The power that enters each branch at both ends, its limit and its loading."""
        solution = self.solved
        net = self.problem.net
        flows = solution.flows or net.flows(solution.V)  # a relaxation has flows of its own
        at_from, at_to = np.where(net.jumpers, complex(np.nan, np.nan), flows)
        ratings = Ratings(net)
        return net.branches.filter(["from_bus", "to_bus", *ORIGIN]).assign(
            p_from_mw=at_from.real * net.base,
            q_from_mvar=at_from.imag * net.base,
            p_to_mw=at_to.real * net.base,
            q_to_mvar=at_to.imag * net.base,
            rating_mva=ratings.limit_mva,
            loading_percent=ratings.loading_percent(solution.V, flows),
        )

    def plot(self, ax: "Axes | None" = None, *, label: str = "") -> "Axes":
        """Draw the C-index of the weakest buses, against the threshold.

        Args:
            ax: the axes to add it to; by default, new ones. Buses that they lack are appended.
            label: the result's name in the legend.
        """
        threshold = self.threshold
        if not pd.api.types.is_scalar(threshold):
            threshold = pd.Series(per_load_bus(self.problem.net, threshold), self._load_buses)
        return self.point.plot_profile(ax, label, threshold)

    def plot_network(self, ax: "Axes | None" = None) -> "Axes":
        """The grid coloured by C-index; on a large grid, the weakest bus's neighbourhood."""
        return self.point.plot_network(ax, list(self.binding.index))

    def _repr_html_(self) -> str:
        values = {
            "moved_mw": self.moved_mw,
            "cost": self.cost,
            "threshold": threshold_in_brief(self),
            **self._margin_before,
            "best_margin": self.best_margin,
            "best_margin_mw": self.best_margin_mw,
            "c_index_min": self.c_index_min,
            "weakest_bus": None if self.weakest_bus is None else self.names.bus(self.weakest_bus),
        }
        tables = {}
        if self.status == "optimal":
            tables = {
                "Moved": None if self.moved is None else by_unit(self.moved),
                "Binding rows": by_bus(self.names.labelled(self.binding, "bus")),
                "Weakest buses": by_bus(self.names.labelled(self.point.weak_buses, "bus")),
            }
        title = f"{self.problem.net.case.name}, {self.model.upper()}, {in_words(self.status)}"
        footnote = f"Not secured: {', '.join(self.unsecured)}." if self.unsecured else ""
        return html.card(title, self.message, values, self.warnings, tables, footnote)

    @cached_property
    def _margin_before(self) -> dict[str, object]:
        """What `best_margin` was in the case as given, if this is a redispatch for a margin."""
        if self.moved_mw is None or self.best_margin is None:
            return {}
        return margin_before(self.problem.net.case, self.study, self.unsecured)

    def write(
        self,
        path: str | Path,
        *,
        overwrite_input: bool = False,
        assessment: Assessment | None = None,
    ) -> list[str]:
        """Write the solved case (`.m`, `.json`), a report (`.html`) or the tables (`.csv`).

        The last two show `assessment`; by default, that of the study that was solved for. Returns
        warnings on anything that the format could not keep.
        """
        return write_result(self, Path(path).expanduser(), overwrite_input, assessment)

    def apply_to(self, net: "pandapowerNet") -> None:
        """Give the pandapower net that was solved this dispatch as its set points."""
        if self.is_relaxed:
            raise InputError("a relaxed result is a bound, not a dispatch; solve the AC model")
        apply_set_points(self.case, net)
        if not gives_voltages(net, self.buses.vm_pu, self.problem.objective.q_limits):
            warn(
                "with these set points, the net does not have the result's voltages: the case that "
                "was solved differs from it, as after `scaled` or `without`",
                stacklevel=2,
            )

    @cached_property
    def _unit_costs(self) -> np.ndarray:
        """What each unit costs in $/h, whatever the objective was."""
        net = self.problem.net
        generation = self.solved.generation
        if net.case.costs is None:
            return np.full(len(generation), np.nan)
        return Objective(net).by_unit(generation)

    @property
    def _price_column(self) -> str:
        return "price" if self.problem.objective.is_money else "price_mw"

    @property
    def _load_buses(self) -> pd.Index:
        """The numbers of the load buses, in the order of the stability rows."""
        net = self.problem.net
        return net.buses.index[net.load_buses]
