"""The `outages` argument, in each of its forms, as a list of outages."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from pathlib import Path

import pandas as pd

from ...checks import is_boolean
from ...errors import InputError
from ...grid.lookup import which_exist
from ...grid.network import Network
from ...grid.outage import Outage
from ..library import searched
from .drafts import stop_at_time_limit
from .elements import Kind
from .reading import is_con, read_contingencies, sub_file


@dataclass(frozen=True)
class SeveralLists:
    """The files and names of sets from a flag that may be repeated. They add up."""

    sources: list[str]


Element = int | tuple[str, int]  # a branch's row, ("branch", row) or ("generator", row)
OutageChoice = (
    bool
    | str
    | os.PathLike[str]
    | Iterable[Element | Outage]
    | Mapping[str, Iterable[Element]]
    | SeveralLists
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

    Raises:
        NotSolvedError: if the time limit passes before a list is read.
    """
    if subsystems and not any(map(is_con, _files(outages))):
        raise InputError("`subsystems` (--subsystems) needs contingencies from a .con file")
    listed, warnings = _listed(net, outages, subsystems)
    unread = [f"{each} is not studied: {each.unreadable}" for each in listed if each.unreadable]
    return listed, warnings + unread


def list_files(outages: OutageChoice, subsystems: str | Path | None) -> tuple[Path, ...]:
    """The files that `parse_outages` reads."""
    lists = _files(outages)
    subs = [sub_file(path, subsystems) for path in lists if is_con(path)]
    return tuple(path.absolute() for path in lists + subs if path)


def _files(outages: OutageChoice) -> list[Path]:
    sources = outages.sources if isinstance(outages, SeveralLists) else [outages]
    named = [source for source in sources if isinstance(source, str | os.PathLike)]
    return [Path(name).expanduser() for name in named if name not in SETS]


def _listed(
    net: Network, outages: OutageChoice, subsystems: str | Path | None
) -> tuple[list[Outage], list[str]]:
    if outages is None or is_boolean(outages):
        if not outages:
            return [], []
        outages = "branches"
    if isinstance(outages, SeveralLists):
        return _added_up(net, outages.sources, subsystems)
    if isinstance(outages, str) and outages in SETS:
        return _whole_set(net, outages), []
    if isinstance(outages, str | os.PathLike):
        path = Path(outages).expanduser()
        if not path.is_file():
            raise InputError(
                f"outages: {outages} is no file ({searched(path)}), and none of {', '.join(SETS)}"
            )
        return read_contingencies(path, net, subsystems)
    if isinstance(outages, Mapping):
        return [_together(net, name, items) for name, items in outages.items()], []
    if isinstance(outages, Iterable):
        return list(dict.fromkeys(_alone(net, item) for item in outages)), []
    raise InputError(f"outages must be True, a name, a file or a list, not {outages!r}")


def _added_up(
    net: Network, sources: list[str], subsystems: str | Path | None
) -> tuple[list[Outage], list[str]]:
    """Each source's outages. One that is listed twice counts once, and names stay unique."""
    by_name: dict[str, Outage] = {}
    warnings = []
    for source in dict.fromkeys(sources):
        listed, notes = _listed(net, source, subsystems)
        warnings += notes
        for outage in listed:
            while outage.name in by_name and not _is_same(outage, by_name[outage.name]):
                outage = replace(outage, name=f"{outage.name} ({Path(source).name})")
            # If either source wants it studied though it splits the grid, it is.
            if outage.name not in by_name or not outage.whole_only:
                by_name[outage.name] = outage
    return list(by_name.values()), warnings


def _is_same(outage: Outage, other: Outage) -> bool:
    return replace(outage, whole_only=other.whole_only) == other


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
    stop_at_time_limit()
    pair = ("branch", item) if isinstance(item, Integral) else item
    match pair:
        case ("branch" | "generator" as kind, Integral() as row) if not is_boolean(row):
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
