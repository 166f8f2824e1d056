"""The statements within a contingency of a .con file: each pattern, and what it does."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from ...errors import InputError
from ...grid.outage import OutputChange
from ...grid.tables import dispatchable_loads
from .drafts import Draft
from .elements import Device, Elements
from .statements import Statement

# Parts of the patterns in `EVENTS`, which match a statement's `text`.
BUS = r"(?:BUS )?(?!TO\b|CIRCUIT\b)"  # what stands before a bus's number or name
ENDS = rf"(?:FROM |AT )?{BUS}(?P<i>\S+) (?:TO )?{BUS}(?P<j>\S+)(?: TO {BUS}(?P<k>\S+))?"
BRANCH = rf"{ENDS}(?: CIRCUIT (?P<circuit>\S+))?"
AT_BUS = rf"(?:FROM|AT) {BUS}(?P<bus>\S+)"
AMOUNT = r"(?P<amount>[-+]?(?:\d{1,9}(?:\.\d*)?|\.\d+)(?:E[-+]?\d\d?)?) ?(?P<unit>MW|PERCENT|%)"
VERB = r"(?P<verb>SET|CHANGE|INCREASE|DECREASE)"
HOW = rf"(?P<how>TO|BY) {AMOUNT}"

Match = re.Match[str]


def apply_event(statement: Statement, draft: Draft) -> None:
    """Add a statement to its contingency, or raise an `InputError`."""
    for pattern, action in EVENTS:
        if match := re.fullmatch(pattern, statement.text):
            action(match, draft)
            return
    causes = (cause for pattern, cause in UNSUPPORTED if re.search(pattern, statement.text))
    cause = next(causes, "it is no outage of a branch, unit or bus, and no change of load or P")
    raise InputError(f"cannot apply {statement}: {cause}")


def named_branch(match: Match, elements: Elements) -> Device:
    """The branch or transformer in a match of `BRANCH`. No circuit means circuit 1."""
    buses = [bus for bus in match.group("i", "j", "k") if bus]
    circuit = (match["circuit"] or "").strip("_") or "1"
    return elements.only(elements.between(buses, circuit))


def _open_branch(match: Match, draft: Draft) -> None:
    draft.take_out(named_branch(match, draft.elements))


def _open_winding(match: Match, draft: Draft) -> None:
    """Only the winding at the first bus opens."""
    if not match["k"]:
        raise InputError("a three-winding transformer needs three buses")
    transformer = named_branch(match, draft.elements)
    winding = transformer.buses.index(draft.elements.bus(match["i"]))
    draft.take_out(draft.elements.row("branch", str(transformer.rows[winding])))


def _remove_unit(match: Match, draft: Draft) -> None:
    found = draft.elements.generators(match["bus"], match["id"] or "")
    draft.take_out(draft.elements.only(found))


def _disconnect_bus(match: Match, draft: Draft) -> None:
    bus = _live_bus(match["bus"], draft)
    if bus is not None:
        draft.lost_buses.append(bus)


def _remove_load(match: Match, draft: Draft) -> None:
    bus = _live_bus(match["bus"], draft)
    if bus is not None:
        draft.added_load[bus] -= _load(bus, draft)


def _change_load(match: Match, draft: Draft) -> None:
    bus = _live_bus(match["bus"], draft)
    if bus is not None:
        load = _load(bus, draft)
        factor, mw = _factor_and_mw(match)
        draft.added_load[bus] += (factor - 1) * load + _at_power_factor(mw, load)


def _move_load(match: Match, draft: Draft) -> None:
    source = _live_bus(match["bus"], draft)
    target = _live_bus(match["target"], draft)
    if source is None:
        return
    if target is None:
        raise InputError(f"bus {match['target']} is out of service, and can take no load")
    load = _load(source, draft)
    amount = float(match["amount"])
    moved = _at_power_factor(amount, load) if match["unit"] == "MW" else load * amount / 100
    draft.added_load[source] -= moved
    draft.added_load[target] += moved


def _change_generation(match: Match, draft: Draft) -> None:
    """Each running unit at the bus gets  P = factor * P + its share of the MW.

    A percentage gives the factor. The shares go by |P| in the case, and are equal if every P is 0.
    """
    factor, mw = _factor_and_mw(match)
    units = _units_still_running(match["bus"], draft)
    if units.empty and mw:
        raise InputError(f"no generator is in service at bus {match['bus']}")
    if units.empty:
        draft.out_already.append(f"the generation at bus {match['bus']}")
        return
    weights = units.pg.abs().to_numpy() if units.pg.any() else np.ones(len(units))
    for row, share in zip(units.index, weights / weights.sum(), strict=True):
        # After an earlier change:  factor * (before.factor * P + before.mw) + share * mw
        before = draft.outputs.get(row, OutputChange(row, factor=1.0, mw=0.0))
        added = factor * before.mw + float(share) * mw
        draft.outputs[row] = OutputChange(int(row), factor=factor * before.factor, mw=added)


def _units_still_running(bus: str, draft: Draft) -> pd.DataFrame:
    """The bus's generators in service that this contingency has not taken out so far."""
    elements = draft.elements
    running = [row for unit in elements.generators(bus) for row in elements.running_rows(unit)]
    remaining = [row for row in running if row not in draft.lost_rows["generator"]]
    units = elements.case.generators.loc[remaining]
    return units[~dispatchable_loads(units)]


