"""One task for each outage of a list, shared out among workers in batches."""

import math
import os
from collections.abc import Callable, Sequence
from typing import TypeVar

from .. import progress
from ..grid.outage import Outage
from ..parallel import completed

BATCHES_PER_WORKER = 16  # they even out the load, and a lost worker loses little
Answer = TypeVar("Answer")


def each_outage(
    task: Callable[[Outage], Answer], outages: Sequence[Outage], jobs: int, scheduler: str | None
) -> list[Answer | None]:
    """`task` of each outage, in order; None for those that the time limit leaves out."""
    size = _batch_size(len(outages), jobs, scheduler)
    starts = range(0, len(outages), size)
    batches = [(task, outages[start : start + size]) for start in starts]
    answers: list[Answer | None] = [None] * len(outages)
    done = 0
    for number, batch_answers in completed(_run_batch, batches, jobs, scheduler):
        start = starts[number]
        answers[start : start + size] = batch_answers
        done += len(batch_answers)
        progress.stage(f"{done} of {len(outages)} outages")
    return answers


def _batch_size(count: int, jobs: int, scheduler: str | None) -> int:
    if jobs == 1 and not scheduler:  # nothing is sent anywhere, so a batch would save nothing
        return 1
    workers = jobs or os.cpu_count() or 1
    return max(math.ceil(count / (BATCHES_PER_WORKER * workers)), 1)


def _run_batch(task: Callable[[Outage], Answer], outages: Sequence[Outage]) -> list[Answer]:
    return [task(outage) for outage in outages]
