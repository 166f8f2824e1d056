"""What a case's tables must satisfy before anything is computed from them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..errors import InputError
from .tables import END_SHUNTS, ISOLATED, PQ, PV, REFERENCE

if TYPE_CHECKING:
    from .case import Case

# The columns that are read. Limits on P are checked where they are used, by `Network.limits`.
READ = {
    "bus": "type pd qd gs bs vm va vmin vmax".split(),
    "gen": "bus pg qg vg status qmin qmax".split(),
    "branch": "from_bus to_bus r x b tap shift status rate_a angmin angmax".split(),
}
# In these columns, this infinity means that there is no limit.
NO_LIMIT = {
    "vmax": np.inf,
    "qmin": -np.inf,
    "qmax": np.inf,
    "rate_a": np.inf,
    "angmin": -np.inf,
    "angmax": np.inf,
}
LARGEST_BUS_NUMBER = 2**53  # beyond it, floats cannot tell whole numbers apart


@dataclass(frozen=True)
class _Table:
    """One of a case's tables, under MATPOWER's name, with each row's line in the file if known."""

    name: str
    rows: pd.DataFrame
    lines: list[int]

    def refuse(self, faulty: ArrayLike, cause: str) -> None:
        """Raise an `InputError` for the first `faulty` row. `cause` may name its {columns}."""
        faulty = np.asarray(faulty)
        if not faulty.any():
            return
        row = int(np.argmax(faulty))
        place = f"line {self.lines[row]}, " if len(self.lines) == len(self.rows) else ""
        values = {"bus": self.rows.index[row], **self.rows.iloc[row]}
        shown = {k: f"{v:.15g}" if isinstance(v, float) else v for k, v in values.items()}
        raise InputError(f"{place}{self.name} row {row + 1}: {cause.format(**shown)}")


def validate(case: Case, lines: Mapping[str, list[int]] | None = None) -> None:
    """Raise an `InputError` at the first fault; `lines` gives each row's line in the file."""
    if not 0 < case.base_mva < np.inf:
        raise InputError(f"baseMVA is {case.base_mva:g}; it must be positive")
    if case.buses.empty:
        raise InputError("the bus table is empty")
    lines = lines or {}
    buses = _Table("bus", case.buses, lines.get("bus", []))
    units = _Table("gen", case.generators, lines.get("gen", []))
    branches = _Table("branch", case.branches, lines.get("branch", []))
    for table in (buses, units, branches):
        _check_numbers(table)
    _check_references(buses, units, branches)
    _check_dc_lines(case)
    _check_limits(buses, units)
    _check_branches(branches)


def _check_numbers(table: _Table) -> None:
    for column in READ[table.name]:
        values = table.rows[column].to_numpy(float)
        table.refuse(np.isnan(values), f"{column} is NaN")
        table.refuse(
            np.isinf(values) & (values != NO_LIMIT.get(column, 0)), f"{column} is infinite"
        )
    for column in END_SHUNTS:
        if column in table.rows:
            table.refuse(np.isinf(table.rows[column].astype(float)), f"{column} is infinite")


def _check_references(buses: _Table, units: _Table, branches: _Table) -> None:
    """Each row has a label of its own, and names buses that exist."""
    known = buses.rows.index
    numbers = known.to_numpy(float)
    is_whole = (np.round(numbers) == numbers) & (numbers >= 0) & (numbers < LARGEST_BUS_NUMBER)
    buses.refuse(~is_whole, "bus number {bus} is not a whole number from 0 up")
    buses.refuse(known.duplicated(), "duplicate bus number {bus}")
    has_type = buses.rows.type.isin([PQ, PV, REFERENCE, ISOLATED])
    buses.refuse(~has_type, "bus {bus} has type {type}, not 1, 2, 3 or 4")
    units.refuse(~units.rows.bus.isin(known), "unknown bus {bus}")
    branches.refuse(~branches.rows.from_bus.isin(known), "unknown bus {from_bus}")
    branches.refuse(~branches.rows.to_bus.isin(known), "unknown bus {to_bus}")
    for table in (units, branches):
        table.refuse(table.rows.index.duplicated(), "an earlier row has the same index")


def _check_dc_lines(case: Case) -> None:
    if case.extras.get("dcline") is None:
        return
    ends = case.dc_lines
    if not (np.isfinite(ends).all(axis=None) and ends.bus.isin(case.buses.index).all()):
        raise InputError("`dcline` names an unknown bus, or holds a NaN or an infinite value")


def _check_limits(buses: _Table, units: _Table) -> None:
    bus, unit = buses.rows, units.rows
    live = bus.type != ISOLATED
    buses.refuse(live & (bus.vmin > bus.vmax), "bus {bus} has vmin {vmin} above vmax {vmax}")
    running = unit.status > 0
    units.refuse(running & (unit.qmin > unit.qmax), "qmin {qmin} is above qmax {qmax}")
    regulating = running & unit.bus.isin(bus.index[bus.type.isin([PV, REFERENCE])])
    units.refuse(regulating & (unit.vg <= 0), "the voltage set point {vg} is not positive")


def _check_branches(branches: _Table) -> None:
    branch = branches.rows
    faults = {
        "joins a bus to itself": branch.from_bus == branch.to_bus,
        "has a negative tap ratio": branch.tap < 0,
        "has a negative rating": branch.rate_a < 0,
        "has angmin {angmin} above angmax {angmax}": branch.angmin > branch.angmax,
    }
    is_closed = branch.status.to_numpy() > 0
    for cause, faulty in faults.items():
        branches.refuse(is_closed & faulty.to_numpy(), "branch {from_bus}-{to_bus} " + cause)
