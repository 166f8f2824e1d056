"""Set points for units that regulate another bus's voltage, found once from the base case."""

from contextlib import suppress

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from ...errors import NotSolvedError, listing
from ...grid.case import Case
from ...grid.network import Network
from ...stability.flow_equations import FlowEquations, phasors, state
from ...stability.jacobian import bus_jacobian
from ...stability.power_flow import PowerFlow, at_voltages, power_flow
from ...stability.reactive_limits import ReactiveLimits

MAX_ITERATIONS = 40
# Per unit of voltage for one of Q. The softer ones leave an answer when set points conflict.
DROOPS = (1e-8, 1e-4, 1e-3, 1e-2, 1e-1)
STORED_STATE_TOLERANCE = 0.005

Solution = tuple[np.ndarray, np.ndarray]  # the buses' voltage magnitudes, and the devices' Q


def hold_remote_voltages(case: Case) -> None:
    """Turn each `vg` that is meant for a `regulated_bus` into the unit's terminal voltage.

    Regulators of one bus share the change from their stored Q by `regulation_share`, and stop at
    their reactive limits. DC converters in `extras["regulating_converters"]` take part, and the Q
    that they end at goes to their `row` and `column` of `extras["dcline"]`.
    """
    units = case.generators
    if "regulated_bus" not in units:
        return
    converters = case.extras.pop("regulating_converters", None)
    regulated = units.pop("regulated_bus")
    share = units.pop("regulation_share") if "regulation_share" in units else 1.0
    net = Network(case)
    devices = _regulators(net, units.assign(regulated_bus=regulated, share=share), converters)
    if devices.empty:
        return
    plants = devices[devices.unit.notna() & (devices.at_bus != devices.target)]
    terminals = plants.unit.to_numpy(units.index.dtype)
    stored = case.buses.vm[plants.bus].to_numpy()
    units.loc[terminals, "vg"] = np.where(stored > 0, stored, 1.0)
    net = Network(case)
    solution = _as_stored(net, devices) or _solve(_closest_to_stored_state(net), devices)
    if not solution:
        case.warnings.append(
            f"no power flow was found that puts bus {listing(devices.regulated_bus.unique())} at "
            "its set point: the units that regulate it hold their stored terminal voltage, and DC "
            "converters give no Q"
        )
        return
    vm, Q = solution
    units.loc[terminals, "vg"] = vm[plants.at_bus]
    for converter in devices.assign(q=Q * net.base)[devices.unit.isna()].itertuples():
        case.extras["dcline"][int(converter.row), int(converter.column)] = converter.q
    if len(plants):
        missed = plants.regulated_bus[abs(vm[plants.target] - plants.vg) > 1e-4].unique()
        case.warnings.append(
            f"units at bus {listing(plants.bus.unique())} regulate a remote bus: they hold the "
            "terminal voltage that puts it at its set point in the base case"
            + (f", or as near as they can for bus {listing(missed)}" if len(missed) else "")
        )


def _regulators(net: Network, units: pd.DataFrame, converters: pd.DataFrame | None) -> pd.DataFrame:
    """The remote regulators, and the local ones at their targets, with positions in `net`."""
    units = units.loc[net.generators.index].assign(unit=net.generators.index)
    units = units[net.regulating]
    devices = pd.concat([units, converters], ignore_index=True)
    devices = devices[np.isin(net.position(devices.bus), np.r_[net.pv, net.pq])]
    own, target = net.position(devices.bus), net.position(devices.regulated_bus)
    remote = (devices.regulated_bus.to_numpy() != 0) & (target >= 0) & (target != own)
    remote &= (net.island[target] == net.island[own]) & ~np.isin(target, net.reference)
    devices = devices.assign(at_bus=own, target=np.where(remote, target, own), remote=remote)
    devices["regulated_bus"] = devices.regulated_bus.where(remote, devices.bus)
    # A bus has one terminal voltage, so all its units follow the first remote one.
    is_unit, followed = devices.unit.notna(), ["target", "regulated_bus", "vg"]
    ordered = devices[is_unit].sort_values("remote", ascending=False, kind="stable")
    devices.loc[is_unit, followed] = ordered.groupby("at_bus")[followed].transform("first")
    leading = ~is_unit | (devices.target != devices.at_bus)
    devices = devices[leading | devices.at_bus.isin(devices.target[leading])]
    return devices.sort_values("remote", kind="stable")  # a bus's own set point prevails


