"""A DC line with fixed powers as a row of MATPOWER's `dcline` table."""

from ...grid.tables import ISOLATED
from .buses import Buses

# `f` and `t` are the from and the to end. The line takes `pf` and gives `pt`, `qf` and `qt`.
DC_COLUMNS = (
    "from_bus to_bus status pf pt qf qt vf vt pmin pmax qminf qmaxf qmint qmaxt loss0 loss1".split()
)
DcRow = dict[str, float]  # by column


def dc_row(
    buses: Buses,
    ends: tuple[int, int],
    *,
    in_service: bool,
    taken_at_from: complex = 0,
    taken_at_to: complex = 0,
) -> DcRow:
    """The row of a line that takes these MVA from its two AC buses. Its limits hold it there."""
    from_bus, to_bus = ends
    pf = taken_at_from.real
    pt = -taken_at_to.real
    qf = -taken_at_from.imag
    qt = -taken_at_to.imag
    return {
        "from_bus": from_bus,
        "to_bus": to_bus,
        "status": in_service and all(buses[bus].type != ISOLATED for bus in ends),
        "pf": pf,
        "pt": pt,
        "qf": qf,
        "qt": qt,
        "vf": buses[from_bus].voltage,
        "vt": buses[to_bus].voltage,
        "pmin": pf,
        "pmax": pf,
        "qminf": qf,
        "qmaxf": qf,
        "qmint": qt,
        "qmaxt": qt,
        "loss0": taken_at_from.real + taken_at_to.real,
        "loss1": 0,
    }
