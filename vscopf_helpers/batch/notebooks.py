"""Find the notebooks, check their parameters and run them through papermill."""

import ast
import difflib
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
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

from ..errors import InputError
from ..files import write_atomically
from ..locations import RESOURCES
from . import outputs

CONTENTS = "00_contents.ipynb"
NUMBERED_LINK = re.compile(r"^\d+\. \[.*?\]\((\w+\.ipynb)\)", re.MULTILINE)  # 1. [Title](file)
FIRST = "table1"  # runs first, as it is the result that most people are waiting for
STOP_SECONDS = 0.2  # between tries to stop the notebooks that are running


class Execution(NamedTuple):
    """What came of running one notebook."""

    path: Path
    tables: list[str]  # as plain text
    error: str  # empty if it ran to its end
    seconds: float


def short_name(path: Path) -> str:
    """A notebook's name without its number: "table1" for `07_table1.ipynb`."""
    _, _, name = path.stem.partition("_")
    return name or path.stem


def find(names: Iterable[str] = ()) -> list[Path]:
    """The named notebooks, by file name, number or name without its number; by default, all."""
    paths = sorted((RESOURCES / "notebooks").glob("*.ipynb"))
    known: dict[str, Path] = {}
    for path in paths:
        number, _, _ = path.stem.partition("_")
        known |= {path.stem: path, short_name(path): path, number: path}
    chosen = set()
    for name in names:
        stem = Path(name).name.removesuffix(".ipynb")
        if stem not in known:
            raise InputError(f"no notebook {name!r}; there are {', '.join(map(short_name, paths))}")
        chosen.add(known[stem])
    return sorted(chosen or paths, key=lambda path: (short_name(path) != FIRST, path))


def reading_order() -> list[Path]:
    """The contents notebook, and then the notebooks in the order of its numbered lists."""
    contents = RESOURCES / "notebooks" / CONTENTS
    text = "\n".join(cell.source for cell in nbformat.read(contents, as_version=4).cells)
    return [contents, *map(contents.with_name, NUMBERED_LINK.findall(text))]


def defaults(path: Path) -> dict[str, Any]:
    """A notebook's parameters, from its `parameters` cell of plain literals."""
    cells = nbformat.read(path, as_version=4).cells
    source = next(cell.source for cell in cells if "parameters" in cell.metadata.get("tags", []))
    assignments = [node for node in ast.parse(source).body if isinstance(node, ast.Assign)]
    return {ast.unparse(node.targets[0]): ast.literal_eval(node.value) for node in assignments}


def check_parameters(paths: list[Path], parameters: Iterable[str]) -> None:
    """Refuse a parameter that none of these notebooks has, before any of them runs."""
    known = sorted({name for path in paths for name in defaults(path)})
    for name in parameters:
        if name not in known:
            near = difflib.get_close_matches(name, known)
            hint = f"did you mean {near[0]}?" if near else f"there are {', '.join(known)}"
            raise InputError(f"no chosen notebook has a parameter {name!r}; {hint}")


def execute_all(
    paths: list[Path], root: Path, parameters: Mapping[str, Any], at_once: int
) -> Iterator[Execution]:
    """Run the notebooks, `at_once` at a time, and save them under `root`. Yields them in order."""
    show_bars = at_once == 1 and sys.stderr.isatty()
    try:
        root.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {root}: {error.strerror}") from None

    def timed(path: Path) -> Execution:
        started = perf_counter()
        tables, error = _execute(path, root, parameters, show_bars)
        return Execution(path, tables, error, seconds=perf_counter() - started)

    # Even one at a time runs in a thread: in this one, Jupyter's client would take over Ctrl-C.
    with ThreadPoolExecutor(at_once) as pool:
        runs = [pool.submit(timed, path) for path in paths]
        try:
            yield from (run.result() for run in runs)
        finally:
            started = [run for run in runs if not run.cancel()]
            while wait(started, STOP_SECONDS).not_done:  # one may not have its kernel yet
                _kill_kernels()


def _kill_kernels() -> None:
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            if "ipykernel_launcher" in child.cmdline():
                for process in [child, *child.children(recursive=True)]:
                    process.kill()


def _execute(
    path: Path, root: Path, parameters: Mapping[str, Any], show_bars: bool
) -> tuple[list[str], str]:
    """Run a notebook and save it under `root`. Returns its tables, and its error if it had one."""
    declared = defaults(path)
    changed = {
        name: value
        for name, value in parameters.items()
        if name in declared and value != declared[name]
    }
    error = ""
    with TemporaryDirectory() as folder:
        draft = Path(folder) / path.name
        try:
            _run_papermill(path, draft, changed, show_bars)
        except papermill.PapermillExecutionError as failure:
            error = f"{failure.ename}: {failure.evalue}"
        except RuntimeError as failure:  # the kernel died
            return [], str(failure)
        notebook = nbformat.read(draft, as_version=4)

    outputs.drop_run_details(notebook)
    target = root / "notebooks" / path.name
    # The source must not keep one run's parameters, or an error, as its own.
    if target == path and (changed or error):
        target = root / "runs" / path.name
    write_atomically(target, nbformat.writes(notebook) + "\n")
    return outputs.tables(notebook), error


def _run_papermill(path: Path, draft: Path, parameters: dict[str, Any], show_bars: bool) -> None:
    """Run the notebook at `path` in this interpreter, and write it with its outputs to `draft`."""
    papermill.execute_notebook(
        input_path=_with_braces_escaped(path),
        output_path=_with_braces_escaped(draft),
        parameters=parameters,
        kernel_name="python3",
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
