"""The question put to an operating point: how far is it from collapse?"""

from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from .. import progress
from ..checks import checking_arguments, is_boolean
from ..errors import InputError, NotSolvedError
from ..formats.lists.argument import OutageChoice, list_files, parse_outages
from ..formats.loading import load_case
from ..grid.case import CaseSource
from ..grid.names import Names
from ..grid.network import Network
from ..grid.outage import Outage
from ..parallel import WORKER_DIED
from ..stability.continuation import MAX_STEP, Curve
from ..stability.directions import Direction
from ..stability.power_flow import SAME_STATE, power_flow
from ..stability.scenarios import as_solved
from ..stability.study import Study, Weights
from ..statuses import STUCK, AssessmentStatus
from . import curves
from .assessment import Assessment
from .broken_limits import BrokenLimits
from .contingencies import ContingencyAnalysis, margins_after
from .operating_point import Dispatch
from .other_limits import other_limits_broken
from .outage_table import Outcomes, outage_table
from .reactive_margins import (
    BusChoice,
    BusRule,
    chosen_buses,
    collapse_buses,
    reactive_table,
    weakest_buses,
)
from .screening import screened_margins
from .strain import Gauge
from .verdict import Requirement

Subject = Dispatch | CaseSource

RELAXED = "a relaxed solution is no power flow solution, so it has no loading margin"


@checking_arguments
def assess(
    subject: Subject,
    *,
    q_limits: bool = False,
    outages: OutageChoice = False,
    grow_buses: Weights = None,
    grow_areas: Weights = None,
    source_buses: Weights = None,
    source_areas: Weights = None,
    p_limits: bool = False,
    share_lost: bool = False,
    subsystems: str | Path | None = None,
    reactive_margins: BusChoice = None,
    required_margin: float | None = None,
    required_mw: float | None = None,
    screen: bool = False,
    max_step: float = MAX_STEP,
    jobs: int = 1,
    scheduler: str | None = None,
    time_limit: float | None = None,
    quiet: bool = False,
) -> Assessment:
    """Find how far an operating point is from voltage collapse.

    Solves the power flow, then raises the loading until the grid collapses. By default every load
    and every generator's P grow by the same factor, and the reference bus makes up the losses.

    Args:
        subject: a result of `solve`, or a case at its own set points: a `Case`, or anything that
            `load_case` takes.
        q_limits: hold each PV bus within the sum of its generators' reactive limits.
        outages: the contingencies after which to find the margin too. True or "branches" takes
            each branch in turn, but skips those that split the grid. "generators" takes each
            generator, and "all" each of both, skipping none. It may also be a CSV or .con file; a
            list of ("branch", row) and ("generator", row), each taken alone; or {name: such a
            list}, taken together. Rows count from 1.
        grow_buses: let only the loads at these buses grow; a list, or a mapping to relative rates.
        grow_areas: the same by area, in place of `grow_buses`.
        source_buses: let only the generators at these buses supply the growth; a list, or a
            mapping to relative rates.
        source_areas: the same by area, in place of `source_buses`.
        p_limits: a unit stops at its pmax, and the others take up its share.
        share_lost: the other units, not just the reference bus, make up for what an outage loses.
        subsystems: the .sub file that a .con file of `outages` refers to.
        reactive_margins: the buses at which to find the most reactive load that can be added;
            "weakest" for the five with the smallest C-index; or "collapse" for the five that take
            most part in the intact grid's collapse.
        required_margin: the loading that `met` and `verdict` judge against; 1.1 is 10 % more.
        required_mw: the added load, in MW, that they judge against. If both are given, both count.
        screen: find exact margins only for the outages that fall short of the required margin,
            and for a few that seem the worst. The others get the status "cleared".
        max_step: the continuation's longest step; a shorter one gives `curve` more points.
        jobs: how many processes share the outages; 0 uses every core.
        scheduler: the address of a Dask scheduler, whose workers then share the outages.
        time_limit: in seconds, for the whole call. What was found by then is kept.
        quiet: hide the progress of a long call.

    Returns:
        An `Assessment`. A power flow without a solution raises nothing: the `status` is then
        "not_converged", the `message` says why, and the margins are None.

    Raises:
        InputError: the case cannot be read, or an argument is invalid or names a bus, an area or
            an element that does not exist or is out of service.
        NotSolvedError: `subject` is a result without a dispatch.

    Example:
        >>> import vscopf_helpers as vh
        >>> found = vh.assess("case14")
        >>> print(found.message)
        the grid collapses at the nose, at 4.0603 times this loading
        >>> found = vh.assess("case14", outages=[("branch", 1), ("branch", 3)], required_margin=1.5)
        >>> found.outages[["name", "loading_margin"]].round(2)
               name  loading_margin
        0  branch 1            1.34
        1  branch 3            2.27
        >>> found.met
        False
    """
    required = Requirement(required_margin, required_mw)
    if screen and not required:
        raise InputError("screening needs a required margin: required_margin or required_mw")
    has_outages = outages is not None and not (is_boolean(outages) and not outages)
    study = Study(
        q_limits=q_limits,
        grow_buses=grow_buses,
        grow_areas=grow_areas,
        source_buses=source_buses,
        source_areas=source_areas,
        p_limits=p_limits,
        share_lost=share_lost,
    )
    with progress.watching("assess", time_limit, quiet):
        net = _checked_network(subject, study)
        net.case.list_files += list_files(outages, subsystems)
        try:
            listed, notes = parse_outages(net, outages, subsystems)
        except NotSolvedError as error:
            unread = Assessment.of(net, study, status="time_limit", message=str(error), notes=[])
            return replace(unread, required=required)
        if screen and not has_outages:
            notes.append("`screen` has no effect without contingencies")
        request = _Request(
            net=net,
            study=study,
            is_dispatch=isinstance(subject, Dispatch),
            outages=listed if has_outages else None,
            notes=notes,
            enough=required if screen else None,
            reactive_buses=chosen_buses(net, reactive_margins),
            max_step=max_step,
            jobs=jobs,
            scheduler=scheduler,
        )
        if isinstance(subject, Dispatch) and subject.is_relaxed:
            found = _assess_relaxed(request)
        else:
            found = _assess_set_points(request)
    return replace(found, required=required, is_dispatch=request.is_dispatch)


