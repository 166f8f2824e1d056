"""PSS/E's buses, with their loads and shunts."""

from dataclasses import dataclass

from ...errors import InputError
from ...grid.tables import PQ
from .records import Record, Sections

LEAST_STORED_VOLTAGE = 1e-3  # p.u.; anything less stands for an unknown voltage
# IDE has MATPOWER's bus types, 1 to 4. A minus sign, as in -2, does not change the type.
TYPE_CODES = range(-2, 5)


@dataclass(slots=True, kw_only=True)
class Bus:
    """A row of the bus table, with powers in MVA and `va` in degrees.

    An inner bus is one that the file does not list: a star point, or a unit's terminal.
    """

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
    embedded: complex = 0  # the distributed generation that `load` is net of
    shunt: complex = 0
    star_point: bool = False

    @property
    def voltage(self) -> float:
        """The stored voltage magnitude, or 1 p.u. if the file has none."""
        return self.vm if self.vm > LEAST_STORED_VOLTAGE else 1.0


class Buses(dict[int, Bus]):
    """The file's buses by number, then the inner ones above its highest."""

    _last_inner = 0

    def add_inner(self, bus: Bus) -> int:
        """Add a bus under the next free number, and return that number."""
        highest = self._last_inner or max(self)
        self._last_inner = highest + 1
        self[self._last_inner] = bus
        return self._last_inner


def read_buses(found: Sections) -> Buses:
    """The buses, with their loads at the stored voltage and their shunts."""
    buses = Buses()
    for record in found["bus"]:
        number = abs(record.whole("ibus"))
        if number == 0 or number in buses:
            cause = f"is {number}: each bus needs a number of its own, from 1 up"
            raise record.fault("ibus", cause)
        buses[number] = _bus(record)
    if not buses:
        raise InputError("the file has no buses")

    for load in found["load"]:
        bus = buses[load.bus("ibus", buses)]
        if load.whole("stat", 1):
            _add_load(bus, load)
    # A switched shunt stays at BINIT, its susceptance when the file was saved.
    for section, susceptance in (("fixshunt", "bl"), ("swshunt", "binit")):
        for shunt in found[section]:
            bus = buses[shunt.bus("ibus", buses)]
            if shunt.whole("stat", 1):
                bus.shunt += shunt.phasor("gl", susceptance)
    return buses


def _bus(record: Record) -> Bus:
    return Bus(
        record=record,
        name=record.text("name"),
        area=record.number("area", 1),
        zone=record.number("zone", 1),
        vm=record.number("vm", 1),
        va=record.number("va", 0),
        base_kv=record.number("baskv", 0),
        vmax=record.number("nvhi", 1.1),
        vmin=record.number("nvlo", 0.9),
        type=abs(record.whole("ide", PQ, among=TYPE_CODES)),
        shunt=record.phasor("gl", "bl"),  # only revision 30 has a shunt in the bus record
    )


def _add_load(bus: Bus, load: Record) -> None:
    """Add  S = (PL + j QL) + (IP + j IQ) |V| + (YP - j YQ) |V|^2  at the stored voltage.

    The load's distributed generation, DGENP + j DGENQ, is subtracted if DGENM switches it on.
    """
    embedded = load.phasor("dgenp", "dgenq") if load.whole("dgenm", 0) else 0
    current = load.phasor("ip", "iq")
    admittance = load.phasor("yp", "yq").conjugate()
    bus.load += load.phasor("pl", "ql") - embedded
    bus.load += current * bus.voltage + admittance * bus.voltage**2
    bus.embedded += embedded
