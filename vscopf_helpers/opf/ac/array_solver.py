"""Run a program through POUNCE in this process, and say truthfully how that ended."""

import os
import signal
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from threading import current_thread, main_thread
from types import FrameType

import numpy as np

os.environ.setdefault("RUST_LOG", "error")  # or POUNCE logs to standard error
import pounce  # noqa: E402

from ... import progress
from ...statuses import SolveStatus
from .derivatives import Derivatives
from .model import SETTLED
from .program import OBJECTIVE, Program, Terms
from .solver_options import ALWAYS, CONCLUSIVE, WARM, Options

DEFAULTS: Options = ALWAYS | {"sb": "yes", "max_iter": 500}  # "sb" suppresses the banner
# The program is well scaled, so the first attempts save the linear solver's scaling and refinement.
LEAN: Options = {"feral_scaling": "identity", "feral_refine": "no"}
# The attempts without a warm start, in order.
COLD: list[Options] = [LEAN | {"mu_strategy": "monotone"}, {"mu_strategy": "adaptive"}]
LOOSE: Options = {"tol": 1e-2, "constr_viol_tol": 1e-3}  # for an estimate

# By Ipopt's return code. Any other is a "solver_error".
STOPPED_BY_US = 5
STATUS: dict[int, SolveStatus] = {
    0: "optimal",
    1: "inaccurate",  # only "acceptable"
    2: "infeasible",
    3: "inaccurate",  # its steps became too small
    4: "unbounded",
    STOPPED_BY_US: "iteration_limit",
    -1: "iteration_limit",
}

# A solve creeps along a flat valley if so many iterations move the objective by under this share.
CREEP_ITERATIONS = 15
CREEP_SHARE = 1e-5
# An ordinary solve is left alone: creeping counts only after so many, at so small a barrier.
LATE_ITERATION = 45
LATE_BARRIER = 1e-3
CONVERGING_FALL = 10  # nor does it count while the barrier still falls by this factor
ANCHOR_PULLS = (1e-2, 1.0)  # the weaker first, as it holds the objective back less


@dataclass(frozen=True)
class Attempt:
    """How one run of POUNCE ended, and where.

    Attributes:
        multipliers: those of the constraints and of the lower and upper bounds, under the names of
            POUNCE's arguments for a warm start.
        crept: whether it was stopped in a flat valley.
        note: a reservation about an optimum.
    """

    status: SolveStatus
    x: np.ndarray
    multipliers: dict[str, np.ndarray] = field(default_factory=dict)
    crept: bool = False
    note: str = ""


