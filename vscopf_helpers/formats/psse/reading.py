"""PSS/E's RAW and RAWX files to a `Case`."""

from cmath import phase
from collections import defaultdict
from dataclasses import dataclass
from math import degrees

import numpy as np

from ...errors import InputError, listing
from ...grid.case import PQ, PV, Case
from ..end_shunts import set_terminal_admittances
from ..matpower.reading import from_fields
from ..text import decode
from .branches import Branch, Bus, Buses, branches
from .caveats import caveats
from .dc_lines import dc_extras, q_by_p
from .raw_text import raw_sections
from .records import Record, Sections, rawx_sections


@dataclass(slots=True)
class Unit:
    """A row of the generator table."""

    record: Record
    bus: int
    regulated_bus: int
    power: complex
    most: complex
    least: complex
    mbase: float
    running: bool
    share: float
    fixed_q: bool
    on_load_bus: bool


def read_raw(data: bytes, name: str) -> Case:
    """A case from RAW text or RAWX JSON.

    If anything regulates a remote bus, `case.generators` has the columns `regulated_bus` and
    `regulation_share`, which `load_case` turns into terminal voltages. Running units on type 1
    buses are switched off, and marked `on_load_bus` for `load_case` to reconsider.
    """
    text = decode(data)
    is_json = text.lstrip().startswith("{")
    found, warnings = (rawx_sections(text), []) if is_json else raw_sections(text)
    base = found["caseid"][0].positive("sbase", 100)
    buses = _buses(found)
    units = _units(found["generator"], buses, base)
    extras, lost_lines = dc_extras(found, buses)
    network = branches(found, buses, base)
    step_ups = [_step_up(unit, buses, base) for unit in units if _has_step_up(unit, buses)]
    unregulated = _release_buses(units, buses)
    case = _case(name, base, buses, units, network + step_ups)
    _mark_units(case, units, buses)
    case.extras |= extras
    if "regulating_converters" in extras or any(u.running and u.regulated_bus for u in units):
        case.generators["regulated_bus"] = [unit.regulated_bus for unit in units]
        case.generators["regulation_share"] = [unit.share for unit in units]
    case.warnings += warnings + lost_lines + caveats(found)
    if unregulated:
        case.warnings.append(
            f"the units at bus {listing(unregulated)} have equal reactive limits: their Q is "
            "fixed, with or without `q_limits`"
        )
    if step_ups:
        case.warnings.append(
            f"units at bus {listing(dict.fromkeys(b.from_bus for b in step_ups))} stand behind "
            f"their step-up transformers, at the new buses from {step_ups[0].to_bus} up"
        )
    return case


def _buses(found: Sections) -> Buses:
    """The buses, with their loads at the stored voltage and their shunts."""
    buses = Buses()
    for record in found["bus"]:
        number = abs(record.whole("ibus"))
        if not number or number in buses:
            raise record.fault(
                "ibus", f"is {number}: each bus needs a number of its own, from 1 up"
            )
        defaults = {"area": 1, "zone": 1, "vm": 1, "va": 0, "baskv": 0, "nvhi": 1.1, "nvlo": 0.9}
        area, zone, vm, va, base_kv, vmax, vmin = map(record.number, defaults, defaults.values())
        kind, name = abs(record.whole("ide", 1, range(-2, 5))), record.text("name")
        shunt = record.phasor("gl", "bl")
        buses[number] = Bus(
            record, name, kind, area, zone, vm, va, base_kv, vmax, vmin, shunt=shunt
        )
    if not buses:
        raise InputError("the file has no buses")
    for load in found["load"]:
        bus = buses[load.bus("ibus", buses)]
        if load.whole("stat", 1):
            embedded = load.phasor("dgenp", "dgenq") if load.whole("dgenm", 0) else 0
            current, admittance = load.phasor("ip", "iq"), load.phasor("yp", "yq").conjugate()
            bus.load += load.phasor("pl", "ql") - embedded
            bus.load += current * bus.voltage + admittance * bus.voltage**2
            bus.embedded += embedded
    for section, susceptance in (("fixshunt", "bl"), ("swshunt", "binit")):
        for shunt_record in found[section]:
            bus = buses[shunt_record.bus("ibus", buses)]
            if shunt_record.whole("stat", 1):
                bus.shunt += shunt_record.phasor("gl", susceptance)
    return buses


def _units(records: list[Record], buses: Buses, base: float) -> list[Unit]:
    units = [_unit(record, buses, base) for record in records]
    plants = defaultdict[int, list[Unit]](list)
    for unit in units:
        if unit.running and not unit.fixed_q:
            plants[unit.bus].append(unit)
    for plant in plants.values():
        rating = sum(unit.mbase for unit in plant)
        for unit in plant:
            unit.share *= unit.mbase / rating  # RMPCT is the whole plant's
    return units


