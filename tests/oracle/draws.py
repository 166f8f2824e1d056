"""Seeded random cases, studies and outages."""

import warnings
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandapower as pp
import pandapower.networks
from grids import random_grid

import vscopf_helpers as vh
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
]
CASES = [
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
]
OUTAGES_PER_STUDY = 4


def with_static_generators():
    """case30, with fixed generation beside some loads and on a bus that has none."""
    net = pandapower.networks.case30()
    for bus, mw in {6: 10, 11: 15, 20: 6, 27: 8, 29: 4}.items():
        pp.create_sgen(net, bus, p_mw=mw, q_mvar=mw / 10)
    return net


def exporting():
    """case9, with so much fixed generation that the external grid takes power."""
    net = pandapower.networks.case9()
    for bus, mw in {4: 120, 6: 130, 8: 90}.items():
        pp.create_sgen(net, bus, p_mw=mw)
    net.ext_grid["min_p_mw"] = -400.0
    return net


def with_end_shunts():
    """case14, with iron losses and leakage large enough to move a margin."""
    net = pandapower.networks.case14()
    net.trafo["pfe_kw"] = 3000.0
    net.trafo["i0_percent"] = 0.1
    net.line["g_us_per_km"] = 0.2e6 / net.bus.vn_kv[net.line.from_bus].to_numpy() ** 2
    return net


def feeder_with_wind():
    return pandapower.networks.create_cigre_network_mv(with_der="pv_wind")


BUILT_NETS = {
    "static generators": with_static_generators,
    "exporting": exporting,
    "end shunts": with_end_shunts,
    "feeder with wind": feeder_with_wind,
}


@cache
def named_case(name):
    """A MATPOWER case, `pandapower NAME`, `random SEED` or one of `BUILT_NETS`. Do not edit it."""
    family, _, member = name.partition(" ")
    if family == "random":
        return random_grid(int(member))
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        if family == "pandapower":
            return vh.load_case(getattr(pandapower.networks, member)())
        return vh.load_case(BUILT_NETS[name]() if name in BUILT_NETS else name)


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
    return grid.buses[grid.buses.load.to_numpy().real > 0]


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
    return {"generators": (one(rng, grid.units.index),)}


def reference_unit(rng, grid):
    return {"generators": (int(grid.reference_unit),)}


def bus(rng, grid):
    return {"buses": (one(rng, grid.buses.index),)}


def load_change(rng, grid):
    at = one(rng, loaded_buses(grid).index)
    mva = grid.buses.load[at] * rng.uniform(-0.9, 1.5)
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
KINDS = [*SWITCHING, split, reference_unit, bus, load_change, output_change, several]


def draw(seed, cases=CASES, kinds=KINDS, outage_count=OUTAGES_PER_STUDY):
    """The study of this seed, with outages of different kinds."""
    rng = np.random.default_rng(seed)
    name = cases[seed % len(cases)]
    if name == "random":
        name = f"random {seed}"
    grid = read(named_case(name))
    arguments = draw_arguments(rng, grid)
    chosen = rng.choice(kinds, outage_count, replace=False)
    return Draw(name, arguments, [Outage(kind.__name__, **kind(rng, grid)) for kind in chosen])
