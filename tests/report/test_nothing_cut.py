"""Reports and cards show each thing that a reader must act on."""

import re

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from grids import bus, grid, line, unit

import vscopf_helpers as vh
from vscopf_helpers.display import html
from vscopf_helpers.grid.outage import Outage


def page_of(subject, tmp_path, **options):
    subject.write(path := tmp_path / "report.html", **options)
    return path.read_text(encoding="utf-8")


def section(page, heading):
    return page.split(f"<h2>{heading}")[1].split("<h2>")[0]


def rows_in(markup):
    """The printed rows of all tables, as text by heading."""
    rows = []
    for table in re.findall("<table.*?</table>", markup):
        headings, *body = (
            re.findall("<t[hd] .*?>(.*?)</t[hd]>", row) for row in re.findall("<tr.*?</tr>", table)
        )
        rows += [dict(zip(headings, cells, strict=True)) for cells in body]
    return pd.DataFrame(rows).fillna("")


def entered(case, printed):
    """The case with the printed set points."""
    case = case.copy()
    columns = {"P (MW)": "pg", "Q (MVAr)": "qg", "Set point (p.u.)": "vg"}
    for row in printed.to_dict("records"):
        generator = int(row["Row"])
        for heading, column in columns.items():
            if row.get(heading):
                case.generators.loc[generator, column] = float(row[heading])
        if row.get("Angle (degrees)"):
            case.buses.loc[case.generators.bus[generator], "va"] = float(row["Angle (degrees)"])
    return case


def two_external_grids():
    net = pp.create_empty_network()
    buses = pp.create_buses(net, 3, 110, min_vm_pu=0.8, max_vm_pu=1.05)
    for end, most_mw in ((0, 20), (2, 500)):
        limits = {"min_p_mw": 0, "max_p_mw": most_mw, "min_q_mvar": -500, "max_q_mvar": 500}
        pp.create_poly_cost(net, pp.create_ext_grid(net, end, **limits), "ext_grid", 10 + end)
        pp.create_line_from_parameters(net, end, buses[1], 100, 0.05, 0.4, 0, 5)
    pp.create_load(net, buses[1], 100, 20)
    return vh.load_case(net)


def kilowatts():
    """A unit that holds no voltage, on a grid whose moves are a few watts."""
    units = [unit(1, p=(0, 1), q=(-1, 1)), unit(2, p=(0, 0.002), q=(0, 0.0003))]
    case = grid([bus(1, 3), bus(2, 1, 0.003)], units, [line(1, 2, r=0, x=0.5)])
    case.base_mva = 0.01
    case.buses["vmax"] = 1.0
    return case


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "margin", "objective", "study", "column"),
    [
        (lambda: vh.load_case("case118"), 3, "redispatch", {"q_limits": True}, "Set point (p.u.)"),
        (lambda: vh.load_case("case39"), 1.8, "redispatch", {"outages": [35]}, "P (MW)"),
        (lambda: vh.load_case("case118"), 4, "cost", {}, "Plain OPF (MW)"),
        (two_external_grids, 1.5, "redispatch", {}, "Angle (degrees)"),
        (two_external_grids, 1.5, "cost", {}, "Angle (degrees)"),
        (kilowatts, 4.5, "redispatch", {}, "Q (MVAr)"),
        (kilowatts, 4.5, "cost", {}, "Q (MVAr)"),
    ],
)
def test_entering_the_printed_moves_gives_the_margin(
    make, margin, objective, study, column, tmp_path
):
    case = make()
    result = vh.solve(case, margin=margin, objective=objective, **study)
    heading = "Redispatch" if objective == "redispatch" else "Dispatch"
    part = section(page_of(result, tmp_path), heading)
    printed = rows_in(part)
    assert printed.columns[0] == "Unit" and column in printed
    assert len(printed) == len(result.generators if result.moved is None else result.moved)

    found = vh.assess(entered(case, printed), required_margin=margin, **study)
    assert found.met is True
    assert least_margin(found) == pytest.approx(result.best_margin, abs=1e-5)
    if objective == "redispatch":
        before = f"<b>{least_margin(vh.assess(case, **study)):.4f}</b>"
        card = result._repr_html_()
        assert "<details" not in part and before in part and before in card
        assert rows_in(card).Unit[: len(printed)].tolist() == printed.Unit.tolist()


