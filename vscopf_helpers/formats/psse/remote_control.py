"""Set points for units that regulate another bus's voltage, found once from the base case.

A regulator is a unit or a DC converter that holds a voltage, and its target is the bus where it
does so. A table of regulators has these columns:

    bus, regulated_bus    the numbers of its own bus and of its target
    at_bus, target        their positions in the network
    vg                    the target's set point
    qg, qmin, qmax        its stored Q and its limits, in MVAr
    share                 its weight among the regulators of that target
    unit                  its row among the generators; NaN for a converter
    row, column           for a converter, the place of its Q in the `dcline` table
"""

from contextlib import suppress

import numpy as np
import pandas as pd

from ...errors import NotSolvedError, listing
from ...grid.case import Case
from ...grid.network import Network
from ...stability.flow_equations import FlowEquations
from ...stability.power_flow import SAME_STATE, PowerFlow, at_voltages, power_flow
from ...stability.reactive_limits import ReactiveLimits
from .regulated_flow import RegulatedFlow, regulated_flow

AT_SET_POINT = 1e-4  # p.u.; a target that is further from its set point is named in the warning


def hold_remote_voltages(case: Case) -> None:
    """Turn each `vg` that is meant for a `regulated_bus` into the unit's terminal voltage.

    Regulators of one bus share the change from their stored Q by `regulation_share`, and stop at
    their reactive limits. DC converters in `extras["regulating_converters"]` take part, and the Q
    that they end at goes to `extras["dcline"]`. Afterwards the case no longer has
    `regulated_bus`, `regulation_share` or `regulating_converters`.
    """
    units = case.generators
    if "regulated_bus" not in units:
        return
    converters = case.extras.pop("regulating_converters", None)
    regulated_bus = units.pop("regulated_bus")
    share = units.pop("regulation_share")
    with_targets = units.assign(regulated_bus=regulated_bus, share=share)
    regulators = _regulators(Network(case), with_targets, converters)
    if regulators.empty:
        return

    # The units start from their stored terminal voltages, and keep those if nothing is found.
    remote_units = regulators[regulators.unit.notna() & (regulators.at_bus != regulators.target)]
    rows = remote_units.unit.to_numpy(units.index.dtype)
    stored = case.buses.vm[remote_units.bus].to_numpy()
    units.loc[rows, "vg"] = np.where(stored > 0, stored, 1.0)
    net = Network(
        case
    )  # again, with these. Only `regulators.vg` still holds the remote set points.
    flow = _flow_in_stored_state(net, regulators) or _flow_from_own_start(net, regulators)
    if flow is None:
        case.warnings.append(
            f"no power flow was found that puts bus {listing(regulators.regulated_bus.unique())} "
            "at its set point: the units that regulate it hold their stored terminal voltage, and "
            "DC converters give no Q"
        )
        return

    units.loc[rows, "vg"] = flow.vm[remote_units.at_bus]
    solved = regulators.assign(qg=flow.Q * net.base)
    for converter in solved[solved.unit.isna()].itertuples():
        case.extras["dcline"][int(converter.row), int(converter.column)] = converter.qg
    if not remote_units.empty:
        case.warnings.append(_remote_units_warning(remote_units, flow))


def _remote_units_warning(remote_units: pd.DataFrame, flow: RegulatedFlow) -> str:
    warning = (
        f"units at bus {listing(remote_units.bus.unique())} regulate a remote bus: they hold the "
        "terminal voltage that puts it at its set point in the base case"
    )
    is_missed = abs(flow.vm[remote_units.target] - remote_units.vg) > AT_SET_POINT
    if is_missed.any():
        missed = remote_units.regulated_bus[is_missed].unique()
        warning += f", or as near as they can for bus {listing(missed)}"
    return warning


