"""A grid as its file describes it: MATPOWER's tables, with named columns."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..display import html
from ..errors import InputError

PQ, PV, REFERENCE, ISOLATED = 1, 2, 3, 4
EMBEDDED = ["pd_embedded", "qd_embedded"]  # fixed generation that `pd` and `qd` are net of
# Optional columns of a branch: like `gs` and `bs` of its two buses, but they leave with it.
END_SHUNTS = ["gs_from", "bs_from", "gs_to", "bs_to"]


@dataclass(eq=False, repr=False)
class Case:
    """A grid in MW, MVAr, degrees and per-unit impedances. Its tables may be edited freely.

    `buses` is indexed by bus number, `generators` and `branches` by their 1-based row in the file.
    `costs` is MATPOWER's `gencost` matrix, for the generators as they stood when it was assigned.
    `extras` holds the file's other fields, so that writing the case loses nothing. For a pandapower
    net, `own_buses` maps each supplied bus to a bus of the case, and `source_net` is a copy of it.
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

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "costs" and value is not (old := vars(self).get("costs", ...)):
            # Whoever reorders the cost rows is keeping them in step with the generators.
            rows = [sorted(np.asarray(c).tolist()) for c in (old, value) if np.ndim(c) == 2]
            reordered = len(rows) == 2 and rows[0] == rows[1] and not np.array_equal(old, value)
            self._priced = self.generators.bus.iloc[: 0 if reordered else None].copy()
        super().__setattr__(name, value)

    def cost_table(self) -> np.ndarray | None:
        """`costs` in the present order of the generators, however those were sorted or filtered."""
        if self.costs is None:
            return None
        costs, priced, units = np.asarray(self.costs, float), self._priced, self.generators
        rows = priced.index.get_indexer(units.index) if priced.index.is_unique else np.array([-1])
        if len(costs) not in (len(priced), 2 * len(priced)) or (rows < 0).any():
            rows = np.arange(len(units))
            if len(costs) not in (len(rows), 2 * len(rows)):
                raise InputError(
                    f"{self.label}: gencost has {len(costs)} rows for {len(rows)} generators"
                )
            if len(priced) != len(units):
                return costs
        then, now = priced.to_numpy()[rows], units.bus.to_numpy()
        if (then != now).any() and sorted(then) == sorted(now):
            raise InputError(
                f"{self.label}: the generators were reordered and renumbered, so their costs "
                "cannot be told apart; keep the index, or assign `costs` in the new order"
            )
        return costs[rows if len(costs) == len(priced) else np.r_[rows, len(priced) + rows]]

    def __repr__(self) -> str:
        return (
            f"<Case {self.name}: {len(self.buses)} buses, "
            f"{len(self.generators)} generators, {len(self.branches)} branches>"
        )

    def _repr_html_(self) -> str:
        live, units = self.buses[self.buses.type != ISOLATED], self.generators
        running, is_load = units.status > 0, dispatchable_loads(units)
        capacity = units.pmax[running & ~is_load].sum()
        values: dict[str, Any] = {
            "buses": len(self.buses),
            "generators": len(units),
            "branches": len(self.branches),
        }
        load = live.filter(["pd", "pd_embedded"]).sum().sum() - units.pg[running & is_load].sum()
        values |= {"load_mw": load, "capacity_mw": capacity if np.isfinite(capacity) else None}
        return html.card(self.name, "no cost data" * (self.costs is None), values, self.warnings)

    @property
    def coordinates(self) -> dict[int, tuple[float, float]]:
        """Where a pandapower net places its buses."""
        places: dict[int, tuple[float, float]] = {}
        if self.source_net is not None and "geo" in self.source_net.bus:
            for bus, point in self.source_net.bus.geo.items():
                with suppress(TypeError, ValueError, KeyError):
                    x, y = map(float, json.loads(point)["coordinates"][:2])
                    places |= {bus: (x, y)} if np.isfinite(x + y) else {}
        return places

    @property
    def label(self) -> str:
        """What messages call the case."""
        return self.path.name if self.path else self.name

    @property
    def dc_lines(self) -> pd.DataFrame:
        """The rows of MATPOWER's `dcline` that are in service, as the MVA injected at each end."""
        try:
            given = self.extras.get("dcline")
            table = np.atleast_2d(np.array([] if given is None else given, float))
            table = table[table[:, 2] > 0] if table.size else np.empty((0, 17))
            f, t, sent, q_from, q_to, loss, loss_rate = table[:, [0, 1, 3, 5, 6, 15, 16]].T
        except (ValueError, TypeError, IndexError):
            raise InputError("`dcline` is no table of 17 columns of numbers") from None
        p, q = np.r_[-sent, sent - loss - loss_rate * sent], np.r_[q_from, q_to]
        return pd.DataFrame({"bus": np.r_[f, t], "p": p, "q": q})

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
        case.buses[case.buses.columns.intersection(["pd", "qd", *EMBEDDED])] *= loading
        case.generators["pg"] *= loading
        case.generators.loc[dispatchable_loads(case.generators), "qg"] *= loading
        return case

    def checksum(self) -> str:
        """SHA-256 of every number that a computation can read."""
        digest = hashlib.sha256()
        tables = self.buses.reset_index(), self.generators, self.branches
        numbers = [table.select_dtypes("number") for table in tables]
        numbers += [self.dc_lines] if len(self.dc_lines) else []
        for values in (self.base_mva, () if self.costs is None else self.cost_table(), *numbers):
            digest.update(str(np.shape(values)).encode())
            digest.update(np.asarray(values, dtype="<f8").tobytes())
        return digest.hexdigest()


# What can stand for a case: a name or a file, a pandapower net or a PYPOWER dict, or the case.
CaseSource = Case | str | os.PathLike[str] | Mapping[str, Any]


def dispatchable_loads(generators: pd.DataFrame) -> np.ndarray:
    """Controllable loads and, by MATPOWER's convention, generators that can only consume."""
    consuming = ((generators.pmin < 0) & (generators.pmax == 0)).to_numpy()
    return of_kind(generators, "load") | consuming


def end_shunts(branches: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Each branch's gs + j bs at its from bus and at its to bus; zero where none is given."""
    gs_from, bs_from, gs_to, bs_to = (
        branches[name].astype(float).fillna(0).to_numpy()
        if name in branches
        else np.zeros(len(branches))
        for name in END_SHUNTS
    )
    return gs_from + 1j * bs_from, gs_to + 1j * bs_to


def has_fixed_q(generators: pd.DataFrame) -> np.ndarray:
    """The units that give their `qg` and never regulate, although their bus is a PV bus."""
    if "fixed_q" not in generators:
        return np.zeros(len(generators), bool)
    return generators.fixed_q.isin([True]).to_numpy()


def of_kind(generators: pd.DataFrame, *elements: str) -> np.ndarray:
    """The rows that stand for these elements of a pandapower net."""
    if "element" not in generators:
        return np.zeros(len(generators), bool)
    return generators.element.isin(elements).to_numpy()
