"""Run a Pyomo model through an Ipopt-like solver, and say truthfully how that ended."""

from collections.abc import Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from tempfile import TemporaryDirectory
from threading import Lock

import numpy as np
import pyomo.environ as pyo
import pyomo_pounce  # noqa: F401  (registers the default solver)
from pyomo.common.errors import ApplicationError
from pyomo.common.log import LoggingIntercept
from pyomo.common.tempfiles import TempfileManager
from pyomo.opt import SolverResults

from ... import progress
from ...errors import InputError
from ...statuses import SolveStatus
from .model import STATIONARY
from .solver_options import ALWAYS, CONCLUSIVE, WARM, Options

KNOWN_SOLVERS = ("pounce", "ipopt")  # any other gets none of our options
LONGEST_WALL_TIME = 1e6  # seconds; stands in for no time limit

# In a nearly flat valley that curves slightly downwards, as in case2848rte, insisting on a minimum
# shortens every step. The last resort tests the curvature along its own step only.
LAST_RESORT: Options = {"mu_strategy": "monotone", "neg_curv_test_tol": 1e-11, "max_iter": 600}
# The attempts without a warm start, in order.
COLD: list[Options] = [
    {"mu_strategy": "adaptive", "max_iter": 300},
    {"mu_strategy": "monotone", "max_iter": 200},
    LAST_RESORT,
]
# By Pyomo's termination condition. Any other is a "solver_error".
STATUS: dict[str, SolveStatus] = {
    "optimal": "optimal",
    "maxIterations": "iteration_limit",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
}
# Pyomo's log handlers and its stack of temporary files are shared by all threads.
ONE_AT_A_TIME = Lock()


def add_multipliers(m: pyo.Block) -> None:
    """Let the multipliers come back from the solver, and go out again for a warm start."""
    directions = {
        "dual": pyo.Suffix.IMPORT_EXPORT,
        "ipopt_zL_out": pyo.Suffix.IMPORT,
        "ipopt_zL_in": pyo.Suffix.EXPORT,
        "ipopt_zU_out": pyo.Suffix.IMPORT,
        "ipopt_zU_in": pyo.Suffix.EXPORT,
    }
    for name, direction in directions.items():
        if m.component(name) is None:
            m.add_component(name, pyo.Suffix())
        suffix = m.component(name)
        if not isinstance(suffix, pyo.Suffix):
            raise InputError(f"the model's `{name}` is needed for the solver's multipliers")
        suffix.direction = direction
        suffix.clear()  # those of an earlier solve may belong to constraints that are gone


def duals_of(constraints: pyo.Constraint, duals: pyo.Suffix) -> np.ndarray:
    """NaN where the solver gave none."""
    return np.array([duals.get(each, np.nan) for each in constraints.values()])


def solve(m: pyo.Block, name: str | None, options: Options, warm: bool) -> tuple[SolveStatus, str]:
    """Try each set of options until one is conclusive. Returns a note on an optimum too."""
    for attempt in [WARM, *COLD] if warm else COLD:
        status = run(m, name, options | attempt)
        if status in CONCLUSIVE:
            return status, STATIONARY if attempt is LAST_RESORT else ""
    return status, ""


def run(m: pyo.ConcreteModel, name: str | None, options: Options) -> SolveStatus:
    """Solve with the solver of this name. The model takes its values only if "optimal"."""
    name = name or "pounce"
    with ONE_AT_A_TIME, LoggingIntercept(module="pyomo"):
        solver = pyo.SolverFactory(name)
        if not solver.available(exception_flag=False):
            raise InputError(f"Pyomo finds no solver named {name!r}: {_hint(name)}")
        seconds = progress.seconds_left()
        if not seconds:
            return "time_limit"
        wall_time: Options = {"max_wall_time": min(seconds, LONGEST_WALL_TIME)}
        options = ALWAYS | options | wall_time if name in KNOWN_SOLVERS else {}
        try:
            with _own_files():
                results = solver.solve(m, options=options, load_solutions=False)
        except ApplicationError:
            return "solver_error"
        except Exception as error:  # each of Pyomo's interfaces refuses a model in its own way
            if name in KNOWN_SOLVERS:
                raise
            cause = " ".join(str(error).split())[:120]
            raise InputError(
                f"{name} cannot solve the AC model, which needs a nonlinear solver: {cause}"
            ) from None
    status = _status(results)
    if status != "optimal":
        return "time_limit" if progress.time_is_up() else status
    m.solutions.load_from(results)
    m.ipopt_zL_in.update(m.ipopt_zL_out)
    m.ipopt_zU_in.update(m.ipopt_zU_out)
    return "optimal"


def _status(results: SolverResults) -> SolveStatus:
    status = STATUS.get(str(results.solver.termination_condition), "solver_error")
    # Pyomo calls AMPL's codes 1 to 99 optimal too, but they mean "solved, with reservations".
    code = getattr(results.solver, "id", 0)
    return "inaccurate" if status == "optimal" and code else status


def _hint(name: str) -> str:
    """What to do about a solver that was not found."""
    near = get_close_matches(name, KNOWN_SOLVERS, 1)
    if not near:
        return "the AC model needs one like Ipopt"
    if near[0] != name:
        return f"did you mean {near[0]}?"
    return "run `conda install -c conda-forge ipopt`"


@contextmanager
def _own_files() -> Iterator[None]:
    """An interrupted solve leaves its temporary files, unless their folder goes as a whole."""
    before = TempfileManager.tempdir
    with TemporaryDirectory() as folder:
        TempfileManager.tempdir = folder
        try:
            yield
        finally:
            TempfileManager.tempdir = before
