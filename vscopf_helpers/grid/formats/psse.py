"""PSS/E's RAW and RAWX files to a `Case`."""

from cmath import phase
from collections import defaultdict
from dataclasses import dataclass
from math import degrees

import numpy as np

from ...errors import InputError, listing
from ..case import PQ, PV, Case
from .matpower import decode, from_fields, terminal_shunts
from .psse_branches import Branch, Bus, Buses, branches
from .psse_caveats import caveats
from .psse_dc import dc_extras, q_by_p
from .psse_records import Record, Sections, rawx_sections
from .psse_text import raw_sections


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


def read_raw(data: bytes, name: str) -> Case:
    """A case from RAW text or RAWX JSON.

    If anything regulates a remote bus, `case.generators` has the columns `regulated_bus` and
    `regulation_share`, which `load_case` turns into terminal voltages.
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
    case = _case(name, base, buses, units, network + step_ups)
    case.extras |= extras
    if "regulating_converters" in extras or any(u.running and u.regulated_bus for u in units):
        case.generators["regulated_bus"] = [unit.regulated_bus for unit in units]
        case.generators["regulation_share"] = [unit.share for unit in units]
    case.warnings += warnings + lost_lines + caveats(found)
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
        if unit.running:
            plants[unit.bus].append(unit)
    for bus, plant in plants.items():
        rating = sum(unit.mbase for unit in plant)
        for unit in plant:
            unit.share *= unit.mbase / rating  # RMPCT is the whole plant's
        if buses[bus].type == PV and all(unit.record.whole("wmod", 0) > 2 for unit in plant):
            buses[bus].type = PQ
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
    regulates = remote != bus and remote in buses and buses[remote].type in (PQ, PV)
    return Unit(
        record,
        bus,
        remote if regulates and buses[bus].type == PV else 0,
        complex(p, q),
        complex(record.limit("pt", 9999), qmax),
        complex(record.limit("pb", -9999), qmin),
        record.positive("mbase", base),
        record.whole("stat", 1, range(-1, 2)) > 0,
        record.number("rmpct", 100) / 100,
    )


def _has_step_up(unit: Unit, buses: Buses) -> bool:
    """The swing bus is an ideal source, and a fixed injection is the same behind a transformer."""
    return bool(unit.record.phasor("rt", "xt")) and unit.running and buses[unit.bus].type == PV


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
    terminal_shunts(case, np.array(at_from, complex), np.array([b.at_to for b in network], complex))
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
