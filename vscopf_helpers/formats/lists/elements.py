"""Find a grid's buses, branches and generators by the words of a contingency list."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from math import isclose
from typing import Literal, NamedTuple

import pandas as pd

from ...errors import InputError, listing
from ...grid.lookup import which_exist
from ...grid.network import Network
from ...grid.numbering import Numbering

Kind = Literal["branch", "generator"]
# Three decimals are left out: 7,000 and 7.000 may mean seven thousand.
PLAIN_NUMBER = r"\+?[0-9]{1,15}([.,](0{1,2}|0{4,}))?"
SCIENTIFIC_NUMBER = r"\+?[0-9]([.,][0-9]+)?[eE]\+?[0-9]{1,2}"
KV_TOLERANCE = 0.006  # lists print a base voltage with two decimals


class Device(NamedTuple):
    """What a list counts as one element: a generator, a branch, or a transformer's three windings.

    `buses` are those of the file. A winding's row and its bus have the same position.
    """

    kind: Kind
    rows: tuple[int, ...]
    buses: tuple[int, ...]
    id: str

    def __str__(self) -> str:
        if len(self.rows) == 1:
            return f"{self.kind} {self.rows[0]}"
        return f"transformer {'-'.join(map(str, self.buses))} circuit {self.id}"


class Elements:
    """A grid's devices by their buses and ids.

    Without ids in the case, parallel branches and a bus's units count from 1 in file order.
    `inner_buses` lets a list name the star points and unit terminals that loading a case adds.
    """

    def __init__(self, net: Network, inner_buses: bool = True) -> None:
        self.net = net
        self.case = net.case
        buses = self.case.buses
        units = self.case.generators
        self._in_service = {
            "branch": set(net.branches.index),
            "generator": set(net.generators.index),
        }
        self._devices = defaultdict[tuple[Kind, frozenset[int]], list[Device]](list)

        # A list names a unit by the file's bus, even if it now stands behind its transformer.
        plant_buses = units.get("plant_bus", units.bus)
        unit_ids = _ids(units, "unit_id")
        self.units = [
            self._add("generator", rows=(row,), buses=(bus,), own_id=own_id)
            for row, bus, own_id in zip(units.index, plant_buses, unit_ids, strict=True)
        ]
        stars = set(buses.index[buses.star_point.eq(True)]) if "star_point" in buses else set()
        terminals = set(units.bus[units.bus != plant_buses])
        self._inner = stars | terminals
        self.branches = self._add_branches(stars)

        # From a list's numbers to the case's. They differ where pandapower's switches join buses.
        numbers = Numbering(self.case).in_case.to_dict()
        self.bus_numbers: dict[int, int] = {
            listed: bus for listed, bus in numbers.items() if inner_buses or bus not in self._inner
        }

    def _add(
        self, kind: Kind, rows: tuple[int, ...], buses: tuple[int, ...], own_id: str
    ) -> Device:
        """Register a device. Without an id of its own, it gets the next number at its buses."""
        alike = self._devices[kind, frozenset(buses)]
        device = Device(kind, rows, buses, id=own_id or str(len(alike) + 1))
        alike.append(device)
        return device

    def _add_branches(self, stars: set[int]) -> list[Device]:
        """The branches as the file has them: windings together, and no step-up transformers."""
        table = self.case.branches
        devices = []
        windings = defaultdict[int, dict[int, int]](dict)  # by star point: each row's outer bus
        circuits = {}  # by star point
        columns = table.index, table.from_bus, table.to_bus, _ids(table, "circuit")
        for row, start, end, circuit in zip(*columns, strict=True):
            branch = self._add("branch", (row,), (start, end), circuit)
            if start in stars or end in stars:
                star, bus = (start, end) if start in stars else (end, start)
                windings[star][row] = bus
                circuits[star] = circuit
            elif end not in self._inner:
                devices.append(branch)
        for star, buses in windings.items():
            devices.append(self._add("branch", tuple(buses), tuple(buses.values()), circuits[star]))
        return sorted(devices)

    def bus(self, word: str) -> int:
        """The bus of the case with this number, or with this name and perhaps its base voltage."""
        number = _as_whole(word)
        if number is None:
            return self._named_bus(word)
        if number in self.bus_numbers:
            return self.bus_numbers[number]
        if number not in self._inner and number in Numbering(self.case).known:
            raise InputError(f"bus {word} is out of service or has no supply")
        existing = which_exist("buses", self._listed_buses, near=number)
        raise InputError(f"there is no bus {word} in the case: {existing}")

    @cached_property
    def _listed_buses(self) -> pd.Index:
        """The bus numbers of the user's own file or net."""
        return Numbering(self.case).known.difference(self._inner)

    def _named_bus(self, word: str) -> int:
        """The one bus that a word such as `NORTH` or `NORTH 230.00` names."""
        if re.fullmatch(r"[-+0-9.,]*", word):
            raise InputError(f"{word!r} is no bus number")
        text = _squeezed(word)
        # A name of full length runs into its voltage, so every cut is tried.
        found = [
            bus
            for cut in range(1, len(text) + 1)
            for bus in self._by_name.get(text[:cut], [])
            if self._has_voltage(bus, text[cut:])
        ]
        if not found:
            raise InputError(f"there is no bus {word}")
        if len(found) > 1:
            raise InputError(f"it is ambiguous: buses {listing(found)} are named {word}")
        return found[0]

    @cached_property
    def _by_name(self) -> dict[str, list[int]]:
        found = defaultdict[str, list[int]](list)
        for bus, name in self.case.buses.get("name", {}).items():
            if bus not in self._inner:
                found[_squeezed(str(name))].append(bus)
        return found

    def _has_voltage(self, bus: int, kv: str) -> bool:
        """Whether the text after a bus's name is its base voltage, or is empty."""
        if not re.fullmatch(r"[0-9]+\.?[0-9]*", kv):
            return not kv
        return isclose(float(kv), self.case.buses.base_kv[bus], abs_tol=KV_TOLERANCE)

    def row(self, kind: Kind, word: str) -> Device:
        """The branch or generator in this row of the case."""
        row = _as_whole(word)
        if row is None:
            raise InputError(f"{word!r} is not a whole number")
        if row not in self._by_row[kind]:
            existing = which_exist(f"{kind} rows", self._by_row[kind], near=row)
            raise InputError(f"there is no {kind} {word} in the case: {existing}")
        return self._by_row[kind][row]

    @cached_property
    def _by_row(self) -> dict[Kind, dict[int, Device]]:
        found: dict[Kind, dict[int, Device]] = {"branch": {}, "generator": {}}
        for devices in self._devices.values():
            for device in devices:
                if len(device.rows) == 1:
                    found[device.kind][device.rows[0]] = device
        return found

    def between(self, words: Sequence[str], circuit: str) -> list[Device]:
        """The branches between two buses, or transformers between three; all, without `circuit`."""
        buses = [self.bus(word) for word in words]
        where = f"between buses {listing(words)}"
        if len(buses) == 2:
            return _with_id(self._at("branch", buses), circuit, "branch", where)
        found = self._at("branch", buses) if len(set(buses)) == 3 else []
        return _with_id(found or self._unmarked_stars(buses), circuit, "transformer", where)

    def _unmarked_stars(self, buses: list[int]) -> list[Device]:
        """The transformers between three buses, in a case that does not mark its star points.

        A RAW file that MATPOWER's `psse2mpc` has converted is such a case. Its star points are
        numbered above the other buses, with one branch from each winding's bus.
        """
        table = self.case.branches
        if "circuit" in table or "element" in table:  # from PSS/E or pandapower, so it marks them
            return []
        found: list[Device] = []
        for star in table.to_bus[(table.from_bus == buses[0]) & (table.to_bus > max(buses))]:
            arms = [self._at("branch", [bus, star]) for bus in buses]
            if all(len(arm) == 1 for arm in arms):
                rows = tuple(arm[0].rows[0] for arm in arms)
                found.append(Device("branch", rows, tuple(buses), str(len(found) + 1)))
        return found

    def generators(self, bus: str, unit: str = "") -> list[Device]:
        """The generators that the file has at a bus; all, without `unit`."""
        return _with_id(self._at("generator", [self.bus(bus)]), unit, "generator", f"at bus {bus}")

    def _at(self, kind: Kind, buses: Iterable[int]) -> list[Device]:
        return self._devices.get((kind, frozenset(buses)), [])

    def running_rows(self, device: Device) -> list[int]:
        """Those of the device's rows that are in service."""
        return [row for row in device.rows if row in self._in_service[device.kind]]

    def only(self, found: list[Device]) -> Device:
        """The one device that is meant. Those that are out of service count last."""
        running = [device for device in found if self.running_rows(device)]
        if len(running) > 1:
            raise InputError(f"it is ambiguous: {listing(running)} fit; give a circuit or an id")
        return (running or found)[0]


