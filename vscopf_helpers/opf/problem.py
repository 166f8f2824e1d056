"""What the AC and SOCP models share: the problem that they are given and the answer they return."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

from ..errors import InputError
from ..grid.case import ISOLATED, REFERENCE, Case, of_kind
from ..grid.costs import Cost, read_costs
from ..grid.network import Network
from ..stability.c_index import CIndex
from ..stability.power_flow import dc_angles
from ..statuses import SolveStatus

LINE_LIMITS = ("apparent", "real", "current")
MODELS = ("ac", "socp", "sdp")
MAX_SDP_BUSES = 1500
MAX_LOAD_BUSES = {"exact": np.inf, "dense": 3000, "sparse": 5000}
USUAL_BASE_MVA = 100.0  # which solvers' tolerances suit
LIGHT_DROP = 1e-3  # p.u. across a typical branch; a grid with less load than that is near idle


@dataclass(frozen=True)
class Problem:
    """A network with the options that shape its OPF. `extend` edits each model once it is built."""

    net: Network
    line_limits: tuple[str, ...] = ()
    solver: str | None = None
    extend: Callable[[Any], None] | None = None
    model: str = "ac"
    rows: str = "exact"
    gamma: float | None = None

    def __post_init__(self) -> None:
        if self.model not in MODELS:
            raise InputError(f"model must be one of {', '.join(MODELS)}; not {self.model!r}")
        if self.model == "sdp" and self.net.size > MAX_SDP_BUSES:
            raise InputError(
                f"{self.net.case.label} has {self.net.size:,} buses, and the SDP is limited to "
                f"{MAX_SDP_BUSES:,}; the SOCP (model 'socp') gives a bound at any size"
            )
        if self.rows not in MAX_LOAD_BUSES:
            raise InputError(f"rows must be exact, dense or sparse, not {self.rows!r}")
        if not 0 <= (self.gamma or 0) <= 1:
            raise InputError(f"gamma must lie between 0 and 1, not {self.gamma}")
        limit = MAX_LOAD_BUSES["dense" if (self.rows, self.gamma) == ("sparse", 1) else self.rows]
        if (size := len(self.net.load_buses)) > limit:
            raise InputError(
                f"{self.net.case.label} has {size} load buses, and {self.rows} rows are limited to "
                f"{limit}; exact rows give the dense model's answer at any size"
            )
        for kind in self.line_limits:
            if kind not in LINE_LIMITS:
                raise InputError(f"line limits are {', '.join(LINE_LIMITS)}; not {kind!r}")

    @cached_property
    def ac(self) -> "Problem":
        """The AC problem of the same grid and limits."""
        return self if self.model == "ac" else replace(self, model="ac", solver=None, extend=None)

    @cached_property
    def costs(self) -> dict[str, Cost]:
        return read_costs(self.net)

    @cached_property
    def index(self) -> CIndex:
        """Where load is `flexible`, A holds |Z_ij| alone: the models supply |S_j| / |V_j|."""
        index = CIndex(self.net)
        return index.with_load(np.where(self.flexible, 1, index.load))

    @cached_property
    def flexible(self) -> np.ndarray:
        """Which of the load buses have a dispatchable load."""
        return np.isin(self.net.load_buses, self.net.generator_bus)

    def index_at(self, solution: "Solution") -> CIndex:
        """The C-index at the loads that `solution` serves."""
        net = self.net
        return self.index.with_load(abs(net.scheduled(solution.generation)[net.load_buses]))

    def cost(self, generation: np.ndarray) -> float:
        return float(
            self.costs["p"](generation.real).sum() + self.costs["q"](generation.imag).sum()
        )

    @cached_property
    def demand(self) -> float:
        """The size of the grid in per-unit power, for scaling; never zero."""
        return self._most_load or 1.0

    @cached_property
    def _most_load(self) -> float:
        net = self.net
        flexible = -net.limits("p")[0][net.is_load]
        return float(abs(net.load).sum() + flexible[np.isfinite(flexible)].sum())

    @cached_property
    def power_scale(self) -> float:
        """The per-unit power that tolerances refer to: the same MVA on whatever base.

        It is the load, up to the usual base. A near idle grid is sized by its branches.
        """
        net = self.net
        impedances = abs(net.impedance[~net.jumpers])
        light_flow = LIGHT_DROP / float(np.median(impedances)) if impedances.size else 0.0
        return min(max(self._most_load, light_flow) or np.inf, USUAL_BASE_MVA / net.base)

    @cached_property
    def price(self) -> float:
        """A typical marginal cost. Objectives are divided by it, so their gradients are near 1."""
        p, cost = self.start.generation.real, self.costs["p"]
        marginal = abs(cost(p + 1e-4) - cost(p)) / 1e-4
        return float(np.average(marginal, weights=abs(p) + 1e-6)) or 1.0

    @cached_property
    def power_factors(self) -> dict[int, float]:
        """Q / P of each dispatchable load, which its limits set, as in MATPOWER."""
        units, ratios = self.net.generators, {}
        for g in np.flatnonzero(self.net.is_load & ~of_kind(units, "load")):
            unit = units.iloc[g]
            if unit.qmin != 0 and unit.qmax != 0 or np.isinf(unit.qmin + unit.qmax):
                continue  # its limits state no power factor, so Q is free within them
            ratios[int(g)] = float((unit.qmin + unit.qmax) / unit.pmin)
        return ratios

    @cached_property
    def start(self) -> "Solution":
        """A balanced guess. Interior-point solvers do far better from it than from the file's."""
        net, large = self.net, self.demand
        low, high = (np.clip(limit, -large, large) for limit in net.limits("p"))
        share = (1.02 * net.load.real.sum() - low.sum()) / max((high - low).sum(), 1e-9)
        p = np.clip(low + np.clip(share, 0, 1) * (high - low), *net.limits("p"))
        q = np.clip(np.clip(net.limits("q"), -1, 1).mean(axis=0), *net.limits("q"))
        va = dc_angles(net, net.scheduled(p).real)
        return Solution("not_converged", _smooth_magnitudes(net), va, p + 1j * q)

    @cached_property
    def starts(self) -> list["Solution"]:
        """That guess and the file's state, if it stores one; the better balanced first."""
        net = self.net
        stored = Solution(
            "not_converged",
            abs(net.voltage),
            np.radians(net.buses.va.to_numpy(float)),
            net.generation,
        )
        starts = [self.start, stored] if np.ptp(stored.va) else [self.start]
        return sorted(
            starts,
            key=lambda s: abs(net.scheduled(s.generation) - net.injection(s.V))[net.pq].sum(),
        )


