"""An assessment's tables as a page or a card shows them: fewer columns, and labels for numbers."""

from typing import TYPE_CHECKING

import pandas as pd

from .. import progress
from ..display.quantities import in_words
from ..display.worst_outages import worst_places
from .outage_table import titles
from .verdict import Verdict

if TYPE_CHECKING:
    from .assessment import Assessment

LOSSES = ["lost_load_mw", "lost_generation_mw"]
OUTAGE_COLUMNS = [
    "verdict",
    "contingency",
    "margin_mw",
    "loading_margin",
    "status",
    "collapse_bus_label",
    "vm_min",
    "vm_min_bus_label",
    "loading_percent",
    "newly_broken",
    *LOSSES,
]
# The columns of `broken_limits` for each kind, under the names that give them their units.
LOW_COLUMNS = {"label": "bus", "limit": "vmin", "intact": "intact_vm", "worst": "worst_vm"}
HIGH_COLUMNS = {"label": "bus", "limit": "vmax", "intact": "intact_vm", "worst": "highest_vm"}
FLOW_COLUMNS = {
    "label": "branch",
    "limit": "limit_percent",
    "intact": "intact_percent",
    "worst": "worst_percent",
}


def page_tables(found: "Assessment", verdict: Verdict) -> dict[str, pd.DataFrame]:
    """The tables that this assessment has, by name."""
    tables = {}
    if found.outages is not None:
        tables["worst_outages"], tables["other_outages"] = outages(found.outages, verdict)
    if found.loading_margin is not None and not progress.time_is_up():
        tables["limits"] = _limits(found.limits)
    if found.reactive_margins is not None:
        tables["reactive_margins"] = reactive_margins(found.reactive_margins)
    if found.weakest_bus is not None:
        tables["weak_buses"] = by_bus(found.weak_buses)
    if found.collapses:
        tables["sensitivities"] = by_bus(found.sensitivities)
    return tables


def outages(table: pd.DataFrame, verdict: Verdict) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The worst outages, which include every failure, and the others.

    A loss of nothing is blank, so that others stand out.
    """
    shown = table.assign(
        verdict=verdict.outages, contingency=titles(table), status=table.status.map(in_words)
    )
    shown[LOSSES] = shown[LOSSES].mask(shown[LOSSES] == 0)
    shown = shown[OUTAGE_COLUMNS]
    worst = shown.iloc[worst_places(verdict.outages)]
    return worst, shown.drop(worst.index)


def broken_limits(table: pd.DataFrame | None) -> dict[str, pd.DataFrame]:
    """A table for each kind of limit that is broken, under its heading."""
    if table is None:
        return {}
    by_heading = {
        "Buses below their lower voltage limit": _broken(table, "low_voltage", LOW_COLUMNS),
        "Buses above their upper voltage limit": _broken(table, "high_voltage", HIGH_COLUMNS),
        "Branches above their flow limit": _broken(table, "overload", FLOW_COLUMNS),
    }
    return {heading: rows for heading, rows in by_heading.items() if len(rows)}


def by_bus(table: pd.DataFrame) -> pd.DataFrame:
    """A table by bus, with the labels in place of the numbers."""
    return table.set_index("label").rename_axis("bus").drop(columns="bus", errors="ignore")


def reactive_margins(table: pd.DataFrame) -> pd.DataFrame:
    """The table with the status in words wherever the worst outage leaves no number."""
    if "worst_status" not in table:
        return by_bus(table)
    number = table.least_margin_mvar.map("{:,.1f}".format)
    words = table.worst_status.fillna("").astype(str).map(in_words)
    shown = table.assign(
        least_margin_mvar=number.where(table.least_margin_mvar.notna(), words),
        worst_outage=titles(table, "worst_outage", "worst_outage_label"),
    )
    return by_bus(shown.drop(columns=["worst_status", "worst_outage_label"]))


def _broken(table: pd.DataFrame, kind: str, columns: dict[str, str]) -> pd.DataFrame:
    rows = table[table.kind == kind]
    shown = rows[list(columns)].rename(columns=columns)
    shown["worst_outage"] = titles(rows, "worst_outage", "worst_outage_label")
    shown["breaking_outages"] = rows.outages.astype("Int64").mask(rows.outages == 0)
    return shown


def _limits(table: pd.DataFrame) -> pd.DataFrame:
    kinds = [in_words(kind) for kind in table.kind]
    return pd.DataFrame({"kind": kinds, "element": table.label, "at_mw": table.margin_mw})
