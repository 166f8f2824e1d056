"""The `reproduce` command, which runs notebooks, and can check their results."""

import os
import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import chdir, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ..batch import each, notebooks
from ..batch.notebooks import Execution, Task
from ..batch.parameters import (
    OF_THE_MACHINE,
    as_list,
    as_typed,
    check_names,
    check_takes_output_dir,
    defaults,
)
from ..display.style import read_style
from ..errors import InputError
from ..locations import INSTALLED, RESOURCES, home, output_root
from ..parallel import worker_count
from .reply import Reply, reply_of

CACHE = "VSCOPF_CACHE"
OWN_OUTPUT = "runs"  # where a sweep or a user's own notebook goes, from the current folder


def reproduce(arguments: Namespace) -> Reply:
    """Run the notebooks that are asked for. One that fails does not stop the others."""
    paths = notebooks.find(arguments.notebooks)
    if arguments.check:
        return _check(paths, arguments)
    parameters = _parameters(paths, arguments)
    if arguments.each:
        return _sweep(paths, parameters, arguments.each)
    _check_names_differ(paths)
    # A quick run is mostly start-up, so its notebooks run side by side.
    at_once = _share_workers(parameters) if parameters.get("quick") else 1
    tasks = [_task(path, parameters) for path in paths]

    failures = []
    for run in _announced(tasks, at_once):
        if arguments.notebooks:
            _print_tables(run.tables)
        elif notebooks.short_name(run.task.path) == notebooks.FIRST:
            _print_tables(run.tables[:1])  # Table I
        if run.saved and not notebooks.is_ours(run.task.path):
            print(f"saved as {run.saved}", file=sys.stderr)
        if run.error or run.infeasible:
            failures.append(run.task.path.stem)
    for folder in filter(Path.is_dir, {task.root / "figures" for task in tasks}):
        print(f"tables and figures are in {folder}", file=sys.stderr)
    return _reply(failures)


def _task(path: Path, parameters: dict[str, Any]) -> Task:
    """Without --out, a user's notebook writes where it says itself, or else to ./runs."""
    declared = defaults(path)
    output_dir = parameters.get("output_dir") or declared.get("output_dir")
    if not output_dir or output_dir is ...:
        output_dir = "" if notebooks.is_ours(path) else OWN_OUTPUT
    quick = "quick" in declared and parameters.get("quick", declared["quick"])
    return Task(path, output_root(output_dir, quick), parameters | {"output_dir": output_dir})


def _sweep(paths: list[Path], parameters: dict[str, Any], lists: list[list[str]]) -> Reply:
    """Run one notebook for each setting, each into a folder of its own, and collect the tables."""
    if len(paths) != 1:
        raise InputError("--each takes one notebook: name it")
    [path] = paths
    chosen = each.settings(_values_to_sweep(path, parameters, lists))
    out = home(parameters.get("output_dir") or Path(OWN_OUTPUT, path.stem))
    quick = parameters.get("quick", False)
    at_once = 1 if notebooks.measures_time(path) and not quick else _share_workers(parameters)
    tasks = [
        _task(path, parameters | setting.values | {"output_dir": str(each.folder_of(setting, out))})
        for setting in chosen
    ]
    each.remove_results(chosen, out)

    with _cache_in(os.environ.get(CACHE) or str(home(parameters.get("output_dir")) / ".cache")):
        runs = list(_announced(tasks, at_once, [setting.name for setting in chosen]))
    for table in each.collect(list(zip(chosen, runs, strict=True)), out):
        print(table)
    return _reply([setting.name for setting, run in zip(chosen, runs, strict=True) if run.error])


def _values_to_sweep(
    path: Path, parameters: dict[str, Any], lists: list[list[str]]
) -> dict[str, list[Any]]:
    values = _given_once([(name, as_list(text)) for name, text in lists])
    check_names([path], values)
    for name in values:
        if name in parameters:
            raise InputError(f"the parameter {name} is given twice: alone and with --each")
        if name in (*OF_THE_MACHINE, "quick"):
            raise InputError(f"--each cannot vary {name}, which says how or where the runs go")
        if not values[name]:
            raise InputError(f"--each {name} was given no values")
    if "output_dir" not in defaults(path):
        print("warning: without a parameter `output_dir`, no table is collected", file=sys.stderr)
    if parameters.get("write_to"):
        raise InputError("every run would replace the same file `write_to`: leave it out")
    return values


