"""Run one study over many cases and settings, with a cache, and with failures as marked rows."""

import json
import sys
from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd
from tqdm import tqdm

from ..errors import InputError, NotSolvedError
from ..grid.case import Case
from ..parallel import completed
from .cache import Cache

Experiment = Callable[..., dict[str, Any]]
Task = tuple[Case | InputError, dict[str, Any]]


def sweep(
    study: Experiment,
    tasks: Sequence[Task],
    cache: Cache | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """One row for each task: `study(case, **parameters)`, with a `status` and a `message`."""
    rows: dict[int, dict[str, Any]] = {}
    pending = []
    for k, (case, parameters) in enumerate(tasks):
        if isinstance(case, InputError):
            rows[k] = {"status": "bad_input", "message": str(case)}
            continue
        key = cache.key(study, case, parameters) if cache else None
        if cache and key and (row := cache.get(key)):
            rows[k] = row
        else:
            pending.append((k, key, case, parameters))
    pending.sort(key=lambda task: -len(task[2].buses))  # long jobs first keep every worker busy
    work = [(study, case, parameters) for _, _, case, parameters in pending]
    bar = {"total": len(tasks), "initial": len(rows), "ncols": 80, "file": sys.stdout}
    with tqdm(desc=study.__name__, bar_format="{l_bar}{bar}| {n}/{total}", **bar) as progress:
        for position, row in completed(_guarded, work, jobs, scheduler):
            k, key, *_ = pending[position]
            rows[k] = row
            if cache and key and row["status"] == "ok":
                cache.put(key, row)
            progress.update()
    return pd.DataFrame([rows[k] for k in range(len(tasks))] or {"status": [], "message": []})


def _guarded(study: Experiment, case: Case, parameters: dict[str, Any]) -> dict[str, Any]:
    try:
        # The round trip makes a fresh result identical to a cached one.
        row = json.loads(json.dumps(study(case, **parameters)))
    except NotSolvedError as error:
        return {"status": error.status, "message": str(error)}
    except InputError as error:
        return {"status": "bad_input", "message": str(error)}
    except Exception as error:  # one case must not cost the others their results
        return {"status": "error", "message": f"{type(error).__name__}: {error}"}
    return {**row, "status": "ok", "message": ""}
