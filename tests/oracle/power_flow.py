"""A dense Newton power flow in per unit, followed along a parameter by ever smaller steps.

A curve may peak, dip and peak again, and a step must not land beyond the dip. So a step moves the
voltages little, switches one bus at most, and is so short that Newton's method converges at once.
"""

from dataclasses import dataclass, replace
from itertools import permutations
from typing import NamedTuple

import numpy as np

AT_QMIN, REGULATING, AT_QMAX = -1, 0, 1
TOLERANCE = 1e-8  # of the mismatch, and of the tests that switch a bus
CONTRACTION = 0.25  # of Newton's corrections; slower means that a singular point is near
SWITCHING_ROUNDS = 8  # more is a cycle
LARGEST_VM_CHANGE = 0.03
LARGEST_VA_CHANGE = 0.15
# The last step, relative to the way gone. It is far below what is compared, since a bus that leaves
# its limit just before a nose carries the curve on.
RESOLUTION = 1e-7
SMALLEST_STEP = 1e-7  # the same, where the way gone is nearly nothing


@dataclass(frozen=True)
class Problem:
    """A connected grid and its schedule, by bus.

    Attributes:
        series_admittance: the bus admittance matrix without any shunt, for a start.
        injection: scheduled P + jQ, without the Q of units that regulate.
        regulated: has a set point `vg` and reactive limits; true of the reference bus too,
            whose voltage is therefore free while it sits at a limit.
    """

    admittance: np.ndarray
    series_admittance: np.ndarray
    injection: np.ndarray
    reference: int
    regulated: np.ndarray
    vg: np.ndarray
    qmin: np.ndarray
    qmax: np.ndarray


class Point(NamedTuple):
    """Complex voltages, and whether each bus regulates or sits at a reactive limit."""

    v: np.ndarray
    state: np.ndarray


def unscheduled(problem, v):
    """What each bus injects beyond its schedule: the reference's P and the regulating units' Q."""
    return v * np.conj(problem.admittance @ v) - problem.injection


def jacobian(admittance, v):
    """d(P, Q) / d(angle, magnitude), over all buses."""
    terms = v[:, None] * np.conj(admittance * v)
    power = np.diag(terms.sum(axis=1))
    by_angle = 1j * (power - terms)
    by_magnitude = (power + terms) / abs(v)
    return np.block([[by_angle.real, by_magnitude.real], [by_angle.imag, by_magnitude.imag]])


def newton(problem, start):
    """The voltages with every bus kept in its state; None unless they are on the stable side."""
    size = len(start.v)
    holds_voltage = problem.regulated & (start.state == REGULATING)
    unknown = np.r_[np.arange(size) != problem.reference, ~holds_voltage]
    at_limit = [start.state == AT_QMAX, start.state == AT_QMIN]
    limit = np.select(at_limit, [problem.qmax, problem.qmin])
    x = np.r_[np.angle(start.v), np.where(holds_voltage, problem.vg, abs(start.v))]
    allowed = np.inf
    while x[size:].min() > 0:
        v = x[size:] * np.exp(1j * x[:size])
        excess = unscheduled(problem, v)
        mismatch = np.r_[excess.real, excess.imag - limit][unknown]
        matrix = jacobian(problem.admittance, v)[unknown][:, unknown]
        if abs(mismatch).max(initial=0) < TOLERANCE:
            return v if np.linalg.slogdet(matrix).sign > 0 else None
        try:
            correction = np.linalg.solve(matrix, mismatch)
        except np.linalg.LinAlgError:  # as on a lone bus at its limit
            return None
        if not abs(correction).max() < allowed:
            return None
        allowed = CONTRACTION * abs(correction).max()
        x[unknown] -= correction
    return None


