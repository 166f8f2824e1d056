"""The AC models, their solvers, and the stressed points that give a dispatch its margin."""

from ..problem import Problem
from ..solution import Start
from .array_model import ArrayModel
from .model import AcModel


def ac_model(problem: Problem, start: Start | None = None) -> AcModel:
    """The plain AC OPF, ready to solve: as arrays, unless the request needs Pyomo."""
    if not (problem.extend or problem.solver) and ArrayModel.can_state(problem):
        return ArrayModel(problem, start or problem.start)
    from .pyomo_model import PyomoModel  # Pyomo takes a second to import

    return PyomoModel(problem, start or problem.start)
