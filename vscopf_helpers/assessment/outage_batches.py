"""One task for each outage of a list, shared out among workers in batches."""

import math
from collections.abc import Callable, Sequence
from typing import Literal, TypeVar

from .. import progress
from ..grid.outage import Outage
from ..parallel import completed, worker_count
from ..statuses import Unstudied

BATCHES_PER_WORKER = 16  # they even out the load, and a lost worker loses little
Answer = TypeVar("Answer")
LeftOut = Literal["worker_died"] | None  # None if the time limit came first


def each_outage(
    task: Callable[[Outage], Answer], outages: Sequence[Outage], jobs: int, scheduler: str | None
) -> list[Answer | LeftOut]:
    """`task` of each outage, in order, unless it is left out."""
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
    left_out: LeftOut = None if progress.time_is_up() else "worker_died"
    return [answers.get(place, left_out) for place in places]


def filled_in(
    answers: list[Answer | LeftOut], blank: Callable[[Unstudied], Answer]
) -> list[Answer]:
    """The answers, with a `blank` one of the right status for each outage that was left out."""

    def filled(answer: Answer | LeftOut) -> Answer:
        if answer is None:
            return blank("time_limit")
        return blank("worker_died") if isinstance(answer, str) else answer

    return list(map(filled, answers))


def _batch_size(count: int, jobs: int, scheduler: str | None) -> int:
    if jobs == 1 and not scheduler:  # nothing is sent anywhere, so a batch would save nothing
        return 1
    return max(math.ceil(count / (BATCHES_PER_WORKER * worker_count(jobs))), 1)


def _run_batch(task: Callable[[Outage], Answer], outages: Sequence[Outage]) -> list[Answer]:
    return [task(outage) for outage in outages]