def _as_stored(net: Network, devices: pd.DataFrame) -> Solution | None:
    """The solution with units at their limits where the stored state has them, if it is that state.

    A file does not give its converters' Q, and without it a power flow cannot find those units.
    """
    is_converter = devices.unit.isna().to_numpy()
    if not (is_converter.any() and net.has_stored_angles):
        return None
    V, S = net.stored_voltage, net.scheduled(net.generation)
    at_bus = devices.at_bus[is_converter].to_numpy()
    missing = (net.injection(V) - S).imag * net.base
    devices = devices.astype({"qg": float})
    devices.loc[is_converter, "qg"] = missing[at_bus] / np.bincount(at_bus)[at_bus]
    given = PowerFlow(net, V, S, FlowEquations(net.Y, net.pv, net.pq))
    solution = _solve(at_voltages(given, V, ReactiveLimits.of(net)), devices)
    return solution if solution and _is_stored(net, solution[0]) else None


def _is_stored(net: Network, vm: np.ndarray) -> bool:
    stored = net.buses.vm.to_numpy()
    return abs(vm - stored)[stored > 0].max(initial=0) < STORED_STATE_TOLERANCE


def _closest_to_stored_state(net: Network) -> PowerFlow | None:
    """The power flow with reactive limits if the file was solved with them, else without."""
    flows = {}
    for q_limits in (True, False):
        with suppress(NotSolvedError):
            flows[q_limits] = flow = power_flow(net, q_limits)
            if _is_stored(net, abs(flow.V)):
                return flow
    return flows.get(False) or flows.get(True)


def _solve(start: PowerFlow | None, devices: pd.DataFrame) -> Solution | None:
    """With the least droop that gives an answer."""
    attempts = (_regulate(start, devices, droop) for droop in DROOPS if start)
    return next(filter(None, attempts), None)


def _regulate(flow: PowerFlow, devices: pd.DataFrame, droop: float) -> Solution | None:
    """Voltage magnitudes and the devices' Q, by Newton's method with one more unknown a target:

    Q = clip(stored Q + share * effort)
    |V| = set point - droop * effort - (the effort beyond the devices' range)
    """
    net, n, at_bus = flow.net, flow.net.size, devices.at_bus.to_numpy()
    targets, first, group = np.unique(devices.target, return_index=True, return_inverse=True)
    low, high, given = devices[["qmin", "qmax", "qg"]].to_numpy(float).T / net.base
    start, share = np.clip(given, low, high), np.maximum(devices.share.to_numpy(float), 1e-6)
    least = pd.Series((low - start) / share).groupby(group).min().to_numpy()
    most = pd.Series((high - start) / share).groupby(group).max().to_numpy()

    is_unit = devices.unit.notna().to_numpy()
    plants, S = at_bus[is_unit], flow.S.copy()
    S.imag[plants] = net.scheduled(net.generation).imag[plants]
    S -= 1j * np.bincount(plants, given[is_unit], n)
    free = np.r_[net.pv, net.pq, n + np.union1d(flow.equations.pq, plants)]
    held = sp.eye_array(2 * n, format="csr")[n + targets][:, free]
    x, effort = state(flow.V), np.zeros(len(targets))
    for _ in range(MAX_ITERATIONS):
        V, Q = phasors(x), np.clip(start + share * effort[group], low, high)
        excess = net.injection(V) - S - 1j * np.bincount(at_bus, Q, n)
        sag = effort - np.clip(effort, least, most) + droop * effort
        off_target = x[n + targets] - devices.vg.to_numpy()[first] + sag
        mismatch = np.r_[np.r_[excess.real, excess.imag][free], off_target]
        if abs(mismatch).max() < 10 * flow.equations.tolerance:
            return x[n:], Q
        if not (abs(mismatch).max() < 1e12 and x[n:].min() > 0):
            break
        slope = share * ((low < Q) & (high > Q))
        by_effort = sp.csr_array((-slope, (n + at_bus, group)), shape=(2 * n, len(targets)))
        spent = sp.diags_array(droop + (np.bincount(group, slope) == 0))
        J = [[bus_jacobian(net, V)[free][:, free], by_effort[free]], [held, spent]]
        try:
            step = splu(sp.block_array(J, format="csc")).solve(mismatch)
        except RuntimeError:
            break
        # A step across the end of a range is no good for the voltages: stop those efforts there.
        moved = effort - step[len(free) :]
        crossing = (least < effort) & (effort < most) & ((moved < least) | (moved > most))
        if crossing.any():
            effort = np.where(crossing, np.clip(moved, least - 1e-9, most + 1e-9), effort)
        else:
            x[free], effort = x[free] - step[: len(free)], moved
    return None
