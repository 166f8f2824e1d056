"""Seeded random studies and outages."""

from dataclasses import dataclass

import numpy as np

from oracle.cases import FAMILIES, named_case
from oracle.tables import read
from vscopf_helpers.grid.case import Case
from vscopf_helpers.grid.outage import LoadChange, Outage, OutputChange

WITH_COSTS = [
    "case9",
    "case14",
    "case24_ieee_rts",
    "case30",
    "case39",
    "pandapower case9",
    "pandapower case30",
    "random",
    "mixed",
    "controllable",
]
DISTINCT_CASES = [
    *WITH_COSTS,
    "case33bw",
    "case57",
    "case_RTS_GMLC",
    "case118",
    "end shunts",
    "pandapower case24_ieee_rts",
    "pandapower case39",
    "static generators",
    "exporting",
    "feeder with wind",
    "harsh",
    "harsh_mixed",
]
# A family gives another grid for each seed, so it is drawn more often.
CASES = [*DISTINCT_CASES, *["harsh", "harsh_mixed"] * 5, *["mixed", "controllable"] * 2]
OUTAGES_PER_STUDY = 4


@dataclass(frozen=True)
class Draw:
    """A study: `arguments` go to `assess` or `solve`, and each outage is named by its kind."""

    case_name: str
    arguments: dict
    outages: list[Outage]

    @property
    def case(self) -> Case:
        return named_case(self.case_name)


def some(rng, values, most):
    """From one to `most` of these numbers."""
    values = np.unique(values)
    count = rng.integers(1, min(most, len(values)) + 1)
    return [int(value) for value in rng.choice(values, count, replace=False)]


def one(rng, values):
    return int(rng.choice(values))


def draw_side(rng, side, buses):
    """The argument that names a sink or a source among these buses, if any is to be named."""
    choice = rng.random()
    if choice < 0.4:
        return {}
    if choice < 0.65 and buses.area.nunique() > 1:
        argument = f"{side}_areas"
        named = some(rng, buses.area, most=2)
    else:
        argument = f"{side}_buses"
        named = some(rng, buses.index, most=4)
    if rng.random() < 0.25:
        return {argument: {key: round(rng.uniform(0.3, 3), 1) for key in named}}
    return {argument: named}


def loaded_buses(grid):
    return grid.buses[grid.load.real > 0]


def draw_arguments(rng, grid):
    arguments = {
        flag: True for flag in ("q_limits", "p_limits", "share_lost") if rng.random() < 0.5
    }
    arguments |= draw_side(rng, "grow", loaded_buses(grid))
    arguments |= draw_side(rng, "source", grid.buses.loc[grid.units.bus.unique()])
    return arguments


def branch(rng, grid):
    return {"branches": (one(rng, grid.branches.index),)}


def branches(rng, grid):
    return {"branches": tuple(some(rng, grid.branches.index, most=4))}


def split(rng, grid):
    """The branches that tie two neighbouring buses to the rest."""
    ends = grid.branches[["from_bus", "to_bus"]]
    pair = list(ends.loc[one(rng, ends.index)])
    ties = ends.index[ends.isin(pair).sum(axis=1) == 1]
    return {"branches": tuple(int(row) for row in ties)}


def unit(rng, grid):
    return {"generators": (one(rng, grid.units.index.union(grid.dispatchable_loads.index)),)}


def reference_unit(rng, grid):
    return {"generators": (int(grid.reference_unit),)}


def regulating_units(rng, grid):
    """All that hold the voltage of one bus, but not the other units there."""
    regulating = grid.units[grid.units.regulates]
    rows = regulating.index[regulating.bus == one(rng, regulating.bus)]
    return {"generators": tuple(int(row) for row in rows)}


def bus(rng, grid):
    return {"buses": (one(rng, grid.buses.index),)}


def load_change(rng, grid):
    at = one(rng, loaded_buses(grid).index)
    mva = grid.load[grid.buses.index.get_loc(at)] * rng.uniform(-0.9, 1.5)
    return {"load_changes": (LoadChange(at, complex(np.round(mva, 3))),)}


def output_change(rng, grid):
    factor = float(rng.choice([0, 0.5, 1, 1.2]))
    mw = round(rng.uniform(0, 0.05) * float(grid.gross_load), 3)
    return {"output_changes": (OutputChange(one(rng, grid.units.index), factor, mw),)}


def several(rng, grid):
    fields = {}
    for kind in rng.choice([branch, unit, bus, load_change, output_change], 3, replace=False):
        fields |= kind(rng, grid)
    return fields


SWITCHING = [branch, branches, unit]
LOST_SOURCES = [reference_unit, regulating_units]
KINDS = [*SWITCHING, *LOST_SOURCES, split, bus, load_change, output_change, several]


def draw(seed, cases=CASES, kinds=KINDS, outage_count=OUTAGES_PER_STUDY):
    """The study of this seed, with outages of different kinds."""
    rng = np.random.default_rng(seed)
    name = cases[seed % len(cases)]
    if name in FAMILIES:
        name = f"{name} {seed}"
    grid = read(named_case(name))
    arguments = draw_arguments(rng, grid)
    chosen = rng.choice(kinds, outage_count, replace=False)
    return Draw(name, arguments, [Outage(kind.__name__, **kind(rng, grid)) for kind in chosen])
