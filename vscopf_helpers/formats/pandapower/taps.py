"""Warnings on taps that do not act in pandapower's model as their position suggests."""

from __future__ import annotations

from collections.abc import Iterator
from copy import deepcopy
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...errors import listing
from .converter import ConvertedNet, convert
from .elements import column, flag

if TYPE_CHECKING:
    from pandapower import pandapowerNet

CHANGERS = [("trafo", "tap"), ("trafo", "tap2"), ("trafo3w", "tap")]


def tap_warnings(net: pandapowerNet, model: ConvertedNet) -> Iterator[str]:
    """Found by comparing the net's `model` with one whose taps are at neutral."""
    for element, tap in CHANGERS:
        is_moved = _is_off_neutral(net[element], tap)
        if not is_moved.any():
            continue
        at_neutral = deepcopy(net)
        table = at_neutral[element]
        position = column(table, f"{tap}_pos")
        table[f"{tap}_pos"] = position.mask(is_moved, column(table, f"{tap}_neutral", 0))
        effect = _ratios(model) / _ratios(convert(at_neutral))

        origin = model.origin
        windings = origin.assign(ignored=np.isclose(effect, 1), turned=np.isclose(effect, -1))
        is_own = (origin.element == element) & origin.element_index.isin(table.index[is_moved])
        found = windings[is_own].groupby("element_index").agg({"ignored": "all", "turned": "any"})
        if found.ignored.any():
            yield (
                f"`{tap}_pos` of {element} {listing(found.index[found.ignored])} has no effect, as "
                f"in pandapower: check `{tap}_changer_type`, `{tap}_side`, `{tap}_neutral`, "
                f"`{tap}_step_percent` and `{tap}_step_degree`"
            )
        if found.turned.any():
            yield (
                f"`{tap}_pos` of {element} {listing(found.index[found.turned])} turns the voltage "
                "by 180°, as in pandapower, which does so for an ideal shifter at the star point"
            )


def _is_off_neutral(table: pd.DataFrame, tap: str) -> pd.Series:
    """Which taps should change the ratio. One whose step is given as zero should not."""
    steps = column(table, f"{tap}_pos") - column(table, f"{tap}_neutral", 0)
    percent = column(table, f"{tap}_step_percent")
    is_idle = (percent == 0) & (column(table, f"{tap}_step_degree", 0) == 0)
    return (steps.fillna(0) != 0) & ~is_idle & flag(table, "in_service")


def _ratios(model: ConvertedNet) -> np.ndarray:
    """Each branch's complex tap ratio."""
    branches = model.branches
    return (branches.tap.replace(0, 1) * np.exp(1j * np.radians(branches["shift"]))).to_numpy()
