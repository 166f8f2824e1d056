"""Whether a required margin is met.

"Met" needs every scenario studied and at its margin. One that is short, or has no solution, makes
it "not met". Otherwise one that was skipped, unreadable or cut off makes it "not established".
So does one that was cleared for a margin that does not imply the required one.
"""

import math
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..display.worst_outages import FAILS, PASSES, UNKNOWN
from ..errors import InputError, counted, listing
from ..statuses import ENDLESS, UNSTUDIED

INTACT = "the intact grid"
NAMED = 3  # outages in one sentence, as each comes with its label


@dataclass(frozen=True)
class Requirement:
    """A least loading, a least added load in MW, both, or neither."""

    margin: float | None = None
    mw: float | None = None

    def __post_init__(self) -> None:
        _check_required(self.margin, least=1)
        _check_required(self.mw, least=0)

    def __bool__(self) -> bool:
        return self.margin is not None or self.mw is not None

    def __str__(self) -> str:
        parts = []
        if self.margin is not None:
            parts.append(f"a loading of {self.margin:g}")
        if self.mw is not None:
            parts.append(f"{self.mw:,g} MW")
        return " and ".join(parts)


def _check_required(value: float | None, least: float) -> None:
    if value is None:
        return
    if not (isinstance(value, Real) and least <= float(value) < math.inf):
        raise InputError(f"a required margin is a multiplier from 1 or MW from 0, not {value!r}")


class Verdict(NamedTuple):
    """Whether a requirement is met, and why.

    Attributes:
        met: about the margin alone. It is None if that is not established, or none is required.
        details: the paragraphs that follow the `headline`.
        has_reservations: whether a limit is broken, or the margins are in doubt.
        outages: for each row of the outage table, whether it fails, passes or is unknown. If no
            margin is required, nothing passes, and only one without a solution fails.
    """

    met: bool | None
    headline: str
    details: tuple[str, ...] = ()
    has_reservations: bool = False
    outages: tuple[str, ...] = ()

    @property
    def words(self) -> str:
        """All of it, with a line for each paragraph."""
        return "\n".join([self.headline, *self.details])


def judge(
    required: Requirement, scenarios: pd.DataFrame, *, screened_for: Requirement, load_mw: float
) -> Verdict:
    """The verdict on `scenarios`: the intact grid, then the outages.

    They have the outage table's columns, and `growth_mw`: the load that a unit of loading adds.
    """
    status = scenarios.status
    # Unless load grows, a curve without an end shows no margin: it only shows an empty sink.
    is_endless = status.isin(ENDLESS) & (scenarios.growth_mw.iloc[0] > 0)
    is_cleared = status == "cleared"
    is_enough = is_cleared & _implies(screened_for, required, scenarios.growth_mw)
    # An open scenario is neither known to have the margin nor known to lack it.
    is_open = scenarios.loading_margin.isna() & ~is_endless & ~is_enough & (status != "no_solution")
    is_short = _is_short(required, scenarios)
    verdict = _decide(required, is_short, is_open)
    on_margins = [
        _least_margin(scenarios, by="margin_mw" if required.margin is None else "loading_margin"),
        _screening(screened_for, cleared=is_cleared.sum(), too_little=(is_cleared & is_open).sum()),
    ]
    paragraphs = [
        " ".join(_special_cases(scenarios, is_endless, is_open & ~is_cleared)),
        " ".join(on_margins).strip(),
        _lost_load(scenarios[~status.isin(UNSTUDIED)], load_mw),
    ]
    _intact, *outages = np.select(
        [is_short, is_open], [FAILS, UNKNOWN], PASSES if required else ""
    ).tolist()
    return Verdict(
        verdict.met,
        verdict.headline,
        details=tuple(filter(None, paragraphs)),
        outages=tuple(outages),
    )


def _implies(known: Requirement, required: Requirement, growth_mw: pd.Series) -> pd.Series:
    """Which scenarios have the `required` margin if they have the `known` one.

    Each converts a loading to MW at its own rate:  MW = (loading - 1) * growth_mw.
    """
    rate = growth_mw.where(growth_mw > 0)
    loading = 1.0 if known.margin is None else known.margin
    mw = np.nan if known.mw is None else known.mw
    implied = pd.Series(True, growth_mw.index)
    if required.margin is not None:
        implied &= np.fmax(loading, 1 + mw / rate) >= required.margin
    if required.mw is not None:
        implied &= np.fmax(mw, (loading - 1) * rate) >= required.mw
    return implied


def _is_short(required: Requirement, scenarios: pd.DataFrame) -> pd.Series:
    """Which scenarios are known to lack the margin. A margin of NaN is not less than any."""
    is_short = scenarios.status == "no_solution"
    if required.margin is not None:
        is_short |= scenarios.loading_margin < required.margin
    if required.mw is not None:
        is_short |= scenarios.margin_mw < required.mw
    return is_short


def _decide(required: Requirement, is_short: pd.Series, is_open: pd.Series) -> Verdict:
    """The verdict, with only its first sentence."""
    if not required:
        return Verdict(None, "No margin was required.")
    subject = f"The required margin, {required},"
    if is_short.any():
        return Verdict(False, f"{subject} is NOT met{_in_how_many(is_short)}.")
    if is_open.any():
        return Verdict(None, f"{subject} is not established{_in_how_many(is_open)}.")
    return Verdict(True, f"{subject} is met.")


def _in_how_many(applies: pd.Series) -> str:
    return f" in {applies.sum()} of {len(applies)} cases" if len(applies) > 1 else ""


def _special_cases(scenarios: pd.DataFrame, is_endless: pd.Series, is_open: pd.Series) -> list[str]:
    """A sentence for each kind of scenario without an ordinary margin, which names them."""
    status = scenarios.status
    has_no_room = (status == "source_exhausted") & (scenarios.margin_mw == 0)
    kinds = {
        "No power flow solution was found for": status == "no_solution",
        "The whole sink is lost with": status == "sink_lost",
        "The source has no room at all for": has_no_room,
        "The growth never strains the grid for": is_endless,
        "No margin was found for": is_open & ~status.isin(UNSTUDIED),
        "The time limit cut off": status == "time_limit",
        "Not studied, as a worker died:": status == "worker_died",
        "Not studied, as unreadable:": status == "not_studied",
        "Not studied, as they split the grid:": status == "islanding",
    }
    return [
        f"{opening} {listing(scenarios['name'][applies], NAMED)}."
        for opening, applies in kinds.items()
        if applies.any()
    ]


def _least_margin(scenarios: pd.DataFrame, by: str) -> str:
    known = scenarios.dropna(subset=by)
    if known.empty:
        return ""
    least = known.loc[known[by].idxmin()]
    size = f"{least.margin_mw:,.1f} MW (a loading of {least.loading_margin:.4f})"
    return f"The least margin found is {size}, for {least['name']}."


def _screening(screened_for: Requirement, cleared: int, too_little: int) -> str:
    """What is known of the cleared outages, and what is not."""
    if not cleared:
        return ""
    words = (
        f"Screening cleared {counted(cleared, 'contingency', 'contingencies')} for {screened_for}: "
        "a cleared margin was not computed, and may lie anywhere above that."
    )
    if too_little:
        words += f" For {too_little:,} of them, that does not establish the required margin."
    return words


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
    names = listing(losing["name"], NAMED)
    return f"Load is lost with {names}: up to {size}, with the first."
