"""The branches of a new pandapower net. pandapower is optional, so each function imports it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...grid.network import Network
from ...grid.ratings import Ratings
from ...grid.tables import END_SHUNTS
from . import own_columns
from .elements import JUMPER, OF_BRANCH
from .rated_currents import STAND_IN_RATING

if TYPE_CHECKING:
    from pandapower import pandapowerNet


def add_branches(net: pandapowerNet, grid: Network, kv: np.ndarray) -> None:
    """Switches, impedances, lines and transformers. `kv` is each bus's nominal voltage."""
    import pandapower as pp

    ratings = Ratings(grid)
    is_switch = grid.jumpers
    is_impedance = ~is_switch & (grid.tap == 1) & ratings.is_base
    is_level = (kv[grid.from_bus] == kv[grid.to_bus]) & np.isclose(_rated_vm(ratings), 1).all(0)
    is_line = ~is_switch & ~is_impedance & (grid.tap == 1) & is_level
    is_trafo = ~is_switch & ~is_impedance & ~is_line
    if is_switch.any():
        switches = grid.branches[is_switch]
        pp.create_switches(net, switches.from_bus.to_numpy(), switches.to_bus.to_numpy(), et="b")
        net.switch[JUMPER] = True
    if is_impedance.any():
        _add_impedances(net, grid, is_impedance)
    if is_line.any():
        _add_lines(net, ratings, kv, is_line)
    if is_trafo.any():
        _add_transformers(net, ratings, kv, is_trafo)
    max_loading = np.where(np.isfinite(grid.rating), ratings.limit_percent, np.nan)
    max_loading[~ratings.is_rated] = 0  # no limit, and the mark of a stand-in
    net.line["max_loading_percent"] = max_loading[is_line]
    net.trafo["max_loading_percent"] = max_loading[is_trafo]
    # Only a line and an impedance have a place for their charging.
    charging = np.where(is_trafo | is_switch, grid.charging, 0)
    chosen = {"switch": is_switch, "line": is_line, "trafo": is_trafo}
    _add_end_shunts(net, grid, charging, chosen)

    rows = own_columns.placed(grid.branches)
    rows["circuit"] = own_columns.list_ids(grid.case.branches, "circuit", ["from_bus", "to_bus"])
    rows[own_columns.CHARGING] = 2 * charging.imag
    rows[own_columns.BY_MVA] = ratings.is_rated & ~ratings.by_current
    for element, own in (chosen | {"impedance": is_impedance}).items():
        table = net[element]
        own_columns.write(table, rows[own].set_axis(table.index), own_columns.OF_BRANCHES)


def _add_impedances(net: pandapowerNet, grid: Network, chosen: np.ndarray) -> None:
    import pandapower as pp

    own_base = grid.rating[chosen]
    series = grid.impedance[chosen] * own_base
    at_from = (grid.charging + grid.shunt_from)[chosen] / own_base
    at_to = (grid.charging + grid.shunt_to)[chosen] / own_base
    pp.create_impedances(
        net,
        from_buses=grid.branches.from_bus.to_numpy()[chosen],
        to_buses=grid.branches.to_bus.to_numpy()[chosen],
        rft_pu=series.real,
        xft_pu=series.imag,
        sn_mva=own_base * grid.base,
        gf_pu=at_from.real,
        bf_pu=at_from.imag,
        gt_pu=at_to.real,
        bt_pu=at_to.imag,
    )


def _add_lines(net: pandapowerNet, ratings: Ratings, kv: np.ndarray, chosen: np.ndarray) -> None:
    import pandapower as pp

    grid = ratings.net
    line_kv = kv[grid.from_bus[chosen]]
    base_ohm = line_kv**2 / grid.base
    ohms = grid.impedance[chosen] * base_ohm
    # The charging at each end is half of 2 pi f C.
    farads = grid.charging[chosen].imag / base_ohm / (np.pi * net.f_hz)
    pp.create_lines_from_parameters(
        net,
        from_buses=grid.branches.from_bus.to_numpy()[chosen],
        to_buses=grid.branches.to_bus.to_numpy()[chosen],
        length_km=1.0,
        r_ohm_per_km=ohms.real,
        x_ohm_per_km=ohms.imag,
        c_nf_per_km=1e9 * farads,
        max_i_ka=_nominal_mva(ratings)[chosen] / line_kv / np.sqrt(3),
    )


