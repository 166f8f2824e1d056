"""What a PSS/E file holds beyond the model."""

from collections import Counter

from ...errors import counted, listing
from ...grid.tables import ISOLATED
from .layouts import IRRELEVANT, LINES, UNMODELLED, known_fields
from .records import Record, Sections
from .transformers import OPEN_WINDING

WINDINGS = (1, 2, 3)
PHASE_CONTROLS = (3, 5)  # the values of COD with which a winding moves its angle, not its ratio


def caveats(found: Sections, remote_regulators: int) -> list[str]:
    """A warning for each kind of thing that is left out or simplified, the weightiest first.

    `remote_regulators` is the number of running units whose IREG names another bus.
    """
    warnings = []
    if found["caseid"][0].number("ic", 0):
        warnings.append("the file is marked as changes to another case (IC = 1), but is read alone")
    if unmodelled := _unmodelled(found):
        warnings.append(
            f"the case's {', '.join(unmodelled)} are not modelled: "
            "results are for the grid without them"
        )
    if unknown := _unknown(found):
        warnings.append(f"left out data of no known kind: {listing(unknown, 10)}")
    if dangling := _dangling(found):
        warnings.append(f"ignored what the file names but does not hold: {listing(dangling)}")
    if names := _dc_lines_with_capacitors(found):
        warnings.append(f"the Q of DC line {listing(names)} ignores its commutating capacitors")
    if buses := _buses_with_voltage_dependent_loads(found):
        warnings.append(
            f"the voltage-dependent loads at bus {listing(buses)} are constant "
            "power, at their value for the stored voltage"
        )
    if frozen := _automatic_controls(found, remote_regulators):
        warnings.append(f"these controls do not act, and stay as saved: {', '.join(frozen)}")
    return warnings


def _in_service(record: Record) -> bool:
    """STAT is 0 for an element that is out of service. A FACTS device has MODE instead."""
    return "0" not in (record.text("stat"), record.text("mode"))


def _unmodelled(found: Sections) -> list[str]:
    """The kinds of device that are in service, but for which we have no model."""
    kinds = [kind for section, kind in UNMODELLED.items() if any(map(_in_service, found[section]))]
    return list(dict.fromkeys(kinds))


def _unknown(found: Sections) -> list[str]:
    """Sections that we do not know, and such fields if they hold anything but zeros."""
    unknown = []
    for section, records in found.items():
        if section in IRRELEVANT or section in UNMODELLED or not records:
            continue
        if section not in LINES:
            unknown.append(f"`{section}`")
            continue
        known = known_fields(section)
        used = {
            key
            for record in records
            for key in record.values.keys() - known
            if record.text(key).strip("0.")
        }
        unknown += [f"`{section}` {key}" for key in sorted(used)]
    return unknown


def _dangling(found: Sections) -> list[str]:
    """The correction tables (TAB) and regulated buses (IREG) that are missing. 0 means none."""
    tables = {record.whole(f"tab{k}", 0) for record in found["transformer"] for k in WINDINGS}
    tables -= {point.whole("itable") for point in found["impcor"]}
    targets = {abs(unit.whole("ireg", 0)) for unit in found["generator"]}
    targets -= {abs(bus.whole("ibus")) for bus in found["bus"]}
    return [
        *(f"impedance correction table {number}" for number in sorted(tables - {0})),
        *(f"regulated bus {number}" for number in sorted(targets - {0})),
    ]


def _dc_lines_with_capacitors(found: Sections) -> list[str]:
    """XCAPR and XCAPI are the capacitors' reactances at the two ends. MDC 0 blocks a line."""
    running = [line for line in found["twotermdc"] if line.whole("mdc", 0)]
    return [line.text("name") for line in running if line.phasor("xcapr", "xcapi")]


def _buses_with_voltage_dependent_loads(found: Sections) -> list[int]:
    """IP + j IQ is a load's part of constant current, and YP + j YQ that of constant admittance."""
    buses = [
        load.whole("ibus")
        for load in found["load"]
        if load.whole("stat", 1) and (load.phasor("ip", "iq") or load.phasor("yp", "yq"))
    ]
    return list(dict.fromkeys(buses))


def _automatic_controls(found: Sections, remote_regulators: int) -> list[str]:
    """The controls that PSS/E would let act on this file, with their numbers.

    A switched shunt acts unless its MODSW is 0, and an area's interchange if ISW names the bus that
    makes it up.
    """
    isolated = {abs(bus.whole("ibus")) for bus in found["bus"] if bus.whole("ide", 1) == ISOLATED}
    counts = _automatic_windings(found["transformer"], isolated)
    counts["switched shunt"] = sum(
        _in_service(shunt) and shunt.number("modsw", 1) != 0
        for shunt in found["swshunt"]
        if abs(shunt.whole("ibus")) not in isolated
    )
    counts["remote regulator"] = remote_regulators
    controls = [counted(count, kind) for kind, count in counts.items() if count]
    areas = found["area"]
    if len(areas) > 1 and any(area.number("isw", 0) for area in areas):
        controls.append("area interchanges")
    return controls


def _automatic_windings(transformers: list[Record], isolated: set[int]) -> Counter[str]:
    """The taps and the phase shifters in service that act, as their COD is positive."""
    counts = Counter({"tap": 0, "phase shifter": 0})
    for record in filter(_in_service, transformers):
        buses = [abs(record.whole(field, 0)) for field in ("ibus", "jbus", "kbus")]
        if buses[2]:
            open_winding = OPEN_WINDING.get(record.whole("stat", 1))
            live = [k for k in WINDINGS if k != open_winding and buses[k - 1] not in isolated]
        else:  # of two windings, only the first has a control
            live = [1] if isolated.isdisjoint(buses) else []
        for code in (record.number(f"cod{k}", 0) for k in live):
            if code > 0:
                counts["phase shifter" if code in PHASE_CONTROLS else "tap"] += 1
    return counts
