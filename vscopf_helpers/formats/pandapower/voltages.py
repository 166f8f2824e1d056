"""A net's voltage limits, as columns of a case."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .elements import column

if TYPE_CHECKING:
    from pandapower import pandapowerNet

# In p.u., for a bus that states no limits: the usual band of 10%.
DEFAULT_VMIN = 0.9
DEFAULT_VMAX = 1.1
# An inner bus is no place in the real grid, so its limits should never bind.
INNER_VMIN = 0.5
INNER_VMAX = 1.5
# What pandapower fills in where no limit is given.
NOT_GIVEN = {"min_vm_pu": 0.0, "max_vm_pu": 2.0}
NUDGE = 1e-13  # p.u.; the 15 decimals of a .json file keep it
# Where an OPF holds a bus at its set point: that voltage, and the bus's limits otherwise.
HELD_COLUMNS = ["held_vm", "own_vmin", "own_vmax"]


def stated_voltage(table: pd.DataFrame, name: str) -> pd.Series:
    """The column `min_vm_pu` or `max_vm_pu`; NaN where no limit is given."""
    values = column(table, name)
    return values.mask(values == NOT_GIVEN[name])


def as_stated(buses: pd.DataFrame) -> dict[str, pd.Series]:
    """These buses' limits as columns of a net, none of which looks as if it were filled in."""
    limits = {"min_vm_pu": buses.vmin, "max_vm_pu": buses.vmax}
    return {name: vm + NUDGE * (vm == NOT_GIVEN[name]) for name, vm in limits.items()}


def voltage_limits(net: pandapowerNet, own_buses: pd.Series, units: pd.DataFrame) -> pd.DataFrame:
    """`vmin`, `vmax` and the `HELD_COLUMNS` by bus, for all but the inner buses without a unit.

    The limits are the voltage that a unit holds, or else the tightest that bus and units state.
    """
    of_buses = pd.DataFrame(
        {
            "bus": own_buses,
            "vmin": stated_voltage(net.bus, "min_vm_pu"),
            "vmax": stated_voltage(net.bus, "max_vm_pu"),
        }
    )
    stated = pd.concat([of_buses.loc[own_buses.index], units], ignore_index=True)
    tightest = stated.groupby("bus").agg({"vmin": "max", "vmax": "min", "held_voltage": "first"})
    held = tightest.held_voltage
    is_inner = ~tightest.index.isin(own_buses)
    # A default gives way where it would cross a set point, or the limit on the other side.
    default_vmin = np.fmin(np.where(is_inner, INNER_VMIN, DEFAULT_VMIN), held)
    default_vmax = np.fmax(np.where(is_inner, INNER_VMAX, DEFAULT_VMAX), held)
    vmin = tightest.vmin.fillna(np.fmin(default_vmin, tightest.vmax))
    vmax = tightest.vmax.fillna(np.fmax(default_vmax, tightest.vmin))

    limits = pd.DataFrame({"vmin": held.fillna(vmin), "vmax": held.fillna(vmax)})
    limits[HELD_COLUMNS] = pd.concat([held, vmin, vmax], axis=1)[held.notna()]
    return limits
