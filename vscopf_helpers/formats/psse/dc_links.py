"""DC lines between two buses, with line-commutated or with voltage source converters (VSC).

Quantities are in kV, kA, ohms and MVA. A converter's power is what it takes from its AC bus.
"""

from enum import IntEnum
from math import sqrt
from typing import NamedTuple, TypedDict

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
from .dc_rows import DC_COLUMNS, DcRow, dc_row
from .records import NO_LIMIT, Record

VSC_ENDS = (1, 2)  # a VSC's field names end with one of these
Q_COLUMN = {1: DC_COLUMNS.index("qf"), 2: DC_COLUMNS.index("qt")}  # by end
KW_PER_MW = 1000
ROUNDING = 1e-4  # of a DC voltage, as the stored AC voltages have four or five decimals
LOSS_ROUNDS = 5  # a converter's loss depends only a little on the current, so these suffice


class _DcControl(IntEnum):
    """TYPE of a VSC: what its DCSET means."""

    OUT_OF_SERVICE = 0
    VOLTAGE = 1  # kV
    POWER = 2  # the MW that it gives to its AC bus


class _AcControl(IntEnum):
    """MODE of a VSC: what its ACSET means."""

    VOLTAGE = 1  # p.u.
    POWER_FACTOR = 2


class RegulatingConverter(TypedDict):
    """A VSC that holds an AC voltage, in the terms of a generator."""

    bus: int
    regulated_bus: int  # 0 for its own
    vg: float
    qg: float
    qmin: float
    qmax: float
    share: float  # its weight among all that regulate the same bus
    row: int  # the place of its Q in the `dcline` table
    column: int


class _DcState(NamedTuple):
    """A line-commutated line's current, and its DC voltage at each end."""

    current: float
    at_rectifier: float
    at_inverter: float


def two_terminal_row(line: Record, buses: Buses) -> tuple[DcRow, bool]:
    """A line-commutated line, from its rectifier at bus IPR to its inverter at bus IPI.

    Also returns whether a converter's least tap keeps it from its schedule.
    """
    ends = line.bus("ipr", buses), line.bus("ipi", buses)
    if control_mode(line) is ControlMode.BLOCKED or line.number("setvl") == 0:
        return dc_row(buses, ends, in_service=False), False
    scheduled = _dc_state(line, line.positive("vschd"), share=1)
    state = _reachable_state(line, buses, ends="i", share=1)
    lacking = _lacking(line, buses, state, "r")
    if lacking > ENOUGH_VOLTAGE:
        # The inverter takes over the current, at an order that is less by the margin DELTI.
        margin = line.number("delti", 0) if lacking > ROUNDING * state.at_rectifier else 0
        state = _reachable_state(line, buses, ends="ri", share=1 - margin)

    current, at_rectifier, at_inverter = state
    rectifier = converter_power(line, _fields("r"), buses, voltage=at_rectifier, current=current)
    inverter = converter_power(line, _fields("i"), buses, voltage=at_inverter, current=-current)
    row = dc_row(buses, ends, in_service=True, taken_at_from=rectifier, taken_at_to=inverter)
    return row, state != scheduled


def _reachable_state(line: Record, buses: Buses, ends: str, share: float) -> _DcState:
    """The state at the highest voltage, up to VSCHD, that the converters at these `ends` give."""
    held = line.positive("vschd")
    for _ in range(LOWERING_ROUNDS):
        state = _dc_state(line, held, share)
        lacking = max(_lacking(line, buses, state, end) for end in ends)
        if lacking <= ENOUGH_VOLTAGE:
            return state
        held -= lacking
        if held <= 0:
            break
    raise line.fault("setvl", "is more than the converters can carry at their least taps")


def _dc_state(line: Record, held: float, share: float) -> _DcState:
    """The state for this `share` of the order SETVL.

    The inverter holds  V_inverter + RCOMP I = `held`,  and  V_rectifier = V_inverter + RDC I.
    A positive order in MW is the rectifier's power, and a negative one the inverter's. If the
    inverter's voltage falls below VCMOD, the order is the current that this power has at VSCHD.
    """
    order = share * line.number("setvl")
    resistance = line.number("rdc")
    compounding = line.number("rcomp", 0)
    if control_mode(line) is ControlMode.CURRENT:
        current = abs(order) / AMPERES_PER_KA
    else:
        rise = (resistance if order > 0 else 0) - compounding
        current = _current(line, held, rise, power=abs(order))
        if held - compounding * current < line.number("vcmod", 0):
            current = _current(line, line.positive("vschd"), rise, power=abs(order))
    at_inverter = held - compounding * current
    return _DcState(current, at_inverter + resistance * current, at_inverter)


