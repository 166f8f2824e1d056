"""A grid's stability on one page."""

import textwrap
from collections.abc import Mapping

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import TextToPath

from ..assessment.assessment import Assessment
from ..dispatch.result import Result
from ..display.style import PAGE, house_style
from ..grid.case import Case
from ..statuses import SUCCESSES
from . import overlays

HEIGHT = 8.5  # inches
PANELS = [
    ["summary", "summary"],
    ["curves", "profile"],
    ["weak", "weak"],
    ["notes", "notes"],
]
PANEL_HEIGHTS = [1.1, 2.3, 2.1, 1.6]
# What the panels have room for.
MOST_WEAK_BUSES = 8
MOST_NOTES = 8
POINTS_PER_INCH = 72
NOTE_WIDTH = 0.85 * PAGE * POINTS_PER_INCH  # some lines have wider letters than the mean
NAME_LETTERS = 18
FEWEST_ROWS = 5  # a shorter table is not stretched to fill its panel


@house_style()
def stability_page(
    case: Case, assessments: Mapping[str, Assessment], results: Mapping[str, Result]
) -> Figure:
    """A summary, nose curves, C-indices, weak buses and notes, for a grid's operating points.

    Both mappings are by the operating point's label. The first assessment that has a margin
    supplies the weak buses.
    """
    figure = Figure(figsize=(PAGE, HEIGHT), layout="constrained")
    axes = figure.subplot_mosaic(PANELS, height_ratios=PANEL_HEIGHTS)  # type: ignore[arg-type]
    first = next(iter(assessments.values()))
    size = f"{len(case.buses):,} buses, {first.load_mw:,.1f} MW"
    figure.suptitle(f"Voltage stability of {case.name}: {size}", size=12, parse_math=False)
    _draw_table(axes["summary"], _summary(assessments, results), title="")

    with_margin = {label: found for label, found in assessments.items() if found.loading_margin}
    if with_margin:
        axes["curves"].set_title("PV curves")
        overlays.nose_curves(axes["curves"], with_margin)
        label, found = next(iter(with_margin.items()))
        _draw_table(axes["weak"], _weak_buses(case, found), title=f"Where it collapses: {label}")
    else:
        axes["curves"].axis("off")
        axes["weak"].axis("off")

    with_index = {
        label: found for label, found in assessments.items() if found.c_index_min is not None
    }
    if with_index:
        axes["profile"].set_title("The smallest C-indices")
        overlays.c_index_profile(axes["profile"], with_index)
    else:
        axes["profile"].axis("off")

    _draw_notes(axes["notes"], _notes(assessments, results))
    return figure


def _summary(assessments: Mapping[str, Assessment], results: Mapping[str, Result]) -> pd.DataFrame:
    def shown(value: float | None, number_format: str = ".4f") -> str:
        return "" if value is None else format(value, number_format)

    costs = {label: result.cost for label, result in results.items()}
    return pd.DataFrame(
        {
            "Operating point": label,
            "Loading margin": shown(found.loading_margin),
            "Least C-index": shown(found.c_index_min),
            "At bus": shown(found.weakest_bus, "d"),
            "Singular value": shown(found.sigma_min),
            "Least V (p.u.)": shown(found.vm_min),
            "Cost ($/h)": shown(costs.get(label), ",.2f"),
        }
        for label, found in assessments.items()
    )


def _weak_buses(case: Case, assessment: Assessment) -> pd.DataFrame:
    weakest = assessment.sensitivities.head(MOST_WEAK_BUSES)
    names = case.buses.reindex(weakest.index, columns=["name"]).name  # a case may have none
    columns = {
        "Bus": weakest.index.astype(str),
        "Name": names.fillna("").astype(str).str[:NAME_LETTERS],
        "Participation": weakest.participation.map("{:.3f}".format),
        "Margin per MW load": weakest.per_load_mw.map("{:.2e}".format),
        "Per MVAr load": weakest.per_load_mvar.map("{:.2e}".format),
        "Per MVAr shunt": weakest.per_shunt_mvar.map("{:.2e}".format),
    }
    return pd.DataFrame(columns)


def _notes(assessments: Mapping[str, Assessment], results: Mapping[str, Result]) -> list[str]:
    """Verdicts and failures, then warnings, each once, and last how to read the margins."""
    labelled: list[tuple[str, Assessment | Result]] = [*assessments.items(), *results.items()]
    outcomes = [
        f"{label}: {found.verdict.splitlines()[0]}"
        for label, found in assessments.items()
        if found.required and found.verdict
    ]
    of_the_case = labelled[0][1].warnings
    warnings = list(of_the_case)
    for label, subject in labelled:
        if subject.status not in SUCCESSES:
            outcomes.append(f"{label}: {subject.message}")
        warnings += [f"{label}: {each}" for each in subject.warnings if each not in of_the_case]
    notes = list(dict.fromkeys(outcomes + warnings))
    left_out = len(notes) - MOST_NOTES
    if left_out > 0:
        notes = [*notes[:MOST_NOTES], f"and {left_out} more, printed in the notebook"]
    limited = ", ".join(label for label, found in assessments.items() if found.study.q_limits)
    return [*notes, f"A margin of 1 is none left. With reactive limits: {limited or 'none'}."]


def _draw_notes(ax: Axes, notes: list[str]) -> None:
    bullets = [_wrapped(f"• {note}") for note in notes]
    ax.axis("off")
    ax.text(0, 1, "\n".join(bullets), va="top", parse_math=False, in_layout=False)


def _wrapped(note: str) -> str:
    """In lines that fit the page, in the style's font."""
    line = " ".join(note.split())
    width, _, _ = TextToPath().get_text_width_height_descent(line, FontProperties(), ismath=False)
    letter_width = width / len(line)
    return textwrap.fill(line, int(NOTE_WIDTH / letter_width), subsequent_indent="   ")


def _draw_table(ax: Axes, frame: pd.DataFrame, title: str) -> None:
    """A frame of text, with rules only around its headings."""
    ax.axis("off")
    ax.set_title(title)
    cells = frame.to_numpy().tolist()
    table = ax.table(
        cells, colLabels=list(frame), cellLoc="center", loc="upper center", edges="open"
    )
    table.auto_set_font_size(False)
    table.set_fontsize(8)
    row_height = 1 / max(len(frame) + 1, FEWEST_ROWS)
    for (row, _), cell in table.get_celld().items():
        cell.set(height=row_height, linewidth=0.5)
        cell.visible_edges = "horizontal" if row == 0 else "open"
        cell.get_text().set_parse_math(False)  # a name may hold dollar signs
