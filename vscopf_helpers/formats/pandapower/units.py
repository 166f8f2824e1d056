"""The elements of a pandapower net that become generators, with their set points and limits."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...errors import InputError
from ...grid.network import SAME_SET_POINT
from .elements import CONSUMERS, FLEXIBLE, POWER_FACTOR, column, controllable, flag, power_sign
from .voltages import stated_voltage

if TYPE_CHECKING:
    from pandapower import pandapowerNet

NEARLY_ZERO_MW = 1e-10  # not zero, and far below any solver's tolerance


def read_units(net: pandapowerNet, case_bus: pd.Series, ward_buses: np.ndarray) -> pd.DataFrame:
    """A row for each unit in service, with a case's generator columns and the element behind it.

    `case_bus` maps each supplied bus of the net to a bus of the case. `ward_buses` are the inner
    buses of the xwards, where their voltage sources are. The further columns `vmin`, `vmax` and
    `held_voltage` say what a unit asks of its bus in an OPF.
    """
    tables = {"ext_grid": net.ext_grid, "gen": net.gen, "dcline": _dc_terminals(net.dcline)}
    for element in FLEXIBLE:
        tables[element] = net[element][controllable(net[element])]
    tables["xward"] = net.xward[["vm_pu", "in_service"]].assign(bus=ward_buses)
    parts = []
    for element, table in tables.items():
        live = table[flag(table, "in_service") & table.bus.isin(case_bus.index)]
        if len(live):
            parts.append(_as_units(net, element, live))
    units = pd.concat(parts, ignore_index=True)
    units["bus"] = units.bus.map(case_bus)

    set_points = units.groupby("bus").vg
    clash = set_points.max() - set_points.min() > SAME_SET_POINT
    if clash.any():
        raise InputError(f"the units at bus {clash.idxmax()} have different voltage set points")
    # A unit that does not regulate takes the set point of one beside it, or else 1 p.u.
    return units.assign(vg=units.vg.fillna(set_points.transform("first")).fillna(1))


def _dc_terminals(lines: pd.DataFrame) -> pd.DataFrame:
    """Two rows like those of `gen` for each DC line: its from end, then its to end."""
    power = column(lines, "p_mw")
    sent = abs(power)
    received = sent * (1 - lines.loss_percent / 100) - lines.loss_mw
    ends = [
        lines[["in_service"]].assign(
            bus=lines[f"{end}_bus"],
            p_mw=received.mask(is_sending, -sent),
            vm_pu=lines[f"vm_{end}_pu"],
            min_q_mvar=column(lines, f"min_q_{end}_mvar"),
            max_q_mvar=column(lines, f"max_q_{end}_mvar"),
        )
        for end, is_sending in (("from", power > 0), ("to", power <= 0))
    ]
    return pd.concat(ends).sort_index(kind="stable")


def _as_units(net: pandapowerNet, element: str, table: pd.DataFrame) -> pd.DataFrame:
    """The rows of one element table as units."""
    element_index = table.index
    table = _with_curve_limits(net, table.reset_index(drop=True))
    units = table[["bus"]].assign(element=element, element_index=element_index)
    units["pmin"], units["pmax"] = _limits(table, element, "p_mw")
    units["qmin"], units["qmax"] = _limits(table, element, "q_mvar")
    units["pg"] = 0.0 if element == "ext_grid" else _output(table, element, "p_mw")
    if element in FLEXIBLE:
        units["qg"] = _output(table, element, "q_mvar")
        units["vg"] = np.nan
        units["slack_weight"] = 0.0
    else:
        units["qg"] = 0.0
        units["vg"] = column(table, "vm_pu", 0)
        units["slack_weight"] = column(table, "slack_weight", 0)
    units["vmin"] = stated_voltage(table, "min_vm_pu") if element == "gen" else np.nan
    units["vmax"] = stated_voltage(table, "max_vm_pu") if element == "gen" else np.nan
    _hold_set_points(units, table, element)

    if element != "load":
        # To MATPOWER, exactly these limits would make the unit a load of fixed power factor.
        looks_like_load = (units.pmin < 0) & (units.pmax == 0)
        units.loc[looks_like_load & ~flag(table, POWER_FACTOR), "pmax"] = NEARLY_ZERO_MW
    return units


def _output(table: pd.DataFrame, element: str, quantity: str) -> pd.Series | float:
    """The `p_mw` or `q_mvar` that each row produces."""
    if quantity not in table:
        return 0.0
    return power_sign(element) * column(table, "scaling", 1) * column(table, quantity)


def _limits(table: pd.DataFrame, element: str, quantity: str) -> tuple[pd.Series, pd.Series]:
    """The least and the most `p_mw` or `q_mvar` that each row may produce."""
    low = column(table, f"min_{quantity}", -np.inf)
    high = column(table, f"max_{quantity}", np.inf)
    if element in CONSUMERS:
        return -high, -low
    return low, high


def _hold_set_points(units: pd.DataFrame, table: pd.DataFrame, element: str) -> None:
    """As in `runopp`, a unit that is not controllable keeps its voltage and, unless slack, P."""
    is_free = flag(table, "controllable", default=element not in ("ext_grid", "xward"))
    units["held_voltage"] = units.vg.mask(is_free)
    is_slack = flag(table, "slack") | (element == "ext_grid")
    holds_p = (~is_free & ~is_slack) | (element == "dcline")
    units.loc[holds_p, "pmin"] = units.pg[holds_p]
    units.loc[holds_p, "pmax"] = units.pg[holds_p]


def _with_curve_limits(net: pandapowerNet, table: pd.DataFrame) -> pd.DataFrame:
    """As in pandapower, a capability curve gives the Q limits at the unit's present P."""
    chosen = table[flag(table, "reactive_capability_curve")]
    if chosen.empty or "q_capability_characteristic" not in net:
        return table
    curves = net.q_capability_characteristic.loc[chosen.id_q_capability_characteristic]
    for side in ("min", "max"):
        pairs = zip(curves[f"q_{side}_characteristic"], chosen.p_mw, strict=True)
        from_curves = pd.Series([float(curve(p)) for curve, p in pairs], chosen.index)
        name = f"{side}_q_mvar"
        table[name] = from_curves.reindex(table.index).fillna(column(table, name))
    return table
