"""The question put to an operating point: how far is it from collapse?"""

from dataclasses import replace
from typing import Any

from .. import progress
from ..errors import NotSolvedError
from ..formats.lists.argument import parse_outages
from ..formats.loading import load_case
from ..grid.network import Network
from ..stability.continuation import MAX_STEP
from ..stability.directions import Direction
from ..stability.power_flow import SAME_STATE, power_flow
from ..stability.scenarios import as_solved
from ..stability.study import Study, Weights
from .assessment import Assessment
from .contingencies import ContingencyAnalysis, margins_after, outage_table
from .operating_point import Dispatch
from .reactive_margins import chosen_buses, reactive_table, weakest_buses
from .trace import Trace
from .verdict import Requirement

RELAXED = "a relaxed solution is no power flow solution, so it has no loading margin"


def assess(
    subject: Any,
    *,
    q_limits: bool = False,
    outages: Any = False,
    grow_buses: Weights = None,
    grow_areas: Weights = None,
    source_buses: Weights = None,
    source_areas: Weights = None,
    p_limits: bool = False,
    share_lost: bool = False,
    subsystems: Any = None,
    reactive_margins: Any = None,
    required_margin: float | None = None,
    required_mw: float | None = None,
    max_step: float = MAX_STEP,
    jobs: int = 1,
    scheduler: str | None = None,
    time_limit: float | None = None,
    quiet: bool = False,
) -> Assessment:
    """Assess a result of `solve`, or a case at its own set points.

    q_limits: hold each PV bus within the sum of its generators' reactive limits.
    outages: True or "branches", "generators", "all", a CSV or .con file (with its `subsystems`), a
        list of ("branch", row) and ("generator", row), each taken alone, or {name: such a list},
        taken together. `jobs` or a Dask `scheduler` shares out the work.
    grow_buses, grow_areas: let only these loads grow; a list, or a mapping to relative rates.
    source_buses, source_areas: let only these generators supply the growth.
    p_limits: a unit stops at pmax, and the others take up its share.
    share_lost: the other units, not just the reference bus, make up for what an outage loses.
    reactive_margins: the buses for which to find it, or "weakest".
    required_margin, required_mw: what `met` and `verdict` judge against.
    max_step: the continuation's longest step; a shorter one gives `curve` more points.
    time_limit: in seconds, for the whole call. `quiet` hides the progress of a long one.
    """
    required = Requirement(required_margin, required_mw)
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
        dispatch = subject if isinstance(subject, Dispatch) else None
        net = Network((dispatch.case if dispatch else load_case(subject)).copy())
        study.check(net)
        Direction(net, study).check()
        listed, notes = parse_outages(net, outages, subsystems)
        buses = chosen_buses(net, reactive_margins)
        if dispatch and dispatch.is_relaxed:
            if listed:
                notes.append(f"no outages were studied: {RELAXED}")
            found = Assessment.of(net, study, "converged", RELAXED, notes, net.voltage)
            return replace(found, required=required)
        try:
            progress.stage("power flow")
            flow = power_flow(net, q_limits)
        except NotSolvedError as error:
            found = Assessment.of(net, study, error.status, str(error), notes)
            return replace(found, required=required)

        direction = Direction(as_solved(flow), study)
        trace = Trace(flow, direction.growth(), study.is_proportional, q_limits, max_step)
        notes += trace.warnings + direction.warnings()
        if dispatch and abs(abs(flow.V) - net.buses.vm).max() > SAME_STATE:
            notes.append("these set points have another, less strained solution: it is used")
        analysis = ContingencyAnalysis(net, study, trace.curve)
        tables = {}
        if outages is not False and outages is not None:
            margins = margins_after(analysis, listed, jobs, scheduler)
            tables["outages"] = outage_table(analysis.net, listed, margins)
        if buses is None:
            buses = weakest_buses(flow)
        if buses:
            tables["reactive_margins"] = reactive_table(
                flow, buses, analysis, listed, jobs=jobs, scheduler=scheduler
            )
        status, message = _ending(trace)
        found = Assessment.of(net, study, status, message, notes, flow.V, trace, **tables)
        return replace(found, required=required)


def _ending(trace: Trace) -> tuple[str, str]:
    """The status and the message of an assessment that got as far as a curve."""
    if not progress.seconds_left():
        rest = "; the time limit left the rest unstudied" if trace.curve.margin else ""
        return "time_limit", trace.message + rest
    is_stuck = trace.curve.stop in ("step_floor", "step_limit")
    return "not_converged" if is_stuck else "converged", trace.message
