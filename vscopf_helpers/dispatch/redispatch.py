"""The result for a redispatch, and what becomes of limits that the case breaks as it stands.

They are restored, and a warning says how much of the movement that takes. If no dispatch restores
them, they are eased to where the case is, so that the request can still be answered.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import InputError, NotSolvedError
from ..grid.costs import read_costs
from ..grid.network import Network
from ..opf.cheapest import plain_opf
from ..opf.guess import Guess
from ..opf.problem import Problem
from ..opf.redispatch import Redispatch
from ..opf.solution import Solution
from ..opf.verification import breaches
from .result import Result


def least_redispatch(
    problem: Problem, optimise: Callable[[Problem], Result], started: float, *, q_limits: bool
) -> Result:
    """What `optimise` finds with the least change as the objective. `started` is `Result.of`'s."""
    try:
        redispatch = Redispatch(problem.net, q_limits, problem.power_scale)
    except NotSolvedError as error:
        failure = Solution("time_limit" if error.status == "time_limit" else "not_converged")
        result = Result.of(problem, failure, started)
        result.message = f"there is no solved state for a redispatch to start from: {error}"
    else:
        problem = replace(problem, redispatch=redispatch)
        posed, warnings = _posed(problem, redispatch)
        if redispatch.unstable:
            warnings.append("the case's own state, from which the change is measured, is unstable")
        result = optimise(posed)
        result.warnings = warnings + result.warnings
    result.objective = "redispatch"
    result.study["q_limits"] = q_limits
    return result


def without_faulty_costs(problem: Problem) -> Problem:
    """A redispatch needs no costs. So if they cannot be read, it gets the case without them."""
    try:
        read_costs(problem.net)
    except InputError as fault:
        case = problem.net.case.copy()
        case.costs = None
        case.warnings.append(f"the cost is unknown: {fault}")
        return replace(problem, net=Network(case))
    return problem


def _posed(problem: Problem, redispatch: Redispatch) -> tuple[Problem, list[str]]:
    """The problem, eased if need be, and a warning if the case breaks its limits."""
    assert redispatch.unmoved
    broken = "; ".join(breaches(problem, redispatch.unmoved))
    if not broken:
        return problem, []

    as_it_stands = f"as it stands, the case breaks {broken}"
    restored = plain_opf(problem)
    if restored.status == "optimal":
        amount = _in_words(redispatch.moves(restored))
        return problem, [
            f"{as_it_stands}. Restoring these limits alone moves {amount}; "
            "widen any that should not count"
        ]
    if restored.status != "time_limit":
        eased = replace(problem, net=_with_room_for(problem.net, redispatch.before))
        if plain_opf(eased).status == "optimal":
            return eased, [
                f"{as_it_stands}. No dispatch was found that restores them all, so those on "
                "voltages and units are NOT restored: they only get no worse"
            ]
    return problem, [as_it_stands]


def _in_words(moves: pd.DataFrame) -> str:
    """Such as "12.5 MW and 2 voltage set points"."""
    count = moves.bus[abs(moves.vg_pu - moves.vg_before_pu) > 0].nunique()
    points = "voltage set point" if count == 1 else "voltage set points"
    mw = moves.change_mw.abs().sum()
    amount = f"{mw:,.1f}" if mw >= 1 else f"{mw:.2g}"
    return f"{amount} MW and {count} {points}"


def _with_room_for(net: Network, state: Guess) -> Network:
    """The same grid and `case`, with limits on voltages and units that `state` just meets."""
    power = net.base * state.generation
    units = net.generators
    eased = copy(net)
    eased.buses = net.buses.assign(
        vmin=np.minimum(net.buses.vmin, state.vm), vmax=np.maximum(net.buses.vmax, state.vm)
    )
    eased.generators = units.assign(
        pmin=np.minimum(units.pmin, power.real),
        pmax=np.maximum(units.pmax, power.real),
        qmin=np.minimum(units.qmin, power.imag),
        qmax=np.maximum(units.qmax, power.imag),
    )
    return eased
