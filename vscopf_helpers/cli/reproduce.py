"""The `reproduce` command, which runs notebooks, and can check their results."""

import os
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..locations import INSTALLED, RESOURCES, home, output_root
from ..parallel import worker_count
from .reply import Reply, reply_of

if TYPE_CHECKING:
    from ..batch.notebooks import Execution


def reproduce(arguments: Namespace) -> Reply:
    """Run the notebooks that are asked for. One that fails does not stop the others."""
    from ..batch import notebooks  # the other commands need not wait for Jupyter's libraries

    paths = notebooks.find(arguments.notebooks)
    if arguments.check:
        return _check(paths, arguments)
    typed = [(name, _literal(value)) for name, value in arguments.parameters]
    notebooks.check_parameters(paths, dict(typed))
    parameters = _given_once([*typed, *_parameters_from_flags(arguments).items()])
    quick = parameters.get("quick", False)
    root = output_root(parameters.get("output_dir"), quick)
    at_once = 1
    if quick:
        # A quick run is mostly start-up, so its notebooks run side by side, each in one process.
        at_once = worker_count(parameters.pop("jobs", 0))
        parameters["jobs"] = 1

    failures = []
    for run in _announced(paths, root, parameters, at_once):
        if arguments.notebooks:
            _print_tables(run.tables)
        elif notebooks.short_name(run.path) == notebooks.FIRST:
            _print_tables(run.tables[:1])  # Table I
        if run.error:
            failures.append(run.path.stem)
    print(f"tables and figures are in {root / 'figures'}", file=sys.stderr)
    return _reply(failures)


def _check(paths: list[Path], arguments: Namespace) -> Reply:
    """Rerun the notebooks away from the checkout, and list what differs from its results."""
    from ..batch.check import results, tolerance
    from ..batch.check.comparison import Comparison

    _refuse_what_has_no_committed_results(arguments)
    flags = _parameters_from_flags(arguments)
    comparison = Comparison()
    failures = []
    # With no shared cache, the notebooks start an empty one in the folder of the rerun.
    with _empty_folder(arguments.out) as root, chdir(root), _without_shared_cache():
        for run in _announced(paths, root, flags | {"output_dir": str(root)}, at_once=1):
            if run.error:
                failures.append(run.path.stem)
            else:
                results.compare_notebook(comparison, run.path, root / "notebooks" / run.path.name)
        results.compare_files(comparison, RESOURCES, root, everything=not arguments.notebooks)

    for difference in comparison.differences:
        print(difference)
    print(f"Compared {comparison.numbers:,} numbers, leaving out times and memory.")
    print(f"Tolerance: {tolerance.IN_WORDS}.")
    print(f"Differences: {len(comparison.differences):,}.", flush=True)
    if comparison.differences and not failures:
        return reply_of("failed", message="the rerun differs from the committed results")
    return _reply(failures)


def _refuse_what_has_no_committed_results(arguments: Namespace) -> None:
    if INSTALLED:
        raise InputError(
            "--check needs a checkout of the repository: an installed package has no committed "
            "results to compare with"
        )
    if arguments.quick or arguments.parameters:
        raise InputError(
            "--check takes neither --quick nor -p: the committed results are those of the default "
            "parameters; for a shorter check, name some notebooks"
        )


@contextmanager
def _empty_folder(named: str | None) -> Iterator[Path]:
    """The folder named, which is kept, or else a temporary one."""
    if not named:
        with TemporaryDirectory(prefix="vscopf-check-", ignore_cleanup_errors=True) as temporary:
            yield home(temporary)
        return
    folder = home(named)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        is_used = any(folder.iterdir())
    except OSError as error:
        raise InputError(f"cannot write {folder}: {error.strerror}") from None
    if is_used:
        raise InputError(f"with --check, --out must be a new or empty folder, and {folder} is not")
    yield folder


@contextmanager
def _without_shared_cache() -> Iterator[None]:
    """Hide VSCOPF_CACHE from the notebooks, which inherit this process's environment."""
    shared = os.environ.pop("VSCOPF_CACHE", None)
    try:
        yield
    finally:
        if shared is not None:
            os.environ["VSCOPF_CACHE"] = shared


def _announced(
    paths: list[Path], root: Path, parameters: dict[str, Any], at_once: int
) -> Iterator["Execution"]:
    """Run the notebooks, and print a line as each one ends."""
    from ..batch.notebooks import execute_all

    for number, run in enumerate(execute_all(paths, root, parameters, at_once), 1):
        ending = f"{run.error or 'done'} ({run.seconds:.0f} s)"
        print(f"[{number}/{len(paths)}] {run.path.stem}: {ending}", file=sys.stderr)
        yield run


def _print_tables(tables: list[str]) -> None:
    for table in tables:
        print(f"\n{table}", flush=True)


def _reply(failures: list[str]) -> Reply:
    if failures:
        return reply_of("failed", message=f"these notebooks failed: {', '.join(failures)}")
    return reply_of("ok")


def _given_once(given: list[tuple[str, Any]]) -> dict[str, Any]:
    parameters: dict[str, Any] = {}
    for name, value in given:
        first = parameters.setdefault(name, value)
        if first != value:
            raise InputError(f"the parameter {name} is given twice: as {first!r} and as {value!r}")
    return parameters


def _parameters_from_flags(arguments: Namespace) -> dict[str, Any]:
    """The notebook parameters that have a flag of their own, if that was given."""
    if arguments.jobs is not None and arguments.jobs < 0:
        raise InputError(f"--jobs must be 0 (every core) or more, not {arguments.jobs}")
    flags = {
        "quick": arguments.quick or None,
        "jobs": arguments.jobs,
        "scheduler": arguments.scheduler,
        "output_dir": arguments.out,
    }
    return {name: value for name, value in flags.items() if value is not None}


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
