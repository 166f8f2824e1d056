"""The part of a case that is in service, as per-unit arrays and the admittance matrix."""

from __future__ import annotations

from copy import copy
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
import scipy.sparse as sp

from ..errors import InputError, listing
from .tables import EMBEDDED, PQ, PV, REFERENCE, end_shunts, of_kind
from .topology import Topology, as_complex
from .validation import validate

if TYPE_CHECKING:
    from .case import Case

Quantity = Literal["p", "q"]  # real or reactive power
FULL_TURN = 360  # degrees; as a limit on an angle difference, it means none
# In p.u., at a stand-in reference. If that is at a reactive limit and no branch carries power,
# nothing else would tie the voltage to any equation.
STRAY_SHUNT = 1e-10j
SAME_SET_POINT = 2e-5  # p.u.; files round the set points of units that share a bus


class Network(Topology):
    """A grid in per unit and radians. `Topology` says how its buses and elements are numbered.

    What counts as a source is decided once, in masks that every routine reads:

    1. A unit holds a voltage if the power flow lets it regulate: `regulating`.
    2. The `load_buses` are the PQ buses. Any unit there is a part of its bus's S_j.
    3. An island is supplied only if one of its units holds a voltage: see `supplying`.
    4. A bus that stands in for a lost reference keeps its reactive limits: `q_limited`.
    5. In an OPF, an island of a pandapower net has one fixed angle: `fixed_angles`.

    Attributes:
        load, generation: complex powers, by bus and by generator.
        held: what DC lines inject at each bus.
        reference, pv, pq: the buses with each role in a power flow.
        load_buses: the paper's N_L.
        q_limited: the buses that hold their voltage only within their units' reactive limits.
        shunt: each bus's admittance to ground, with the branches' `shunt_from` and `shunt_to`.
        Y: the admittance matrix, I = Y V. It stores its whole diagonal.
    """

    def __init__(self, case: Case, valid: bool = False) -> None:
        """`valid` skips the checks, for a case that was made from one that passed them."""
        try:
            if not valid:
                validate(case)
            super().__init__(case)
        except InputError as error:
            raise InputError(f"{case.label}: {error}") from None
        self.load = as_complex(self.buses.pd, self.buses.qd) / self.base
        self.generation = as_complex(self.generators.pg, self.generators.qg) / self.base
        self.held = self._dc_injections()
        self._assign_roles()
        self._warn_of_set_points()
        self.impedance = self._series_impedances()
        self._build_admittances()
        self._sum_admittances()

    def injection(self, V: np.ndarray) -> np.ndarray:
        """The power flow equations (4):  S = V conj(Y V)"""
        return V * np.conj(self.Y @ V)

    def flows(self, V: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The complex power into each branch at its from end and at its to end."""
        V_f = V[self.from_bus]
        V_t = V[self.to_bus]
        I_f = self.y_ff * V_f + self.y_ft * V_t
        I_t = self.y_tf * V_f + self.y_tt * V_t
        return V_f * I_f.conj(), V_t * I_t.conj()

    def scheduled(self, generation: np.ndarray) -> np.ndarray:
        """The power injected at each bus under this dispatch."""
        return self.at_buses(generation) + self.held - self.load

    def consumption(self, generation: np.ndarray) -> pd.Series:
        """Each member's load in MVA: with dispatchable loads, and not net of fixed generation."""
        members = self.members
        dispatchable = np.zeros(len(members), complex)
        np.subtract.at(dispatchable, self.generator_member[self.is_load], generation[self.is_load])
        stated = as_complex(members.pd, members.qd)
        return pd.Series(stated + self.base * (dispatchable + self.embedded), members.index)

    @cached_property
    def embedded(self) -> np.ndarray:
        """The fixed generation that each member's load is net of."""
        if not any(column in self.members for column in EMBEDDED):
            return np.zeros(len(self.members), complex)
        P, Q = self.members.reindex(columns=EMBEDDED).fillna(0).to_numpy(float).T
        return (P + 1j * Q) / self.base

    @cached_property
    def set_points(self) -> np.ndarray:
        """Each unit's `vg`; but, as in MATPOWER, all that regulate a bus hold that of the last."""
        vg = self.generators.vg.to_numpy(float)
        of_bus = np.zeros(self.size)
        of_bus[self.generator_bus[self.regulating]] = vg[self.regulating]
        return np.where(self.regulating, of_bus[self.generator_bus], vg)

    @property
    def overruled(self) -> np.ndarray:
        """Which units hold another voltage than their own `vg`."""
        return abs(self.set_points - self.generators.vg.to_numpy(float)) > SAME_SET_POINT

    @property
    def stand_ins(self) -> np.ndarray:
        """The buses that serve as reference in an island that has none of its own."""
        return np.intersect1d(self.reference, self.q_limited)

    @cached_property
    def voltage(self) -> np.ndarray:
        """The file's voltages, with the generators' set points where they regulate."""
        vm = np.where(self.buses.vm > 0, self.buses.vm, 1.0)
        sets_voltage = self.regulating & (self.set_points > 0)
        vm[self.generator_bus[sets_voltage]] = self.set_points[sets_voltage]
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

    def limits(self, quantity: Quantity) -> tuple[np.ndarray, np.ndarray]:
        """The generators' per-unit lower and upper limits on P or on Q.

        Raises `InputError` if a unit's limits on P allow no value. A power flow does not need them.
        """
        low = self.generators[f"{quantity}min"].to_numpy(float)
        high = self.generators[f"{quantity}max"].to_numpy(float)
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
        """Limits on from-end minus to-end angle, in radians.

        They are infinite for a jumper, and where the file has two zeros or a full turn.
        """
        low = self.branches.angmin.to_numpy(float)
        high = self.branches.angmax.to_numpy(float)
        unset = ((low == 0) & (high == 0)) | self.jumpers
        return (
            np.where(unset | (low <= -FULL_TURN), -np.inf, np.radians(low)),
            np.where(unset | (high >= FULL_TURN), np.inf, np.radians(high)),
        )

    @cached_property
    def fixed_angles(self) -> np.ndarray:
        """The reference buses whose angle an OPF holds: as in MATPOWER all, or as in `runopp` one.

        An external grid's angle is a set point, so another kind of slack is preferred as that one.
        """
        if self.case.source_net is None:
            return self.reference
        has_ext_grid = np.isin(
            self.reference, self.generator_bus[of_kind(self.generators, "ext_grid")]
        )
        candidates = self.reference[np.argsort(has_ext_grid, kind="stable")]
        _, first_in_island = np.unique(self.island[candidates], return_index=True)
        return candidates[first_in_island]

    def with_output(self, P: np.ndarray) -> Network:
        """The same grid, with this per-unit P as the real part of `generation`."""
        other = copy(self)
        other.generation = P + 1j * self.generation.imag
        return other

    def opened(self, branches: list[int]) -> Network:
        """The same grid, in which the branches at these positions carry nothing.

        They keep their rows, and Y its pattern, which is far quicker than a new `Network`. So they
        must not be jumpers, nor split the grid.
        """
        other = copy(self)
        closed = np.ones(len(self.from_bus))
        closed[branches] = 0
        for name in ("y_ff", "y_ft", "y_tf", "y_tt", "shunt_from", "shunt_to"):
            setattr(other, name, closed * getattr(self, name))
        other.shunt = self.shunt.copy()
        other.Y = copy(self.Y)
        other.Y.data = self.Y.data.copy()
        for k in set(branches):
            f, t = self.from_bus[k], self.to_bus[k]
            for i, j, y, shunt in (
                (f, f, self.y_ff[k], self.shunt_from[k]),
                (f, t, self.y_ft[k], 0),
                (t, f, self.y_tf[k], 0),
                (t, t, self.y_tt[k], self.shunt_to[k]),
            ):
                other.Y.data[_entry(self.Y, i, j)] -= y + shunt
                other.shunt[i] -= shunt
        return other

    def _dc_injections(self) -> np.ndarray:
        """What the DC lines with both ends in service inject at each bus."""
        ends = None if self.case.extras.get("dcline") is None else self.case.dc_lines
        if ends is None or ends.empty:
            return np.zeros(self.size, complex)
        at = self.position(ends.bus)
        sending, receiving = np.split(at, 2)
        live = np.tile((sending >= 0) & (receiving >= 0), 2)
        rest = "" if live.all() else "; those with an end out of service are left out"
        self.warnings.append(f"DC lines are held at their scheduled P and Q, at any loading{rest}")
        mva = (ends.p + 1j * ends.q).to_numpy()
        return self.incidence(at[live]) @ mva[live] / self.base

    def _assign_roles(self) -> None:
        """A bus keeps the file's type only if one of its units regulates; otherwise it is PQ."""
        is_regulated = np.isin(np.arange(self.size), self.generator_bus[self.regulating])
        role = np.where(is_regulated, self.buses.type, PQ)
        self.q_limited = np.flatnonzero(role == PV)  # with those that are about to stand in
        self._add_missing_references(role)
        self.reference = np.flatnonzero(role == REFERENCE)
        self.pv = np.flatnonzero(role == PV)
        self.pq = np.flatnonzero(role == PQ)
        self.load_buses = self.pq

    def _add_missing_references(self, role: np.ndarray) -> None:
        """In an island without one, the first PV bus takes that `role`, as in MATPOWER."""
        for island in np.setdiff1d(self.island, self.island[role == REFERENCE]):
            chosen = self.generator_bus[self.supplying & (self.generator_island == island)].min()
            role[chosen] = REFERENCE
            self.warnings.append(
                f"bus {self.buses.index[chosen]} serves as reference bus: its island has no "
                "reference bus with a generator in service"
            )

    def _warn_of_set_points(self) -> None:
        overruled = self.overruled
        if overruled.any():
            numbers = self.buses.index[self.generator_bus[overruled]]
            used = dict(zip(numbers, self.set_points[overruled], strict=True))
            places = listing((f"{bus} ({vg:g} p.u.)" for bus, vg in used.items()), most=20)
            self.warnings.append(
                "units on one bus, or on joined buses, have different voltage set points: a power "
                f"flow holds the last unit's, at bus {places}"
            )

    def _series_impedances(self) -> np.ndarray:
        """Each branch's r + jx, with the negligible ones replaced.

        A negligible branch without a tap is a jumper, whose two buses `Topology` has merged. One
        with a tap cannot be merged, so it gets the least impedance that is not negligible.
        """
        z = as_complex(self.branches.r, self.branches.x)
        least = self._least_impedance
        tiny_with_tap = (abs(z) < least) & ~self.jumpers
        z[self.jumpers] = 1j  # its two ends are one bus, so any impedance carries no current
        z[tiny_with_tap] = 1j * least
        self._warn_of_impedance(
            self.jumpers, "its buses are joined, and its flow is neither reported nor limited"
        )
        self._warn_of_impedance(tiny_with_tap, f"as it has a tap, it gets {least:.1g} p.u.")
        return z

    def _warn_of_impedance(self, chosen: np.ndarray, consequence: str) -> None:
        if chosen.any():
            names = listing(f"{b.from_bus}-{b.to_bus}" for b in self.branches[chosen].itertuples())
            self.warnings.append(f"branch {names} has next to no impedance: {consequence}")

    def _build_admittances(self) -> None:
        """Each branch is a pi section behind an ideal transformer `tap` at its from end:

        | I_f |   | (y + jb/2) / |tap|^2   -y / conj(tap) | | V_f |
        | I_t | = | -y / tap                y + jb/2      | | V_t |
        """
        branches = self.branches
        self.charging = 0.5j * branches.b.to_numpy()
        ratio = np.where(
            branches.tap.to_numpy() == 0, 1.0, branches.tap
        )  # a line has 0 in the file
        self.tap = ratio * np.exp(1j * np.radians(branches["shift"].to_numpy()))
        y = 1 / self.impedance
        self.y_ff = (y + self.charging) / ratio**2
        self.y_ft = -y / self.tap.conj()
        self.y_tf = -y / self.tap
        self.y_tt = y + self.charging
        self.shunt_from, self.shunt_to = (y / self.base for y in end_shunts(branches))
        stray = np.zeros(self.size, complex)
        stray[self.stand_ins] = STRAY_SHUNT
        self._bus_shunt = stray + as_complex(self.buses.gs, self.buses.bs) / self.base

    def _sum_admittances(self) -> None:
        """Set `shunt` and `Y`."""
        f, t = self.from_bus, self.to_bus
        self.shunt = self._bus_shunt.copy()
        np.add.at(self.shunt, f, self.shunt_from)
        np.add.at(self.shunt, t, self.shunt_to)
        every = np.arange(self.size)
        entries = np.concatenate([self.y_ff, self.y_ft, self.y_tf, self.y_tt, self.shunt])
        rows = np.concatenate([f, f, t, t, every])
        columns = np.concatenate([f, t, f, t, every])
        self.Y = sp.csr_array((entries, (rows, columns)), shape=(self.size, self.size))


def _entry(Y: sp.csr_array, row: int, column: int) -> int:
    """The position in `Y.data` of an entry that is stored."""
    start, end = Y.indptr[row : row + 2]
    return int(start + Y.indices[start:end].searchsorted(column))
