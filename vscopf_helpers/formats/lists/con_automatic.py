"""The statements of a .con file that stand for many contingencies, such as SINGLE BRANCH."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import combinations, islice

from ...errors import InputError
from .con_events import BRANCH, named_branch
from .drafts import Draft, DraftList
from .elements import Device, Elements
from .statements import Statement
from .sub_file import CRITERION, Subsystems

MOST_PAIRS = 100_000  # more would take days to study
SELECTION = rf"(?:SUBSYSTEM \S+|{CRITERION})"
# Such as SINGLE BRANCH IN SUBSYSTEM NORTH, or DOUBLE TIE FROM AREA 1 TO AREA 2.
AUTOMATIC = (
    r"(?P<order>\S+) (?P<what>BRANCH|TIE|UNIT|GENERATION|BUS)(?: OUTAGES?)? (?:IN|FROM) "
    rf"(?P<inside>{SELECTION})(?: TO (?P<beyond>{SELECTION}))?(?P<windings> 3WLOWVOLTAGE)?"
)

Group = tuple[Device, ...]  # the devices that go out together


def _pairs_at_a_bus(devices: list[Device]) -> Iterator[Group]:
    at_bus = defaultdict[int, list[Device]](list)
    for device in devices:
        for bus in set(device.buses):
            at_bus[bus].append(device)
    return (pair for meeting in at_bus.values() for pair in combinations(meeting, 2))


def _parallel_pairs(devices: list[Device]) -> Iterator[Group]:
    for first, second in _pairs_at_a_bus(devices):
        if set(first.buses) == set(second.buses):
            yield first, second


# How a statement's first word groups the chosen devices into contingencies.
AUTOMATIC_KEYWORDS: dict[str, Callable[[list[Device]], Iterable[Group]]] = {
    "SINGLE": lambda devices: combinations(devices, 1),
    "DOUBLE": lambda devices: combinations(devices, 2),
    "BUSDOUBLE": _pairs_at_a_bus,
    "PARALLEL": _parallel_pairs,
}


class Automatic:
    """Expands a file's automatic statements, less the branches that it has skipped so far."""

    def __init__(self, elements: Elements, subsystems: Subsystems, found: DraftList) -> None:
        self.elements = elements
        self.subsystems = subsystems
        self.found = found
        self.skipped: set[Device] = set()

    def skip(self, statement: Statement) -> None:
        """Read a line of a SKIP block."""
        match = re.fullmatch(rf"(?:BRANCH )?{BRANCH}", statement.text)
        if not match:
            raise InputError(f"cannot skip {statement}: it names no branch")
        self.skipped.add(named_branch(match, self.elements))

    def expand(self, statement: Statement) -> None:
        """Add a statement's contingencies to the list, or raise an `InputError`."""
        match = re.fullmatch(AUTOMATIC, statement.text)
        if not match or not _is_meaningful(match):
            raise InputError(f"cannot interpret {statement}")
        inside = self.subsystems.buses(match["inside"])
        if match["what"] == "BUS":
            drafts = self._bus_outages(inside, statement.line)
        else:
            drafts = self._outages(match["order"], self._devices(match, inside), statement.line)
        if not drafts:
            self.found.note("nothing in service fits", f"{statement} (line {statement.line})")
        for draft in drafts:
            self.found.add(draft)

    def _bus_outages(self, inside: set[int], line: int) -> list[Draft]:
        drafts = []
        for bus in self.elements.net.members.index:
            if bus in inside:
                draft = Draft(f"bus {bus}", line, self.elements)
                draft.lost_buses.append(bus)
                drafts.append(draft)
        return drafts

    def _outages(self, order: str, devices: list[Device], line: int) -> list[Draft]:
        """A contingency for each group that the `order` makes of these devices."""
        # Enough for every single outage, or to see that the pairs are too many.
        groups = list(islice(AUTOMATIC_KEYWORDS[order](devices), len(devices) + MOST_PAIRS + 1))
        if order != "SINGLE" and len(groups) > MOST_PAIRS:
            raise InputError(f"that is more than {MOST_PAIRS:,} double outages")
        drafts = []
        for group in sorted(set(groups)):
            draft = Draft(" and ".join(map(str, group)), line, self.elements)
            for device in group:
                draft.take_out(device)
            drafts.append(draft)
        return drafts

    def _devices(self, match: re.Match[str], inside: set[int]) -> list[Device]:
        """The units at the buses `inside`, the branches among them, or the ties that leave."""
        if match["what"] in ("UNIT", "GENERATION"):
            return [unit for unit in self.elements.units if self._ends(unit) & inside]
        touching = [
            branch
            for branch in self.elements.branches
            if self._ends(branch) & inside and branch not in self.skipped
        ]
        if not _means_ties(match):
            any_winding = bool(match["windings"])
            return [branch for branch in touching if self._is_within(branch, inside, any_winding)]
        ties = [branch for branch in touching if self._ends(branch) - inside]
        if not match["beyond"]:
            return ties
        beyond = self.subsystems.buses(match["beyond"])
        return [tie for tie in ties if (self._ends(tie) - inside) & beyond]

    def _is_within(self, branch: Device, inside: set[int], by_any_winding: bool) -> bool:
        """Whether all its ends are inside. With 3WLOWVOLTAGE, one of three windings is enough."""
        ends = self._ends(branch)
        if ends <= inside or (by_any_winding and len(branch.buses) == 3):
            return True
        if len(ends & inside) > 1:  # easily overlooked, when a KVRANGE leaves out a tertiary
            subject = "with a winding outside the subsystem, these count under TIE, not BRANCH"
            self.found.note(subject, str(branch))
        return False

    def _ends(self, device: Device) -> set[int]:
        """The buses to which a device is connected: none if it is out of service."""
        running = self.elements.running_rows(device)
        if len(device.rows) == 1:
            return set(device.buses) if running else set()
        return {bus for row, bus in zip(device.rows, device.buses, strict=True) if row in running}


def _means_ties(match: re.Match[str]) -> bool:
    """Whether it asks for the branches that leave the selection, as all those from a bus do."""
    from_a_bus = match["what"] == "BRANCH" and match["inside"].startswith("BUS ")
    return match["what"] == "TIE" or from_a_bus


def _is_meaningful(match: re.Match[str]) -> bool:
    """Only ties lead TO somewhere, and buses go out only singly."""
    if match["beyond"] and not _means_ties(match):
        return False
    return match["what"] != "BUS" or match["order"] == "SINGLE"
