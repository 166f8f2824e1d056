"""Find a grid's buses, branches and generators by the words of a contingency list."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from math import isclose
from typing import NamedTuple

import pandas as pd

from ...errors import InputError, listing
from ...grid.network import Network

Element = tuple[str, int]  # "branch" or "generator", and its 1-based row in the file
# Three decimals are left out: 7,000 and 7.000 may mean seven thousand.
PLAIN_NUMBER = r"\+?[0-9]{1,15}([.,](0{1,2}|0{4,}))?"
SCIENTIFIC_NUMBER = r"\+?[0-9]([.,][0-9]+)?[eE]\+?[0-9]{1,2}"
KV_TOLERANCE = 0.006  # lists print a base voltage with two decimals


class Device(NamedTuple):
    """What a list counts as one element: a generator, a branch, or a transformer's three windings.

    `buses` are those of the file. A winding's row and its bus have the same position.
    """

    kind: str
    rows: tuple[int, ...]
    buses: tuple[int, ...]
    id: str

    def __str__(self) -> str:
        if len(self.rows) == 1:
            return f"{self.kind} {self.rows[0]}"
        return f"transformer {'-'.join(map(str, self.buses))} circuit {self.id}"


def whole(word: str) -> int:
    """A whole number as a spreadsheet may write it: 15, 15.0, 15,00 or 1.5E+01."""
    number = _as_whole(word)
    if number is None:
        raise InputError(f"{word!r} is not a whole number")
    return number


class Elements:
    """A grid's devices by their buses and ids.

    Without ids in the case, parallel branches and a bus's units count from 1 in file order.
    `inner_buses` lets a list name the star points and unit terminals that loading a case adds.
    """

    def __init__(self, net: Network, inner_buses: bool = True) -> None:
        self.net = net
        self.case = net.case
        buses, units = self.case.buses, self.case.generators
        self._in_service = {
            "branch": set(net.branches.index),
            "generator": set(net.generators.index),
        }
        self._devices = defaultdict[tuple[str, frozenset[int]], list[Device]](list)

        homes = units.get("plant_bus", units.bus)
        self.units = [
            self._add("generator", (row,), (home,), own_id)
            for row, home, own_id in zip(units.index, homes, _ids(units, "unit_id"), strict=True)
        ]
        stars = set(buses.index[buses.star_point.eq(True)]) if "star_point" in buses else set()
        self._inner = stars | set(units.bus[units.bus != homes])
        self.branches = self._add_branches(stars)

        own = self.case.own_buses
        self.bus_numbers = {bus: bus for bus in buses.index} if own is None else own.to_dict()
        if not inner_buses:
            self.bus_numbers = {k: v for k, v in self.bus_numbers.items() if v not in self._inner}

    def _add(self, kind: str, rows: tuple[int, ...], buses: tuple[int, ...], own_id: str) -> Device:
        alike = self._devices[kind, frozenset(buses)]
        alike.append(Device(kind, rows, buses, own_id or str(len(alike) + 1)))
        return alike[-1]

    def _add_branches(self, stars: set[int]) -> list[Device]:
        """The branches as the file has them: windings together, and no step-up transformers."""
        table = self.case.branches
        devices = []
        windings = defaultdict[int, dict[int, int]](dict)
        circuits = {}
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
        if number not in self.bus_numbers:
            raise InputError(f"there is no bus {word}")
        return self.bus_numbers[number]

    def _named_bus(self, word: str) -> int:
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
        if not re.fullmatch(r"[0-9]+\.?[0-9]*", kv):
            return not kv
        return isclose(float(kv), self.case.buses.base_kv[bus], abs_tol=KV_TOLERANCE)

    def row(self, kind: str, word: str) -> Device:
        """The branch or generator in this row of the case."""
        row = whole(word)
        if row not in self._by_row[kind]:
            raise InputError(f"there is no {kind} {word}")
        return self._by_row[kind][row]

    @cached_property
    def _by_row(self) -> dict[str, dict[int, Device]]:
        found: dict[str, dict[int, Device]] = {"branch": {}, "generator": {}}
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
        """A case converted to MATPOWER's format has its star points as buses above the others."""
        table = self.case.branches
        if "circuit" in table or "element" in table:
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

    def _at(self, kind: str, buses: Iterable[int]) -> list[Device]:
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
    if not re.fullmatch(f"{PLAIN_NUMBER}|{SCIENTIFIC_NUMBER}", word):
        return None
    number = float(word.replace(",", "."))
    return int(number) if number.is_integer() else None


def _squeezed(name: str) -> str:
    return re.sub(r"[\s_]", "", name).upper()


def _ids(table: pd.DataFrame, column: str) -> list[str]:
    given = table.get(column, [None] * len(table))
    return [own.strip().upper() if isinstance(own, str) else "" for own in given]


def _with_id(devices: list[Device], wanted: str, noun: str, where: str) -> list[Device]:
    """Ids that differ as text may be the same number, since a spreadsheet turns 01 into 1.0."""
    found = [device for device in devices if not wanted or device.id == wanted.upper()]
    number = _as_whole(wanted)
    if not found and number is not None:
        found = [device for device in devices if _as_whole(device.id) == number]
    if found:
        return found
    missing = f"{noun} {wanted}" if wanted else noun
    others = f"; there are {listing(device.id for device in devices)}" if devices else ""
    raise InputError(f"there is no {missing} {where}{others}")
