"""PSS/E's lines, switches and transformers as MATPOWER's branches."""

from collections import defaultdict
from dataclasses import dataclass
from math import sqrt

import numpy as np

from ...grid.case import ISOLATED, PQ
from .records import Record, Sections

BUS_KEYS = ("ibus", "jbus", "kbus")
OPEN_WINDING = {2: 2, 3: 3, 4: 1}  # by STAT


@dataclass(slots=True)
class Bus:
    """A row of the bus table, with powers in MVA."""

    record: Record
    name: str
    type: int
    area: float
    zone: float
    vm: float
    va: float
    base_kv: float = 1
    vmax: float = 1.5  # the defaults suit inner buses, whose voltage no one limits
    vmin: float = 0.5
    load: complex = 0
    embedded: complex = 0
    shunt: complex = 0
    star_point: bool = False

    @property
    def voltage(self) -> float:
        return self.vm if self.vm > 1e-3 else 1.0


@dataclass(slots=True)
class Branch:
    """A row of the branch table. Its end shunts are per unit and sit at the buses."""

    record: Record
    from_bus: int
    to_bus: int
    z: complex
    closed: bool
    ratings: tuple[float, ...] = (0, 0, 0)
    tap: float = 0
    shift: float = 0
    at_from: complex = 0
    at_to: complex = 0


class Buses(dict[int, Bus]):
    """The file's buses by number, then the inner ones above its highest."""

    highest = 0

    def add_inner(self, bus: Bus) -> int:
        self.highest = (self.highest or max(self)) + 1
        self[self.highest] = bus
        return self.highest


def branches(found: Sections, buses: Buses, base: float) -> list[Branch]:
    """Lines, two-winding transformers, star branches and switches. Star points join `buses`."""
    numbers = set(buses)
    transformers = _Transformers(found["impcor"], buses, numbers, base)
    return [
        *(_line(record, numbers) for record in found["acline"]),
        *(transformers.two_winding(t) for t in found["transformer"] if not t.whole("kbus", 0)),
        *(arm for t in found["transformer"] if t.whole("kbus", 0) for arm in transformers.star(t)),
        *(_line(record, numbers) for record in found["sysswd"]),
    ]


def _line(record: Record, numbers: set[int]) -> Branch:
    charging = 0.5j * record.number("bpu", 0)
    return Branch(
        record,
        record.bus("ibus", numbers),
        record.bus("jbus", numbers),
        complex(record.number("rpu", 0), record.number("xpu")),
        record.whole("stat", 1) != 0,
        _ratings(record, ""),
        at_from=charging + record.phasor("gi", "bi"),
        at_to=charging + record.phasor("gj", "bj"),
    )


def _ratings(record: Record, prefix: str) -> tuple[float, ...]:
    return tuple(record.limit(f"{prefix}rate{k}", 0) for k in (1, 2, 3))


