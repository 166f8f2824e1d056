"""Every status, with its meaning. They are plain strings, and mypy checks them by these types."""

from typing import Literal, get_args

# How an optimisation ended. Only "optimal" comes with numbers.
SolveStatus = Literal[
    "optimal",  # a local optimum that passed the independent check, or a relaxation's optimum
    "infeasible",  # no dispatch meets the limits; for the AC model, a local solver's finding
    "unbounded",  # the cost has no lower bound
    "iteration_limit",  # the solver ran out of iterations
    "inaccurate",  # the solver stopped short of the required accuracy
    "solver_error",  # the solver failed
    "check_failed",  # the solver's answer failed the independent check
    "not_converged",  # the model reaches the margin, but the continuation never confirmed it
    "time_limit",  # the time limit was reached
]

# The ends of a curve at which the grid collapses.
Collapse = Literal[
    "nose",  # the solutions fold back
    "limit_induced",  # a unit reaches a reactive limit, and no stable solution leads on
]
# The ends of a curve that give a margin.
WithMargin = Literal[
    Collapse,
    "source_exhausted",  # the source has no room left, before any collapse
]
# A curve that never collapses.
Endless = Literal[
    "no_collapse",  # not at any loading that matters
    "no_load_growth",  # the growth changes no equation
]
# A continuation that could not go on.
Stuck = Literal[
    "step_floor",  # even its shortest step failed
    "step_limit",  # it ran out of steps
]
CurveEnd = Literal[WithMargin, Endless, Stuck, "time_limit"]

# An outage on which nothing is known.
Unstudied = Literal[
    "islanding",  # skipped, as it splits the grid
    "not_studied",  # its entry in the list could not be read
    "time_limit",  # the time limit came first
    "worker_died",  # the process that studied it was killed, as for lack of memory
]
# What became of one scenario: the intact grid, or an outage.
ScenarioStatus = Literal[
    CurveEnd,
    Unstudied,
    "no_solution",  # its base case has no power flow solution
    "cleared",  # it has the required margin; how much more was not computed
    "sink_lost",  # none of the sink's load remains, so its margin is 0
]

AssessmentStatus = Literal[
    "converged",  # the power flow is solved, and its curve was followed to its end
    "not_converged",  # one of the two failed
    "time_limit",
]

# What an event does to a PV bus.
ReactiveState = Literal[
    "qmax",  # it reaches its upper reactive limit
    "qmin",  # it reaches its lower one
    "released",  # it holds its voltage again
]

# How a command, or one case of a sweep, ended.
RunStatus = Literal[
    SolveStatus,
    AssessmentStatus,
    "ok",  # done, where there is no one solve to speak of
    "failed",  # a notebook did not run to its end
    "bad_input",  # a file, a case or an argument is at fault
    "error",  # an experiment raised an unexpected exception
]
Status = Literal[RunStatus, ScenarioStatus]

COLLAPSES: tuple[Collapse, ...] = get_args(Collapse)
WITH_MARGIN: tuple[WithMargin, ...] = get_args(WithMargin)
ENDLESS: tuple[Endless, ...] = get_args(Endless)
STUCK: tuple[Stuck, ...] = get_args(Stuck)
UNSTUDIED: tuple[Unstudied, ...] = get_args(Unstudied)
SUCCESSES: tuple[RunStatus, ...] = ("optimal", "converged", "ok")
