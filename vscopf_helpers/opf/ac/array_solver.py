"""Run a program through POUNCE in this process, and say truthfully how that ended."""

import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from threading import current_thread, main_thread
from typing import Any

import numpy as np

os.environ.setdefault("RUST_LOG", "error")  # or POUNCE logs to standard error
import pounce  # noqa: E402

from ... import progress
from .terms import OBJECTIVE, Derivatives, Program, term

ALWAYS = {"acceptable_iter": 0, "print_level": 0, "sb": "yes", "max_iter": 500}
# The program is well scaled, so the first attempt saves the linear solver's own scaling.
QUICK = {"mu_strategy": "monotone", "feral_scaling": "identity", "feral_refine": "no"}
COLD = [QUICK, {"mu_strategy": "adaptive"}]
ROUGH = {"tol": 1e-2, "constr_viol_tol": 1e-3}
WARM = {"warm_start_init_point": "yes", "mu_strategy": "monotone", "mu_init": 1e-6, "max_iter": 80}
WARM |= {f"warm_start_{name}_push": 1e-6 for name in ("bound", "slack_bound", "mult_bound")}
WARM |= {f"warm_start_{name}_frac": 1e-6 for name in ("bound", "slack_bound")}
STATUS = {0: "optimal", 1: "inaccurate", 2: "infeasible", 3: "inaccurate", 4: "unbounded"}
STATUS |= {5: "creeping", -1: "iteration_limit"}
CREEP_ITERATIONS, CREEP = 15, 1e-5  # the objective has settled if so many change it by this share
ANCHORS = (1e-2, 1.0)  # the strengths of the pull that then ends the solve


class Watched(Derivatives):
    """Stops the solver at the time limit, or once its objective has settled."""

    history: list[float]
    interrupt: BaseException | None = None

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """POUNCE swallows what its callbacks raise, so Ctrl-C waits until it has stopped."""
        numbers = (signal.SIGINT, signal.SIGTERM) if current_thread() is main_thread() else ()
        handlers = {n: handler for n in numbers if callable(handler := signal.getsignal(n))}

        def keep(number: Any, frame: Any) -> None:
            try:
                handlers[number](number, frame)
            except BaseException as error:
                self.interrupt = error

        for number in handlers:
            signal.signal(number, keep)
        try:
            yield
        finally:
            for number, handler in handlers.items():
                signal.signal(number, handler)
        if self.interrupt:
            raise self.interrupt

    def intermediate(self, **state: float) -> bool:
        restoring, count, objective = (state[k] for k in ("alg_mod", "iter_count", "obj_value"))
        progress.detail(f"iteration {count}, mismatch {state['inf_pr']:.0e}")
        self.history = [] if restoring or not count else [*self.history, objective]
        recent = self.history[-CREEP_ITERATIONS:]
        late = len(self.history) > 3 * CREEP_ITERATIONS and state["mu"] < 1e-3
        settled = late and np.ptp(recent) < CREEP * abs(objective)
        return bool(progress.seconds_left()) and not (settled or self.interrupt)


class ArraySolver:
    def __init__(self, program: Program, scaling: dict[str, float]) -> None:
        self.program, self.scaling = program, scaling
        self.last: dict = {}

    def run(self, objective: list[tuple], rough: float) -> str:
        """The program takes the solver's values only if this is "optimal" or "settled"."""
        program = self.program
        warm = [WARM] if self.last else []
        loose = ROUGH | {"compl_inf_tol": rough} if rough else {}
        for options in warm + COLD:
            status, info = self._attempt(objective, options | loose, program.x, self.last)
            if status == "creeping":
                status, info = self._anchor(objective, info)
            if status in ("optimal", "settled"):
                program.x, program.duals, self.last = info["x"], -np.r_[0, info["mult_g"]], info
            if status in ("optimal", "settled", "infeasible", "unbounded", "time_limit"):
                break
        return status

    def _anchor(self, objective: list[tuple], info: dict) -> tuple[str, dict]:
        """A pull towards the present point ends the valley, and Newton's method converges again."""
        x, every = info["x"], np.arange(1, len(info["x"]))
        for pull in ANCHORS:
            near = [term(OBJECTIVE, pull / 2, every, every), term(OBJECTIVE, -pull * x[1:], every)]
            near.append(term(OBJECTIVE, pull / 2 * x[1:] @ x[1:]))
            status, found = self._attempt(objective + near, WARM, x, info)
            if status in ("optimal", "time_limit"):
                return status.replace("optimal", "settled"), found
        return "iteration_limit", info

    def _attempt(
        self, objective: list[tuple], options: dict, x: np.ndarray, seed: Any
    ) -> tuple[str, dict]:
        p = self.program
        if not progress.seconds_left():
            return "time_limit", {}
        functions = Watched(p.terms + objective, len(p.duals), len(x))
        nlp = pounce.Problem(
            len(x), len(p.duals) - 1, functions, p.low, p.high, p.row_low[1:], p.row_high[1:]
        )
        for option in (ALWAYS | self.scaling | options).items():
            nlp.add_option(*option)
        seeds = {}
        if "warm_start_init_point" in options:
            sizes = {"mult_g": len(p.duals) - 1, "mult_x_L": len(x), "mult_x_U": len(x)}
            padded = (np.pad(seed[key], (0, size - len(seed[key]))) for key, size in sizes.items())
            seeds = dict(zip(["lagrange", "zl", "zu"], padded, strict=True))
        with functions.interruptible():
            x, info = nlp.solve(x, **seeds)
        status = STATUS.get(info["status"], "solver_error")
        if status == "creeping" and not progress.seconds_left():
            status = "time_limit"
        return status, info | {"x": x}
