"""Small grids and reference values for the tests."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import vscopf_helpers as vh
from vscopf_helpers.formats.matpower.reading import from_fields

DATA = Path(__file__).parent / "data"


def reference(name):
    return pd.read_csv(DATA / f"{name}.csv", comment="#")


def each_row(table):
    return pytest.mark.parametrize("row", list(table.itertuples()), ids=list(table.case))


def bus(number, kind=1, pd=0, qd=0, gs=0, bs=0, area=1):
    return [number, kind, pd, qd, gs, bs, area, 1, 0, 100, 1, 1.1, 0.9]


def unit(at, pg=0, vg=1.0, q=(-500, 500), p=(0, 1000), qg=0, status=1):
    return [at, pg, qg, q[1], q[0], vg, 100, status, p[1], p[0]]


def line(f, t, r=0.01, x=0.1, b=0, rate=0, tap=0, shift=0, status=1):
    return [f, t, r, x, b, rate, 0, 0, tap, shift, status, -360, 360]


def grid(buses, units, lines, costs=None):
    costs = costs or [[2, 0, 0, 3, 0.01, 10 + 5 * k, 0] for k in range(len(units))]
    fields = {"baseMVA": 100, "bus": buses, "gen": units, "branch": lines, "gencost": costs}
    return from_fields(fields, "test")


def two_bus(p=50, q=20, r=0.02, x=0.2):
    return grid([bus(1, 3), bus(2, 1, p, q)], [unit(1)], [line(1, 2, r, x)])


def random_grid(seed):
    """A meshed grid with taps, phase shifters, shunts, parallel branches and odd bus numbers."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(4, 14))
    numbers = rng.choice(900, n, replace=False) + 1
    sources = int(rng.integers(1, n // 2 + 1))
    buses = [
        bus(
            k,
            3 if i == 0 else 2 if i < sources else 1,
            *rng.uniform([0, -3, 0, -3], [25, 10, 1, 5]),
        )
        for i, k in enumerate(numbers)
    ]
    ends = [(int(rng.integers(i)), i) for i in range(1, n)]
    ends += [rng.choice(n, 2, replace=False) for _ in range(n // 2)]
    lines = []
    for f, t in ends:
        tap, shift = rng.uniform([0.97, -3], [1.03, 3]) * (rng.random() < 0.3)
        r, x, b = rng.uniform([0.002, 0.03, 0], [0.03, 0.12, 0.04])
        lines.append(line(numbers[f], numbers[t], r, x, b, 0, tap, shift))
    units = [unit(k, 15, rng.uniform(1, 1.03)) for k in numbers[:sources]]
    return grid(buses, [*units, unit(numbers[0], 5, units[0][5])], lines)


TWO_PEAKS_SOURCE = {"source_buses": [27, 22]}


def two_peaks(start_mw=0, second_circuit=None):
    """A grid whose transfer peaks at 699.5 MW, falls back a little and peaks again at 703.3 MW.

    It has taken `start_mw` of that already. A weak `second_circuit` beside that branch, which
    becomes branch 42, lifts the peaks.
    """
    case = vh.load_case("case30")
    units = case.generators
    units.loc[5, "pg"] = 0.595
    is_source = units.bus.isin(TWO_PEAKS_SOURCE["source_buses"])
    units.loc[is_source, "pg"] *= 1 + start_mw / units.pg[is_source].sum()
    case.buses[["pd", "qd"]] *= 1 + start_mw / case.buses.pd.sum()
    if second_circuit:
        case.branches.loc[42] = case.branches.loc[second_circuit].copy()
        case.branches.loc[42, ["r", "x", "b"]] *= [3, 3, 0]
    return case
