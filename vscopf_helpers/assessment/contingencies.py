"""The loading margin after each of a list of outages."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from .. import progress
from ..errors import NotSolvedError
from ..grid.network import Network
from ..grid.outage import Outage
from ..parallel import completed
from ..stability.continuation import Curve, continuation
from ..stability.directions import Direction
from ..stability.power_flow import PowerFlow, power_flow
from ..stability.scenarios import after, as_solved, cut_off, is_skipped, loss
from ..stability.study import Study
from ..statuses import ENDLESS, UNSTUDIED, ScenarioStatus
from .nearby import margin_near

BATCHES_PER_WORKER = 16  # they even out the load, and a lost worker loses little
Answer = TypeVar("Answer")


class Margin(NamedTuple):
    """Why a curve ended, at which loading, and the MW that one unit of loading adds."""

    status: ScenarioStatus
    loading: float | None = None
    mw: float = np.nan


@dataclass(frozen=True, eq=False)
class ContingencyAnalysis:
    """What the outages of one operating point share. `known` is its curve, if that is traced."""

    given: Network
    study: Study
    known: Curve | None = None

    @cached_property
    def intact(self) -> Curve | None:
        """The intact grid's curve; None if its power flow has no solution."""
        if self.known:
            return self.known
        try:
            flow = power_flow(self.given, self.study.q_limits)
        except NotSolvedError:
            return None
        growth = Direction(as_solved(flow), self.study).growth()
        return continuation(flow, growth, self.study.q_limits)

    @cached_property
    def net(self) -> Network:
        """The intact grid, with its reference units at what they give."""
        return as_solved(self.intact.flow) if self.intact else self.given

    def base_case(self, outage: Outage) -> PowerFlow | None:
        """The power flow after `outage`, before any growth; None if it has no solution."""
        try:
            flow = power_flow(after(self.net, outage, self.study), self.study.q_limits)
        except NotSolvedError:
            return None
        was_unstable = self.intact is not None and self.intact.flow.unstable
        return None if flow.unstable and not was_unstable else flow

    def trace(self, outage: Outage) -> Curve | None:
        """The whole curve after `outage`, from its own base case."""
        flow = self.base_case(outage)
        if flow is None:
            return None
        return continuation(flow, Direction(flow.net, self.study).growth(), self.study.q_limits)

    def skip_status(self, outage: Outage) -> ScenarioStatus | None:
        """Why `outage` is not to be studied, if so."""
        if outage.unreadable:
            return "not_studied"
        return "islanding" if is_skipped(self.net, outage) else None

    def margin(self, outage: Outage | None) -> Margin:
        """The margin after `outage`, or that of the intact grid."""
        if outage is None:
            return _margin_of(self.intact)
        if status := self.skip_status(outage):
            return Margin(status)
        if self.intact and self._only_changes_admittance(outage):
            branches = self.net.branches.index.get_indexer(outage.branches)
            if found := margin_near(self.intact, self.net.admittance_without(branches)):
                return Margin(*found, mw=self.intact.growth.mw)
        return self.from_scratch(outage)

    def from_scratch(self, outage: Outage) -> Margin:
        """The margin after `outage`, without any help from the intact grid's curve."""
        curve = self.trace(outage)
        if curve and not curve.growth.mw and self._loses_sink(curve.flow.net):
            return Margin("sink_lost", loading=1.0, mw=0.0)
        return _margin_of(curve)

    def _loses_sink(self, left: Network) -> bool:
        return Direction(self.net, self.study).has_sink and not Direction(left, self.study).has_sink

    def _only_changes_admittance(self, outage: Outage) -> bool:
        net = self.net
        if outage.generators or outage.buses or outage.load_changes or outage.output_changes:
            return False
        opens_jumper = net.jumpers[net.branches.index.get_indexer(outage.branches)].any()
        return not (opens_jumper or cut_off(net, outage).any())


def _margin_of(curve: Curve | None) -> Margin:
    if curve is None:
        return Margin("no_solution" if progress.seconds_left() else "time_limit")
    return Margin(curve.stop, curve.margin, curve.growth.mw)


def each_outage(
    task: Callable[[Outage], Answer], outages: Sequence[Outage], jobs: int, scheduler: str | None
) -> list[Answer | None]:
    """`task` of each outage, in order; None for those that the time limit leaves out."""
    size = 1
    if jobs != 1 or scheduler:
        batch_count = BATCHES_PER_WORKER * (jobs or os.cpu_count() or 1)
        size = max(int(np.ceil(len(outages) / batch_count)), 1)
    batches = [(task, outages[k : k + size]) for k in range(0, len(outages), size)]
    answers: list[Answer | None] = [None] * len(outages)
    done = 0
    for k, batch in completed(_each, batches, jobs, scheduler):
        answers[k * size : (k + 1) * size] = batch
        done += len(batch)
        progress.stage(f"{done} of {len(outages)} outages")
    return answers


def _each(task: Callable[[Outage], Answer], outages: Sequence[Outage]) -> list[Answer]:
    return [task(outage) for outage in outages]


def margins_after(
    analysis: ContingencyAnalysis,
    outages: Sequence[Outage],
    jobs: int = 1,
    scheduler: str | None = None,
) -> list[Margin]:
    """The margin after each outage, in order."""
    _ = analysis.net  # solved once, before the workers get their copies
    found = each_outage(analysis.margin, outages, jobs, scheduler)
    return [each or Margin("time_limit") for each in found]


COLUMNS = {
    "branch": "Int64",
    "from_bus": "Int64",
    "to_bus": "Int64",
    "generator": "Int64",
    "status": object,
    "loading_margin": float,
    "name": object,
    "margin_mw": float,
    "lost_load_mw": float,
    "lost_generation_mw": float,
}


def outage_table(net: Network, outages: Sequence[Outage], found: Sequence[Margin]) -> pd.DataFrame:
    """Worst first: no margin found, then by margin, then endless, then those not studied."""
    rows = [_row(net, outage, margin) for outage, margin in zip(outages, found, strict=True)]
    table = pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)
    group = np.select(
        [table.status.isin(UNSTUDIED), table.status.isin(ENDLESS), table.loading_margin.notna()],
        [3, 2, 1],
    )
    margin = table.loading_margin.fillna(0).round(6)  # equal margins keep the list's order
    return table.iloc[np.lexsort((margin, group))]


def _row(net: Network, outage: Outage, found: Margin) -> dict[str, object]:
    row: dict[str, object] = {"name": outage.name, "status": found.status}
    if found.loading is not None:
        row["loading_margin"] = found.loading
        row["margin_mw"] = (found.loading - 1) * found.mw
    if not outage.unreadable:
        row["lost_load_mw"], row["lost_generation_mw"] = loss(net, outage)
    is_single = len(outage.branches) + len(outage.generators) == 1 and not outage.buses
    if is_single and outage.branches:
        row["branch"] = outage.branches[0]
        row["from_bus"] = net.branches.from_bus[outage.branches[0]]
        row["to_bus"] = net.branches.to_bus[outage.branches[0]]
    elif is_single:
        row["generator"] = outage.generators[0]
    return row
