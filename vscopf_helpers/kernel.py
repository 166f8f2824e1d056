"""The notebook that is running, if there is one: who runs it, and with which parameters."""

import ast
import re
import sys
from contextlib import suppress
from typing import Any

INJECTED = "# Parameters\n"  # how the cell that papermill adds begins
MAGIC = re.compile(r"^[%!].*", re.MULTILINE)  # a line for IPython, which is no Python


def shell() -> Any:
    """IPython's shell, or None outside of it."""
    return sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None


def is_notebook() -> bool:
    """Whether this process is a notebook's kernel."""
    return getattr(shell(), "kernel", None) is not None


def is_interactive() -> bool:
    """Whether a person runs the cells, as in JupyterLab. A batch run takes no input."""
    return is_notebook() and bool(shell().kernel.get_parent().get("content", {}).get("allow_stdin"))


def has_injected_parameters() -> bool:
    """Whether papermill has set any."""
    return any(cell.startswith(INJECTED) for cell in _cells_so_far())


def parameters() -> dict[str, Any]:
    """The present values of what the parameters cell sets, which is known by its `output_dir`."""
    names: list[str] = []
    for cell in _cells_so_far():
        assigned = assignments(cell)
        if "output_dir" in assigned or cell.startswith(INJECTED):
            names += assigned
    return {name: shell().user_ns.get(name) for name in names}


def assignments(source: str) -> dict[str, ast.expr]:
    """What a cell assigns to plain names."""
    assigned = {}
    with suppress(SyntaxError):
        for statement in ast.parse(MAGIC.sub("", source)).body:
            match statement:
                case ast.Assign(targets=[ast.Name(name)], value=value):
                    assigned[name] = value
                case ast.AnnAssign(target=ast.Name(name), value=ast.expr() as value):
                    assigned[name] = value
    return assigned


def _cells_so_far() -> list[str]:
    return shell().user_ns.get("In", []) if is_notebook() else []
