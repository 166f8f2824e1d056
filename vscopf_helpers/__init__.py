"""Voltage stability-constrained optimal power flow.

The names below are the public interface. They are imported on first use, so that nobody waits for
a solver that they do not call.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .moved import forward_old_names

if TYPE_CHECKING:
    from .assessment.assess import assess
    from .assessment.assessment import Assessment
    from .dispatch.blocks import add_opf, relax, solve_model
    from .dispatch.result import Result
    from .dispatch.solve import max_threshold, solve
    from .errors import InputError, NotSolvedError
    from .formats.loading import load_case
    from .formats.writing import write_case
    from .grid.case import Case

__version__ = "0.4.0"
__all__ = [
    "Assessment",
    "Case",
    "InputError",
    "NotSolvedError",
    "Result",
    "add_opf",
    "assess",
    "load_case",
    "max_threshold",
    "relax",
    "solve",
    "solve_model",
    "write_case",
]
_MODULES = {
    "assessment.assess": ["assess"],
    "assessment.assessment": ["Assessment"],
    "dispatch.blocks": ["add_opf", "relax", "solve_model"],
    "dispatch.result": ["Result"],
    "dispatch.solve": ["max_threshold", "solve"],
    "errors": ["InputError", "NotSolvedError"],
    "formats.loading": ["load_case"],
    "formats.writing": ["write_case"],
    "grid.case": ["Case"],
}
forward_old_names()


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
