"""PSS/E's DC lines at their schedules, as rows of MATPOWER's `dcline` table.

Quantities are in kV, kA, ohms and MVA. A converter's power is what it takes from its AC bus.
"""

from collections import defaultdict
from math import acos, copysign, cos, pi, radians, sin, sqrt, tan
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, listing
from ...grid.case import ISOLATED
from .branches import Buses
from .records import Record, Sections

Q_COLUMNS = {"1": 5, "2": 6}  # QF and QT
MAX_DC_BUSES = 100
TAP_STEP_ANGLE = radians(3)  # by which discrete taps can leave a solved angle above its range
# A line-commutated converter's fields: on a two-terminal line, and on a multi-terminal one.
BRIDGE_KEYS = "ip nb anmx anmn rc xc ebas tr tap tmx".split()
TERMINAL_KEYS = "ib nbrdg angmx angmn rc xc ebas tr tap tpmx".split()


def dc_extras(found: Sections, buses: Buses) -> tuple[dict[str, Any], list[str]]:
    """`dcline`, the `regulating_converters` whose Q the base case has yet to decide, warnings."""
    parts = defaultdict[str, Sections](lambda: defaultdict(list))
    for kind in ("ntermdcconv", "ntermdcbus", "ntermdclink"):
        for part in found[kind]:
            parts[part.text("name")][kind].append(part)
    rows: list[list[float]] = []
    regulating, faults = [], []
    for kind in ("twotermdc", "vscdc", "ntermdc"):
        for line in found[kind]:
            try:
                if kind == "twotermdc":
                    rows.append(_two_terminal(line, buses))
                elif kind == "vscdc":
                    row = _voltage_source(line, buses)
                    regulating += _regulators(line, buses, len(rows)) if row[2] else []
                    rows.append(row)
                elif line.whole("mdc", 0, range(3)):
                    rows += _multi_terminal(
                        line, buses, parts.pop(line.text("name"), defaultdict(list))
                    )
            except InputError as error:
                faults.append(f"`{line.text('name')}` ({error})")
    extras: dict[str, Any] = {"dcline": np.array(rows, float)} if rows else {}
    if regulating:
        extras["regulating_converters"] = pd.DataFrame(regulating)
    return extras, [f"results are for the grid without DC line {listing(faults)}"] if faults else []


def _row(buses: Buses, ends: list[int], on: bool, at_from: complex, at_to: complex) -> list[float]:
    on = on and all(buses[bus].type != ISOLATED for bus in ends)
    p, qf, qt = at_from.real, -at_from.imag, -at_to.imag
    vf, vt = (buses[bus].voltage for bus in ends)
    return [*ends, on, p, -at_to.real, qf, qt, vf, vt, p, p, qf, qf, qt, qt, p + at_to.real, 0]


def _two_terminal(line: Record, buses: Buses) -> list[float]:
    ends, mode = [line.bus("ipr", buses), line.bus("ipi", buses)], line.whole("mdc", 0, range(3))
    if not (mode and (order := line.number("setvl"))):
        return _row(buses, ends, False, 0, 0)
    # The inverter holds  V_inverter + RCOMP * I = VSCHD.  A negative order is its own power.
    held, resistance, compounding = (
        line.positive("vschd"),
        line.number("rdc"),
        line.number("rcomp", 0),
    )
    if mode == 1:
        current = _current(line, held, resistance * (order > 0) - compounding, abs(order))
    else:
        current = abs(order) / 1000
    inverter = held - compounding * current
    rectifier = inverter + resistance * current
    powers = [
        _bridge_power(line, [key + end for key in BRIDGE_KEYS], buses, voltage, sign * current)
        for end, voltage, sign in (("r", rectifier, 1), ("i", inverter, -1))
    ]
    return _row(buses, ends, True, *powers)


def _current(line: Record, voltage: float, resistance: float, power: float) -> float:
    """The I of  (voltage + resistance * I) * I = power."""
    discriminant = voltage**2 + 4 * resistance * power
    if discriminant < 0:
        raise line.fault("rdc", "is too large for the scheduled power")
    return 2 * power / (voltage + sqrt(discriminant))


def _bridge_power(
    record: Record, keys: list[str], buses: Buses, voltage: float, current: float
) -> complex:
    """A line-commutated converter's power at a DC voltage and current (negative for an inverter).

    Each bridge gives  3 sqrt(2) / pi * E cos(angle) = V + 3 / pi * X |I| + 2 R I,  where E follows
    from the stored AC voltage and tap. The tap moves if that leaves the angle out of its range.
    """
    bus, bridges, most, least, r, x, base_kv, ratio, tap, tap_max = keys
    count, reactance = record.positive(bridges, record.number("n", 0)), record.number(x, 0)
    inner = voltage / count + 2 * record.number(r, 0) * current
    needed = (inner + 3 / pi * reactance * abs(current)) * pi / (3 * sqrt(2))
    if inner <= 1e-9 or reactance < 0:
        raise record.fault(x, "and the schedule leave the converter no DC voltage")
    source = buses[record.bus(bus, buses)].voltage * record.positive(base_kv)
    source *= record.positive(ratio, 1)
    low, high = sorted(radians(min(abs(record.number(key, 0)), 89)) for key in (least, most))
    E = max(source / record.positive(tap, 1), needed / cos(low))
    if acos(min(needed / E, 1)) > high + TAP_STEP_ANGLE:
        E = min(E, max(needed / cos(high), source / record.positive(tap_max, 1.5)))
    angle = acos(min(needed / E, 1))
    end = acos(max(cos(angle) - sqrt(2) * abs(current) * reactance / E, -1))  # of the overlap
    if end - angle < 1e-6:
        tangent = tan(angle)
    else:
        tangent = 2 * (end - angle) + sin(2 * angle) - sin(2 * end)
        tangent /= max(cos(2 * angle) - cos(2 * end), 1e-15)
    power = count * inner * current
    return complex(power, abs(power) * tangent)


