"""An assessment as one HTML page. This gathers the content; page.html.jinja lays it out."""

from base64 import b64encode
from collections.abc import Callable, Mapping
from functools import partial
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import pandas as pd

from .. import __version__, progress
from ..display import html
from ..errors import InputError, listing
from ..grid.network import Network
from ..stability.study import Study, Weights
from .operating_point import OperatingPoint
from .reactive_margins import for_display
from .verdict import Requirement, Verdict

if TYPE_CHECKING:
    from jinja2 import Template
    from matplotlib.axes import Axes

PAGE_SUFFIXES = (".html", ".htm")
# How much a page shows, so that it stays readable for a large grid.
ROWS = 25
OUTAGE_ROWS = 200
BUS_ROWS = 10
QV_CURVES = 4
PLACES_NAMED = 100

OUTAGE_COLUMNS = [
    "name",
    "from_bus",
    "to_bus",
    "status",
    "loading_margin",
    "margin_mw",
    "lost_load_mw",
    "lost_generation_mw",
]


class _Assessed(Protocol):
    """What the page reads of an `Assessment`. That class imports this file to write itself."""

    net: Network
    study: Study
    message: str
    warnings: list[str]
    loading_margin: float | None
    weakest_bus: int | None
    outages: pd.DataFrame | None
    reactive_margins: pd.DataFrame | None

    @property
    def measures(self) -> dict[str, float | None]: ...
    @property
    def collapses(self) -> bool: ...
    @property
    def point(self) -> OperatingPoint: ...
    @property
    def limits(self) -> pd.DataFrame: ...
    @property
    def sensitivities(self) -> pd.DataFrame: ...
    def judge(self, required: Requirement) -> Verdict: ...
    def plot(self, ax: "Axes", *, mw: bool) -> "Axes": ...
    def plot_qv(self, bus: int, ax: "Axes") -> "Axes": ...
    def plot_network(self, ax: "Axes") -> "Axes": ...


def check_request(path: Path) -> None:
    """Refuse what cannot be written, before any time is spent on the study."""
    if path.suffix.lower() not in (*PAGE_SUFFIXES, ".csv", "") and not path.is_dir():
        raise InputError(f"{path.name}: write to an .html or .csv file, or to a folder")


def page(
    found: _Assessed,
    required: Requirement,
    more: Mapping[str, str] | None = None,
    warnings: list[str] | None = None,
) -> str:
    """The report on an assessment, with its verdict on `required`.

    Args:
        more: further sections by heading, which come before the warnings. They are HTML, and are
            not escaped again.
        warnings: further warnings, which come before the assessment's own.
    """
    study = found.study
    distinct_warnings = dict.fromkeys([*(warnings or []), *found.warnings])
    return _template().render(
        case=found.net.case,
        verdict=found.judge(required),
        message=found.message,
        measures=found.measures,
        study=study,
        sink=_places(study.grow_buses, study.grow_areas),
        source=_places(study.source_buses, study.source_areas),
        pictures=_pictures(found),
        tables=_tables(found),
        more=more or {},
        warnings=list(distinct_warnings),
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
        html=html, version=__version__, ROWS=ROWS, OUTAGE_ROWS=OUTAGE_ROWS, BUS_ROWS=BUS_ROWS
    )
    file = resources.files(__package__) / "page.html.jinja"
    return environment.from_string(file.read_text(encoding="utf-8"))


def _places(buses: Weights, areas: Weights) -> str | None:
    """A sink or a source in words, such as "area 1, 2". None if it is the whole grid."""
    kind = "area" if buses is None else "bus"
    chosen = areas if buses is None else buses
    if chosen is None:
        return None
    if isinstance(chosen, Mapping | pd.Series):
        names = [f"{number} (weight {weight:g})" for number, weight in chosen.items()]
    else:
        names = pd.Series(chosen).tolist()  # one number or several
    return f"{kind} {listing(names, PLACES_NAMED)}"


def _pictures(found: _Assessed) -> dict[str, str]:
    """The pictures that this assessment can draw, as PNG files in base64, by description."""
    pictures = {}
    has_margin = found.loading_margin is not None
    if has_margin:
        pictures["Nose curve"] = _picture(partial(found.plot, mw=True))
    if found.weakest_bus is None:  # no voltages, or no load bus
        return pictures
    buses = [found.weakest_bus]
    if found.reactive_margins is not None:
        buses = found.reactive_margins.dropna(subset="margin_mvar").bus.head(QV_CURVES).tolist()
    if has_margin and buses and not progress.time_is_up():
        pictures["QV curves"] = _picture(partial(_draw_qv_curves, found, buses))
    pictures["Network"] = _picture(found.plot_network)
    profile = partial(found.point.plot_profile, label="C-index", threshold=None)
    pictures["C-index profile"] = _picture(profile)
    return pictures


def _picture(draw: Callable[["Axes"], object]) -> str:
    from ..display import plots  # Matplotlib is slow to import

    return b64encode(plots.as_png(draw)).decode()


def _draw_qv_curves(found: _Assessed, buses: list[int], ax: "Axes") -> None:
    for bus in buses:
        found.plot_qv(bus, ax)
    ax.set_ylabel("Voltage at the bus (p.u.)")


def _tables(found: _Assessed) -> dict[str, pd.DataFrame]:
    """The tables that this assessment has, with the columns that the page shows."""
    bus_names = found.net.case.buses.filter(["name"])  # no column, if the case has no names
    tables = {}
    if found.outages is not None:
        tables["outages"] = found.outages[OUTAGE_COLUMNS]
    if found.loading_margin is not None and not progress.time_is_up():
        tables["limits"] = _limits_in_words(found.net, found.limits)
    if found.reactive_margins is not None:
        tables["reactive_margins"] = for_display(found.reactive_margins)
    if found.weakest_bus is not None:
        tables["weak_buses"] = found.point.weak_buses.join(bus_names)
    if found.collapses:
        tables["sensitivities"] = found.sensitivities.join(bus_names)
    return tables


def _limits_in_words(net: Network, limits: pd.DataFrame) -> pd.DataFrame:
    rows = [
        (kind.replace("_", " "), _element_name(net, kind, element), mw)
        for kind, element, mw in limits[["kind", "element", "margin_mw"]].itertuples(index=False)
    ]
    return pd.DataFrame(rows, columns=["kind", "element", "at_mw"])


def _element_name(net: Network, kind: str, element: int) -> str:
    if kind == "low_voltage":
        return f"bus {element}"
    branch = net.branches.loc[element]
    return f"branch {element} ({branch.from_bus:.0f}-{branch.to_bus:.0f})"
