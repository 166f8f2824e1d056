"""The part of a case that is in service, as per-unit arrays and admittance matrices."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ..errors import InputError, listing
from .case import ISOLATED, PQ, REFERENCE, Case, dispatchable_loads
from .validation import validate


class Network:
    """Buses, generators and branches in service, numbered from 0 in the file's order.

    `buses`, `generators` and `branches` are the case's rows for them. `load_buses` are the buses
    without a generator; `reference`, `pv` and `pq` are the roles in a power flow.
    """

    def __init__(self, case: Case) -> None:
        self.case, self.base = case, case.base_mva
        self.warnings = list(case.warnings)
        try:
            validate(case)
            self._select(case.buses.type.to_numpy() != ISOLATED)
            self._drop_dead_islands()
        except InputError as error:
            raise InputError(f"{case.label}: {error}") from None
        buses, units = self.buses, self.generators
        self.load = (buses.pd + 1j * buses.qd).to_numpy() / self.base
        self.shunt = (buses.gs + 1j * buses.bs).to_numpy() / self.base
        self.generation = (units.pg + 1j * units.qg).to_numpy() / self.base
        self.load_buses = np.setdiff1d(np.arange(self.size), self.generator_bus)
        self._assign_roles()
        self._build_admittances()

    def _select(self, live: np.ndarray) -> None:
        units, branches = self.case.generators, self.case.branches
        self.buses = self.case.buses[live]
        self.size, numbers = len(self.buses), self.buses.index
        self.generators = units[(units.status > 0) & units.bus.isin(numbers)]
        joined = branches.from_bus.isin(numbers) & branches.to_bus.isin(numbers)
        self.branches = branches[(branches.status > 0) & joined]
        self.generator_bus = numbers.get_indexer(self.generators.bus)
        self.from_bus = numbers.get_indexer(self.branches.from_bus)
        self.to_bus = numbers.get_indexer(self.branches.to_bus)
        self.island = islands(self.size, self.from_bus, self.to_bus)

    def _drop_dead_islands(self) -> None:
        sources = self.generator_bus[~dispatchable_loads(self.generators)]
        if not sources.size:
            raise InputError("no generator is in service")
        dead = self.buses[~np.isin(self.island, self.island[sources])]
        if dead.empty:
            return
        if len(loaded := dead[(dead.pd != 0) | (dead.qd != 0)]):
            raise InputError(
                f"no generator can reach the load at bus {listing(loaded.index)}; "
                "connect it, or give the bus type 4 (isolated) to leave it out"
            )
        self.warnings.append(f"left out bus {listing(dead.index)}: no load, no path to a generator")
        self._select(self.case.buses.index.isin(self.buses.index.difference(dead.index)))

    def _assign_roles(self) -> None:
        kind, numbers = self.buses.type.to_numpy().copy(), self.buses.index
        kind[self.load_buses] = PQ
        sources = np.unique(self.generator_bus[~dispatchable_loads(self.generators)])
        for island in np.setdiff1d(self.island, self.island[kind == REFERENCE]):
            candidates = sources[self.island[sources] == island]
            chosen = candidates[np.argmax(kind[candidates])]  # the first PV bus, as in MATPOWER
            kind[chosen] = REFERENCE
            self.warnings.append(
                f"bus {numbers[chosen]} serves as reference bus: its island has no reference bus "
                "with a generator in service"
            )
        self.reference = np.flatnonzero(kind == REFERENCE)
        self.pq = np.flatnonzero(kind == PQ)
        self.pv = np.flatnonzero((kind != PQ) & (kind != REFERENCE))
        if (unregulated := np.setdiff1d(self.pq, self.load_buses)).size:
            self.warnings.append(
                f"PQ bus {listing(numbers[unregulated])} has a generator or dispatchable load: "
                "power flow fixes its Q, but the C-index counts the bus as a voltage source"
            )

    def _build_admittances(self) -> None:
        """Each branch is a pi section behind an ideal transformer `tap` at its from end:

        | I_f |   | (y + jb/2) / |tap|^2   -y / conj(tap) | | V_f |
        | I_t | = | -y / tap                y + jb/2      | | V_t |
        """
        branches = self.branches
        self.impedance = (branches.r + 1j * branches.x).to_numpy()
        self.charging = 0.5j * branches.b.to_numpy()
        ratio = branches.tap.replace(0, 1).to_numpy()
        self.tap = ratio * np.exp(1j * np.radians(branches["shift"].to_numpy()))
        y = 1 / self.impedance
        self.y_ff, self.y_ft = (y + self.charging) / ratio**2, -y / self.tap.conj()
        self.y_tf, self.y_tt = -y / self.tap, y + self.charging
        f, t, bus = self.from_bus, self.to_bus, np.arange(self.size)
        entries = np.r_[self.y_ff, self.y_ft, self.y_tf, self.y_tt, self.shunt]
        positions = np.r_[f, f, t, t, bus], np.r_[f, t, f, t, bus]
        self.Y = sp.csr_array((entries, positions), shape=(self.size, self.size))

    def admittance_without(self, k: int) -> sp.csr_array:
        """Y without branch k, on the same pattern."""
        Y, f, t = self.Y.copy(), self.from_bus[k], self.to_bus[k]
        for i, j, y in ((f, f, self.y_ff), (f, t, self.y_ft), (t, f, self.y_tf), (t, t, self.y_tt)):
            row = slice(Y.indptr[i], Y.indptr[i + 1])
            Y.data[row][Y.indices[row] == j] -= y[k]
        return Y

    def incidence(self, bus: np.ndarray) -> sp.csr_array:
        """The matrix that sums quantities located at `bus` over each bus."""
        ones, columns = np.ones(len(bus)), np.arange(len(bus))
        return sp.csr_array((ones, (bus, columns)), shape=(self.size, len(bus)))

    def at_buses(self, per_generator: np.ndarray) -> np.ndarray:
        return self.incidence(self.generator_bus) @ np.asarray(per_generator)

    def injection(self, V: np.ndarray) -> np.ndarray:
        """S = V conj(Y V)"""
        return V * np.conj(self.Y @ V)

    def flows(self, V: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The complex power into each branch at its from end and at its to end."""
        Vf, Vt = V[self.from_bus], V[self.to_bus]
        return (
            Vf * np.conj(self.y_ff * Vf + self.y_ft * Vt),
            Vt * np.conj(self.y_tf * Vf + self.y_tt * Vt),
        )

    @cached_property
    def voltage(self) -> np.ndarray:
        """The file's voltages, with the generators' set points where they regulate."""
        vm = self.buses.vm.where(self.buses.vm > 0, 1.0).to_numpy(float).copy()
        regulating = ~np.isin(self.generator_bus, self.pq) & (self.generators.vg.to_numpy() > 0)
        vm[self.generator_bus[regulating]] = self.generators.vg.to_numpy()[regulating]
        return vm * np.exp(1j * np.radians(self.buses.va.to_numpy()))

    def limits(self, quantity: str) -> tuple[np.ndarray, np.ndarray]:
        """The generators' per-unit lower and upper limits on "p" or "q"."""
        low, high = (self.generators[quantity + end].to_numpy(float) for end in ("min", "max"))
        return low / self.base, high / self.base

    @cached_property
    def rating(self) -> np.ndarray:
        """Per-unit branch ratings; infinite where the file has none."""
        return self.branches.rate_a.replace(0, np.inf).to_numpy(float) / self.base

    @cached_property
    def angle_limits(self) -> tuple[np.ndarray, np.ndarray]:
        """Limits on from-end minus to-end angle in radians; two zeros or 360 degrees mean none."""
        low, high = self.branches.angmin.to_numpy(float), self.branches.angmax.to_numpy(float)
        unset = (low == 0) & (high == 0)
        return (
            np.where(unset | (low <= -360), -np.inf, np.radians(low)),
            np.where(unset | (high >= 360), np.inf, np.radians(high)),
        )


def islands(size: int, from_bus: np.ndarray, to_bus: np.ndarray) -> np.ndarray:
    """A label for each bus, equal for buses that the branches connect."""
    graph = sp.coo_array((np.ones(len(from_bus)), (from_bus, to_bus)), shape=(size, size))
    return connected_components(graph, directed=False)[1]
