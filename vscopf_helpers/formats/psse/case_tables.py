"""The buses, units and branches of a PSS/E file as the tables of a `Case`."""

from collections.abc import Iterable

import numpy as np

from ...grid.case import Case
from ...grid.tables import PV
from ..end_shunts import set_terminal_admittances
from ..matpower.reading import COLUMNS, from_fields
from .branches import Branch
from .buses import Bus, Buses
from .units import Unit


def build_case(
    name: str, base: float, *, buses: Buses, units: list[Unit], branches: list[Branch]
) -> Case:
    """A checked case with MATPOWER's columns, and the optional ones that this grid needs."""
    fields = {
        "baseMVA": base,
        "bus": _matrix("bus", (_bus_row(number, bus) for number, bus in buses.items())),
        "gen": _matrix("gen", map(_unit_row, units)),
        "branch": _matrix("branch", map(_branch_row, branches)),
    }
    lines = {"bus": _lines(buses.values()), "gen": _lines(units), "branch": _lines(branches)}
    case = from_fields(fields, name, lines)
    _add_branch_columns(case, branches)
    _add_bus_columns(case, buses)
    _add_unit_columns(case, units, buses)
    return case


def _matrix(table: str, rows: Iterable[dict[str, float]]) -> list[list[float]]:
    """Named rows in the order of MATPOWER's columns."""
    columns = COLUMNS[table]
    return [[row[column] for column in columns] for row in rows]


def _lines(elements: Iterable[Bus | Unit | Branch]) -> list[int]:
    """Each element's line in the file, for error messages. RAWX has none."""
    return [element.record.line for element in elements if element.record.line]


def _bus_row(number: int, bus: Bus) -> dict[str, float]:
    return {
        "bus": number,
        "type": bus.type,
        "pd": bus.load.real,
        "qd": bus.load.imag,
        "gs": bus.shunt.real,
        "bs": bus.shunt.imag,
        "area": bus.area,
        "vm": bus.vm,
        "va": bus.va,
        "base_kv": bus.base_kv,
        "zone": bus.zone,
        "vmax": bus.vmax,
        "vmin": bus.vmin,
    }


def _unit_row(unit: Unit) -> dict[str, float]:
    return {
        "bus": unit.bus,
        "pg": unit.pg,
        "qg": unit.qg,
        "qmax": unit.qmax,
        "qmin": unit.qmin,
        "vg": unit.record.number("vs", 1),  # the set point of the bus that it regulates
        "mbase": unit.mbase,
        "status": unit.running,
        "pmax": unit.pmax,
        "pmin": unit.pmin,
    }


def _branch_row(branch: Branch) -> dict[str, float]:
    rate_a, rate_b, rate_c = branch.ratings
    return {
        "from_bus": branch.from_bus,
        "to_bus": branch.to_bus,
        "r": branch.z.real,
        "x": branch.z.imag,
        "b": 0,  # it is set with the end shunts
        "rate_a": rate_a,
        "rate_b": rate_b,
        "rate_c": rate_c,
        "tap": branch.tap,
        "shift": branch.shift,
        "status": branch.closed,
    }


def _add_branch_columns(case: Case, branches: list[Branch]) -> None:
    """The charging, the end shunts and the circuit ids."""
    # MATPOWER's pi section lies behind the tap, where a shunt at the bus is tap^2 times as large.
    at_from = [branch.at_from * (branch.tap or 1) ** 2 for branch in branches]
    at_to = [branch.at_to for branch in branches]
    set_terminal_admittances(case, np.array(at_from, complex), np.array(at_to, complex))
    # A step-up transformer comes from its unit's record, and goes by that unit's id.
    case.branches["circuit"] = [
        branch.record.text("ckt") or branch.record.text("machid", "1") for branch in branches
    ]


def _add_bus_columns(case: Case, buses: Buses) -> None:
    """The names and, if there are any, the star points and the loads' distributed generation."""
    case.buses["name"] = [bus.name for bus in buses.values()]
    is_star_point = [bus.star_point for bus in buses.values()]
    if any(is_star_point):
        case.buses["star_point"] = is_star_point
    embedded = np.array([bus.embedded for bus in buses.values()], complex)
    if embedded.any():
        case.buses["pd_embedded"] = embedded.real
        case.buses["qd_embedded"] = embedded.imag


def _add_unit_columns(case: Case, units: list[Unit], buses: Buses) -> None:
    """The ids and, where needed, what a unit's bus and that bus's type do not tell."""
    case.generators["unit_id"] = [unit.record.text("machid", "1") for unit in units]
    # Contingency lists name the file's own bus, also for a unit behind its step-up transformer.
    plant_buses = [unit.record.whole("ibus") for unit in units]
    if plant_buses != case.generators.bus.tolist():
        case.generators["plant_bus"] = np.abs(plant_buses)
    marks = {
        "fixed_q": [unit.fixed_q and buses[unit.bus].type == PV for unit in units],
        "on_load_bus": [unit.on_load_bus for unit in units],
    }
    for column, marked in marks.items():
        if any(marked):
            case.generators[column] = marked
