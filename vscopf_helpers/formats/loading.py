"""Loading a case: read it, settle what takes a power flow, and compare with its stored state."""

from contextlib import suppress
from typing import Any

import numpy as np

from ..errors import InputError, NotSolvedError, listing
from ..grid.case import PQ, Case
from ..grid.network import Network
from ..stability.power_flow import SAME_STATE, power_flow
from .psse.remote_control import hold_remote_voltages
from .reading import read_case

SAME_PSSE_STATE = 0.001  # those files are saved from a solved case, to five decimals
# Between complex voltages, about a degree: angles gather the errors of a whole grid.
SAME_PHASOR = 0.02
CLEARLY_NEARER = 0.5  # so that rounding does not choose between two readings of a file
SHARING_ROUNDS = 100


def load_case(source: Any) -> Case:
    """A case from an installed case's name, a file, a pandapower net or a PYPOWER dict.

    Files are MATPOWER `.m` or `.mat`, pandapower `.json`, or PSS/E `.raw` or `.rawx`. None is ever
    executed.
    """
    if isinstance(source, Case):
        return source
    case = read_case(source)
    if "on_load_bus" in case.generators:
        case = _settle_units_on_load_buses(case)
    else:
        hold_remote_voltages(case)
    if "slack_weight" in case.generators:
        case.warnings[:0] = _share_slack(case)
    with suppress(InputError):  # a grid that needs mending still loads, and says so when used
        case.warnings[:0] = stored_state_warnings(Network(case))
    return case


def stored_state_warnings(net: Network) -> list[str]:
    """Where the case's voltages are a solved state that we do not find, with or without limits."""
    stored, at = net.members.vm.to_numpy(float), net.position(net.members.index)
    known, free = stored > 0, stored[np.isin(at, net.pq) | (net.members.type == PQ)]
    if np.isin(free, (0, 1)).all() or (free.size > 1 and not np.ptp(free)):
        return []
    is_psse = net.case.path and net.case.path.suffix.lower().startswith(".raw")
    gaps, tolerance = [], SAME_PSSE_STATE if is_psse else SAME_STATE
    for q_limits in (False, True):
        with suppress(NotSolvedError):
            gaps.append(known * abs(abs(power_flow(net, q_limits).V[at]) - stored))
            if gaps[-1].max() <= tolerance:
                return []
    if not gaps:
        return ["the case stores voltages, but our power flow finds no solution to compare with"]
    gap = min(gaps, key=np.max)
    return [
        f"our power flow differs from the stored voltages by up to {gap.max():.4f} p.u., at bus "
        f"{net.members.index[gap.argmax()]}, and reactive limits do not explain it: the stored "
        "state is out of date, or rests on something that is not modelled"
    ]


def _settle_units_on_load_buses(ignoring: Case) -> Case:
    """PSS/E ignores a unit on a type 1 bus. Some exporters count it, as their solution shows."""
    marked = ignoring.generators.pop("on_load_bus")
    counting = ignoring.copy()
    counting.generators.loc[marked, "status"] = 1
    for case in (ignoring, counting):
        hold_remote_voltages(case)
    units = ignoring.generators[marked]
    subject = f"the units at type 1 bus {listing(units.bus.unique())}, with {units.pg.sum():g} MW,"
    gap = _distance_from_stored_state(counting)
    if gap < SAME_PHASOR and gap < CLEARLY_NEARER * _distance_from_stored_state(ignoring):
        note = f"{subject} give their P and Q, as in the stored solution; PSS/E would ignore them"
        counting.warnings.insert(0, note)
        return counting
    ignoring.warnings.insert(0, f"{subject} are switched off, as PSS/E ignores them")
    return ignoring


def _distance_from_stored_state(case: Case) -> float:
    """The largest error of a complex voltage, in the nearer power flow; infinite without one."""
    gaps = [np.inf]
    for q_limits in (False, True):
        with suppress(InputError, NotSolvedError):
            net = Network(case)
            if net.has_stored_angles:
                error = abs(power_flow(net, q_limits).V - net.stored_voltage)
                gaps.append(error[net.buses.vm > 0].max(initial=0))
    return min(gaps)


def _share_slack(case: Case) -> list[str]:
    """Move the units' P until the reference bus has nothing left to make up."""
    weight = case.generators.pop("slack_weight").fillna(0)
    if not weight.sum() > 0:
        return []
    for _ in range(SHARING_ROUNDS):
        try:
            flow = power_flow(net := Network(case))
        except NotSolvedError:
            break
        own, island = weight[net.generators.index].to_numpy(), net.island[net.generator_bus]
        missing = np.bincount(net.island, (net.injection(flow.V) - flow.S).real)[island]
        total = np.bincount(island, own)[island]
        change = missing * np.divide(own, total, out=np.zeros(len(own)), where=total != 0)
        case.generators.loc[net.generators.index, "pg"] += net.base * change
        if abs(change).max() < 1e-8:
            return ["the slack is distributed in the base case only, not as the loading grows"]
    return ["the distributed slack did not converge: the reference bus makes up the balance"]
