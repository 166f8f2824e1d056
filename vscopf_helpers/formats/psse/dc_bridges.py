"""Line-commutated converters: how they are scheduled, and the P and Q that they take.

Quantities are in kV, kA, ohms and MVA, and angles in radians.
"""

from dataclasses import dataclass
from enum import IntEnum
from math import acos, cos, pi, radians, sin, sqrt, tan

from .buses import Buses
from .records import Record

AMPERES_PER_KA = 1000
LEAST_DC_VOLTAGE = 1e-9  # kV; the angles are undefined at zero
LARGEST_ANGLE_DEGREES = 89  # keeps the cosine, by which we divide, above zero
TAP_STEP_ANGLE = radians(3)  # by which discrete taps can leave a solved angle above its range
ENOUGH_VOLTAGE = 1e-6  # kV; a converter that lacks no more gives the DC voltage
LOWERING_ROUNDS = 200  # a lower voltage takes more current, which lowers it further
NEGLIGIBLE_OVERLAP = 1e-6  # below it, the formula with overlap is nearly 0 / 0


class ControlMode(IntEnum):
    """MDC of a line with such converters: what its order SETVL means."""

    BLOCKED = 0
    POWER = 1  # MW
    CURRENT = 2  # A


def control_mode(line: Record) -> ControlMode:
    """The MDC of a two-terminal or multi-terminal line."""
    return line.code("mdc", ControlMode, default=ControlMode.BLOCKED)


@dataclass(frozen=True, kw_only=True)
class BridgeFields:
    """What a converter's fields are called. That differs between the kinds of DC line."""

    ac_bus: str
    bridges: str  # how many are in series
    max_angle: str  # the range of a rectifier's firing angle, or of an inverter's extinction angle
    min_angle: str
    resistance: str  # of the commutating transformer, for each bridge
    reactance: str
    base_kv: str  # of the AC side
    ratio: str  # of the transformer
    tap: str
    max_tap: str
    min_tap: str


def converter_power(
    record: Record, names: BridgeFields, buses: Buses, *, voltage: float, current: float
) -> complex:
    """The MVA that a converter takes from its AC bus, at a DC voltage and current.

    The current I is negative for an inverter. With V the DC voltage of one bridge, and E the AC
    voltage at its valves,

        3 sqrt(2) / pi * E cos(angle) = V + 2 R I + 3 / pi * X |I|
    """
    bridges = _bridges(record, names)
    X = record.number(names.reactance, 0)
    R = record.number(names.resistance, 0)
    behind_resistance = voltage / bridges + 2 * R * current
    if behind_resistance <= LEAST_DC_VOLTAGE or X < 0:
        raise record.fault(names.reactance, "and the schedule leave the converter no DC voltage")
    E_cos_angle = (behind_resistance + 3 / pi * X * abs(current)) * pi / (3 * sqrt(2))
    E = _valve_voltage(record, names, buses, E_cos_angle)
    angle = _angle(E_cos_angle, E)
    # The commutation lasts until  cos(end) = cos(angle) - sqrt(2) |I| X / E.
    end = acos(max(cos(angle) - sqrt(2) * abs(current) * X / E, -1))
    P = bridges * behind_resistance * current
    return complex(P, abs(P) * _q_by_p(angle, end))


def lacking_voltage(
    record: Record, names: BridgeFields, buses: Buses, *, voltage: float, current: float
) -> float:
    """By how much this DC voltage exceeds what a converter gives at its least tap and angle."""
    least_tap = min(record.positive(names.min_tap, 0.51), record.positive(names.tap, 1))
    E = _at_unit_tap(record, names, buses) / least_tap
    min_angle, _ = _angle_range(record, names)
    X = record.number(names.reactance, 0)
    R = record.number(names.resistance, 0)
    most = 3 * sqrt(2) / pi * E * cos(min_angle) - 2 * R * current - 3 / pi * X * abs(current)
    return voltage - _bridges(record, names) * most


def _bridges(record: Record, names: BridgeFields) -> float:
    return record.positive(names.bridges, record.number("n", 0))  # some RAWX files call it N


def _at_unit_tap(record: Record, names: BridgeFields, buses: Buses) -> float:
    """E at the stored AC voltage and a tap of 1."""
    ac_bus = buses[record.bus(names.ac_bus, buses)]
    return ac_bus.voltage * record.positive(names.base_kv) * record.positive(names.ratio, 1)


def _angle_range(record: Record, names: BridgeFields) -> list[float]:
    return sorted(
        radians(min(abs(record.number(name, 0)), LARGEST_ANGLE_DEGREES))
        for name in (names.min_angle, names.max_angle)
    )


def _valve_voltage(record: Record, names: BridgeFields, buses: Buses, E_cos_angle: float) -> float:
    """E at the stored AC voltage and tap. The tap moves if the angle would leave its range.

    It stays above its minimum, provided that there is no `lacking_voltage`.
    """
    at_unit_tap = _at_unit_tap(record, names, buses)
    min_angle, max_angle = _angle_range(record, names)
    at_stored_tap = at_unit_tap / record.positive(names.tap, 1)
    at_min_angle = E_cos_angle / cos(min_angle)
    E = max(at_stored_tap, at_min_angle)
    if _angle(E_cos_angle, E) <= max_angle + TAP_STEP_ANGLE:
        return E
    # A higher tap lowers E, until the angle is in range or the tap is at its end.
    at_max_angle = E_cos_angle / cos(max_angle)
    at_max_tap = at_unit_tap / record.positive(names.max_tap, 1.5)
    return min(E, max(at_max_angle, at_max_tap))


def _angle(E_cos_angle: float, E: float) -> float:
    return acos(min(E_cos_angle / E, 1))


def _q_by_p(angle: float, end: float) -> float:
    """Q / |P| of a bridge whose commutation overlaps from `angle` to `end`."""
    overlap = end - angle
    if overlap < NEGLIGIBLE_OVERLAP:
        return tan(angle)
    reactive = 2 * overlap + sin(2 * angle) - sin(2 * end)
    active = cos(2 * angle) - cos(2 * end)
    return reactive / max(active, 1e-15)  # never a division by zero
