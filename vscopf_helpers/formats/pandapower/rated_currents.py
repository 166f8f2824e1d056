"""A net's rated currents, as columns of a case."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...grid.ratings import RATING_COLUMNS
from .elements import FORMAT_MARK, column

if TYPE_CHECKING:
    from pandapower import pandapowerNet

    from .converter import ConvertedNet

# In p.u., for a branch of a new net that has no rating: pandapower needs one.
STAND_IN_RATING = 1000
WINDINGS = ("hv", "mv", "lv")


def branch_ratings(net: pandapowerNet, model: ConvertedNet) -> pd.DataFrame:
    """The `RATING_COLUMNS` of the model's branches, which give the loadings of `runpp`."""
    kv = model.buses.base_kv.to_numpy()
    end_kv = kv[model.branches[["from_bus", "to_bus"]].to_numpy(int)]
    ratings = np.zeros((len(end_kv), len(RATING_COLUMNS)))
    for element, read in RATED.items():
        rows = (model.origin.element == element).to_numpy()
        if not rows.any():
            continue
        table = net[element].iloc[model.origin.place[rows]]
        if element == "trafo3w":
            table = table.assign(winding=model.origin.winding[rows].to_numpy())
        found = read(table, end_kv[rows])
        found[_is_stand_in(net, table, nominal=found[:, 0])] = 0
        ratings[rows] = found
    return pd.DataFrame(np.where(np.isfinite(ratings), ratings, 0), columns=RATING_COLUMNS)


def _of_lines(lines: pd.DataFrame, end_kv: np.ndarray) -> np.ndarray:
    return _of_current(column(lines, "max_i_ka") * _multiplier(lines), end_kv)


def _of_switches(switches: pd.DataFrame, end_kv: np.ndarray) -> np.ndarray:
    return _of_current(column(switches, "in_ka"), end_kv)


def _of_current(ka: pd.Series, end_kv: np.ndarray) -> np.ndarray:
    at_from, at_to = np.sqrt(3) * ka.to_numpy() * end_kv.T
    return np.c_[at_from, at_from, at_to]


def _of_transformers(trafos: pd.DataFrame, end_kv: np.ndarray) -> np.ndarray:
    """A winding's rated current is that of `sn_mva` at its rated voltage, whatever the tap."""
    mva = (column(trafos, "sn_mva") * _multiplier(trafos)).to_numpy()
    at_from, at_to = mva * (end_kv / trafos[["vn_hv_kv", "vn_lv_kv"]].to_numpy(float)).T
    return np.c_[mva, at_from, at_to]


def _of_windings(trafos: pd.DataFrame, end_kv: np.ndarray) -> np.ndarray:
    """Only a winding's outer end is rated: the from end of the first, the to end of the others."""
    winding = trafos.winding.to_numpy()
    mva = np.choose(winding, [column(trafos, f"sn_{side}_mva") for side in WINDINGS])
    rated_kv = np.choose(winding, [column(trafos, f"vn_{side}_kv") for side in WINDINGS])
    at_from, at_to = mva * end_kv.T / rated_kv
    return np.c_[mva, np.where(winding == 0, at_from, 0), np.where(winding == 0, 0, at_to)]


def _of_impedances(impedances: pd.DataFrame, end_kv: np.ndarray) -> np.ndarray:
    """Their `sn_mva` is a base, so neither end is rated."""
    return np.c_[column(impedances, "sn_mva"), np.zeros_like(end_kv)]


RATED = {
    "line": _of_lines,
    "switch": _of_switches,
    "trafo": _of_transformers,
    "trafo3w": _of_windings,
    "impedance": _of_impedances,
}


def _multiplier(table: pd.DataFrame) -> pd.Series:
    return column(table, "df", 1) * column(table, "parallel", 1)


def _is_stand_in(net: pandapowerNet, table: pd.DataFrame, nominal: np.ndarray) -> np.ndarray:
    """Which of these branches we wrote ourselves, for one that had no rating."""
    is_unlimited = (column(table, "max_loading_percent") == 0).to_numpy()
    return (FORMAT_MARK in net) & is_unlimited & np.isclose(nominal, STAND_IN_RATING * net.sn_mva)
