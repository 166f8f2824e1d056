"""What the AC and convex models share: the problem they are given and the answer they return."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import scipy.sparse as sp

from ..errors import InputError
from ..grid.case import DC_LINE_COLUMNS, ISOLATED, Case, has_fixed_q, of_kind
from ..grid.costs import Cost, read_costs
from ..grid.network import Network
from ..stability.c_index import CIndex
from ..statuses import SolveStatus
from .guess import Guess, balanced_guess, stored_guess
from .redispatch import Redispatch

LINE_LIMITS = ("apparent", "real", "current")
MODELS = ("ac", "socp", "sdp")
MAX_SDP_BUSES = 1500  # a larger SDP does not finish in minutes
# Dense and sparse rows compute all of A, which grows with the square of the load buses.
MAX_LOAD_BUSES = {"exact": np.inf, "dense": 3000, "sparse": 5000}
USUAL_BASE_MVA = 100.0  # which solvers' tolerances suit
LIGHT_DROP = 1e-3  # p.u. across a typical branch; a grid with less load than that is near idle
LEAST_CURRENT = 1e-7  # as a share of the power scale
PRICE_STEP = 1e-4  # p.u. of P, over which a marginal cost is measured
IDLE_OUTPUT = 1e-6  # p.u.; it keeps the weights of an average from all being zero


@dataclass(frozen=True)
class Problem:
    """A network with the options that shape its OPF, and what every model derives from them.

    Attributes:
        line_limits: which of `LINE_LIMITS` the branches' ratings apply to.
        solver: the name of a solver to use in place of the default.
        extend: a function that edits each model once it is built.
        model: one of `MODELS`.
        rows: "exact", "dense" or "sparse": how the model gets the stability constraint.
        gamma: the share of each row of A that sparse rows keep.
        redispatch: if given, its objective in MW stands in for the units' costs in $/h, in the
            models and in `costs`, `cost`, `price` and a solution's prices.
    """

    net: Network
    line_limits: tuple[str, ...] = ()
    solver: str | None = None
    extend: Callable[[Any], None] | None = None
    model: str = "ac"
    rows: str = "exact"
    gamma: float | None = None
    redispatch: Redispatch | None = None

    def __post_init__(self) -> None:
        self._check_model()
        self._check_rows()
        for kind in self.line_limits:
            if kind not in LINE_LIMITS:
                raise InputError(f"line limits are {', '.join(LINE_LIMITS)}; not {kind!r}")

    def _check_model(self) -> None:
        if self.model not in MODELS:
            raise InputError(f"model must be one of {', '.join(MODELS)}; not {self.model!r}")
        if self.model == "sdp" and self.net.size > MAX_SDP_BUSES:
            raise InputError(
                f"{self.net.case.label} has {self.net.size:,} buses, and the SDP is limited to "
                f"{MAX_SDP_BUSES:,}; the SOCP (model 'socp') gives a bound at any size"
            )

    def _check_rows(self) -> None:
        if self.rows not in MAX_LOAD_BUSES:
            raise InputError(f"rows must be exact, dense or sparse, not {self.rows!r}")
        if not 0 <= (self.gamma or 0) <= 1:
            raise InputError(f"gamma must lie between 0 and 1, not {self.gamma}")
        keeps_all = self.rows == "sparse" and self.gamma == 1
        limit = MAX_LOAD_BUSES["dense" if keeps_all else self.rows]
        size = len(self.net.load_buses)
        if size > limit:
            raise InputError(
                f"{self.net.case.label} has {size} load buses, and {self.rows} rows are limited to "
                f"{limit}; exact rows give the dense model's answer at any size"
            )

    @cached_property
    def ac(self) -> "Problem":
        """The AC problem of the same grid and limits."""
        return self if self.model == "ac" else replace(self, model="ac", solver=None, extend=None)

    @cached_property
    def costs(self) -> dict[str, Cost]:
        """The units' costs of "p" and of "q"."""
        return self.redispatch.costs if self.redispatch else read_costs(self.net)

    @cached_property
    def index(self) -> CIndex:
        """The C-index, with A_ij = |Z_ij S_j|.

        Where the load is `flexible`, S_j is a variable. A then holds |Z_ij| alone, and the models
        multiply it by the current  |I_j| = |S_j| / |V_j|.  For values, use `index_at`.
        """
        index = CIndex(self.net)
        return index.with_load(np.where(self.flexible, 1, index.load))

    @cached_property
    def flexible(self) -> np.ndarray:
        """Which of the load buses have a unit, whose output makes their S_j a variable."""
        return np.isin(self.net.load_buses, self.net.generator_bus)

    @property
    def least_current(self) -> float:
        """What a variable |I_j| counts as at least. At 0, it would have no direction."""
        return LEAST_CURRENT * self.power_scale

    def index_at(self, solution: "Start") -> CIndex:
        """The C-index at the loads that `solution` serves."""
        net = self.net
        return self.index.with_load(abs(net.scheduled(solution.generation)[net.load_buses]))

    def cost(self, generation: np.ndarray) -> float:
        """sum_i f_i(P_Gi) in $/h, the objective (8a), plus any cost of Q."""
        p_cost = self.costs["p"](generation.real).sum()
        q_cost = self.costs["q"](generation.imag).sum()
        return float(p_cost + q_cost)

    def objective(self, solution: "Solution") -> float:
        """What is minimised: the `cost` and, in a redispatch, that of the set points."""
        cost = self.cost(solution.generation)
        if self.redispatch:
            cost += self.redispatch.set_point_cost(solution.set_points(self.net))
        return cost

    def cost_in_words(self, solution: "Solution") -> str:
        """What `solution` takes, with its unit."""
        if self.redispatch:
            change = self.redispatch.power_changes(solution.generation)
            return f"{self.net.base * abs(change.real).sum():,.1f} MW moved"
        return f"{self.cost(solution.generation):,.2f} $/h"

    @property
    def unmoved(self) -> "Solution":
        """The state that a redispatch starts from. It is the optimum if it passes the check."""
        if self.redispatch is None:
            raise ValueError("only a redispatch starts from a state")
        before = self.redispatch.before
        vg = self.net.generators.vg.to_numpy(float)
        return Solution("optimal", vm=before.vm, va=before.va, generation=before.generation, vg=vg)

    @cached_property
    def demand(self) -> float:
        """The size of the grid in per-unit power, for scaling; never zero."""
        return self._most_load or 1.0

    @cached_property
    def _most_load(self) -> float:
        """The fixed loads, and the dispatchable ones at their largest."""
        net = self.net
        pmin, _ = net.limits("p")
        dispatchable = -pmin[net.is_load]
        return float(abs(net.load).sum() + dispatchable[np.isfinite(dispatchable)].sum())

    @cached_property
    def power_scale(self) -> float:
        """The per-unit power that tolerances refer to: the same MVA on whatever base.

        It is the load, up to the usual base. A near idle grid is sized by its branches.
        """
        net = self.net
        impedances = abs(net.impedance[~net.jumpers])
        light_flow = LIGHT_DROP / float(np.median(impedances)) if impedances.size else 0.0
        size = max(self._most_load, light_flow)
        usual = USUAL_BASE_MVA / net.base
        return min(size, usual) if size else usual

    @cached_property
    def price(self) -> float:
        """A typical marginal cost. Objectives are divided by it, so their gradients are near 1."""
        p = self.start.generation.real
        cost = self.costs["p"]
        marginal = abs(cost(p + PRICE_STEP) - cost(p)) / PRICE_STEP
        return float(np.average(marginal, weights=abs(p) + IDLE_OUTPUT)) or 1.0

    @cached_property
    def power_factors(self) -> dict[int, float]:
        """Q / P of each dispatchable load, by its position among the units.

        As in MATPOWER, one limit on Q is 0, and the other is the load's Q at pmin. Any other
        limits state no power factor, so Q is free within them. So it is for a pandapower load, and
        for a unit that is marked `fixed_q`.
        """
        units = self.net.generators
        ratios = {}
        for g in np.flatnonzero(self.net.is_load & ~of_kind(units, "load") & ~has_fixed_q(units)):
            unit = units.iloc[g]
            q_at_pmin = unit.qmin + unit.qmax
            if (unit.qmin == 0 or unit.qmax == 0) and np.isfinite(q_at_pmin + unit.pmin):
                ratios[int(g)] = float(q_at_pmin / unit.pmin)
        return ratios

    @property
    def start(self) -> Guess:
        """A balanced guess or, for a redispatch, the solved state, which its optimum is near."""
        return self.redispatch.before if self.redispatch else self._balanced

    @cached_property
    def _balanced(self) -> Guess:
        """Interior-point solvers do far better from this guess than from the file's state."""
        return balanced_guess(self.net, largest_output=self.demand)

    @cached_property
    def starts(self) -> list[Guess]:
        """A balanced guess and the file's state, unless that is flat; the better balanced first."""
        guesses = [self._balanced]
        stored = stored_guess(self.net)
        if np.ptp(stored.va):
            guesses.append(stored)
        return sorted(guesses, key=lambda guess: guess.mismatch(self.net))


