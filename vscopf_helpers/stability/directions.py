"""The direction of a study in one grid: what a unit of loading asks of each load and each unit.

Loads grow at their own power factor. In each island, a named source supplies the added load.
Without one, every unit's P grows by the same fraction as the island's load. A source's units share
their task in proportion to their P, and the reference bus makes up the change of losses.
"""

import numpy as np

from ..errors import InputError
from ..grid.network import Network
from .growth import IDLE, Growth, Supply, next_shares
from .study import Study, Weights

NO_LOAD = 1e-9  # p.u.; an island with less has no ratio of generation to load


class Direction:
    """A study's sink and source in `net`, whose reference units must be at their scheduled P.

    A member is a bus of the case. `net.lumped` sums over members that `net` has merged into one.

    Attributes:
        sink_weight, source_weight: the relative rates, by member and by unit.
        weighted_output: each unit's P times its rate.
        load: the complex load that one unit of loading adds at each bus.
        mw: the gross load that it adds, in MW: not net of any fixed generation that grows too.
        has_sink: whether any load grows.
        load_share: by island, the added load over the whole load.
        supply_rate: by island, what the source has to deliver for one unit of loading.
    """

    def __init__(self, net: Network, study: Study) -> None:
        self.net = net
        self.study = study
        self.sink_weight = study.sink_weights(net)
        self.source_weight = study.source_weights(net)
        self.is_source = self.source_weight > 0
        self.weighted_output = self.source_weight * net.generation.real

        gross = net.consumption(net.generation).to_numpy() / net.base
        # A named source moves alone. Without one, a bus's fixed (`embedded`) generation grows with
        # its load, so that only the difference counts.
        counted = gross if study.has_source else gross - net.embedded
        self.load = net.lumped(self.sink_weight * counted)
        self.mw = float(net.base * self.sink_weight @ gross.real)
        self.has_sink = bool((self.sink_weight * gross).any())

        added = np.bincount(net.island, self.load.real)
        whole = np.bincount(net.island, net.lumped(counted).real)
        # If everything grows, so do the units of an island that has no load.
        self.load_share = np.ones(len(added))
        if (self.sink_weight != 1).any():
            has_load = abs(whole) > NO_LOAD
            self.load_share = np.divide(added, whole, out=np.zeros(len(added)), where=has_load)
        generation = np.bincount(net.generator_island, self.weighted_output, len(added))
        self.supply_rate = added if study.has_source else self.load_share * generation

    def units_of(self, island: int) -> np.ndarray:
        """Which units are this island's source."""
        return self.is_source & (self.net.generator_island == island)

    def islands_without_source(self) -> list[int]:
        """Those in which load grows, and no unit of a named source produces power or could."""
        if not self.study.has_source:
            return []
        able = self.is_source
        if not self.study.p_limits:  # with them, a unit without capacity is merely exhausted
            able = able & ((abs(self.weighted_output) > IDLE) | (self.net.generators.pmax > 0))
        return np.setdiff1d(
            np.flatnonzero(self.supply_rate), self.net.generator_island[able]
        ).tolist()

    def check(self) -> None:
        """Refuse a source that the intact grid does not have."""
        net = self.net
        for island in self.islands_without_source():
            first_bus = net.buses.index[net.island == island][0]
            where = f" in the island of bus {first_bus}" if net.island.any() else ""
            raise InputError(f"the source has no generator that produces power{where}")

    def warnings(self) -> list[str]:
        """What a user may not expect of this source."""
        if (
            self.study.has_source
            and not self.study.p_limits
            and abs(self.weighted_output.sum()) <= IDLE
        ):
            return ["the source produces nothing, so its units share the growth by their pmax"]
        return []

    def growth(self) -> Growth:
        """The injections by loading."""
        net = self.net
        rates = np.zeros(len(self.weighted_output))
        supplies = []
        for island, supply_rate in enumerate(self.supply_rate):
            if self.study.p_limits and supply_rate > 0:
                supplies.append(self._limited_supply(island))
            else:
                rates += self._unlimited_rates(island)
        end = min((supply.end for supply in supplies), default=np.inf)
        if self.islands_without_source():  # the reference bus must not stand in for it
            end = 1.0
        direction = net.at_buses(rates) - self.load
        return Growth(direction, mw=self.mw, supplies=tuple(supplies), end=end)

    def _limited_supply(self, island: int) -> Supply:
        net = self.net
        units = self.units_of(island)
        room = net.limits("p")[1] - net.generation.real
        return Supply(
            buses=net.generator_bus[units],
            output=self.weighted_output[units],
            room=room[units],
            rate=self.supply_rate[island],
        )

    def _unlimited_rates(self, island: int) -> np.ndarray:
        """What each unit adds to this island for one unit of loading."""
        net = self.net
        output = np.where(net.generator_island == island, self.weighted_output, 0.0)
        if self.study.p_limits:  # the rate is negative, and no unit that consumes may rise
            return self.supply_rate[island] * next_shares(output, room=output - IDLE)
        if not self.study.has_source:
            return self.load_share[island] * output
        if abs(output.sum()) > IDLE:
            return self.supply_rate[island] * output / output.sum()
        pmax = np.where(self.units_of(island), net.generators.pmax / net.base, 0.0)
        return self.supply_rate[island] * next_shares(output, room=pmax)


def loading_direction(net: Network, buses: Weights = None, areas: Weights = None) -> np.ndarray:
    """The injections' growth for one unit of loading, when all generators share the load's."""
    study = Study(grow_buses=buses, grow_areas=areas)
    study.check(net)
    return Direction(net, study).growth().direction
