"""The units' P at a stressed point, as constraints on their P in the dispatch.

They restate `stability.scenarios.after` and `stability.directions`. The corner at which a unit
reaches pmax has no derivative, so a price in the objective keeps to it.

`pg` and the results of these functions are variables of the program; `P` is a present value.
"""

from typing import Literal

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
from .model import AcModel
from .program import NO_ROW, OBJECTIVE, Program

# These are shares of the mean unit's P.
SLIGHT = 1e-4  # a full unit keeps this much room, so that the solver has an interior
CORNER = 2e-3  # a unit this far from both sides of a corner pays 1 for each p.u. that it cuts off
IDLE_WEIGHT = 1e-3  # of its pmax; so small a weight makes an idle unit move last


def scheduled_output(
    model: AcModel, intact: Network, left: Network, *, outage: Outage, study: Study
) -> np.ndarray:
    """Variables for the P of the units of `left`, the grid that the outage leaves of `intact`.

    P after the outage = the unit's P in the dispatch, as the outage changes it, + rise

    The rises make up each island's imbalance. They are shared, or left to the reference unit.
    """
    program = model.program
    kept = model.pg[intact.generators.index.get_indexer(left.generators.index)]
    same_units = len(kept) == len(model.pg) and not outage.output_changes
    same_loads = len(left.members) == len(intact.members) and not outage.load_changes
    if same_units and same_loads:
        return kept

    # changed - factor * pg = offset
    factor, offset = output_changes(left, outage)
    changed = program.variables(factor * program.x[kept] + offset)
    rows = program.rows(offset)
    program.add(rows, 1, changed)
    program.add(rows, -factor, kept)

    missing = imbalance(intact, left.with_output(program.x[changed]))
    if study.share_lost:
        _, pmax = left.limits("p")
        weight = np.where(may_share(left, outage) & (pmax > 0), 1.0, 0.0)
        rise = _rise(program, left, changed, weight=weight, total=missing, capped=study.p_limits)
    else:
        rise = _reference_takes(program, left, missing)
    _keep_balance(model, intact, left, changed=changed, rise=rise)
    return _sum_of(program, changed, rise)


def add_growth(
    program: Program, direction: Direction, pg: np.ndarray, *, p_rows: np.ndarray, loading: int
) -> None:
    """Add each unit's rise, which is what it supplies of the growth, to the P row of its bus."""
    net = direction.net
    study = direction.study
    rows = p_rows[net.generator_bus]
    if not (study.has_source or study.p_limits):
        _add_proportional_rise(program, rows, direction, pg=pg, loading=loading)
        return

    supplied = direction.supply_rate[net.generator_island] != 0
    weight = np.where(supplied, np.maximum(direction.source_weight, 0), 0.0)
    total = (program.x[loading] - 1) * direction.supply_rate
    rise = _rise(program, net, pg, weight=weight, total=total, capped=study.p_limits)
    program.add(rows, 1, rise)
    _meet_demand(program, direction, rise, pg=pg, loading=loading)
    if study.p_limits:
        _limit_source(program, direction, rise, pg=pg)


def _add_proportional_rise(
    program: Program,
    rows: np.ndarray,
    direction: Direction,
    *,
    pg: np.ndarray,
    loading: int,
    sign: int = 1,
) -> None:
    """Add  sign * (loading - 1) * share * pg  to each unit's row: its rise if all supply alike."""
    share = direction.load_share[direction.net.generator_island] * direction.source_weight
    program.add(rows, sign * share, pg, times=loading)
    program.add(rows, -sign * share, pg)


def _meet_demand(
    program: Program, direction: Direction, rise: np.ndarray, *, pg: np.ndarray, loading: int
) -> None:
    """In each island whose load grows:

    sum(rise) - (loading - 1) * the added load = 0     with a named source
    sum(rise) - sum(proportional rise) = 0             without one
    """
    rows = _row_by_island(program, direction.supply_rate != 0, low=0, high=0)
    unit_rows = rows[direction.net.generator_island]
    program.add(unit_rows, 1, rise)
    if direction.study.has_source:
        program.add(rows, -direction.supply_rate, loading)
        program.add(rows, direction.supply_rate)
    else:
        _add_proportional_rise(program, unit_rows, direction, pg=pg, loading=loading, sign=-1)


def _limit_source(
    program: Program, direction: Direction, rise: np.ndarray, *, pg: np.ndarray
) -> None:
    """sum(pg + rise) <= sum(pmax), over the source of each island whose load grows."""
    island = direction.net.generator_island
    _, pmax = direction.net.limits("p")
    source_pmax = np.where(direction.is_source, pmax, 0)
    capacity = np.bincount(island, weights=source_pmax, minlength=len(direction.supply_rate))
    limited = (direction.supply_rate != 0) & np.isfinite(capacity)
    rows = _row_by_island(program, limited, low=-np.inf, high=capacity)
    unit_rows = np.where(direction.is_source, rows[island], NO_ROW)
    program.add(unit_rows, 1, pg)
    program.add(unit_rows, 1, rise)


