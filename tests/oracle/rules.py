"""The margin of one scenario under the rules of a study, in MW."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from oracle.indices import c_index_min, sigma_min
from oracle.power_flow import base_case, follow, unscheduled
from oracle.tables import islands, problem_of, read

IDLE = 1e-6  # p.u.: a unit that gives less has no output
ENDLESS = 1e5  # p.u. of added load, far beyond what any branch here carries
FIRST_STEP = 0.01  # p.u. of load; a longer one can pass over a whole range without solutions


@dataclass(frozen=True)
class Study:
    """The arguments that `assess` and `solve` share."""

    grow_buses: list | dict | None = None
    grow_areas: list | dict | None = None
    source_buses: list | dict | None = None
    source_areas: list | dict | None = None
    q_limits: bool = False
    p_limits: bool = False
    share_lost: bool = False

    @property
    def names_source(self):
        return bool(self.source_buses or self.source_areas)


@dataclass(frozen=True)
class Margin:
    """What the oracle finds for one scenario.

    Attributes:
        status: collapse, source_exhausted, sink_lost, endless, no_solution or refused.
        sink_mw: the scenario's own gross load in the sink, each bus's times its rate.
        vm_min, c_index_min, sigma_min: before any growth.
        lost_load_mw: the intact grid's gross load less the scenario's.
    """

    status: str
    margin_mw: float = np.nan
    loading_margin: float = np.nan
    sink_mw: float = np.nan
    vm_min: float = np.nan
    c_index_min: float = np.nan
    sigma_min: float = np.nan
    lost_load_mw: float = np.nan
    reason: str = ""

    def __str__(self):
        figures = f"{self.margin_mw:.3f} MW, loading {self.loading_margin:.5f}"
        figures += f", lowest voltage {self.vm_min:.5f}"
        return f"{self.status}, {self.reason or figures}"


def rates(buses, by_bus, by_area):
    """Each bus's relative rate in a sink or a source; 1 everywhere if none is named."""
    if not (by_bus or by_area):
        return np.ones(len(buses))
    named = by_bus or by_area
    if not isinstance(named, Mapping):
        named = dict.fromkeys(named, 1.0)
    keys = buses.index if by_bus else buses.area
    return np.array([named.get(key, 0.0) for key in keys])


def fill(amount, weights, room):
    """Shares of `amount` by `weights`, each up to its `room`. They add up to less if all fill."""
    shares = np.zeros(len(weights))
    moving = (weights > 0) & (room > 0)
    while moving.any():
        rest = amount - shares[~moving].sum()
        shares[moving] = rest * weights[moving] / weights[moving].sum()
        full = shares > room
        if not full.any():
            break
        shares[full] = room[full]
        moving &= ~full
    return shares


def by_size(sizes):
    """Weights in proportion to sizes, of which infinite ones take all."""
    endless = np.isposinf(sizes)
    return endless.astype(float) if endless.any() else np.maximum(sizes, 0)


def share_out(amount, grid, rate, p_limits):
    """Each unit's part of `amount`: those with output by their P, then idle ones by their room."""
    p = grid.units.pg.to_numpy()
    room = np.maximum(grid.units.pmax.to_numpy() - p, 0)
    no_limit = np.full(len(p), np.inf)
    producing = p > IDLE * grid.base_mva
    weights = np.where(producing, rate * p, 0)
    if amount < 0:
        return -fill(-amount, weights, no_limit)
    cap = room if p_limits else no_limit
    shares = fill(amount, weights, cap)
    idle_room = np.where(~producing & (rate > 0), room, 0)
    return shares + fill(max(amount - shares.sum(), 0), by_size(idle_room), cap)


def intact_grid(case, q_limits):
    """The case with its reference unit at the P that it gives; None without a power flow."""
    grid = read(case)
    assert len(islands(grid)) == 1, "the oracle takes connected cases only"
    problem = problem_of(grid, q_limits)
    point = base_case(problem)
    if point is None:
        return None
    difference = unscheduled(problem, point.v)[problem.reference].real
    grid.units.loc[grid.reference_unit, "pg"] += difference * grid.base_mva
    return grid


def surviving_part(intact, outage):
    """Of the islands in which a unit holds a voltage, the one with the most gross load; or None."""
    rows = list(outage.generators)
    grid = replace(
        intact,
        units=intact.units.drop(rows, errors="ignore"),
        dispatchable_loads=intact.dispatchable_loads.drop(rows, errors="ignore"),
        branches=intact.branches.drop(list(outage.branches)),
    )
    grid = grid.within(grid.buses.index.drop(list(outage.buses)))
    parts = [grid.within(island) for island in islands(grid)]
    supplied = [part for part in parts if part.units.regulates.any()]
    return max(supplied, key=lambda part: part.gross_load, default=None)


def surplus(grid):
    """Scheduled generation less load."""
    buses = grid.buses
    return grid.units.pg.sum() + (buses.embedded.sum() + buses.dc.sum()).real - grid.gross_load


