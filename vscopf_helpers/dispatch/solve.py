"""The two questions put to the optimiser: the cheapest dispatch, and the largest threshold."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any

from .. import progress
from ..checks import checking_arguments
from ..errors import InputError, NotSolvedError
from ..formats.lists.argument import OutageChoice, list_files, parse_outages
from ..formats.loading import load_case
from ..grid.case import Case, CaseSource
from ..grid.network import Network
from ..grid.outage import Outage
from ..opf.problem import Problem
from ..opf.solution import Solution
from ..opf.thresholds import raise_thresholds, relaxed_bound
from ..stability.study import Study, Weights
from .for_threshold import for_threshold
from .goal import Goal, target_loading
from .redispatch import least_redispatch, without_faulty_costs
from .result import MaxThreshold, Result, Threshold
from .security import for_margin
from .words import explain, with_warnings

LineLimits = str | Iterable[str] | None


@checking_arguments
def solve(
    case: CaseSource,
    threshold: Threshold = "auto",
    *,
    objective: str = "cost",
    margin: float | None = None,
    margin_mw: float | None = None,
    q_limits: bool = False,
    outages: OutageChoice = False,
    subsystems: str | Path | None = None,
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
    line_limits: LineLimits = (),
    solver: str | None = None,
    extend: Callable[[Any], None] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    time_limit: float | None = None,
    quiet: bool = False,
) -> Result:
    """The cheapest dispatch whose C-index is at least `threshold` at every load bus.

    With `margin` or `margin_mw`, instead the cheapest found that has at least that margin, as a
    continuation power flow confirms. The arguments from `q_limits` to `allow_unsecured` go with
    a margin only, but a redispatch always takes `q_limits`.

    Args:
        case: a case's name or file, a pandapower net, a PYPOWER dict or a `Case`.
        threshold: "auto" for the largest attainable, rounded down to two decimals; None for the
            plain OPF; a number; {bus: threshold}; or a sequence over the load buses.
        objective: "cost", which needs a case with costs; or "redispatch", for the least change
            from the case's own power flow in place of the least cost. In that change, 0.01 p.u.
            of a voltage set point weighs as much as 10 MW.
        margin: the least loading margin, as a multiplier: 1.2 is 20 % more load.
        margin_mw: the least margin, as added load.
        q_limits: as the load grows, hold each PV bus within its generators' reactive limits.
        outages: those after which the margin must hold too. True or "branches", "generators",
            "all", a CSV or .con file, a list of ("branch", row) and ("generator", row), each taken
            alone, or {name: such a list}, taken together.
        subsystems: the .sub file of a .con file; by default, the one beside it.
        grow_buses: let only these loads grow; a list, or a mapping to relative rates.
        grow_areas: the same, by area.
        source_buses: let only the generators at these buses supply the growth.
        source_areas: the same, by area.
        p_limits: as the load grows, a unit stops at pmax and the others take up its share.
        share_lost: the other units, not just the reference bus, make up for what an outage loses.
        allow_unsecured: if some outages cannot be met, give them up and secure the others.
        model: "ac"; or a relaxation, "socp" or the tighter "sdp", whose cost is a lower bound.
        rows: the stability constraint. "dense" and "sparse" are the paper's; "exact" gives the
            dense one's answer from a few of its rows.
        gamma: the share of each row that sparse rows keep; by default 0.98.
        line_limits: the flows to hold within the ratings: any of "apparent", "real" and "current".
        solver: a Pyomo solver's name for the AC model, a CVXPY solver's for a relaxation.
        extend: called with the Pyomo model or the relaxation once it is built, to add constraints.
        jobs: the number of processes that share the outages; 0 is every core.
        scheduler: the address of a Dask cluster to use instead.
        time_limit: in seconds, for the whole call.
        quiet: hide the progress of a long call.

    Returns:
        A `Result`. A failure to solve raises nothing: see its `status` and `message`.

    Raises:
        InputError: if the case, a file or an argument is at fault.

    Example:
        >>> import vscopf_helpers as vh
        >>> result = vh.solve("case39")
        >>> result.status, result.threshold, round(result.cost)
        ('optimal', 0.83, 43668)
        >>> vh.solve("case39", threshold=0.9).status
        'infeasible'
        >>> round(vh.solve("case39", margin=2.3).best_margin, 3)
        2.3
        >>> vh.solve("case9", margin=1.5, objective="redispatch").moved_mw
        0.0
    """
    with progress.watching("solve", time_limit, quiet):
        case = load_case(case)
        started = perf_counter()
        problem = pose(
            case, line_limits, solver=solver, extend=extend, model=model, rows=rows, gamma=gamma
        )
        _check_objective(problem, objective)
        study = Study(
            q_limits=q_limits,
            grow_buses=grow_buses,
            grow_areas=grow_areas,
            source_buses=source_buses,
            source_areas=source_areas,
            p_limits=p_limits,
            share_lost=share_lost,
        )
        problem.net.case.list_files += list_files(outages, subsystems)
        try:
            listed, list_warnings = parse_outages(problem.net, outages, subsystems)
        except NotSolvedError as error:
            unread = Result.of(problem, Solution("time_limit"), started)
            return replace(
                unread, message=str(error), objective=objective, required=(margin, margin_mw)
            )

        goal = None
        if margin is None and margin_mw is None:
            _check_needs_no_margin(study, listed, objective, allow_unsecured)
        else:
            _check_goes_with_margin(problem, threshold)
            target, sink_mw = target_loading(problem.net, study, margin, margin_mw)
            goal = Goal(
                target=target,
                sink_mw=sink_mw,
                study=study,
                outages=listed,
                jobs=jobs,
                scheduler=scheduler,
            )

        def optimise(problem: Problem) -> Result:
            if goal is None:
                return for_threshold(problem, threshold, started)
            return for_margin(
                problem, goal, started, allow_unsecured=allow_unsecured, warnings=list_warnings
            )

        if objective == "redispatch":
            posed = without_faulty_costs(problem)
            result = least_redispatch(posed, optimise, started, q_limits=study.q_limits)
        else:
            result = optimise(problem)
        result.required = (margin, margin_mw)
        result = with_warnings(result)
        if result.status == "optimal" and result.problem.net.case is not problem.net.case:
            result.case = result.solved.as_case(problem.net)  # with the costs that were set aside
        return result


def check_has_costs(case: Case) -> None:
    """Refuse a case without costs, and say what can be done with it."""
    if case.costs is None:
        raise InputError(
            f"{case.label}: no cost data (`gencost`), which an OPF needs. Ask for the least change "
            'from its own state, with objective="redispatch" (--objective redispatch), or set '
            "`case.costs` to one price for each generator"
        )


def _check_objective(problem: Problem, objective: str) -> None:
    if objective == "cost":
        check_has_costs(problem.net.case)
    elif objective != "redispatch":
        raise InputError(f"objective must be cost or redispatch, not {objective!r}")
    elif problem.model != "ac":
        raise InputError(
            f"a redispatch needs the AC model: the {problem.model.upper()} bounds a cost, and "
            "gives no dispatch"
        )


def _check_needs_no_margin(
    study: Study, outages: list[Outage], objective: str, allow_unsecured: bool
) -> None:
    if objective == "redispatch":  # there, q_limits also says which state is the case's own
        study = replace(study, q_limits=False)
    options = vars(study) | {"outages": bool(outages), "allow_unsecured": allow_unsecured}
    given = [name for name, value in options.items() if value is not None and value is not False]
    if given:
        raise InputError(
            f"{', '.join(given)}: these need a margin; to test a dispatch, `assess` it"
        )


def _check_goes_with_margin(problem: Problem, threshold: Threshold) -> None:
    is_unset = threshold is None or (isinstance(threshold, str) and threshold in ("auto", "none"))
    if problem.model != "ac" or not is_unset:
        raise InputError("a margin goes with the AC model, and replaces the threshold")


@checking_arguments
def max_threshold(
    case: CaseSource,
    *,
    line_limits: LineLimits = (),
    solver: str | None = None,
    model: str = "socp",
    time_limit: float | None = None,
    quiet: bool = False,
) -> MaxThreshold:
    """The largest C-index that every load bus can have at once, with an upper bound on it.

    Args:
        case: a case's name or file, a pandapower net, a PYPOWER dict or a `Case`.
        line_limits: the flows to hold within the ratings: any of "apparent", "real" and "current".
        solver: a Pyomo solver's name, for the AC model.
        model: the relaxation that gives the bound, "socp" or the slower and tighter "sdp".
        time_limit: in seconds, for the whole call.
        quiet: hide the progress of a long call.

    Returns:
        A `MaxThreshold`. Its `threshold` is a local optimum, so the true largest lies between that
        and its `upper_bound`. A failure to solve raises nothing: see its `status` and `message`.

    Raises:
        InputError: if the case or an argument is at fault, or if the grid has no load bus.

    Example:
        >>> import vscopf_helpers as vh
        >>> largest = vh.max_threshold("case39")
        >>> round(largest.threshold, 4), round(largest.upper_bound, 4)
        (0.8304, 0.8309)
    """
    if model not in ("socp", "sdp"):
        raise InputError(f"the bound's model must be socp or sdp, not {model!r}")
    with progress.watching("max_threshold", time_limit, quiet):
        case = load_case(case)
        started = perf_counter()
        problem = pose(case, line_limits, solver=solver)
        relaxation = replace(problem, model=model)  # refuses a grid too large for it, up front
        if not problem.index.size:
            raise InputError(f"{case.label}: every bus has a generator, so there is no C-index")
        return _attain_and_bound(problem, relaxation, started)


def pose(
    case: CaseSource,
    line_limits: LineLimits = (),
    *,
    solver: str | None = None,
    extend: Callable[[Any], None] | None = None,
    model: str = "ac",
    rows: str = "exact",
    gamma: float | None = None,
) -> Problem:
    """The problem of a private copy of the case, which later edits cannot reach."""
    if isinstance(line_limits, str):
        line_limits = [line_limits]
    kinds = tuple(line_limits or ())
    return Problem(
        net=Network(load_case(case).copy()),
        line_limits=kinds,
        solver=solver,
        extend=extend,
        model=model,
        rows=rows,
        gamma=gamma,
    )


def _attain_and_bound(problem: Problem, relaxation: Problem, started: float) -> MaxThreshold:
    """Raise the threshold in the AC model and, if that succeeds, in its relaxation."""
    threshold = None
    upper_bound = None
    notes = []
    solution = raise_thresholds(problem)
    if solution.status == "optimal":
        threshold = solution.surplus
        notes.append(solution.note)
        relaxed = relaxed_bound(relaxation)
        if relaxed.status == "optimal":
            upper_bound = relaxed.surplus
            notes.append(relaxed.note)
        elif relaxed.status == "time_limit":
            solution = Solution("time_limit", note=f"{threshold:.6f} is attained so far")
        else:
            name = relaxation.model.upper()
            notes.append(f"no upper bound: the {name} ended as {relaxed.status}")
    return MaxThreshold(
        status=solution.status,
        message=explain(problem, solution),
        threshold=threshold,
        upper_bound=upper_bound,
        solve_seconds=perf_counter() - started,
        warnings=problem.net.warnings + [note for note in notes if note],
    )
