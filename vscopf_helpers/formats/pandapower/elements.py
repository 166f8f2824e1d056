"""A net's element tables: their signs, our own columns in them, and columns that may be missing."""

import numpy as np
import pandas as pd

# Elements that an OPF may dispatch if they are marked controllable.
FLEXIBLE = ("sgen", "load", "storage")
# Elements whose power counts as consumed. In a case, every generator's power counts as produced.
CONSUMERS = ("load", "storage")

# Our own columns, for what a MATPOWER case can say and a net cannot.
POWER_FACTOR = "fixed_power_factor"  # marks a unit that is a dispatchable load
CONSTANT_COST = "constant_eur"  # is added to a piecewise-linear cost
OF_BRANCH = "of_branch"  # marks a shunt that repeats, for pandapower, a branch's `END_SHUNTS`
JUMPER = "jumper"  # marks a switch that is a branch of negligible impedance
STAND_IN = "stand_in"  # marks a slack `gen` whose island has no reference bus of its own
FORMAT_MARK = "vscopf_format"  # no column, but a field of each net that we write


def power_sign(element: str) -> int:
    """The factor between the element's power in the net and its generator's power in the case."""
    return -1 if element in CONSUMERS else 1


def column(table: pd.DataFrame, name: str, default: float = np.nan) -> pd.Series:
    """A column as floats, with `default` where it is empty or if the table lacks it."""
    if name not in table:
        return pd.Series(float(default), table.index)
    values = table[name].astype(float).to_numpy()
    return pd.Series(np.where(np.isnan(values), default, values), table.index)


def flag(table: pd.DataFrame, name: str, default: bool = False) -> pd.Series:
    """A column as truth values, with `default` where it is empty or if the table lacks it."""
    return column(table, name, default).astype(bool)


def controllable(table: pd.DataFrame) -> pd.Series:
    """Which rows are in service and marked controllable."""
    return flag(table, "controllable") & flag(table, "in_service")
