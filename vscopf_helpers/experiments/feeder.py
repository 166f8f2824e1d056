"""Grids small enough to check by hand."""

from ..formats.matpower.reading import from_fields
from ..grid.case import Case


def feeder(loads: list[complex], impedance: complex, shunt_mvar: float = 0) -> Case:
    """A source at 1 p.u., then a chain of equal lines with one load (MW + j MVAr) after each."""
    limits = [1, 1, 0, 100, 1, 1.1, 0.9]
    fields = {
        "baseMVA": 100,
        "bus": [[1, 3, 0, 0, 0, 0, *limits]]
        + [[k, 1, s.real, s.imag, 0, shunt_mvar, *limits] for k, s in enumerate(loads, 2)],
        "gen": [[1, 0, 0, 1e4, -1e4, 1, 100, 1, 1e4, 0]],
        "branch": [
            [k, k + 1, impedance.real, impedance.imag, 0, 0, 0, 0, 0, 0, 1]
            for k in range(1, len(loads) + 1)
        ],
    }
    return from_fields(fields, "feeder")
