"""The `reproduce` command, which runs notebooks and prints their tables as they come."""

import os
import sys
from argparse import Namespace
from typing import Any

from ..errors import InputError
from ..locations import output_root
from .reply import Reply


def reproduce(arguments: Namespace) -> Reply:
    """Run the notebooks that are asked for. One that fails does not stop the others."""
    from ..batch import notebooks  # the other commands need not wait for Jupyter's libraries

    paths = notebooks.find(arguments.notebooks)
    parameters = {name: _literal(value) for name, value in arguments.parameters}
    notebooks.check_parameters(paths, parameters)
    parameters |= _parameters_from_flags(arguments)
    quick = parameters.get("quick", False)
    root = output_root(parameters.get("output_dir"), quick)
    at_once = 1
    if quick:
        # A quick run is mostly start-up, so its notebooks run side by side, each in one process.
        at_once = parameters.pop("jobs", 0) or os.cpu_count() or 1
        parameters["jobs"] = 1

    failures = []
    runs = notebooks.execute_all(paths, root, parameters, at_once)
    for number, (path, tables, error, seconds) in enumerate(runs, 1):
        ending = error or "done"
        print(f"[{number}/{len(paths)}] {path.stem}: {ending} ({seconds:.0f} s)", file=sys.stderr)
        for table in tables:
            print(f"\n{table}", flush=True)
        if error:
            failures.append(path.stem)
    print(f"tables and figures are in {root / 'figures'}", file=sys.stderr)
    if failures:
        return {"status": "failed", "message": f"these notebooks failed: {', '.join(failures)}"}
    return {"status": "ok"}


def _parameters_from_flags(arguments: Namespace) -> dict[str, Any]:
    """The notebook parameters that have a flag of their own, if that was given."""
    if arguments.jobs is not None and arguments.jobs < 0:
        raise InputError(f"--jobs must be 0 (every core) or more, not {arguments.jobs}")
    flags = {
        "quick": arguments.quick,
        "jobs": arguments.jobs,
        "scheduler": arguments.scheduler,
        "output_dir": arguments.out,
    }
    return {name: value for name, value in flags.items() if value}


def _literal(text: str) -> Any:
    """The value that `text` has as YAML, or else the text itself."""
    import yaml

    try:
        value = yaml.safe_load(text)
        if isinstance(value, str) and value[:1].isdigit():
            return float(value)  # YAML takes 5e-4 for text
        return value
    except (yaml.YAMLError, ValueError):
        return text
