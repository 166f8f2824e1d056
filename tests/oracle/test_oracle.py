"""The oracle itself: it gives values known from elsewhere, and owes nothing to the package."""

import ast
import json
from pathlib import Path

import pandas as pd
import pytest
from grids import DATA, TWO_PEAKS_SOURCE, each_row, reference, two_peaks
from sources import dispatchable_at_generator, feeder

import vscopf_helpers as vh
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


@pytest.mark.slow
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


def after(case, study, **elements):
    return margins(case, study, [Outage("outage", **elements)])[-1]


def stored_case(name):
    return vh.load_case(DATA / "sources" / name)


# The values below are from repeated power flows by a separate program, and from `runpp`.


@pytest.mark.parametrize(("name", "known"), [("case14", 1.3787), ("case_ieee30", 1.2295)])
def test_a_stand_in_reference_keeps_its_reactive_limits(name, known):
    study = Study(q_limits=True, share_lost=True)
    found = after(named_case(name), study, generators=(1,))
    assert found.loading_margin == pytest.approx(known, rel=1e-4)


def test_a_converter_alone_supplies_nothing():
    found = after(stored_case("feeder.m"), Study(), generators=(1,))
    assert found.status == "no_solution"
    assert found.lost_load_mw == pytest.approx(6)


def test_the_part_with_only_a_converter_is_lost_although_it_has_more_load():
    found = after(stored_case("feeder.m"), Study(), branches=(1,))
    assert found.lost_load_mw == pytest.approx(4)
    assert found.loading_margin == pytest.approx(23.082, rel=1e-4)


@pytest.mark.parametrize("controllable", [False, True])
def test_the_bus_of_a_converter_is_a_load_bus(controllable):
    (found,) = margins(vh.load_case(feeder(controllable)), Study())
    assert found.c_index_min == pytest.approx(0.8808, rel=1e-4)
    assert found.sigma_min == pytest.approx(45.864, rel=1e-4)


def test_a_dispatchable_load_holds_no_voltage():
    found = after(dispatchable_at_generator(), Study(), generators=(2,))
    assert found.margin_mw == pytest.approx(595.8, rel=1e-4)


def test_the_oracle_stops_at_a_first_peak_that_a_limit_makes():
    found = after(stored_case("second_peak.m"), Study(q_limits=True), branches=(6,))
    assert found.loading_margin == pytest.approx(13.851, rel=1e-4)


@pytest.mark.parametrize("start_mw", [0, 300, 650, 695])
def test_the_oracle_stops_at_a_smooth_first_peak(start_mw):
    (found,) = margins(two_peaks(start_mw), Study(**TWO_PEAKS_SOURCE))
    assert start_mw + found.margin_mw == pytest.approx(699.5, abs=0.1)


@pytest.mark.parametrize(
    ("name", "elements", "vm_min"),
    [("harsh 10", {"branches": (2,)}, 1.01562), ("harsh_mixed 33", {"generators": (7,)}, 0.95190)],
)
def test_the_oracle_finds_a_base_case_that_needs_one_kind_of_limit_first(name, elements, vm_min):
    """Trying every combination of the buses' states gives this solution, and no other."""
    found = after(named_case(name), Study(q_limits=True), **elements)
    assert found.vm_min == pytest.approx(vm_min, abs=1e-5)


@pytest.mark.parametrize("module", ["power_flow", "indices", "tables", "rules"])
def test_the_oracle_imports_nothing_of_the_package(module):
    source = Path(__file__).with_name(f"{module}.py").read_text(encoding="utf-8")
    imported = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            imported |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            imported.add(node.module)
    standard = {"collections.abc", "dataclasses", "functools", "itertools", "typing"}
    own = {"oracle.power_flow", "oracle.indices", "oracle.tables"}
    assert imported <= standard | own | {"numpy", "pandas"}
