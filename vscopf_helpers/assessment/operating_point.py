"""An operating point, as results and assessments both show it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..grid.case import Case
from ..grid.network import Network
from ..stability.c_index import CIndex

if TYPE_CHECKING:
    from matplotlib.axes import Axes

WEAK_BUSES = 10


class Dispatch(ABC):
    """What `assess` needs of a result of `solve`."""

    @property
    @abstractmethod
    def case(self) -> Case: ...

    @property
    @abstractmethod
    def is_relaxed(self) -> bool: ...


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    net: Network
    index: CIndex
    vm: np.ndarray
    va: np.ndarray

    def table(self) -> pd.DataFrame:
        """The voltage of every bus and the C-index of every load bus."""
        numbers = self.net.buses.index
        table = pd.DataFrame({"vm_pu": self.vm, "va_degree": np.degrees(self.va)}, numbers)
        table["c_index"] = pd.Series(self.index.values(self.vm), numbers[self.net.load_buses])
        return table

    def c_index(self, buses: Any) -> np.ndarray:
        rows = pd.Index(self.net.load_buses).get_indexer(self.net.position(buses))
        values = np.full(len(rows), np.nan)
        values[rows >= 0] = self.index.values(self.vm, rows[rows >= 0])
        return values

    @cached_property
    def weak_buses(self) -> pd.DataFrame:
        rows, values = self.index.weakest(self.vm, WEAK_BUSES)
        at = self.net.load_buses[rows]
        return pd.DataFrame({"c_index": values, "vm_pu": self.vm[at]}, self.net.buses.index[at])

    @property
    def weakest_bus(self) -> int | None:
        return int(self.weak_buses.index[0]) if self.index.size else None

    @property
    def c_index_min(self) -> float | None:
        return float(self.weak_buses.c_index.iloc[0]) if self.index.size else None

    def plot_profile(
        self, ax: "Axes | None", label: str, threshold: Any, buses: pd.Index | None = None
    ) -> "Axes":
        from ..display import plots  # Matplotlib is slow to import

        self._needs_load_bus()
        buses = self.weak_buses.index if buses is None else buses
        with plots.canvas(ax, self.net.case.name) as ax:
            plots.profile(ax, pd.Series(self.c_index(buses), buses), label, threshold)
        return ax

    def plot_network(
        self, ax: "Axes | None", binding: list[int], scale: tuple[float, float] | None = None
    ) -> "Axes":
        from ..display import network, plots

        net, weakest = self.net, self._needs_load_bus()
        buses, title = net.buses.index, net.case.name
        edges = list(zip(buses[net.from_bus].tolist(), buses[net.to_bus].tolist(), strict=True))
        if net.size > network.MOST_BUSES:
            buses = pd.Index(network.neighbourhood(edges, weakest))
            title += f", the {len(buses)} buses nearest to bus {weakest}"
        marked = {"Binding": binding} if binding else {"Weakest": [weakest]}
        with plots.canvas(ax, title, (5, 3.6)) as ax:
            c_index = pd.Series(self.c_index(buses), buses)
            network.draw(ax, c_index, edges, marked, net.case.coordinates, scale)
        return ax

    def _needs_load_bus(self) -> int:
        if self.weakest_bus is None:
            raise InputError(f"{self.net.case.label}: every bus has a generator, so no C-index")
        return self.weakest_bus
