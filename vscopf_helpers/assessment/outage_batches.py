"""One task for each outage of a list, shared out among workers in batches."""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

from .. import progress
from ..grid.outage import Outage
from ..parallel import completed, worker_count
from ..statuses import Unstudied

BATCHES_PER_WORKER = 16  # they even out the load, and a lost worker loses little
Answer = TypeVar("Answer")


def each_outage(
    task: Callable[[Outage], Answer], outages: Sequence[Outage], jobs: int, scheduler: str | None
) -> list[Answer | None]:
    """`task` of each outage, in order; None for those that are left out. See `why_left_out`."""
    answers: dict[int, Answer] = {}

    def run(places: Sequence[int], size: int) -> None:
        batches = [places[start : start + size] for start in range(0, len(places), size)]
        calls = [(task, [outages[place] for place in batch]) for batch in batches]
        for number, found in completed(_run_batch, calls, jobs, scheduler):
            answers.update(zip(batches[number], found, strict=True))
            progress.stage(f"{len(answers)} of {len(outages)} outages")

    places = range(len(outages))
    size = _batch_size(len(outages), jobs, scheduler)
    run(places, size)
    if size > 1 and not progress.time_is_up():
        run([place for place in places if place not in answers], size=1)  # lost with a worker
    return [answers.get(place) for place in places]


def why_left_out() -> Unstudied:
    """The status of an outage for which `each_outage` has just given None."""
    return "time_limit" if progress.time_is_up() else "worker_died"


def _batch_size(count: int, jobs: int, scheduler: str | None) -> int:
    if jobs == 1 and not scheduler:  # nothing is sent anywhere, so a batch would save nothing
        return 1
    return max(math.ceil(count / (BATCHES_PER_WORKER * worker_count(jobs))), 1)


def _run_batch(task: Callable[[Outage], Answer], outages: Sequence[Outage]) -> list[Answer]:
    return [task(outage) for outage in outages]
