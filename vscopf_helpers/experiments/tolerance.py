"""Why the paper's SOCP costs are lower: how far must the cones give for its printed cost?"""

from typing import Any

from scipy.optimize import brentq

from ..dispatch.solve import solve
from ..grid.case import Case
from ..opf.convex.socp import Relaxation
from .gains import required

SOLVER_SIZED = 1e-6  # conic solvers commonly accept violations up to this
LARGEST = 1e-4


def loosened_cost(case: Case, threshold: float, slack: float) -> float:
    """The SOCP's cost with c_ij^2 + s_ij^2 <= c_ii (c_jj + slack)."""

    def loosen(r: Relaxation) -> None:
        r.constraints[r.constraints.index(r.cone)] = r.lifting.cone(slack)

    return required(solve(case, threshold, model="socp", extend=loosen)).cost or 0.0


def cone_slack(case: Case, threshold: float, printed: float) -> dict[str, Any]:
    """The slack at which the cost is the printed one; None if none up to `LARGEST` gives it."""
    exact = loosened_cost(case, threshold, 0)
    low, high, slack = 0.0, 1e-7, None
    while printed < exact and slack is None and high <= LARGEST:
        if loosened_cost(case, threshold, high) <= printed:
            slack = brentq(
                lambda s: loosened_cost(case, threshold, s) - printed, low, high, xtol=0.003 * high
            )
        low, high = high, 10 * high
    return {"socp_cost": exact, "printed": printed, "slack": slack}