class ArraySolver:
    """Solves one program again and again as it grows, each time from its last optimum."""

    def __init__(self, program: Program, options: Options) -> None:
        self._program = program
        self._options = DEFAULTS | options
        self._multipliers: dict[str, np.ndarray] = {}  # of the last optimum

    def run(self, objective: list[Terms], rough: float) -> Attempt:
        """Try each set of options until one is conclusive. Only an optimum changes the program.

        With `rough` above 0, the solver stops at about that barrier parameter.
        """
        program = self._program
        option_sets = [WARM | LEAN, *COLD] if self._multipliers else COLD
        accuracy: Options = LOOSE | {"compl_inf_tol": rough} if rough else {}
        for options in option_sets:
            attempt = self._attempt(objective, options | accuracy, program.x, self._multipliers)
            if attempt.crept:
                attempt = self._anchor(objective, attempt)
            if attempt.status in CONCLUSIVE:
                break
        if attempt.status == "optimal":
            self._multipliers = attempt.multipliers
            program.x = attempt.x
            # The objective's row has no dual, and Ipopt's multipliers have the opposite sign.
            program.duals = -np.r_[0, attempt.multipliers["lagrange"]]
        return attempt

    def _anchor(self, objective: list[Terms], stopped: Attempt) -> Attempt:
        """Solve again with  pull / 2 * |x - x0|^2  added, where x0 is the point reached.

        That gives the flat valley a floor, so that Newton's method converges again.
        """
        x = np.arange(1, len(stopped.x))  # every variable but ONE
        x0 = stopped.x[x]
        for pull in ANCHOR_PULLS:
            distance = [
                Terms.of(OBJECTIVE, pull / 2, x, times=x),
                Terms.of(OBJECTIVE, -pull * x0, x),
                Terms.of(OBJECTIVE, pull / 2 * x0 @ x0),
            ]
            attempt = self._attempt(objective + distance, WARM, stopped.x, stopped.multipliers)
            if attempt.status == "optimal":
                return replace(attempt, note=SETTLED)
            if attempt.status == "time_limit":
                return attempt
        return stopped

    def _attempt(
        self,
        objective: list[Terms],
        options: Options,
        start: np.ndarray,
        multipliers: dict[str, np.ndarray],
    ) -> Attempt:
        """One run from `start`. The `multipliers` count only for a warm start."""
        if progress.time_is_up():
            return Attempt("time_limit", start)
        program = self._program
        callbacks = _Watched(program, objective)
        nlp = self._pose(callbacks, options)
        warm = self._padded(multipliers) if "warm_start_init_point" in options else {}
        with callbacks.interruptible():
            x, info = nlp.solve(start, **warm)

        stopped = info["status"] == STOPPED_BY_US
        if stopped and progress.time_is_up():
            return Attempt("time_limit", x)
        found = {"lagrange": info["mult_g"], "zl": info["mult_x_L"], "zu": info["mult_x_U"]}
        return Attempt(STATUS.get(info["status"], "solver_error"), x, found, crept=stopped)

    def _pose(self, callbacks: Derivatives, options: Options) -> pounce.Problem:
        """The program as POUNCE takes it: its constraints are the rows after the objective."""
        program = self._program
        nlp = pounce.Problem(
            n=len(program.x),
            m=program.row_count - 1,
            problem_obj=callbacks,
            lb=program.low,
            ub=program.high,
            cl=program.row_low[1:],
            cu=program.row_high[1:],
        )
        for name, value in (self._options | options).items():
            nlp.add_option(name, value)
        return nlp

    def _padded(self, multipliers: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The multipliers, with zeros for the rows and variables that were added since."""
        variables = len(self._program.x)
        sizes = {"lagrange": self._program.row_count - 1, "zl": variables, "zu": variables}
        return {
            name: np.pad(values, (0, sizes[name] - len(values)))
            for name, values in multipliers.items()
        }


class _Watched(Derivatives):
    """Callbacks that stop the solver at the time limit, on Ctrl-C, or once it only creeps."""

    def __init__(self, program: Program, objective: list[Terms]) -> None:
        super().__init__(program, objective)
        self._objectives: list[float] = []  # since the start, or the last restoration phase
        self._barriers: deque[float] = deque(maxlen=CREEP_ITERATIONS)  # the latest
        self._interrupt: BaseException | None = None

    def intermediate(self, **state: float) -> bool:
        """Whether to go on. The solver asks after each iteration."""
        iteration = state["iter_count"]
        restoring = state["alg_mod"]
        progress.detail(f"iteration {iteration}, mismatch {state['inf_pr']:.0e}")
        if restoring or iteration == 0:
            self._objectives = []
        else:
            self._objectives.append(state["obj_value"])
        self._barriers.append(state["mu"])
        if self._interrupt or self._creeps():
            return False
        return not progress.time_is_up()

    def _creeps(self) -> bool:
        barrier = self._barriers[-1]
        if self._barriers[0] > CONVERGING_FALL * barrier:
            return False
        is_late = len(self._objectives) > LATE_ITERATION and barrier < LATE_BARRIER
        recent = self._objectives[-CREEP_ITERATIONS:]
        return is_late and np.ptp(recent) < CREEP_SHARE * abs(recent[-1])

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Keep what a signal's handler raises, and raise it once the solver has stopped.

        POUNCE swallows what its callbacks raise, so Ctrl-C would otherwise be lost.
        """
        handlers = {}
        if current_thread() is main_thread():  # no other may set a handler
            for number in (signal.SIGINT, signal.SIGTERM):
                if callable(handler := signal.getsignal(number)):
                    handlers[int(number)] = handler

        def keep(number: int, frame: FrameType | None) -> None:
            try:
                handlers[number](number, frame)
            except BaseException as error:
                self._interrupt = error

        for caught in handlers:
            signal.signal(caught, keep)
        try:
            yield
        finally:
            for caught, original in handlers.items():
                signal.signal(caught, original)
        if self._interrupt:
            raise self._interrupt
