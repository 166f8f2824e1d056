"""Where a result may be written, and its part of a report."""

from pathlib import Path

import pandas as pd

from ..assessment.page import PAGE_SUFFIXES, ROWS
from ..display import html
from ..errors import InputError
from ..formats.writing import check_target
from ..grid.case import Case
from ..opf.problem import Problem
from .strategies import plain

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
    """What the dispatch costs and moves, against the file's and the plain OPF's."""
    net, values = problem.net, {"cost": generators.cost.sum()}
    table = generators[["bus"]].assign(case_mw=net.generators.pg)
    if (cheapest := plain(problem).solution).status == "optimal":
        values["plain_cost"] = problem.cost(cheapest.generation)
        values["premium"] = values["cost"] - values["plain_cost"]
        table["plain_mw"] = net.base * cheapest.generation.real
    table = table.assign(p_mw=generators.p_mw, change_mw=generators.p_mw - table.iloc[:, -1])
    table = table.assign(vm_pu=generators.vm_pu).sort_values("change_mw", key=abs, ascending=False)
    words = f"This is {message}. The case as given has the checksum {net.case.checksum()}."
    return f"<p>{html.text(words)}</p>{html.facts(values)}{html.table(table, ROWS)}"
