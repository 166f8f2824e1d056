"""The units' P at a stressed point, as constraints on their P in the dispatch.

They restate `stability.scenarios.after` and `stability.directions`. The corner at which a unit
reaches pmax is rounded, as the solver needs derivatives; the continuation judges the result.
"""

import numpy as np

from ...grid.network import Network
from ...grid.outage import Outage
from ...stability.directions import Direction
from ...stability.growth import share_out
from ...stability.scenarios import (
    home_islands,
    imbalance,
    may_share,
    output_changes,
    reference_units,
)
from ...stability.study import Study
from .terms import NO_ROW, Program

ROUNDING = 2e-3  # the width of a corner, as a share of the mean unit's P
IDLE_WEIGHT = 1e-3  # of its pmax; so small a weight makes an idle unit move last


def scheduled_output(
    program: Program,
    pg: np.ndarray,
    intact: Network,
    left: Network,
    *,
    outage: Outage,
    study: Study,
) -> np.ndarray:
    """Variables for the P of the units of `left`, from `pg`, those of the units of `intact`.

    In each island:   sum(scheduled P) - load = the same in the intact grid
    """
    kept = pg[intact.generators.index.get_indexer(left.generators.index)]
    same_units = len(kept) == len(pg) and not outage.output_changes
    if same_units and len(left.members) == len(intact.members) and not outage.load_changes:
        return kept

    factor, offset = output_changes(left, outage)
    start = factor * program.x[kept] + offset
    missing = imbalance(intact, left.with_output(start))
    scheduled = program.variables(start)
    rows = program.rows(offset)  # scheduled - factor * pg = offset
    program.add(rows, 1, scheduled)
    program.add(rows, -factor, kept)

    sharing = may_share(left, outage) & (left.limits("p")[1] > 0)
    if study.share_lost:
        rise = _rise(
            program, left, scheduled, weight=sharing * 1.0, total=missing, capped=study.p_limits
        )
    else:
        rise = _reference_takes(program, left, missing)
    _keep_balance(program, (intact, pg), (left, [scheduled, rise]))
    return _sum_of(program, scheduled, rise)


def add_growth(
    program: Program, direction: Direction, pg: np.ndarray, *, rows: np.ndarray, loading: int
) -> None:
    """Add what each unit supplies of the growth, from its P `pg`, to its bus's P row."""
    net, study = direction.net, direction.study
    rows = rows[net.generator_bus]
    island = net.generator_island
    share = direction.load_share[island] * direction.source_weight
    if not (study.has_source or study.p_limits):
        # rise = (loading - 1) * load_share * P
        program.add(rows, share, pg, loading)
        program.add(rows, -share, pg)
        return

    supplies = direction.demand != 0
    weight = np.where(supplies[island], np.maximum(direction.source_weight, 0), 0.0)
    total = (program.x[loading] - 1) * direction.demand
    rise = _rise(program, net, pg, weight=weight, total=total, capped=study.p_limits)
    program.add(rows, 1, rise)

    # sum(rise) = (loading - 1) * (the added load, or else load_share * sum(P))
    delivery = _row_by_island(program, supplies, low=0, high=0)
    program.add(delivery[island], 1, rise)
    if study.has_source:
        program.add(delivery, -direction.demand, loading)
        program.add(delivery, direction.demand)
    else:
        program.add(delivery[island], -share, pg, loading)
        program.add(delivery[island], share, pg)

    if study.p_limits:
        # sum(P + rise) <= sum(pmax), over the source
        pmax = np.where(direction.is_source, net.limits("p")[1], 0)
        capacity = np.bincount(island, pmax, len(supplies))
        room = _row_by_island(program, supplies & np.isfinite(capacity), -np.inf, capacity)
        source_rows = np.where(direction.is_source, room[island], NO_ROW)
        program.add(source_rows, 1, pg)
        program.add(source_rows, 1, rise)


