"""Check an AC solution from the case's data alone, without its solver or its model."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..errors import listing
from ..grid.ratings import Ratings
from .problem import USUAL_BASE_MVA, Problem
from .solution import Solution

TOLERANCE = 1e-6  # as a share of a quantity's scale, or of its value if that is more


@dataclass(frozen=True)
class _Check:
    """low <= value <= high for each of the `labels`, in per unit or radians; by default, 0.

    `unit` is what people measure it in.
    """

    what: str
    labels: pd.Index
    value: np.ndarray
    limits: tuple[ArrayLike, ArrayLike] = (0, 0)
    unit: str = "p.u."

    def misses(self, scale: float) -> pd.Series:
        """By label, how far a value is outside its limits, if by more than the tolerance."""
        low, high = map(np.asarray, self.limits)
        excess = abs(self.value - np.clip(self.value, low, high))
        is_within = excess <= TOLERANCE * np.maximum(abs(self.value), scale)
        return pd.Series(np.asarray(excess), self.labels)[~np.asarray(is_within)]

    def fault(self, scale: float) -> str:
        """The worst miss in words; empty if all are within the tolerance."""
        misses = self.misses(scale)
        if misses.empty:
            return ""
        worst = np.argmax(misses.to_numpy())
        return f"{self.what} {misses.index[worst]} is missed by {misses.iloc[worst]:.2g} p.u."


def checked(problem: Problem, solution: Solution, threshold: np.ndarray | None = None) -> Solution:
    """`solution`, unless it claims to be optimal and fails the check."""
    if solution.status == "optimal" and (fault := violation(problem, solution, threshold)):
        return Solution("check_failed", note=fault)
    return solution


def violation(problem: Problem, solution: Solution, threshold: np.ndarray | None = None) -> str:
    """The first requirement that `solution` breaks, in words; empty if it meets them all."""
    scale = _power_scale(problem, solution)
    faults = [check.fault(scale) for check in _on_powers(problem, solution)]
    faults += [check.fault(scale=1) for check in _on_voltages(problem, solution, threshold)]
    return next(filter(None, faults), "")


def breaches(problem: Problem, solution: Solution) -> list[str]:
    """Each kind of limit that `solution` breaks, in words: where, worst first, and by how much."""
    scale = _power_scale(problem, solution)
    found = [
        (check, problem.net.base * check.misses(scale)) for check in _on_powers(problem, solution)
    ]
    found += [(check, check.misses(scale=1)) for check in _on_voltages(problem, solution, None)]
    words = []
    for check, misses in found:
        if len(misses):
            places = listing(misses.sort_values(ascending=False).index)
            words.append(f"{check.what} {places} (by up to {misses.max():.4g} {check.unit})")
    return words


def _power_scale(problem: Problem, solution: Solution) -> float:
    """A grid that exports is as large as its generation, however little load it has."""
    generated = min(abs(solution.generation).sum(), USUAL_BASE_MVA / problem.net.base)
    return max(problem.power_scale, generated)


def _on_powers(problem: Problem, solution: Solution) -> Iterator[_Check]:
    """The balance (8b, 8c), the units' limits (8d, 8e) and the branches' ratings (8g, 8h)."""
    net = problem.net
    V = solution.V
    mismatch = abs(net.scheduled(solution.generation) - net.injection(V))
    yield _Check("the power balance at bus", net.buses.index, mismatch, unit="MVA")

    units = net.generators.index
    p, q = solution.generation.real, solution.generation.imag
    yield _Check("the P limit of generator", units, p, net.limits("p"), unit="MW")
    yield _Check("the Q limit of generator", units, q, net.limits("q"), unit="MVAr")

    loads = list(problem.power_factors)
    ratios = list(problem.power_factors.values())
    extra_q = q[loads] - p[loads] * ratios
    yield _Check("the power factor of dispatchable load", units[loads], extra_q, unit="MVAr")

    V_end = V[np.array([net.from_bus, net.to_bus])]  # a row for each end
    S = np.array(net.flows(V)) + Ratings(net).end_shunts.conj() * abs(V_end) ** 2
    measures = {"apparent": abs(S), "real": abs(S.real), "current": abs(S / V_end)}
    for kind in problem.line_limits:
        what = f"the {kind} limit of branch"
        larger_end = measures[kind].max(axis=0)
        yield _Check(what, net.branches.index, larger_end, (0, net.rating), unit="MVA")


def _on_voltages(
    problem: Problem, solution: Solution, threshold: np.ndarray | None
) -> Iterator[_Check]:
    """The voltage limits (8f), the angle limits and the stability constraint (11b)."""
    net = problem.net
    buses = net.buses
    yield _Check("the voltage limit at bus", buses.index, solution.vm, (buses.vmin, buses.vmax))
    fixed = net.fixed_angles
    turn = np.angle(solution.V[fixed] / net.voltage[fixed])
    yield _Check("the angle of reference bus", buses.index[fixed], turn, unit="rad")
    if "apparent" in problem.line_limits:
        across = solution.va[net.from_bus] - solution.va[net.to_bus]
        yield _Check(
            "the angle limit of branch", net.branches.index, across, net.angle_limits, unit="rad"
        )
    if threshold is not None:
        rows, slack = problem.index_at(solution).weakest(solution.vm, 1, threshold)
        weakest = buses.index[net.load_buses[rows]]
        yield _Check("the C-index threshold at bus", weakest, slack, (0, np.inf))
