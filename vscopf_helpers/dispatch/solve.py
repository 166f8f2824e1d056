"""The two questions put to the optimiser: the cheapest dispatch, and the largest threshold."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from numbers import Real
from time import perf_counter
from typing import Any

from .. import progress
from ..errors import InputError
from ..formats.lists.argument import parse_outages
from ..formats.loading import load_case
from ..grid.network import Network
from ..opf.problem import Problem, Solution
from ..opf.thresholds import raise_thresholds, relaxed_bound
from ..stability.directions import Direction
from ..stability.study import Study, Weights
from . import strategies
from .messages import explain, report
from .outcome import Outcome
from .result import MaxThreshold, Result
from .security import for_margin
from .trial import Goal


def solve(
    case: Any,
    threshold: Any = "auto",
    *,
    margin: float | None = None,
    margin_mw: float | None = None,
    q_limits: bool = False,
    outages: Any = False,
    subsystems: Any = None,
    grow_buses: Weights = None,
    grow_areas: Weights = None,
    source_buses: Weights = None,
    source_areas: Weights = None,
    p_limits: bool = False,
    share_lost: bool = False,
    allow_unsecured: bool = False,
    model: str = "ac",
    rows: str = "exact",
    gamma: float | None = None,
    line_limits: str | Iterable[str] | None = (),
    solver: str | None = None,
    extend: Callable[[Any], None] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    time_limit: float | None = None,
    quiet: bool = False,
) -> Result:
    """The cheapest dispatch whose C-index is at least `threshold` at every load bus.

    With `margin` or `margin_mw`, instead the cheapest found with at least that margin in the study
    that the arguments from `q_limits` to `share_lost` describe: see `assess`. If some outages
    cannot be met, `allow_unsecured` asks for the dispatch that secures the others.

    threshold: "auto" (the largest attainable, rounded down to two decimals), None (the plain OPF),
        a number, or per-bus values.
    model: "ac"; or a relaxation, "socp" or the tighter "sdp", whose cost is a lower bound.
    rows: "exact", or the paper's "dense" or "sparse" constraint; `gamma` (0.98) tunes the last.
    line_limits: any of "apparent", "real" and "current".
    solver: a Pyomo solver's name for the AC model, a CVXPY solver's for a relaxation.
    extend: called with the Pyomo model or the relaxation once it is built, to add constraints.
    time_limit: in seconds, for the whole call. `quiet` hides the progress of a long one.
    """
    with progress.watching("solve", time_limit, quiet):
        case, started = load_case(case), perf_counter()
        problem = pose(case, line_limits, solver, extend, model=model, rows=rows, gamma=gamma)
        if case.costs is None:
            raise InputError(f"{case.label}: no cost data (`gencost`), which an OPF needs")
        study = Study(
            q_limits=bool(q_limits),
            grow_buses=grow_buses,
            grow_areas=grow_areas,
            source_buses=source_buses,
            source_areas=source_areas,
            p_limits=bool(p_limits),
            share_lost=bool(share_lost),
        )
        listed, notes = parse_outages(problem.net, outages, subsystems)
        if margin is None and margin_mw is None:
            if listed or any(v is not None and v is not False for v in vars(study).values()):
                raise InputError(
                    "q_limits, outages and directions need a margin; to test a dispatch, "
                    "`assess` it"
                )
            return report(problem, _for_threshold(problem, threshold), started)
        if problem.model != "ac" or not (threshold is None or isinstance(threshold, str)):
            raise InputError("a margin goes with the AC model, and replaces the threshold")
        target, mw = _target(problem.net, study, margin, margin_mw)
        goal = Goal(
            target=target, study=study, outages=listed, mw=mw, jobs=jobs, scheduler=scheduler
        )
        outcome = for_margin(problem, goal, allow_unsecured)
        result = report(problem, replace(outcome, warnings=notes + outcome.warnings), started)
        options = vars(study) | {"outages": listed or False, "jobs": jobs, "scheduler": scheduler}
        return replace(result, study=options, required=(margin, margin_mw))


def max_threshold(
    case: Any,
    *,
    line_limits: str | Iterable[str] | None = (),
    solver: str | None = None,
    model: str = "socp",
    time_limit: float | None = None,
    quiet: bool = False,
) -> MaxThreshold:
    """The largest C-index that every load bus can have at once, with an upper bound on it.

    model: the relaxation that gives the bound, "socp" or the slower and tighter "sdp".
    """
    if model not in ("socp", "sdp"):
        raise InputError(f"the bound's model must be socp or sdp, not {model!r}")
    with progress.watching("max_threshold", time_limit, quiet):
        case, started = load_case(case), perf_counter()
        problem = pose(case, line_limits, solver)
        relaxation = replace(problem, model=model)
        if not problem.index.size:
            raise InputError(f"{case.label}: every bus has a generator, so there is no C-index")
        warnings, threshold, bound = list(problem.net.warnings), None, None
        if (solution := raise_thresholds(problem)).status == "optimal":
            threshold = solution.surplus
            warnings += filter(None, [solution.note])
            if (relaxed := relaxed_bound(relaxation)).status == "optimal":
                bound = relaxed.surplus
                warnings += filter(None, [relaxed.note])
            elif relaxed.status == "time_limit":
                solution = Solution("time_limit", note=f"{threshold:.6f} is attained so far")
            else:
                warnings.append(f"no upper bound: the {model.upper()} ended as {relaxed.status}")
    message, seconds = explain(problem, solution), perf_counter() - started
    return MaxThreshold(solution.status, message, threshold, bound, seconds, warnings)


def pose(
    case: Any, line_limits: str | Iterable[str] | None = (), *options: Any, **named: Any
) -> Problem:
    """The problem of a private copy of the case, which later edits cannot reach."""
    kinds = (line_limits,) if isinstance(line_limits, str) else tuple(line_limits or ())
    return Problem(Network(load_case(case).copy()), kinds, *options, **named)


def _for_threshold(problem: Problem, threshold: Any) -> Outcome:
    match threshold:
        case None | str("none"):
            return strategies.plain(problem)
        case str("auto"):
            return strategies.automatic(problem)
    return strategies.at_threshold(problem, threshold)


def _target(
    net: Network, study: Study, margin: float | None, margin_mw: float | None
) -> tuple[float, float | None]:
    """The loading that is asked for and, if that is in MW, the MW of one unit of loading."""
    study.check(net)
    direction = Direction(net, study)
    direction.check()
    if margin_mw is None:
        if not (isinstance(margin, Real) and 1 <= float(margin) < math.inf):
            raise InputError(
                f"a margin is a load multiplier from 1 up (1.2 is 20 % more), not {margin!r}"
            )
        sink = net.members.index[direction.sink_weight != 0]
        if not (direction.has_sink or net.generators.bus[net.is_load].isin(sink).any()):
            raise InputError("no load grows in this direction, so there is no margin")
        return float(margin), None
    if margin is not None or not (isinstance(margin_mw, Real) and 0 <= float(margin_mw) < math.inf):
        raise InputError("give either margin, or margin_mw as a number of MW from 0 up")
    if direction.mw <= 0:
        raise InputError("no load grows in this direction, so there is no margin in MW")
    return 1 + float(margin_mw) / direction.mw, direction.mw
