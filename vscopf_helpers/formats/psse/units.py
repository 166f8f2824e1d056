"""PSS/E's generating units: their limits, what they regulate, and their step-up transformers."""

from cmath import phase
from collections import defaultdict
from dataclasses import dataclass
from enum import IntEnum
from math import degrees

from ...grid.tables import PQ, PV
from .branches import Branch
from .buses import Bus, Buses
from .records import LARGEST, NO_LIMIT, Record

STATUS_CODES = range(-1, 2)  # of STAT; only 1 is in service


class _ReactiveMode(IntEnum):
    """WMOD: where a unit's reactive limits come from. All but the first are for wind and solar."""

    CONVENTIONAL = 0  # from QT and QB
    GIVEN_LIMITS = 1  # from QT and QB too
    POWER_FACTOR_LIMITS = 2  # plus and minus the Q of its P at the power factor WPF
    FIXED_POWER_FACTOR = 3  # both are the Q of its P at the power factor WPF
    FIXED_Q = 4  # both are QG


@dataclass(slots=True, kw_only=True)
class Unit:
    """A row of the generator table, in MW and MVAr."""

    record: Record
    bus: int
    regulated_bus: int  # 0 unless it regulates another bus than its own
    pg: float
    qg: float
    pmax: float
    pmin: float
    qmax: float
    qmin: float
    mbase: float
    running: bool
    share: float  # its weight among the units that regulate the same bus
    fixed_q: bool  # on a PV bus, but with equal reactive limits
    on_load_bus: bool  # switched on in the file, but on a PQ bus, where PSS/E ignores it

    @property
    def regulates(self) -> bool:
        """Whether it runs, and its Q is free to hold a voltage."""
        return self.running and not self.fixed_q


def read_units(records: list[Record], buses: Buses, base: float) -> list[Unit]:
    """The units in file order. `base` is the system's MVA base."""
    units = [_unit(record, buses, base) for record in records]
    # RMPCT is the share of a whole plant, the units of one bus. They split it by their ratings.
    plants = defaultdict[int, list[Unit]](list)
    for unit in units:
        if unit.regulates:
            plants[unit.bus].append(unit)
    for plant in plants.values():
        rating = sum(unit.mbase for unit in plant)
        for unit in plant:
            unit.share *= unit.mbase / rating
    return units


def _unit(record: Record, buses: Buses, base: float) -> Unit:
    bus = record.bus("ibus", buses)
    bus_type = buses[bus].type
    target = abs(record.whole("ireg", 0))  # the bus whose voltage it holds
    pg = record.number("pg", 0)
    qg, qmin, qmax = _q_and_limits(record, pg)
    fixed_q = bus_type == PV and qmin == qmax
    can_regulate = bus_type == PV and not fixed_q
    is_remote_target = target != bus and target in buses and buses[target].type in (PQ, PV)
    switched_on = record.whole("stat", 1, among=STATUS_CODES) > 0
    return Unit(
        record=record,
        bus=bus,
        regulated_bus=target if can_regulate and is_remote_target else 0,
        pg=pg,
        qg=qmax if fixed_q else qg,
        pmax=record.limit("pt", NO_LIMIT),
        pmin=record.limit("pb", -NO_LIMIT),
        qmax=qmax,
        qmin=qmin,
        mbase=record.positive("mbase", base),
        running=switched_on and bus_type != PQ,
        share=record.number("rmpct", 100) / 100,
        fixed_q=fixed_q,
        on_load_bus=switched_on and bus_type == PQ,
    )


def _q_and_limits(record: Record, pg: float) -> tuple[float, float, float]:
    """A unit's qg, qmin and qmax, as its WMOD defines them."""
    qg = record.number("qg", 0)
    mode = record.code("wmod", _ReactiveMode, default=_ReactiveMode.CONVENTIONAL)
    qmax = record.limit("qt", NO_LIMIT)
    qmin = record.limit("qb", -NO_LIMIT)
    if mode is _ReactiveMode.POWER_FACTOR_LIMITS:
        qmax = abs(pg * record.q_by_p("wpf"))
        qmin = -qmax
    elif mode is _ReactiveMode.FIXED_POWER_FACTOR:
        qg = qmin = qmax = pg * record.q_by_p("wpf")
    elif mode is _ReactiveMode.FIXED_Q:
        qmin = qmax = qg
    return qg, qmin, qmax


def release_unregulated_buses(units: list[Unit], buses: Buses) -> list[int]:
    """Make PQ buses of those whose running units all have a fixed Q, and return their numbers."""
    with_fixed_q = {unit.bus for unit in units if unit.running and unit.fixed_q}
    regulated = {unit.bus for unit in units if unit.regulates}
    released = sorted(with_fixed_q - regulated)
    for bus in released:
        buses[bus].type = PQ
    return released


def add_step_ups(units: list[Unit], buses: Buses, base: float) -> list[Branch]:
    """Move each unit whose record has a transformer RT + j XT behind it, and return those branches.

    Only units that regulate a PV bus move. The swing bus is an ideal source, and a fixed injection
    is the same behind a transformer.
    """
    return [
        _move_behind_step_up(unit, buses, base)
        for unit in units
        if unit.regulates and buses[unit.bus].type == PV and unit.record.phasor("rt", "xt")
    ]


def _move_behind_step_up(unit: Unit, buses: Buses, base: float) -> Branch:
    """Put a unit on a new terminal bus, with the base case unchanged at the file's own bus.

        plant bus -- (GTAP : 1) -- z -- terminal bus

    The file gives powers and limits at the plant bus, so the transformer's losses are added to
    them. The unit goes on regulating the same bus, now remotely.
    """
    record = unit.record
    plant_bus = unit.bus
    plant = buses[plant_bus]
    z = record.phasor("rt", "xt") * base / unit.mbase
    tap = record.positive("gtap", 1)
    qg = min(max(unit.qg, unit.qmin), unit.qmax, LARGEST)  # within its limits, and finite

    # Phasors in p.u., with the angle of the plant bus as zero.
    behind_tap = plant.voltage / tap
    current = complex(unit.pg, -qg) / base / behind_tap
    terminal_voltage = behind_tap + z * current
    loss = z * abs(current) ** 2 * base

    terminal = Bus(
        record=record,
        name=f"{plant.name} {record.text('machid', '1')}",
        type=PV,
        area=plant.area,
        zone=plant.zone,
        vm=abs(terminal_voltage),
        va=plant.va + degrees(phase(terminal_voltage)),
    )
    unit.bus = buses.add_inner(terminal)
    unit.regulated_bus = unit.regulated_bus or plant_bus
    unit.pg += loss.real
    unit.pmax += loss.real
    unit.pmin += loss.real
    unit.qg = qg + loss.imag
    unit.qmax += loss.imag
    unit.qmin += loss.imag
    return Branch(record=record, from_bus=plant_bus, to_bus=unit.bus, z=z, closed=True, tap=tap)