@dataclass(frozen=True, kw_only=True)
class _Request:
    """The arguments of `assess`, checked.

    Attributes:
        outages: None if none were asked for. An empty list still gets its table.
        notes: the warnings from reading that list.
        enough: the margin with which an outage is cleared, if they are to be screened.
    """

    net: Network
    study: Study
    is_dispatch: bool
    outages: list[Outage] | None
    notes: list[str]
    enough: Requirement | None
    reactive_buses: list[int | BusRule]
    max_step: float
    jobs: int
    scheduler: str | None


def _checked_network(subject: Subject, study: Study) -> Network:
    """The subject's grid, if it has all that the study names."""
    case = subject.case if isinstance(subject, Dispatch) else load_case(subject)
    net = Network(case.copy())  # some tables are computed later, when the case may have changed
    study.check(net)
    Direction(net, study).check()
    return net


def _assess_relaxed(request: _Request) -> Assessment:
    """Only the indices at the relaxation's own voltages: there is no curve to trace from them."""
    notes = request.notes
    if request.outages:
        notes = [*notes, f"no outages were studied: {RELAXED}"]
    if request.reactive_buses:
        notes = [*notes, f"no reactive margins were found: {RELAXED}"]
    net = request.net
    return Assessment.of(
        net, request.study, status="converged", message=RELAXED, notes=notes, V=net.voltage
    )


def _assess_set_points(request: _Request) -> Assessment:
    """Solve the power flow, trace its curve, then study the outages and the reactive margins."""
    net = request.net
    study = request.study
    progress.stage("power flow")
    try:
        flow = power_flow(net, study.q_limits)
    except NotSolvedError as error:
        return _unsolved(request, error)

    direction = Direction(as_solved(flow), study)
    curve = curves.trace(flow, direction.growth(), study.q_limits, request.max_step)
    notes = request.notes + curves.warnings(curve) + direction.warnings()
    if request.is_dispatch and abs(abs(flow.V) - net.buses.vm).max() > SAME_STATE:
        notes.append("these set points have another, less strained solution: it is used")

    buses = _reactive_buses(request, curve)
    if "collapse" in request.reactive_buses and not collapse_buses(curve):
        notes.append("there are no reactive margins, as no bus takes part in a collapse")

    analysis = ContingencyAnalysis(net, study, curve)
    outcomes = _outcomes(request, analysis)
    lost = [outage for outage, margin in outcomes.pairs if margin.status == "worker_died"]
    notes += [f"{outage} was not studied: {WORKER_DIED}" for outage in lost]
    others = other_limits_broken(flow, request.is_dispatch)
    strain = Gauge(net).strain(flow)
    limits = BrokenLimits(net, Names(net.case), strain, outcomes.solved(), others)
    outages = None if request.outages is None else outage_table(analysis.net, outcomes, limits)
    reactive_margins = _reactive_margins(request, analysis, curve, buses)
    status, message = _ending(curve, study)
    return Assessment.of(
        net,
        study,
        status=status,
        message=message,
        notes=notes,
        V=flow.V,
        trace=curve,
        limits=limits,
        outcomes=outcomes,
        outages=outages,
        reactive_margins=reactive_margins,
    )


def _unsolved(request: _Request, error: NotSolvedError) -> Assessment:
    """An assessment that only says why the power flow failed."""
    status: AssessmentStatus = "time_limit" if error.status == "time_limit" else "not_converged"
    return Assessment.of(
        request.net, request.study, status=status, message=str(error), notes=request.notes
    )


def _outcomes(request: _Request, analysis: ContingencyAnalysis) -> Outcomes:
    if request.outages is None:
        return Outcomes()
    outages = request.outages
    if request.enough is None:
        return Outcomes(outages, margins_after(analysis, outages, request.jobs, request.scheduler))
    margins = screened_margins(
        analysis, outages, request.enough, jobs=request.jobs, scheduler=request.scheduler
    )
    return Outcomes(outages, margins, screened_for=request.enough)


def _reactive_buses(request: _Request, curve: Curve) -> list[int]:
    buses = []
    for choice in request.reactive_buses:
        if choice == "weakest":
            buses += weakest_buses(curve.flow)
        elif choice == "collapse":
            buses += collapse_buses(curve)
        else:
            buses.append(choice)
    return list(dict.fromkeys(buses))


def _reactive_margins(
    request: _Request, analysis: ContingencyAnalysis, curve: Curve, buses: list[int]
) -> pd.DataFrame | None:
    if not buses:
        return None
    outages = request.outages or []
    return reactive_table(
        curve.flow, buses, analysis, outages, jobs=request.jobs, scheduler=request.scheduler
    )


def _ending(curve: Curve, study: Study) -> tuple[AssessmentStatus, str]:
    """The status and the message of an assessment that got as far as a curve."""
    message = curves.describe(curve, study)
    if progress.time_is_up():
        if curve.margin is not None:
            message += "; the time limit left the rest unstudied"
        return "time_limit", message
    if curve.stop in STUCK:
        return "not_converged", message
    return "converged", message
