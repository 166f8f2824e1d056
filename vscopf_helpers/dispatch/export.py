"""Write a result: as a case, a report or tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..assessment.assess import assess
from ..assessment.assessment import Assessment
from ..assessment.page import PAGE_SUFFIXES, ROWS, page
from ..assessment.verdict import Requirement
from ..display import html
from ..display.set_points import TO_ENTER, with_all_digits
from ..errors import InputError
from ..files import write_atomically, write_tables
from ..formats.writing import check_target, write_case
from ..grid.case import Case
from ..grid.tables import ORIGIN
from ..opf.cheapest import plain_opf
from ..opf.problem import Problem
from ..opf.redispatch import turned_angles
from ..opf.solution import Solution
from ..statuses import STUCK

if TYPE_CHECKING:
    from .result import Result

CASE_SUFFIXES = (".m", ".json")
HOW_TO_ENTER = (
    "The margin needs every row, with all its digits. "
    "P and Q are what a unit feeds in, so those of a load are negative."
)


def write_result(
    result: Result, path: Path, overwrite_input: bool, assessment: Assessment | None
) -> list[str]:
    """See `Result.write`."""
    check_destination(result.case, result.model, path, overwrite_input)
    if assessment is not None and assessment.net.case.checksum() != result.case.checksum():
        raise InputError("`assessment` is not of this dispatch: pass `assess(result, ...)`")
    if assessment is not None:  # it may have read a list of its own
        check_target(assessment.net.case, path, overwrite_input)
    if path.suffix.lower() in CASE_SUFFIXES:
        return write_case(result.case, path, overwrite_input=overwrite_input)
    if path.suffix.lower() in PAGE_SUFFIXES:
        _write_page(result, path, assessment)
    else:
        _write_tables(result, path, assessment)
    return []


def check_destination(case: Case, model: str, path: Path, overwrite_input: bool) -> None:
    """Refuse what cannot be written, before any time is spent on solving."""
    suffix = path.suffix.lower()
    if suffix not in (*CASE_SUFFIXES, *PAGE_SUFFIXES, ".csv", "") and not path.is_dir():
        raise InputError(f"{path.name}: write to a .m, .json, .html or .csv file, or to a folder")
    if suffix in CASE_SUFFIXES + PAGE_SUFFIXES and model != "ac":
        raise InputError(
            f"{path.name}: an {model.upper()} result is no solved case; write it as .csv tables"
        )
    check_target(case, path, overwrite_input)


def _write_page(result: Result, path: Path, assessment: Assessment | None) -> None:
    if assessment is None:
        assessment = assess(result, **result.study)
    more = _page_section(result, assessment)
    required = Requirement(*result.required) or assessment.required
    write_atomically(path, page(assessment, required, more, result.warnings))


def _page_section(result: Result, assessment: Assessment) -> dict[str, str]:
    """The dispatch's own part of a report, under its title."""
    facts = {
        "best_margin": result.best_margin,
        "best_margin_mw": result.best_margin_mw,
        "moved_mw": result.moved_mw,
        "cost": result.cost,
    }
    case = result.problem.net.case
    if result.moved is not None:
        workers = {key: result.study[key] for key in ("jobs", "scheduler") if key in result.study}
        before = margin_before(case, assessment.study_arguments | workers, result.unsecured)
        return {"Redispatch": _as_html(case, result.message, before | facts, result.moved)}
    costs, table = _against_plain_opf(result.problem, result.solved, result.generators)
    table = result.names.labelled(table, "generator")
    return {"Dispatch and cost": _as_html(case, result.message, facts | costs, table)}


