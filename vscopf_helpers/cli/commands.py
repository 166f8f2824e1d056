"""One function for each command; each returns the reply that is printed.

The library is reached through `vh`, which imports a solver only when it is called.
"""

import sys
from argparse import Namespace
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

import vscopf_helpers as vh

from ..assessment.verdict import Requirement
from ..errors import InputError, NotSolvedError
from ..files import is_tables, other_tables, summary_path
from ..formats.library import bus_count, case_files, suggestion
from ..formats.lists.argument import SeveralLists, list_files
from ..formats.writing import check_target, is_same_file
from .idle_flags import idle_flag_warnings, refuse_idle_flags
from .reply import Reply, reply_of
from .tables import ReplyRow

# What `solve` and `assess` both say of an operating point.
MEASURES = (
    "load_mw",
    "vm_min",
    "c_index_min",
    "weakest_bus",
    "sigma_min",
    "loading_margin",
    "margin_mw",
    "collapse",
)


def solve(arguments: Namespace) -> Reply:
    """Find a dispatch, assess it and, with --out, write it."""
    from ..dispatch.export import check_destination, margin_before

    refuse_idle_flags(arguments)
    case = _case_with_lists(arguments)
    if arguments.out:
        check_destination(case, arguments.model, arguments.out, arguments.force)
    result = vh.solve(case, **_solve_options(arguments))
    result.warnings += idle_flag_warnings(arguments)
    reply: Reply = {"case": case.name} | _result_fields(result, arguments)
    if result.status != "optimal":
        reply["warnings"] = result.warnings + not_written(arguments)
        return reply | {"loading_margin": result.best_margin, "margin_mw": result.best_margin_mw}

    assessment = vh.assess(result, **_study_options(arguments))
    if arguments.out:
        result.warnings += result.write(
            arguments.out, overwrite_input=arguments.force, assessment=assessment
        )
        result.warnings += _left_beside(arguments.out)
    warnings = result.warnings + assessment.warnings
    if assessment.status != "converged":
        warnings.append(f"not assessed in full: {assessment.message}")
    reply["warnings"] = list(dict.fromkeys(warnings))
    reply |= _assessment_fields(assessment, arguments)
    if not result.is_relaxed:
        reply |= _verdict_fields(assessment, Requirement(*result.required))
    reply["binding"] = _records(result.names.labelled(result.binding, "bus"))
    if result.moved is not None:
        reply["moved"] = _records(result.moved)
        if not arguments.json:
            reply |= margin_before(case, _study_options(arguments), result.unsecured)
    return reply


def assess(arguments: Namespace) -> Reply:
    """Assess a case at its own set points and, with --out, write that."""
    from ..assessment import page

    refuse_idle_flags(arguments)
    case = _case_with_lists(arguments)
    if arguments.out:
        page.check_request(arguments.out)
        check_target(case, arguments.out, overwrite_input=False)
    options = _pick(arguments, "reactive_margins", "required_margin", "required_mw", "screen")
    assessment = vh.assess(case, **options, **_study_options(arguments))
    reply = {"case": case.name} | _pick(assessment, "status", "message")
    reply["warnings"] = assessment.warnings + idle_flag_warnings(arguments)
    if assessment.collapses:
        reply["sensitivities"] = _records(assessment.sensitivities)
        reply["generator_sensitivities"] = _records(assessment.generator_sensitivities)
    reply |= _verdict_fields(assessment, assessment.required)
    if arguments.out:
        assessment.write(arguments.out)
        reply["warnings"] += _left_beside(arguments.out)
    return reply | _assessment_fields(assessment, arguments)


def max_threshold(arguments: Namespace) -> Reply:
    """Find the largest threshold, and its upper bound."""
    case = vh.load_case(arguments.case)
    largest = vh.max_threshold(case, **_pick(arguments, "line_limits", "solver", "model"))
    return {"case": case.name} | asdict(largest)


def cases(arguments: Namespace) -> Reply:
    """List the installed cases whose names contain the filter, with their numbers of buses."""
    wanted = arguments.filter.lower()
    files = {name: path for name, path in case_files().items() if wanted in name.lower()}
    if not files:
        raise InputError(f"no case has {arguments.filter!r} in its name; {suggestion(wanted)}")
    sizes = [bus_count(path) for path in files.values()]
    return reply_of("ok", cases=list(files), buses=sizes)


def _reproduce(arguments: Namespace) -> Reply:
    from .reproduce import reproduce  # the other commands need not wait for Jupyter's libraries

    return reproduce(arguments)


COMMANDS: dict[str, Callable[[Namespace], Reply]] = {
    "solve": solve,
    "assess": assess,
    "max-threshold": max_threshold,
    "cases": cases,
    "reproduce": _reproduce,
}


