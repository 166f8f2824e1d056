"""PSS/E's transformers as MATPOWER's branches.

In PSS/E each winding is an ideal ratio at its bus, and the impedances lie between the ratios. A
field's name ends with its winding `k`, as in WINDV1, or with its pair of windings, as in X1_2.
"""

from collections import defaultdict
from dataclasses import dataclass
from enum import IntEnum
from math import sqrt
from typing import NamedTuple

import numpy as np

from ...grid.tables import ISOLATED, PQ
from .branches import Branch, Ratings, read_ratings
from .buses import Bus, Buses
from .records import Record

BUS_FIELD = {1: "ibus", 2: "jbus", 3: "kbus"}  # by winding
# STAT is 0 with all windings open, and 1 with none. Its other values open this one winding:
OPEN_WINDING = {2: 2, 3: 3, 4: 1}
STATUS_CODES = range(5)
WATTS_PER_MW = 1e6
LARGEST_RATIO = 2  # no tap goes that far, so a correction table that does lists angles


class _RatioUnit(IntEnum):
    """CW: the unit of a winding's ratio WINDV."""

    PER_UNIT_OF_BUS = 1  # of the bus's base voltage
    KV = 2
    PER_UNIT_OF_WINDING = 3  # of the winding's rated voltage NOMV


class _ImpedanceUnit(IntEnum):
    """CZ: what R and X of a pair of windings hold."""

    SYSTEM_BASE = 1  # per unit on the system's MVA base
    WINDING_BASE = 2  # per unit on the pair's own, such as SBASE1_2
    LOAD_LOSS = 3  # R is the load loss in W, and X is |Z| on the pair's own base


class _MagnetisingUnit(IntEnum):
    """CM: what MAG1 and MAG2 hold."""

    SYSTEM_BASE = 1  # G and B, per unit on the system's base
    NO_LOAD_LOSS = 2  # the no-load loss in W, and the exciting current on SBASE1_2 and NOMV1


class _Corrected(IntEnum):
    """ZCOD: the impedances of a three-winding transformer that its correction tables scale."""

    STAR_ARMS = 0
    PAIRS = 1


class CorrectionTable(NamedTuple):
    """The factor on an impedance at each of several ratios or angles, which rise."""

    taps: np.ndarray
    factors: np.ndarray


@dataclass(slots=True, kw_only=True)
class _Winding:
    """One winding, with `tap` per unit of its bus's base voltage and `shift` in degrees."""

    k: int
    bus: int
    tap: float
    closed: bool
    ratings: Ratings
    shift: float
    magnetising: complex  # the transformer's shunt admittance on winding 1, and 0 on the others


def read_transformers(
    records: list[Record], tables: dict[int, CorrectionTable], buses: Buses, base: float
) -> list[Branch]:
    """The two-winding transformers, then the three-winding ones, whose star points join `buses`."""
    reader = _Reader(tables, buses, base)
    branches = [reader.two_winding(record) for record in records if not record.whole("kbus", 0)]
    for record in records:
        if record.whole("kbus", 0):
            branches += reader.three_winding(record)
    return branches


def read_correction_tables(points: list[Record]) -> dict[int, CorrectionTable]:
    """The impedance correction tables by number. Table 0 is dropped: TAB 0 means no correction."""
    taps = defaultdict[int, list[float]](list)
    factors = defaultdict[int, list[complex]](list)
    for point in points:
        number = point.whole("itable")
        tap = point.number("tap", 0)
        factor = point.phasor("refact", "imfact")
        if factor == 0:  # zeros pad the table
            continue
        if taps[number] and tap < taps[number][-1]:
            raise point.fault("itable", "must list its ratios or angles in rising order")
        taps[number].append(tap)
        factors[number].append(factor)
    return {
        number: CorrectionTable(np.array(taps[number]), np.array(factors[number]))
        for number in taps
        if number != 0
    }


