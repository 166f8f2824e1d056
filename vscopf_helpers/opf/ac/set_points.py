"""The voltage set points of a redispatch, and what it costs to change them."""

import numpy as np

from ..problem import Problem
from .program import Program


def add_set_points(
    program: Program, problem: Problem, vm: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Variables for each bus's set point, and variables whose sum joins the scaled cost.

    A set point is the bus's |V|. But in a redispatch, a bus that starts at a reactive limit has

        set point >= |V|  at qmax,      set point <= |V|  at qmin,

    so that its voltage drifts, as in a power flow, without counting as a change.
    """
    redispatch = problem.redispatch
    if redispatch is None:
        return vm, np.empty(0, int)
    own = abs(problem.net.voltage)
    at_qmin, at_qmax = redispatch.at_limits(redispatch.before.generation)
    limited = at_qmin | at_qmax
    set_point = vm.copy()
    set_point[limited] = program.variables(own[limited])
    rows = program.rows(
        low=np.where(at_qmin, -np.inf, 0)[limited], high=np.where(at_qmax, np.inf, 0)[limited]
    )
    program.add(rows, 1, set_point[limited])
    program.add(rows, -1, vm[limited])

    # level >= weight * |set point - own|
    buses = redispatch.regulated
    weight = redispatch.voltage_weight * problem.net.base / problem.price
    level = program.variables(weight * abs(program.x[set_point] - own)[buses])
    for slope in (weight, -weight):
        rows = program.rows(low=-slope * own[buses], high=np.inf)
        program.add(rows, 1, level)
        program.add(rows, -slope, set_point[buses])
    return set_point, level
