"""PSS/E's subsystem (.sub) files: named sets of buses."""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import Literal

from ...errors import InputError
from ...grid.lookup import which_exist
from .drafts import DraftList
from .elements import KV_TOLERANCE, Elements
from .statements import Statement, statements

NEEDS_FILE = "it needs a .sub file"
NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)(?:E[-+]?\d+)?"
# Each keyword that takes a lowest and a highest value, and its form for one value.
RANGES = {"BUSES": "BUS", "AREAS": "AREA", "ZONES": "ZONE", "OWNERS": "OWNER", "KVRANGE": "KV"}
COLUMNS = {"AREA": "area", "ZONE": "zone", "OWNER": "owner", "KV": "base_kv"}
IN_RANGE = rf"(?:{'|'.join(RANGES)}) {NUMBER} {NUMBER}"  # AREAS 1 3
WITH_VALUE = rf"(?:{'|'.join(COLUMNS)}) {NUMBER}"  # KV 230
CRITERION = rf"(?:{IN_RANGE}|{WITH_VALUE}|BUS \S+)"
MEMBERS = rf"(?:SKIP )?(?!BUS WITH ){CRITERION}"
JOIN = rf"JOIN(?: (?!{CRITERION}( |$))\S+)?"  # with its name, unless a criterion follows at once
# One line may hold several of these. SCALE and PARTICIPATE concern transfers, not membership.
CLAUSE = re.compile(rf"({MEMBERS}|{JOIN}|END|PARTICIPATE|SCALE .*)(?: |$)")


@dataclass
class _Definition:
    """A subsystem as far as it is read. `block` is the innermost that is open, if any."""

    block: Literal["SUBSYSTEM", "JOIN", "PARTICIPATE"] | None = "SUBSYSTEM"
    buses: set[int] = field(default_factory=set)
    skipped: set[int] = field(default_factory=set)
    joined: dict[str, set[int]] = field(default_factory=dict)  # an open JOIN's buses, by kind

    def close_block(self) -> None:
        """Read an END. In a JOIN, criteria of one kind add up, and every kind must hold."""
        if self.joined:
            self.buses |= set.intersection(*self.joined.values())
        self.joined = {}
        self.block = "SUBSYSTEM" if self.block in ("JOIN", "PARTICIPATE") else None


class Subsystems:
    """The subsystems of a file. Each is read when it is used, so a fault spoils no other."""

    def __init__(self, file: str, text: str, elements: Elements, found: DraftList) -> None:
        self.file = file
        self.elements = elements
        self.found = found
        # Under each name, the statements of each definition. There should be only one.
        self._bodies = defaultdict[str, list[list[Statement]]](list)
        body: list[Statement] = []
        for statement in statements(text):
            if match := re.fullmatch(r"SUBSYSTEM(?: (\S+))? ?(.*)", statement.text):
                name, rest = match.groups()  # criteria may follow on the same line
                body = [replace(statement, text=rest)]
                self._bodies[name].append(body)
            else:
                body.append(statement)

    def buses(self, selection: str) -> set[int]:
        """The buses of `SUBSYSTEM name`, or of one criterion."""
        keyword, _, name = selection.partition(" ")
        buses = self._named(name) if keyword == "SUBSYSTEM" else self._meeting(selection)
        if not buses:
            raise InputError(f"no bus is in {selection}{self._alternatives(keyword)}")
        return buses

    def _alternatives(self, keyword: str) -> str:
        """The areas, zones or buses that there are, for a message on one that there is not."""
        kind = RANGES.get(keyword, keyword)
        if kind == "BUS":
            return f" of the case: {which_exist('buses', self.elements.bus_numbers)}"
        if kind in ("AREA", "ZONE"):
            column = COLUMNS[kind]
            return f" of the case: {which_exist(f'{column}s', self.elements.case.buses[column])}"
        return ""

    def _named(self, name: str) -> set[int]:
        """The buses of the subsystem with this name."""
        if name not in self._bodies:
            cause = f"{self.file} does not have it" if self.file else NEEDS_FILE
            raise InputError(f"subsystem {name} is not defined: {cause}")
        if len(self._bodies[name]) > 1:
            raise InputError(f"subsystem {name} is defined twice in {self.file}")
        definition = _Definition()
        for statement in self._bodies[name][0]:
            # Notes may follow the END. A criterion there is read, so that it is reported.
            if not definition.block and not re.match(rf"JOIN\b|{CRITERION}", statement.text):
                break
            try:
                self._read(statement, definition)
            except InputError as error:
                raise InputError(f"{self.file}, line {statement.line}: {error}") from None
        if definition.block:
            self.found.note(f"{self.file} may be cut off, as these subsystems have no END", name)
            definition.close_block()
        return definition.buses - definition.skipped

    def _read(self, statement: Statement, definition: _Definition) -> None:
        """Apply each clause of one line."""
        rest = statement.text
        if definition.block == "PARTICIPATE" and statement.keyword != "END":
            return
        while rest:
            match = CLAUSE.match(rest)
            if not match:
                raise InputError(f"cannot interpret {statement}")
            self._apply(match[1], definition)
            rest = rest[match.end() :]

    def _apply(self, clause: str, definition: _Definition) -> None:
        keyword, _, rest = clause.partition(" ")
        if keyword == "END":
            definition.close_block()
        elif not definition.block:
            raise InputError(f"`{clause}` stands after the subsystem's END")
        elif keyword in ("JOIN", "PARTICIPATE"):
            if definition.block != "SUBSYSTEM":
                raise InputError(f"the {definition.block} before it has no END")
            definition.block = "JOIN" if keyword == "JOIN" else "PARTICIPATE"
        elif keyword == "SKIP":
            definition.skipped |= self._meeting(rest)
        elif keyword != "SCALE":
            self._include(clause, definition)

    def _include(self, criterion: str, definition: _Definition) -> None:
        """Add a criterion's buses to the open JOIN, or else to the subsystem."""
        buses = self._meeting(criterion)
        if not buses:
            self.found.note(f"no bus meets these criteria of {self.file}", criterion)
        if definition.block == "JOIN":
            keyword = criterion.split()[0]
            kind = RANGES.get(keyword, keyword)
            definition.joined.setdefault(kind, set()).update(buses)
        else:
            definition.buses |= buses

    def _meeting(self, criterion: str) -> set[int]:
        """The buses of the case that meet a `CRITERION`."""
        keyword, *values = criterion.split()
        numbers = self.elements.bus_numbers
        if keyword == "BUS" and not values[0].isdecimal():
            return {self.elements.bus(values[0])}
        if keyword == "BUS":
            return {numbers[int(values[0])]} if int(values[0]) in numbers else set()
        low, high = float(values[0]), float(values[-1])
        if keyword == "BUSES":
            return {bus for number, bus in numbers.items() if low <= number <= high}
        column = COLUMNS[RANGES.get(keyword, keyword)]
        buses = self.elements.case.buses
        if column not in buses:
            raise InputError(f"the case's buses have no column `{column}`")
        tolerance = KV_TOLERANCE if column == "base_kv" else 0
        chosen = buses.index[buses[column].between(low - tolerance, high + tolerance)]
        return set(chosen) & set(numbers.values())
