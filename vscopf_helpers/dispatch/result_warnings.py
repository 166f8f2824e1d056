"""What to beware of in a result of `solve`."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import listing
from ..grid.ratings import Ratings
from ..opf.thresholds import per_load_bus
from .result import Result

OVERLOAD = 1.0001  # a branch that is held at its rating passes it by the solver's tolerance
ON_THRESHOLD = 1e-6  # a C-index this near its threshold is on it, as far as a solver can tell
BRANCHES_NAMED = 5
RELAXED_LOAD = "the current of a unit that holds no voltage is relaxed"
CHECKED_SOLVERS = ("clarabel", "scs")  # the conic solvers whose accuracy we can check


def with_warnings(result: Result) -> Result:
    """`result`, with warnings on the request and, if there is a dispatch, on that."""
    problem = result.problem
    warnings = list(result.warnings)
    if problem.gamma is not None and problem.rows != "sparse":
        warnings.append(f"gamma has no effect on {problem.rows} rows, only on sparse ones")
    if problem.rows != "exact" and result.threshold is None and result.status == "optimal":
        warnings.append(f"{problem.rows} rows have no effect without a threshold")
    if result.status == "optimal":
        warnings += _on_dispatch(result)
        warnings += _on_threshold(result)
        warnings = list(dict.fromkeys(warnings))
    return replace(result, warnings=warnings)


def _on_dispatch(result: Result) -> Iterator[str]:
    problem = result.problem
    if result.solution.note:
        yield result.solution.note

    yield from _on_overloads(result)

    if problem.model != "ac" and problem.solver and problem.solver.lower() not in CHECKED_SOLVERS:
        yield f"the cost is as accurate as {problem.solver} says: we cannot check that"

    units = problem.net.generators
    if (units.pc1 != units.pc2).any():
        yield "generator capability curves are not modelled, only the P and Q limits"

    if result.moved is not None:
        changed = result.moved.index[result.moved.change_mw != 0]
        loads = changed.intersection(units.index[problem.net.is_load])
        if len(loads):
            yield f"this redispatch changes load: generator {listing(loads)} is a dispatchable load"


def _on_overloads(result: Result) -> Iterator[str]:
    ratings = Ratings(result.problem.net)
    branches = result.branches
    is_overloaded = branches.loading_percent > OVERLOAD * ratings.limit_percent
    by_mva = branches[is_overloaded & ~ratings.by_current]
    if len(by_mva):
        yield f"above the MVA rating: branch {_worst_first(by_mva)}; see the line limits option"
    by_current = branches[is_overloaded & ratings.by_current]
    if len(by_current):
        yield (
            f"above the current limit: branch {_worst_first(by_current)}; see the line limits "
            'option "current", which needs a `max_loading_percent`'
        )


def _worst_first(branches: pd.DataFrame) -> str:
    named = listing(
        (
            f"{branch.from_bus}-{branch.to_bus} at {branch.loading_percent:.1f} %"
            for branch in branches.sort_values("loading_percent", ascending=False).itertuples()
        ),
        BRANCHES_NAMED,
    )
    return f"{named} in the table `branches`" if len(branches) > BRANCHES_NAMED else named


def _on_threshold(result: Result) -> Iterator[str]:
    if result.threshold is None:
        return
    levels = per_load_bus(result.problem.net, result.threshold)
    if not np.isfinite(levels).any():
        return

    _, slacks = result.point.index.weakest(result.solution.vm, count=1, threshold=levels)
    slack = slacks.min(initial=np.inf)  # the least of C_i - levels_i
    if slack < -ON_THRESHOLD:
        cause = "the sparse rows approximate" if result.problem.rows == "sparse" else RELAXED_LOAD
        yield f"{cause}: the true C-index falls {-slack:.2g} short"
    elif ON_THRESHOLD < slack < np.inf and result.binding.empty:
        effect = "moves" if result.problem.redispatch else "costs"
        yield (
            f"the threshold does not bind: it {effect} nothing, and the smallest C-index is "
            f"{result.c_index_min:.4f}"
        )
    if levels.max() <= 0:
        yield "a threshold that is not positive certifies nothing about the Jacobian"