def _rise(
    program: Program,
    net: Network,
    pg: np.ndarray,
    *,
    weight: np.ndarray,
    total: np.ndarray,
    capped: bool,
) -> np.ndarray:
    """Variables for each unit's rise, with one free `level` an island. The caller fixes their sum.

        wish = level * weight * (P + IDLE_WEIGHT * pmax)
        rise = wish,   or if `capped`,   min(wish, max(pmax - P, 0))

    They start from sharing out `total`.
    """
    island = net.generator_island
    P = program.x[pg]
    pmax = net.limits("p")[1]
    typical = abs(P).mean() or 1.0
    idle = IDLE_WEIGHT * weight * np.where(np.isfinite(pmax), pmax.clip(0), typical)
    if capped:
        weight = np.where(-ROUNDING * typical > P, 0, weight)  # a unit that consumes counts as idle
    size = weight * P + idle
    room = pmax - P if capped else np.full(len(P), np.inf)

    has_movers = np.bincount(island, size != 0, len(total)) > 0
    play = np.where(has_movers, np.inf, 0)
    level = program.variables(_levels(island, size, room, total), low=-play, high=play)[island]
    wish = program.variables(program.x[level] * size)
    rows = program.rows(np.zeros(len(P)))
    program.add(rows, -1, wish)
    program.add(rows, weight, pg, level)
    program.add(rows, idle, level)

    rise = wish.copy()
    stops = np.flatnonzero((size > 0) & np.isfinite(room))
    if stops.size:
        width = ROUNDING * typical
        room_left = _room(program, pg[stops], pmax[stops], width)
        rise[stops] = _rounded(program, wish[stops], room_left, width, side=1)
    return rise


def _levels(
    island: np.ndarray, size: np.ndarray, room: np.ndarray, total: np.ndarray
) -> np.ndarray:
    """By island, the level at which units of this `size` have shared out `total`."""
    levels = np.zeros(len(total))
    for k in np.unique(island[size > 0]):
        own = (island == k) & (size > 0)
        if total[k] > 0:
            levels[k] = np.max(share_out(total[k], size[own], room[own]) / size[own])
        else:
            levels[k] = total[k] / size[own].sum()
    return levels


def _room(program: Program, pg: np.ndarray, pmax: np.ndarray, width: float) -> np.ndarray:
    """Variables for max(pmax - P, 0) + width. The excess lets the rounded rise fill a unit."""
    below_pmax = program.variables(pmax + width - program.x[pg])
    rows = program.rows(pmax + width)
    program.add(rows, 1, below_pmax)
    program.add(rows, 1, pg)
    least = program.variables(np.full(len(pg), width), low=width, high=width)
    return _rounded(program, below_pmax, least, width, side=-1)


def _rounded(program: Program, a: np.ndarray, b: np.ndarray, width: float, side: int) -> np.ndarray:
    """Variables m for min(a, b) if `side` is 1, and for max(a, b) if it is -1, with a round corner:

    gap_a = side * (a - m) >= 0,   gap_b = side * (b - m) >= 0,   gap_a * gap_b = width^2
    """
    x = program.x
    m = program.variables((x[a] + x[b] - side * np.hypot(x[a] - x[b], 2 * width)) / 2)
    gaps = []
    for end in (a, b):
        gap = program.variables(side * (program.x[end] - program.x[m]), low=0)
        rows = program.rows(np.zeros(len(m)))
        program.add(rows, -1, gap)
        program.add(rows, side, end)
        program.add(rows, -side, m)
        gaps.append(gap)
    program.add(program.rows(np.full(len(m), width)), 1 / width, *gaps)
    return m


def _reference_takes(program: Program, net: Network, missing: np.ndarray) -> np.ndarray:
    """Variables for each unit's rise: free for an island's reference unit, and otherwise 0."""
    references = reference_units(net)
    first_in_island = np.unique(net.generator_island[references], return_index=True)[1]
    takes = np.isin(np.arange(len(net.generators)), references[first_in_island])
    play = np.where(takes, np.inf, 0)
    return program.variables(takes * missing[net.generator_island], low=-play, high=play)


def _keep_balance(
    program: Program, before: tuple[Network, np.ndarray], now: tuple[Network, list[np.ndarray]]
) -> None:
    """In each island, the units' P less the load is now what it was before."""
    intact, pg = before
    left, parts = now
    # With no output, the imbalance is the part that is no variable: that of loads and DC lines.
    fixed = imbalance(
        intact.with_output(np.zeros(len(pg))), left.with_output(np.zeros(len(left.generators)))
    )
    rows = program.rows(fixed)
    for part in parts:
        program.add(rows[left.generator_island], 1, part)
    by_intact_island = np.full(intact.island.max() + 1, NO_ROW)
    by_intact_island[home_islands(intact, left)] = rows
    program.add(by_intact_island[intact.generator_island], -1, pg)


def _sum_of(program: Program, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Variables for a + b."""
    total = program.variables(program.x[a] + program.x[b])
    rows = program.rows(np.zeros(len(a)))
    program.add(rows, -1, total)
    program.add(rows, 1, a)
    program.add(rows, 1, b)
    return total


def _row_by_island(
    program: Program, wanted: np.ndarray, low: float, high: np.ndarray | float
) -> np.ndarray:
    """A new row for each `wanted` island, and NO_ROW for the others."""
    rows = np.full(len(wanted), NO_ROW)
    rows[wanted] = program.rows(low, np.broadcast_to(high, wanted.shape)[wanted])
    return rows