class _Reader:
    """Turns the transformer records of one file into branches on the system's MVA `base`."""

    def __init__(self, tables: dict[int, CorrectionTable], buses: Buses, base: float) -> None:
        self.tables = tables
        self.buses = buses
        self.bus_numbers = set(buses)  # the file's own: no record may name a star point
        self.base = base

    def two_winding(self, record: Record) -> Branch:
        """MATPOWER has one ratio only, so the second moves across:  t = t1 / t2,  z = Z t2^2."""
        first = self._winding(record, 1)
        second = self._winding(record, 2)
        z = self._impedance(record, "1_2") * self._correction(record, first)
        branch = _branch_from(first, record, to_bus=second.bus, z=z * second.tap**2)
        branch.tap /= second.tap
        return branch

    def three_winding(self, record: Record) -> list[Branch]:
        """A branch from each winding's bus to a new bus, the star point."""
        windings = [self._winding(record, k) for k in (1, 2, 3)]
        impedances = self._arm_impedances(record, windings)
        star_point = self.buses.add_inner(self._star_point(record, windings[0]))
        open_winding = OPEN_WINDING.get(record.whole("stat", 1))
        arms = []
        for winding, z in zip(windings, impedances, strict=True):
            if winding.k == open_winding:
                winding.closed = False
            arms.append(_branch_from(winding, record, to_bus=star_point, z=z))
        return arms

    def _arm_impedances(self, record: Record, windings: list[_Winding]) -> list[complex]:
        """The corrected impedance between each winding and the star point."""
        factors = np.array([self._correction(record, winding) for winding in windings])
        corrected = record.code("zcod", _Corrected, default=_Corrected.STAR_ARMS)
        pairs = np.array([self._impedance(record, pair) for pair in ("1_2", "2_3", "3_1")])
        if corrected is _Corrected.PAIRS:
            return list(_as_star(pairs * factors))
        return [z * factor for z, factor in zip(_as_star(pairs), factors, strict=True)]

    def _star_point(self, record: Record, first: _Winding) -> Bus:
        """The bus where the three arms meet, in the area and zone of the first winding."""
        outer = self.buses[first.bus]
        vm = record.number("vmstar", 1)
        va = record.number("anstar", 0)
        if vm == 1 and va == 0:  # the format's defaults, not a solved state
            vm = 0  # unknown
            va = outer.va - first.shift
        return Bus(
            record=record,
            name=record.text("name"),
            type=PQ if record.whole("stat", 1) else ISOLATED,
            area=outer.area,
            zone=outer.zone,
            vm=vm,
            va=va,
            star_point=True,
        )

    def _winding(self, record: Record, k: int) -> _Winding:
        return _Winding(
            k=k,
            bus=record.bus(BUS_FIELD[k], self.bus_numbers),
            tap=self._ratio(record, k),
            closed=record.whole("stat", 1, among=STATUS_CODES) != 0,
            ratings=read_ratings(record, prefix=f"wdg{k}"),
            shift=record.number(f"ang{k}", 0),
            magnetising=self._magnetising(record) if k == 1 else 0,
        )

    def _ratio(self, record: Record, k: int) -> float:
        """A winding's ratio, per unit of its bus's base voltage."""
        unit = record.code("cw", _RatioUnit, default=_RatioUnit.PER_UNIT_OF_BUS)
        if unit is _RatioUnit.KV:
            base_kv = self._base_kv(record, k)
            return record.positive(f"windv{k}", base_kv) / base_kv
        ratio = record.positive(f"windv{k}", 1)
        if unit is _RatioUnit.PER_UNIT_OF_WINDING:
            return ratio * self._rated_voltage(record, k)
        return ratio

    def _rated_voltage(self, record: Record, k: int) -> float:
        """A winding's NOMV, per unit of its bus's base voltage. A NOMV of 0 means that base."""
        if not record.number(f"nomv{k}", 0):
            return 1
        return record.positive(f"nomv{k}") / self._base_kv(record, k)

    def _base_kv(self, record: Record, k: int) -> float:
        """The base voltage of a winding's bus. It is an error if the file gives none."""
        bus = self.buses[record.bus(BUS_FIELD[k], self.bus_numbers)]
        return bus.record.positive("baskv")

    def _impedance(self, record: Record, pair: str) -> complex:
        """The impedance between a pair of windings, per unit on the system's base."""
        r = record.number(f"r{pair}", 0)
        x = record.number(f"x{pair}")
        unit = record.code("cz", _ImpedanceUnit, default=_ImpedanceUnit.SYSTEM_BASE)
        if unit is _ImpedanceUnit.SYSTEM_BASE:
            given_base = self.base
        else:
            given_base = record.positive(f"sbase{pair}", self.base)
        if unit is _ImpedanceUnit.LOAD_LOSS:
            r /= WATTS_PER_MW * given_base  # at rated current, the per-unit loss is r
            if abs(r) > abs(x):
                raise record.fault(f"x{pair}", "is less than the resistance of the load loss")
            x = np.sign(x) * sqrt(x * x - r * r)
        return complex(r, x) * self.base / given_base

    def _magnetising(self, record: Record) -> complex:
        """The magnetising admittance, per unit on the system's base."""
        given = record.phasor("mag1", "mag2")
        unit = record.code("cm", _MagnetisingUnit, default=_MagnetisingUnit.SYSTEM_BASE)
        if unit is _MagnetisingUnit.SYSTEM_BASE:
            return given
        # At rated voltage, the per-unit loss is g and the exciting current is |y|.
        g = given.real / WATTS_PER_MW / self.base
        y = given.imag * record.positive("sbase1_2", self.base) / self.base
        b = -sqrt(max(y * y - g * g, 0))
        return complex(g, b) / self._rated_voltage(record, 1) ** 2

    def _correction(self, record: Record, winding: _Winding) -> complex:
        """The factor that the winding's table TAB gives at its ratio or angle; 1 without one."""
        table = self.tables.get(record.whole(f"tab{winding.k}", 0))
        if table is None:
            return 1
        lists_angles = table.taps[0] <= 0 or table.taps[-1] > LARGEST_RATIO
        position = winding.shift if lists_angles else winding.tap
        return complex(np.interp(position, table.taps, table.factors))


def _as_star(pairs: np.ndarray) -> np.ndarray:
    """The three arms z1, z2, z3 for which  z12 = z1 + z2,  z23 = z2 + z3  and  z31 = z3 + z1."""
    z12, z23, z31 = pairs
    return np.array([z12 + z31 - z23, z12 + z23 - z31, z23 + z31 - z12]) / 2


def _branch_from(winding: _Winding, record: Record, to_bus: int, z: complex) -> Branch:
    """The branch that has this winding at its from end."""
    return Branch(
        record=record,
        from_bus=winding.bus,
        to_bus=to_bus,
        z=z,
        closed=winding.closed,
        ratings=winding.ratings,
        tap=winding.tap,
        shift=winding.shift,
        at_from=winding.magnetising,
    )
