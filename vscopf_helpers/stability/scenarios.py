"""The grid that an outage leaves, and the P for which its units are scheduled.

1. In the intact grid, the reference unit's P is what it gives in the power flow.
2. A split grid is studied on the supplied part with the most gross load.
3. The imbalance is the lost generation less the lost load. With `share_lost` the remaining units
   share it by their P, up to pmax with `p_limits`. What is left goes to the reference unit.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import NotSolvedError
from ..grid.cut_off import cut_off, cuts_off, tripped
from ..grid.network import Network
from ..grid.outage import Outage
from ..grid.tables import ISOLATED, REFERENCE
from .growth import IDLE, next_shares, share_out
from .power_flow import PowerFlow
from .study import Study


class Loss(NamedTuple):
    """What an outage takes away, in MW. An increase counts as a negative loss."""

    load_mw: float
    generation_mw: float


def reference_units(net: Network) -> np.ndarray:
    """The unit that takes the difference at each reference bus: the first that regulates it."""
    is_candidate = np.isin(net.generator_bus, net.reference) & net.supplying
    units = np.flatnonzero(is_candidate)
    # Where jumpers join several buses, a unit on the reference bus itself comes first.
    elsewhere = net.generator_bus_type[units] != REFERENCE
    units = units[np.argsort(elsewhere, kind="stable")]
    first_at_bus = np.unique(net.generator_bus[units], return_index=True)[1]
    return units[first_at_bus]


def as_solved(flow: PowerFlow) -> Network:
    """The network of `flow`, with each reference unit at the P that it gives there."""
    net = flow.net
    units = reference_units(net)
    difference = (net.injection(flow.V) - net.scheduled(net.generation)).real
    P = net.generation.real.copy()
    P[units] += difference[net.generator_bus[units]]
    return net.with_output(P)


def is_skipped(net: Network, outage: Outage) -> bool:
    """Whether it splits the grid, and is only to be studied if it does not."""
    return outage.whole_only and cuts_off(net, outage)


def loss(net: Network, outage: Outage) -> Loss:
    """The load and the generation that `outage` takes from `net`."""
    if outage.has_only_branches and not cuts_off(net, outage):
        return Loss(load_mw=0.0, generation_mw=0.0)
    lost = cut_off(net, outage)
    is_tripped = tripped(net, outage, lost)
    P = net.generation.real
    factor, offset = output_changes(net, outage)
    P_after = np.where(is_tripped, 0.0, factor * P + offset)
    lost_output = net.base * (P - P_after)
    lost_consumption = -lost_output[net.is_load].sum()  # a dispatchable load's output is negative

    embedded = net.base * net.embedded.real
    stated_load = net.members.pd.to_numpy(float) + embedded  # pd is net of embedded generation
    fixed_load = np.maximum(stated_load, 0)
    fixed_generation = embedded + np.maximum(-stated_load, 0)  # a negative load generates
    remaining = net.members.index[~lost]
    added = sum(change.mva.real for change in outage.load_changes if change.bus in remaining)
    return Loss(
        load_mw=fixed_load[lost].sum() + lost_consumption - added,
        generation_mw=fixed_generation[lost].sum() + lost_output[~net.is_load].sum(),
    )


def after(net: Network, outage: Outage, study: Study) -> Network:
    """What remains of `net`, with the imbalance scheduled.

    Raises:
        NotSolvedError: if no generator is left that holds a voltage.
    """
    left = _remains(net, outage)
    P = left.generation.real.copy()
    shares = may_share(left, outage)
    references = reference_units(left)
    for island, missing in enumerate(imbalance(net, left)):
        own = left.generator_island == island
        if study.share_lost:
            parts = _shared(left, own & shares, missing, study.p_limits)
            P[own & shares] += parts
            missing -= parts.sum()
        P[references[own[references]][:1]] += missing
    return left.with_output(P)


def imbalance(intact: Network, left: Network) -> np.ndarray:
    """By island of `left`, the real power that its schedule has less than that of `intact`."""
    before = np.bincount(intact.island, intact.scheduled(intact.generation).real)
    now = np.bincount(left.island, left.scheduled(left.generation).real)
    return before[home_islands(intact, left)] - now


def home_islands(intact: Network, left: Network) -> np.ndarray:
    """For each island of `left`, the island of `intact` that it was a part of."""
    home = np.zeros(left.island.max() + 1, int)
    home[left.island] = intact.island[intact.position(left.buses.index)]
    return home


def output_changes(net: Network, outage: Outage) -> tuple[np.ndarray, np.ndarray]:
    """For each unit, the factor and the per-unit offset that `outage` applies to its P."""
    factor = np.ones(len(net.generators))
    offset = np.zeros(len(net.generators))
    for change in outage.output_changes:
        unit = net.generators.index == change.generator
        factor[unit] *= change.factor
        offset[unit] = change.factor * offset[unit] + change.mw / net.base
    return factor, offset


def may_share(net: Network, outage: Outage) -> np.ndarray:
    """The units that can take a part of the imbalance: all whose P `outage` does not set."""
    changed = [change.generator for change in outage.output_changes]
    return ~net.is_load & ~net.generators.index.isin(changed)


def _shared(net: Network, units: np.ndarray, missing: float, p_limits: bool) -> np.ndarray:
    """The parts that these units take of the `missing` power, which may be negative."""
    P = net.generation.real[units]
    # `limits` refuses limits that allow no output, which only a study with `p_limits` must do.
    pmax = net.limits("p")[1] if p_limits else net.generators.pmax.to_numpy(float) / net.base
    room = pmax[units] - P
    if missing < 0:
        return missing * next_shares(P, room=P - IDLE)
    if p_limits:
        return share_out(missing, P, room)
    return missing * next_shares(P, room=np.where(P > IDLE, np.inf, room))


def _remains(net: Network, outage: Outage) -> Network:
    lost = cut_off(net, outage)
    if lost.all():
        raise NotSolvedError(f"{outage} leaves no generator that holds a voltage")
    buses = net.case.buses.copy()
    buses["type"] = np.where(buses.index.isin(net.members.index[lost]), ISOLATED, buses.type)
    for bus, mva in outage.load_changes:
        buses["pd"] = buses.pd + np.where(buses.index == bus, mva.real, 0.0)
        buses["qd"] = buses.qd + np.where(buses.index == bus, mva.imag, 0.0)

    # Only what is in service is carried over: `net` has left the rest out anyway.
    factor, offset = output_changes(net, outage)
    units = net.generators.assign(pg=net.base * (factor * net.generation.real + offset))
    units = units[~tripped(net, outage, lost)]
    branches = net.branches[~net.branches.index.isin(outage.branches)]
    case = replace(net.case, buses=buses, generators=units, branches=branches)
    return Network(case, valid=True)
