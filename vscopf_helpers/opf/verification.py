"""Check an AC solution from the case's data alone, without its solver or its model."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .problem import USUAL_BASE_MVA, Problem, Solution

TOLERANCE = 1e-6  # as a share of a quantity's scale, or of its value if that is more


@dataclass(frozen=True)
class Requirement:
    """low <= value <= high for each of the `labels`, in per unit or radians."""

    what: str
    labels: pd.Index
    value: np.ndarray
    limits: tuple[ArrayLike, ArrayLike] = (0, 0)

    def fault(self, scale: float) -> str:
        """The worst miss in words; empty if all are within the tolerance."""
        low, high = map(np.asarray, self.limits)
        excess = abs(self.value - np.clip(self.value, low, high))
        if (excess <= TOLERANCE * np.maximum(abs(self.value), scale)).all():
            return ""
        return f"{self.what} {self.labels[np.argmax(excess)]} is missed by {excess.max():.2g} p.u."


def checked(problem: Problem, solution: Solution, threshold: np.ndarray | None = None) -> Solution:
    """`solution`, unless it claims to be optimal and fails the check."""
    if solution.status == "optimal" and (fault := violation(problem, solution, threshold)):
        return Solution("check_failed", note=fault)
    return solution


def violation(problem: Problem, solution: Solution, threshold: np.ndarray | None = None) -> str:
    """The first requirement that `solution` breaks, in words; empty if it meets them all."""
    scale = _power_scale(problem, solution)
    faults = [requirement.fault(scale) for requirement in _on_powers(problem, solution)]
    faults += [requirement.fault(1) for requirement in _on_voltages(problem, solution, threshold)]
    return next(filter(None, faults), "")


def _power_scale(problem: Problem, solution: Solution) -> float:
    """A grid that exports is as large as its generation, however little load it has."""
    generated = min(abs(solution.generation).sum(), USUAL_BASE_MVA / problem.net.base)
    return max(problem.power_scale, generated)


def _on_powers(problem: Problem, solution: Solution) -> Iterator[Requirement]:
    net, V = problem.net, solution.V
    p, q, units = solution.generation.real, solution.generation.imag, net.generators.index
    mismatch = abs(net.scheduled(solution.generation) - net.injection(V))
    yield Requirement("the power balance at bus", net.buses.index, mismatch)
    yield Requirement("the P limit of generator", units, p, net.limits("p"))
    yield Requirement("the Q limit of generator", units, q, net.limits("q"))

    flexible = list(problem.power_factors)
    off_ratio = q[flexible] - p[flexible] * list(problem.power_factors.values())
    yield Requirement("the power factor of dispatchable load", units[flexible], off_ratio)

    for S, bus in zip(net.flows(V), (net.from_bus, net.to_bus), strict=True):
        measures = {"apparent": abs(S), "real": abs(S.real), "current": abs(S / V[bus])}
        for kind in problem.line_limits:
            what = f"the {kind} limit of branch"
            yield Requirement(what, net.branches.index, measures[kind], (0, net.rating))


def _on_voltages(
    problem: Problem, solution: Solution, threshold: np.ndarray | None
) -> Iterator[Requirement]:
    net, buses = problem.net, problem.net.buses
    limits = buses.vmin, buses.vmax
    yield Requirement("the voltage limit at bus", buses.index, solution.vm, limits)
    if "apparent" in problem.line_limits:
        across = solution.va[net.from_bus] - solution.va[net.to_bus]
        yield Requirement("the angle limit of branch", net.branches.index, across, net.angle_limits)
    if threshold is not None:
        rows, slack = problem.index_at(solution).weakest(solution.vm, 1, threshold)
        weakest = buses.index[net.load_buses[rows]]
        yield Requirement("the C-index threshold at bus", weakest, slack, (0, np.inf))
