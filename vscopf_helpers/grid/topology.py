"""Which parts of a case are in service, and how they are connected."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components

from ..errors import InputError, listing
from .tables import ISOLATED, PQ, dispatchable_loads, has_fixed_q, of_kind

if TYPE_CHECKING:
    from .case import Case

# An impedance is negligible if the largest power at any bus drops less voltage than this over it.
NEGLIGIBLE_DROP = 1e-6
JOINED_COLUMNS = {"pd": "sum", "qd": "sum", "gs": "sum", "bs": "sum", "vmin": "max", "vmax": "min"}
HOLDS_A_VOLTAGE = "holds a voltage (on a bus of type 2 or 3)"


class Topology:
    """The buses, generators and branches in service, numbered from 0 in the file's order.

    Attributes:
        members, generators, branches: the case's rows for them.
        jumpers: which branches have a negligible impedance.
        buses: the members, with those that jumpers join merged into one. There are `size`.
        generator_bus, from_bus, to_bus: positions in `buses`.
        generator_member: the position in `members` of each generator's bus.
        member_ends: each branch's two ends as positions in `members`.
        island: for each bus, the number of its connected part.
        is_load: which generators are dispatchable loads.
        regulating: which generators hold their bus's voltage.
        supplying: which of those can also take an island's imbalance, and so supply it.
    """

    def __init__(self, case: Case) -> None:
        self.case = case
        self.base = case.base_mva
        self.warnings = list(case.warnings)
        self._select(case.buses.type.to_numpy() != ISOLATED)
        self._drop_dead_islands()

    def position(self, numbers: ArrayLike) -> np.ndarray:
        """Where these buses of the case are in `buses`; -1 for those not in service."""
        member = self.members.index.get_indexer(numbers)
        return np.where(member >= 0, self._bus_of_member[member], -1)

    @property
    def generator_island(self) -> np.ndarray:
        """The island of each generator."""
        return self.island[self.generator_bus]

    @property
    def generator_bus_type(self) -> np.ndarray:
        """The type that the file gives each generator's own bus, even if a jumper has merged it."""
        return self.members.type.to_numpy()[self.generator_member]

    @cached_property
    def bridges(self) -> set[int]:
        """The rows of the branches whose outage alone splits the grid."""
        import networkx as nx  # slow to import, and only outages need it

        ends = list(zip(*(end.tolist() for end in self.member_ends), strict=True))
        pairs = {frozenset(pair) for pair in nx.bridges(nx.MultiGraph(ends))}
        rows = zip(self.branches.index, ends, strict=True)
        return {row for row, pair in rows if frozenset(pair) in pairs}

    def incidence(self, bus: np.ndarray) -> sp.csr_array:
        """The matrix that sums quantities located at `bus` over each bus."""
        count = len(bus)
        return sp.csr_array((np.ones(count), (bus, np.arange(count))), shape=(self.size, count))

    def at_buses(self, per_generator: ArrayLike) -> np.ndarray:
        """Quantities of the generators, summed over each bus."""
        return self._summed(per_generator, self.generator_bus)

    def lumped(self, per_member: ArrayLike) -> np.ndarray:
        """Quantities of the members, summed over each bus."""
        return self._summed(per_member, self._bus_of_member)

    def _summed(self, values: ArrayLike, bus: np.ndarray) -> np.ndarray:
        values = np.asarray(values)
        sums = np.zeros((self.size, *values.shape[1:]), np.result_type(values, float))
        np.add.at(sums, bus, values)
        return sums

    def spread(self, by_bus: pd.DataFrame) -> pd.DataFrame:
        """A table over `buses`, repeated for each of their members."""
        return by_bus.iloc[self._bus_of_member].set_axis(self.members.index)

    def _select(self, live: np.ndarray) -> None:
        """Take these buses of the case, with the generators and branches that run among them."""
        self.members = self.case.buses[live]
        numbers = self.members.index
        units = self.case.generators
        at = numbers.get_indexer(units.bus)  # -1 if not in service
        is_running = (units.status.to_numpy() > 0) & (at >= 0)
        self.generators = units[is_running]
        self.generator_member = at[is_running]
        self.is_load = dispatchable_loads(self.generators)
        self.regulating = self._holds_voltage()
        self.supplying = self.regulating & ~of_kind(self.generators, "xward", "dcline")

        branches = self.case.branches
        from_member = numbers.get_indexer(branches.from_bus)
        to_member = numbers.get_indexer(branches.to_bus)
        is_closed = (branches.status.to_numpy() > 0) & (from_member >= 0) & (to_member >= 0)
        self.branches = branches[is_closed]
        self.member_ends = from_member[is_closed], to_member[is_closed]

        self._find_jumpers()
        self._join_buses()
        self.size = len(self.buses)
        self.generator_bus = self._bus_of_member[self.generator_member]
        self.from_bus, self.to_bus = (self._bus_of_member[end] for end in self.member_ends)
        self.island = islands(self.size, self.from_bus, self.to_bus)

    def _holds_voltage(self) -> np.ndarray:
        """Which units the power flow lets regulate. Their reactive limits do not matter."""
        units = self.generators
        has_own_q = self.is_load | of_kind(units, "sgen", "storage") | has_fixed_q(units)
        return ~has_own_q & (self.generator_bus_type != PQ)

    def _find_jumpers(self) -> None:
        """A branch with a tap or a phase shift is none, however small its impedance."""
        branches = self.branches
        powers = np.r_[self.members.pd, self.members.qd, self.generators.pg] / self.base
        self._least_impedance = NEGLIGIBLE_DROP / abs(powers).max(initial=1)
        tap = branches.tap.to_numpy()
        is_line = ((tap == 0) | (tap == 1)) & (branches["shift"].to_numpy() == 0)
        is_tiny = abs(as_complex(branches.r, branches.x)) < self._least_impedance
        self.jumpers = is_line & is_tiny

    def _join_buses(self) -> None:
        """Merge each group that jumpers join.

        It keeps the number and the type of its leader: the first member that is a reference bus
        with a regulating unit, or else a PV bus with one.
        """
        members = self.members
        self.buses = members
        self._bus_of_member = np.arange(len(members))
        if not self.jumpers.any():
            return
        from_member, to_member = self.member_ends
        group = islands(len(members), from_member[self.jumpers], to_member[self.jumpers])
        is_regulated = members.index.isin(self.generators.bus[self.regulating])
        rank = np.where(is_regulated, members.type, 0)
        leaders = np.sort(pd.Series(rank).groupby(group).idxmax())
        bus_of_group = np.argsort(group[leaders])
        self._bus_of_member = bus_of_group[group]
        self.buses = members.iloc[leaders].copy()
        joined = members.groupby(self._bus_of_member).agg(JOINED_COLUMNS)
        self.buses[list(JOINED_COLUMNS)] = joined.to_numpy()

    def _drop_dead_islands(self) -> None:
        """Leave out the islands in which no unit holds a voltage, and refuse one that has load."""
        if not self.supplying.any():
            raise InputError(f"no generator is in service that {HOLDS_A_VOLTAGE}")
        supplied_islands = self.generator_island[self.supplying]
        is_supplied = np.isin(self.island[self._bus_of_member], supplied_islands)
        if is_supplied.all():
            return
        dead = self.members[~is_supplied]
        has_consuming_unit = dead.index.isin(self.generators.bus[self.generators.pg < 0])
        loaded = dead[(dead.pd != 0) | (dead.qd != 0) | has_consuming_unit]
        if len(loaded):
            raise InputError(
                f"no generator that {HOLDS_A_VOLTAGE} can reach the load at bus "
                f"{listing(loaded.index)}; connect it, or give the bus type 4 (isolated) to leave "
                "it out"
            )
        self.warnings.append(
            f"left out bus {listing(dead.index)}: no load, and no path to a generator that holds "
            "a voltage"
        )
        self._select(self.case.buses.index.isin(self.members.index.difference(dead.index)))


def as_complex(real: pd.Series, imaginary: pd.Series) -> np.ndarray:
    """Two columns as one array. Arithmetic on the columns themselves takes ten times as long."""
    return real.to_numpy(float) + 1j * imaginary.to_numpy(float)


def islands(size: int, from_bus: np.ndarray, to_bus: np.ndarray) -> np.ndarray:
    """A label for each bus, equal for buses that the branches connect."""
    graph = sp.coo_array((np.ones(len(from_bus)), (from_bus, to_bus)), shape=(size, size))
    return connected_components(graph, directed=False)[1]
