"""Compare a file's stored voltages with our power flow, to reveal what the model leaves out."""

from contextlib import suppress

import numpy as np

from ..errors import NotSolvedError
from ..grid.network import Network
from ..grid.tables import PQ
from ..stability.power_flow import power_flow


def stored_state_warnings(net: Network, tolerance: float) -> list[str]:
    """A warning if the case stores a solved state that we do not find, with or without limits.

    `tolerance` is the difference of a voltage magnitude, in p.u., that still counts as none.
    """
    if _is_flat_start(net):
        return []
    stored = net.members.vm.to_numpy(float)
    positions = net.position(net.members.index)
    gaps = []
    for q_limits in (False, True):
        with suppress(NotSolvedError):
            vm = abs(power_flow(net, q_limits).V[positions])
            gap = np.where(stored > 0, abs(vm - stored), 0)  # a stored 0 means unknown
            if gap.max() <= tolerance:
                return []
            gaps.append(gap)
    if not gaps:
        return ["the case stores voltages, but our power flow finds no solution to compare with"]
    gap = min(gaps, key=np.max)
    return [
        f"our power flow differs from the stored voltages by up to {gap.max():.4f} p.u., at bus "
        f"{net.members.index[gap.argmax()]}, and reactive limits do not explain it: the stored "
        "state is out of date, or rests on something that is not modelled"
    ]


def _is_flat_start(net: Network) -> bool:
    """Whether the PQ buses' voltages are placeholders: each 0 or 1, or all the same."""
    is_pq = np.isin(net.position(net.members.index), net.pq) | (net.members.type == PQ)
    vm = net.members.vm.to_numpy(float)[is_pq]
    all_the_same = vm.size > 1 and np.ptp(vm) == 0
    return bool(all_the_same or np.isin(vm, (0, 1)).all())
