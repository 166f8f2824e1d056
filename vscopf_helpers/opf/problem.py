"""The problem that the AC and convex models are given, and what a model must be able to do."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import scipy.sparse as sp

from ..errors import InputError
from ..grid.costs import Cost
from ..grid.network import Network
from ..grid.tables import has_fixed_q, of_kind
from ..stability.c_index import CIndex
from .guess import Guess, balanced_guess, stored_guess
from .objective import Objective
from .redispatch import Redispatch
from .solution import Solution, Start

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
            models and in `costs`, `price` and a solution's prices.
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

    def __deepcopy__(self, memo: object) -> "Problem":
        """Nothing edits a problem, and its factors cannot be copied when Pyomo clones a block."""
        return self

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
    def objective(self) -> Objective:
        """What is minimised."""
        return self.redispatch or Objective(self.net)

    @property
    def costs(self) -> dict[str, Cost]:
        """The units' terms of the objective, in "p" and in "q"."""
        return self.objective.costs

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

    def index_at(self, solution: Start) -> CIndex:
        """The C-index at the loads that `solution` serves."""
        net = self.net
        return self.index.with_load(abs(net.scheduled(solution.generation)[net.load_buses]))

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
        return self.objective.before or self._balanced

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


class TakesRows(Protocol):
    """An OPF that takes stability rows. `rows` are those it has, numbered like the load buses."""

    problem: Problem
    rows: list[int]

    def add_stability_rows(self, rows: np.ndarray, A: sp.csr_array, threshold: np.ndarray) -> None:
        """|V_i| - sum_j A_ij / |V_j| >= threshold_i + surplus, for i in `rows`.  (11b)"""


class Model(TakesRows, Protocol):
    """Such an OPF with an objective of its own."""

    def solve(self) -> Solution:
        """The optimum with the rows so far."""


class JointModel(Protocol):
    """Several such OPFs under one objective."""

    @property
    def parts(self) -> Sequence[TakesRows]:
        """The OPFs."""

    @property
    def objective(self) -> float:
        """Its value at the last solve."""

    def solve(self) -> list[Solution]:
        """Each part's share of the optimum with the rows so far."""

    def forget(self) -> None:
        """Take back the values that solves have given the variables."""