@dataclass(frozen=True)
class Solution:
    """A solver's answer in per unit and radians; its numbers count only if it is "optimal".

    Attributes:
        vm, va, generation: the buses' voltages, and the units' P + jQ.
        vg: a redispatch's voltage set points, by unit. At a reactive limit, they differ from `vm`.
        surplus: what was added to every threshold or margin, when that was being maximised.
        prices: the marginal cost of P + jQ at each bus.
        row_prices: the marginal cost of the threshold, for each stability row in the model.
        flows: a relaxation's power into each branch, at its from end and at its to end.
        note: why the solve failed, or a reservation about its optimum.
        bound: the SDP's bound on the cost or the surplus.
        certified: whether `bound` is proven, which needs bounds on every variable.
        rank_one: whether the SDP's answer is an AC solution too.
    """

    status: SolveStatus
    vm: np.ndarray = field(default_factory=lambda: np.empty(0))
    va: np.ndarray = field(default_factory=lambda: np.empty(0))
    generation: np.ndarray = field(default_factory=lambda: np.empty(0))
    vg: np.ndarray | None = None
    surplus: float = 0.0
    prices: np.ndarray | None = None
    row_prices: dict[int, float] = field(default_factory=dict)
    flows: tuple[np.ndarray, np.ndarray] | None = None
    note: str = ""
    bound: float | None = None
    certified: bool = False
    rank_one: bool = False

    @property
    def V(self) -> np.ndarray:
        """The complex voltages."""
        return self.vm * np.exp(1j * self.va)

    def set_points(self, net: Network) -> np.ndarray:
        """Each unit's voltage set point."""
        return self.vm[net.generator_bus] if self.vg is None else self.vg

    def as_case(self, net: Network) -> Case:
        """The case of `net`, with this dispatch as its set points and voltages."""
        case = net.case.copy()
        live = net.members.index
        voltages = np.c_[self.vm, np.degrees(self.va)]
        case.buses.loc[live, ["vm", "va"]] = voltages[net.position(live)]
        case.buses.loc[case.buses.index.difference(live), "type"] = ISOLATED
        power = self.generation * net.base
        set_points = np.c_[power.real, power.imag, self.set_points(net)]
        case.generators.loc[net.generators.index, ["pg", "qg", "vg"]] = set_points
        if len(case.dc_lines):
            case.extras["dcline"] = self._dc_table(net)
        return case

    def _dc_table(self, net: Network) -> np.ndarray:
        """The case's `dcline` with these voltages, which MATPOWER takes as set points."""
        table = np.array(net.case.extras["dcline"], float, ndmin=2)
        column = DC_LINE_COLUMNS.index
        for end, voltage in (("from_bus", "vf"), ("to_bus", "vt")):
            at = net.position(table[:, column(end)])
            table[at >= 0, column(voltage)] = self.vm[at[at >= 0]]
        table[:, len(DC_LINE_COLUMNS) :] = 0  # an earlier solver's multipliers
        return table


Start = Guess | Solution  # what a solver can start from


class Model(Protocol):
    """An OPF that takes stability rows. `rows` are those it has, numbered like the load buses."""

    problem: Problem
    rows: list[int]

    def add_stability_rows(self, rows: np.ndarray, A: sp.csr_array, threshold: np.ndarray) -> None:
        """|V_i| - sum_j A_ij / |V_j| >= threshold_i + surplus, for i in `rows`.  (11b)"""

    def solve(self) -> Solution:
        """The optimum with the rows so far."""