def least_margin(found):
    outages = [] if found.outages is None else found.outages.loading_margin
    return min([found.loading_margin, *outages])


def test_the_margin_before_is_that_of_the_reports_study(tmp_path):
    result = vh.solve("case39", 0.82, objective="redispatch")
    study = {"grow_areas": [2], "outages": [35, 3]}
    page = page_of(result, tmp_path, assessment=vh.assess(result, **study))
    assert f"<b>{least_margin(vh.assess('case39', **study)):.4f}</b>" in section(page, "Redispatch")


@pytest.fixture(scope="module")
def many_failures():
    return vh.assess("case39", outages=True, required_margin=2.05)


def test_every_failure_is_marked_and_in_view(many_failures, tmp_path):
    table = many_failures.outages
    failing = (table.loading_margin < 2.05).sum()
    part = section(page_of(many_failures, tmp_path), "Worst contingencies")
    in_view = rows_in(part.split("<details>")[0])
    assert 10 < failing < 35 and (in_view.Verdict == "FAILS").sum() == failing
    printed = rows_in(part)
    assert printed.Contingency.nunique() == len(table) == 46
    assert f"{failing} fail, 11 unknown" in part
    margins = pd.to_numeric(printed["Loading margin (x load)"])
    expected = np.select([margins < 2.05, margins.isna()], ["FAILS", "unknown"], "passes")
    assert printed.Verdict.tolist() == expected.tolist()
    assert set(printed.Status) == {"collapses at the nose", "not studied: splits the grid"}


def test_the_marks_follow_the_requirement_of_the_page(many_failures, tmp_path):
    assert "FAILS" not in page_of(many_failures, tmp_path, required_margin=1.01)


def test_a_card_has_every_failure_and_counts_what_it_leaves_out(many_failures):
    card = many_failures._repr_html_()
    failing = (many_failures.outages.loading_margin < 2.05).sum()
    printed = rows_in(card).query("Verdict != ''")
    assert (printed.Verdict == "FAILS").sum() == failing
    assert f"more rows: {failing - 5} fail" in card
    assert f"`outages` has {46 - len(printed)} more outages: none is known to fail" in card


def test_long_tables_and_warnings_are_folded_not_cut(tmp_path):
    case = vh.load_case("case57")
    case.buses["vmin"] = 1.055
    unreadable = [Outage(f"odd {k}", unreadable=f"line {k}") for k in range(250)]
    found = vh.assess(case, outages=unreadable)
    page = page_of(found, tmp_path)
    sizes = {
        "Worst contingencies": 250,
        "Buses below": (found.broken_limits.kind == "low_voltage").sum(),
        "Limits met": len(found.limits),
        "Where it collapses": len(found.sensitivities),
    }
    for heading, size in sizes.items():
        part = section(page, heading)
        assert len(rows_in(part)) == size > 25 and "<details>" in part
    for markup in (page, found._repr_html_()):
        assert all(html.text(warning) in markup for warning in found.warnings)


@pytest.mark.parametrize(
    ("study", "words"),
    [
        ({}, "Sink: all loads. Source: all generators. Without reactive limits, without P limits."),
        (
            {"grow_areas": {2}, "source_buses": [30], "q_limits": True, "p_limits": True},
            "Sink: area 2. Source: bus 30 [345 kV]. With reactive limits, with P limits.",
        ),
    ],
)
def test_the_heading_says_which_study_it_is(study, words, tmp_path):
    found = vh.assess("case39", **study)
    assert words in re.search("<h1>.*</h1>", page_of(found, tmp_path))[0]
    assert words in found._repr_html_()


def test_a_loading_is_never_a_branchs_percentage(tmp_path):
    found = vh.assess("case39", outages=[35], required_margin=1.2)
    page = page_of(found, tmp_path)
    assert "The highest flow" in found.verdict and "Branches above their flow limit" in page
    text = re.sub('<img.*?">', "", page)
    uses = re.findall(r"\w* ?loading ?\w*", text.lower())
    as_multiplier = {"a loading of", "a loading is", "loading margin", "this loading"}
    assert set(uses) == as_multiplier
