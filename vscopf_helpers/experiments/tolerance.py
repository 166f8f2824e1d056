"""Why the paper's SOCP costs are lower: how far must the cones give for its printed cost?"""

from typing import Any

from scipy.optimize import brentq

from ..dispatch.solve import solve
from ..grid.case import Case
from ..opf.convex.socp import Relaxation
from .gains import optimal_cost

SOLVER_SIZED = 1e-6  # conic solvers commonly accept violations up to this
FIRST_SLACK = 1e-7  # the search starts below that,
LARGEST_SLACK = 1e-4  # and gives up far above it
PRECISION = 0.003  # of the slack, as a share of its bracket's upper end


def cone_slack(case: Case, threshold: float, printed: float) -> dict[str, Any]:
    """The slack at which the SOCP's cost is the `printed` one; None if none is found."""
    exact = _loosened_cost(case, threshold, slack=0)
    slack = _slack_for_cost(case, threshold, printed) if printed < exact else None
    return {"socp_cost": exact, "printed": printed, "slack": slack}


def _slack_for_cost(case: Case, threshold: float, cost: float) -> float | None:
    """The cost falls as the slack grows: bracket the slack, and then find it within."""

    def excess(slack: float) -> float:
        return _loosened_cost(case, threshold, slack) - cost

    low, high = 0.0, FIRST_SLACK
    while high <= LARGEST_SLACK:
        if excess(high) <= 0:
            return brentq(excess, low, high, xtol=PRECISION * high)
        low, high = high, 10 * high
    return None


def _loosened_cost(case: Case, threshold: float, slack: float) -> float:
    """The SOCP's cost with (25e) loosened to  c_ij^2 + s_ij^2 <= c_ii (c_jj + slack)."""

    def loosen(relaxation: Relaxation) -> None:
        position = relaxation.constraints.index(relaxation.cone)
        relaxation.constraints[position] = relaxation.lifting.cone(slack)

    return optimal_cost(solve(case, threshold, model="socp", extend=loosen))
