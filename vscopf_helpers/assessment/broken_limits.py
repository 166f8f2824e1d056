"""The voltage limits and ratings that are broken before any growth, and by which outages."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from ..grid.names import Names
from ..grid.network import Network
from ..grid.outage import Outage
from .strain import Breach, Strain

COLUMNS = {
    "kind": object,
    "element": int,
    "limit": float,
    "intact": float,
    "worst": float,
    "worst_outage": object,
    "outages": int,
    "label": object,
    "worst_outage_label": object,
}

KINDS = ("low_voltage", "high_voltage", "overload")

Limit = tuple[str, int]  # its kind, and the number of its bus or the row of its branch


class Solved(NamedTuple):
    """An outage whose base case has a solution."""

    outage: Outage
    strain: Strain


@dataclass(frozen=True, eq=False)
class BrokenLimits:
    """The base cases of the intact grid `net` and of its outages, against their limits.

    `others` are, in words, the limits on units and angles that the intact grid breaks.
    """

    net: Network
    names: Names
    intact: Strain
    solved: Sequence[Solved]
    others: Sequence[str] = ()

    @cached_property
    def already(self) -> dict[Limit, Breach]:
        """Those of the intact grid."""
        return _breaches(self.intact)

    def count_new(self, strain: Strain) -> int:
        """How many limits an outage breaks that the intact grid keeps."""
        return len(_breaches(strain).keys() - self.already.keys())

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each limit: by kind; then the outages' doing first; then the furthest."""
        worst: dict[Limit, Breach] = {}
        cause: dict[Limit, Outage] = {}
        counts = Counter[Limit]()
        for outage, strain in self.solved:
            for limit, breach in _breaches(strain).items():
                counts[limit] += 1
                if limit not in worst or breach.excess > worst[limit].excess:
                    worst[limit] = breach
                    cause[limit] = outage

        breaches = self.already | worst
        rows = []
        for limit in self._in_order(breaches):
            kind, element = limit
            row: dict[str, object] = {"kind": kind, "element": element, "outages": counts[limit]}
            row["limit"] = breaches[limit].limit
            row["label"] = element_label(self.names, kind, element)
            if limit in self.already:
                row["intact"] = self.already[limit].value
            if limit in worst:
                row["worst"] = worst[limit].value
                row["worst_outage"] = cause[limit].name
                row["worst_outage_label"] = self.names.outage(cause[limit])
            rows.append(row)
        return pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)

    def _in_order(self, breaches: Mapping[Limit, Breach]) -> list[Limit]:
        def rank(limit: Limit) -> tuple[int, bool, float]:
            kind, _ = limit
            return KINDS.index(kind), limit in self.already, -breaches[limit].excess

        return sorted(breaches, key=rank)


def element_label(names: Names, kind: str, element: int) -> str:
    """The label of the bus or the branch that has a limit of this kind."""
    return names.branch(element) if kind == "overload" else names.bus(element)


def _breaches(strain: Strain) -> dict[Limit, Breach]:
    by_kind = zip(KINDS, (strain.low_voltages, strain.high_voltages, strain.overloads), strict=True)
    return {(kind, element): breach for kind, found in by_kind for element, breach in found.items()}
