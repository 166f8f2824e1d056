"""What each quantity is called for people, how it is rounded, and its unit."""

import math
from numbers import Integral, Real
from typing import NamedTuple


class Quantity(NamedTuple):
    """How one kind of number is shown. `pattern` is a format specification."""

    label: str
    pattern: str
    unit: str


QUANTITIES = {
    "cost": Quantity("Cost", ",.2f", "$/h"),
    "threshold": Quantity("Threshold", ".6g", ""),
    "margin": Quantity("Margin asked for", ".6g", ""),
    "best_margin": Quantity("Least margin confirmed", ".4f", "x load"),
    "best_margin_mw": Quantity("Least margin confirmed", ",.1f", "MW"),
    "upper_bound": Quantity("Upper bound", ".6g", ""),
    "c_index_min": Quantity("Smallest C-index", ".4f", ""),
    "weakest_bus": Quantity("Weakest bus", "d", ""),
    "sigma_min": Quantity("Smallest singular value", ".4f", ""),
    "loading_margin": Quantity("Loading margin", ".4f", "x load"),
    "margin_mw": Quantity("Margin", ",.1f", "MW"),
    "vm_min": Quantity("Lowest voltage", ".4f", "p.u."),
    "load_mw": Quantity("Load", ",.2f", "MW"),
    "solve_seconds": Quantity("Solved in", ".2f", "s"),
    "capacity_mw": Quantity("Capacity", ",.2f", "MW"),
    "lost_load_mw": Quantity("Load lost", ",.1f", "MW"),
    "lost_generation_mw": Quantity("Generation lost", ",.1f", "MW"),
    "margin_mvar": Quantity("Reactive margin", ",.1f", "MVAr"),
    "least_margin_mvar": Quantity("After the worst outage", ",.1f", "MVAr"),
    "plain_cost": Quantity("Plain OPF", ",.2f", "$/h"),
    "premium": Quantity("Difference", ",.2f", "$/h"),
    "case_mw": Quantity("In the case", ",.1f", "MW"),
    "plain_mw": Quantity("Plain OPF", ",.1f", "MW"),
    "change_mw": Quantity("Change", ",.1f", "MW"),
    "at_mw": Quantity("After", ",.1f", "MW"),
    "c_index": Quantity("C-index", ".4f", ""),
    "vm_pu": Quantity("Voltage", ".4f", "p.u."),
    "price": Quantity("Price", ",.0f", "$/h per unit"),
    "p_mw": Quantity("P", ",.1f", "MW"),
    "q_mvar": Quantity("Q", ",.1f", "MVAr"),
    "participation": Quantity("Participation", ".3f", ""),
    "per_load_mw": Quantity("Margin per MW of load", ".2e", ""),
    "per_load_mvar": Quantity("Per MVAr of load", ".2e", ""),
    "per_shunt_mvar": Quantity("Per MVAr of shunt", ".2e", ""),
}


def quantity(name: str) -> Quantity:
    """The quantity of this name. One that is not listed gets five digits and no unit."""
    return QUANTITIES.get(name) or Quantity(name.replace("_", " ").capitalize(), ".5g", "")


def heading(name: str) -> str:
    """The heading of a column: its label, and its unit in brackets."""
    label, _, unit = quantity(name)
    return f"{label} ({unit})" if unit else label


def shown(name: str, value: object) -> str:
    """A value, rounded as its kind is; blank if it is missing."""
    if isinstance(value, str):
        return value
    if not isinstance(value, Real) or math.isnan(value):
        return ""
    pattern = quantity(name).pattern
    is_unlisted_integer = isinstance(value, Integral) and name not in QUANTITIES
    if pattern == "d" or is_unlisted_integer:
        return format(value, "d")
    return format(value, "z" + pattern)  # "z" shows -0.0 as 0.0
