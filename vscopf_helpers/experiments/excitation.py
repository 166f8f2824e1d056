"""Remark 2: a generator at its reactive limit as an emf behind its synchronous reactance."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..dispatch.result import Result
from ..dispatch.solve import solve
from ..grid.case import PQ, Case
from .gains import required


def saturated_buses(result: Result) -> list[int]:
    """The buses whose generators together are at their upper reactive limit."""
    units = result.case.generators.loc[result.generators.index]
    room = (units.qmax - units.qg).groupby(units.bus).sum()
    return room.index[room < 1e-3].tolist()


def behind_reactance(solved: Case, buses: list[int], reactance: float) -> Case:
    """Move the generators of `buses` to new internal buses, at the same operating point.

    The internal voltage is held at E = V + j x I, and the old terminal becomes a load bus.
    `reactance` is per unit on the machines' rating, taken as |pmax + j qmax|.
    """
    case = solved.copy()
    for terminal in buses:
        here = (case.generators.bus == terminal) & (case.generators.status > 0)
        units, bus = case.generators[here], case.buses.loc[[terminal]]
        x = reactance * case.base_mva / np.hypot(units.pmax.sum(), units.qmax.sum())
        V = (bus.vm * np.exp(1j * np.radians(bus.va))).item()
        current = np.conj(complex(units.pg.sum(), units.qg.sum()) / case.base_mva / V)
        E, internal = V + 1j * x * current, case.buses.index.max() + 1

        emf = {"vm": abs(E), "vmin": abs(E), "vmax": abs(E), "va": np.angle(E, deg=True)}
        bus = bus.assign(pd=0.0, qd=0.0, gs=0.0, bs=0.0, **emf).rename(index={terminal: internal})
        case.buses = pd.concat([case.buses, bus])
        case.buses.loc[terminal, "type"] = PQ
        moved = {"bus": internal, "vg": abs(E), "qmin": -np.inf, "qmax": np.inf}
        case.generators.loc[here, list(moved)] = list(moved.values())
        link = dict.fromkeys(case.branches, 0) | {"from_bus": internal, "to_bus": terminal}
        case.branches.loc[case.branches.index.max() + 1] = link | {"x": x, "status": 1}
    return case


def absorb_limits(case: Any, reactance: float, threshold: Any = None) -> Iterator[Result]:
    """Solve, absorb the saturated generators, and repeat until no more saturate."""
    while True:
        yield (result := required(solve(case, threshold)))
        if not (buses := saturated_buses(result)):
            return
        case = behind_reactance(result.case, buses, reactance)
