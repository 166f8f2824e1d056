"""Run one experiment over many cases and settings, with a cache, and failures as marked rows."""

import json
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd
from tqdm import tqdm

from .. import progress
from ..errors import InputError, NotSolvedError
from ..grid.case import Case
from ..parallel import WORKER_DIED, completed
from ..statuses import Status
from .cache import Cache, Experiment, Row

# A case, or the error that loading it gave, with the experiment's parameters for it.
Task = tuple[Case | InputError, dict[str, Any]]


class _Pending(NamedTuple):
    """A task whose row must be computed."""

    position: int  # among all the tasks
    case: Case
    parameters: dict[str, Any]
    key: str | None  # in the cache; None if the row cannot be cached


def sweep(
    experiment: Experiment,
    tasks: Sequence[Task],
    cache: Cache,
    jobs: int = 1,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """One row for each task: `experiment(case, **parameters)`, with a `status` and a `message`.

    A row that succeeds is cached at once, so an interrupted sweep resumes where it stopped.
    """
    rows, pending = _look_up(experiment, tasks, cache)
    # The largest cases go first, which keeps every worker busy to the end.
    pending.sort(key=lambda task: len(task.case.buses), reverse=True)
    calls = [(experiment, task.case, task.parameters) for task in pending]
    with _progress_bar(experiment.__name__, done=len(rows), total=len(tasks)) as bar:
        for k, row in completed(_computed_row, calls, jobs, scheduler):
            task = pending[k]
            rows[task.position] = row
            if task.key and row["status"] == "ok":
                cache.put(task.key, row)
            bar.update()
    if not tasks:
        return pd.DataFrame({"status": [], "message": []})
    lost = _ending("time_limit", "") if progress.time_is_up() else _ending("error", WORKER_DIED)
    found = [rows.get(position, lost) for position in range(len(tasks))]
    return pd.DataFrame([_with_threshold(*pair) for pair in zip(found, tasks, strict=True)])


def _with_threshold(row: Row, task: Task) -> Row:
    """A row that failed has no results, but still says which threshold was asked for."""
    _, parameters = task
    threshold = parameters.get("threshold")
    if row["status"] != "ok" and isinstance(threshold, int | float):
        return {"threshold": float(threshold), **row}
    return row


def _look_up(
    experiment: Experiment, tasks: Sequence[Task], cache: Cache
) -> tuple[dict[int, Row], list[_Pending]]:
    """The rows that are known without computing, by position, and the tasks that remain."""
    rows = {}
    pending = []
    for position, (case, parameters) in enumerate(tasks):
        if isinstance(case, InputError):
            rows[position] = _ending("bad_input", str(case))
            continue
        key = cache.key(experiment, case, parameters)
        cached = cache.get(key) if key else None
        if cached:
            rows[position] = cached
        else:
            pending.append(_Pending(position, case, parameters, key))
    return rows, pending


def _computed_row(experiment: Experiment, case: Case, parameters: dict[str, Any]) -> Row:
    """The experiment's row or, if it raises, a row that says why."""
    try:
        row = experiment(case, **parameters)
        row = json.loads(json.dumps(row))  # makes a fresh row identical to a cached one
    except NotSolvedError as error:
        return _ending(error.status, str(error))
    except InputError as error:
        return _ending("bad_input", str(error))
    except Exception as error:  # one case must not cost the others their results
        return _ending("error", f"{type(error).__name__}: {error}")
    return row | _ending("ok", message="")


def _ending(status: Status, message: str) -> Row:
    return {"status": status, "message": message}


def _progress_bar(name: str, done: int, total: int) -> tqdm:
    """`outputs.PROGRESS_BAR` must match this format, to take the bar out of a saved notebook."""
    return tqdm(
        desc=name,
        initial=done,
        total=total,
        bar_format="{l_bar}{bar}| {n}/{total}",
        ncols=80,
        file=sys.stdout,
    )
