"""Warnings on what a pandapower net holds and its `Case` does not, the weightiest first."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, TypeAlias

import pandas as pd

from ...errors import listing
from ...grid.tables import END_SHUNTS
from .elements import (
    CONSTANT_COST,
    CONSUMERS,
    JUMPER,
    OF_BRANCH,
    POWER_FACTOR,
    column,
    controllable,
    flag,
)
from .own_columns import OF_BRANCHES, OF_BUSES, OF_UNITS
from .voltages import NOT_GIVEN, stated_voltage

if TYPE_CHECKING:
    from pandapower import pandapowerNet

UNMODELLED = "svc tcsc ssc vsc vsc_stacked vsc_bipolar line_dc load_dc source_dc bus_dc".split()
UNIT = "|".join(["controllable|(min|max)_(p_mw|q_mvar)", POWER_FACTOR, *OF_UNITS])
TAPS = r"max_loading_percent|tap2?_\w+|leakage_\w+|vkr?_\w*characteristic"
BRANCH = "|".join([*END_SHUNTS, *OF_BRANCHES])
# The modelled tables, each with a pattern for the optional columns that count. A table's standard
# columns are read by pandapower's own converter.
MODELLED = {
    "bus": "|".join(["(min|max)_vm_pu|area", *OF_BUSES]),
    "ext_grid": UNIT,
    "gen": f"{UNIT}|(min|max)_vm_pu",
    "sgen": UNIT,
    "load": UNIT,
    "storage": UNIT,
    "line": f"max_loading_percent|alpha|temperature_degree_celsius|{BRANCH}",
    "trafo": f"{TAPS}|{BRANCH}",
    "trafo3w": f"{TAPS}|loss_side",
    "impedance": f"[rx]_pu|{BRANCH}",
    "shunt": OF_BRANCH,
    "pwl_cost": CONSTANT_COST,
    "switch": f"{JUMPER}|{BRANCH}",
    "ward": "",
    "xward": "",
    "motor": "",
    "asymmetric_load": "",
    "asymmetric_sgen": "",
    "dcline": "",
    "poly_cost": "",
}
# Results, drawings, and what counts only through an element or a controller that refers to it.
HARMLESS_TABLES = re.compile(
    r"(_|res_).*|.*(geodata|characteristic(_table|_spline)?)|q_capability_curve_table|controller"
    r"|measurement|group|protection|output_writer|substation|loadcases"
)
HARMLESS_COLUMNS = re.compile(
    # Labels.
    r".*(name|_idx?)|id|type|zone|subnet|volt[lL]vl|geo|coords|[xy]|sernum|description|pf_converged"
    # Short circuits, zero sequence and rated values.
    r"|s_sc_\w+|rx(_m..)?|[rx]0x0?_m..|[rxcg]0_\w+|[rx](ft|tf)0_pu|[gb][ft]0_pu|vkr?0_\w+|mag0_\w+"
    r"|si0_hv_partial|[rx]n_ohm|pt_percent|oltc|power_station_\w+|endtemp_degree|k|kappa|lrc_pu"
    r"|max_ik_ka|current_source|xdss_pu|rdss_(ohm|pu)|pg_percent|vn_kv|cos_phi|sn_mva"
    # The weather, which counts only under the option `tdpf`.
    r"|tdpf|wind_\w+|solar_\w+|(air|reference)_temperature_degree_celsius|emissivity"
    r"|conductor_outer_diameter_m|r_theta_kelvin_per_mw|mc_joule_per_m_k"
)
# The power flow options that shape the model, with their defaults.
OPTIONS = {
    "calculate_voltage_angles": True,
    "trafo_model": "t",
    "trafo3w_losses": "hv",
    "switch_rx_ratio": 2,
    "neglect_open_switch_branches": False,
    "consider_line_temperature": False,
    "distributed_slack": False,
}
# The options that need no warning of their own, such as those of the solver.
HARMLESS_OPTIONS = re.compile(
    r"algorithm|init\w*|max_iteration|tolerance_mva|numba|lightsim2grid|recycle|v_debug|mode|delta"
    r"|check_connectivity|voltage_depend_loads|only_v_results|use_umfpack|permc_spec"
    r"|copy_constraints_to_ppc|ac|tdpf_\w+"
)
MOST_NAMED = 20  # in one warning

# Each table of a net by name, with only the elements that are in service.
LiveTables: TypeAlias = dict[str, pd.DataFrame]


def omissions(net: pandapowerNet, supplied: pd.Index) -> list[str]:
    """The warnings for a net, of whose buses the case holds the `supplied` ones."""
    live = {name: table for name, table in net.items() if isinstance(table, pd.DataFrame)}
    for name in (*MODELLED, *UNMODELLED):
        if len(live[name]):
            live[name] = live[name][flag(live[name], "in_service", True)]
    notes = [
        *_left_out(live, supplied),
        *_unknown(live),
        *_simplified_power_flow(net, live),
        *_simplified_units(live),
        *_unchecked_ratings(live),
    ]
    if len(net.poly_cost) or len(net.pwl_cost):  # otherwise it is hardly meant for an OPF
        notes += _opf_limits(live)
        notes += _opf_costs(live["poly_cost"], live["pwl_cost"])
    return notes


def _left_out(live: LiveTables, supplied: pd.Index) -> Iterator[str]:
    lost = live["bus"].index.difference(supplied)
    if len(lost):
        loads = live["load"][live["load"].bus.isin(lost)]
        load = (loads.p_mw * loads.scaling).sum()
        yield f"{len(lost)} buses with {load:g} MW of load have no supply: left out"
    names = [f"`{name}`" for name in UNMODELLED if len(live[name])]
    if names:
        yield f"{', '.join(names)} elements are not modelled: results are for the grid without them"


def _unknown(live: LiveTables) -> Iterator[str]:
    from pandapower.network_structure import get_structure_dict

    standard_columns = get_structure_dict()
    names = []
    for name, table in live.items():
        if not len(table):
            continue
        if name in MODELLED:
            names += [
                f"`{name}.{label}`"
                for label, values in table.items()
                if label not in standard_columns[name] and _may_matter(name, str(label), values)
            ]
        elif name not in UNMODELLED and not HARMLESS_TABLES.fullmatch(str(name)):
            names.insert(0, f"`{name}`")  # a whole table matters more than a column
    if names:
        yield f"unknown tables and columns are ignored: {listing(names, MOST_NAMED)}"


def _may_matter(element: str, label: str, values: pd.Series) -> bool:
    """Whether a column is unknown to us, and holds anything but text, zeros and False."""
    if re.fullmatch(MODELLED[element], label) or HARMLESS_COLUMNS.fullmatch(label):
        return False
    for value in values.dropna():
        if not pd.api.types.is_scalar(value):
            return True
        if value and not isinstance(value, str):
            return True
    return False


def _simplified_power_flow(net: pandapowerNet, live: LiveTables) -> Iterator[str]:
    options = net.get("user_pf_options", {})
    ignored = [_option_label(name) for name, value in options.items() if _is_ignored(name, value)]
    if ignored:
        yield f"the net's power flow options {', '.join(ignored)} are not followed"
    if options.get("distributed_slack") and column(live["xward"], "slack_weight", 0).any():
        yield "`xward.slack_weight` is ignored: only generators and external grids share the slack"
    dependent_shares = live["load"].filter(regex="^const_[zi]_").astype(float).fillna(0)
    if dependent_shares.any(axis=None) and options.get("voltage_depend_loads", True):
        yield "voltage-dependent loads (`const_z_*`, `const_i_*`) are taken as constant power"
    controllers = net.controller.object[flag(net.controller, "in_service", True)]
    if len(controllers):
        # One controller may move several elements, or none, so it is they that are counted.
        counts = Counter(type(controller).__name__ for controller in controllers)
        kinds = ", ".join(f"{count:,} {kind}" for kind, count in counts.items())
        yield f"controllers do not run, so taps, shunts and set points stay as saved: {kinds}"


def _is_ignored(option: str, value: object) -> bool:
    if option == "calculate_voltage_angles":
        return value == "auto"
    if option == "trafo_loading":
        return value != "current"
    return bool(value) and option not in OPTIONS and not HARMLESS_OPTIONS.fullmatch(option)


def _option_label(option: str) -> str:
    if option == "enforce_q_lims":
        return f"`{option}` (ask for `q_limits` instead)"
    return f"`{option}`"


def _simplified_units(live: LiveTables) -> Iterator[str]:
    if len(live["dcline"]):
        yield (
            "DC lines are two generators each, whose P grows with the loading like any other's; "
            "an OPF holds it, whatever its limits and costs"
        )
    if any(flag(live[name], "reactive_capability_curve").any() for name in ("gen", "sgen")):
        if "q_capability_characteristic" in live:
            yield "capability curves give each unit the Q limits at its present P, which then stay"
        else:
            yield "capability curves are ignored: the net has no `q_capability_characteristic`"
    fixed = live["sgen"][~controllable(live["sgen"])]
    outside = _outside_limits(fixed, "p_mw") | _outside_limits(fixed, "q_mvar")
    if outside.any():
        yield (
            f"sgen {listing(fixed.index[outside])} is not controllable and keeps a set point "
            "outside its limits, as in `runpp`; `runopp` would clip it"
        )
    if controllable(live["storage"]).any():
        yield "storage is a controllable power; its energy is not modelled"


def _outside_limits(table: pd.DataFrame, quantity: str) -> pd.Series:
    value = column(table, quantity)
    return (value < column(table, f"min_{quantity}")) | (value > column(table, f"max_{quantity}"))


def _unchecked_ratings(live: LiveTables) -> Iterator[str]:
    switches = live["switch"]
    is_branch = (switches.et == "b") & (column(switches, "z_ohm") > 0)
    unchecked = switches[flag(switches, "closed") & ~is_branch & (column(switches, "in_ka") > 0)]
    if len(unchecked):
        yield f"switch {listing(unchecked.index)} is no branch here, so its `in_ka` is not checked"


def _opf_limits(live: LiveTables) -> Iterator[str]:
    if any(stated_voltage(live["bus"], name).isna().any() for name in NOT_GIVEN):
        yield "buses without voltage limits, or with pandapower's 0 and 2, get 0.9 and 1.1 p.u."
    branches = "line", "trafo", "trafo3w"
    if any(column(live[name], "max_loading_percent").isna().any() for name in branches):
        yield "branches without `max_loading_percent` have no limit in an OPF, as in `runopp`"
    if len(live["xward"]):
        yield "an OPF holds each xward's inner voltage, which `runopp` would move"


def _opf_costs(polynomials: pd.DataFrame, curves: pd.DataFrame) -> Iterator[str]:
    """Where `runopp` would price the same dispatch differently."""
    of_consumers = polynomials[polynomials.et.isin(CONSUMERS)]
    constant_or_quadratic = of_consumers.filter(regex="^c[pq][02]_")
    pieces_of_consumers = curves[curves.et.isin(CONSUMERS)].points.map(len)
    if constant_or_quadratic.any(axis=None) or (pieces_of_consumers > 1).any():
        yield (
            "the costs of loads and storage count as written, by the power consumed; `runopp` "
            "reverses their constant and quadratic terms and their breakpoints"
        )
    constant_or_reactive = polynomials.filter(regex="^c(p0|q.)_")
    if len(curves) and constant_or_reactive.any(axis=None):
        yield "constant and reactive costs count, which `runopp` drops beside piecewise-linear ones"
