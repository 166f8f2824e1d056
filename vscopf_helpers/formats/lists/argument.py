"""The `outages` argument, in each of its forms, as a list of outages."""

import os
from collections.abc import Iterable, Mapping
from numbers import Integral
from pathlib import Path

import numpy as np
import pandas as pd

from ...errors import InputError
from ...grid.lookup import which_exist
from ...grid.network import Network
from ...grid.outage import Outage
from .elements import Kind
from .reading import read_contingencies

Element = int | tuple[str, int]  # a branch's row, ("branch", row) or ("generator", row)
OutageChoice = (
    bool
    | str
    | os.PathLike[str]
    | Iterable[Element | Outage]
    | Mapping[str, Iterable[Element]]
    | None
)

# The names that stand for every single outage of these kinds of element.
SETS: dict[str, list[Kind]] = {
    "branches": ["branch"],
    "generators": ["generator"],
    "all": ["branch", "generator"],
}


def parse_outages(
    net: Network, outages: OutageChoice, subsystems: str | Path | None = None
) -> tuple[list[Outage], list[str]]:
    """The outages, and warnings on them.

    Args:
        outages: True, the name of a set, a file, a list of single elements, or {name: [elements]}.
        subsystems: the .sub file of a .con file.
    """
    listed, warnings = _listed(net, outages, subsystems)
    unread = [f"{each} is not studied: {each.unreadable}" for each in listed if each.unreadable]
    return listed, warnings + unread


def _listed(
    net: Network, outages: OutageChoice, subsystems: str | Path | None
) -> tuple[list[Outage], list[str]]:
    if outages is None or isinstance(outages, bool | np.bool_):
        if not outages:
            return [], []
        outages = "branches"
    if isinstance(outages, str) and outages in SETS:
        return _whole_set(net, outages), []
    if isinstance(outages, str | os.PathLike):
        path = Path(outages).expanduser()
        if not path.is_file():
            raise InputError(f"outages: {outages} is no file, and none of {', '.join(SETS)}")
        return read_contingencies(path, net, subsystems)
    if isinstance(outages, Mapping):
        return [_together(net, name, items) for name, items in outages.items()], []
    if isinstance(outages, Iterable):
        return list(dict.fromkeys(_alone(net, item) for item in outages)), []
    raise InputError(f"outages must be True, a name, a file or a list, not {outages!r}")


def _whole_set(net: Network, name: str) -> list[Outage]:
    """Each element in service alone. "branches" skips those that split the grid; "all" does not."""
    return [
        _outage(f"{kind} {row}", [(kind, row)], whole_only=name == "branches")
        for kind in SETS[name]
        for row in _rows(net, kind)
    ]


def _alone(net: Network, item: object) -> Outage:
    """The outage for one item of a list."""
    if isinstance(item, Outage):
        return item
    kind, row = _element(net, item)
    return _outage(f"{kind} {row}", [(kind, row)])


def _together(net: Network, name: object, items: object) -> Outage:
    """The outage for one entry of {name: [elements]}."""
    elements = []
    if isinstance(items, Iterable) and not isinstance(items, str):
        elements = [_element(net, item) for item in items]
    if not elements:
        raise InputError(f"outage {name!r} needs a list of elements, not {items!r}")
    return _outage(str(name), elements)


def _element(net: Network, item: object) -> tuple[Kind, int]:
    """The kind and the row, checked. A bare number is a branch."""
    pair = ("branch", item) if isinstance(item, Integral) else item
    match pair:
        case ("branch" | "generator" as kind, Integral() as row):
            _check_row(net, kind, int(row))
            return kind, int(row)
    raise InputError(f"outage {item!r} is no ('branch', row) or ('generator', row)")


def _check_row(net: Network, kind: Kind, row: int) -> None:
    if row in _rows(net, kind):
        return
    known = net.case.branches.index if kind == "branch" else net.case.generators.index
    opening = f"an outage names {kind} {row}, which the case"
    if row in known:
        raise InputError(f"{opening} has, but out of service")
    raise InputError(f"{opening} does not have: {which_exist(f'{kind} rows', known, near=row)}")


def _rows(net: Network, kind: Kind) -> pd.Index:
    """The rows of this kind that are in service."""
    return net.branches.index if kind == "branch" else net.generators.index


def _outage(name: str, elements: list[tuple[Kind, int]], whole_only: bool = False) -> Outage:
    distinct = dict.fromkeys(elements)
    return Outage(
        name,
        branches=tuple(row for kind, row in distinct if kind == "branch"),
        generators=tuple(row for kind, row in distinct if kind == "generator"),
        whole_only=whole_only,
    )