def _voltage_source(line: Record, buses: Buses) -> list[float]:
    ends = [line.bus(f"ibus{end}", buses) for end in "12"]
    kinds = [line.whole(f"type{end}", None, range(3)) for end in "12"]
    on, taken = line.whole("mdc", 1) != 0, {"1": 0.0, "2": 0.0}
    if on and all(kinds):
        if sorted(kinds) != [1, 2]:
            raise line.fault("type2", "and TYPE1 must be one 1 (DC voltage) and one 2 (power)")
        holding, ordered = ("1", "2") if kinds[0] == 1 else ("2", "1")
        voltage, order = line.positive(f"dcset{holding}"), line.number(f"dcset{ordered}")
        current = 0.0
        for _ in range(5):  # the losses depend a little on the current
            delivered = order + _converter_loss(line, ordered, current)
            current = _current(line, voltage, -line.number("rdc", 0), delivered)
        taken[ordered] = -order
        taken[holding] = voltage * current + _converter_loss(line, holding, current)
    powers = []
    for end, p in taken.items():
        fixed_factor = line.whole(f"mode{end}", 1, range(1, 3)) == 2
        powers.append(complex(p, p * q_by_p(line, f"acset{end}") if p and fixed_factor else 0))
    return _row(buses, ends, on, *powers)


def _converter_loss(line: Record, end: str, current: float) -> float:
    linear = line.number(f"aloss{end}", 0) + line.number(f"bloss{end}", 0) * 1000 * abs(current)
    return max(linear, line.number(f"minloss{end}", 0)) / 1000


def q_by_p(record: Record, key: str) -> float:
    """Q / P for a power factor, whose sign is that of this ratio."""
    factor = record.number(key, 1)
    if not 1e-6 < abs(factor) <= 1:
        raise record.fault(key, f"is {factor:g}, which is no power factor")
    return copysign(tan(acos(abs(factor))), factor)


def _regulators(line: Record, buses: Buses, row: int) -> list[dict[str, float]]:
    return [
        {
            "bus": line.bus(f"ibus{end}", buses),
            "regulated_bus": abs(line.whole(f"vsreg{end}", 0)),
            "vg": line.positive(f"acset{end}", 1),
            "qg": 0,
            "qmin": line.number(f"minq{end}", -9999),
            "qmax": line.number(f"maxq{end}", 9999),
            "share": line.number(f"rmpct{end}", 100) / 100,
            "row": row,
            "column": column,
        }
        for end, column in Q_COLUMNS.items()
        if line.whole(f"type{end}") and line.whole(f"mode{end}", 1) == 1
    ]


def _multi_terminal(line: Record, buses: Buses, parts: Sections) -> list[list[float]]:
    """A row for each converter, from the power flow of the DC network."""
    converters, nodes = parts["ntermdcconv"], parts["ntermdcbus"]
    if max(len(nodes), len(converters)) > MAX_DC_BUSES:
        raise line.fault("ndcbs", f"and NCONV may be {MAX_DC_BUSES} at most")
    # Each DC bus as a unit vector; bus 0 is the ground.
    unit = dict(zip([node.whole("idc") for node in nodes], np.eye(len(nodes)), strict=True))
    unit[0], G = np.zeros(len(nodes)), np.zeros((len(nodes), len(nodes)))
    for link in parts["ntermdclink"]:
        across = unit[link.bus("idc", unit)] - unit[link.bus("jdc", unit)]
        G += np.outer(across, across) / max(link.number("rdc"), 1e-4)
    returns, terminals = {node.whole("idc2", 0) for node in nodes}, {}
    for node in nodes:
        own = unit[node.whole("idc")]
        terminals[node.whole("ib", 0)] = (
            own - unit[node.bus("idc2", unit) if node.whole("idc2", 0) else 0]
        )
        if node.whole("idc") in returns:
            G += np.diag(own) / max(node.number("rgrnd", 0), 1e-4)
    ac = [converter.bus("ib", terminals.keys() & buses.keys()) for converter in converters]
    holding = np.isin(ac, [line.bus("vconv", ac), line.whole("vconvn", 0)])
    poles = [copysign(1, converter.number("cnvcod", 1)) for converter in converters]
    A = np.array([pole * terminals[bus] for pole, bus in zip(poles, ac, strict=True)])
    order = np.array([converter.number("setvl") for converter in converters])
    inverse = np.linalg.pinv(
        np.block([[G, -A[holding].T], [A[holding], np.zeros((sum(holding),) * 2)]]), 1e-14
    )
    voltage = np.full(len(ac), abs(order[holding][0]))
    for _ in range(100):
        if voltage.min() < 1e-3:
            break
        current = order / (voltage if line.whole("mdc") == 1 else 1000)
        solution = inverse @ np.r_[current[~holding] @ A[~holding], abs(order[holding])]
        current[holding], last, voltage = solution[len(G) :], voltage, A @ solution[: len(G)]
        if abs(voltage - last).max() < 1e-7:
            return [
                _row(
                    buses, [bus, bus], True, _bridge_power(converter, TERMINAL_KEYS, buses, v, i), 0
                )
                for converter, bus, v, i in zip(converters, ac, voltage, current, strict=True)
            ]
    raise line.fault("name", f"`{line.text('name')}`: the DC network cannot carry its schedule")
