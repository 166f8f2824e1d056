"""Multi-terminal DC lines: the power flow of the DC network gives each converter's power.

Quantities are in kV, kA, ohms and MW. The format names a converter by its AC bus, IB.
"""

from math import copysign

import numpy as np

from .buses import Buses
from .dc_bridges import (
    AMPERES_PER_KA,
    ENOUGH_VOLTAGE,
    LOWERING_ROUNDS,
    BridgeFields,
    ControlMode,
    control_mode,
    converter_power,
    lacking_voltage,
)
from .dc_rows import DcRow, dc_row
from .records import Record, Sections

GROUND = 0  # as the number of a DC bus
MAX_DC_BUSES = 100  # far beyond any real line; the matrices are dense
LEAST_RESISTANCE = 1e-4  # stands in for zero, which has no conductance
SINGULAR_BELOW = 1e-14  # relative; the conductances span many orders of magnitude
MAX_ITERATIONS = 100
VOLTAGE_TOLERANCE = 1e-7
COLLAPSED_VOLTAGE = 1e-3  # at which a converter's order in MW would need an endless current
CONVERTER_FIELDS = BridgeFields(
    ac_bus="ib",
    bridges="nbrdg",
    max_angle="angmx",
    min_angle="angmn",
    resistance="rc",
    reactance="xc",
    base_kv="ebas",
    ratio="tr",
    tap="tap",
    max_tap="tpmx",
    min_tap="tpmn",
)

# Each of these rows, times the vector of the DC buses' voltages, picks one voltage.
Selectors = dict[int, np.ndarray]


def multi_terminal_rows(line: Record, parts: Sections, buses: Buses) -> tuple[list[DcRow], bool]:
    """A row for each converter, from its AC bus to the same bus, that takes its P and Q there.

    Also returns whether a converter's least tap keeps a pole below its scheduled voltage.
    """
    converters = parts["ntermdcconv"]
    dc_buses = parts["ntermdcbus"]
    if max(len(dc_buses), len(converters)) > MAX_DC_BUSES:
        raise line.fault("ndcbs", f"and NCONV may be {MAX_DC_BUSES} at most")
    at_dc_bus = _dc_bus_selectors(dc_buses)
    G = _conductances(parts["ntermdclink"], dc_buses, at_dc_bus)
    across_converter = _converter_selectors(dc_buses, at_dc_bus)

    connected = across_converter.keys() & buses.keys()
    ac_buses = [converter.bus("ib", connected) for converter in converters]
    # VCONV names the converter that holds the positive pole's voltage, and VCONVN the negative's.
    holds_voltage = np.isin(ac_buses, [line.bus("vconv", ac_buses), line.whole("vconvn", 0)])
    poles = np.array([copysign(1, converter.number("cnvcod", 1)) for converter in converters])
    A = np.array([pole * across_converter[bus] for pole, bus in zip(poles, ac_buses, strict=True)])
    scheduled = np.array([converter.number("setvl") for converter in converters], float)
    scheduled[holds_voltage] = abs(scheduled[holds_voltage])

    orders = scheduled.copy()
    for _ in range(LOWERING_ROUNDS):
        voltages, currents = _dc_power_flow(line, G=G, A=A, orders=orders, holds=holds_voltage)
        lacking = np.array(
            [
                lacking_voltage(converter, CONVERTER_FIELDS, buses, voltage=V, current=current)
                for converter, V, current in zip(converters, voltages, currents, strict=True)
            ]
        )
        if lacking.max() <= ENOUGH_VOLTAGE:
            break
        # Each pole falls to the voltage that all its converters give.
        for holder in np.flatnonzero(holds_voltage):
            drop = lacking[poles == poles[holder]].max(initial=0)
            orders[holder] = max(orders[holder] - drop, 0)
    else:
        raise line.fault("name", "asks more than the converters can carry at their least taps")

    rows = []
    for k, converter in enumerate(converters):
        taken = converter_power(
            converter, CONVERTER_FIELDS, buses, voltage=voltages[k], current=currents[k]
        )
        rows.append(dc_row(buses, (ac_buses[k], ac_buses[k]), in_service=True, taken_at_from=taken))
    return rows, bool((orders != scheduled).any())


def _dc_bus_selectors(dc_buses: list[Record]) -> Selectors:
    """The voltage of each DC bus, by its number IDC: a unit vector, and zeros for the ground."""
    numbers = [dc_bus.whole("idc") for dc_bus in dc_buses]
    selectors = dict(zip(numbers, np.eye(len(numbers)), strict=True))
    selectors[GROUND] = np.zeros(len(numbers))
    return selectors


def _converter_selectors(dc_buses: list[Record], at_dc_bus: Selectors) -> Selectors:
    """The voltage across each converter, by its AC bus: from DC bus IDC to IDC2, or to ground."""
    selectors = {}
    for dc_bus in dc_buses:
        second = dc_bus.bus("idc2", at_dc_bus) if dc_bus.whole("idc2", 0) else GROUND
        selectors[dc_bus.whole("ib", 0)] = at_dc_bus[dc_bus.whole("idc")] - at_dc_bus[second]
    return selectors


def _conductances(links: list[Record], dc_buses: list[Record], at_dc_bus: Selectors) -> np.ndarray:
    """The nodal conductance matrix. A DC bus that is some IDC2 is grounded through its RGRND."""
    G = np.zeros((len(dc_buses), len(dc_buses)))
    for link in links:
        across = at_dc_bus[link.bus("idc", at_dc_bus)] - at_dc_bus[link.bus("jdc", at_dc_bus)]
        G += np.outer(across, across) / max(link.number("rdc"), LEAST_RESISTANCE)
    grounded = {dc_bus.whole("idc2", 0) for dc_bus in dc_buses}
    for dc_bus in dc_buses:
        number = dc_bus.whole("idc")
        if number in grounded:
            G += np.diag(at_dc_bus[number]) / max(dc_bus.number("rgrnd", 0), LEAST_RESISTANCE)
    return G


def _dc_power_flow(
    line: Record, *, G: np.ndarray, A: np.ndarray, orders: np.ndarray, holds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each converter's DC voltage, and the current that it feeds into the DC network.

    With u the voltages of the DC buses, the converters have the voltages A u. The order of one that
    `holds` the voltage is in kV, and its current i is unknown. The others' are in MW or A:

        G u - A[holds]' i[holds] = A[others]' i[others]
        A[holds] u               = orders[holds]

    An order in MW gives a current that depends on the voltage, so this is solved repeatedly.
    """
    others = ~holds
    size = len(G)
    held_voltages = orders[holds]
    zeros = np.zeros((len(held_voltages), len(held_voltages)))
    system = np.block([[G, -A[holds].T], [A[holds], zeros]])
    inverse = np.linalg.pinv(system, SINGULAR_BELOW)  # a DC bus may be connected to nothing
    in_mw = control_mode(line) is ControlMode.POWER

    voltages = np.full(len(orders), held_voltages[0])
    for _ in range(MAX_ITERATIONS):
        if voltages.min() < COLLAPSED_VOLTAGE:
            break
        currents = orders / voltages if in_mw else orders / AMPERES_PER_KA
        unknowns = inverse @ np.r_[currents[others] @ A[others], held_voltages]
        currents[holds] = unknowns[size:]
        previous = voltages
        voltages = A @ unknowns[:size]
        if abs(voltages - previous).max() < VOLTAGE_TOLERANCE:
            return voltages, currents
    raise line.fault("name", f"`{line.text('name')}`: the DC network cannot carry its schedule")
