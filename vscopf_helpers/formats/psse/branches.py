"""A branch as MATPOWER has it, and PSS/E's lines and switches as such branches."""

from collections.abc import Container
from dataclasses import dataclass

from .records import Record

Ratings = tuple[float, float, float]  # MATPOWER's rate_a, rate_b and rate_c; 0 means no limit


@dataclass(slots=True, kw_only=True)
class Branch:
    """A row of the branch table, per unit on the system's base.

    from_bus --+-- (tap, shift : 1) -- z --+-- to_bus
            at_from                      at_to
    """

    record: Record
    from_bus: int
    to_bus: int
    z: complex
    closed: bool
    ratings: Ratings = (0, 0, 0)
    tap: float = 0  # 0 marks a line
    shift: float = 0  # degrees
    at_from: complex = 0  # the shunt admittances, with any line charging
    at_to: complex = 0


def read_line(record: Record, bus_numbers: Container[int]) -> Branch:
    """A line or a switch. BPU is its total charging; GI + j BI and GJ + j BJ are end shunts."""
    half_charging = 0.5j * record.number("bpu", 0)
    return Branch(
        record=record,
        from_bus=record.bus("ibus", bus_numbers),
        to_bus=record.bus("jbus", bus_numbers),
        z=complex(record.number("rpu", 0), record.number("xpu")),
        closed=record.whole("stat", 1) != 0,
        ratings=read_ratings(record),
        at_from=half_charging + record.phasor("gi", "bi"),
        at_to=half_charging + record.phasor("gj", "bj"),
    )


def read_ratings(record: Record, prefix: str = "") -> Ratings:
    """The first three ratings of a line or, with a `prefix` such as "wdg1", of a winding."""
    rate_a, rate_b, rate_c = (record.limit(f"{prefix}rate{k}", 0) for k in (1, 2, 3))
    return rate_a, rate_b, rate_c
