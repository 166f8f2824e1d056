import subprocess
import sys

import pandapower.networks
import pytest
from grids import bus, grid, line, two_bus, unit
from matplotlib import pyplot

import vscopf_helpers as vh
from vscopf_helpers.display.style import new_figure, rendered
from vscopf_helpers.report.explorer import Explorer
from vscopf_helpers.report.sheet import stability_page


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


def test_results_show_themselves_and_names_stay_text():
    case = vh.load_case("case39")
    case.name = "<b>$a$</b>"
    result = vh.solve(case, 0.83)
    for subject, number in (
        (case, "6,254.23"),
        (result, "43,667.9"),
        (vh.solve(case, 0.9), "largest attainable"),
        (vh.assess(result, outages=[35]), "2.3469"),
        (vh.assess(case.scaled(9)), "did not converge"),
        (vh.max_threshold(case), "0.8304"),
    ):
        page = subject._repr_html_()
        assert number in page and "<b>$" not in page and "color:" not in page
    assert "2-3 at" in result._repr_html_()


def test_plots_draw_on_given_axes_or_on_their_own():
    result = vh.solve("case39", {15: 0.83})
    found = vh.assess(result)
    for plot in (result.plot, result.plot_network, found.plot, found.plot_network):
        ax = new_figure()[1]
        assert plot(ax=ax) is ax and plot().get_title() == "case39"
    loading = found.plot().lines[0].get_xdata()
    assert len(loading) > 25 and loading[-1] == pytest.approx(found.loading_margin)
    pyplot.close("all")


def test_a_network_is_drawn_by_its_coordinates_and_a_large_one_in_part():
    case = vh.load_case(pandapower.networks.mv_oberrhein())
    dots = vh.assess(case).plot_network(new_figure()[1]).collections[1].get_offsets()
    assert set(map(tuple, dots.tolist())) <= set(case.coordinates.values())
    ax = vh.assess("case1354pegase").plot_network(new_figure()[1])
    assert "120 buses nearest" in ax.get_title()


def test_a_report_stands_alone_and_gives_its_verdict(tmp_path):
    case = vh.load_case("case14")
    case.name = case.buses["name"] = hostile = r"<script>$\x$</script>"
    found = vh.assess(case, q_limits=True, outages={hostile: [3]}, reactive_margins="weakest")
    least, path = found.outages.margin_mw.item(), tmp_path / "report.html"
    for required, words in (
        (least - 1, "is met"),
        (least + 1, "is NOT met"),
        (None, "No margin was"),
    ):
        found.write(path, required_mw=required)
        assert words in (page := path.read_text(encoding="utf-8"))
    assert "<script" not in page and "http:" not in page and "https:" not in page
    assert page.count("<img") == 4 and case.checksum() in page
    found.write(tmp_path / "t.csv")
    assert {"t_outages.csv", "t_limits.csv", "t_reactive_margins.csv"} < {
        p.name for p in tmp_path.iterdir()
    }
    vh.assess(two_bus(900)).write(path, required_margin=1.1)
    assert "NOT met" in path.read_text(encoding="utf-8")


def test_only_a_page_loads_jinja_and_matplotlib(tmp_path):
    program = """
import sys
import vscopf_helpers as vh

found = vh.assess("case9")
found._repr_html_()
for name in ("tables.csv", "report.html"):
    found.write(f"{sys.argv[1]}/{name}")
    print("jinja2" in sys.modules, "matplotlib" in sys.modules)
"""
    loaded = subprocess.check_output([sys.executable, "-c", program, tmp_path], text=True)
    assert loaded.splitlines() == ["False False", "True True"]


def test_a_dispatchs_report_and_tables_cover_its_study(tmp_path):
    result = vh.solve("case39", margin=1.8, outages=[35])
    result.write(tmp_path / "r.html")
    result.write(tmp_path / "tables")
    assert "a loading of 1.8, is met" in (page := (tmp_path / "r.html").read_text(encoding="utf-8"))
    assert "41,864.18" in page and "branch 35" in (tmp_path / "tables/outages.csv").read_text()
