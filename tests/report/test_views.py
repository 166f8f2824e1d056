import pytest
from grids import bus, grid, line, two_bus, unit

import vscopf_helpers as vh
from vscopf_helpers.report.explorer import Explorer
from vscopf_helpers.report.page import stability_page
from vscopf_helpers.report.style import rendered


def test_the_explorer_answers_every_choice_with_a_sentence():
    explorer = Explorer(["case39", "case9", "missing"])
    first = explorer.picture.value
    explorer.slider.value = 0.83
    assert "43,667.9" in explorer.text and explorer.picture.value != first
    explorer.slider.value = explorer.slider.max
    assert "out of reach" in explorer.text
    explorer.goal.value = "margin"
    explorer.slider.value = 2.3
    assert "margin of 2.300" in explorer.text
    explorer.case.value = "case9"
    assert "$/h" in explorer.text and explorer.slider.min > 2.3
    explorer.case.value = "missing"
    assert "no such file" in explorer.text and explorer.figure is None


@pytest.mark.parametrize(
    "case",
    [two_bus(), two_bus(900), grid([bus(1, 3), bus(2, 2, 50)], [unit(1), unit(2)], [line(1, 2)])],
    ids=["ordinary", "overloaded", "no load bus"],
)
def test_any_grid_gets_its_page_and_names_stay_text(case):
    case.name = case.buses["name"] = r"$\nonsense{$"
    page = stability_page(case, {"File": vh.assess(case)}, {"OPF": vh.solve(case)})
    assert b"/Count 1 " in rendered(page, "pdf")
