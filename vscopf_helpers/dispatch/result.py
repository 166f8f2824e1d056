"""The outcome of an optimisation, in the file's bus numbers, MW, MVAr and degrees."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..assessment import page
from ..assessment.assess import assess
from ..assessment.assessment import Assessment
from ..assessment.operating_point import Dispatch, OperatingPoint
from ..assessment.verdict import Requirement
from ..display import html
from ..errors import InputError, NotSolvedError
from ..files import write_atomically, write_tables
from ..formats.pandapower.writing import apply_set_points
from ..formats.writing import write_case
from ..grid.case import Case
from ..opf.problem import Problem, Solution
from ..opf.thresholds import per_load_bus
from .export import CASE_SUFFIXES, check_destination, dispatch_section

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ORIGIN = ("element", "element_index")  # columns that only a pandapower net has
SUMMARY = ("status", "model", "cost", "c_index_min", "weakest_bus")
TABLES = ("buses", "generators", "branches")


@dataclass(frozen=True)
class MaxThreshold:
    """The largest `threshold` that a checked AC solution attains, and an `upper_bound`."""

    status: str
    message: str
    threshold: float | None
    upper_bound: float | None
    solve_seconds: float
    warnings: list[str]

    def _repr_html_(self) -> str:
        values = {key: getattr(self, key) for key in ("threshold", "upper_bound", "solve_seconds")}
        return html.card("Largest threshold", self.message, values, self.warnings)


@dataclass(eq=False)
class Result(Dispatch):
    """A dispatch, if `status` is "optimal".

    Otherwise `message` says why not, every number is None, and the tables raise `NotSolvedError`.
    After a request for a margin, `best_margin` is the smallest that the continuation confirmed over
    the intact grid and the outages: for this dispatch or, on failure, for the best one found.
    `unsecured` names the outages that were given up, and `study` holds the arguments of `assess`
    that it was solved for.
    """

    status: str
    message: str
    model: str
    threshold: Any
    solve_seconds: float
    warnings: list[str]
    problem: Problem = field(repr=False)
    solution: Solution = field(repr=False)
    best_margin: float | None = None
    best_margin_mw: float | None = None
    unsecured: list[str] = field(default_factory=list)
    study: dict[str, Any] = field(default_factory=dict, repr=False)
    required: tuple[float | None, float | None] = field(default=(None, None), repr=False)

    def __repr__(self) -> str:
        outcome = self.message if self.cost is None else f"{self.cost:,.2f} $/h"
        return f"<Result {self.problem.net.case.name}, {self.model}: {self.status}, {outcome}>"

    @property
    def cost(self) -> float | None:
        if self.status != "optimal" or self.solution.bound is not None:
            return self.solution.bound
        return self.problem.cost(self.solution.generation)

    @property
    def rank_one(self) -> bool:
        """Whether the SDP's solution is an AC solution, and so the global optimum."""
        return self.solution.rank_one

    @property
    def c_index_min(self) -> float | None:
        return self.point.c_index_min if self.status == "optimal" else None

    @property
    def weakest_bus(self) -> int | None:
        return self.point.weakest_bus if self.status == "optimal" else None

    @property
    def is_relaxed(self) -> bool:
        return self.model != "ac" and not self.rank_one

    @property
    def solved(self) -> Solution:
        if self.status != "optimal":
            raise NotSolvedError(f"there is no dispatch: {self.message}", self.status)
        return self.solution

    @cached_property
    def point(self) -> OperatingPoint:
        problem, solution = self.problem, self.solved
        return OperatingPoint(problem.net, problem.index_at(solution), solution.vm, solution.va)

    @cached_property
    def case(self) -> Case:
        """The case with this dispatch as its set points and voltages."""
        return self.solved.as_case(self.problem.net)

    @cached_property
    def buses(self) -> pd.DataFrame:
        """Voltages, loads, C-indices; prices in $/MWh, $/MVArh and $/h per unit of C-index."""
        solution, net = self.solved, self.problem.net
        table, prices = self.point.table(), self._nodal_prices() / net.base
        table.insert(2, "price_p", prices.real)
        table.insert(3, "price_q", prices.imag)
        loads = net.buses.index[net.load_buses]
        table["stability_price"] = self.binding.price.reindex(loads, fill_value=0.0)
        table, load = net.spread(table), net.consumption(solution.generation).to_numpy()
        table.insert(2, "load_mw", load.real)
        table.insert(3, "load_mvar", load.imag)
        return net.case.for_user(table)

    def _nodal_prices(self) -> np.ndarray:
        """The cost of more load: its balance, and what it adds to A in the binding rows."""
        solution, net, index = self.solved, self.problem.net, self.problem.index
        if solution.prices is None:
            return np.full(net.size, complex(np.nan, np.nan))
        rows = net.buses.index[net.load_buses].get_indexer(self.binding.index)
        per_mva = self.binding.price.to_numpy() @ abs(index.impedance_rows(rows))
        load, prices = -net.scheduled(solution.generation)[net.load_buses], solution.prices.copy()
        growth = np.divide(load, abs(load), out=np.full(len(load), 1 + 1j), where=load != 0)
        prices[net.load_buses] += growth * per_mva / solution.vm[net.load_buses]
        return prices

    @cached_property
    def binding(self) -> pd.DataFrame:
        """The buses whose stability row binds, with what one more unit of its threshold costs."""
        solution, problem = self.solved, self.problem
        # An interior-point solver leaves every slack row a price that is small but not zero.
        noise = max(1e-5 * problem.price * problem.demand, 1e-4 * sum(solution.row_prices.values()))
        rows = np.array([i for i, price in solution.row_prices.items() if price > noise], int)
        table = pd.DataFrame(
            {
                "c_index": self.point.index.values(solution.vm, rows),
                "price": np.array([solution.row_prices[i] for i in rows]),
            },
            problem.net.buses.index[problem.net.load_buses[rows]],
        )
        return table.sort_values("price", ascending=False)

    @cached_property
    def generators(self) -> pd.DataFrame:
        solution, net, costs = self.solved, self.problem.net, self.problem.costs
        p, q = solution.generation.real, solution.generation.imag
        return net.generators.filter(["bus", *ORIGIN]).assign(
            p_mw=p * net.base,
            q_mvar=q * net.base,
            vm_pu=solution.vm[net.generator_bus],
            cost=costs["p"](p) + costs["q"](q),
        )

    @cached_property
    def branches(self) -> pd.DataFrame:
        solution, net = self.solved, self.problem.net
        flows = solution.flows or net.flows(solution.V)
        at_from, at_to = np.where(net.jumpers, complex(np.nan, np.nan), flows)
        rating = np.where(np.isfinite(net.rating), net.rating, np.nan)
        return net.branches.filter(["from_bus", "to_bus", *ORIGIN]).assign(
            p_from_mw=at_from.real * net.base,
            q_from_mvar=at_from.imag * net.base,
            p_to_mw=at_to.real * net.base,
            q_to_mvar=at_to.imag * net.base,
            rating_mva=rating * net.base,
            loading_percent=100 * np.maximum(abs(at_from), abs(at_to)) / rating,
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The C-index of the weakest buses, against the threshold."""
        threshold, net = self.threshold, self.problem.net
        if not pd.api.types.is_scalar(threshold):
            threshold = pd.Series(per_load_bus(net, threshold), net.buses.index[net.load_buses])
        return self.point.plot_profile(ax, "C-index", threshold)

    def plot_network(self, ax: "Axes | None" = None) -> "Axes":
        """The grid coloured by C-index; on a large grid, the weakest bus's neighbourhood."""
        return self.point.plot_network(ax, list(self.binding.index))

    def _repr_html_(self) -> str:
        keys = ("cost", "threshold", "best_margin", "best_margin_mw", "c_index_min", "weakest_bus")
        values, tables = {key: getattr(self, key) for key in keys}, {}
        if not pd.api.types.is_scalar(self.threshold):
            values["threshold"] = "by bus"
        if self.status == "optimal":
            tables = {"Binding rows": self.binding, "Weakest buses": self.point.weak_buses}
        title = f"{self.problem.net.case.name}, {self.model.upper()}, {self.status}"
        return html.card(title, self.message, values, self.warnings, tables)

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
        path = Path(path).expanduser()
        check_destination(self.case, self.model, path, overwrite_input)
        if path.suffix.lower() in CASE_SUFFIXES:
            return write_case(self.case, path, overwrite_input=overwrite_input)
        if path.suffix.lower() in page.PAGE_SUFFIXES:
            more = {
                "Dispatch and cost": dispatch_section(self.problem, self.generators, self.message)
            }
            found = assessment or assess(self, **self.study)
            required = Requirement(*self.required) or found.required
            write_atomically(path, page.page(found, required, more, self.warnings))
            return []
        tables = {name: getattr(self, name) for name in TABLES}
        assessment = assessment or (
            assess(self, **self.study) if self.study.get("outages") else None
        )
        if assessment and assessment.outages is not None:
            tables["outages"] = assessment.outages
        summary = {"case": self.case.name} | {key: getattr(self, key) for key in SUMMARY}
        summary["threshold"] = (
            self.threshold if pd.api.types.is_scalar(self.threshold) else "by bus"
        )
        write_tables(path, summary, tables)
        return []

    def apply_to(self, net: Any) -> None:
        """Give the pandapower net that was solved this dispatch as its set points."""
        if self.is_relaxed:
            raise InputError("a relaxed result is a bound, not a dispatch; solve the AC model")
        apply_set_points(self.case, net)
