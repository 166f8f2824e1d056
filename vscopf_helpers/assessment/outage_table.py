"""The margins after the outages, as the table `Assessment.outages`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..display.quantities import with_label
from ..grid.network import Network
from ..grid.outage import Outage
from ..stability.scenarios import loss
from ..statuses import ENDLESS, UNSTUDIED
from .broken_limits import BrokenLimits, Solved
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
    "newly_broken": "Int64",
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

    @property
    def pairs(self) -> list[tuple[Outage, Margin]]:
        """Each outage with what became of it."""
        return list(zip(self.outages, self.margins, strict=True))

    def solved(self) -> list[Solved]:
        """Those whose voltages and loadings are known."""
        return [Solved(outage, found.strain) for outage, found in self.pairs if found.strain]


def outage_table(net: Network, outcomes: Outcomes, limits: BrokenLimits) -> pd.DataFrame:
    """A row for each outage, worst first. The index is its position in the list."""
    pairs = outcomes.pairs
    rows = [_row(net, outage, found) | _strain_columns(found, limits) for outage, found in pairs]
    table = pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)
    for end in ("from_bus", "to_bus"):
        table[end] = table.branch.map(net.branches[end]).astype(COLUMNS[end])

    names = limits.names
    table["label"] = [names.outage(outage) for outage in outcomes.outages]
    table["vm_min_bus_label"] = names.of("bus", table.vm_min_bus)
    table["loading_branch_label"] = names.of("branch", table.loading_branch)
    table["collapse_bus_label"] = names.of("bus", table.collapse_bus)

    groups = [_group(margin) for margin in outcomes.margins]
    margins = table.loading_margin.fillna(0).round(TIE_DECIMALS)
    return table.iloc[np.lexsort((margins, groups))]  # by group, then by margin


def titles(table: pd.DataFrame, name: str = "name", label: str = "label") -> list[str]:
    """Each row's outage for people, from these two columns; empty where the row has none."""
    pairs = table[[name, label]].astype(object).fillna("").itertuples(index=False)
    return [with_label(*pair) for pair in pairs]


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
    if not outage.unreadable and found.status != "time_limit":  # a long list has no time for this
        row["lost_load_mw"], row["lost_generation_mw"] = loss(net, outage)
    row["collapse_bus"] = found.collapse_bus
    return row | _element_columns(outage)


def _strain_columns(found: Margin, limits: BrokenLimits) -> dict[str, object]:
    strain = found.strain
    if strain is None:
        return {}
    return {
        "vm_min": strain.vm_min,
        "vm_min_bus": strain.vm_min_bus,
        "loading_percent": strain.loading_percent,
        "loading_branch": strain.loading_branch,
        "newly_broken": limits.count_new(strain),
    }


def _element_columns(outage: Outage) -> dict[str, object]:
    """Which branch or generator is out, if that is all that happens."""
    does_more = outage.buses or outage.load_changes or outage.output_changes
    if does_more or len(outage.branches) + len(outage.generators) != 1:
        return {}
    if outage.generators:
        return {"generator": outage.generators[0]}
    return {"branch": outage.branches[0]}
