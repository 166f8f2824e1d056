"""The grids that studies are drawn on, each known by a name."""

import warnings
from copy import deepcopy
from functools import cache

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd
from grids import bus, grid, line, random_grid, unit

import vscopf_helpers as vh

PQ, PV, REFERENCE = 1, 2, 3
# Units that hold no voltage, in shares of their size.
OUTPUT_COLUMNS = ["pg", "pmin", "pmax", "qg", "qmin", "qmax"]
CONVERTERS = {
    "solar": [0.7, 0, 1, 0.2, -0.4, 0.4],
    "absorbing": [0.9, 0, 1, -0.3, -0.4, 0.4],
    "idle": [0, 0, 1, 0, -0.4, 0.4],
    "empty": [0, 0, 0, 0, 0, 0],
    "charging": [-0.4, -1, 1, 0.1, -0.4, 0.4],
    "reactive": [0, 0, 0, 0.6, -1, 1],
}
DISPATCHABLE_LOADS = {
    "lagging load": [-0.8, -1, 0, -0.32, -0.4, 0],
    "leading load": [-1, -1, 0, 0.3, 0, 0.3],
    "idle load": [0, -1, 0, 0, -0.4, 0],
}
EXTRA_UNITS = CONVERTERS | DISPATCHABLE_LOADS


def with_static_generators():
    """case30, with fixed generation beside some loads and on a bus that has none."""
    net = pandapower.networks.case30()
    for at, mw in {6: 10, 11: 15, 20: 6, 27: 8, 29: 4}.items():
        pp.create_sgen(net, at, p_mw=mw, q_mvar=mw / 10)
    return net


def exporting():
    """case9, with so much fixed generation that the external grid takes power."""
    net = pandapower.networks.case9()
    for at, mw in {4: 120, 6: 130, 8: 90}.items():
        pp.create_sgen(net, at, p_mw=mw)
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


