"""Move a threshold or a margin, and watch the dispatch answer."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import ipywidgets as widgets
from matplotlib import rc_context
from matplotlib.figure import Figure

from ..assessment.assess import assess
from ..dispatch.solve import pose, solve
from ..display import html
from ..display.style import PAGE, new_figure, rendered
from ..errors import InputError, NotSolvedError
from ..experiments.gains import required
from ..experiments.price import best_margin
from ..formats.loading import load_case
from ..grid.network import Network
from ..opf.thresholds import raise_thresholds
from . import overlays

MAX_BUSES = 500


class Grid:
    """What is computed once for each case."""

    def __init__(self, source: Any) -> None:
        self.case = load_case(source)
        net = Network(self.case)
        if net.size > MAX_BUSES or not net.load_buses.size:
            raise InputError(
                f"the explorer takes grids with a load bus and up to {MAX_BUSES} buses"
            )
        self.plain = required(solve(self.case, None))
        self.before = required(assess(self.plain))
        self.scale = tuple(self.before.buses.c_index.agg(["min", "max"]))

    @cached_property
    def threshold(self) -> tuple[float, float]:
        """The plain OPF's value, and the largest attainable."""
        return self.before.c_index_min or 0.0, required(raise_thresholds(pose(self.case))).surplus

    @cached_property
    def margin(self) -> tuple[float, float]:
        plain = self.before.loading_margin or 1.0
        return plain, best_margin(self.case, plain)

    @rc_context()
    def view(self, goal: str, value: float) -> tuple[str, Figure]:
        """A sentence and a picture for a "threshold" or a "margin" of `value`."""
        curves, binding, largest = {"Plain OPF": self.before}, [], getattr(self, goal)[1]
        request: dict[str, Any] = {goal: value}
        if value > largest:
            sentence = (
                f"A {goal} of {value:.4f} is out of reach: the most attained is {largest:.4f}."
            )
            sentence += " The picture shows the plain OPF."
        elif (result := solve(self.case, **request)).cost is None:
            sentence = f"No dispatch was found: {result.message}. The picture shows the plain OPF."
        else:
            curves["Chosen"] = after = required(assess(result))
            binding, premium = list(result.binding.index), result.cost - (self.plain.cost or 0)
            sentence = (
                f"{result.cost:,.2f} $/h, which is {premium:z,.2f} $/h more than the plain OPF, "
                f"for a loading margin of {after.loading_margin:.3f} "
                f"and a C-index of {after.c_index_min:.4f}."
            )
        figure, (left, right) = new_figure(1, 2, width=PAGE, height=3, width_ratios=[2, 3])
        overlays.nose_curves(left, curves)
        list(curves.values())[-1].point.plot_network(right, binding, self.scale)
        return sentence, figure


class Explorer(widgets.VBox):
    """The controls, with a sentence and a picture under them. `figure` is the current picture."""

    def __init__(self, cases: Sequence[str]) -> None:
        self.grids: dict[str, Grid] = {}
        self.figure: Figure | None = None
        self.case = widgets.Dropdown(options=cases, description="Case")
        self.goal = widgets.ToggleButtons(options=["threshold", "margin"])
        self.slider, self.track = widgets.FloatSlider(), widgets.Box()
        self.sentence, self.picture = widgets.HTML(), widgets.Image(layout={"max_width": "900px"})
        super().__init__(
            [widgets.HBox([self.case, self.goal]), self.track, self.sentence, self.picture]
        )
        for control in (self.case, self.goal):
            control.observe(lambda _: self._update(reset=True), "value")
        self._update(reset=True)

    def _update(self, reset: bool) -> None:
        self.sentence.value = "<i>Solving…</i>"
        try:
            if self.case.value not in self.grids:
                self.grids[self.case.value] = Grid(self.case.value)
            grid = self.grids[self.case.value]
            if reset:
                self._reset_slider(*getattr(grid, self.goal.value))
            self.text, self.figure = grid.view(self.goal.value, self.slider.value)
            self.picture.value, self.picture.layout.display = (
                rendered(self.figure, "png", 130),
                None,
            )
        except (InputError, NotSolvedError) as error:
            self.text, self.figure, self.picture.layout.display = f"{error}.", None, "none"
        self.sentence.value = html.text(self.text)

    def _reset_slider(self, plain: float, largest: float) -> None:
        """From the plain OPF's value to a little beyond the attainable."""
        span = max(largest - plain, 1e-4)
        # A new slider: in the browser, one whose range changes clamps its value and sends it back.
        self.slider.close()
        self.slider = widgets.FloatSlider(
            plain + 40 * span / 49.5,
            min=plain,
            max=plain + 1.2 * span,
            step=span / 49.5,
            description="At least",
            readout_format=".4f",
            continuous_update=False,
            layout={"width": "600px"},
        )
        self.slider.observe(lambda _: self._update(reset=False), "value")
        self.track.children = [self.slider]
