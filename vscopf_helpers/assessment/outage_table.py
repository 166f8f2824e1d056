"""The margins after the outages, as the table `Assessment.outages`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..grid.network import Network
from ..grid.outage import Outage
from ..stability.scenarios import loss
from ..statuses import ENDLESS, UNSTUDIED
from .contingencies import Margin
from .verdict import Requirement

COLUMNS = {
    "branch": "Int64",
    "from_bus": "Int64",
    "to_bus": "Int64",
    "generator": "Int64",
    "status": object,
    "loading_margin": float,
    "name": object,
    "margin_mw": float,
    "lost_load_mw": float,
    "lost_generation_mw": float,
    "vm_min": float,
    "vm_min_bus": "Int64",
    "loading_percent": float,
    "loading_branch": "Int64",
    "collapse_bus": "Int64",
}
TIE_DECIMALS = 6  # margins that differ only by the solver's noise keep the list's order


@dataclass(frozen=True)
class Outcomes:
    """A list of outages and what became of each, in the list's order.

    Attributes:
        screened_for: the margin that each cleared outage is known to have.
    """

    outages: Sequence[Outage] = ()
    margins: Sequence[Margin] = ()
    screened_for: Requirement = Requirement()


def outage_table(net: Network, outages: Sequence[Outage], found: Sequence[Margin]) -> pd.DataFrame:
    """A row for each outage, worst first. The index is its position in the list."""
    rows = [_row(net, outage, margin) for outage, margin in zip(outages, found, strict=True)]
    table = pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)
    groups = [_group(margin) for margin in found]
    margins = table.loading_margin.fillna(0).round(TIE_DECIMALS)
    return table.iloc[np.lexsort((margins, groups))]  # by group, then by margin


def _group(found: Margin) -> int:
    """First those without a margin, then those with one, the cleared, the endless, the rest."""
    if found.status in UNSTUDIED:
        return 4
    if found.status in ENDLESS:
        return 3
    if found.status == "cleared":
        return 2
    return 0 if found.loading is None else 1


def _row(net: Network, outage: Outage, found: Margin) -> dict[str, object]:
    row: dict[str, object] = {"name": outage.name, "status": found.status}
    if found.loading is not None:
        row["loading_margin"] = found.loading
        row["margin_mw"] = (found.loading - 1) * found.mw
    if not outage.unreadable:
        row["lost_load_mw"], row["lost_generation_mw"] = loss(net, outage)
    if found.strain is not None:
        row["vm_min"] = found.strain.vm_min
        row["vm_min_bus"] = found.strain.vm_min_bus
        row["loading_percent"] = found.strain.loading_percent
        row["loading_branch"] = found.strain.loading_branch
    row["collapse_bus"] = found.collapse_bus
    return row | _element_columns(net, outage)


def _element_columns(net: Network, outage: Outage) -> dict[str, object]:
    """Which branch or generator is out, if the outage takes just one."""
    if outage.buses or len(outage.branches) + len(outage.generators) != 1:
        return {}
    if outage.generators:
        return {"generator": outage.generators[0]}
    branch = outage.branches[0]
    return {
        "branch": branch,
        "from_bus": net.branches.from_bus[branch],
        "to_bus": net.branches.to_bus[branch],
    }