def _unit(record: Record, buses: Buses, base: float) -> Unit:
    bus, remote = record.bus("ibus", buses), abs(record.whole("ireg", 0))
    p, q, mode = record.number("pg", 0), record.number("qg", 0), record.whole("wmod", 0, range(5))
    qmax, qmin = record.limit("qt", 9999), record.limit("qb", -9999)
    if mode == 2:
        qmax = abs(p * q_by_p(record, "wpf"))
        qmin = -qmax
    elif mode > 2:
        q = qmax = qmin = p * q_by_p(record, "wpf") if mode == 3 else q
    kind = buses[bus].type
    fixed_q = kind == PV and qmin == qmax
    can_be_regulated = remote != bus and remote in buses and buses[remote].type in (PQ, PV)
    switched_on = record.whole("stat", 1, range(-1, 2)) > 0
    return Unit(
        record,
        bus,
        regulated_bus=remote if can_be_regulated and kind == PV and not fixed_q else 0,
        power=complex(p, qmax if fixed_q else q),
        most=complex(record.limit("pt", 9999), qmax),
        least=complex(record.limit("pb", -9999), qmin),
        mbase=record.positive("mbase", base),
        running=switched_on and kind != PQ,
        share=record.number("rmpct", 100) / 100,
        fixed_q=fixed_q,
        on_load_bus=switched_on and kind == PQ,
    )


def _release_buses(units: list[Unit], buses: Buses) -> list[int]:
    """Make PQ buses of those whose running units all have a fixed Q, and return them."""
    fixed = {unit.bus for unit in units if unit.running and unit.fixed_q}
    regulated = {unit.bus for unit in units if unit.running and not unit.fixed_q}
    released = sorted(fixed - regulated)
    for bus in released:
        buses[bus].type = PQ
    return released


def _mark_units(case: Case, units: list[Unit], buses: Buses) -> None:
    """The generators' optional columns, for what the types of their buses do not tell."""
    marks = {
        "fixed_q": [unit.fixed_q and buses[unit.bus].type == PV for unit in units],
        "on_load_bus": [unit.on_load_bus for unit in units],
    }
    for name, marked in marks.items():
        if any(marked):
            case.generators[name] = marked


def _has_step_up(unit: Unit, buses: Buses) -> bool:
    """The swing bus is an ideal source, and a fixed injection is the same behind a transformer."""
    regulates = unit.running and buses[unit.bus].type == PV and not unit.fixed_q
    return regulates and bool(unit.record.phasor("rt", "xt"))


def _step_up(unit: Unit, buses: Buses, base: float) -> Branch:
    """Move a unit behind its transformer, with the base case unchanged at the file's own bus.

    The file gives powers and limits at that bus, so the transformer's losses are added to them.
    """
    record, outer, number = unit.record, buses[unit.bus], unit.bus
    z, tap = record.phasor("rt", "xt") * base / unit.mbase, record.positive("gtap", 1)
    q = min(max(unit.power.imag, unit.least.imag), unit.most.imag, 1e12)
    inner = outer.voltage / tap
    current = complex(unit.power.real, -q) / base / inner
    terminal, loss = inner + z * current, z * abs(current) ** 2 * base
    name, va = f"{outer.name} {record.text('machid', '1')}", outer.va + degrees(phase(terminal))
    unit.bus = buses.add_inner(Bus(record, name, PV, outer.area, outer.zone, abs(terminal), va))
    unit.regulated_bus = unit.regulated_bus or number
    unit.power = complex(unit.power.real, q) + loss
    unit.most, unit.least = unit.most + loss, unit.least + loss
    return Branch(record, number, unit.bus, z, True, tap=tap)


def _case(name: str, base: float, buses: Buses, units: list[Unit], network: list[Branch]) -> Case:
    tables = {
        "bus": [
            [number, b.type, b.load.real, b.load.imag, b.shunt.real, b.shunt.imag]
            + [b.area, b.vm, b.va, b.base_kv, b.zone, b.vmax, b.vmin]
            for number, b in buses.items()
        ],
        "gen": [
            [u.bus, u.power.real, u.power.imag, u.most.imag, u.least.imag]
            + [u.record.number("vs", 1), u.mbase, u.running, u.most.real, u.least.real]
            for u in units
        ],
        "branch": [
            [b.from_bus, b.to_bus, b.z.real, b.z.imag, 0, *b.ratings, b.tap, b.shift, b.closed]
            for b in network
        ],
    }
    records = (
        [b.record for b in buses.values()],
        [u.record for u in units],
        [b.record for b in network],
    )
    lines = {
        key: [record.line for record in column if record.line]
        for key, column in zip(tables, records, strict=True)
    }
    case = from_fields({"baseMVA": base, **tables}, name, lines)
    at_from = [b.at_from * (b.tap or 1) ** 2 for b in network]  # as seen behind the tap
    at_to = [b.at_to for b in network]
    set_terminal_admittances(case, np.array(at_from, complex), np.array(at_to, complex))
    case.buses["name"] = [bus.name for bus in buses.values()]
    if any(stars := [bus.star_point for bus in buses.values()]):
        case.buses["star_point"] = stars
    case.generators["unit_id"] = [unit.record.text("machid", "1") for unit in units]
    plants = [unit.record.whole("ibus") for unit in units]
    if plants != case.generators.bus.tolist():  # contingency lists name the file's own bus
        case.generators["plant_bus"] = np.abs(plants)
    case.branches["circuit"] = [b.record.text("ckt", b.record.text("machid", "1")) for b in network]
    if (embedded := np.array([bus.embedded for bus in buses.values()], complex)).any():
        case.buses["pd_embedded"], case.buses["qd_embedded"] = embedded.real, embedded.imag
    return case
