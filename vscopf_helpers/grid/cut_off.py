"""The buses and units that an outage takes with it."""

import numpy as np

from .network import Network
from .outage import Outage
from .tables import of_kind
from .topology import islands


def cut_off(net: Network, outage: Outage) -> np.ndarray:
    """Which of `net.members` are lost: by name, or as they are not in the part that is studied."""
    members = net.members
    if _is_one_branch(outage) and not cuts_off(net, outage):
        return np.zeros(len(members), bool)
    named = np.isin(members.index, outage.buses)
    from_end, to_end = net.member_ends
    closed = ~(np.isin(net.branches.index, outage.branches) | named[from_end] | named[to_end])
    part = islands(len(members), from_end[closed], to_end[closed])
    if part.max() == net.island.max() and not outage.generators:
        return named

    supplying = net.supplying & ~np.isin(net.generators.index, outage.generators)
    is_supplied = np.bincount(part[net.generator_member], supplying, part.max() + 1) > 0
    gross_load = np.bincount(part, _gross_load(net))
    size = np.bincount(part)
    island = net.island[net.position(members.index)]
    lost = np.ones(len(members), bool)
    can_be_studied = is_supplied[part] & ~named
    for own in np.unique(island[can_be_studied]):
        parts = np.unique(part[(island == own) & can_be_studied])
        studied = max(parts[::-1], key=lambda k: (gross_load[k], size[k]))
        lost[part == studied] = False
    return lost


def cuts_off(net: Network, outage: Outage) -> bool:
    """Whether any bus is lost. That is quickly told of one branch, as most of a long list are."""
    if _is_one_branch(outage):
        return outage.branches[0] in net.bridges
    return bool(cut_off(net, outage).any())


def tripped(net: Network, outage: Outage, lost: np.ndarray) -> np.ndarray:
    """Which units go, by name or with the `lost` members."""
    units = net.generators
    is_out = np.isin(units.index, outage.generators) | lost[net.generator_member]
    # A pandapower DC line is two units, and neither works without the other.
    is_terminal = of_kind(units, "dcline")
    if is_terminal.any():
        broken = units.element_index[is_out & is_terminal]
        is_out |= is_terminal & units.element_index.isin(broken).to_numpy()
    return is_out


def _is_one_branch(outage: Outage) -> bool:
    return outage.has_only_branches and len(outage.branches) == 1


def _gross_load(net: Network) -> np.ndarray:
    """Each member's load in MW, whatever it generates."""
    return np.maximum(net.consumption(net.generation).to_numpy().real, 0)