def _regulators(net: Network, units: pd.DataFrame, converters: pd.DataFrame | None) -> pd.DataFrame:
    """The regulators that an ordinary power flow cannot settle, and those they share a target with.

    The former are all converters, and the units with a remote target.
    """
    running = units.loc[net.generators.index].assign(unit=net.generators.index)
    regulators = pd.concat([running[net.regulating], converters], ignore_index=True)
    # Those at a reference bus or at a dead one take no part.
    regulators = regulators[np.isin(net.position(regulators.bus), np.r_[net.pv, net.pq])]
    regulators = _with_targets(net, regulators)

    # A bus has one terminal voltage, so all its units follow the first remote one.
    is_unit = regulators.unit.notna()
    followed = ["target", "regulated_bus", "vg"]
    remote_first = regulators[is_unit].sort_values("remote", ascending=False, kind="stable")
    regulators.loc[is_unit, followed] = remote_first.groupby("at_bus")[followed].transform("first")

    is_unsettled = ~is_unit | (regulators.target != regulators.at_bus)
    stands_at_their_target = regulators.at_bus.isin(regulators.target[is_unsettled])
    regulators = regulators[is_unsettled | stands_at_their_target]
    # A target takes the set point of its first regulator, which should be a local one.
    return regulators.sort_values("remote", kind="stable")


def _with_targets(net: Network, regulators: pd.DataFrame) -> pd.DataFrame:
    """Add `at_bus`, `target` and `remote`. One that cannot regulate the named bus holds its own."""
    own = net.position(regulators.bus)
    named = net.position(regulators.regulated_bus)  # negative for a bus that is not in service
    remote = (
        (regulators.regulated_bus.to_numpy() != 0)
        & (named >= 0)
        & (named != own)
        & (net.island[named] == net.island[own])
        & ~np.isin(named, net.reference)
    )
    return regulators.assign(
        at_bus=own,
        target=np.where(remote, named, own),
        remote=remote,
        regulated_bus=regulators.regulated_bus.where(remote, regulators.bus),
    )


def _flow_in_stored_state(net: Network, regulators: pd.DataFrame) -> RegulatedFlow | None:
    """For a grid with converters: the flow from the stored state, if it stays at that state.

    A file does not give its converters' Q, and without it our own power flow cannot tell which
    units are at their limits. The stored voltages tell both.
    """
    is_converter = regulators.unit.isna().to_numpy()
    if not (is_converter.any() and net.has_stored_angles):
        return None
    V = net.stored_voltage
    S = net.scheduled(net.generation)

    # The converters of a bus give, in equal parts, the Q that nothing else there explains.
    unexplained = (net.injection(V) - S).imag * net.base
    at_bus = regulators.at_bus[is_converter].to_numpy()
    regulators = regulators.astype({"qg": float})
    regulators.loc[is_converter, "qg"] = unexplained[at_bus] / np.bincount(at_bus)[at_bus]

    stored = PowerFlow(net, V, S, FlowEquations.of(net))
    with_units_at_limits = at_voltages(stored, V, ReactiveLimits.of(net))
    flow = regulated_flow(with_units_at_limits, regulators)
    if flow is None or not _is_stored_state(net, flow.vm):
        return None
    return flow


def _flow_from_own_start(net: Network, regulators: pd.DataFrame) -> RegulatedFlow | None:
    """The flow that starts from our own power flow at the stored terminal voltages."""
    start = _power_flow_as_in_file(net)
    return None if start is None else regulated_flow(start, regulators)


def _power_flow_as_in_file(net: Network) -> PowerFlow | None:
    """The power flow with reactive limits if the file was solved with them, and else without."""
    with_limits = None
    with suppress(NotSolvedError):
        with_limits = power_flow(net, q_limits=True)
        if _is_stored_state(net, abs(with_limits.V)):
            return with_limits
    try:
        return power_flow(net, q_limits=False)
    except NotSolvedError:
        return with_limits


def _is_stored_state(net: Network, vm: np.ndarray) -> bool:
    """Whether these voltage magnitudes are the file's, wherever it has one."""
    stored = net.buses.vm.to_numpy()
    return abs(vm - stored)[stored > 0].max(initial=0) < SAME_STATE
