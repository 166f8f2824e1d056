"""An assessment as one HTML page. This gathers the content; page.html.jinja lays it out."""

from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from .. import __version__
from ..display import html
from ..errors import InputError, counted, listing
from ..grid.names import Names
from ..stability.study import Weights
from .assessed import Assessed
from .pictures import pictures
from .shown_tables import page_tables
from .verdict import Requirement

if TYPE_CHECKING:
    from jinja2 import Template

PAGE_SUFFIXES = (".html", ".htm")
# How much a page shows, so that it stays readable for a large grid.
ROWS = 25
OUTAGE_ROWS = 200
FEW_ROWS = 10
FIRST_WARNINGS = 8  # a list may give thousands, which must not bury the contingencies
PLACES_NAMED = 100


def check_request(path: Path) -> None:
    """Refuse what cannot be written, before any time is spent on the study."""
    if path.suffix.lower() not in (*PAGE_SUFFIXES, ".csv", "") and not path.is_dir():
        raise InputError(f"{path.name}: write to an .html or .csv file, or to a folder")


def page(
    found: Assessed,
    required: Requirement,
    more: Mapping[str, str] | None = None,
    warnings: list[str] | None = None,
) -> str:
    """The report on an assessment, with its verdict on `required`.

    Args:
        more: a dispatch's sections by heading, which follow the worst contingencies. They are
            HTML, and are not escaped again.
        warnings: further warnings, which come before the assessment's own.
    """
    study = found.study
    title = f"Voltage stability of {found.net.case.name}"
    distinct_warnings = dict.fromkeys([*(warnings or []), *found.warnings])
    return _template().render(
        title=f"{title}, with a new dispatch" if more else title,
        case=found.net.case,
        verdict=found.judge(required),
        message=found.message,
        measures=found.shown_measures,
        study=study,
        sink=_places(found.names, study.grow_buses, study.grow_areas),
        source=_places(found.names, study.source_buses, study.source_areas),
        pictures=pictures(found),
        tables=page_tables(found),
        more=more or {},
        warnings=[warning for warning in distinct_warnings if warning not in found.doubts],
    )


def _template() -> "Template":
    import jinja2  # only a page needs it

    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.globals.update(
        html=html,
        counted=counted,
        version=__version__,
        ROWS=ROWS,
        OUTAGE_ROWS=OUTAGE_ROWS,
        FEW_ROWS=FEW_ROWS,
        FIRST_WARNINGS=FIRST_WARNINGS,
    )
    file = resources.files(__package__) / "page.html.jinja"
    return environment.from_string(file.read_text(encoding="utf-8"))


def _places(names: Names, buses: Weights, areas: Weights) -> str | None:
    """A sink or a source in words, such as "area 1, 2". None if it is the whole grid."""
    chosen = areas if buses is None else buses
    if chosen is None:
        return None
    if isinstance(chosen, Mapping | pd.Series):
        weights = {number: f" (weight {weight:g})" for number, weight in chosen.items()}
    else:
        weights = dict.fromkeys(pd.Series(chosen), "")  # one number or several
    kind = "area" if buses is None else "bus"
    label = str if buses is None else names.bus
    places = [label(int(number)) + weight for number, weight in weights.items()]
    return f"{kind} {listing(places, PLACES_NAMED)}"
