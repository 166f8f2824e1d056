"""When a solve counts as creeping."""

import numpy as np
import pytest

from vscopf_helpers.opf.ac.array_solver import CREEP_ITERATIONS, LATE_ITERATION, _Watched
from vscopf_helpers.opf.ac.program import OBJECTIVE, Program, Terms


def stopped_at(barriers):
    """The iteration at which a solve with these barriers and a constant objective is stopped."""
    program = Program()
    watched = _Watched(program, [Terms.of(OBJECTIVE, 1, program.variables(0.0))])
    for iteration, barrier in enumerate(barriers):
        state = {"iter_count": iteration, "alg_mod": 0, "inf_pr": 0, "obj_value": 1, "mu": barrier}
        if not watched.intermediate(**state):
            return iteration
    return None


@pytest.mark.parametrize(
    ("falls_at", "stop"),
    [(10, LATE_ITERATION + 1), (LATE_ITERATION, LATE_ITERATION + CREEP_ITERATIONS - 1)],
)
def test_a_solve_does_not_creep_while_its_barrier_falls(falls_at, stop):
    barriers = np.where(np.arange(100) < falls_at, 1e-6, 1e-9)
    assert stopped_at(barriers) == stop
