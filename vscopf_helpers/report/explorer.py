"""A slider for a threshold or a margin, with the cost and a picture of the resulting dispatch."""

from collections.abc import Sequence
from functools import cached_property
from typing import Literal, NamedTuple, get_args

import ipywidgets as widgets
from matplotlib.figure import Figure

from ..assessment.assess import assess
from ..assessment.assessment import Assessment
from ..dispatch.solve import pose, solve
from ..display import html
from ..display.style import PAGE, house_style, rendered
from ..errors import InputError, NotSolvedError
from ..experiments.gains import required
from ..experiments.price import best_margin
from ..formats.loading import load_case
from ..grid.network import Network
from ..opf.thresholds import raise_thresholds
from . import overlays

MAX_BUSES = 500  # beyond this, a move of the slider takes too long to answer
PICTURE_DPI = 130  # about the 900 pixels at which the picture is shown

# The slider's span leads from the plain OPF's value to the largest attainable one.
STEPS_IN_SPAN = 49.5  # with the half, no stop lies on the very edge of what is attainable
STARTING_STEP = 40  # far enough for the dispatch to differ visibly from the plain OPF
SLIDER_SPANS = 1.2  # the slider goes further, to show what is out of reach
SHORTEST_SPAN = 1e-4  # the last digit shown; the plain OPF may already attain the most

# What the slider asks of the dispatch.
Requested = Literal["threshold", "margin"]


class _Span(NamedTuple):
    """A quantity's value in the plain OPF, and the largest that any dispatch attains."""

    plain: float
    largest: float


class _ExploredCase:
    """One case, with what is computed only once for it."""

    def __init__(self, source: str) -> None:
        self.case = load_case(source)
        net = Network(self.case)
        if net.size > MAX_BUSES or not net.load_buses.size:
            raise InputError(
                f"the explorer takes grids with a load bus and up to {MAX_BUSES} buses"
            )
        self.plain_result = required(solve(self.case, None))
        self.plain_assessment = required(assess(self.plain_result))
        # Every picture of the case has the same colours, so that they can be compared.
        c_index = self.plain_assessment.buses.c_index
        self.colour_scale = (c_index.min(), c_index.max())

    def span(self, quantity: Requested) -> _Span:
        return self._threshold_span if quantity == "threshold" else self._margin_span

    @cached_property
    def _threshold_span(self) -> _Span:
        plain = self.plain_assessment.c_index_min or 0.0
        highest = required(raise_thresholds(pose(self.case)))
        return _Span(plain, largest=highest.surplus)  # its surplus over a threshold of 0

    @cached_property
    def _margin_span(self) -> _Span:
        plain = self.plain_assessment.loading_margin or 1.0
        return _Span(plain, largest=best_margin(self.case, plain))

    @house_style()
    def view(self, quantity: Requested, value: float) -> tuple[str, Figure]:
        """A sentence and a picture of the cheapest dispatch whose `quantity` reaches `value`."""
        largest = self.span(quantity).largest
        if value > largest:
            return self._plain_view(
                f"A {quantity} of {value:.4f} is out of reach: the most attained is {largest:.4f}."
            )
        if quantity == "threshold":
            result = solve(self.case, threshold=value)
        else:
            result = solve(self.case, margin=value)
        if result.cost is None:
            return self._plain_view(f"No dispatch was found: {result.message}.")

        chosen = required(assess(result))
        premium = result.cost - (self.plain_result.cost or 0)
        sentence = (
            f"{result.cost:,.2f} $/h, which is {premium:z,.2f} $/h more than the plain OPF, "
            f"for a loading margin of {chosen.loading_margin:.3f} "
            f"and a C-index of {chosen.c_index_min:.4f}."
        )
        return sentence, self._picture(chosen, binding=list(result.binding.index))

    def _plain_view(self, reason: str) -> tuple[str, Figure]:
        return f"{reason} The picture shows the plain OPF.", self._picture(None, binding=[])

    def _picture(self, chosen: Assessment | None, binding: list[int]) -> Figure:
        """The nose curves, beside the network of the chosen dispatch or else of the plain OPF."""
        curves = {"Plain OPF": self.plain_assessment}
        if chosen is not None:
            curves["Chosen"] = chosen
        figure = Figure(figsize=(PAGE, 3), layout="constrained")
        left, right = figure.subplots(1, 2, width_ratios=[2, 3])
        overlays.nose_curves(left, curves)
        drawn = chosen or self.plain_assessment
        drawn.point.plot_network(right, binding, self.colour_scale)
        return figure


class Explorer(widgets.VBox):
    """Controls for a case and its threshold or margin, with a sentence and a picture under them.

    `text` and `figure` are the current sentence and picture. If the case cannot be explored,
    `text` says why and `figure` is None.
    """

    def __init__(self, cases: Sequence[str]) -> None:
        self._explored: dict[str, _ExploredCase] = {}
        self.text = ""
        self.figure: Figure | None = None
        self.case = widgets.Dropdown(options=cases, description="Case")
        self.goal = widgets.ToggleButtons(options=get_args(Requested))
        self.slider = widgets.FloatSlider()
        self.track = widgets.Box()  # holds the slider, which is replaced with the case or the goal
        self.sentence = widgets.HTML()
        self.picture = widgets.Image(layout={"max_width": "900px"})
        choices = widgets.HBox([self.case, self.goal])
        super().__init__([choices, self.track, self.sentence, self.picture])
        for control in (self.case, self.goal):
            control.observe(lambda _: self._update(new_slider=True), "value")
        self._update(new_slider=True)

    def _update(self, new_slider: bool) -> None:
        self.sentence.value = "<i>Solving…</i>"
        try:
            explored = self._selected_case()
            if new_slider:
                self._replace_slider(explored.span(self.goal.value))
            self.text, self.figure = explored.view(self.goal.value, self.slider.value)
            self.picture.value = rendered(self.figure, "png", PICTURE_DPI)
            self.picture.layout.display = None  # the default, which is visible
        except (InputError, NotSolvedError) as error:
            self.text = f"{error}."
            self.figure = None
            self.picture.layout.display = "none"
        self.sentence.value = html.text(self.text)

    def _selected_case(self) -> _ExploredCase:
        name = self.case.value
        if name not in self._explored:
            self._explored[name] = _ExploredCase(name)
        return self._explored[name]

    def _replace_slider(self, span: _Span) -> None:
        """Make a new slider for `span`.

        The old one is not reused: if its range changed, the browser would clamp its value and send
        that back as a move.
        """
        length = max(span.largest - span.plain, SHORTEST_SPAN)
        self.slider.close()
        self.slider = widgets.FloatSlider(
            value=span.plain + STARTING_STEP * length / STEPS_IN_SPAN,
            min=span.plain,
            max=span.plain + SLIDER_SPANS * length,
            step=length / STEPS_IN_SPAN,
            description="At least",
            readout_format=".4f",
            continuous_update=False,
            layout={"width": "600px"},
        )
        self.slider.observe(lambda _: self._update(new_slider=False), "value")
        self.track.children = [self.slider]