def _add_transformers(
    net: pandapowerNet, ratings: Ratings, kv: np.ndarray, chosen: np.ndarray
) -> None:
    """The from end is the `hv` side, whatever its voltage."""
    import pandapower as pp

    grid = ratings.net
    mva = _nominal_mva(ratings)[chosen]
    tap = grid.tap[chosen]
    rated_from, rated_to = _rated_vm(ratings)[:, chosen]
    z_percent = 100 * grid.impedance[chosen] * mva / grid.base / rated_to**2
    # A tap changer makes up the part of the ratio that the rated voltages do not give.
    step_percent = 100 * (abs(tap) * rated_to / rated_from - 1)
    changer = {
        "tap_changer_type": "Ratio",
        "tap_side": "hv",
        "tap_neutral": 0,
        "tap_pos": np.sign(step_percent),
        "tap_step_percent": abs(step_percent),
    }
    pp.create_transformers_from_parameters(
        net,
        hv_buses=grid.branches.from_bus.to_numpy()[chosen],
        lv_buses=grid.branches.to_bus.to_numpy()[chosen],
        sn_mva=mva,
        vn_hv_kv=kv[grid.from_bus[chosen]] * rated_from,
        vn_lv_kv=kv[grid.to_bus[chosen]] * rated_to,
        vkr_percent=z_percent.real,
        vk_percent=np.copysign(abs(z_percent), z_percent.imag),
        pfe_kw=0.0,
        i0_percent=0.0,
        shift_degree=np.angle(tap, deg=True),
        **(changer if step_percent.any() else {}),
    )


def _nominal_mva(ratings: Ratings) -> np.ndarray:
    return np.where(ratings.is_rated, ratings.nominal, STAND_IN_RATING) * ratings.net.base


def _rated_vm(ratings: Ratings) -> np.ndarray:
    """The per-unit voltage at which the rated current gives the nominal MVA, a row for each end.

    At an end without a rated current, it is the one that gives the branch its tap.
    """
    has_current = ratings.by_current & np.isfinite(ratings.at_ends)
    at_from, at_to = np.divide(
        ratings.nominal, ratings.at_ends, out=np.ones(has_current.shape), where=has_current
    )
    has_from, has_to = has_current
    ratio = abs(ratings.net.tap)
    at_to = np.where(has_from & ~has_to, at_from / ratio, at_to)
    at_from = np.where(has_from, at_from, at_to * ratio)
    return np.array([at_from, at_to])


def _add_end_shunts(
    net: pandapowerNet, grid: Network, charging: np.ndarray, chosen: dict[str, np.ndarray]
) -> None:
    """End shunts and this `charging`, for the branches that are `chosen` for each table.

    They are written twice: as shunts for pandapower, and as columns of the branch for us.
    """
    at_from = grid.base * (grid.shunt_from + charging / abs(grid.tap) ** 2)
    at_to = grid.base * (grid.shunt_to + charging)
    values = np.c_[at_from.real, at_from.imag, at_to.real, at_to.imag]
    for element, rows in chosen.items():
        if values[rows].any():
            net[element][END_SHUNTS] = values[rows]

    shunts = np.r_[at_from, at_to]
    used = (shunts != 0) & np.tile(np.any(list(chosen.values()), axis=0), 2)
    if used.any():
        buses = np.r_[grid.branches.from_bus, grid.branches.to_bus]
        added = add_shunts(net, buses[used], shunts[used])
        net.shunt[OF_BRANCH] = net.shunt.index.isin(added)


def add_shunts(net: pandapowerNet, buses: np.ndarray, shunts: np.ndarray) -> np.ndarray:
    """Add these gs + j bs to the net, and return their indices."""
    import pandapower as pp

    # Left to itself, pandapower matches the buses' voltages to the shunts by index.
    kv = net.bus.vn_kv[buses].to_numpy()
    return pp.create_shunts(net, buses, p_mw=shunts.real, q_mvar=-shunts.imag, vn_kv=kv)
