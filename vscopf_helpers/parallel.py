"""Independent jobs in this process, in local processes or on a Dask cluster, behind one call."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, as_completed
from contextlib import contextmanager, suppress
from threading import TIMEOUT_MAX
from typing import Any

from . import progress
from .errors import InputError, optional_import

CONNECT_SECONDS = 10
THREAD_VARIABLES = ("OMP", "OPENBLAS", "MKL", "RAYON")


class _OutOfTime(Exception):
    """The call's time limit has passed. A `TimeoutError` could also be a task's own."""


def completed(
    function: Callable[..., Any],
    tasks: Sequence[tuple],
    jobs: int = 1,
    scheduler: str | None = None,
) -> Iterator[tuple[int, Any]]:
    """(position, function(*task)) as each task ends. `jobs` of 0 uses every core.

    Tasks and results travel by value, so workers need no shared disk. At the time limit, the
    remaining tasks are dropped. Whatever a task raises reaches the caller.
    """
    if jobs < 0:
        raise InputError(f"jobs must be 0 (every core) or more, not {jobs}")
    workers = min(jobs or os.cpu_count() or 1, len(tasks))
    if not tasks or (workers == 1 and not scheduler):
        yield from enumerate(function(*task) for task in tasks if progress.seconds_left())
        return
    pool = _cluster(scheduler) if scheduler else _processes(workers)
    with suppress(_OutOfTime), pool as executor:
        futures = {executor.submit(function, *task): k for k, task in enumerate(tasks)}
        for future in _within_time_limit(futures):
            yield futures[future], future.result()


def _within_time_limit(futures: Iterable[Future]) -> Iterator[Future]:
    try:
        yield from as_completed(futures, min(progress.seconds_left(), TIMEOUT_MAX))
    except TimeoutError:
        raise _OutOfTime from None


@contextmanager
def _processes(workers: int) -> Iterator[Executor]:
    from loky import ProcessPoolExecutor  # unlike the standard pool, it needs no __main__ guard

    one_thread = {f"{library}_NUM_THREADS": "1" for library in THREAD_VARIABLES}
    executor = ProcessPoolExecutor(workers, env=one_thread)
    try:
        yield executor
    except BaseException:  # an interrupted run should not wait for its jobs
        executor.shutdown(kill_workers=True)
        raise
    executor.shutdown()


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    distributed = optional_import("distributed", "Dask clusters")
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        yield client.get_executor(pure=False)
