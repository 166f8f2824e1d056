"""A contingency as data: what it takes out of a case, and what it changes."""

from dataclasses import dataclass
from typing import NamedTuple


class LoadChange(NamedTuple):
    """So many MW + j MVAr are added to the load at a bus of the case."""

    bus: int
    mva: complex


class OutputChange(NamedTuple):
    """A generator's P becomes `factor` * P + `mw`, which holds at any dispatch."""

    generator: int
    factor: float
    mw: float


@dataclass(frozen=True)
class Outage:
    """Things that happen together. Branches and generators go by their 1-based rows in the file.

    Attributes:
        buses: disconnected by name, and so lost with whatever they hold.
        whole_only: it is not to be studied if it splits the grid.
        unreadable: why its entry in a list could not be read, with the line. It is not studied.
    """

    name: str
    branches: tuple[int, ...] = ()
    generators: tuple[int, ...] = ()
    buses: tuple[int, ...] = ()
    load_changes: tuple[LoadChange, ...] = ()
    output_changes: tuple[OutputChange, ...] = ()
    whole_only: bool = False
    unreadable: str = ""

    @property
    def has_only_branches(self) -> bool:
        """Whether it names nothing else."""
        return not (self.generators or self.buses or self.load_changes or self.output_changes)

    def __str__(self) -> str:
        return self.name
