"""A case's elements as planners call them: numbers and ids, then bus names and kV in brackets.

    bus          208 [BALCH, 138 kV]
    branch       208-209 ckt 2 [BALCH - BALZAC, 138 kV]      line 7: 3-4 [20 kV]
    generator    unit 2 at 101 [ABEL, 138 kV]                gen 0 at 5 [20 kV]

Those on the right are of a pandapower net, by its own indices. What a case lacks is left out.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from typing import Literal, NamedTuple

import pandas as pd

from .case import Case
from .outage import Outage

Kind = Literal["bus", "branch", "generator"]

NET_ELEMENTS = "line trafo impedance ext_grid gen sgen load storage xward".split()
NET_BUS_COLUMNS = ["bus", "from_bus", "to_bus", "hv_bus", "lv_bus"]


class _Bus(NamedTuple):
    """A bus's name and base voltage; each is empty if unknown."""

    name: str
    kv: str


class _Device(NamedTuple):
    """A branch or a generator.

    Attributes:
        id: its circuit or unit id; empty if it has none and needs none.
        origin: the element of a pandapower net that it stands for, such as "line 7".
    """

    buses: tuple[int, ...]
    id: str
    origin: str


class Names:
    """The labels of one case's elements. The case is indexed on first use, so keep the object."""

    def __init__(self, case: Case) -> None:
        self.case = case

    def bus(self, number: int) -> str:
        """The label of a bus. That of an inner bus, which the user's data lack, says what it is."""
        if number not in self._inner:
            return self._place([number])
        first, *_ = self._inner[number].values()
        if first.origin:
            return f"{number} [inside {first.origin}]"
        return f"{number} [star point of {self._outer_ends(number)}]"

    def branch(self, row: int) -> str:
        """The label of the branch in this row of the case."""
        branch = self._branches[row]
        outer = [bus for bus in branch.buses if bus not in self._inner] or branch.buses
        stars = [bus for bus in branch.buses if bus in self._inner]
        if stars and not branch.origin:
            transformer = self._outer_ends(stars[0]) + _circuit(branch)
            return f"{transformer}, winding at {self._place(outer)}"
        return self._between(outer, branch)

    def generator(self, row: int) -> str:
        """The label of the generator in this row of the case."""
        unit = self._generators[row]
        what = unit.origin or f"unit {unit.id}".rstrip()
        return f"{what} at {self._place(unit.buses)}"

    def outage(self, outage: Outage) -> str:
        """All that an outage takes out or changes."""
        parts = [f"bus {self.bus(bus)}" for bus in outage.buses]
        parts += dict.fromkeys(self._lost_branch(row, outage.branches) for row in outage.branches)
        parts += map(self.generator, outage.generators)
        parts += [f"load at {self.bus(change.bus)}" for change in outage.load_changes]
        parts += [f"P of {self.generator(change.generator)}" for change in outage.output_changes]
        return "; ".join(parts)

    def of(self, kind: Kind, numbers: Iterable[int]) -> list[str | None]:
        """The label for each of these bus numbers or rows; None where one is missing."""
        label = {"bus": self.bus, "branch": self.branch, "generator": self.generator}[kind]
        return [None if pd.isna(number) else label(int(number)) for number in numbers]

    def labelled(self, table: pd.DataFrame, kind: Kind) -> pd.DataFrame:
        """The table with a last column `label`, for its column named `kind` or else its index."""
        return table.assign(label=self.of(kind, table.get(kind, table.index)))

    def _lost_branch(self, row: int, lost: Sequence[int]) -> str:
        """Its label, or that of its whole three-winding transformer if all of that is lost."""
        branch = self._branches[row]
        for star in branch.buses:
            windings = self._inner.get(star, {})
            if len(windings) > 1 and windings.keys() <= set(lost):
                return self._between(self._outer_buses(star), branch)
        return self.branch(row)

    def _between(self, buses: Sequence[int], branch: _Device) -> str:
        if branch.origin:
            return f"{branch.origin}: {self._place(buses)}"
        return self._place(buses, _circuit(branch))

    def _place(self, numbers: Sequence[int], circuit: str = "") -> str:
        """One bus, or the ends of a branch."""
        buses = [self._buses[number] for number in numbers]
        names = " - ".join(bus.name for bus in buses if bus.name)
        levels = "/".join(dict.fromkeys(bus.kv for bus in buses if bus.kv))
        details = [names] if names else []
        if levels:
            details.append(f"{levels} kV")
        place = "-".join(map(str, numbers)) + circuit
        return f"{place} [{', '.join(details)}]" if details else place

    def _outer_buses(self, star: int) -> list[int]:
        return [bus for arm in self._inner[star].values() for bus in arm.buses if bus != star]

    def _outer_ends(self, star: int) -> str:
        """The buses of a three-winding transformer, such as "1-2-3"."""
        return "-".join(map(str, self._outer_buses(star)))

    @cached_property
    def _buses(self) -> dict[int, _Bus]:
        table = self.case.buses.reindex(columns=["name", "base_kv"])
        units = self.case.generators
        if "plant_bus" in units:  # a RAW file gives no base voltage behind a step-up transformer
            terminals = units.bus[units.bus != units.plant_bus.fillna(units.bus)]
            table["base_kv"] = table.base_kv.mask(table.index.isin(terminals))
        rows = list(table.itertuples())
        if self.case.source_net is not None:  # it also has the buses that were joined or left out
            rows = [*self.case.source_net.bus[["name", "vn_kv"]].itertuples(), *rows]
        return {
            number: _Bus(name=_text(name, unless=number), kv=f"{kv:g}" if kv > 0 else "")
            for number, name, kv in rows
        }

    @cached_property
    def _inner(self) -> dict[int, dict[int, _Device]]:
        """The branches, by row, at each star point and each bus that converting a net has added."""
        buses = self.case.buses
        inner = set(buses.index[buses.star_point.eq(True)]) if "star_point" in buses else set()
        if self.case.source_net is not None:
            inner |= set(buses.index.difference(self.case.source_net.bus.index))
        found = defaultdict[int, dict[int, _Device]](dict)
        if inner:
            for row, *ends in self.case.branches[["from_bus", "to_bus"]].itertuples():
                for bus in inner.intersection(ends):
                    found[bus][row] = self._branches[row]
        return dict(found)

    @cached_property
    def _branches(self) -> dict[int, _Device]:
        table = self.case.branches
        ends = list(zip(table.from_bus.astype(int), table.to_bus.astype(int), strict=True))
        return self._devices(table, ends, "circuit")

    @cached_property
    def _generators(self) -> dict[int, _Device]:
        table = self.case.generators
        buses = table.get("plant_bus", table.bus).fillna(table.bus).astype(int)
        return self._devices(table, [(bus,) for bus in buses], "unit_id")

    def _devices(
        self, table: pd.DataFrame, places: Sequence[tuple[int, ...]], id_column: str
    ) -> dict[int, _Device]:
        """The rows of a table, which stand at these buses."""
        counts = _count_among_equals([frozenset(buses) for buses in places])
        given = table.reindex(columns=[id_column, "element", "element_index"]).itertuples()
        devices = {}
        for (row, own_id, element, index), buses, count in zip(given, places, counts, strict=True):
            origin = f"{element} {int(index)}" if isinstance(element, str) else ""
            own_buses = self._net_buses.get(origin, buses) if origin else buses
            is_whole = len(own_buses) == len(buses)  # and no part of the net's element
            devices[row] = _Device(own_buses if is_whole else buses, _text(own_id) or count, origin)
        return devices

    @cached_property
    def _net_buses(self) -> dict[str, tuple[int, ...]]:
        """Where a net's elements stand. The case has other buses where switches join or open."""
        net = self.case.source_net
        if net is None:
            return {}
        found = {}
        for element in NET_ELEMENTS:
            for index, *buses in net[element].filter(NET_BUS_COLUMNS).itertuples():
                found[f"{element} {index}"] = tuple(map(int, buses))
        return found


def _circuit(branch: _Device) -> str:
    return f" ckt {branch.id}" if branch.id else ""


def _text(value: object, unless: int | None = None) -> str:
    """A name or an id without its padding; empty if it is missing, or only repeats a number."""
    if pd.isna(value) or str(value) == str(unless):
        return ""
    return " ".join(str(value).split())


def _count_among_equals(places: Sequence[Hashable]) -> list[str]:
    """Those at one place count from 1, as in a contingency list. One alone gets no number."""
    total = Counter(places)
    seen = Counter[Hashable]()
    counts = []
    for place in places:
        seen[place] += 1
        counts.append(str(seen[place]) if total[place] > 1 else "")
    return counts
