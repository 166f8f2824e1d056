"""A grid as its file describes it: MATPOWER's tables, with named columns."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..checks import checking_arguments, is_boolean
from ..display import html
from ..errors import InputError, listing
from .cut_off import cut_off, tripped
from .gencost import check_width, from_prices, is_price_list, with_price
from .network import Network
from .numbering import Numbering
from .outage import Outage
from .tables import EMBEDDED, ISOLATED, dispatchable_loads, has_fixed_q

DC_LINE_COLUMNS = (
    "from_bus to_bus status pf pt qf qt vf vt pmin pmax qminf qmaxf qmint qmaxt loss0 loss1".split()
)


@dataclass(eq=False, repr=False)
class Case:
    """A grid in MW, MVAr, degrees and per-unit impedances. Its tables may be edited freely.

    The tables have MATPOWER's columns in lower case, such as `pd`, `pmax` and `rate_a`.

    Attributes:
        name: what results and reports call it.
        base_mva: the base of its per-unit impedances.
        buses: indexed by bus number.
        generators, branches: indexed by their 1-based row in the file.
        costs: MATPOWER's `gencost` matrix, for the generators as they stood when it was assigned.
            You may also assign one price in $/MWh for each generator, which becomes such a matrix.
        extras: the file's other fields, so that writing the case loses nothing.
        warnings: what the file holds and the case does not model.
        path: the file that it was read from, if any.
        own_buses: for a pandapower net, the bus of the case for each of the net's supplied buses.
        source_net: a copy of that net.
        origin: where it came from, in words.
        list_files: the contingency lists that a study of it has read. Writing spares them.

    Example:
        >>> import vscopf_helpers as vh
        >>> case = vh.load_case("case9")
        >>> case.buses.loc[5, "pd"] += 10
        >>> case.branches.loc[2, "status"] = 0
        >>> vh.assess(case).load_mw
        325.0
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
    origin: str = ""
    list_files: tuple[Path, ...] = ()

    def __setattr__(self, name: str, value: object) -> None:
        """When costs are assigned, note which generator each of their rows stands for."""
        if name == "costs" and ("costs" not in vars(self) or value is not self.costs):
            value = self._take_costs(value)
        super().__setattr__(name, value)

    def _take_costs(self, costs: object) -> object:
        """`costs` as a matrix, or None. Sets `_priced`, the bus of each row's generator."""
        priced = self.generators.bus.copy()
        if costs is not None and is_price_list(costs):
            costs = from_prices(costs, self.generators.index)
        elif costs is not None and "costs" in vars(self):  # a file's own are checked when used
            check_width(costs)
            if _is_reordering(self.costs, costs):
                # Whoever reorders the cost rows is keeping them in step with the generators.
                priced = priced.iloc[:0]
        self._priced = priced
        return costs

    def cost_table(self) -> np.ndarray | None:
        """`costs` in the present order of the generators, however those were sorted or filtered.

        It has a row for each generator's P, and may have as many again for their Q.
        """
        if self.costs is None:
            return None
        costs = np.asarray(self.costs, float)
        priced = self._priced
        units = self.generators
        rows = self._cost_rows(len(costs))
        if rows is None:  # then the costs must be in the present order already
            if len(costs) not in (len(units), 2 * len(units)):
                raise InputError(
                    f"{self.label}: gencost has {len(costs)} rows for {len(units)} generators"
                )
            if len(priced) != len(units):
                return costs
            rows = np.arange(len(units))
        buses_then = priced.to_numpy()[rows]
        buses_now = units.bus.to_numpy()
        if (buses_then != buses_now).any() and sorted(buses_then) == sorted(buses_now):
            raise InputError(
                f"{self.label}: the generators were reordered and renumbered, so their costs "
                "cannot be told apart; keep the index, or assign `costs` in the new order"
            )
        has_q_costs = len(costs) != len(priced)
        return costs[np.r_[rows, len(priced) + rows] if has_q_costs else rows]

    @property
    def has_miscounted_costs(self) -> bool:
        """Whether `costs` came with too few or too many rows for the generators that it has."""
        count = len(self.generators)
        if self.costs is None or len(self._priced) != count:
            return False
        return len(self.costs) not in (count, 2 * count)

    def _cost_rows(self, row_count: int) -> np.ndarray | None:
        """Each generator's row of costs, found by its label; None if that cannot be done."""
        priced = self._priced
        if not priced.index.is_unique or row_count not in (len(priced), 2 * len(priced)):
            return None
        rows = priced.index.get_indexer(self.generators.index)
        return rows if (rows >= 0).all() else None

    def __repr__(self) -> str:
        return (
            f"<Case {self.name}: {len(self.buses)} buses, "
            f"{len(self.generators)} generators, {len(self.branches)} branches>"
        )

    def _repr_html_(self) -> str:
        live = self.buses[self.buses.type != ISOLATED]
        running = self.generators[self.generators.status > 0]
        is_load = dispatchable_loads(running)
        fixed_load = live.filter(["pd", "pd_embedded"]).sum().sum()
        capacity = running.pmax[~is_load].sum()
        values = {
            "buses": len(self.buses),
            "generators": len(self.generators),
            "branches": len(self.branches),
            "load_mw": fixed_load - running.pg[is_load].sum(),
            "capacity_mw": capacity if np.isfinite(capacity) else None,
        }
        remarks = [self.origin, "no cost data" if self.costs is None else ""]
        message = "; ".join(filter(None, remarks))
        return html.card(self.name, message, values, self.warnings)

    @property
    def coordinates(self) -> dict[int, tuple[float, float]]:
        """Where a pandapower net places its buses."""
        if self.source_net is None or "geo" not in self.source_net.bus:
            return {}
        places = {}
        for bus, geojson in self.source_net.bus.geo.items():
            with suppress(TypeError, ValueError, KeyError):  # this bus has no place
                x, y = map(float, json.loads(geojson)["coordinates"][:2])
                if np.isfinite(x + y):
                    places[bus] = (x, y)
        return places

    @property
    def label(self) -> str:
        """What messages call the case."""
        return self.path.name if self.path else self.name

    @property
    def dc_lines(self) -> pd.DataFrame:
        """The MW and MVAr that MATPOWER's DC lines in service inject: from ends, then to ends."""
        given = self.extras.get("dcline")
        try:
            table = np.array([] if given is None else given, float, ndmin=2)
            if not table.size:
                table = np.empty((0, len(DC_LINE_COLUMNS)))
            lines = dict(zip(DC_LINE_COLUMNS, table.T[: len(DC_LINE_COLUMNS)], strict=True))
        except (ValueError, TypeError):
            raise InputError("`dcline` is no table of 17 columns of numbers") from None
        received = lines["pf"] - lines["loss0"] - lines["loss1"] * lines["pf"]
        ends = {
            "bus": np.r_[lines["from_bus"], lines["to_bus"]],
            "p": np.r_[-lines["pf"], received],
            "q": np.r_[lines["qf"], lines["qt"]],
        }
        running = np.tile(lines["status"] > 0, 2)
        return pd.DataFrame({name: values[running] for name, values in ends.items()})

    def copy(self) -> Case:
        """A copy whose tables can be edited without changing this case."""
        return deepcopy(self, memo={id(self.source_net): self.source_net})  # nothing edits the net

    def for_user(self, by_bus: pd.DataFrame) -> pd.DataFrame:
        """A table by bus with the buses' names and, for a pandapower net, by its own buses."""
        return Numbering(self).for_user(by_bus)

    @checking_arguments
    def scaled(self, loading: float) -> Case:
        """A copy with every load's P and Q and every generator's P multiplied by `loading`."""
        case = self.copy()
        case.buses[case.buses.columns.intersection(["pd", "qd", *EMBEDDED])] *= loading
        case.generators["pg"] *= loading
        case.generators.loc[dispatchable_loads(case.generators), "qg"] *= loading
        return case

    def with_unit(
        self,
        bus: int,
        *,
        pmin: float = 0.0,
        pmax: float = 0.0,
        qmin: float = 0.0,
        qmax: float = 0.0,
        price: float = 0.0,
    ) -> Case:
        """A copy with one more unit, in the last row, that holds no voltage.

        That can be a solar plant, a battery or a reactive source. An OPF chooses its P and Q
        within the limits. Until then it is as near to idle as they allow.

        Args:
            bus: where it stands.
            pmin, pmax, qmin, qmax: in MW and MVAr. Below zero it consumes.
            price: of its P, in $/MWh.

        Example:
            >>> import vscopf_helpers as vh
            >>> solar = vh.load_case("case9").with_unit(5, pmax=40)
            >>> round(vh.solve(solar, threshold=0.9).generators.p_mw[4])
            40
        """
        _check_range("p", pmin, pmax)
        _check_range("q", qmin, qmax)
        unit = {
            "bus": self._bus_in_service(bus),
            "pg": np.clip(0.0, pmin, pmax),
            "qg": np.clip(0.0, qmin, qmax),
            "pmin": pmin,
            "pmax": pmax,
            "qmin": qmin,
            "qmax": qmax,
            "vg": 1.0,
            "mbase": self.base_mva,
            "status": 1,
            "fixed_q": True,
        }
        units = self.generators.assign(fixed_q=has_fixed_q(self.generators))
        zeros = dict.fromkeys(
            units.select_dtypes("number").columns.difference(["element_index"]), 0
        )
        if "plant_bus" in units:
            unit["plant_bus"] = unit["bus"]
        row = pd.DataFrame([zeros | unit], index=[max(units.index, default=0) + 1])

        case = self.copy()
        case.generators = pd.concat([units, row]).rename_axis(units.index.name)
        case.costs = with_price(self.cost_table(), len(units), price)
        return case

    def without(self, elements: Iterable[tuple[str, int]]) -> Case:
        """A copy with these elements out of service, and without what they cut off.

        If the grid splits, the supplied part with the most load is kept, as in a study. The other
        buses become isolated, and a warning names them.

        Args:
            elements: each as ("branch", row) or ("generator", row).

        Example:
            >>> import vscopf_helpers as vh
            >>> weakened = vh.load_case("case14").without([("branch", 1)])
            >>> round(vh.assess(weakened).loading_margin, 2)
            1.34
        """
        rows = self._rows_of(elements)
        case = self.copy()
        case.branches.loc[rows["branch"], "status"] = 0
        case.generators.loc[rows["generator"], "status"] = 0

        net = Network(self)
        outage = Outage("", branches=tuple(rows["branch"]), generators=tuple(rows["generator"]))
        lost = cut_off(net, outage)
        if lost.all():
            raise InputError(f"{self.label} would be left with no generator that holds a voltage")
        case.generators.loc[net.generators.index[tripped(net, outage, lost)], "status"] = 0
        if lost.any():
            buses = net.members.index[lost]
            case.buses.loc[buses, "type"] = ISOLATED
            mw = net.consumption(net.generation)[buses].to_numpy().real.sum()
            case.warnings.append(f"bus {listing(buses)} is cut off, with {mw:,.4g} MW of load")
        return case

    def _rows_of(self, elements: Iterable[tuple[str, int]]) -> dict[str, list[int]]:
        tables = {"branch": self.branches, "generator": self.generators}
        rows: dict[str, list[int]] = {kind: [] for kind in tables}
        for element in elements if isinstance(elements, Iterable) else [elements]:
            match element:
                case ("branch" | "generator" as kind, row) if isinstance(
                    row, Integral
                ) and not is_boolean(row):
                    if row not in tables[kind].index:
                        raise InputError(f"{self.label} has no {kind} {row}")
                    rows[kind].append(int(row))
                case _:
                    raise InputError(
                        f'give a list of ("branch", row) and ("generator", row), not {elements!r}'
                    )
        return rows

    def _bus_in_service(self, bus: int) -> int:
        """The case's number for a bus that the user names."""
        live = self.buses.index[self.buses.type != ISOLATED]
        numbers = Numbering(self).in_case
        if not isinstance(bus, Real) or numbers.get(bus) not in live:
            raise InputError(f"{self.label} has no bus {bus!r} in service")
        return int(numbers[bus])

    def checksum(self) -> str:
        """SHA-256 of every number that a computation can read."""
        tables = self.buses.reset_index(), self.generators, self.branches
        costs = self.costs if self.has_miscounted_costs else self.cost_table()
        parts: list[Any] = [self.base_mva, () if costs is None else costs]
        parts += [table.select_dtypes("number") for table in tables]
        if len(self.dc_lines):
            parts.append(self.dc_lines)
        if has_fixed_q(self.generators).any():
            parts.append(has_fixed_q(self.generators))
        digest = hashlib.sha256()
        for values in parts:
            digest.update(str(np.shape(values)).encode())
            digest.update(np.asarray(values, dtype="<f8").tobytes())
        return digest.hexdigest()


# What can stand for a case: a name or a file, a pandapower net or a PYPOWER dict, or the case.
CaseSource = Case | str | os.PathLike[str] | Mapping[str, Any]


def _check_range(quantity: str, low: float, high: float) -> None:
    are_numbers = isinstance(low, Real) and isinstance(high, Real)
    if not (are_numbers and np.isfinite(np.clip(0.0, low, high)) and low <= high):
        raise InputError(f"{quantity}min {low!r} and {quantity}max {high!r} allow no output")


def _is_reordering(old: object, new: object) -> bool:
    """Whether two cost tables have the same rows in another order."""
    old, new = np.asarray(old, object), np.asarray(new, object)
    if old.ndim != 2 or new.ndim != 2:
        return False
    return sorted(old.tolist()) == sorted(new.tolist()) and not np.array_equal(old, new)