def _write_tables(result: Result, path: Path, assessment: Assessment | None) -> None:
    tables = {
        "buses": result.names.labelled(result.buses, "bus"),
        "generators": result.names.labelled(result.generators, "generator"),
        "branches": result.names.labelled(result.branches, "branch"),
    }
    if result.moved is not None:
        tables["moved"] = result.moved
    if assessment is None and result.study.get("outages"):
        assessment = assess(result, **result.study)
    if assessment is not None and assessment.outages is not None:
        tables["outages"] = assessment.outages
    margin, required_mw = result.required
    summary = {
        "case": result.case.name,
        "status": result.status,
        "model": result.model,
        "cost": result.cost,
        "c_index_min": result.c_index_min,
        "weakest_bus": result.weakest_bus,
        "threshold": threshold_in_brief(result),
        "objective": result.objective,
        "moved_mw": result.moved_mw,
        "margin": margin,
        "required_mw": required_mw,
        "best_margin": result.best_margin,
        "best_margin_mw": result.best_margin_mw,
        "unsecured": "; ".join(result.unsecured),
    }
    write_tables(path, summary, tables)


def threshold_in_brief(result: Result) -> object:
    """A result's threshold, if it is a single value."""
    return result.threshold if pd.api.types.is_scalar(result.threshold) else "by bus"


def _as_html(case: Case, message: str, facts: Mapping[str, object], table: pd.DataFrame) -> str:
    """HTML on a dispatch of `case`: what kind of optimum it is, its facts, and what it moves."""
    words = f"This is {message}. The case as given has the checksum {case.checksum()}."
    section = f"<p>{html.text(words)}</p>{html.facts(facts)}"
    if table.empty:
        return section
    lists_every_unit = "case_mw" in table  # a redispatch lists only moves, and none is folded
    rows = html.table(by_unit(table), ROWS if lists_every_unit else len(table))
    return f"{section}<p>{HOW_TO_ENTER}</p>{rows}"


def by_unit(table: pd.DataFrame) -> pd.DataFrame:
    """A labelled table of set points for people: the unit's name, its row, then the numbers.

    The new values come before the old ones, which a narrow screen would otherwise show alone.
    """
    shown = pd.DataFrame(with_all_digits(table.to_dict("records")), table.index, table.columns)
    shown = shown.drop(columns=["bus", *ORIGIN], errors="ignore")
    new = shown.filter(TO_ENTER)
    shown = new.join(shown.drop(columns=new.columns))
    return shown.rename_axis("generator").reset_index().set_index("label").rename_axis("unit")


def margin_before(
    case: Case, study: Mapping[str, Any], unsecured: Sequence[str]
) -> dict[str, object]:
    """The least margin of the case as given, in the intact grid and after the secured outages."""
    found = assess(case, **study)
    rows: list[dict[Any, Any]] = [{"status": found.stop, **found.measures}]
    if found.outages is not None:
        rows += found.outages[~found.outages["name"].isin(unsecured)].to_dict("records")
    scenarios = pd.DataFrame(rows)
    if (scenarios.status == "no_solution").any():
        return {"no_margin_before": "none: a scenario has no solution"}
    if scenarios.status.isin([*STUCK, "time_limit"]).any() or scenarios.margin_mw.isna().all():
        return {"no_margin_before": "not found"}
    return {
        "margin_before": scenarios.loading_margin.astype(float).min(),
        "margin_before_mw": scenarios.margin_mw.astype(float).min(),
    }


def _against_plain_opf(
    problem: Problem, solution: Solution, generators: pd.DataFrame
) -> tuple[dict[str, float | None], pd.DataFrame]:
    """What a dispatch costs and moves, against the plain OPF or, without one, against the file."""
    net = problem.net
    costs: dict[str, float | None] = {}
    table = generators[["bus"]].assign(case_mw=net.generators.pg)
    compared_with = "case_mw"
    plain = None if net.case.costs is None else plain_opf(problem)
    if plain and plain.status == "optimal":
        plain_cost = problem.objective.by_unit(plain.generation).sum()
        costs = {"plain_cost": plain_cost, "premium": generators.cost.sum() - plain_cost}
        table["plain_mw"] = net.base * plain.generation.real
        compared_with = "plain_mw"
    table["p_mw"] = generators.p_mw
    table["change_mw"] = generators.p_mw - table[compared_with]
    table["vg_pu"] = np.where(net.regulating, solution.set_points(net), np.nan)
    table["q_mvar"] = generators.q_mvar.mask(net.regulating)
    table = table.join(turned_angles(net, solution))
    return costs, table.sort_values("change_mw", key=abs, ascending=False)
