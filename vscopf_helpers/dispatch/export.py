"""Where a result may be written, and its part of a report."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from ..assessment.page import PAGE_SUFFIXES, ROWS
from ..display import html
from ..errors import InputError
from ..formats.writing import check_target
from ..grid.case import Case
from ..opf.problem import Problem
from .attempt import plain_opf

CASE_SUFFIXES = (".m", ".json")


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


def dispatch_section(
    case: Case, message: str, facts: Mapping[str, object], table: pd.DataFrame
) -> str:
    """HTML on a dispatch of `case`: what kind of optimum it is, its facts, and what it moves."""
    words = f"This is {message}. The case as given has the checksum {case.checksum()}."
    rows = html.table(table, ROWS) if len(table) else ""
    return f"<p>{html.text(words)}</p>{html.facts(facts)}{rows}"


def against_plain_opf(
    problem: Problem, generators: pd.DataFrame
) -> tuple[dict[str, float | None], pd.DataFrame]:
    """What a dispatch costs and moves, against the plain OPF or, without one, against the file."""
    net = problem.net
    costs: dict[str, float | None] = {}
    table = generators[["bus"]].assign(case_mw=net.generators.pg)
    compared_with = "case_mw"
    plain = None if net.case.costs is None else plain_opf(problem)
    if plain and plain.status == "optimal":
        plain_cost = problem.cost(plain.generation)
        costs = {"plain_cost": plain_cost, "premium": generators.cost.sum() - plain_cost}
        table["plain_mw"] = net.base * plain.generation.real
        compared_with = "plain_mw"
    table["p_mw"] = generators.p_mw
    table["change_mw"] = generators.p_mw - table[compared_with]
    table["vm_pu"] = generators.vm_pu
    return costs, table.sort_values("change_mw", key=abs, ascending=False)
