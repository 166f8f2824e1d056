"""Whether a required margin is met.

"Met" needs every scenario studied and at its margin. One that is short, or has no solution, makes
it "not met". Otherwise one that was skipped, unreadable or cut off makes it "not established".
"""

import math
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import pandas as pd

from ..errors import InputError, listing
from ..statuses import ENDLESS, UNSTUDIED

INTACT = "the intact grid"


@dataclass(frozen=True)
class Requirement:
    """A least loading, a least added load in MW, both, or neither."""

    margin: float | None = None
    mw: float | None = None

    def __post_init__(self) -> None:
        for value, least in ((self.margin, 1), (self.mw, 0)):
            is_valid = isinstance(value, Real) and least <= float(value) < math.inf
            if value is not None and not is_valid:
                raise InputError(
                    f"a required margin is a multiplier from 1 or MW from 0, not {value!r}"
                )

    def __bool__(self) -> bool:
        return self.margin is not None or self.mw is not None

    def __str__(self) -> str:
        parts = []
        if self.margin is not None:
            parts.append(f"a loading of {self.margin:g}")
        if self.mw is not None:
            parts.append(f"{self.mw:,g} MW")
        return " and ".join(parts)


class Verdict(NamedTuple):
    """`met` is None if that is not established, or if nothing was required."""

    met: bool | None
    words: str


def judge(
    required: Requirement, scenarios: pd.DataFrame, load_mw: float, load_grows: bool
) -> Verdict:
    """The verdict on `scenarios`: the intact grid and the outages, in the outage table's columns.

    Unless `load_grows`, a curve without an end shows no margin: it only shows an empty sink.
    """
    status = scenarios.status
    is_endless = status.isin(ENDLESS) & load_grows
    is_open = scenarios.loading_margin.isna() & ~is_endless & (status != "no_solution")
    has_no_room = (status == "source_exhausted") & (scenarios.margin_mw == 0)
    details = [
        _least_margin(scenarios, by="margin_mw" if required.margin is None else "loading_margin"),
        _named("No power flow solution was found for", scenarios[status == "no_solution"]),
        _named("The whole sink is lost with", scenarios[status == "sink_lost"]),
        _named("The source has no room at all for", scenarios[has_no_room]),
        _named("The growth never strains the grid for", scenarios[is_endless]),
        _named("No margin was found for", scenarios[is_open & ~status.isin(UNSTUDIED)]),
        _named("The time limit cut off", scenarios[status == "time_limit"]),
        _named("Not studied, as unreadable:", scenarios[status == "not_studied"]),
        _named("Not studied, as they split the grid:", scenarios[status == "islanding"]),
        _lost_load(scenarios[~status.isin(UNSTUDIED)], load_mw),
    ]

    is_short = status == "no_solution"
    if required.margin is not None:
        is_short |= scenarios.loading_margin < required.margin
    if required.mw is not None:
        is_short |= scenarios.margin_mw < required.mw

    met = None
    if not required:
        headline = "No margin was required."
    elif is_short.any():
        met = False
        count = f" in {is_short.sum()} of {len(scenarios)} cases" if len(scenarios) > 1 else ""
        headline = f"The required margin, {required}, is NOT met{count}."
    elif is_open.any():
        count = f" in {is_open.sum()} of {len(scenarios)} cases" if len(scenarios) > 1 else ""
        headline = f"The required margin, {required}, is not established{count}."
    else:
        met = True
        headline = f"The required margin, {required}, is met."
    return Verdict(met, " ".join(filter(None, [headline, *details])))


def _least_margin(scenarios: pd.DataFrame, by: str) -> str:
    known = scenarios.dropna(subset=by)
    if known.empty:
        return ""
    least = known.loc[known[by].idxmin()]
    size = f"{least.margin_mw:,.1f} MW (a loading of {least.loading_margin:.4f})"
    return f"The least margin found is {size}, for {least['name']}."


def _named(opening: str, scenarios: pd.DataFrame) -> str:
    return f"{opening} {listing(scenarios['name'])}." if len(scenarios) else ""


def _lost_load(scenarios: pd.DataFrame, load_mw: float) -> str:
    losing = scenarios[scenarios.lost_load_mw > 0].sort_values("lost_load_mw", ascending=False)
    if losing.empty:
        return ""
    most = losing.lost_load_mw.iloc[0]
    size = f"{most:,.1f} MW" if most >= 1 else f"{most:.3g} MW"
    if load_mw >= most:
        size += f" ({100 * most / load_mw:.3g} % of the load)"
    if len(losing) == 1:
        return f"Load is lost with {losing['name'].iloc[0]}: {size}."
    return f"Load is lost with {listing(losing['name'])}: up to {size}, with the first."
