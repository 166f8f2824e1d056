"""What a verdict says besides the margin: its doubts, and the voltages and flows."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from ..display.quantities import with_label
from ..errors import counted
from ..grid.network import Network
from ..grid.ratings import FULL_LOADING, Ratings
from .broken_limits import BrokenLimits, Solved, element_label
from .strain import DECIMALS, Strain
from .verdict import Verdict

ONLY_WHEN_INTACT = "Limits on units and angles were checked in the intact grid only."
ONLY_THE_MARGIN = (
    "The dispatch was not asked to keep voltage limits or ratings after a contingency, "
    "and keeps ratings in the intact grid only with the option of line limits."
)


class _Wording(NamedTuple):
    """How to speak of one kind of limit. `amount` formats a value with its unit."""

    kind: str
    extreme: str
    one: str
    several: str
    beyond: str
    amount: str
    place: str


LOW_VOLTAGES = _Wording(
    kind="low_voltage",
    extreme="lowest voltage",
    one="bus",
    several="buses",
    beyond="below the lower voltage limit (vmin)",
    amount="{:.4f} p.u.",
    place="at bus",
)
HIGH_VOLTAGES = _Wording(
    kind="high_voltage",
    extreme="highest voltage",
    one="bus",
    several="buses",
    beyond="above the upper voltage limit (vmax)",
    amount="{:.4f} p.u.",
    place="at bus",
)
FLOWS = _Wording(
    kind="overload",
    extreme="highest flow",
    one="branch",
    several="branches",
    beyond="above the flow limit",
    amount="{:.1f} % of the rating",
    place="on",
)


class _Extreme(NamedTuple):
    """An extreme voltage and its bus, or a highest flow and its branch."""

    value: float
    element: int


def with_reservations(
    verdict: Verdict,
    doubts: Sequence[str],
    limits: BrokenLimits,
    *,
    outage_count: int,
    is_dispatch: bool,
) -> Verdict:
    """The verdict on the margin, with all else that a reader must know before relying on it."""
    headline = [verdict.headline]
    headline += [f"The margins are in doubt: {doubt}." for doubt in doubts]
    where = _where_broken(limits.table)
    if where:
        opening = "But limits" if verdict.met and not doubts else "Limits"
        headline.append(f"{opening} are broken {where}.")
    if limits.others:
        headline.append(f"The intact grid breaks {'; '.join(limits.others)}.")

    is_complete = len(limits.solved) == outage_count
    scope = "after any contingency" if is_complete else "after any contingency that was solved"
    details = list(verdict.details)
    details += [_paragraph(limits, wording, scope) for wording in (LOW_VOLTAGES, HIGH_VOLTAGES)]
    if limits.intact.loading_branch is not None:
        details.append(_paragraph(limits, FLOWS, scope))
    details += _unrated(limits.net)
    if outage_count:
        details.append(ONLY_WHEN_INTACT)
    if where and is_dispatch:
        details.append(ONLY_THE_MARGIN)
    return Verdict(
        met=verdict.met,
        headline=" ".join(headline),
        details=tuple(details),
        has_reservations=bool(doubts or where or limits.others),
        outages=verdict.outages,
    )


def _unrated(net: Network) -> list[str]:
    """A sentence on the branches whose flow could not be checked, if there are any."""
    total = len(net.branches)
    count = total - int(Ratings(net).is_rated.sum())
    if not count:
        return []
    if count == total:
        return ["No branch has a rating, so no flow was checked."]
    return [f"Not checked, for want of a rating: {count:,} of {total:,} branches."]


def _where_broken(table: pd.DataFrame) -> str:
    in_intact = table.intact.notna()
    if table.empty:
        return ""
    if in_intact.all():
        return "in the intact grid"
    if in_intact.any():
        return "in the intact grid, and more after a contingency"
    return "after a contingency"


def _paragraph(limits: BrokenLimits, wording: _Wording, scope: str) -> str:
    """The extreme after any contingency and in the intact grid, and the limits that each breaks."""
    rows = limits.table[limits.table.kind == wording.kind]
    already = rows[rows.intact.notna()]
    new = rows[rows.intact.isna()]
    before = _extreme(limits.intact, wording)
    sentences = []

    opening = f"The {wording.extreme} in the intact grid is"
    if worst := _worst(limits.solved, wording):
        after = _extreme(worst.strain, wording)
        title = with_label(worst.outage.name, limits.names.outage(worst.outage))
        size = _in_words(after, limits, wording)
        # The highest voltage is often a set point, which is no outage's doing.
        is_unchanged = wording is HIGH_VOLTAGES and after == before
        cause = "" if is_unchanged else f", after {title}"
        sentences.append(f"The {wording.extreme} {scope} is {size}{cause}.")
        if len(new):
            which = _which(new, "worst", wording, named=after)
            further = "a further " if len(already) else ""
            sentences.append(f"Contingencies take {further}{which}.")
        opening = "In the intact grid it is" if new.empty else opening

    sentences.append(f"{opening} {_in_words(before, limits, wording)}.")
    if len(already):
        which = _which(already, "intact", wording, named=before)
        sentences.append(f"That grid already has {which}.")
    if rows.empty:
        sentences.append(f"No {wording.one} is {wording.beyond}.")
    return " ".join(sentences)


def _worst(solved: Sequence[Solved], wording: _Wording) -> Solved | None:
    if wording is LOW_VOLTAGES:
        return min(solved, key=lambda each: each.strain.vm_min, default=None)
    if wording is HIGH_VOLTAGES:
        return max(solved, key=lambda each: each.strain.vm_max, default=None)
    rated = [each for each in solved if each.strain.loading_branch is not None]
    return max(rated, key=lambda each: each.strain.loading_percent, default=None)


def _extreme(strain: Strain, wording: _Wording) -> _Extreme:
    if wording is LOW_VOLTAGES:
        return _Extreme(strain.vm_min, strain.vm_min_bus)
    if wording is HIGH_VOLTAGES:
        return _Extreme(strain.vm_max, strain.vm_max_bus)
    assert strain.loading_branch is not None
    return _Extreme(strain.loading_percent, strain.loading_branch)


def _in_words(extreme: _Extreme, limits: BrokenLimits, wording: _Wording) -> str:
    label = element_label(limits.names, wording.kind, extreme.element)
    return f"{wording.amount.format(extreme.value)}, {wording.place} {label}"


def _which(rows: pd.DataFrame, column: str, wording: _Wording, *, named: _Extreme) -> str:
    """How many elements these are, and the furthest by `column`, unless it was just `named`."""
    words = f"{counted(len(rows), wording.one, wording.several)} {wording.beyond}"
    row = rows.loc[(rows[column] - rows.limit).abs().round(DECIMALS).idxmax()]
    states_limit = wording is not FLOWS or not math.isclose(row.limit, FULL_LOADING)
    if row.element == named.element:
        return f"{words}, which is {row.limit:g} there" if states_limit else words
    words += ":" if len(rows) == 1 else "; the furthest is"
    words += f" {row.label}, at {wording.amount.format(row[column])}"
    if states_limit:
        words += f" against {row.limit:g}"
    if column == "worst":
        words += f", after {with_label(row.worst_outage, row.worst_outage_label)}"
    return words
