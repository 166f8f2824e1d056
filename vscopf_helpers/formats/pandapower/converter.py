"""The electrical model that pandapower's `runpp` would solve, with named columns.

This is the only file that uses the private parts of pandapower's converter. The public `to_ppc`
takes few of the net's options, and clips the Q of static generators.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...errors import InputError
from ..matpower.reading import COLUMNS, OPTIONAL_COLUMNS
from .elements import FLEXIBLE, JUMPER, OF_BRANCH, column, controllable, flag
from .omissions import OPTIONS, UNMODELLED

if TYPE_CHECKING:
    from pandapower import pandapowerNet

BRANCH_COLUMNS = [*COLUMNS["branch"], *OPTIONAL_COLUMNS["branch"]]
# One of pandapower's two ways to join buses is quadratic; the other may take seconds to compile.
SWITCHES_WORTH_COMPILING = 5000


@dataclass(frozen=True)
class ConvertedNet:
    """The supplied part of a net, in MATPOWER's columns, with buses known by their position.

    pandapower adds inner buses to the net's own: for an xward, a `trafo3w` or an open switch.
    """

    base_mva: float
    buses: pd.DataFrame
    branches: pd.DataFrame
    origin: pd.DataFrame  # each branch's `element`, `element_index`, `place` there and `winding`
    at_from: np.ndarray  # each branch's per-unit shunt admittance at that end of its pi section
    at_to: np.ndarray
    position: np.ndarray  # by the index of a bus of the net; outside `buses` if it has no supply
    ward_buses: np.ndarray  # the index of each xward's inner bus
    star_buses: np.ndarray  # the index of each three-winding transformer's inner bus


def convert(net: pandapowerNet) -> ConvertedNet:
    """The net's model, less what a case holds in another way. Edits the net."""
    from pandapower.pd2ppc import _pd2ppc
    from pandapower.pypower import idx_brch

    _prepare_elements(net)
    _set_options(net)
    whole, supplied = _pd2ppc(net)
    is_live = supplied["internal"]["branch_is"]
    bus = supplied["bus"].real
    branch = whole["branch"][is_live].real
    origin = _branch_elements(net)[is_live]
    jumpers = net.switch.index[net.switch[JUMPER]]
    is_jumper = ((origin.element == "switch") & origin.element_index.isin(jumpers)).to_numpy()
    branch[is_jumper, idx_brch.BR_R] = branch[is_jumper, idx_brch.BR_X] = 0

    is_directed = branch[:, [idx_brch.BR_R_ASYM, idx_brch.BR_X_ASYM]].any(axis=1)
    if is_directed.any():
        index = origin.element_index[is_directed].iloc[0]
        raise InputError(f"`impedance` {index} differs by direction, which is not supported")
    at_from = (branch[:, idx_brch.BR_G] + 1j * branch[:, idx_brch.BR_B]) / 2
    asymmetry = (branch[:, idx_brch.BR_G_ASYM] + 1j * branch[:, idx_brch.BR_B_ASYM]) / 2
    lookups = net._pd2ppc_lookups
    return ConvertedNet(
        base_mva=supplied["baseMVA"],
        buses=_first_columns(bus, COLUMNS["bus"]),
        branches=_first_columns(branch, BRANCH_COLUMNS),
        origin=origin,
        at_from=at_from,
        at_to=at_from + asymmetry,
        position=lookups["bus"],
        ward_buses=lookups["aux"].get("xward", np.empty(0, int)),
        star_buses=lookups["aux"].get("trafo3w", np.empty(0, int)),
    )


def _prepare_elements(net: pandapowerNet) -> None:
    for element in FLEXIBLE:  # the controllable ones become generators
        net[element]["in_service"] = flag(net[element], "in_service") & ~controllable(net[element])
    # A shunt that repeats a branch's end shunts would count twice.
    net.shunt["in_service"] = flag(net.shunt, "in_service") & ~flag(net.shunt, OF_BRANCH)
    # pandapower keeps a switch as a branch only if it has an impedance. `convert` takes that back.
    net.switch[JUMPER] = flag(net.switch, JUMPER) & (column(net.switch, "z_ohm", 0) == 0)
    net.switch["z_ohm"] = column(net.switch, "z_ohm", 0).mask(net.switch[JUMPER], 1.0)
    for element in UNMODELLED:
        net[element] = net[element].iloc[:0]
    for element in ("line", "trafo", "trafo3w"):  # a rating of zero is no limit
        net[element]["max_loading_percent"] = column(net[element], "max_loading_percent", 0)


def _set_options(net: pandapowerNet) -> None:
    from pandapower.auxiliary import _add_ppc_options

    given = net.get("user_pf_options", {})
    options = {name: given.get(name, default) for name, default in OPTIONS.items()}
    options |= {"enforce_p_lims": False, "enforce_q_lims": False, "distributed_slack": False}
    net._options = {"numba": len(net.switch) > SWITCHES_WORTH_COMPILING}
    _add_ppc_options(net, mode="pf", check_connectivity=True, recycle=None, **options)


def _branch_elements(net: pandapowerNet) -> pd.DataFrame:
    """The element behind each of pandapower's branches, whether in service or not."""
    spans = net._pd2ppc_lookups["branch"]  # the rows that each kind of element takes
    rows = []
    for element in sorted(spans, key=spans.get):
        start, stop = spans[element]
        index = net[element].index
        places = np.arange(len(index))
        if element == "switch":
            places = places[net._impedance_bb_switches]
        for winding in range((stop - start) // len(places)):  # a `trafo3w` has three branches
            rows += [(element, index[place], place, winding) for place in places]
    return pd.DataFrame(rows, columns=["element", "element_index", "place", "winding"])


def _first_columns(matrix: np.ndarray, names: list[str]) -> pd.DataFrame:
    return pd.DataFrame(matrix[:, : len(names)], columns=names)
