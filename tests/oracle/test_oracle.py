"""The oracle itself: it gives values known from elsewhere, and owes nothing to the package."""

import ast
import json
from pathlib import Path

import pandas as pd
import pytest
from grids import each_row, reference

from oracle.cases import named_case
from oracle.checks import assessed, same_mw
from oracle.rules import Study, margins
from vscopf_helpers.grid.outage import Outage


def outages_of(row):
    """The one outage that a row of studies.csv names, as `branch:2 generator:5`, or none."""
    if pd.isna(row.outage):
        return []
    rows = {"branch": (), "generator": ()}
    for element in row.outage.split():
        kind, number = element.split(":")
        rows[kind] += (int(number),)
    return [Outage(row.outage, branches=rows["branch"], generators=rows["generator"])]


@each_row(reference("studies"))
def test_the_oracle_gives_the_reference_studies(row):
    found = margins(named_case(row.case), Study(**json.loads(row.study)), outages_of(row))[-1]
    assert found.status == row.status
    assert same_mw(found.margin_mw, row.margin_mw)
    assert found.vm_min == pytest.approx(row.vm_min, abs=1e-4, nan_ok=True)


@each_row(reference("studies"))
def test_assess_gives_the_reference_studies(row):
    found = assessed(named_case(row.case), json.loads(row.study), outages_of(row))[-1]
    assert found.status == row.status
    assert same_mw(found.margin_mw, row.margin_mw)


def test_the_oracle_stops_at_a_limit_induced_collapse():
    """Past it lie solutions up to 2.5823, with a unit at qmax and above its set point."""
    known = reference("q_limits").set_index("case").loading_margin["case9"]
    (found,) = margins(named_case("case9"), Study(q_limits=True))
    assert found.loading_margin == pytest.approx(known, rel=1e-4)


@pytest.mark.parametrize("module", ["power_flow", "indices", "tables", "rules"])
def test_the_oracle_imports_nothing_of_the_package(module):
    source = Path(__file__).with_name(f"{module}.py").read_text(encoding="utf-8")
    imported = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            imported |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            imported.add(node.module)
    libraries = {"collections.abc", "dataclasses", "functools", "typing", "numpy", "pandas"}
    assert imported <= libraries | {"oracle.power_flow", "oracle.indices", "oracle.tables"}
