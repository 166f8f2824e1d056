"""Time and peak memory of the default path, each measured in a fresh process."""

import os
from concurrent.futures import wait
from time import perf_counter
from typing import Any

import psutil
from loky import ProcessPoolExecutor

from ..assessment.assess import assess
from ..dispatch.solve import solve
from ..grid.case import Case
from .gains import required

SAMPLE_SECONDS = 0.01  # between readings of the worker's memory
MB = 1e6


def footprint(case: Case, threshold: float, model: str = "ac") -> dict[str, Any]:
    """The time and memory of one solve and its assessment.

    `added_mb` is the peak, less what the process held after a tiny case.
    """
    with ProcessPoolExecutor(1) as executor:
        worker = psutil.Process(executor.submit(_warm_up, model).result())
        idle = worker.memory_info().rss
        peak = idle
        job = executor.submit(_solve_and_assess, case, threshold, model)
        while wait([job], timeout=SAMPLE_SECONDS).not_done:
            peak = max(peak, worker.memory_info().rss)
    return {
        "buses": len(case.buses),
        "model": model,
        "threshold": threshold,
        **job.result(),
        "peak_mb": peak / MB,
        "added_mb": (peak - idle) / MB,
    }


def _warm_up(model: str) -> int:
    """Load the libraries that the measured call needs, and return this process's id."""
    assess(solve("case9", None, model=model))
    return os.getpid()


def _solve_and_assess(case: Case, threshold: float, model: str) -> dict[str, Any]:
    result = required(solve(case, threshold, model=model))
    started = perf_counter()
    required(assess(result))
    return {
        "binding": len(result.binding),
        "solve_seconds": result.solve_seconds,
        "assess_seconds": perf_counter() - started,
    }
