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


def footprint(case: Case, threshold: float, model: str = "ac") -> dict[str, Any]:
    """Solve and assess. Memory is in MB, sampled every 10 ms."""
    with ProcessPoolExecutor(1) as executor:
        worker = psutil.Process(executor.submit(_warm_up, model).result())
        idle = peak = worker.memory_info().rss
        job = executor.submit(_solve_and_assess, case, threshold, model)
        while wait([job], timeout=0.01).not_done:
            peak = max(peak, worker.memory_info().rss)
    size = {"buses": len(case.buses), "model": model, "threshold": threshold}
    return size | job.result() | {"peak_mb": peak / 1e6, "added_mb": (peak - idle) / 1e6}


def _warm_up(model: str) -> int:
    assess(solve("case9", None, model=model))
    return os.getpid()


def _solve_and_assess(case: Case, threshold: float, model: str) -> dict[str, Any]:
    result, started = required(solve(case, threshold, model=model)), perf_counter()
    required(assess(result))
    return {
        "binding": len(result.binding),
        "solve_seconds": result.solve_seconds,
        "assess_seconds": perf_counter() - started,
    }