def _case_with_lists(arguments: Namespace) -> "vh.Case":
    """The case, which knows the lists that --out must spare before any of them is read."""
    case = vh.load_case(arguments.case)
    case.list_files = list_files(_outages(arguments), arguments.subsystems)
    return case


def _outages(arguments: Namespace) -> SeveralLists | None:
    return SeveralLists(arguments.contingencies) if arguments.contingencies else None


def not_written(arguments: Namespace) -> list[str]:
    """A warning, if what is at --out could be taken for the answer of a command that failed."""
    if arguments.command not in ("solve", "assess") or arguments.out is None:
        return []
    out = arguments.out
    inputs = [arguments.case, arguments.subsystems, *(arguments.contingencies or [])]
    if any(is_same_file(out, Path(name)) for name in inputs if name):
        return []
    earlier = summary_path(out) if is_tables(out) else out
    if not earlier.exists():
        return []
    return [f"nothing was written: {out} is from an earlier run, and is NOT this result"]


def _left_beside(out: Path) -> list[str]:
    others = other_tables(out) if is_tables(out) else []
    return [f"{path} is not from this run, and is left as it was" for path in others]


def _asks_for_margin(arguments: Namespace) -> bool:
    return arguments.margin is not None or arguments.margin_mw is not None


def _solve_options(arguments: Namespace) -> dict[str, Any]:
    """The keywords of `vh.solve`. Without a margin, the study only assesses the dispatch."""
    options = _pick(arguments, "objective", "model", "rows", "gamma", "line_limits", "solver")
    if arguments.objective == "redispatch":  # it decides which state is the case's own
        options["q_limits"] = arguments.q_limits
    if arguments.threshold is not None:
        options["threshold"] = arguments.threshold
    if _asks_for_margin(arguments):
        options |= _pick(arguments, "margin", "margin_mw", "allow_unsecured")
        options |= _study_options(arguments)
    return options


def _study_options(arguments: Namespace) -> dict[str, Any]:
    """The keywords that `vh.solve` and `vh.assess` share."""
    options = _pick(arguments, "grow_areas", "grow_buses", "source_areas", "source_buses")
    options |= _pick(arguments, "q_limits", "p_limits", "share_lost", "subsystems", "scheduler")
    options["outages"] = _outages(arguments)
    options["jobs"] = 1 if arguments.jobs is None else arguments.jobs
    return options


def _result_fields(result: "vh.Result", arguments: Namespace) -> Reply:
    fields: Reply = dict.fromkeys(MEASURES)  # null unless there is a dispatch to assess
    fields |= _pick(
        result, "status", "message", "model", "cost", "threshold", "solve_seconds", "warnings"
    )
    fields |= _pick(result, "objective", "moved_mw")
    if result.model == "sdp":
        fields["rank_one"] = result.rank_one
    if _asks_for_margin(arguments):
        fields["margin"] = arguments.margin
        fields["required_mw"] = arguments.margin_mw
        fields |= _pick(result, "best_margin", "best_margin_mw", "unsecured")
    return fields


def _verdict_fields(assessment: "vh.Assessment", required: Requirement) -> Reply:
    """The verdict, unless it would only repeat the measures."""
    verdict = assessment.judge(required)
    fields: Reply = {}
    if required or assessment.outages is not None or verdict.has_reservations:
        fields["verdict"] = verdict.words
    if required:
        fields["met"] = verdict.met
    if assessment.outages is not None:
        fields["outage_verdicts"] = list(verdict.outages)
    return fields


def _assessment_fields(assessment: "vh.Assessment", arguments: Namespace) -> Reply:
    """The measures, and those of the tables that the assessment has."""
    fields = _pick(assessment, *MEASURES, "weakest_bus_label")
    for name in _tables_wanted(assessment, arguments):
        try:
            table = getattr(assessment, name)
        except NotSolvedError as error:
            print(f"warning: no {name}: {error}", file=sys.stderr)
            continue
        if table is not None:
            fields[name] = _records(table)
    return fields


def _tables_wanted(assessment: "vh.Assessment", arguments: Namespace) -> list[str]:
    names = ["outages", "broken_limits", "reactive_margins"]
    if assessment.c_index_min is not None:
        names.append("weak_buses")
    if assessment.loading_margin is not None:
        # Each of these traces the curve again, so the text has only a transfer's limits.
        if arguments.json or not assessment.study.is_proportional:
            names.append("limits")
        if arguments.json and arguments.q_limits:
            names.append("events")
    return names


def _pick(source: object, *names: str) -> dict[str, Any]:
    """These attributes of `source`, by name."""
    return {name: getattr(source, name) for name in names}


def _records(table: pd.DataFrame) -> list[ReplyRow]:
    """A table as JSON can hold it: None for NaN, and the index as a column if it has a name."""
    table = table.reset_index(drop=table.index.name is None)
    return table.astype(object).where(table.notna(), None).to_dict("records")
