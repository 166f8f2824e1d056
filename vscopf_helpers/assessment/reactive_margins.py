"""Reactive margins: the MVAr of load that one bus can take, and its QV curve."""

from collections.abc import Iterable, Sequence
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from .. import progress
from ..errors import InputError, listing
from ..grid.network import Network
from ..grid.outage import Outage
from ..stability.c_index import CIndex
from ..stability.continuation import MAX_STEP
from ..stability.growth import Growth
from ..stability.power_flow import PowerFlow
from ..statuses import ENDLESS
from .contingencies import ContingencyAnalysis, each_outage
from .trace import Trace

WEAKEST = 5


def chosen_buses(net: Network, buses: Any) -> list[int] | None:
    """The buses as the user numbers them, checked; None stands for the weakest."""
    if isinstance(buses, str) and buses == "weakest":
        return None
    buses = [] if buses is None else [buses] if isinstance(buses, Integral | str) else buses
    if not isinstance(buses, Iterable):
        raise InputError(f"reactive margins are for a list of buses or 'weakest', not {buses!r}")
    buses = list(dict.fromkeys(buses))
    if unknown := [bus for bus in buses if _position(net, bus) < 0]:
        raise InputError(f"no reactive margin for bus {listing(unknown)}: it is not in service")
    return buses


def weakest_buses(flow: PowerFlow) -> list[int]:
    """The load buses with the least C-index, without those that converting a net has added."""
    net = flow.net
    numbers = net.buses.index[net.load_buses]
    own = net.case.own_buses
    is_added = ~numbers.isin(numbers if own is None else own)
    rows, _ = CIndex(net).weakest(abs(flow.V), WEAKEST, threshold=np.where(is_added, -np.inf, 0))
    return numbers[rows].tolist()


def qv_trace(flow: PowerFlow, bus: int, q_limits: bool) -> Trace:
    """Reactive load grows at `bus` alone. The growth's `mw` counts MVAr here."""
    net, i = flow.net, _position(flow.net, bus)
    size = 0.1 * abs(net.Y[i, i])  # a tenth of what a short circuit next door would draw
    direction = -1j * size * (np.arange(net.size) == i)
    return Trace(flow, Growth(direction, size * net.base), False, q_limits, MAX_STEP)


def _position(net: Network, bus: Any) -> int:
    own = net.case.own_buses
    return int(net.position([bus if own is None else own.get(bus, -1)])[0])


def _margin(flow: PowerFlow, bus: int, q_limits: bool) -> tuple[str, float]:
    """How the QV curve ends, and the MVAr by then: infinite if it has no end, NaN if unknown."""
    if _position(flow.net, bus) < 0:
        return "sink_lost", 0.0
    trace = qv_trace(flow, bus, q_limits)
    if trace.curve.stop in ENDLESS:
        return trace.curve.stop, np.inf
    return trace.curve.stop, np.nan if trace.margin_mw is None else trace.margin_mw


def _after(
    analysis: ContingencyAnalysis, buses: Sequence[int], outage: Outage
) -> list[tuple[str, float]]:
    flow = analysis.base_case(outage)
    if flow is None:
        status = "no_solution" if progress.seconds_left() else "time_limit"
        return [(status, np.nan)] * len(buses)
    return [_margin(flow, bus, analysis.study.q_limits) for bus in buses]


def _worst(outages: Sequence[Outage], found: Sequence[tuple[str, float]]) -> dict[str, object]:
    """The columns on the worst outage for one bus. One that has no margin is the worst."""
    table = pd.DataFrame(found, columns=["worst_status", "least_margin_mvar"])
    table["worst_outage"] = [outage.name for outage in outages]
    unsolved = table[table.worst_status == "no_solution"]
    if len(unsolved):
        return unsolved.iloc[0].to_dict()
    if (table.worst_status == "time_limit").any():  # the worst may be among those left out
        return {"worst_status": "time_limit"}
    bounded = table[table.least_margin_mvar != np.inf]
    ranked = bounded.sort_values("least_margin_mvar", na_position="first", kind="stable")
    return ranked.iloc[0].to_dict() if len(ranked) else {}


def reactive_table(
    flow: PowerFlow,
    buses: list[int],
    analysis: ContingencyAnalysis,
    outages: Sequence[Outage],
    *,
    jobs: int,
    scheduler: str | None,
) -> pd.DataFrame:
    """Each bus's reactive margin in `flow`, and its least over the outages that are studied."""
    progress.stage("reactive margins")
    intact = [_margin(flow, bus, analysis.study.q_limits)[1] for bus in buses]
    table = pd.DataFrame({"bus": buses, "margin_mvar": intact}).replace(np.inf, np.nan)
    if not outages:
        return table
    studied = [outage for outage in outages if not analysis.skip_status(outage)]
    cut_short = [("time_limit", np.nan)] * len(buses)
    answers = each_outage(partial(_after, analysis, buses), studied, jobs, scheduler)
    by_outage = [answer or cut_short for answer in answers]
    rows = [_worst(studied, [answer[k] for answer in by_outage]) for k in range(len(buses))]
    columns = {"least_margin_mvar": float, "worst_outage": object, "worst_status": object}
    return table.join(pd.DataFrame(rows, columns=list(columns)).astype(columns))


def for_display(table: pd.DataFrame) -> pd.DataFrame:
    """The table with words where the worst outage leaves no number, so that none is mistaken."""
    if "worst_status" not in table:
        return table
    number = table.least_margin_mvar.map("{:,.1f}".format)
    words = table.worst_status.fillna("").astype(str).str.replace("_", " ")
    least = number.where(table.least_margin_mvar.notna(), words)
    return table.assign(least_margin_mvar=least).drop(columns="worst_status")
