"""A study: which loads grow, who supplies them, and within which limits."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import InputError
from ..grid.lookup import check_areas, check_buses
from ..grid.network import Network
from ..grid.numbering import Numbering

# Bus or area numbers, alone or with relative rates. None stands for all.
Weights = Iterable[int] | Mapping[int, float] | int | None


@dataclass(frozen=True)
class Study:
    """The assumptions of a margin, under the names that `assess` gives them."""

    q_limits: bool = False
    grow_buses: Weights = None
    grow_areas: Weights = None
    source_buses: Weights = None
    source_areas: Weights = None
    p_limits: bool = False
    share_lost: bool = False

    @property
    def has_source(self) -> bool:
        """Whether the units that supply the growth are named."""
        return self.source_buses is not None or self.source_areas is not None

    @property
    def is_proportional(self) -> bool:
        """Whether every load and every unit grows by the same factor."""
        everywhere = self.grow_buses is None and self.grow_areas is None
        return everywhere and not (self.has_source or self.p_limits)

    def sink_weights(self, net: Network) -> np.ndarray:
        """The relative rate at which the load of each of `net.members` grows."""
        return _member_weights(net, self.grow_buses, self.grow_areas)

    def source_weights(self, net: Network) -> np.ndarray:
        """The relative rate at which each of `net.generators` grows; 0 outside the source."""
        by_member = _member_weights(net, self.source_buses, self.source_areas)
        weights = by_member[net.members.index.get_indexer(net.generators.bus)]
        return np.where(net.is_load, 0.0, weights)

    def check(self, net: Network) -> None:
        """Refuse what the intact grid does not have. An outage may take any of it away."""
        _check_places(net, "loading direction", self.grow_buses, self.grow_areas)
        _check_places(net, "source", self.source_buses, self.source_areas)
        if self.p_limits and (self.source_weights(net) < 0).any():
            raise InputError("with p_limits, a weight of the source cannot be negative")


def _check_places(net: Network, role: str, buses: Weights, areas: Weights) -> None:
    if buses is not None and areas is not None:
        raise InputError(f"give the {role} by bus or by area, not both")
    if buses is None and areas is None:
        return
    weights = _as_series(areas if buses is None else buses)
    check = check_areas if buses is None else check_buses
    check(net, weights.index, f"the {role}")
    if not np.isfinite(weights).all():
        raise InputError(f"a weight of the {role} is NaN or infinite")


def _member_weights(net: Network, buses: Weights, areas: Weights) -> np.ndarray:
    if buses is None and areas is None:
        return np.ones(len(net.members))
    labels, weights = _labels_and_weights(net, buses, areas)
    return labels.map(weights).fillna(0).to_numpy(float)


def _labels_and_weights(
    net: Network, buses: Weights, areas: Weights
) -> tuple[pd.Series, pd.Series]:
    """Each member's bus or area number, and the weights by that number."""
    if buses is None:
        return net.members.area, _as_series(areas)
    return net.members.index.to_series(), Numbering(net.case).for_case(_as_series(buses))


def _as_series(chosen: Weights) -> pd.Series:
    if isinstance(chosen, Mapping | pd.Series):
        return pd.Series(chosen, dtype=float)
    numbers = chosen if isinstance(chosen, Iterable) else [chosen]
    return pd.Series(dict.fromkeys(numbers, 1), dtype=float)