def _lacking(line: Record, buses: Buses, state: _DcState, end: str) -> float:
    voltage = state.at_rectifier if end == "r" else state.at_inverter
    current = state.current if end == "r" else -state.current
    return lacking_voltage(line, _fields(end), buses, voltage=voltage, current=current)


def _fields(end: str) -> BridgeFields:
    """The fields of a two-terminal line's rectifier, "r", or of its inverter, "i"."""
    return BridgeFields(
        ac_bus=f"ip{end}",
        bridges=f"nb{end}",
        max_angle=f"anmx{end}",
        min_angle=f"anmn{end}",
        resistance=f"rc{end}",
        reactance=f"xc{end}",
        base_kv=f"ebas{end}",
        ratio=f"tr{end}",
        tap=f"tap{end}",
        max_tap=f"tmx{end}",
        min_tap=f"tmn{end}",
    )


def _current(line: Record, voltage: float, rise: float, power: float) -> float:
    """The I nearest zero that solves  (voltage + rise * I) * I = power."""
    discriminant = voltage**2 + 4 * rise * power
    if discriminant < 0:
        raise line.fault("rdc", "is too large for the scheduled power")
    return 2 * power / (voltage + sqrt(discriminant))


def vsc_row(line: Record, buses: Buses) -> DcRow:
    """A VSC line, which MDC 0 switches off. A converter that holds an AC voltage has no Q yet."""
    ends = line.bus("ibus1", buses), line.bus("ibus2", buses)
    controls = {end: line.code(f"type{end}", _DcControl) for end in VSC_ENDS}
    in_service = line.whole("mdc", 1) != 0
    if in_service and _DcControl.OUT_OF_SERVICE not in controls.values():
        P = _vsc_active_powers(line, controls)
    else:
        P = dict.fromkeys(VSC_ENDS, 0.0)
    return dc_row(
        buses,
        ends,
        in_service=in_service,
        taken_at_from=_with_fixed_q(line, end=1, P=P[1]),
        taken_at_to=_with_fixed_q(line, end=2, P=P[2]),
    )


def _vsc_active_powers(line: Record, controls: dict[int, _DcControl]) -> dict[int, float]:
    """The MW that each end takes. One holds the DC voltage, and feeds the other's order."""
    end_with = {control: end for end, control in controls.items()}
    if end_with.keys() != {_DcControl.VOLTAGE, _DcControl.POWER}:
        raise line.fault("type2", "and TYPE1 must be one 1 (DC voltage) and one 2 (power)")
    holding = end_with[_DcControl.VOLTAGE]
    ordered = end_with[_DcControl.POWER]
    voltage = line.positive(f"dcset{holding}")
    order = line.number(f"dcset{ordered}")
    current = 0.0
    for _ in range(LOSS_ROUNDS):
        delivered = order + _vsc_loss(line, ordered, current)
        current = _current(line, voltage, rise=-line.number("rdc", 0), power=delivered)
    return {ordered: -order, holding: voltage * current + _vsc_loss(line, holding, current)}


def _vsc_loss(line: Record, end: int, current: float) -> float:
    """A converter's loss in MW. In kW and A, it is  ALOSS + BLOSS |I|,  and at least MINLOSS."""
    constant = line.number(f"aloss{end}", 0)
    proportional = line.number(f"bloss{end}", 0) * AMPERES_PER_KA * abs(current)
    return max(constant + proportional, line.number(f"minloss{end}", 0)) / KW_PER_MW


def _with_fixed_q(line: Record, end: int, P: float) -> complex:
    """A converter's MVA, with a Q only if it keeps a power factor."""
    control = _ac_control(line, end)
    if control is _AcControl.POWER_FACTOR and P != 0:
        return complex(P, P * line.q_by_p(f"acset{end}"))
    return complex(P, 0)


def _ac_control(line: Record, end: int) -> _AcControl:
    return line.code(f"mode{end}", _AcControl, default=_AcControl.VOLTAGE)


def regulating_converters(line: Record, buses: Buses, row: int) -> list[RegulatingConverter]:
    """The converters that hold an AC voltage, of the VSC line in this `row` of the table."""
    return [
        RegulatingConverter(
            bus=line.bus(f"ibus{end}", buses),
            regulated_bus=abs(line.whole(f"vsreg{end}", 0)),
            vg=line.positive(f"acset{end}", 1),
            qg=0,
            qmin=line.number(f"minq{end}", -NO_LIMIT),
            qmax=line.number(f"maxq{end}", NO_LIMIT),
            share=line.number(f"rmpct{end}", 100) / 100,
            row=row,
            column=Q_COLUMN[end],
        )
        for end in VSC_ENDS
        if line.code(f"type{end}", _DcControl) is not _DcControl.OUT_OF_SERVICE
        and _ac_control(line, end) is _AcControl.VOLTAGE
    ]