def _rise(
    program: Program,
    net: Network,
    pg: np.ndarray,
    *,
    weight: np.ndarray,
    total: np.ndarray,
    capped: bool,
) -> np.ndarray:
    """Variables for each unit's rise, with one free `level` per island. The caller fixes the sum.

        size = weight * (pg + IDLE_WEIGHT * pmax)
        wish = level * size
        rise = wish,   or if `capped`,   min(wish, max(pmax - pg, 0))

    `weight` is each unit's relative rate; with 0, it does not move and needs no cap. If `capped`,
    a unit that consumes has only the second part of its size, like an idle one.
    The mean P stands in for an infinite pmax. `total`, by island, only gives the starting values.
    """
    island = net.generator_island
    P = program.x[pg]
    _, pmax = net.limits("p")
    typical = abs(P).mean() or 1.0

    idle_size = IDLE_WEIGHT * weight * np.where(np.isfinite(pmax), pmax.clip(0), typical)
    consumes = np.less(P, -SLIGHT * typical)
    output_weight = np.where(capped & consumes, 0, weight)
    room = pmax - P if capped else np.full(len(P), np.inf)
    size = output_weight * P + idle_size

    has_movers = np.isin(np.arange(len(total)), island[size != 0])
    levels = _free_or_zero(program, has_movers, start=_levels(island, size, room, total))
    level = levels[island]
    wish = program.variables(program.x[level] * size)
    # wish = level * (output_weight * pg + idle_size)
    rows = program.rows(np.zeros(len(P)))
    program.add(rows, -1, wish)
    program.add(rows, output_weight, pg, times=level)
    program.add(rows, idle_size, level)

    if not capped:
        return wish
    rise = wish.copy()
    with_cap = np.flatnonzero((size > 0) & np.isfinite(room))
    room_left = _room(program, net, pg, with_cap, typical)
    rise[with_cap] = _corner(program, "min", wish[with_cap], room_left, typical)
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


def _room(
    program: Program, net: Network, pg: np.ndarray, units: np.ndarray, typical: float
) -> np.ndarray:
    """Variables for max(pmax - pg, 0) of these units."""
    # room + pg = pmax
    pmax = net.limits("p")[1][units] + SLIGHT * typical
    room = program.variables(pmax - program.x[pg[units]])
    rows = program.rows(pmax)
    program.add(rows, 1, room)
    program.add(rows, 1, pg[units])

    # The dispatch keeps the others within pmax.
    may_exceed = np.isin(units, reference_units(net)) | (program.x[room] < 0)
    zero = program.variables(np.zeros(may_exceed.sum()), low=0, high=0)
    room[may_exceed] = _corner(program, "max", room[may_exceed], zero, typical)
    return room


def _corner(
    program: Program, which: Literal["min", "max"], a: np.ndarray, b: np.ndarray, typical: float
) -> np.ndarray:
    """Variables m for min(a, b) or max(a, b).

    For "min":   gap_a = a - m >= 0,   gap_b = b - m >= 0,   and  gap_a * gap_b  has a price.
    For "max" the gaps are m - a and m - b.
    """
    sign, pick = (1, np.minimum) if which == "min" else (-1, np.maximum)
    m = program.variables(pick(program.x[a], program.x[b]))

    def gap_to(argument: np.ndarray) -> np.ndarray:
        gap = program.variables(sign * (program.x[argument] - program.x[m]), low=0)
        rows = program.rows(np.zeros(len(m)))
        program.add(rows, -1, gap)
        program.add(rows, sign, argument)
        program.add(rows, -sign, m)
        return gap

    program.add(OBJECTIVE, 1 / (CORNER * typical), gap_to(a), times=gap_to(b))
    return m


def _reference_takes(program: Program, net: Network, missing: np.ndarray) -> np.ndarray:
    """Variables for each unit's rise: free for an island's reference unit, and otherwise 0."""
    references = reference_units(net)
    _, first_in_island = np.unique(net.generator_island[references], return_index=True)
    takes = np.isin(np.arange(len(net.generators)), references[first_in_island])
    return _free_or_zero(program, takes, start=np.where(takes, missing[net.generator_island], 0))


def _keep_balance(
    model: AcModel, intact: Network, left: Network, *, changed: np.ndarray, rise: np.ndarray
) -> None:
    """In each island:   sum(changed + rise) - sum(the dispatch's pg) = the change of load."""
    program = model.program
    # With no output, the imbalance is that of the loads and DC lines alone.
    load_change = imbalance(_without_output(intact), _without_output(left))
    rows = program.rows(load_change)
    program.add(rows[left.generator_island], 1, changed)
    program.add(rows[left.generator_island], 1, rise)
    by_intact_island = np.full(intact.island.max() + 1, NO_ROW)
    by_intact_island[home_islands(intact, left)] = rows
    program.add(by_intact_island[intact.generator_island], -1, model.pg)


def _without_output(net: Network) -> Network:
    return net.with_output(np.zeros(len(net.generators)))


def _free_or_zero(program: Program, free: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Variables that are unbounded where `free`, and otherwise fixed at 0."""
    reach = np.where(free, np.inf, 0)
    return program.variables(start, low=-reach, high=reach)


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
