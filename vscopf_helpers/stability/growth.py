"""The injections as a function of the loading.

Without limits on P they move along a straight line. With them, the line bends at each loading at
which a unit reaches pmax, and ends where the source has no room left.
"""

from dataclasses import dataclass

import numpy as np

IDLE = 1e-6  # p.u.; a unit that produces less has no share while others have room
FULL = 1e-9  # p.u.; so little room is rounding
UNLIMITED = 1e6  # p.u.; stands for an infinite room where that is a weight


def next_shares(output: np.ndarray, room: np.ndarray) -> np.ndarray:
    """Each unit's share of the next MW: by output or, once only idle units have room, by room."""
    has_room = room > FULL
    weights = np.where(has_room & (output > IDLE), output, 0.0)
    if not weights.any():
        weights = np.where(has_room, np.minimum(room, UNLIMITED), 0.0)
    return weights / (weights.sum() or 1)


def share_out(total: float, output: np.ndarray, room: np.ndarray) -> np.ndarray:
    """Each unit's part of `total`. The parts fall short of it if the room does."""
    room = np.maximum(room, 0)
    parts = np.zeros(len(output))
    for _ in output:  # each round but the last fills a unit
        left = total - parts.sum()
        shares = next_shares(output, room - parts)
        if left <= FULL or not shares.any():
            break
        parts = np.minimum(parts + left * shares, room)
    return parts


@dataclass(frozen=True, eq=False)
class Supply:
    """The units of one island that deliver `rate` for each unit of loading, within their `room`."""

    buses: np.ndarray
    output: np.ndarray
    room: np.ndarray
    rate: float

    @property
    def end(self) -> float:
        """The loading at which the total P is the total pmax. A negative room counts too."""
        return 1 + max(self.room.sum(), 0) / self.rate

    def parts(self, loading: float) -> np.ndarray:
        """What each unit has added by this loading."""
        return share_out((loading - 1) * self.rate, self.output, self.room)


@dataclass(frozen=True, eq=False)
class Stretch:
    """A straight part of a growth: from `added` at the loading `start`, along `slope`, to `end`."""

    start: float
    end: float
    added: np.ndarray
    slope: np.ndarray

    def at(self, loading: float) -> np.ndarray:
        """The injections that have been added by this loading."""
        return self.added + (loading - self.start) * self.slope


@dataclass(frozen=True, eq=False)
class Growth:
    """What the loading adds to the injections.

    Attributes:
        direction: the part that grows without limit, for one unit of loading.
        mw: the load that one unit of loading adds, if that is known.
        supplies: the part that comes from units with limits.
        end: the loading at which a source is exhausted.
    """

    direction: np.ndarray
    mw: float = np.nan
    supplies: tuple[Supply, ...] = ()
    end: float = np.inf

    def stretch(self, loading: float) -> Stretch:
        """The straight part that leads on from this loading."""
        size = len(self.direction)
        added = (loading - 1) * self.direction
        slope = self.direction
        end = self.end
        for supply in self.supplies:
            parts = supply.parts(loading)
            room = supply.room - parts
            rates = supply.rate * next_shares(supply.output, room)
            added = added + np.bincount(supply.buses, parts, size)
            slope = slope + np.bincount(supply.buses, rates, size)
            moving = rates > 0
            end = min(end, loading + (room[moving] / rates[moving]).min(initial=np.inf))
        return Stretch(start=loading, end=end, added=added, slope=slope)