def _share_workers(parameters: dict[str, Any]) -> int:
    """How many notebooks may run side by side. Each of them then keeps to one process."""
    at_once = worker_count(parameters.get("jobs", 0))
    parameters["jobs"] = 1
    return at_once


def _check_names_differ(paths: list[Path]) -> None:
    names = [path.name for path in paths]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"two of the notebooks are called {name}: run them one at a time")


def _check(paths: list[Path], arguments: Namespace) -> Reply:
    """Rerun the notebooks away from the checkout, and list what differs from its results."""
    from ..batch.check import results, tolerance
    from ..batch.check.comparison import Comparison

    _refuse_what_has_no_committed_results(paths, arguments)
    flags = _parameters_from_flags(arguments)
    comparison = Comparison()
    failures = []
    # With no shared cache, the notebooks start an empty one in the folder of the rerun.
    with _empty_folder(arguments.out) as root, chdir(root), _cache_in(None):
        tasks = [Task(path, root, flags | {"output_dir": str(root)}) for path in paths]
        for run in _announced(tasks, at_once=1):
            path = run.task.path
            if run.error or run.infeasible:
                failures.append(path.stem)
            else:
                results.compare_notebook(comparison, path, root / "notebooks" / path.name)
        results.compare_files(comparison, RESOURCES, root, everything=not arguments.notebooks)

    for difference in comparison.differences:
        print(difference)
    print(f"Compared {comparison.numbers:,} numbers, leaving out times and memory.")
    print(f"Tolerance: {tolerance.IN_WORDS}.")
    print(f"Differences: {len(comparison.differences):,}.", flush=True)
    if comparison.differences and not failures:
        return reply_of("failed", message="the rerun differs from the committed results")
    return _reply(failures)


def _refuse_what_has_no_committed_results(paths: list[Path], arguments: Namespace) -> None:
    if INSTALLED:
        raise InputError(
            "--check needs a checkout of the repository: an installed package has no committed "
            "results to compare with"
        )
    if arguments.quick or arguments.parameters or arguments.each or arguments.style:
        raise InputError(
            "--check takes neither --quick nor -p, --each or --style: the committed results are "
            "those of the default parameters; for a shorter check, name some notebooks"
        )
    if not all(map(notebooks.is_ours, paths)):
        raise InputError("--check has no committed results for a notebook of your own")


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
def _cache_in(folder: str | None) -> Iterator[None]:
    """Set the shared cache, or hide it, for the notebooks: they inherit this environment."""
    before = os.environ.pop(CACHE, None)
    if folder:
        os.environ[CACHE] = folder
    try:
        yield
    finally:
        os.environ.pop(CACHE, None)
        if before is not None:
            os.environ[CACHE] = before


def _announced(tasks: list[Task], at_once: int, names: Sequence[str] = ()) -> Iterator[Execution]:
    """Run the notebooks, and print a line as each one ends."""
    names = names or [task.path.stem for task in tasks]
    for k, run in enumerate(notebooks.execute_all(tasks, at_once)):
        ending = f"{run.error or run.infeasible or 'done'} ({run.seconds:.0f} s)"
        print(f"[{k + 1}/{len(tasks)}] {names[k]}: {ending}", file=sys.stderr)
        yield run


def _print_tables(tables: Sequence[str]) -> None:
    for table in tables:
        print(f"\n{table}", flush=True)


def _reply(failures: list[str]) -> Reply:
    if failures:
        return reply_of("failed", message=f"these notebooks failed: {', '.join(failures)}")
    return reply_of("ok")


def _parameters(paths: list[Path], arguments: Namespace) -> dict[str, Any]:
    """Those of -p and of the flags, checked as far as can be before any notebook runs."""
    typed = [(name, as_typed(value)) for name, value in arguments.parameters]
    parameters = _given_once([*typed, *_parameters_from_flags(arguments).items()])
    check_names(paths, [*dict(typed), *parameters.keys() & {"style"}])
    for path in paths:
        check_takes_output_dir(path)
    read_style(str(parameters.get("style") or ""))
    if arguments.scheduler and not any("scheduler" in defaults(path) for path in paths):
        print("warning: no chosen notebook has work for --scheduler", file=sys.stderr)
    return parameters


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
        "style": arguments.style,
    }
    return {name: value for name, value in flags.items() if value is not None}
