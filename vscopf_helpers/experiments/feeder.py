"""Grids small enough to check by hand."""

from ..formats.matpower.reading import from_fields
from ..grid.case import Case
from ..grid.tables import PQ, REFERENCE

UNLIMITED = 1e4  # MW or MVAr: more than such a feeder can carry


def feeder(loads: list[complex], impedance: complex, shunt_mvar: float = 0) -> Case:
    """A source at 1 p.u., then a chain of equal lines with one load (MW + j MVAr) after each."""
    buses = [_bus(1, REFERENCE, load=0, shunt_mvar=0)]
    lines = []
    for number, load in enumerate(loads, start=2):
        buses.append(_bus(number, PQ, load, shunt_mvar))
        lines.append(_line(number - 1, number, impedance))
    # bus, pg, qg, qmax, qmin, vg, mbase, status, pmax, pmin
    source = [1, 0, 0, UNLIMITED, -UNLIMITED, 1, 100, 1, UNLIMITED, 0]
    return from_fields({"baseMVA": 100, "bus": buses, "gen": [source], "branch": lines}, "feeder")


def _bus(number: int, kind: int, load: complex, shunt_mvar: float) -> list[float]:
    # bus, type, pd, qd, gs, bs, area, vm, va, base_kv, zone, vmax, vmin
    return [number, kind, load.real, load.imag, 0, shunt_mvar, 1, 1, 0, 100, 1, 1.1, 0.9]


def _line(from_bus: int, to_bus: int, impedance: complex) -> list[float]:
    # from_bus, to_bus, r, x, b, rate_a, rate_b, rate_c, tap, shift, status
    return [from_bus, to_bus, impedance.real, impedance.imag, 0, 0, 0, 0, 0, 0, 1]
