"""An assessment as tables and as a page to send."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from .. import __version__, progress
from ..display import html
from ..errors import InputError, listing
from .findings import MEASURES, Findings
from .reactive_margins import for_display
from .verdict import Requirement

ROWS = 25
PAGE_SUFFIXES = (".html", ".htm")


def check_request(path: Path) -> None:
    """Refuse what cannot be written, before any time is spent on the study."""
    if path.suffix.lower() not in (*PAGE_SUFFIXES, ".csv", "") and not path.is_dir():
        raise InputError(f"{path.name}: write to an .html or .csv file, or to a folder")


def tables(found: Findings) -> dict[str, pd.DataFrame]:
    """Every table that the assessment has."""
    names = ["buses", "weak_buses"] * (found.vm_min is not None) + ["outages", "reactive_margins"]
    if found.loading_margin is not None:
        retraced = ["limits"] + ["events"] * bool(found.study.q_limits)
        names += ["curve"] + (retraced if progress.seconds_left() else [])
        names += ["sensitivities", "generator_sensitivities"] * found.collapses
    return {name: table for name in names if (table := getattr(found, name)) is not None}


def page(
    found: Findings,
    required: Requirement,
    more: Mapping[str, str] | None = None,
    warnings: list[str] | None = None,
) -> str:
    """`more` sections come before the warnings."""
    from ..display.document import document, paragraph, picture  # Matplotlib is slow to import

    case, values = found.net.case, {name: getattr(found, name) for name in MEASURES}
    sections = {
        "The intact grid": paragraph(f"{found.message[:1].upper()}{found.message[1:]}.")
        + html.facts(values),
        "Assumptions": "".join(map(paragraph, _assumptions(found))),
        "Curves and network": "".join(picture(draw, name) for name, draw in _pictures(found)),
    }
    if found.outages is not None:
        columns = ["name", "from_bus", "to_bus", "status", "loading_margin", "margin_mw"]
        shown = found.outages[[*columns, "lost_load_mw", "lost_generation_mw"]]
        sections["Contingencies, worst first"] = html.table(shown, 8 * ROWS)
    if found.loading_margin is not None and progress.seconds_left():
        shown = html.table(_named_limits(found), ROWS) if len(found.limits) else paragraph("None.")
        sections["Limits met on the way, in the intact grid"] = shown
    if found.reactive_margins is not None:
        sections["Reactive margins"] = html.table(for_display(found.reactive_margins), ROWS)
    if found.c_index_min is not None:
        weak = found.weak_buses.join(case.buses.filter(["name"]))
        sections["Weak buses, by C-index"] = html.table(weak, 10)
    if found.collapses:
        sections["Where it collapses"] = html.table(
            found.sensitivities.join(case.buses.filter(["name"])), 10
        )
    notes = dict.fromkeys([*(warnings or []), *found.warnings])
    sections |= {**(more or {}), "Warnings": html.warnings(notes) or paragraph("None.")}
    sections["Case"] = paragraph(
        f"{case.label}: {len(case.buses):,} buses, {len(case.generators):,} generators and "
        f"{len(case.branches):,} branches. Checksum (SHA-256) as assessed: {case.checksum()}. "
        f"Written by vscopf_helpers {__version__}."
    )
    verdict = found.judge(required)
    return document(f"Voltage stability of {case.name}", verdict.words, verdict.met, sections)


def _assumptions(found: Findings) -> Iterator[str]:
    study = found.study

    def place(buses: Any, areas: Any) -> str:
        what, chosen = ("area", areas) if buses is None else ("bus", buses)
        if isinstance(chosen, Mapping | pd.Series):
            chosen = [f"{label} (weight {weight:g})" for label, weight in chosen.items()]
        return "" if chosen is None else f" of {what} {listing(pd.Series(chosen), 100)}"

    sink = place(study.grow_buses, study.grow_areas)
    source = place(study.source_buses, study.source_areas)
    limit = "each up to its pmax" if study.p_limits else "even past their pmax"
    yield (
        f"The loads{sink} grow in proportion to their size, at constant power factor. The "
        f"generators{source} supply them in proportion to their output, {limit}. The reference bus "
        "makes up the losses."
    )
    enforced = "enforced, except at the reference bus" if study.q_limits else "ignored"
    yield f"Reactive limits are {enforced}."
    if found.outages is not None:
        who = (
            "is shared among the other units" if study.share_lost else "falls on the reference bus"
        )
        yield f"The list has {len(found.outages)} contingencies. What one loses {who}."
    yield "Steady state and constant-power loads. Voltage limits and ratings do not end a margin."


def _pictures(found: Findings) -> Iterator[tuple[str, Any]]:
    if found.loading_margin is not None:
        yield "Nose curve", lambda ax: found.plot(ax, mw=True)
    if found.c_index_min is None:
        return
    margins = found.reactive_margins
    buses: Any = (
        [found.weakest_bus] if margins is None else margins.dropna(subset="margin_mvar").bus[:4]
    )

    def qv_curves(ax: Any) -> None:
        for bus in buses:
            found.plot_qv(bus, ax)
        ax.set_ylabel("Voltage at the bus (p.u.)")

    if found.loading_margin is not None and len(buses) and progress.seconds_left():
        yield "QV curves", qv_curves
    yield "Network", found.plot_network
    yield "C-index profile", lambda ax: found.point.plot_profile(ax, "C-index", None)


def _named_limits(found: Findings) -> pd.DataFrame:
    def name(kind: str, element: int) -> str:
        if kind == "low_voltage":
            return f"bus {element}"
        branch = found.net.branches.loc[element]
        return f"branch {element} ({branch.from_bus:.0f}-{branch.to_bus:.0f})"

    limits = found.limits
    named = [*map(name, limits.kind, limits.element)]
    return limits.assign(kind=limits.kind.str.replace("_", " "), element=named).rename(
        columns={"margin_mw": "at_mw"}
    )
