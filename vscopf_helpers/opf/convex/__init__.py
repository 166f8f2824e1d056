"""The convex relaxations: `socp` and `sdp` state them, and `conic_model` solves them."""

from ..problem import Model, Problem


def convex_model(
    problem: Problem, *, maximise_surplus: bool = False, accuracy: float | None = None
) -> Model:
    """The relaxation that `problem.model` names, or the SOCP for an AC problem.

    It minimises the cost, or maximises a surplus that is added to every threshold. `accuracy` is
    relative, in that objective; the default suits a cost.
    """
    # Imported here, since CVXPY takes a second to load.
    from .conic import ACCURACY
    from .conic_model import SdpModel, SocpModel

    model = SdpModel if problem.model == "sdp" else SocpModel
    return model(problem, maximise_surplus, ACCURACY if accuracy is None else accuracy)
