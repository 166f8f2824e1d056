"""Drawing again on the same axes never changes what is there."""

import numpy as np
import pytest

import vscopf_helpers as vh
from vscopf_helpers.display.style import new_figure


def by_tick(ax, line):
    """A line's values, by the bus that is written under each."""
    ticks = zip(ax.get_xticks(), ax.get_xticklabels(), strict=True)
    buses = {x: int(label.get_text()) for x, label in ticks}
    return {buses[x]: y for x, y in line.get_xydata()}


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_every_point_and_threshold_stands_over_its_own_bus():
    plain = vh.solve("case118", None)
    weakest = plain.buses.c_index.nsmallest(3)
    thresholds = (weakest + [0.006, 0.004, 0.002]).to_dict()
    results = {"Plain": plain, "By bus": vh.solve("case118", thresholds), "Nine": vh.solve("case9")}
    ax = new_figure()[1]
    for label, result in results.items():
        result.plot(ax, label=label)
    lines = {line.get_label(): line for line in ax.lines}
    for label, result in results.items():
        expected = result.buses.c_index.dropna().nsmallest(10).to_dict()
        assert by_tick(ax, lines[label]) == pytest.approx(expected)
    drawn = by_tick(ax, lines["By bus: threshold"])
    drawn = {bus: level for bus, level in drawn.items() if np.isfinite(level)}
    assert drawn and drawn.items() <= thresholds.items()
    assert lines["By bus: threshold"].get_color() == lines["By bus"].get_color()
    assert ax.get_title() == "case118, case9" and "weakest first" not in ax.get_xlabel()


def test_curves_of_different_buses_each_name_theirs():
    found = vh.assess("case14")
    ax = new_figure()[1]
    ax.set_title("Mine")
    found.plot(ax, bus=5)
    assert "bus 5" in ax.get_ylabel()
    found.plot(ax, bus=14)
    assert legend(ax) == ["Margin: 4.060 (bus 5)", "Margin: 4.060 (bus 14)"]
    assert (ax.get_ylabel(), ax.get_title()) == ("Voltage at the bus (p.u.)", "Mine")


def test_a_curve_takes_the_unit_of_its_axes_or_is_refused():
    everywhere = vh.assess("case14")
    ax = vh.assess("case14", grow_buses=[14]).plot(new_figure()[1])
    everywhere.plot(ax)
    assert ax.lines[1].get_xdata()[-1] == pytest.approx(everywhere.margin_mw)
    with pytest.raises(vh.InputError, match="other axes"):
        everywhere.plot(ax, mw=False)
    with pytest.raises(vh.InputError, match="MVAr"):
        everywhere.plot_qv(14, ax)
    assert len(ax.lines) == 2 and ax.get_xlabel() == "Load added (MW)"
    ax.clear()
    assert everywhere.plot_qv(14, ax).get_xlabel() == "Load added (MVAr)"
