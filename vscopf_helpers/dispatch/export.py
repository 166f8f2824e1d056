"""Where a result may be written, and its part of a report."""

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


def dispatch_section(problem: Problem, generators: pd.DataFrame, message: str) -> str:
    """HTML on what the dispatch costs and moves, against the file's and the plain OPF's."""
    net = problem.net
    costs = {"cost": generators.cost.sum()}
    table = generators[["bus"]].assign(case_mw=net.generators.pg)
    compared_with = "case_mw"
    plain = plain_opf(problem)
    if plain.status == "optimal":
        costs["plain_cost"] = problem.cost(plain.generation)
        costs["premium"] = costs["cost"] - costs["plain_cost"]
        table["plain_mw"] = net.base * plain.generation.real
        compared_with = "plain_mw"
    table["p_mw"] = generators.p_mw
    table["change_mw"] = generators.p_mw - table[compared_with]
    table["vm_pu"] = generators.vm_pu
    table = table.sort_values("change_mw", key=abs, ascending=False)
    words = f"This is {message}. The case as given has the checksum {net.case.checksum()}."
    return f"<p>{html.text(words)}</p>{html.facts(costs)}{html.table(table, ROWS)}"
