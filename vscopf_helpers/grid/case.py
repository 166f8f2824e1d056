"""A grid as its file describes it: MATPOWER's tables, with named columns."""

from __future__ import annotations

import hashlib
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

PQ, PV, REFERENCE, ISOLATED = 1, 2, 3, 4


@dataclass(eq=False, repr=False)
class Case:
    """A grid in MW, MVAr, degrees and per-unit impedances. Its tables may be edited freely.

    `buses` is indexed by bus number, `generators` and `branches` by their 1-based row in the file.
    `costs` is MATPOWER's `gencost` matrix. `extras` holds the file's other fields, unread, so that
    writing the case loses nothing. For a pandapower net, `own_buses` maps each supplied bus
    to a bus of the case, and `source_net` is a copy of it.
    """

    name: str
    base_mva: float
    buses: pd.DataFrame
    generators: pd.DataFrame
    branches: pd.DataFrame
    costs: np.ndarray | None = None
    extras: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    path: Path | None = None
    own_buses: pd.Series | None = None
    source_net: Any = None

    def __repr__(self) -> str:
        return (
            f"<Case {self.name}: {len(self.buses)} buses, "
            f"{len(self.generators)} generators, {len(self.branches)} branches>"
        )

    @property
    def label(self) -> str:
        """What messages call the case."""
        return self.path.name if self.path else self.name

    def copy(self) -> Case:
        return deepcopy(self, {id(self.source_net): self.source_net})  # nothing edits the net

    def for_user(self, by_bus: pd.DataFrame) -> pd.DataFrame:
        """A table by bus with the buses' names and, for a pandapower net, by its own buses."""
        if self.own_buses is None:
            return by_bus.join(self.buses["name"]) if "name" in self.buses else by_bus
        table = by_bus.reindex(self.own_buses).set_axis(self.own_buses.index)
        # Buses that switches join share their voltage, but their load must not count twice.
        table.loc[self.own_buses.duplicated(), table.filter(regex="^load_").columns] = 0.0
        return table.reindex(self.source_net.bus.index.rename("bus")).join(
            self.source_net.bus["name"]
        )

    def scaled(self, loading: float) -> Case:
        """A copy with every load's P and Q and every generator's P multiplied by `loading`."""
        case = self.copy()
        case.buses[["pd", "qd"]] *= loading
        case.generators["pg"] *= loading
        case.generators.loc[dispatchable_loads(case.generators), "qg"] *= loading
        return case

    def checksum(self) -> str:
        """SHA-256 of every number that a computation can read."""
        digest = hashlib.sha256()
        tables = self.buses.reset_index(), self.generators, self.branches
        costs = np.empty(0) if self.costs is None else self.costs
        for values in (self.base_mva, costs, *(table.select_dtypes("number") for table in tables)):
            digest.update(str(np.shape(values)).encode())
            digest.update(np.asarray(values, dtype="<f8").tobytes())
        return digest.hexdigest()


def dispatchable_loads(generators: pd.DataFrame) -> np.ndarray:
    """MATPOWER's convention: a generator that can only consume is a load."""
    return ((generators.pmin < 0) & (generators.pmax == 0)).to_numpy()
