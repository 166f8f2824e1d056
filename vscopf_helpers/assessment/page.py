"""An assessment as one HTML page. This gathers the content; page.html.jinja lays it out."""

from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING

from .. import __version__
from ..display import html
from ..display.worst_outages import tally
from ..errors import InputError, counted
from .pictures import pictures
from .shown_tables import broken_limits, page_tables
from .study_words import places, study_in_brief
from .verdict import Requirement

if TYPE_CHECKING:
    from jinja2 import Template

    from .assessment import Assessment

PAGE_SUFFIXES = (".html", ".htm")
# How many rows a page shows before it folds the rest of a table away.
ROWS = 25
FEW_ROWS = 10


def check_request(path: Path) -> None:
    """Refuse what cannot be written, before any time is spent on the study."""
    if path.suffix.lower() not in (*PAGE_SUFFIXES, ".csv", "") and not path.is_dir():
        raise InputError(f"{path.name}: write to an .html or .csv file, or to a folder")


def page(
    found: "Assessment",
    required: Requirement,
    more: Mapping[str, str] | None = None,
    warnings: list[str] | None = None,
) -> str:
    """The report on an assessment, with its verdict on `required`.

    Args:
        more: a dispatch's sections by heading, which follow the broken limits. They are
            HTML, and are not escaped again.
        warnings: further warnings, which come before the assessment's own.
    """
    study = found.study
    title = f"Voltage stability of {found.net.case.name}"
    distinct_warnings = dict.fromkeys([*(warnings or []), *found.warnings])
    verdict = found.judge(required)
    return _template().render(
        title=f"{title}, with a new dispatch" if more else title,
        case=found.net.case,
        verdict=verdict,
        message=found.message,
        measures=found.shown_measures,
        study=study,
        study_in_brief=study_in_brief(study, found.names),
        sink=places(found.names, study.grow_buses, study.grow_areas),
        source=places(found.names, study.source_buses, study.source_areas),
        pictures=pictures(found),
        tables=page_tables(found, verdict),
        broken_limits=broken_limits(found.broken_limits),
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
        tally=tally,
        version=__version__,
        ROWS=ROWS,
        FEW_ROWS=FEW_ROWS,
    )
    file = resources.files(__package__) / "page.html.jinja"
    return environment.from_string(file.read_text(encoding="utf-8"))
