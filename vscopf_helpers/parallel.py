"""Independent jobs in this process, in local processes or on a Dask cluster, behind one call."""

import os
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import suppress
from threading import Thread
from time import sleep
from typing import TypeVar

from . import progress
from .errors import InputError, optional_import

CONNECT_SECONDS = 10  # a scheduler that is silent for so long is taken for a wrong address
# The workers already fill the cores, so threads within them would only compete.
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "RAYON")}
WATCH_SECONDS = 0.5  # between a worker's looks at its parent
# A signal that another thread receives does not end a wait, so no wait is longer than this.
WAKE_SECONDS = 0.2
WORKER_DIED = "its worker died, perhaps for lack of memory"

Answer = TypeVar("Answer")


def worker_count(jobs: int) -> int:
    """`jobs`, but no more than the processors that this process may use; 0 is all of those."""
    import loky

    allowed = loky.cpu_count()  # unlike `os`, it heeds a batch system's or a container's limits
    return min(jobs or allowed, allowed)


def completed(
    function: Callable[..., Answer],
    tasks: Sequence[tuple],
    jobs: int = 1,
    scheduler: str | None = None,
) -> Iterator[tuple[int, Answer]]:
    """Yield (the task's position, `function(*task)`) as each task ends.

    The tasks run on the Dask cluster at `scheduler`, or else in `jobs` processes; 0 is every core.
    Tasks and results travel by value, so workers need no shared disk. A task whose worker dies is
    left out, as are all that remain at the time limit. Whatever a task raises reaches the caller.
    """
    if jobs < 0:
        raise InputError(f"jobs must be 0 (every core) or more, not {jobs}")
    if not tasks or (jobs == 1 and not scheduler):
        yield from _in_this_process(function, tasks)
    elif scheduler:
        yield from _on_cluster(function, tasks, scheduler)
    else:
        yield from _in_processes(function, tasks, min(worker_count(jobs), len(tasks)))


def _in_this_process(
    function: Callable[..., Answer], tasks: Sequence[tuple]
) -> Iterator[tuple[int, Answer]]:
    for position, task in enumerate(tasks):
        if progress.time_is_up():
            return
        yield position, function(*task)


def _in_processes(
    function: Callable[..., Answer], tasks: Sequence[tuple], count: int
) -> Iterator[tuple[int, Answer]]:
    """Each worker is a pool of its own, since a worker that dies fails all tasks of its pool."""
    import loky  # unlike the standard pool, it needs no __main__ guard

    workers = []

    def new_worker() -> Executor:
        options = {"initializer": _end_with_parent, "initargs": (os.getpid(),), "env": ONE_THREAD}
        workers.append(loky.ProcessPoolExecutor(1, **options))
        return workers[-1]

    waiting = enumerate(tasks)
    running: dict[Future, tuple[int, Executor]] = {}

    def give_next_task(worker: Executor) -> None:
        position, task = next(waiting, (None, ()))
        if position is None:
            return
        try:
            future = worker.submit(function, *task)
        except loky.BrokenProcessPool:
            worker = new_worker()
            future = worker.submit(function, *task)
        running[future] = position, worker

    try:
        for _ in range(count):
            give_next_task(new_worker())
        while future := _next_done(running):
            position, worker = running.pop(future)
            give_next_task(worker)
            if not isinstance(future.exception(), loky.process_executor.TerminatedWorkerError):
                yield position, future.result()
    finally:
        for worker in workers:  # an interrupted run should not wait for its tasks
            worker.shutdown(kill_workers=bool(running))


def _end_with_parent(parent: int) -> None:
    """A parent that is killed cannot stop its workers, so each watches it."""
    import psutil

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                sleep(WATCH_SECONDS)
        psutil.Process().kill()

    Thread(target=watch, daemon=True).start()


def _on_cluster(
    function: Callable[..., Answer], tasks: Sequence[tuple], address: str
) -> Iterator[tuple[int, Answer]]:
    """Dask itself gives the task of a dead worker to others, until it has killed several."""
    distributed = optional_import("distributed", "Dask clusters")
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        executor = client.get_executor(pure=False)  # or Dask would run equal tasks only once
        running = {executor.submit(function, *task): k for k, task in enumerate(tasks)}
        while future := _next_done(running):
            position = running.pop(future)
            if not isinstance(future.exception(), distributed.KilledWorker):
                yield position, future.result()


def _next_done(futures: Collection[Future]) -> Future | None:
    """One that has ended. None if there are none, or at the time limit."""
    while futures and (seconds := progress.seconds_left()):
        done, _ = wait(futures, min(seconds, WAKE_SECONDS), FIRST_COMPLETED)
        if done:
            return done.pop()
    return None
