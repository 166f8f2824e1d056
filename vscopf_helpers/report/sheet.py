"""A grid's stability on one page."""

import textwrap
from collections.abc import Mapping

import pandas as pd
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..assessment.assessment import Assessment
from ..dispatch.result import Result
from ..display.style import PAGE, new_figure
from ..grid.case import Case
from . import overlays

MOST_NOTES = 8


@rc_context()
def stability_page(
    case: Case, assessments: Mapping[str, Assessment], results: Mapping[str, Result]
) -> Figure:
    """The first assessment that has a margin supplies the weak buses."""
    figure, unused = new_figure(width=PAGE, height=8.5)
    unused.remove()
    layout = [["summary"] * 2, ["curves", "profile"], ["weak"] * 2, ["notes"] * 2]
    axes = figure.subplot_mosaic(layout, height_ratios=[1.1, 2.3, 2.1, 1.6])  # type: ignore[arg-type]
    first = next(iter(assessments.values()))
    size = f"{len(case.buses):,} buses, {first.load_mw:,.1f} MW"
    figure.suptitle(f"Voltage stability of {case.name}: {size}", size=12, parse_math=False)
    _table(axes["summary"], _summary(assessments, results), "")

    traced = {label: a for label, a in assessments.items() if a.loading_margin}
    indexed = {label: a for label, a in assessments.items() if a.c_index_min is not None}
    for name, plot, shown in (
        ("curves", overlays.nose_curves, traced),
        ("profile", overlays.c_index_profile, indexed),
    ):
        plot(axes[name], shown) if shown else axes[name].axis("off")
    axes["weak"].axis("off")
    for label, assessment in list(traced.items())[:1]:
        _table(axes["weak"], _weak_buses(case, assessment), f"Where it collapses: {label}")

    outcomes: list[tuple[str, Assessment | Result]] = [*assessments.items(), *results.items()]
    notes = [f"{k}: {o.message}" for k, o in outcomes if o.status not in ("converged", "optimal")]
    notes = list(dict.fromkeys(notes + [warning for _, o in outcomes for warning in o.warnings]))
    if len(notes) > MOST_NOTES:
        notes[MOST_NOTES:] = [f"and {len(notes) - MOST_NOTES} more, printed in the notebook"]
    limited = [label for label, found in assessments.items() if found.study.q_limits]
    notes.append(
        f"A margin of 1 is none left. With reactive limits: {', '.join(limited) or 'none'}."
    )
    text = "\n".join(textwrap.fill(f"• {note}", 140, subsequent_indent="   ") for note in notes)
    axes["notes"].axis("off")
    axes["notes"].text(0, 1, text, va="top", parse_math=False, in_layout=False)
    return figure


def _summary(assessments: Mapping[str, Assessment], results: Mapping[str, Result]) -> pd.DataFrame:
    def shown(value: object, pattern: str = ".4f") -> str:
        return "" if value is None else format(value, pattern)

    return pd.DataFrame(
        {
            "Operating point": label,
            "Loading margin": shown(found.loading_margin),
            "Least C-index": shown(found.c_index_min),
            "At bus": shown(found.weakest_bus, "d"),
            "Singular value": shown(found.sigma_min),
            "Least V (p.u.)": shown(found.vm_min),
            "Cost ($/h)": shown(results[label].cost if label in results else None, ",.2f"),
        }
        for label, found in assessments.items()
    )


def _weak_buses(case: Case, assessment: Assessment) -> pd.DataFrame:
    top = assessment.sensitivities.head(8)
    columns = {
        "Bus": top.index.astype(str),
        "Name": case.buses.reindex(top.index, columns=["name"])
        .name.fillna("")
        .astype(str)
        .str[:18],
        "Participation": top.participation.map("{:.3f}".format),
        "Margin per MW load": top.per_load_mw.map("{:.2e}".format),
        "Per MVAr load": top.per_load_mvar.map("{:.2e}".format),
        "Per MVAr shunt": top.per_shunt_mvar.map("{:.2e}".format),
    }
    return pd.DataFrame(columns)


def _table(ax: Axes, frame: pd.DataFrame, title: str) -> None:
    ax.axis("off")
    ax.set_title(title)
    cells = frame.to_numpy().tolist()
    table = ax.table(
        cells, colLabels=list(frame), cellLoc="center", loc="upper center", edges="open"
    )
    table.auto_set_font_size(False)
    table.set_fontsize(8)
    for (row, _), cell in table.get_celld().items():
        cell.set(height=1 / max(len(frame) + 1, 5), linewidth=0.5)
        cell.visible_edges = "horizontal" if row == 0 else "open"
        cell.get_text().set_parse_math(False)
