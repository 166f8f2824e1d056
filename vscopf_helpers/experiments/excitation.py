"""Remark 2: a generator at its reactive limit as an emf behind its synchronous reactance."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
import pandas as pd

from ..dispatch.result import Result
from ..dispatch.solve import solve
from ..errors import InputError
from ..grid.case import Case, CaseSource
from ..grid.tables import PQ
from .gains import required

SATURATED_MVAR = 1e-3  # a solver leaves less room than this at a limit that binds


def saturated_buses(result: Result) -> list[int]:
    """The buses whose generators together are at their upper reactive limit."""
    units = result.case.generators.loc[result.generators.index]
    room = (units.qmax - units.qg).groupby(units.bus).sum()
    return room.index[room < SATURATED_MVAR].tolist()


def behind_reactance(solved: Case, buses: list[int], reactance: float) -> Case:
    """Move the generators of `buses` to new internal buses, at the same operating point.

    The internal voltage is held at E = V + j x I, and the old terminal becomes a load bus.
    `reactance` is per unit on the machines' rating, taken as |pmax + j qmax|.
    """
    if not 0 < reactance < np.inf:
        raise InputError(f"the reactance must be a positive number, not {reactance}")
    case = solved.copy()
    for terminal in buses:
        _add_internal_bus(case, terminal, reactance)
    return case


def absorb_limits(
    case: CaseSource, reactance: float, threshold: float | Literal["auto"] | None = None
) -> Iterator[Result]:
    """Solve, absorb the saturated generators, and repeat until no more saturate."""
    while True:
        result = required(solve(case, threshold))
        yield result
        saturated = saturated_buses(result)
        if not saturated:
            return
        case = behind_reactance(result.case, saturated, reactance)


def _add_internal_bus(case: Case, terminal: int, reactance: float) -> None:
    """Edit `case`, so that the running units of `terminal` stand behind their reactance."""
    at_terminal = (case.generators.bus == terminal) & (case.generators.status > 0)
    units = case.generators[at_terminal]
    rating_mva = np.hypot(units.pmax.sum(), units.qmax.sum())
    if not 0 < rating_mva < np.inf:
        raise InputError(f"bus {terminal} has no running generator with a finite rating")

    # E = V + j x I,  per unit on the case's base.
    bus = case.buses.loc[[terminal]]
    x = reactance * case.base_mva / rating_mva
    V = (bus.vm * np.exp(1j * np.radians(bus.va))).item()
    S = complex(units.pg.sum(), units.qg.sum()) / case.base_mva
    E = V + 1j * x * np.conj(S / V)

    # The internal bus takes over the terminal's type, but not its load or shunt.
    internal = case.buses.index.max() + 1
    bus = bus.rename(index={terminal: internal})
    bus = bus.assign(pd=0.0, qd=0.0, gs=0.0, bs=0.0)
    bus = bus.assign(vm=abs(E), vmin=abs(E), vmax=abs(E), va=np.angle(E, deg=True))
    case.buses = pd.concat([case.buses, bus])
    case.buses.loc[terminal, "type"] = PQ

    # The constant emf replaces the reactive limits.
    moved = {"bus": internal, "vg": abs(E), "qmin": -np.inf, "qmax": np.inf}
    case.generators.loc[at_terminal, list(moved)] = list(moved.values())

    blank = dict.fromkeys(case.branches.columns, 0)
    link = blank | {"from_bus": internal, "to_bus": terminal, "x": x, "status": 1}
    case.branches.loc[case.branches.index.max() + 1] = link
