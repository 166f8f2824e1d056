"""One function for each command; each returns the report that is printed."""

import os
import sys
from argparse import Namespace
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import vscopf_helpers as vh

from ..errors import InputError, NotSolvedError
from ..formats.library import bus_count, case_files

Report = dict[str, Any]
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
STUDY = """q_limits p_limits share_lost grow_areas grow_buses source_areas source_buses subsystems
    scheduler""".split()


def solve(arguments: Namespace) -> Report:
    from ..dispatch.export import check_destination

    case = vh.load_case(arguments.case)
    if arguments.out:
        check_destination(case, arguments.model, arguments.out, arguments.force)
    options = _pick(arguments, ("model", "rows", "gamma", "line_limits", "solver"))
    targets = _pick(arguments, ("margin", "margin_mw"))
    if for_margin := any(value is not None for value in targets.values()):
        options |= targets | _study(arguments) | {"allow_unsecured": arguments.allow_unsecured}
    result = vh.solve(
        case, "auto" if arguments.threshold is None else arguments.threshold, **options
    )
    keys = ("status", "message", "model", "cost", "threshold", "solve_seconds", "warnings")
    report = {"case": case.name, **dict.fromkeys(MEASURES), **_pick(result, keys)}
    if result.model == "sdp":
        report["rank_one"] = result.rank_one
    if for_margin:
        report |= {"margin": arguments.margin, "required_mw": arguments.margin_mw}
        report |= _pick(result, ("best_margin", "best_margin_mw", "unsecured"))
    if result.status != "optimal":
        return report | {"loading_margin": result.best_margin, "margin_mw": result.best_margin_mw}
    assessment = vh.assess(result, **_study(arguments))
    if arguments.out:
        written = {"overwrite_input": arguments.force, "assessment": assessment}
        result.warnings += result.write(arguments.out, **written)
    failure = (
        [] if assessment.status == "converged" else [f"not assessed in full: {assessment.message}"]
    )
    report["warnings"] = list(dict.fromkeys(result.warnings + assessment.warnings + failure))
    return report | _findings(assessment, arguments) | {"binding": _records(result.binding)}


def assess(arguments: Namespace) -> Report:
    from ..assessment import page

    page.check_request(arguments.out or Path())
    case = vh.load_case(arguments.case)
    options = _pick(arguments, ("reactive_margins", "required_margin", "required_mw"))
    assessment = vh.assess(case, **options, **_study(arguments))
    report = {"case": case.name, **_pick(assessment, ("status", "message", "warnings"))}
    if assessment.collapses:
        report["sensitivities"] = _records(assessment.sensitivities)
        report["generator_sensitivities"] = _records(assessment.generator_sensitivities)
    if assessment.required:
        report |= _pick(assessment, ("verdict", "met"))
    if arguments.out:
        assessment.write(arguments.out)
    return report | _findings(assessment, arguments)


def max_threshold(arguments: Namespace) -> Report:
    case = vh.load_case(arguments.case)
    largest = vh.max_threshold(case, **_pick(arguments, ("line_limits", "solver", "model")))
    return {"case": case.name, **asdict(largest)}


def cases(arguments: Namespace) -> Report:
    files = {k: path for k, path in case_files().items() if arguments.filter.lower() in k.lower()}
    if not files:
        raise InputError(f"no case has {arguments.filter!r} in its name")
    return {"status": "ok", "cases": list(files), "buses": [*map(bus_count, files.values())]}


def reproduce(arguments: Namespace) -> Report:
    from ..batch import notebooks
    from ..locations import output_root

    paths = notebooks.find(arguments.notebooks)
    parameters = {name: _literal(value) for name, value in arguments.parameters}
    notebooks.check_parameters(paths, parameters)
    if (arguments.jobs or 0) < 0:
        raise InputError(f"--jobs must be 0 (every core) or more, not {arguments.jobs}")
    flags = _pick(arguments, ("quick", "jobs", "scheduler")) | {"output_dir": arguments.out}
    parameters |= {name: value for name, value in flags.items() if value}
    root = output_root(parameters.get("output_dir"), parameters.get("quick", False))
    failures = []
    # A quick run is mostly start-up, so its notebooks run side by side, each in one process.
    at_once = (parameters.pop("jobs", 0) or os.cpu_count() or 1) if parameters.get("quick") else 1
    parameters |= {"jobs": 1} if parameters.get("quick") else {}
    for number, (path, tables, error, seconds) in enumerate(
        notebooks.execute_all(paths, root, parameters, at_once), 1
    ):
        print(
            f"[{number}/{len(paths)}] {path.stem}: {error or 'done'} ({seconds:.0f} s)",
            file=sys.stderr,
        )
        for table in tables:
            print(f"\n{table}", flush=True)
        failures += [path.stem] if error else []
    print(f"tables and figures are in {root / 'figures'}", file=sys.stderr)
    if failures:
        return {"status": "failed", "message": f"these notebooks failed: {', '.join(failures)}"}
    return {"status": "ok"}


def _study(arguments: Namespace) -> Report:
    outages, jobs = arguments.contingencies or arguments.outages, arguments.jobs
    return _pick(arguments, STUDY) | {"outages": outages, "jobs": 1 if jobs is None else jobs}


def _findings(assessment: "vh.Assessment", arguments: Namespace) -> Report:
    report, names = _pick(assessment, MEASURES), ["outages", "reactive_margins"]
    names += ["weak_buses"] * (assessment.c_index_min is not None)
    if assessment.loading_margin is not None:
        # Each of these traces the curve again, so a summary has them only for a transfer.
        names += ["limits"] * (arguments.json or not assessment.study.is_proportional)
        names += ["events"] * (arguments.json and arguments.q_limits)
    for name in names:
        try:
            if (table := getattr(assessment, name)) is not None:
                report[name] = _records(table)
        except NotSolvedError as error:
            print(f"warning: no {name}: {error}", file=sys.stderr)
    return report


def _pick(source: Any, names: Iterable[str]) -> Report:
    return {name: getattr(source, name) for name in names}


def _records(frame: Any) -> list[Report]:
    frame = frame.reset_index(drop=frame.index.name is None)
    return frame.astype(object).where(frame.notna(), None).to_dict("records")


def _literal(text: str) -> Any:
    import yaml

    try:
        value = yaml.safe_load(text)
        return float(value) if isinstance(value, str) and value[:1].isdigit() else value  # 5e-4
    except (yaml.YAMLError, ValueError):
        return text