def _as_whole(word: str) -> int | None:
    """A whole number as a spreadsheet may write it (15, 15.0, 15,00 or 1.5E+01), or None."""
    if not re.fullmatch(f"{PLAIN_NUMBER}|{SCIENTIFIC_NUMBER}", word):
        return None
    number = float(word.replace(",", "."))
    return int(number) if number.is_integer() else None


def _squeezed(name: str) -> str:
    """A name in capitals, without blanks and underscores."""
    return re.sub(r"[\s_]", "", name).upper()


def _ids(table: pd.DataFrame, column: str) -> list[str]:
    """Each row's id in capitals; empty where the case has none."""
    given = table.get(column, [None] * len(table))
    return [own.strip().upper() if isinstance(own, str) else "" for own in given]


def _with_id(devices: list[Device], wanted: str, noun: str, where: str) -> list[Device]:
    """The devices with the `wanted` id, or all if that is empty. To find none is an error.

    Ids that differ as text may be the same number, since a spreadsheet turns 01 into 1.0.
    """
    found = [device for device in devices if not wanted or device.id == wanted.upper()]
    number = _as_whole(wanted)
    if not found and number is not None:
        found = [device for device in devices if _as_whole(device.id) == number]
    if found:
        return found
    missing = f"{noun} {wanted}" if wanted else noun
    others = f"; there are {listing(device.id for device in devices)}" if devices else ""
    raise InputError(f"there is no {missing} {where}{others}")
