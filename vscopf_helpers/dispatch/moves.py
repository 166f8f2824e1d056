"""What a redispatch changes, in MW, MVAr and p.u."""

import numpy as np
import pandas as pd

from ..grid.network import Network
from ..opf.problem import Solution
from ..opf.redispatch import Redispatch

ORIGIN = ("element", "element_index")  # columns that only a pandapower net has
ANGLE_NOISE = 1e-6  # radians


def moves(redispatch: Redispatch, solution: Solution) -> pd.DataFrame:
    """The units with a new P or set point, by the size of that change in the objective.

    A unit's set point is its voltage or, if it regulates none, its Q. The other is NaN.
    If the angle of a second external grid moves, two more columns give that.
    """
    net = redispatch.net
    units = net.generators
    before = net.base * redispatch.before.generation
    change = net.base * redispatch.power_changes(solution.generation)
    vg_before = units.vg.to_numpy(float)
    vg_after = solution.set_points(net)
    table = units.filter(["bus", *ORIGIN]).assign(
        p_before_mw=before.real,
        p_mw=(before + change).real,
        change_mw=change.real,
        vg_before_pu=np.where(net.regulating, vg_before, np.nan),
        vg_pu=np.where(net.regulating, vg_after, np.nan),
        q_before_mvar=np.where(net.regulating, np.nan, before.imag),
        q_mvar=np.where(net.regulating, np.nan, (before + change).imag),
    )
    voltage_mw = net.base * redispatch.voltage_weight * abs(vg_after - vg_before)
    size = abs(change.real) + abs(change.imag) + voltage_mw
    angles = turned_angles(net, solution)
    has_moved = (size > 0) | units.index.isin(angles.index)
    largest_first = np.argsort(-size[has_moved], kind="stable")
    return table.join(angles)[has_moved].iloc[largest_first]


def turned_angles(net: Network, solution: Solution) -> pd.DataFrame:
    """The angles of the reference units that a dispatch turns; without any, not even columns.

    In a power flow, the P of an island's second external grid follows from its angle.
    """
    bus = net.generator_bus
    before = net.buses.va.to_numpy(float)[bus]
    after = np.degrees(solution.va[bus])
    is_turned = abs(after - before) > np.degrees(ANGLE_NOISE)
    is_turned &= net.regulating & np.isin(bus, net.reference)
    angles = pd.DataFrame({"va_before_degree": before, "va_degree": after}, net.generators.index)
    return angles[is_turned].dropna(axis="columns", how="all")


def moved_mw(table: pd.DataFrame) -> float:
    """The sum of the absolute changes of P in a table of `moves`."""
    return float(table.change_mw.abs().sum())


def moves_in_words(table: pd.DataFrame) -> str:
    """How much a table of `moves` holds, such as "12.5 MW and 2 voltage set points"."""
    count = table.bus[abs(table.vg_pu - table.vg_before_pu) > 0].nunique()
    points = "voltage set point" if count == 1 else "voltage set points"
    mw = moved_mw(table)
    amount = f"{mw:,.1f}" if mw >= 1 else f"{mw:.2g}"
    return f"{amount} MW and {count} {points}"
