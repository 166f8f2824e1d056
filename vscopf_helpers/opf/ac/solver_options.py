"""What both routes tell their solver, in the dialect that POUNCE and Ipopt share."""

from ...statuses import SolveStatus
from ..verification import TOLERANCE

Options = dict[str, float | str]

ALWAYS: Options = {"acceptable_iter": 0, "print_level": 0}  # "acceptable" is not good enough
# From the last optimum, with a small barrier, and barely moved off the limits that bound there.
WARM: Options = {
    "warm_start_init_point": "yes",
    "mu_strategy": "monotone",
    "mu_init": 1e-6,
    "warm_start_bound_push": 1e-6,
    "warm_start_slack_bound_push": 1e-6,
    "warm_start_mult_bound_push": 1e-6,
    "warm_start_bound_frac": 1e-6,
    "warm_start_slack_bound_frac": 1e-6,
    "max_iter": 80,  # beyond this, a cold start is the better bet
}
BOUND_RELAXATION = 1e-8  # by which the solvers pass a limit, unless told otherwise
# After any other status, the next set of options is tried.
CONCLUSIVE: tuple[SolveStatus, ...] = ("optimal", "infeasible", "unbounded", "time_limit")


def options_for_scale(power_scale: float) -> Options:
    """Finer tolerances for a grid far smaller than its base, on which the defaults are coarse."""
    if power_scale >= 1:
        return {}
    return {
        "obj_scaling_factor": 1 / power_scale,
        "bound_relax_factor": BOUND_RELAXATION * power_scale,
        "constr_viol_tol": TOLERANCE / 2 * power_scale,  # P and Q may both be off
    }
