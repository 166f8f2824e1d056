"""Which study it is, in words: the sink, the source and the limits."""

from collections.abc import Iterable, Mapping

import pandas as pd

from ..errors import listing
from ..grid.names import Names
from ..stability.study import Study, Weights

PLACES_IN_HEADING = 3


def study_in_brief(study: Study, names: Names) -> str:
    """One line for a heading."""
    sink = places(names, study.grow_buses, study.grow_areas, PLACES_IN_HEADING)
    source = places(names, study.source_buses, study.source_areas, PLACES_IN_HEADING)
    return (
        f"Sink: {sink or 'all loads'}. Source: {source or 'all generators'}. "
        f"{'With' if study.q_limits else 'Without'} reactive limits, "
        f"{'with' if study.p_limits else 'without'} P limits."
    )


def places(names: Names, buses: Weights, areas: Weights, most: int | None = None) -> str | None:
    """A sink or a source in words, such as "area 1, 2". None if it is the whole grid."""
    chosen = areas if buses is None else buses
    if chosen is None:
        return None
    if isinstance(chosen, Mapping | pd.Series):
        weights = {number: f" (weight {weight:g})" for number, weight in chosen.items()}
    else:
        weights = dict.fromkeys(chosen if isinstance(chosen, Iterable) else [chosen], "")
    kind = "area" if buses is None else "bus"
    label = str if buses is None else names.bus
    named = [label(int(number)) + weight for number, weight in weights.items()]
    return f"{kind} {listing(named, most or len(named))}"
