"""What a PSS/E file holds beyond the model, as a few warnings with the weightiest first."""

from ...errors import listing
from .layouts import IRRELEVANT, LINES, UNMODELLED, known_fields
from .records import Record, Sections


def caveats(found: Sections) -> list[str]:
    warnings = []
    if found["caseid"][0].number("ic", 0):
        warnings.append("the file is marked as changes to another case (IC = 1), but is read alone")
    left_out = [what for key, what in UNMODELLED.items() if any(map(_in_service, found[key]))]
    if left_out:
        warnings.append(
            f"the case's {', '.join(dict.fromkeys(left_out))} are not modelled: "
            "results are for the grid without them"
        )
    if unknown := _unknown(found):
        warnings.append(f"left out data of no known kind: {listing(unknown, 10)}")
    if dangling := _dangling(found):
        warnings.append(f"ignored what the file names but does not hold: {listing(dangling)}")
    lines = [line for line in found["twotermdc"] if line.whole("mdc", 0)]
    if names := [line.text("name") for line in lines if line.phasor("xcapr", "xcapi")]:
        warnings.append(f"the Q of DC line {listing(names)} ignores its commutating capacitors")
    loads = [load for load in found["load"] if load.whole("stat", 1)]
    if varying := [r.whole("ibus") for r in loads if r.phasor("ip", "iq") or r.phasor("yp", "yq")]:
        warnings.append(
            f"the voltage-dependent loads at bus {listing(dict.fromkeys(varying))} are constant "
            "power, at their value for the stored voltage"
        )
    transformers, shunts = (filter(_in_service, found[key]) for key in ("transformer", "swshunt"))
    controls = {
        "taps": any(t.number(f"cod{k}", 0) > 0 for t in transformers for k in (1, 2, 3)),
        "switched shunts": any(shunt.number("modsw", 1) for shunt in shunts),
        "area interchanges": len(found["area"]) > 1
        and any(a.number("isw", 0) for a in found["area"]),
    }
    if frozen := [what for what, present in controls.items() if present]:
        warnings.append(f"these controls do not act, and stay as saved: {', '.join(frozen)}")
    return warnings


def _in_service(record: Record) -> bool:
    return "0" not in (record.text("stat"), record.text("mode"))


def _dangling(found: Sections) -> list[str]:
    tables = {t.whole(f"tab{k}", 0) for t in found["transformer"] for k in (1, 2, 3)}
    tables -= {point.whole("itable") for point in found["impcor"]}
    targets = {abs(unit.whole("ireg", 0)) for unit in found["generator"]}
    targets -= {abs(bus.whole("ibus")) for bus in found["bus"]}
    return [
        *(f"impedance correction table {number}" for number in sorted(tables - {0})),
        *(f"regulated bus {number}" for number in sorted(targets - {0})),
    ]


def _unknown(found: Sections) -> list[str]:
    """Sections that we do not know, and such fields if they hold anything."""
    unknown = []
    for section, records in found.items():
        if section in IRRELEVANT or section in UNMODELLED or not records:
            continue
        if section not in LINES:
            unknown.append(f"`{section}`")
            continue
        known = known_fields(section)
        used = {key for r in records for key in r.values.keys() - known if r.text(key).strip("0.")}
        unknown += [f"`{section}` {key}" for key in sorted(used)]
    return unknown
