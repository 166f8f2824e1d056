"""An operating point, as results and assessments both show it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..errors import InputError
from ..grid.case import Case
from ..grid.network import Network
from ..stability.c_index import CIndex

if TYPE_CHECKING:
    from matplotlib.axes import Axes

WEAK_BUSES = 10  # as many as a table or a plot shows at a glance
NETWORK_SIZE = (5, 3.6)  # inches


class Dispatch(ABC):
    """What `assess` needs of a result of `solve`."""

    @property
    @abstractmethod
    def case(self) -> Case:
        """The case with the dispatch as its set points and voltages."""

    @property
    @abstractmethod
    def is_relaxed(self) -> bool:
        """Whether the voltages come from a relaxation, and so need not solve the power flow."""


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """A grid's voltages, `vm` in p.u. and `va` in radians, and its C-index at them."""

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

    def c_index(self, buses: Sequence[int] | pd.Index) -> np.ndarray:
        """The C-index of the buses with these numbers; NaN for one that is no load bus."""
        rows = pd.Index(self.net.load_buses).get_indexer(self.net.position(buses))
        is_load_bus = rows >= 0
        values = np.full(len(rows), np.nan)
        values[is_load_bus] = self.index.values(self.vm, rows[is_load_bus])
        return values

    @cached_property
    def weak_buses(self) -> pd.DataFrame:
        """The load buses with the smallest C-index, weakest first."""
        rows, values = self.index.weakest(self.vm, WEAK_BUSES)
        positions = self.net.load_buses[rows]
        numbers = self.net.buses.index[positions]
        return pd.DataFrame({"c_index": values, "vm_pu": self.vm[positions]}, numbers)

    @property
    def weakest_bus(self) -> int | None:
        """The bus with the smallest C-index; None if there is no load bus."""
        return int(self.weak_buses.index[0]) if self.index.size else None

    @property
    def c_index_min(self) -> float | None:
        """The smallest C-index; None if there is no load bus."""
        return float(self.weak_buses.c_index.iloc[0]) if self.index.size else None

    def plot_profile(
        self,
        ax: "Axes | None",
        label: str,
        threshold: pd.Series | float | None,
        buses: pd.Index | None = None,
    ) -> "Axes":
        """Draw the C-index of `buses`, by default the weakest, against the threshold."""
        from ..display import plots  # Matplotlib is slow to import

        self._check_has_load_bus()
        if buses is None:
            buses = self.weak_buses.index
        with plots.canvas(ax, self.net.case.name) as ax:
            plots.profile(ax, pd.Series(self.c_index(buses), buses), label, threshold)
        return ax

    def plot_network(
        self,
        ax: "Axes | None",
        binding: list[int],
        scale: tuple[float, float] | None = None,
        *,
        focus: tuple[str, int] | None = None,
    ) -> "Axes":
        """Draw the grid coloured by C-index; of a large grid, the neighbourhood of one bus.

        Args:
            binding: the buses to mark. If there are none, that one bus is marked.
            scale: the C-indices at the two ends of the colour bar.
            focus: that bus's name in the legend, and its number. By default it is the weakest.
        """
        from ..display import diagram, plots  # Matplotlib is slow to import

        self._check_has_load_bus()
        net = self.net
        role, centre = focus or ("Weakest", int(self.weak_buses.index[0]))
        buses = net.buses.index
        edges = list(zip(buses[net.from_bus].tolist(), buses[net.to_bus].tolist(), strict=True))
        title = net.case.name
        if net.size > diagram.MOST_BUSES:
            buses = pd.Index(diagram.neighbourhood(edges, centre))
            title += f", the {len(buses)} buses nearest to bus {centre}"
        c_index = pd.Series(self.c_index(buses), buses)
        marked = {"Binding": binding} if binding else {role: [centre]}
        with plots.canvas(ax, title, NETWORK_SIZE) as ax:
            diagram.draw(
                ax, c_index, edges, marked=marked, coordinates=net.case.coordinates, scale=scale
            )
        return ax

    def _check_has_load_bus(self) -> None:
        if not self.index.size:
            raise InputError(f"{self.net.case.label}: every bus has a generator, so no C-index")
