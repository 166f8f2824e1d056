"""Find the buses and areas that a user names, or say why they cannot be used."""

from collections.abc import Iterable
from numbers import Real

import numpy as np
import pandas as pd

from ..errors import InputError, listing
from .numbering import Numbering
from .topology import Topology

MOST_LISTED = 20  # of the numbers that exist; more are given as a range
NEAREST = 3


def bus_position(net: Topology, bus: int) -> int:
    """Where the bus that the user numbers so is in `net.buses`; -1 if it is not in service."""
    number = Numbering(net.case).in_case.get(bus, bus)
    return int(net.position([number])[0])


def check_buses(net: Topology, buses: Iterable[object], subject: str) -> None:
    """Refuse a bus that is not in service. The message begins "`subject` names bus 7"."""
    numbering = Numbering(net.case)
    live = numbering.of(net.members.index)
    _check(buses, numbering.known, live, opening=f"{subject} names bus", plural="buses")


def check_areas(net: Topology, areas: Iterable[object], subject: str) -> None:
    """Refuse an area that has no bus in service."""
    known = net.case.buses.area
    _check(areas, known, net.members.area, opening=f"{subject} names area", plural="areas")


def _check(
    named: Iterable[object],
    known: pd.Index | pd.Series,
    live: pd.Index | pd.Series,
    *,
    opening: str,
    plural: str,
) -> None:
    wanted = pd.Index(list(named), dtype=object, tupleize_cols=False)
    unknown = wanted[~wanted.isin(known)]
    if len(unknown):
        shown = listing(each if isinstance(each, Real) else repr(each) for each in unknown)
        existing = which_exist(plural, known, near=unknown[0])
        raise InputError(f"{opening} {shown}, which the case does not have: {existing}")
    idle = wanted[~wanted.isin(live)]
    if len(idle):
        raise InputError(f"{opening} {listing(idle)}, which the case has, but out of service")


def which_exist(plural: str, numbers: Iterable[float], near: object = None) -> str:
    """Such as "its areas are 1, 2, 3". Of many, their range and those nearest to `near`."""
    existing = np.unique(pd.Index(numbers).dropna().to_numpy(float))
    if not len(existing):
        return f"it has no {plural}"
    if len(existing) <= MOST_LISTED:
        return f"its {plural} are {_in_words(existing)}"
    words = f"its {len(existing):,} {plural} run from {existing[0]:.15g} to {existing[-1]:.15g}"
    if isinstance(near, Real) and existing[0] < float(near) < existing[-1]:
        nearest = existing[np.argsort(abs(existing - float(near)), kind="stable")[:NEAREST]]
        words += f", and the nearest are {_in_words(np.sort(nearest))}"
    return words


def _in_words(numbers: np.ndarray) -> str:
    return ", ".join(f"{number:.15g}" for number in numbers)
