"""The elements of a pandapower net that become generators, with their limits and costs."""

from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError
from ...grid.costs import PIECEWISE, POLYNOMIAL

# Elements that an OPF may dispatch if they are marked controllable, and the sign of their power.
FLEXIBLE = {"sgen": 1, "load": -1, "storage": -1}
# Our own columns, for what a MATPOWER case can say and a net cannot.
POWER_FACTOR, CONSTANT_COST = "fixed_power_factor", "constant_eur"
# Marks a shunt that stands, for pandapower, for what a branch's own `END_SHUNTS` columns hold.
OF_BRANCH = "of_branch"


def column(table: pd.DataFrame, name: str, default: float = np.nan) -> pd.Series:
    if name not in table:
        return pd.Series(float(default), table.index)
    values = table[name].astype(float).to_numpy()
    return pd.Series(np.where(np.isnan(values), default, values), table.index)


def flag(table: pd.DataFrame, name: str, default: bool = False) -> pd.Series:
    return column(table, name, default).astype(bool)


def controllable(table: pd.DataFrame) -> pd.Series:
    return flag(table, "controllable") & flag(table, "in_service")


def read_units(net: Any, number: pd.Series, inner_buses: np.ndarray) -> pd.DataFrame:
    """A row for each unit on a bus that has a `number`; `inner_buses` are those of the xwards.

    As in pandapower's OPF, what is not controllable keeps its set points.
    """
    tables = {"ext_grid": net.ext_grid, "gen": net.gen, "dcline": _dc_terminals(net.dcline)}
    tables |= {element: net[element][controllable(net[element])] for element in FLEXIBLE}
    tables["xward"] = net.xward[["vm_pu", "in_service"]].assign(bus=inner_buses)
    parts = []
    for element, table in tables.items():
        table = table[flag(table, "in_service") & table.bus.isin(number.index)]
        if len(table):
            parts.append(_rows(net, element, table))
    units = pd.concat(parts, ignore_index=True)
    units["bus"] = units.bus.map(number)
    set_points = units.groupby("bus").vg
    if (clash := set_points.max() - set_points.min() > 2e-5).any():
        raise InputError(f"the units at bus {clash.idxmax()} have different voltage set points")
    return units.assign(vg=units.vg.fillna(set_points.transform("first")).fillna(1))


def _dc_terminals(lines: pd.DataFrame) -> pd.DataFrame:
    power = column(lines, "p_mw")
    received = abs(power) * (1 - lines.loss_percent / 100) - lines.loss_mw
    ends = [
        lines[["in_service"]].assign(
            bus=lines[f"{end}_bus"],
            p_mw=received.mask(sending, -abs(power)),
            vm_pu=lines[f"vm_{end}_pu"],
            min_q_mvar=column(lines, f"min_q_{end}_mvar"),
            max_q_mvar=column(lines, f"max_q_{end}_mvar"),
        )
        for end, sending in (("from", power > 0), ("to", power <= 0))
    ]
    return pd.concat(ends).sort_index(kind="stable")


def _rows(net: Any, element: str, table: pd.DataFrame) -> pd.DataFrame:
    index, table = table.index, _with_curves(net, table.reset_index(drop=True))
    rows = table[["bus"]].assign(element=element, element_index=index)
    scale, sign = column(table, "scaling", 1), FLEXIBLE.get(element, 1)
    for k, unit in (("p", "p_mw"), ("q", "q_mvar")):
        low, high = column(table, f"min_{unit}", -np.inf), column(table, f"max_{unit}", np.inf)
        given = element != "ext_grid" and unit in table and (k == "p" or element in FLEXIBLE)
        rows[f"{k}g"] = sign * scale * column(table, unit) if given else 0.0
        rows[f"{k}min"], rows[f"{k}max"] = (low, high) if sign > 0 else (-high, -low)
    rows["vg"] = np.nan if element in FLEXIBLE else column(table, "vm_pu", 0)
    rows["slack_weight"] = column(table, "slack_weight", 0) * (element not in FLEXIBLE)
    free = flag(table, "controllable", element not in ("ext_grid", "xward"))
    rows["held_voltage"] = rows.vg.mask(free)
    for end in ("min", "max"):
        rows[f"v{end}"] = column(table, f"{end}_vm_pu") if element == "gen" else np.nan
    held = (~free & ~flag(table, "slack") & (element != "ext_grid")) | (element == "dcline")
    rows.loc[held, "pmin"] = rows.loc[held, "pmax"] = rows.pg[held]
    # To MATPOWER, limits of exactly this shape would make the unit a load of fixed power factor.
    consuming = (rows.pmin < 0) & (rows.pmax == 0) & ~flag(table, POWER_FACTOR)
    rows.loc[consuming & (element != "load"), "pmax"] = 1e-10
    return rows


def _with_curves(net: Any, table: pd.DataFrame) -> pd.DataFrame:
    """As in pandapower, a capability curve gives the Q limits at the unit's present P."""
    chosen = table[flag(table, "reactive_capability_curve")]
    if chosen.empty or "q_capability_characteristic" not in net:
        return table
    curves = net.q_capability_characteristic.loc[chosen.id_q_capability_characteristic]
    for end in ("min", "max"):
        pairs = zip(curves[f"q_{end}_characteristic"], chosen.p_mw, strict=True)
        limits = pd.Series([float(curve(p)) for curve, p in pairs], chosen.index)
        table[f"{end}_q_mvar"] = limits.reindex(table.index).fillna(column(table, f"{end}_q_mvar"))
    return table


def read_gencost(net: Any, units: pd.DataFrame) -> np.ndarray | None:
    """MATPOWER's `gencost`, with a row for each unit's P and then one for its Q."""
    if net.poly_cost.empty and net.pwl_cost.empty:
        return None
    polynomials = {(c["et"], c["element"]): c for c in net.poly_cost.to_dict("records")}
    pieces = {(c["et"], c["element"], c["power_type"]): c for c in net.pwl_cost.to_dict("records")}
    rows = []
    for k, unit in (("p", "mw"), ("q", "mvar")):
        for element, index in zip(units.element, units.element_index, strict=True):
            sign, key = FLEXIBLE.get(element, 1), (element, None if element == "dcline" else index)
            names = f"c{k}2_eur_per_{unit}2", f"c{k}1_eur_per_{unit}", f"c{k}0_eur"
            c2, c1, c0 = (polynomials.get(key, {}).get(name, 0) for name in names)
            if (piece := pieces.get((*key, k))) is None:
                rows.append([POLYNOMIAL, 0, 0, 3, c2, sign * c1, c0])
                continue
            start, end, slope = np.array(piece["points"], float).T
            if c2 or c1 or not np.allclose(start[1:], end[:-1]):
                raise InputError(
                    f"the piecewise-linear cost of {element} {index} has gaps, "
                    "or a polynomial cost beside it"
                )
            first = start[0] * slope[0] + np.nansum([c0, piece.get(CONSTANT_COST) or 0])
            y = first + np.r_[0, np.cumsum((end - start) * slope)]
            points = np.c_[sign * np.r_[start[0], end], y][::sign]
            rows.append([PIECEWISE, 0, 0, len(points), *points.ravel()])
    return pd.DataFrame(rows).fillna(0).to_numpy(float)
