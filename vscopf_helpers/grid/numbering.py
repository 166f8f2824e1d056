"""The user's bus numbers and the case's, which differ only for a pandapower net.

Its case joins the buses that closed switches connect, lacks those that are not supplied, and adds
inner buses to some elements.
"""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from .case import Case


class Numbering:
    """Translates between the two.

    Attributes:
        known: the numbers that the user knows, whether in service or not.
        in_case: the case's number for each of those that it has.
        is_same: whether the two numberings are one.
    """

    def __init__(self, case: "Case") -> None:
        self.case = case
        self.is_same = case.own_buses is None
        self.known = case.buses.index if case.source_net is None else case.source_net.bus.index
        self.in_case = case.buses.index.to_series() if case.own_buses is None else case.own_buses

    def of(self, buses: pd.Index) -> pd.Index:
        """The user's numbers for these buses of the case."""
        return self.in_case.index[self.in_case.isin(buses)]

    def is_inner(self, buses: pd.Index) -> np.ndarray:
        """Which of these buses of the case the user has no number for."""
        return ~buses.isin(self.in_case)

    def for_case(self, by_bus: pd.Series) -> pd.Series:
        """The user's values by the case's buses. Those that are joined get their highest."""
        return by_bus.rename(self.in_case).groupby(level=0).max()

    def for_user(self, by_bus: pd.DataFrame) -> pd.DataFrame:
        """A table by the case's buses as one by the user's, with their names."""
        if self.is_same:
            return by_bus.join(self.case.buses.filter(["name"]))
        table = by_bus.reindex(self.in_case).set_axis(self.in_case.index)
        # Buses that switches join share their voltage, but their load must not count twice.
        table.loc[self.in_case.duplicated(), table.filter(regex="^load_").columns] = 0.0
        return table.reindex(self.known.rename("bus")).join(self.case.source_net.bus["name"])
