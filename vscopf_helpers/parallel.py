"""Independent jobs in this process, in local processes or on a Dask cluster, behind one call."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, as_completed
from contextlib import contextmanager, suppress
from threading import TIMEOUT_MAX
from typing import TypeVar

from . import progress
from .errors import InputError, optional_import

CONNECT_SECONDS = 10  # a scheduler that is silent for so long is taken for a wrong address
# The workers already fill the cores, so threads within them would only compete.
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "RAYON")}

Answer = TypeVar("Answer")


class _OutOfTime(Exception):
    """The call's time limit has passed. A `TimeoutError` could also be a task's own."""


def completed(
    function: Callable[..., Answer],
    tasks: Sequence[tuple],
    jobs: int = 1,
    scheduler: str | None = None,
) -> Iterator[tuple[int, Answer]]:
    """Yield (the task's position, `function(*task)`) as each task ends.

    The tasks run on the Dask cluster at `scheduler`, or else in `jobs` processes; 0 is every core.
    Tasks and results travel by value, so workers need no shared disk. At the time limit, the
    remaining tasks are dropped. Whatever a task raises reaches the caller.
    """
    if jobs < 0:
        raise InputError(f"jobs must be 0 (every core) or more, not {jobs}")
    workers = min(jobs or os.cpu_count() or 1, len(tasks))
    if not tasks or (workers == 1 and not scheduler):
        yield from _in_this_process(function, tasks)
        return
    pool = _cluster(scheduler) if scheduler else _processes(workers)
    with suppress(_OutOfTime), pool as executor:
        positions = {executor.submit(function, *task): k for k, task in enumerate(tasks)}
        for future in _within_time_limit(positions):
            yield positions[future], future.result()


def _in_this_process(
    function: Callable[..., Answer], tasks: Sequence[tuple]
) -> Iterator[tuple[int, Answer]]:
    for position, task in enumerate(tasks):
        if progress.time_is_up():
            return
        yield position, function(*task)


def _within_time_limit(futures: Iterable[Future]) -> Iterator[Future]:
    timeout = min(progress.seconds_left(), TIMEOUT_MAX)  # an infinite one is refused
    try:
        yield from as_completed(futures, timeout)
    except TimeoutError:
        raise _OutOfTime from None


@contextmanager
def _processes(workers: int) -> Iterator[Executor]:
    from loky import ProcessPoolExecutor  # unlike the standard pool, it needs no __main__ guard

    executor = ProcessPoolExecutor(workers, env=ONE_THREAD)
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
        yield client.get_executor(pure=False)  # or Dask would run equal tasks only once
