"""Contingencies while their list is being read, whatever its format."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from ... import progress
from ...errors import InputError, NotSolvedError, listing
from ...grid.outage import LoadChange, Outage, OutputChange
from .elements import Device, Elements, Kind


def stop_at_time_limit() -> None:
    """Give up a list that cannot be read in time. A part of it could be taken for the whole."""
    if progress.time_is_up():
        raise NotSolvedError("the time limit passed while the list was being read", "time_limit")


class Draft:
    """One contingency, to which each of its lines adds."""

    def __init__(self, name: str, line: int, elements: Elements) -> None:
        stop_at_time_limit()
        self.name = name
        self.line = line
        self.elements = elements
        self.lost_rows: dict[Kind, list[int]] = {"branch": [], "generator": []}
        self.lost_buses: list[int] = []
        self.added_load = defaultdict[int, complex](complex)  # MVA, by bus
        self.outputs: dict[int, OutputChange] = {}  # by generator row
        self.out_already: list[str] = []
        self.unreadable = ""  # why it cannot be read; empty if it can

    @contextmanager
    def reading(self, line: int) -> Iterator[None]:
        """An `InputError` in this block makes the contingency unreadable, and goes no further."""
        stop_at_time_limit()
        try:
            yield
        except InputError as error:
            self.refuse(line, str(error))

    def refuse(self, line: int, cause: str) -> None:
        """Mark it as unreadable. The first cause is kept."""
        self.unreadable = self.unreadable or f"line {line}: {cause}"

    def take_out(self, device: Device) -> None:
        """Add what is in service of a device."""
        rows = self.elements.running_rows(device)
        self.lost_rows[device.kind] += rows
        if not rows:
            self.out_already.append(str(device))

    def outage(self) -> Outage:
        """The finished contingency. An unreadable one holds nothing but its name and the cause."""
        if self.unreadable:
            return Outage(self.name, unreadable=self.unreadable)
        lost_units = self.lost_rows["generator"]
        outputs = (change for row, change in self.outputs.items() if row not in lost_units)
        return Outage(
            self.name,
            branches=_once(self.lost_rows["branch"]),
            generators=_once(lost_units),
            buses=_once(self.lost_buses),
            load_changes=tuple(LoadChange(bus, mva) for bus, mva in self.added_load.items() if mva),
            output_changes=tuple(outputs),
        )


class DraftList:
    """A list's contingencies in file order, under unique names, and what is to be said of them."""

    def __init__(self) -> None:
        self._outages: dict[str, Outage] = {}
        self._notes = defaultdict[str, list[str]](list)

    def add(self, draft: Draft) -> None:
        """Add a contingency, unless the same one is there under the same name."""
        stop_at_time_limit()
        outage = draft.outage()
        if not outage.unreadable:
            for element in draft.out_already:
                self.note("passed over, as out of service already", f"{element} in {draft.name!r}")
            if outage == Outage(draft.name):
                self.note("these contingencies change nothing", repr(draft.name))
        while outage.name in self._outages and self._outages[outage.name] != outage:
            outage = replace(outage, name=f"{outage.name} (line {draft.line})")
            self.note("renamed, as the name was taken", repr(outage.name))
        self._outages.setdefault(outage.name, outage)

    def add_unreadable(self, line: int, cause: str) -> None:
        """Add an unreadable contingency for a line that belongs to none."""
        name = f"line {line}"
        while name in self._outages:
            name += " (unreadable)"
        self._outages[name] = Outage(name, unreadable=f"line {line}: {cause}")

    def note(self, subject: str, instance: str) -> None:
        """Add to the one warning on this subject."""
        self._notes[subject].append(instance)

    @property
    def outages(self) -> list[Outage]:
        """The contingencies so far, with the unreadable ones."""
        return list(self._outages.values())

    @property
    def warnings(self) -> list[str]:
        """One warning for each subject, with its first few instances."""
        return [
            f"{subject}: {listing(dict.fromkeys(instances))}"
            for subject, instances in self._notes.items()
        ]


def _once(numbers: Iterable[int]) -> tuple[int, ...]:
    return tuple(dict.fromkeys(map(int, numbers)))