def after_outage(intact, outage, study):
    """What is left to study, with the outage's imbalance scheduled; None if nothing is."""
    grid = surviving_part(intact, outage)
    if grid is None:
        return None
    units = grid.units
    for bus, mva in outage.load_changes:
        if bus in grid.buses.index:
            grid.buses.loc[bus, "fixed_load"] += mva
    for unit, factor, mw in outage.output_changes:
        if unit in units.index:
            units.loc[unit, "pg"] = factor * units.pg[unit] + mw

    if study.share_lost:
        imbalance = surplus(intact) - surplus(grid)
        changed = [change.generator for change in outage.output_changes]
        sharing = np.where(units.index.isin(changed), 0.0, 1.0)
        units["pg"] += share_out(imbalance, grid, sharing, study.p_limits)
    units.loc[grid.reference_unit, "pg"] += surplus(intact) - surplus(grid)
    return grid


class Growth:
    """How a scenario's injections change with the MW of gross load that its sink gains."""

    def __init__(self, grid, study):
        self.grid = grid
        self.study = study
        self.sink = rates(grid.buses, study.grow_buses, study.grow_areas)
        source = rates(grid.buses, study.source_buses, study.source_areas)
        self.source = source[grid.unit_positions]
        self.load = grid.load
        self.net_load = self.load - grid.buses.embedded.to_numpy()
        self.p = grid.units.pg.to_numpy()
        self.pmax = grid.units.pmax.to_numpy()
        self.sink_mw = self.sink @ self.load.real

    @property
    def net_growth_per_mw(self):
        """The added load as a share of the whole, both net of the fixed generation that grows."""
        return self.sink @ self.net_load.real / self.sink_mw / self.net_load.real.sum()

    @property
    def supply_per_mw(self):
        if self.study.names_source:
            return 1.0
        return self.p.sum() * self.net_growth_per_mw

    @property
    def source_is_idle(self):
        output = abs(self.source @ self.p)
        return self.study.names_source and output <= IDLE * self.grid.base_mva

    @property
    def exhausted_at(self):
        """The added load at which the source can give no more."""
        members = self.source > 0
        if self.study.p_limits and self.supply_per_mw > 0:
            room = (self.pmax - self.p)[members].sum()
            return max(room, 0) / self.supply_per_mw
        if self.source_is_idle and not (self.pmax[members] > 0).any():
            return 0.0
        return np.inf

    def supply(self, added_mw):
        """What each unit adds."""
        amount = added_mw * self.supply_per_mw
        if self.study.p_limits:
            return share_out(amount, self.grid, self.source, p_limits=True)
        if not self.study.names_source:
            return self.p * self.net_growth_per_mw * added_mw
        weights = self.source * self.p
        if self.source_is_idle:
            weights = by_size(np.where(self.source > 0, self.pmax, 0))
        return amount * weights / weights.sum()

    def injection(self, added_mw):
        """What each bus injects more, in MW + j MVAr."""
        growing = self.load if self.study.names_source else self.net_load
        demand = self.sink * growing * added_mw / self.sink_mw
        return self.grid.at_buses(self.supply(added_mw)) - demand


def margin_of(grid, study):
    """The margin of a connected grid whose schedule is balanced."""
    problem = problem_of(grid, study.q_limits)
    point = base_case(problem)
    if point is None:
        return Margin("no_solution")
    before_growth = {
        "vm_min": abs(point.v).min(),
        "c_index_min": c_index_min(problem, point.v),
        "sigma_min": sigma_min(problem, point.v),
    }
    growth = Growth(grid, study)
    if growth.sink_mw <= 0:
        return Margin("sink_lost", margin_mw=0.0, loading_margin=1.0, **before_growth)

    def grown(added):
        change = growth.injection(added * grid.base_mva) / grid.base_mva
        return replace(problem, injection=problem.injection + change)

    end = min(growth.exhausted_at / grid.base_mva, ENDLESS)
    reached, _ = follow(grown, point, end, FIRST_STEP)
    if reached == ENDLESS:
        return Margin("endless", margin_mw=np.inf, loading_margin=np.inf, **before_growth)
    status = "source_exhausted" if reached == end else "collapse"
    margin_mw = reached * grid.base_mva
    loading = 1 + margin_mw / growth.sink_mw
    return Margin(status, margin_mw, loading, sink_mw=growth.sink_mw, **before_growth)


def outage_margin(intact, outage, study):
    grid = after_outage(intact, outage, study)
    if grid is None:
        return Margin("no_solution", lost_load_mw=intact.gross_load)
    return replace(margin_of(grid, study), lost_load_mw=intact.gross_load - grid.gross_load)


def margins(case, study, outages=()):
    """The intact grid's margin, then each outage's. Only the first if there is no study."""
    intact = intact_grid(case, study.q_limits)
    if intact is None:
        return [Margin("no_solution")]
    if Growth(intact, study).exhausted_at == 0 and not study.p_limits:
        return [Margin("refused", reason="the source has no output and no capacity")]
    return [margin_of(intact, study), *(outage_margin(intact, o, study) for o in outages)]
