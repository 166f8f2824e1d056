"""The part of a case that is in service, as per-unit arrays and admittance matrices."""

from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ..errors import InputError, listing
from .case import (
    EMBEDDED,
    ISOLATED,
    PQ,
    REFERENCE,
    Case,
    dispatchable_loads,
    end_shunts,
    has_fixed_q,
    of_kind,
)
from .validation import validate

# An impedance is negligible if the largest power at any bus drops less voltage than this over it.
NEGLIGIBLE_DROP = 1e-6


class Network:
    """Buses, generators and branches in service, numbered from 0 in the file's order.

    `members`, `generators` and `branches` are the case's rows for them. In `buses`, members that
    `jumpers` of negligible impedance join are one. `load_buses` are the buses with only load;
    `reference`, `pv` and `pq` are the roles in a power flow. `held` is what DC lines inject.
    `shunt` is all that a bus has to ground: its own, and the branches' `shunt_from` and `shunt_to`.
    """

    def __init__(self, case: Case, valid: bool = False) -> None:
        """`valid` skips the checks, for a case that was made from one that passed them."""
        self.case, self.base = case, case.base_mva
        self.warnings = list(case.warnings)
        try:
            if not valid:
                validate(case)
            self._select(case.buses.type.to_numpy() != ISOLATED)
            self._drop_dead_islands()
        except InputError as error:
            raise InputError(f"{case.label}: {error}") from None
        buses, units = self.buses, self.generators
        self.load = (buses.pd + 1j * buses.qd).to_numpy() / self.base
        self.generation = (units.pg + 1j * units.qg).to_numpy() / self.base
        self._hold_dc_lines()
        self._assign_roles()
        self._collect_shunts()
        self._build_admittances()

    def _select(self, live: np.ndarray) -> None:
        units, branches = self.case.generators, self.case.branches
        self.members = self.case.buses[live]
        numbers = self.members.index
        self.generators = units[(units.status > 0) & units.bus.isin(numbers)]
        joined = branches.from_bus.isin(numbers) & branches.to_bus.isin(numbers)
        self.branches = branches[(branches.status > 0) & joined]
        self.member_ends = [
            numbers.get_indexer(self.branches[end]) for end in ("from_bus", "to_bus")
        ]
        self.is_load = dispatchable_loads(self.generators)
        self._join_buses()
        self.size, self.generator_bus = len(self.buses), self.position(self.generators.bus)
        self.from_bus, self.to_bus = (self._group[end] for end in self.member_ends)
        self.island = islands(self.size, self.from_bus, self.to_bus)

    def _join_buses(self) -> None:
        """Each group goes by the number of its first member with the strongest role."""
        members, branches = self.members, self.branches
        largest = abs(np.r_[members.pd, members.qd, self.generators.pg]).max(initial=0) / self.base
        self._least_impedance = NEGLIGIBLE_DROP / max(largest, 1)
        plain = (branches.tap.isin([0, 1]) & (branches["shift"] == 0)).to_numpy()
        self.jumpers = plain & (np.hypot(branches.r, branches.x).to_numpy() < self._least_impedance)
        self.buses, self._group = members, np.arange(len(members))
        if not self.jumpers.any():
            return
        group = islands(len(members), *(end[self.jumpers] for end in self.member_ends))
        role = (members.type * members.index.isin(self.generators.bus)).to_numpy()
        leaders = np.sort(pd.Series(role).groupby(group).idxmax())
        self._group = np.argsort(group[leaders])[group]
        rules = dict.fromkeys(["pd", "qd", "gs", "bs"], "sum") | {"vmin": "max", "vmax": "min"}
        self.buses = members.iloc[leaders].copy()
        self.buses[list(rules)] = members.groupby(self._group).agg(rules).to_numpy()

    def position(self, numbers: Any) -> np.ndarray:
        """Where these buses of the case are in `buses`; -1 for those not in service."""
        return np.append(self._group, -1)[self.members.index.get_indexer(numbers)]

    def lumped(self, per_member: Any) -> np.ndarray:
        """Quantities of the members, summed over each bus."""
        return self.incidence(self._group) @ np.asarray(per_member)

    def spread(self, by_bus: pd.DataFrame) -> pd.DataFrame:
        """A table over `buses`, repeated for each of their members."""
        return by_bus.iloc[self._group].set_axis(self.members.index)

    def _drop_dead_islands(self) -> None:
        sources = self.generator_bus[~self.is_load]
        if not sources.size:
            raise InputError("no generator is in service")
        dead = self.members[~np.isin(self.island, self.island[sources])[self._group]]
        if dead.empty:
            return
        consuming = dead.index.isin(self.generators.bus[self.generators.pg != 0])
        if len(loaded := dead[(dead.pd != 0) | (dead.qd != 0) | consuming]):
            raise InputError(
                f"no generator can reach the load at bus {listing(loaded.index)}; "
                "connect it, or give the bus type 4 (isolated) to leave it out"
            )
        self.warnings.append(f"left out bus {listing(dead.index)}: no load, no path to a generator")
        self._select(self.case.buses.index.isin(self.members.index.difference(dead.index)))

    def _hold_dc_lines(self) -> None:
        self.held = np.zeros(self.size, complex)
        if self.case.extras.get("dcline") is None or (ends := self.case.dc_lines).empty:
            return
        at = self.position(ends.bus).reshape(2, -1)
        live = np.tile((at >= 0).all(axis=0), 2)
        self.held = self.incidence(at.ravel()[live]) @ (ends.p + 1j * ends.q)[live].to_numpy()
        self.held /= self.base
        off = "" if live.all() else "; those with an end out of service are left out"
        self.warnings.append(f"DC lines are held at their scheduled P and Q, at any loading{off}")

    def _assign_roles(self) -> None:
        kind, numbers = self.buses.type.to_numpy().copy(), self.buses.index
        at, units = self.generator_bus, self.generators
        static = of_kind(units, "sgen", "load", "storage") | has_fixed_q(units)
        kind[np.setdiff1d(np.arange(self.size), at[~static])] = PQ
        sources = np.unique(at[~self.is_load])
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
        self.load_buses = np.setdiff1d(self.pq, sources)
        # A unit on a PQ bus keeps its Q, even if a jumper ties it to a bus that others regulate.
        self.regulating = ~static & (self.members.type[units.bus].to_numpy() != PQ)
        self.regulating |= ~np.isin(at, np.r_[self.pq, at[self.regulating]]) & ~self.is_load
        if (unregulated := np.intersect1d(self.pq, sources)).size:
            self.warnings.append(
                f"PQ bus {listing(numbers[unregulated])} has a generator: "
                "power flow fixes its Q, but the C-index counts the bus as a voltage source"
            )

    def _collect_shunts(self) -> None:
        self.shunt_from, self.shunt_to = (y / self.base for y in end_shunts(self.branches))
        self.shunt = (self.buses.gs + 1j * self.buses.bs).to_numpy() / self.base
        np.add.at(self.shunt, self.from_bus, self.shunt_from)
        np.add.at(self.shunt, self.to_bus, self.shunt_to)

    def _build_admittances(self) -> None:
        """Each branch is a pi section behind an ideal transformer `tap` at its from end:

        | I_f |   | (y + jb/2) / |tap|^2   -y / conj(tap) | | V_f |
        | I_t | = | -y / tap                y + jb/2      | | V_t |
        """
        branches = self.branches
        z = (branches.r + 1j * branches.x).to_numpy()
        tiny = abs(z) < self._least_impedance
        # A jumper's two ends are one bus, so any impedance leaves it without current.
        self.impedance = np.select([self.jumpers, tiny], [1j, 1j * self._least_impedance], z)
        for chosen, what in (
            (self.jumpers, "its buses are joined, and its flow is neither reported nor limited"),
            (tiny & ~self.jumpers, f"as it has a tap, it gets {self._least_impedance:.1g} p.u."),
        ):
            if chosen.any():
                ends = branches[chosen].itertuples()
                names = listing(f"{branch.from_bus}-{branch.to_bus}" for branch in ends)
                self.warnings.append(f"branch {names} has next to no impedance: {what}")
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

    def admittance_without(self, branches: np.ndarray) -> sp.csr_array:
        """Y without the branches at these positions and their end shunts, on the same pattern."""
        Y = self.Y.copy()
        for k, f, t in zip(branches, self.from_bus[branches], self.to_bus[branches], strict=True):
            for i, j, y in (
                (f, f, self.y_ff[k] + self.shunt_from[k]),
                (f, t, self.y_ft[k]),
                (t, f, self.y_tf[k]),
                (t, t, self.y_tt[k] + self.shunt_to[k]),
            ):
                row = slice(Y.indptr[i], Y.indptr[i + 1])
                Y.data[row][Y.indices[row] == j] -= y
        return Y

    def with_output(self, P: np.ndarray) -> "Network":
        """The same grid, with this per-unit P as the real part of `generation`."""
        other = copy(self)
        other.generation = P + 1j * self.generation.imag
        return other

    @property
    def generator_island(self) -> np.ndarray:
        """The island of each generator."""
        return self.island[self.generator_bus]

    def incidence(self, bus: np.ndarray) -> sp.csr_array:
        """The matrix that sums quantities located at `bus` over each bus."""
        ones, columns = np.ones(len(bus)), np.arange(len(bus))
        return sp.csr_array((ones, (bus, columns)), shape=(self.size, len(bus)))

    def at_buses(self, per_generator: np.ndarray) -> np.ndarray:
        return self.incidence(self.generator_bus) @ np.asarray(per_generator)

    def scheduled(self, generation: np.ndarray) -> np.ndarray:
        """The power injected at each bus under this dispatch."""
        return self.at_buses(generation) + self.held - self.load

    def consumption(self, generation: np.ndarray) -> pd.Series:
        """Each member's load in MVA: with dispatchable loads, and not net of fixed generation."""
        members, taken = self.members, np.zeros(len(self.members), complex)
        np.add.at(taken, members.index.get_indexer(self.generators.bus), -generation * self.is_load)
        return members.pd + 1j * members.qd + self.base * (taken + self.embedded)

    @cached_property
    def embedded(self) -> np.ndarray:
        """The fixed generation that each member's load is net of."""
        return (
            self.members.reindex(columns=EMBEDDED).fillna(0).to_numpy(float) @ [1, 1j] / self.base
        )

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
        regulating = self.regulating & (self.generators.vg.to_numpy() > 0)
        vm[self.generator_bus[regulating]] = self.generators.vg.to_numpy()[regulating]
        return vm * np.exp(1j * np.radians(self.buses.va.to_numpy()))

    @property
    def stored_voltage(self) -> np.ndarray:
        """The file's voltages, whatever the set points; a guess where it has none."""
        vm = self.buses.vm.to_numpy(float)
        return self.voltage * np.where(vm > 0, vm / abs(self.voltage), 1)

    @property
    def has_stored_angles(self) -> bool:
        """Whether the file's state can be a solution, rather than a flat start."""
        return self.buses.va[self.buses.vm > 0].nunique() > 1

    def limits(self, quantity: str) -> tuple[np.ndarray, np.ndarray]:
        """The generators' per-unit lower and upper limits on "p" or "q".

        Raises `InputError` if a unit's limits on P allow no value. A power flow does not need them.
        """
        low, high = (self.generators[quantity + end].to_numpy(float) for end in ("min", "max"))
        usable = (low <= high) & (low < np.inf) & (high > -np.inf)
        if quantity == "p" and not usable.all():
            k = np.argmin(usable)
            raise InputError(
                f"{self.case.label}: generator {self.generators.index[k]} at bus "
                f"{self.generators.bus.iloc[k]} has pmin {low[k]:g} and pmax {high[k]:g}, which "
                "allow no output; an OPF and `p_limits` need these limits"
            )
        return low / self.base, high / self.base

    @cached_property
    def rating(self) -> np.ndarray:
        """Per-unit branch ratings; infinite where the file has none."""
        rate = self.branches.rate_a.to_numpy(float)
        return np.where(self.jumpers | (rate == 0), np.inf, rate / self.base)

    @cached_property
    def angle_limits(self) -> tuple[np.ndarray, np.ndarray]:
        """Limits on from-end minus to-end angle in radians; two zeros or 360 degrees mean none."""
        low, high = self.branches.angmin.to_numpy(float), self.branches.angmax.to_numpy(float)
        unset = (low == 0) & (high == 0) | self.jumpers
        return (
            np.where(unset | (low <= -360), -np.inf, np.radians(low)),
            np.where(unset | (high >= 360), np.inf, np.radians(high)),
        )


def islands(size: int, from_bus: np.ndarray, to_bus: np.ndarray) -> np.ndarray:
    """A label for each bus, equal for buses that the branches connect."""
    graph = sp.coo_array((np.ones(len(from_bus)), (from_bus, to_bus)), shape=(size, size))
    return connected_components(graph, directed=False)[1]
