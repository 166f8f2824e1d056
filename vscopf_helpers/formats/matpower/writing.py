"""A case as the text of a MATPOWER `.m` file."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, listing
from ...grid.case import Case
from ...grid.network import Network
from ...grid.tables import PQ, dispatchable_loads, has_fixed_q, of_kind
from .. import end_shunts
from . import own_columns
from .extra_fields import aligned_extras
from .reading import COLUMNS, OPTIONAL_COLUMNS

FORMAT_VERSION = 1
FIELD_NAME = re.compile(r"[A-Za-z]\w*(\.[A-Za-z]\w*)*", re.ASCII)
# Columns of `dcline`. As slices, they also apply to an empty table.
DC_LINE_ENDS = slice(0, 2)
DC_LINE_STATUS = slice(2, 3)


def m_text(case: Case, stem: str) -> tuple[str, list[str]]:
    """The file's text, every number in full, and warnings on what could not be kept as it was."""
    extras, notes = aligned_extras(case)
    tables = {"bus": case.buses.reset_index(), "gen": case.generators, "branch": case.branches}
    if 0 in case.buses.index:
        number = case.buses.index.max() + 1
        _renumber_bus_zero(tables, extras, number)
        notes.append(f"MATPOWER has no bus 0, so it is written as bus {number}")
    notes += _notes_on_running(case.branches, extras.get("dcline"))
    notes += _notes_on_roles(case)

    # Change the tables so that MATPOWER solves them as we do.
    buses, shunt_field = end_shunts.move_to_buses(tables["bus"].set_index("bus"), tables["branch"])
    tables["bus"] = buses.reset_index().replace({"vm": {0: 1}})  # MATPOWER starts from `vm`
    tables["gen"] = _with_common_set_points(tables["gen"])
    if shunt_field.size:
        extras[end_shunts.FIELD] = shunt_field

    lines = [
        f"function mpc = {_function_name(stem)}",
        f"% Written by vscopf_helpers, case format {FORMAT_VERSION}.",
        *(f"% {_one_line(note)}." for note in notes),
        "mpc.version = '2';",
        f"mpc.baseMVA = {_literal(case.base_mva)};",
    ]
    for key, table in tables.items():
        names = [*COLUMNS[key], *OPTIONAL_COLUMNS[key]]
        heading = "%\t" + "\t".join(names)
        lines += ["", heading, _assignment(key, table[names].to_numpy(float))]
    fields = _costs_and_names(case) | extras | own_columns.as_fields(case)
    for key, value in fields.items():
        try:
            lines += ["", _assignment(key, value)]
        except (TypeError, ValueError):
            notes.append(f"the field {key!r} could not be interpreted, and is not written")
    return "\n".join(lines) + "\n", notes


def _renumber_bus_zero(
    tables: dict[str, pd.DataFrame], extras: dict[str, Any], number: int
) -> None:
    """Replace the tables and the DC lines by copies in which bus 0 has this number."""
    replacements = {column: {0: number} for column in ("bus", "from_bus", "to_bus")}
    for key, table in tables.items():
        tables[key] = table.replace(replacements)
    if extras.get("dcline") is not None:
        extras["dcline"] = np.array(extras["dcline"], float, ndmin=2)
        ends = extras["dcline"][:, DC_LINE_ENDS]
        ends[ends == 0] = number


def _notes_on_running(branches: pd.DataFrame, dc_lines: np.ndarray | None) -> list[str]:
    """What someone who runs the file in MATPOWER must know."""
    notes = []
    if dc_lines is not None and np.atleast_2d(dc_lines)[:, DC_LINE_STATUS].any():
        notes.append(
            "MATPOWER ignores the DC lines unless you call `toggle_dcline(mpc, 'on')`, and then "
            "holds their ends' voltages, not their Q"
        )
    jumpers = branches.query("status > 0 and r == 0 and x == 0").index
    if jumpers.size:
        notes.append(f"MATPOWER cannot run this case: branch {listing(jumpers)} has zero impedance")
    return notes


def _notes_on_roles(case: Case) -> list[str]:
    """Where the file holds other voltages or angles than the case does."""
    try:
        net = Network(case)
    except InputError:  # a grid that needs mending is still written
        return []
    notes = []
    is_alone = np.isin(net.generator_bus, net.pq) & (net.generator_bus_type != PQ)
    if is_alone.any():
        buses = listing(net.generators.bus[is_alone].unique())
        notes.append(
            f"MATPOWER will hold the voltage of bus {buses}, whose units hold none here; give it "
            "type 1 for the same power flow"
        )
    if net.stand_ins.size:
        notes.append(
            f"bus {listing(net.buses.index[net.stand_ins])} serves as reference bus without having "
            "type 3: MATPOWER may choose another, or fail on its island"
        )
    if len(net.fixed_angles) < len(net.reference):
        notes.append("an OPF of the file holds every reference bus's angle, not one in each island")
    return notes


def _with_common_set_points(units: pd.DataFrame) -> pd.DataFrame:
    """Units that hold no voltage get their bus's `vg`, which MATPOWER may take from any unit."""
    fixed = has_fixed_q(units) | dispatchable_loads(units) | of_kind(units, "sgen", "storage")
    if not fixed.any():
        return units
    regulating = units[~fixed & (units.status > 0)]
    of_bus = units.bus.map(regulating.groupby("bus").vg.last())
    return units.assign(vg=of_bus.where(fixed).fillna(units.vg))


def _costs_and_names(case: Case) -> dict[str, list | np.ndarray]:
    fields: dict[str, list | np.ndarray] = {}
    costs = case.cost_table()
    if costs is not None:
        fields["gencost"] = costs
    if "name" in case.buses:
        fields["bus_name"] = case.buses[["name"]].fillna("").astype(str).to_numpy().tolist()
    return fields


def _function_name(stem: str) -> str:
    """MATLAB's names are ASCII letters, digits and underscores, and start with a letter."""
    name = re.sub(r"\W", "_", stem, flags=re.ASCII)
    return name if name[:1].isalpha() else f"case_{name}"


def _assignment(key: str, value: object) -> str:
    """Raises TypeError or ValueError if MATLAB has no spelling for the name or the value."""
    if not FIELD_NAME.fullmatch(key):
        raise ValueError(key)
    return f"mpc.{key} = {_literal(value)};"


def _literal(value: Any) -> str:
    """A string, a cell array for a list, a matrix for an array, or a number."""
    if isinstance(value, str):
        return "'" + _one_line(value).replace("'", "''") + "'"
    if isinstance(value, list):
        return "{\n" + _rows_text(value) + "}"
    if isinstance(value, np.ndarray):
        return "[\n" + _rows_text(np.atleast_2d(value).tolist()) + "]"
    return repr(float(value)).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")


def _rows_text(rows: list) -> str:
    if not all(isinstance(row, list) for row in rows):
        rows = [[item] for item in rows]  # a flat list is a column
    return "".join("\t" + "\t".join(map(_literal, row)) + ";\n" for row in rows)


def _one_line(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)