def harsh_lines(rng, numbers):
    """A tree and, in two grids of three, some meshes; with large taps and shifts."""
    size = len(numbers)
    ends = [(rng.integers(index), index) for index in range(1, size)]
    meshes = rng.choice([0, size // 3, size])
    ends += [rng.choice(size, 2, replace=False) for _ in range(meshes)]
    lines = []
    for start, end in ends:
        x = rng.uniform(0.04, 0.25)
        r = x * rng.uniform(0, 0.45)
        b = rng.uniform(0, min(1 / size, 0.17))
        tap = rng.uniform(0.92, 1.08) * (rng.random() < 0.3)
        shift = rng.uniform(-15, 15) * (rng.random() < 0.15)
        lines.append(line(numbers[start], numbers[end], r, x, b, tap=tap, shift=shift))
    return lines


def harsh(rng):
    """3 to 40 buses with capacitive loads, and a few units whose set points and limits clash."""
    size = round(3 * (40 / 3) ** rng.random())
    numbers = rng.choice(900, size, replace=False) + 1
    sources = rng.choice(numbers, rng.integers(2, min(size, 7) + 1), replace=False)
    kinds = dict.fromkeys(sources, PV) | {sources[0]: REFERENCE}
    mw = rng.uniform(0, min(300 / size, 55), size) * (rng.random(size) < 0.85)
    mw[0] += 1
    mvar = mw * rng.uniform(-0.6, 0.5, size)
    shunts = rng.uniform(-20, 20, size) * (rng.random(size) < 0.15)
    buses = [
        bus(number, kinds.get(number, PQ), p, q, bs=bs, area=rng.integers(1, 3))
        for number, p, q, bs in zip(numbers, mw, mvar, shunts, strict=True)
    ]
    outputs = mw.sum() * rng.dirichlet(np.full(len(sources), 3))
    units = []
    for at, pg in zip(sources, outputs, strict=True):
        q_limits = rng.uniform([-40, 10], [-5, 120])
        units.append(unit(at, pg, rng.uniform(0.95, 1.05), q_limits, (0, pg * rng.uniform(1, 8))))
    return grid(buses, units, harsh_lines(rng, numbers))


def extra_unit(rng, case):
    """The row of a unit that holds no voltage, on a bus of any type."""
    kind = rng.choice(list(EXTRA_UNITS))
    size = rng.uniform(0.01, 0.1) * case.buses.pd.sum()
    row = case.generators.iloc[[0]].copy()
    row[OUTPUT_COLUMNS] = size * np.array(EXTRA_UNITS[kind])
    row["bus"] = at = rng.choice(case.generators.bus if rng.random() < 0.4 else case.buses.index)
    row["vg"] = rng.uniform(0.9, 1.1)  # which nothing may use
    row["fixed_q"] = kind in CONVERTERS and case.buses.type[at] != PQ
    return row


def with_extra_units(rng, case):
    """The case with units that hold no voltage among its rows; at times on the reference too."""
    case = case.copy()
    case.costs = None
    buses = case.buses
    own = case.generators.assign(fixed_q=False)
    on_reference = own.bus.map(buses.type) == REFERENCE
    if not on_reference.all() and rng.random() < 0.2:
        own["fixed_q"] = on_reference
    unregulated = buses.index[buses.type == PQ]
    buses.loc[unregulated[rng.random(len(unregulated)) < 0.2], "type"] = PV
    units = pd.concat([own, *(extra_unit(rng, case) for _ in range(rng.integers(2, 7)))])
    case.generators = units.sample(frac=1, random_state=rng).set_axis(range(1, len(units) + 1))
    case.costs = list(rng.uniform(10, 40, len(units)))
    return case


def harsh_mixed(rng):
    return with_extra_units(rng, harsh(rng))


def mixed(rng):
    name = rng.choice(["case9", "case14", "case24_ieee_rts", "case30", "case33bw"])
    return with_extra_units(rng, named_case(str(name)))


def controllable(rng):
    """A pandapower net with controllable static generators, storage and loads."""
    net = deepcopy(pandapower_net(rng.choice(["case9", "case30", "case33bw"])))
    sources = [*net.ext_grid.bus, *net.gen.bus]
    for kind in rng.choice(list(EXTRA_UNITS), rng.integers(2, 7)):
        at = rng.choice(sources if rng.random() < 0.3 else net.bus.index)
        size = rng.uniform(0.01, 0.1) * net.load.p_mw.sum()
        p, pmin, pmax, q, qmin, qmax = size * np.array(EXTRA_UNITS[kind])
        element = "load" if kind in DISPATCHABLE_LOADS else rng.choice(["sgen", "storage"])
        if element != "sgen":  # the others count what they consume
            p, pmin, pmax, q, qmin, qmax = -p, -pmax, -pmin, -q, -qmax, -qmin
        given = {"min_p_mw": pmin, "max_p_mw": pmax, "min_q_mvar": qmin, "max_q_mvar": qmax}
        if element == "storage":
            given["max_e_mwh"] = size
        getattr(pp, f"create_{element}")(net, at, p, q_mvar=q, controllable=True, **given)
    return vh.load_case(net)


SEEDED = {"harsh": harsh, "harsh_mixed": harsh_mixed, "mixed": mixed, "controllable": controllable}
FAMILIES = ["random", *SEEDED]


@cache
def pandapower_net(name):
    return getattr(pandapower.networks, name)()


@cache
def named_case(name):
    """A MATPOWER case, `pandapower NAME`, `FAMILY SEED` or one of `BUILT_NETS`. Do not edit it."""
    family, _, member = name.partition(" ")
    if family == "random":
        return random_grid(int(member))
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        if family in SEEDED:
            return SEEDED[family](np.random.default_rng([int(member), 2]))
        if family == "pandapower":
            return vh.load_case(pandapower_net(member))
        return vh.load_case(BUILT_NETS[name]() if name in BUILT_NETS else name)
