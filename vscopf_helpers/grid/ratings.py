"""How heavily each branch is loaded, and how heavily it may be.

MATPOWER and PSS/E rate a branch's MVA by `rate_a`. pandapower rates the current at each end, and
its `rate_a` is only what an OPF allows. The optional columns `RATING_COLUMNS` tell them apart.
"""

from copy import copy

import numpy as np
import pandas as pd

from .network import Network

FULL_LOADING = 100.0  # percent
# The `rate_a` that stands for full loading, and each end's rated current as MVA at 1 p.u.
RATING_COLUMNS = ["nominal_mva", "rated_from_mva", "rated_to_mva"]


class Ratings:
    """The ratings of a network's branches.

    Attributes:
        by_current: which branches have a rated current. The others are loaded by their MVA.
        is_base: which have a `rate_a` that is only the base of their impedance.
        is_rated: which have a loading.
        nominal: the per-unit `rate_a` that stands for full loading; infinite if there is none.
        at_ends: the per-unit flow at full loading, a row for each end; infinite if there is none.
        limit_percent: the highest loading that is allowed.
    """

    def __init__(self, net: Network) -> None:
        self.net = net
        rate_a = net.branches.rate_a.to_numpy(float)
        stated = rating_columns(net.branches)
        nominal = stated[0]
        currents = stated[1:]
        self.by_current = (nominal > 0) & (currents > 0).any(axis=0) & ~net.jumpers
        self.is_base = (nominal > 0) & (nominal == rate_a) & ~self.by_current

        mva = np.where(self.is_base, np.inf, net.rating)
        rated_currents = np.where(currents > 0, currents / net.base, np.inf)
        self.nominal = np.where(self.by_current, nominal / net.base, mva)
        self.at_ends = np.where(self.by_current, rated_currents, mva)
        self.is_rated = np.isfinite(self.nominal)

        has_own_limit = self.by_current & (rate_a > 0)
        share = np.divide(rate_a, nominal, out=np.ones(len(rate_a)), where=has_own_limit)
        self.limit_percent = FULL_LOADING * share

    def of_opened(self, net: Network) -> "Ratings":
        """The same ratings, for `net`: this grid with some of its branches `opened`."""
        other = copy(self)
        other.net = net
        return other

    @property
    def end_shunts(self) -> np.ndarray:
        """Those that count in a branch's flow, a row for each end.

        A rated current also feeds the end shunt, such as a transformer's iron losses.
        """
        return np.where(self.by_current, [self.net.shunt_from, self.net.shunt_to], 0)

    @property
    def limit_mva(self) -> np.ndarray:
        """The highest loading that is allowed, as MVA at 1 p.u.; NaN without a rating."""
        limit = self.net.base * self.nominal * (self.limit_percent / FULL_LOADING)
        return np.where(self.is_rated, limit, np.nan)

    def loading_percent(
        self, V: np.ndarray, flows: tuple[np.ndarray, np.ndarray] | None = None
    ) -> np.ndarray:
        """Each branch's loading at its busier end; NaN without a rating.

        `flows` are a relaxation's own, which do not follow from its voltages.
        """
        net = self.net
        S = np.array(flows or net.flows(V))
        vm = abs(V)[np.array([net.from_bus, net.to_bus])]
        S = S + self.end_shunts.conj() * vm**2
        shares = np.where(self.by_current, abs(S) / vm, abs(S)) / self.at_ends
        return np.where(self.is_rated, FULL_LOADING * shares.max(axis=0), np.nan)


def rating_columns(branches: pd.DataFrame) -> np.ndarray:
    """A row for each of the `RATING_COLUMNS`; zero where none is given."""
    values = np.zeros((len(RATING_COLUMNS), len(branches)))
    for row, name in enumerate(RATING_COLUMNS):
        if name in branches:
            values[row] = branches[name].to_numpy(float)
    return np.where(np.isfinite(values), values, 0)