@dataclass(frozen=True)
class Solution:
    """A solver's answer in per unit and radians; its numbers count only if it is "optimal".

    `surplus` is what was added to every threshold, when that was being maximised. `prices` are the
    marginal costs of P + jQ at each bus, and `row_prices` those of each stability row's threshold.
    The SDP gives a `bound` on the cost or the surplus, `certified` if no variable is unbounded.
    """

    status: SolveStatus
    vm: np.ndarray = field(default_factory=lambda: np.empty(0))
    va: np.ndarray = field(default_factory=lambda: np.empty(0))
    generation: np.ndarray = field(default_factory=lambda: np.empty(0))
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
        return self.vm * np.exp(1j * self.va)

    def as_case(self, net: Network) -> Case:
        """The case of `net`, with this dispatch as its set points and voltages."""
        case, power, live = net.case.copy(), self.generation * net.base, net.members.index
        case.buses.loc[live, ["vm", "va"]] = np.c_[self.vm, np.degrees(self.va)][net.position(live)]
        case.buses.loc[case.buses.index.difference(live), "type"] = ISOLATED
        case.buses.loc[net.buses.index[net.reference], "type"] = REFERENCE
        set_points = np.c_[power.real, power.imag, self.vm[net.generator_bus]]
        case.generators.loc[net.generators.index, ["pg", "qg", "vg"]] = set_points
        return case


class Model(Protocol):
    """What row generation needs of a model."""

    problem: Problem
    rows: list[int]

    def add_stability_rows(self, rows: np.ndarray, A: sp.csr_array, threshold: np.ndarray) -> None:
        """|V_i| - sum_j A_ij / |V_j| >= threshold_i + surplus, for i in `rows`."""

    def solve(self) -> Solution: ...


def _smooth_magnitudes(net: Network) -> np.ndarray:
    """Magnitudes near the middle of their limits that drive little current through any branch."""
    low, high = net.buses.vmin.to_numpy(), net.buses.vmax.to_numpy()
    middle = (np.clip(0.5, low, high) + np.clip(1.5, low, high)) / 2
    drop = net.incidence(net.from_bus) / abs(net.tap) - net.incidence(net.to_bus)
    stiffness = drop @ sp.diags_array(1 / abs(net.impedance)) @ drop.T
    pull = 10 * sp.eye_array(net.size)
    return np.clip(spsolve(sp.csc_array(stiffness + pull), pull @ middle), low, high)
