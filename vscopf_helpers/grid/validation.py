"""What a case's tables must satisfy before anything is computed from them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..errors import InputError
from .case import END_SHUNTS, ISOLATED, Case

# The columns that are read, and the infinity that each may hold to mean "no limit".
# Limits on P are checked where they are used, by `Network.limits`.
READ = {
    "bus": dict.fromkeys("type pd qd gs bs vm va vmin".split(), 0) | {"vmax": 1},
    "gen": dict.fromkeys("bus pg qg vg status".split(), 0) | {"qmin": -1, "qmax": 1},
    "branch": dict.fromkeys("from_bus to_bus r x b tap shift status".split(), 0)
    | {"rate_a": 1, "angmin": -1, "angmax": 1},
}


def validate(case: Case, lines: Mapping[str, list[int]] | None = None) -> None:
    """Raise an `InputError` at the first fault; `lines` gives each row's line in the file."""
    tables = {"bus": case.buses, "gen": case.generators, "branch": case.branches}
    buses, units, branches = tables.values()

    def refuse(key: str, faulty: pd.Series | np.ndarray, cause: str) -> None:
        if not np.asarray(faulty).any():
            return
        row = int(np.argmax(np.asarray(faulty)))
        known = (lines or {}).get(key, [])
        place = f"line {known[row]}, " if len(known) == len(tables[key]) else ""
        values = {"bus": tables[key].index[row], **tables[key].iloc[row]}
        shown = {k: f"{v:.15g}" if isinstance(v, float) else v for k, v in values.items()}
        raise InputError(f"{place}{key} row {row + 1}: {cause.format(**shown)}")

    if not 0 < case.base_mva < np.inf:
        raise InputError(f"baseMVA is {case.base_mva:g}; it must be positive")
    if buses.empty:
        raise InputError("the bus table is empty")
    for key, columns in READ.items():
        for column, infinity in columns.items():
            values = tables[key][column].to_numpy(float)
            refuse(key, np.isnan(values), f"{column} is NaN")
            refuse(key, np.isinf(values) & (np.sign(values) != infinity), f"{column} is infinite")
    for column in branches.columns.intersection(END_SHUNTS):
        refuse("branch", np.isinf(branches[column].astype(float)), f"{column} is infinite")

    numbers = buses.index.to_numpy(float)
    whole = (np.round(numbers) == numbers) & (numbers >= 0) & (numbers < 2**53)
    refuse("bus", ~whole, "bus number {bus} is not a whole number from 0 up")
    refuse("bus", buses.index.duplicated(), "duplicate bus number {bus}")
    refuse("bus", ~buses.type.isin([1, 2, 3, 4]), "bus {bus} has type {type}, not 1, 2, 3 or 4")
    refuse("gen", ~units.bus.isin(buses.index), "unknown bus {bus}")
    for end in ("from_bus", "to_bus"):
        refuse("branch", ~branches[end].isin(buses.index), f"unknown bus {{{end}}}")

    for key in ("gen", "branch"):
        refuse(key, tables[key].index.duplicated(), "an earlier row has the same index")
    if not (np.isfinite(dc := case.dc_lines).all(axis=None) and dc.bus.isin(buses.index).all()):
        raise InputError("`dcline` names an unknown bus, or holds a NaN or an infinite value")

    live = buses.type != ISOLATED
    refuse("bus", live & (buses.vmin > buses.vmax), "bus {bus} has vmin {vmin} above vmax {vmax}")
    on = units.status > 0
    refuse("gen", on & (units.qmin > units.qmax), "qmin {qmin} is above qmax {qmax}")
    regulating = on & units.bus.isin(buses.index[buses.type.isin([2, 3])])
    refuse("gen", regulating & (units.vg <= 0), "the voltage set point {vg} is not positive")
    on = branches.status > 0
    for faulty, cause in (
        (branches.from_bus == branches.to_bus, "joins a bus to itself"),
        (branches.tap < 0, "has a negative tap ratio"),
        (branches.rate_a < 0, "has a negative rating"),
        (branches.angmin > branches.angmax, "has angmin {angmin} above angmax {angmax}"),
    ):
        refuse("branch", on & faulty, "branch {from_bus}-{to_bus} " + cause)
