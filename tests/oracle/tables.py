"""From a case's tables to a power flow problem."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from oracle.power_flow import Problem

PQ, REFERENCE, ISOLATED = 1, 3, 4
NEVER_REGULATE = ["sgen", "storage"]  # elements of a pandapower net
END_SHUNTS = ["gs_from", "bs_from", "gs_to", "bs_to"]


@dataclass(frozen=True)
class Grid:
    """Copies of the rows that are in service, in MW and MVAr.

    Attributes:
        buses: gain `fixed_load` (gross), `embedded` and `dc` (injected by DC lines), as P + jQ.
        units: the generators but for the dispatchable loads. They gain `regulates`.
        dispatchable_loads: the other generators.
    """

    base_mva: float
    buses: pd.DataFrame
    units: pd.DataFrame
    dispatchable_loads: pd.DataFrame
    branches: pd.DataFrame

    def within(self, buses):
        """What lies on these buses."""
        ends = self.branches[["from_bus", "to_bus"]]
        loads = self.dispatchable_loads
        return replace(
            self,
            buses=self.buses[self.buses.index.isin(buses)].copy(),
            units=self.units[self.units.bus.isin(buses)].copy(),
            dispatchable_loads=loads[loads.bus.isin(buses)],
            branches=self.branches[ends.isin(list(buses)).all(axis=1)],
        )

    @cached_property
    def unit_positions(self):
        """Each unit's place among the buses."""
        return self.buses.index.get_indexer(self.units.bus)

    def at_buses(self, values):
        """Values by unit, summed by bus."""
        totals = np.zeros(len(self.buses))
        np.add.at(totals, self.unit_positions, np.asarray(values))
        return totals

    @property
    def load(self):
        """Each bus's gross load, fixed and dispatchable, as P + jQ."""
        loads = self.dispatchable_loads
        load = self.buses.fixed_load.to_numpy(copy=True)
        for bus, p, q in zip(loads.bus, loads.pg, loads.qg, strict=True):
            load[self.buses.index.get_loc(bus)] -= p + 1j * q
        return load

    @property
    def gross_load(self):
        return self.load.real.sum()

    @property
    def reference_unit(self):
        """The first unit on the reference bus or, failing that, on the first PV bus with one."""
        regulating = self.units[self.units.regulates]
        candidates = self.buses[self.buses.index.isin(regulating.bus)]
        references = candidates[candidates.type == REFERENCE]
        bus = references.index[0] if len(references) else candidates.index[0]
        return regulating.index[regulating.bus == bus][0]


def read(case):
    """The part of a case that is in service."""
    buses = case.buses.copy()
    buses["embedded"] = buses.get("pd_embedded", 0.0) + 1j * buses.get("qd_embedded", 0.0)
    buses["fixed_load"] = buses.pd + 1j * buses.qd + buses.embedded
    buses["dc"] = 0j
    for end in case.dc_lines.itertuples():
        buses.loc[int(end.bus), "dc"] += end.p + 1j * end.q

    running = case.generators[case.generators.status > 0]
    optional = running.reindex(columns=["element", "fixed_q"])
    is_load = ((running.pmin < 0) & (running.pmax == 0)) | optional.element.isin(["load"])
    has_fixed_q = optional.element.isin(NEVER_REGULATE) | optional.fixed_q.isin([True])
    regulates = (running.bus.map(buses.type) != PQ) & ~has_fixed_q
    units = running.assign(regulates=regulates)[~is_load]

    branches = case.branches[case.branches.status > 0].copy()
    branches[END_SHUNTS] = branches.reindex(columns=END_SHUNTS).astype(float).fillna(0)

    grid = Grid(case.base_mva, buses, units, running[is_load], branches)
    return grid.within(buses.index[buses.type != ISOLATED])


def islands(grid):
    """The sets of buses that branches connect."""
    island_of = {bus: {bus} for bus in grid.buses.index}
    for one, other in zip(grid.branches.from_bus, grid.branches.to_bus, strict=True):
        if island_of[one] is not island_of[other]:
            joined = island_of[one] | island_of[other]
            island_of.update(dict.fromkeys(joined, joined))
    return list({min(island): island for island in island_of.values()}.values())


def admittance(grid, with_shunts):
    """The bus admittance matrix. A branch is an ideal transformer, then a pi section."""
    buses = grid.buses
    matrix = np.zeros((len(buses), len(buses)), complex)
    if with_shunts:
        matrix += np.diag(buses.gs + 1j * buses.bs) / grid.base_mva
    for branch in grid.branches.itertuples():
        f = buses.index.get_loc(branch.from_bus)
        t = buses.index.get_loc(branch.to_bus)
        series = 1 / (branch.r + 1j * branch.x)
        charging = 0.5j * branch.b if with_shunts else 0
        ratio = (branch.tap or 1) * np.exp(1j * np.radians(branch.shift))
        matrix[f, f] += (series + charging) / abs(ratio) ** 2
        matrix[f, t] -= series / np.conj(ratio)
        matrix[t, f] -= series / ratio
        matrix[t, t] += series + charging
        if with_shunts:
            matrix[f, f] += (branch.gs_from + 1j * branch.bs_from) / grid.base_mva
            matrix[t, t] += (branch.gs_to + 1j * branch.bs_to) / grid.base_mva
    return matrix


def problem_of(grid, q_limits):
    """The power flow of a connected grid at its units' `pg`."""
    buses = grid.buses
    units = grid.units
    generation = grid.at_buses(units.pg) + 1j * grid.at_buses(units.qg.mask(units.regulates, 0))
    injection = generation + (buses.embedded + buses.dc).to_numpy() - grid.load
    vg = units[units.regulates].groupby("bus").vg.first().reindex(buses.index)
    reference = buses.index.get_loc(units.bus[grid.reference_unit])
    qmin = grid.at_buses(units.qmin.where(units.regulates, 0))
    qmax = grid.at_buses(units.qmax.where(units.regulates, 0))
    limited = (vg.notna() & (buses.type != REFERENCE)).to_numpy() & q_limits
    return Problem(
        admittance=admittance(grid, with_shunts=True),
        series_admittance=admittance(grid, with_shunts=False),
        injection=injection / grid.base_mva,
        reference=reference,
        regulated=vg.notna().to_numpy(),
        vg=vg.fillna(1).to_numpy(),
        qmin=np.where(limited, qmin / grid.base_mva, -np.inf),
        qmax=np.where(limited, qmax / grid.base_mva, np.inf),
    )
