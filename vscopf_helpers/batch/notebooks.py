"""Find the notebooks, and run them through papermill."""

import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any, NamedTuple

import nbformat
import papermill
import psutil
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from papermill.translators import PythonTranslator, papermill_translators

from ..errors import InputError
from ..files import write_atomically
from ..locations import RESOURCES
from ..parallel import WAKE_SECONDS
from . import outputs
from .check.left_out import MACHINE_DEPENDENT
from .parameters import changed, changes_results, defaults, has_tag, read

FIRST = "table1"  # runs first, as it is the result that most people are waiting for
READING = "reading"  # the tag of a cell that describes the results at the default parameters


class Task(NamedTuple):
    """A notebook to run, the folder that it writes to, and its parameters."""

    path: Path
    root: Path
    parameters: Mapping[str, Any]


class Execution(NamedTuple):
    """What came of a task.

    Attributes:
        saved: the notebook with its outputs; None if its kernel died.
        tables: those that it shows, as plain text.
        error: empty if it ran to its end, or was stopped by a setting that is infeasible.
        infeasible: words on the settings that have no dispatch; empty if there are none.
    """

    task: Task
    seconds: float
    saved: Path | None = None
    tables: Sequence[str] = ()
    error: str = ""
    infeasible: str = ""


def short_name(path: Path) -> str:
    """A notebook's name without its number: "table1" for `07_table1.ipynb`."""
    _, _, name = path.stem.partition("_")
    return name or path.stem


def is_ours(path: Path) -> bool:
    """Whether the notebook is one of the collection."""
    return path.parent == RESOURCES / "notebooks"


def find(names: Iterable[str] = ()) -> list[Path]:
    """The named notebooks; by default, all of the collection.

    A name is a file, or one of the collection's file names, numbers or names without a number.
    """
    paths = sorted((RESOURCES / "notebooks").glob("*.ipynb"))
    known: dict[str, Path] = {}
    for path in paths:
        number, _, _ = path.stem.partition("_")
        known |= {path.stem: path, short_name(path): path, number: path}
    chosen = set()
    for name in names:
        file = Path(name).expanduser().resolve()
        stem = Path(name).name.removesuffix(".ipynb")
        if file.suffix == ".ipynb" and file.is_file():
            chosen.add(next((path for path in paths if path.samefile(file)), file))
        elif stem in known and Path(name).parent.name in ("", "notebooks"):
            chosen.add(known[stem])
        else:
            ours = ", ".join(map(short_name, paths))
            raise InputError(f"no notebook {name!r}: name an .ipynb file, or one of {ours}")
    return sorted(chosen or paths, key=lambda path: (short_name(path) != FIRST, path))


def measures_time(path: Path) -> bool:
    """Whether the notebook should have the machine to itself."""
    cells = read(path).cells
    return any(has_tag(cell, MACHINE_DEPENDENT) or "timed=True" in cell.source for cell in cells)


def execute_all(tasks: Sequence[Task], at_once: int) -> Iterator[Execution]:
    """Run the tasks, `at_once` at a time, and save their notebooks. Yields them in order."""
    show_bars = at_once == 1 and sys.stderr.isatty()
    for task in tasks:
        try:
            task.root.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot write {task.root}: {error.strerror}") from None

    # Even one at a time runs in a thread: in this one, Jupyter's client would take over Ctrl-C.
    with ThreadPoolExecutor(at_once) as pool:
        runs = []
        try:
            for task in tasks:
                runs.append(pool.submit(_execute, task, show_bars))
            for run in runs:
                while not run.done():
                    wait([run], WAKE_SECONDS)
                yield run.result()
        finally:
            started = [run for run in runs if not run.cancel()]
            while wait(started, WAKE_SECONDS).not_done:  # one may not have its kernel yet
                _kill_kernels()


def _kill_kernels() -> None:
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            if "ipykernel_launcher" in child.cmdline():
                for process in [child, *child.children(recursive=True)]:
                    process.kill()


def _execute(task: Task, show_bars: bool) -> Execution:
    started = perf_counter()
    path = task.path
    given = changed(path, task.parameters)
    # A user's notebook may hold an earlier run's values, which a default must replace too.
    declared = {name: task.parameters[name] for name in defaults(path) if name in task.parameters}
    injected = given if is_ours(path) else declared
    error = ""
    is_infeasible = False
    with TemporaryDirectory() as folder:
        draft = Path(folder) / path.name
        try:
            _run_papermill(path, draft, injected, show_bars)
        except papermill.PapermillExecutionError as failure:
            error = f"{failure.ename}: {failure.evalue}"
            is_infeasible = "status: infeasible" in failure.traceback  # see `NotSolvedError`
        except RuntimeError as failure:  # the kernel died
            return Execution(task, perf_counter() - started, error=str(failure))
        notebook = read(draft)

    outputs.drop_run_details(notebook)
    if changes_results(notebook, given):
        notebook.cells = [cell for cell in notebook.cells if not has_tag(cell, READING)]
    target = task.root / "notebooks" / path.name
    # The source must not keep one run's parameters, or an error, as its own. A user's stays as is.
    if target.resolve() == path.resolve() and (given or error or not is_ours(path)):
        target = task.root / "runs" / path.name
    write_atomically(target, nbformat.writes(notebook) + "\n")
    infeasible = outputs.marked(notebook, outputs.INFEASIBLE_MARK)
    return Execution(
        task,
        perf_counter() - started,
        saved=target,
        tables=outputs.marked(notebook, outputs.TABLE_MARK),
        error="" if is_infeasible else error,
        infeasible=error if is_infeasible else "; ".join(infeasible),
    )


def _run_papermill(path: Path, draft: Path, parameters: dict[str, Any], show_bars: bool) -> None:
    """Run the notebook at `path` in this interpreter, and write it with its outputs to `draft`."""
    papermill.execute_notebook(
        input_path=_with_braces_escaped(path),
        output_path=_with_braces_escaped(draft),
        parameters=parameters,
        kernel_name="python3",
        language="python",
        kernel_manager_class=_OwnKernel,
        progress_bar=False,
        request_save_on_cell_execute=False,
        log_output=True,  # or nothing reaches `stdout_file`
        stdout_file=_ProgressOnly() if show_bars else None,
        coalesce_streams=True,  # a cell's printing is saved as one output
        shutdown_kernel="immediate",  # a polite shutdown takes seconds
        extra_arguments=["--log-level=ERROR"],  # for the kernel's own log
    )


def _with_braces_escaped(path: Path) -> str:
    """Papermill takes a path for a template, and would fill in what stands in braces."""
    return str(path).replace("{", "{{").replace("}", "}}")


class _KeepsKeys(PythonTranslator):
    """Papermill's own would turn {5: 0.9} into {"5": 0.9}."""

    @classmethod
    def translate_dict(cls, val: dict[Any, Any]) -> str:
        """The mapping as Python code."""
        items = (f"{cls.translate(key)}: {cls.translate(value)}" for key, value in val.items())
        return f"{{{', '.join(items)}}}"


papermill_translators.register("python3", _KeepsKeys)


class _ProgressOnly:
    """Passes a notebook's progress bars on to the terminal, and none of its other printing."""

    def write(self, text: str) -> None:
        if text.startswith("\r") or text == "\n":
            sys.stderr.write(text)

    def flush(self) -> None:
        sys.stderr.flush()


class _OwnKernel(AsyncKernelManager):
    """With no folder of kernelspecs to search, `python3` is the interpreter that runs us."""

    def __init__(self, **options: Any) -> None:
        super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **options)
