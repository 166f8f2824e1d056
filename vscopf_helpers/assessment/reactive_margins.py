"""Reactive margins: the MVAr of load that one bus can take, and its QV curve."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Literal, NamedTuple, cast, get_args

import numpy as np
import pandas as pd

from .. import progress
from ..grid.lookup import bus_position, check_buses
from ..grid.names import Names
from ..grid.network import Network
from ..grid.numbering import Numbering
from ..grid.outage import Outage
from ..stability.c_index import CIndex
from ..stability.continuation import Curve
from ..stability.growth import Growth
from ..stability.power_flow import PowerFlow
from ..stability.sensitivity import participation
from ..statuses import COLLAPSES, ENDLESS, UNSTUDIED, ScenarioStatus
from . import curves
from .contingencies import ContingencyAnalysis, why_unsolved
from .outage_batches import each_outage, filled_in

BusRule = Literal["weakest", "collapse"]
BusChoice = Iterable[int] | int | BusRule | None

RULE_BUSES = 5  # how many buses a rule stands for
# One unit of loading adds this part of |Y_ii|, the power that flows if all the bus's neighbours are
# short-circuited. That keeps the loadings of a QV curve of one size, on any grid.
GROWTH_PER_ADMITTANCE = 0.1
WORST_COLUMNS = {"least_margin_mvar": float, "worst_outage": object, "worst_status": object}


class _ReactiveMargin(NamedTuple):
    """How a QV curve ends, and the MVAr by then: infinite if it has no end, NaN if unknown."""

    status: ScenarioStatus
    mvar: float = np.nan


def chosen_buses(net: Network, choice: BusChoice) -> list[int | BusRule]:
    """The argument `reactive_margins`, checked: rules, and buses as the user numbers them."""
    chosen = cast(list[int | BusRule], choice or [])  # `checking_arguments` has made it a list
    buses = [each for each in chosen if each not in get_args(BusRule)]
    check_buses(net, buses, "`reactive_margins`")
    return chosen


def collapse_buses(curve: Curve) -> list[int]:
    """The user's own buses that take most part in the collapse; none if there is no collapse."""
    if curve.stop not in COLLAPSES:
        return []
    net = curve.flow.net
    shares = pd.Series(participation(curve), net.buses.index)
    shares = shares[~Numbering(net.case).is_inner(shares.index)]
    return shares[shares > 0].nlargest(RULE_BUSES).index.tolist()


def weakest_buses(flow: PowerFlow) -> list[int]:
    """The load buses with the least C-index. Those that converting a net has added come last."""
    net = flow.net
    numbers = net.buses.index[net.load_buses]
    # The buses are ranked by their C-index less this.
    threshold = np.where(Numbering(net.case).is_inner(numbers), -np.inf, 0)
    rows, _ = CIndex(net).weakest(abs(flow.V), RULE_BUSES, threshold=threshold)
    return numbers[rows].tolist()


def qv_curve(flow: PowerFlow, bus: int, q_limits: bool) -> Curve:
    """The curve as reactive load grows at `bus` alone. Its `margin_mw` counts MVAr."""
    net = flow.net
    i = bus_position(net, bus)
    rate = GROWTH_PER_ADMITTANCE * abs(net.Y[i, i])
    direction = np.where(np.arange(net.size) == i, -1j * rate, 0)
    return curves.trace(flow, Growth(direction, mw=rate * net.base), q_limits)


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
    intact = [_margin(flow, bus, analysis.study.q_limits).mvar for bus in buses]
    table = pd.DataFrame({"bus": buses, "margin_mvar": intact}).replace(np.inf, np.nan)
    names = Names(flow.net.case)
    if not outages:
        return names.labelled(table, "bus")

    studied = [outage for outage in outages if not analysis.skip_status(outage)]
    answers = each_outage(partial(_margins_after, analysis, buses), studied, jobs, scheduler)
    by_outage = filled_in(answers, lambda status: dict.fromkeys(buses, _ReactiveMargin(status)))
    rows = [_worst(studied, [margins[bus] for margins in by_outage]) for bus in buses]
    table = table.join(pd.DataFrame(rows, columns=list(WORST_COLUMNS)).astype(WORST_COLUMNS))
    labels = {outage.name: names.outage(outage) for outage in studied}
    return names.labelled(table, "bus").assign(worst_outage_label=table.worst_outage.map(labels))


def _margin(flow: PowerFlow, bus: int, q_limits: bool) -> _ReactiveMargin:
    if bus_position(flow.net, bus) < 0:  # an outage has cut the bus off
        return _ReactiveMargin("sink_lost", 0.0)
    curve = qv_curve(flow, bus, q_limits)
    if curve.stop in ENDLESS:
        return _ReactiveMargin(curve.stop, np.inf)
    if curve.margin_mw is None:
        return _ReactiveMargin(curve.stop)
    return _ReactiveMargin(curve.stop, curve.margin_mw)


def _margins_after(
    analysis: ContingencyAnalysis, buses: Sequence[int], outage: Outage
) -> dict[int, _ReactiveMargin]:
    """The margin of each of these buses after one outage."""
    flow = analysis.base_case(outage)
    if flow is None:
        return dict.fromkeys(buses, _ReactiveMargin(why_unsolved()))
    return {bus: _margin(flow, bus, analysis.study.q_limits) for bus in buses}


def _worst(outages: Sequence[Outage], found: Sequence[_ReactiveMargin]) -> dict[str, object]:
    """The columns on the worst outage for one bus. One that has no margin is the worst."""
    table = pd.DataFrame(found, columns=["worst_status", "least_margin_mvar"])
    table["worst_outage"] = [outage.name for outage in outages]
    unsolved = table[table.worst_status == "no_solution"]
    if len(unsolved):
        return unsolved.iloc[0].to_dict()
    left_out = table.worst_status[table.worst_status.isin(UNSTUDIED)]
    if len(left_out):  # the worst may be among them
        return {"worst_status": left_out.iloc[0]}
    bounded = table[table.least_margin_mvar != np.inf]
    ranked = bounded.sort_values("least_margin_mvar", na_position="first", kind="stable")
    return ranked.iloc[0].to_dict() if len(ranked) else {}
