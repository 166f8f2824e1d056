"""Columns of a case for which MATPOWER's tables have no place. Each is written as a field.

With them, a study and its contingency list mean the same on the written case as on the original.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...grid.case import Case

# Each field is named after its table and its column, and holds values of this type.
FIELDS: dict[str, type] = {
    "bus_star_point": bool,
    "bus_pd_embedded": float,
    "bus_qd_embedded": float,
    "bus_held_vm": float,
    "bus_own_vmin": float,
    "bus_own_vmax": float,
    "gen_fixed_q": bool,
    "gen_unit_id": str,
    "gen_plant_bus": int,
    "gen_element": str,
    "gen_element_index": int,
    "branch_circuit": str,
    "branch_nominal_mva": float,
    "branch_rated_from_mva": float,
    "branch_rated_to_mva": float,
}


def as_fields(case: Case) -> dict[str, list | np.ndarray]:
    """The fields for the columns that this case has and uses."""
    fields: dict[str, list | np.ndarray] = {}
    for field, kind in FIELDS.items():
        table, column = _place(case, field)
        if column not in table:
            continue
        if kind is str:
            fields[field] = table[[column]].fillna("").astype(str).to_numpy().tolist()
        elif kind is int or table[column].any():
            fields[field] = table[[column]].astype(float).fillna(0).to_numpy()
    return fields


def restore(case: Case, fields: Mapping[str, object]) -> None:
    """Give the case the columns that these fields hold."""
    for field, kind in FIELDS.items():
        if field not in fields:
            continue
        table, column = _place(case, field)
        try:
            table[column] = np.array(fields[field], kind).reshape(len(table))
        except (TypeError, ValueError):
            case.warnings.append(f"`{field}` does not match its table, and is ignored")
    units = case.generators
    if "element" in units:  # blank for a unit that was added to a net's case
        units["element"] = units.element.where((units.element != "") & ("element_index" in units))


def _place(case: Case, field: str) -> tuple[pd.DataFrame, str]:
    """The table and the column that a field's name stands for."""
    tables = {"bus": case.buses, "gen": case.generators, "branch": case.branches}
    table, column = field.split("_", 1)
    return tables[table], column