def _live_bus(word: str, draft: Draft) -> int | None:
    """The bus that a word names. One that is out of service is noted, and gives None."""
    bus = draft.elements.bus(word)
    if bus in draft.elements.net.members.index:
        return int(bus)
    draft.out_already.append(f"bus {word}")
    return None


def _load(bus: int, draft: Draft) -> complex:
    """The bus's MVA after the statements so far, not net of its fixed generation."""
    net = draft.elements.net
    k = net.members.index.get_loc(bus)
    net_load = complex(net.members.pd.iloc[k], net.members.qd.iloc[k])
    return net_load + complex(net.embedded[k]) * net.base + draft.added_load[bus]


def _at_power_factor(mw: float, load: complex) -> complex:
    """The MVA of so many MW at a load's power factor; no Q if the load has no P."""
    return mw * load / load.real if load.real else mw


def _factor_and_mw(match: Match) -> tuple[float, float]:
    """A statement's change, as new = factor * old + mw."""
    amount = float(match["amount"])
    is_absolute = match["how"] == "TO"
    if match["verb"] == "SET" and not is_absolute:
        raise InputError("SET goes with TO, not with BY")
    if match["verb"] == "DECREASE" and not is_absolute:
        amount = -amount
    kept = 0.0 if is_absolute else 1.0
    if match["unit"] == "MW":
        return kept, amount
    return kept + amount / 100, 0.0


EVENTS: list[tuple[str, Callable[[Match, Draft], None]]] = [
    (rf"OPEN BRANCH {BRANCH}", _open_branch),
    (rf"OPEN THREEWINDING {BRANCH}", _open_winding),
    (rf"OPEN (?:UNIT|GENERATION(?! FROM| AT))(?: (?P<id>\S+))? {AT_BUS}", _remove_unit),
    (r"OPEN BUS (?P<bus>\S+)", _disconnect_bus),
    (rf"OPEN LOAD {AT_BUS}", _remove_load),
    (rf"{VERB} BUS (?P<bus>\S+) LOAD {HOW}", _change_load),
    (rf"{VERB} BUS (?P<bus>\S+) GENERATION {HOW}", _change_generation),
    (rf"MOVE {AMOUNT} LOAD {AT_BUS} TO {BUS}(?P<target>\S+)", _move_load),
]
# Statements that PSS/E knows and we cannot apply, each with the reason to give.
UNSUPPORTED = [
    (r" DISPATCH$", "a contingency cannot have a dispatch of its own; see `share_lost`"),
    (r"^(CLOSE|ADD) ", "a contingency cannot put anything into service"),
    (r"SHUNT\b", "a contingency cannot change a shunt"),
    (r"^\S+ LOAD \S+ (FROM|AT) ", "a case keeps only each bus's total load; change that"),
    (r"^BLOCK ", "a contingency cannot change a DC line or a FACTS device"),
]
