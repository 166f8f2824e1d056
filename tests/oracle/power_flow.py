"""A dense Newton power flow in per unit, followed along a parameter by ever smaller steps."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

AT_QMIN, REGULATING, AT_QMAX = -1, 0, 1
TOLERANCE = 1e-8  # of the mismatch, and of the tests that switch a bus
NEWTON_ITERATIONS = 20  # beside a nose, each one only halves the error
SWITCHING_ROUNDS = 8  # more is a cycle, or a step over too many limits
LARGEST_VM_CHANGE = 0.1  # a step that moves a voltage further may have left its curve
LARGEST_VA_CHANGE = 0.6
RESOLUTION = 1e-5  # the last step, relative to the way gone: a hundredth of what is compared
SMALLEST_STEP = 1e-6  # the same, where the way gone is nearly nothing


@dataclass(frozen=True)
class Problem:
    """A connected grid and its schedule, by bus.

    Attributes:
        series_admittance: the bus admittance matrix without any shunt, for a start.
        injection: scheduled P + jQ, without the Q of units that regulate.
        regulated: has a set point `vg` and reactive limits; true of the reference bus too.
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
    errors = []
    for _ in range(NEWTON_ITERATIONS):
        v = x[size:] * np.exp(1j * x[:size])
        excess = unscheduled(problem, v)
        mismatch = np.r_[excess.real, excess.imag - limit][unknown]
        matrix = jacobian(problem.admittance, v)[unknown][:, unknown]
        errors.append(abs(mismatch).max(initial=0))
        if errors[-1] < TOLERANCE:
            return v if np.linalg.slogdet(matrix).sign > 0 else None
        diverging = len(errors) > 2 and errors[-1] > errors[-2]
        if diverging:
            return None
        x[unknown] -= np.linalg.solve(matrix, mismatch)
        if x[size:].min() <= 0:
            return None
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


def solve(problem, start):
    """A stable solution in which every bus is in its right state, or None."""
    point = start
    for _ in range(SWITCHING_ROUNDS):
        v = newton(problem, point)
        if v is None:
            return None
        state = switched(problem, Point(v, point.state))
        if (state == point.state).all():
            return Point(v, state)
        point = Point(v, state)
    return None


def is_near(point, other):
    vm_change = abs(abs(point.v) - abs(other.v)).max()
    va_change = abs(np.angle(point.v / other.v)).max()
    return vm_change < LARGEST_VM_CHANGE and va_change < LARGEST_VA_CHANGE


def follow(problem_at, point, end):
    """How far from 0 towards `end` the solution `point` can be carried, and the solution there."""
    reached = 0.0
    step = min(end, 1.0)
    just_failed = False
    while reached < end:
        trial = min(reached + step, end)
        found = solve(problem_at(trial), point)
        if found is None or not is_near(found, point):
            step = (trial - reached) / 2
            just_failed = True
            if step < max(RESOLUTION * reached, SMALLEST_STEP):
                break
            continue
        reached = trial
        point = found
        if not just_failed:
            step *= 2
        just_failed = False
    return reached, point


def unloaded_start(problem):
    """Voltages of 1 p.u. at the angles that phase shifts give them while no current is drawn."""
    size = len(problem.vg)
    others = np.arange(size) != problem.reference
    rows = problem.series_admittance[others]
    v = np.ones(size, complex)
    v[others] = np.linalg.solve(rows[:, others], -rows[:, problem.reference])
    return Point(v / abs(v), np.full(size, REGULATING))


def base_case(problem):
    """The solution that is reached from no load, and then by drawing the limits in; or None."""
    no_limit = np.full(len(problem.vg), np.inf)
    unlimited = replace(problem, qmin=-no_limit, qmax=no_limit)

    def loaded(share):
        return replace(unlimited, injection=share * problem.injection)

    point = solve(loaded(0), unloaded_start(problem))
    assert point is not None, "the oracle cannot solve this grid even without load"
    reached, point = follow(loaded, point, end=1)
    if reached < 1:
        return None

    q = unscheduled(problem, point.v).imag
    over = np.maximum(q - problem.qmax, 0)
    under = np.maximum(problem.qmin - q, 0)

    def limited(share):
        qmax = problem.qmax + (1 - share) * over
        qmin = problem.qmin - (1 - share) * under
        return replace(problem, qmin=qmin, qmax=qmax)

    reached, point = follow(limited, point, end=1)
    return point if reached == 1 else None
