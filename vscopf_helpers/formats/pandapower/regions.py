"""The areas and zones of a net's buses. pandapower has only `zone`, which may hold anything."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from ...errors import listing
from ...grid.case import Case

if TYPE_CHECKING:
    from pandapower import pandapowerNet

REGIONS = ["area", "zone"]
NO_REGION = 0  # for a bus without a label, if others have one


def read_regions(case: Case, net: pandapowerNet) -> None:
    """Set the buses' `area` and `zone`. In a net without areas, the zones serve as both."""
    has_areas = "area" in net.bus and net.bus.area.notna().any()
    columns = {"area": "area" if has_areas else "zone", "zone": "zone"}
    for region, name in columns.items():
        if name not in net.bus or net.bus[name].isna().all():
            continue
        numbers, names = _numbered(net.bus[name])
        case.buses[region] = _with_inner_buses(numbers, case)
        if region != name:
            continue
        if len(names) > 1:
            key = listing((f"{number} for {label}" for label, number in names.items()), most=20)
            case.warnings.append(f"`bus.{name}` holds names, which are numbered: {key}")
        is_mixed = numbers.groupby(case.own_buses).nunique() > 1
        if is_mixed.any():
            case.warnings.append(
                f"switches join bus {listing(is_mixed.index[is_mixed].astype(int))} to a bus of "
                f"another {name}, whose load and units then count in the {name} of the first"
            )


def _numbered(labels: pd.Series) -> tuple[pd.Series, dict[str, int]]:
    """The labels as numbers, and the number that each name gets, in alphabetical order."""
    numbers = pd.to_numeric(labels, errors="coerce").astype(float)
    texts = labels[numbers.isna()].dropna().astype(str)
    first = int(max(numbers.dropna(), default=0)) + 1
    names = {name: number for number, name in enumerate(sorted(set(texts)), first)}
    return numbers.fillna(texts.map(names).astype(float)).fillna(NO_REGION), names


def _with_inner_buses(numbers: pd.Series, case: Case) -> pd.Series:
    """By the case's buses. An inner bus lies where its first neighbour does."""
    start, end = case.branches.from_bus, case.branches.to_bus
    across = pd.concat([start.set_axis(end), end.set_axis(start)])
    of_neighbour = across.map(numbers).groupby(level=0).first()
    return numbers.reindex(case.buses.index).fillna(of_neighbour).fillna(NO_REGION)