class _Transformers:
    """Each winding is an ideal ratio at its bus; the impedances lie between the ratios."""

    def __init__(self, points: list[Record], buses: Buses, numbers: set[int], base: float) -> None:
        self.buses, self.numbers, self.base = buses, numbers, base
        tables = defaultdict[int, list[tuple[float, complex]]](list)
        for point in points:
            table, tap = tables[point.whole("itable")], point.number("tap", 0)
            if factor := point.phasor("refact", "imfact"):  # zeros pad the table
                if table and tap < table[-1][0]:
                    raise point.fault("itable", "must list its ratios or angles in rising order")
                table.append((tap, factor))
        self.tables = {
            number: [np.array(column) for column in zip(*table, strict=True)]
            for number, table in tables.items()
            if number and table
        }

    def two_winding(self, record: Record) -> Branch:
        branch, second = self._winding(record, 1), self._winding(record, 2)
        branch.to_bus = second.from_bus
        branch.z = self._impedance(record, "1_2") * self._correction(branch, 1) * second.tap**2
        branch.tap /= second.tap
        return branch

    def star(self, record: Record) -> list[Branch]:
        arms = [self._winding(record, k) for k in (1, 2, 3)]
        factors = np.array([self._correction(arm, k) for k, arm in enumerate(arms, 1)])
        between_buses = record.whole("zcod", 0, range(2))
        pairs = np.array([self._impedance(record, pair) for pair in ("1_2", "2_3", "3_1")])
        z12, z23, z31 = pairs * factors if between_buses else pairs
        impedances = np.array([z12 + z31 - z23, z12 + z23 - z31, z23 + z31 - z12]) / 2
        first, status = self.buses[arms[0].from_bus], record.whole("stat", 1)
        vm, va = record.number("vmstar", 1), record.number("anstar", 0)
        if (vm, va) == (1, 0):  # the defaults, not a solved state
            vm, va = 0, first.va - arms[0].shift
        kind = PQ if status else ISOLATED
        star = self.buses.add_inner(
            Bus(record, record.text("name"), kind, first.area, first.zone, vm, va, star_point=True)
        )
        for k, arm in enumerate(arms):
            arm.to_bus, arm.z = star, impedances[k] * (1 if between_buses else factors[k])
            arm.closed &= OPEN_WINDING.get(status) != k + 1
        return arms

    def _winding(self, record: Record, k: int) -> Branch:
        """A branch from the winding's bus, still without its other end and its impedance."""
        bus = record.bus(BUS_KEYS[k - 1], self.numbers)
        units = record.whole("cw", 1, range(1, 4))
        if units == 2:
            base_kv = self.buses[bus].record.positive("baskv")
            tap = record.positive(f"windv{k}", base_kv) / base_kv
        else:
            tap = record.positive(f"windv{k}", 1) * (self._nominal(record, k) if units == 3 else 1)
        closed, ratings = record.whole("stat", 1, range(5)) != 0, _ratings(record, f"wdg{k}")
        shift, shunt = record.number(f"ang{k}", 0), self._magnetising(record) if k == 1 else 0
        return Branch(record, bus, 0, 0, closed, ratings, tap, shift, shunt)

    def _nominal(self, record: Record, k: int) -> float:
        """The winding's rated voltage, per unit of its bus's base."""
        if not record.number(f"nomv{k}", 0):
            return 1
        bus = self.buses[record.bus(BUS_KEYS[k - 1], self.numbers)]
        return record.positive(f"nomv{k}") / bus.record.positive("baskv")

    def _impedance(self, record: Record, pair: str) -> complex:
        r, x = record.number(f"r{pair}", 0), record.number(f"x{pair}")
        units = record.whole("cz", 1, range(1, 4))
        rating = self.base if units == 1 else record.positive(f"sbase{pair}", self.base)
        if units == 3:  # the load loss in W, and the magnitude
            r /= 1e6 * rating
            if abs(r) > abs(x):
                raise record.fault(f"x{pair}", "is less than the resistance of the load loss")
            x = np.sign(x) * sqrt(x * x - r * r)
        return complex(r, x) * self.base / rating

    def _magnetising(self, record: Record) -> complex:
        given = record.phasor("mag1", "mag2")
        if record.whole("cm", 1, range(1, 3)) == 1:
            return given
        g = given.real / 1e6 / self.base  # from the no-load loss in W, and the exciting current
        y = given.imag * record.positive("sbase1_2", self.base) / self.base
        return complex(g, -sqrt(max(y * y - g * g, 0))) / self._nominal(record, 1) ** 2

    def _correction(self, winding: Branch, k: int) -> complex:
        if (number := winding.record.whole(f"tab{k}", 0)) not in self.tables:
            return 1
        points, factors = self.tables[number]
        by_angle = points[0] <= 0 or points[-1] > 2  # no ratio is that far from 1
        return complex(np.interp(winding.shift if by_angle else winding.tap, points, factors))
