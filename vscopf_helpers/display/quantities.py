"""What each quantity is called for people, how it is rounded, and its unit."""

import math
from numbers import Integral, Real
from typing import NamedTuple

LONGEST_ASIDE = 90  # letters; a longer label would bury the name that it explains


class Presentation(NamedTuple):
    """How one kind of number is shown. `pattern` is a format specification."""

    label: str
    pattern: str
    unit: str


QUANTITIES = {
    "cost": Presentation("Cost", ",.2f", "$/h"),
    "threshold": Presentation("Threshold", ".6g", ""),
    "margin": Presentation("Margin asked for", ".6g", ""),
    "margin_before": Presentation("Least margin before", ".4f", "x load"),
    "margin_before_mw": Presentation("Least margin before", ",.1f", "MW"),
    "no_margin_before": Presentation("Least margin before", "", ""),
    "best_margin": Presentation("Least margin confirmed", ".4f", "x load"),
    "best_margin_mw": Presentation("Least margin confirmed", ",.1f", "MW"),
    "upper_bound": Presentation("Upper bound", ".6g", ""),
    "c_index_min": Presentation("Smallest C-index", ".4f", ""),
    "weakest_bus": Presentation("Weakest bus", "d", ""),
    "sigma_min": Presentation("Smallest singular value", ".4f", ""),
    "loading_margin": Presentation("Loading margin", ".4f", "x load"),
    "margin_mw": Presentation("Margin", ",.1f", "MW"),
    "vm_min": Presentation("Lowest voltage", ".4f", "p.u."),
    "load_mw": Presentation("Load", ",.2f", "MW"),
    "solve_seconds": Presentation("Solved in", ".2f", "s"),
    "capacity_mw": Presentation("Capacity", ",.2f", "MW"),
    "lost_load_mw": Presentation("Load lost", ",.1f", "MW"),
    "lost_generation_mw": Presentation("Generation lost", ",.1f", "MW"),
    "margin_mvar": Presentation("Reactive margin", ",.1f", "MVAr"),
    "least_margin_mvar": Presentation("After the worst outage", ",.1f", "MVAr"),
    "plain_cost": Presentation("Plain OPF", ",.2f", "$/h"),
    "premium": Presentation("Difference", ",.2f", "$/h"),
    "case_mw": Presentation("In the case", ",.1f", "MW"),
    "plain_mw": Presentation("Plain OPF", ",.1f", "MW"),
    "change_mw": Presentation("Change", ",.1f", "MW"),
    "moved_mw": Presentation("Moved", ",.1f", "MW"),
    "p_before_mw": Presentation("P before", ",.1f", "MW"),
    "q_before_mvar": Presentation("Q before", ",.1f", "MVAr"),
    "vg_before_pu": Presentation("Set point before", ".4f", "p.u."),
    "vg_pu": Presentation("Set point", ".4f", "p.u."),
    "va_before_degree": Presentation("Angle before", ".4f", "degrees"),
    "va_degree": Presentation("Angle", ".4f", "degrees"),
    "generator": Presentation("Row", "d", ""),
    "price_mw": Presentation("Price", ",.0f", "MW per unit"),
    "at_mw": Presentation("After", ",.1f", "MW"),
    "c_index": Presentation("C-index", ".4f", ""),
    "vm_pu": Presentation("Voltage", ".4f", "p.u."),
    "price": Presentation("Price", ",.0f", "$/h per unit"),
    "p_mw": Presentation("P", ",.1f", "MW"),
    "q_mvar": Presentation("Q", ",.1f", "MVAr"),
    "participation": Presentation("Participation", ".3f", ""),
    "per_load_mw": Presentation("Margin per MW of load", ".2e", ""),
    "per_load_mvar": Presentation("Per MVAr of load", ".2e", ""),
    "per_shunt_mvar": Presentation("Per MVAr of shunt", ".2e", ""),
    "mw_per_load_mw": Presentation("MW of margin per MW of load", ".3f", ""),
    "mw_per_load_mvar": Presentation("MW per MVAr of load", ".3f", ""),
    "mw_per_shunt_mvar": Presentation("MW per MVAr of shunt", ".3f", ""),
    "collapse_bus_label": Presentation("Collapses at bus", "", ""),
    "vm_min_bus_label": Presentation("At bus", "", ""),
    "loading_percent": Presentation("Highest flow", ",.1f", "% of rating"),
    "objective_value": Presentation("Objective", ",.7g", ""),
    "newly_broken": Presentation("Limits newly broken", "d", ""),
    "vmin": Presentation("Limit", ".4g", "p.u."),
    "vmax": Presentation("Limit", ".4g", "p.u."),
    "intact_vm": Presentation("Already when intact", ".4f", "p.u."),
    "worst_vm": Presentation("Lowest", ".4f", "p.u."),
    "highest_vm": Presentation("Highest", ".4f", "p.u."),
    "limit_percent": Presentation("Limit", ",.1f", "% of rating"),
    "intact_percent": Presentation("Already when intact", ",.1f", "%"),
    "worst_percent": Presentation("Highest", ",.1f", "%"),
    "worst_outage": Presentation("Worst contingency", "", ""),
    "breaking_outages": Presentation("Contingencies that break it", "d", ""),
}

# The statuses whose own words, without the underscore, would not tell a reader enough.
STATUS_WORDS = {
    "nose": "collapses at the nose",
    "limit_induced": "collapses at a reactive limit",
    "no_load_growth": "nothing grows",
    "step_floor": "continuation stalled",
    "step_limit": "continuation ran out of steps",
    "islanding": "not studied: splits the grid",
    "not_studied": "not studied: unreadable",
    "time_limit": "out of time",
    "cleared": "cleared by screening",
}


def in_words(status: str) -> str:
    """A status, or a kind of limit, for people."""
    return STATUS_WORDS.get(status, status.replace("_", " "))


def quantity(name: str) -> Presentation:
    """The quantity of this name. One that is not listed gets five digits and no unit."""
    return QUANTITIES.get(name) or Presentation(name.replace("_", " ").capitalize(), ".5g", "")


def heading(name: str) -> str:
    """The heading of a column: its label, and its unit in brackets."""
    label, _, unit = quantity(name)
    return f"{label} ({unit})" if unit else label


def with_label(name: str, label: str) -> str:
    """An outage's name with its label. Of a long label, only the first element is spelt out."""
    if not label or label == name:
        return name
    first, *others = label.split("; ")
    if others and len(label) > LONGEST_ASIDE:
        label = f"{first} and {len(others)} more"
    repeats_name = label.startswith(f"{name} [")
    return label if repeats_name else f"{name} ({label})"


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