def switched(problem, point):
    """The states that these voltages call for."""
    q = unscheduled(problem, point.v).imag
    above_set_point = abs(point.v) - problem.vg
    regulating = problem.regulated & (point.state == REGULATING)
    state = point.state.copy()
    state[regulating & (q > problem.qmax + TOLERANCE)] = AT_QMAX
    state[regulating & (q < problem.qmin - TOLERANCE)] = AT_QMIN
    state[(point.state == AT_QMAX) & (above_set_point > TOLERANCE)] = REGULATING
    state[(point.state == AT_QMIN) & (above_set_point < -TOLERANCE)] = REGULATING
    return state


def solve(problem, start, most_switches):
    """A stable solution near `start` in which every bus is in its right state, or None."""
    point = start
    for _ in range(SWITCHING_ROUNDS):
        v = newton(problem, point)
        if v is None or not is_near(v, start.v):
            return None
        state = switched(problem, Point(v, point.state))
        if (state == point.state).all():
            return Point(v, state)
        if (state != start.state).sum() > most_switches:
            return None
        point = Point(v, state)
    return None


def is_near(v, other):
    vm_change = abs(abs(v) - abs(other)).max()
    va_change = abs(np.angle(v / other)).max()
    return vm_change < LARGEST_VM_CHANGE and va_change < LARGEST_VA_CHANGE


def follow(problem_at, point, end, step=1.0):
    """How far from 0 towards `end` the solution `point` can be carried, and the solution there."""
    reached = 0.0
    step = min(end, step)
    just_failed = False
    while reached < end:
        trial = min(reached + step, end)
        is_smallest = trial - reached < max(RESOLUTION * reached, SMALLEST_STEP)
        found = solve(problem_at(trial), point, most_switches=np.inf if is_smallest else 1)
        if found is None:
            if is_smallest:
                break
            step = (trial - reached) / 2
            just_failed = True
            continue
        reached = trial
        point = found
        if not just_failed:
            step *= 2
        just_failed = False
    return reached, point


def carried(problem_at, point):
    """The solution at 1, from the one at 0; None if it is lost on the way."""
    reached, point = follow(problem_at, point, end=1)
    return point if reached == 1 else None


def unloaded_voltages(problem, held, v):
    """`v` at the buses that are `held`, and at the others what it gives if they draw no current."""
    rows = problem.series_admittance[~held]
    v = v.astype(complex)
    v[~held] = np.linalg.solve(rows[:, ~held], -rows[:, held] @ v[held])
    return v


def unloaded_start(problem):
    """The set points, at the angles that phase shifts give them, with no load in between."""
    is_reference = np.arange(len(problem.vg)) == problem.reference
    shifted = unloaded_voltages(problem, is_reference, problem.vg)
    v = unloaded_voltages(problem, problem.regulated, problem.vg * shifted / abs(shifted))
    return Point(v, np.full(len(v), REGULATING))


def drawn_in(problem, limit, point):
    """The solution, from a `point` that ignores one limit, "qmin" or "qmax"; or None."""
    outwards = 1 if limit == "qmax" else -1
    given = getattr(problem, limit)
    excess = outwards * (unscheduled(problem, point.v).imag - given)
    widening = outwards * excess.max(initial=0)

    def narrowed(share):
        return replace(problem, **{limit: given + (1 - share) * widening})

    return carried(narrowed, point)


def base_case(problem):
    """The solution that is reached from no load, and then by drawing the limits in; or None.

    The grid may collapse under one kind of limit alone, so each kind is tried first.
    """
    start = unloaded_start(problem)
    surplus = unscheduled(problem, start.v)
    no_limit = np.full(len(problem.vg), np.inf)
    unlimited = replace(problem, qmin=-no_limit, qmax=no_limit)

    def loaded(share):
        return replace(unlimited, injection=problem.injection + (1 - share) * surplus)

    assert newton(loaded(0), start) is not None, "the oracle's start is not stable"
    free = carried(loaded, start)
    if free is None:
        return None
    for first, second in permutations(["qmin", "qmax"]):
        halfway = drawn_in(replace(unlimited, **{first: getattr(problem, first)}), first, free)
        point = None if halfway is None else drawn_in(problem, second, halfway)
        if point is not None:
            return point
    return None
