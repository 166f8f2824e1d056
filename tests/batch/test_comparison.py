"""What a check takes for the same, and what it leaves out."""

import pandas as pd
import pytest

from vscopf_helpers.batch.check import tolerance
from vscopf_helpers.batch.check.agreement import agree
from vscopf_helpers.batch.check.comparison import Comparison
from vscopf_helpers.batch.check.html_format import read_html
from vscopf_helpers.batch.check.text_formats import read_csv, read_latex, read_text
from vscopf_helpers.display import html
from vscopf_helpers.report.tables import Table


def differences(read, committed, rerun):
    comparison = Comparison()
    comparison.compare("x", read(committed), read(rerun))
    return [str(difference) for difference in comparison.differences]


@pytest.mark.parametrize(
    ("committed", "rerun"),
    [
        ("43,667.92 $/h", "43,667.93 $/h"),
        ("2.3469", "2.3470"),
        ("-0.000", "0.000"),
        ("378 MW", "379 MW"),
        ("0.83", "0.829999"),
        ("residual 1.2e-09", "residual 8e-11"),
    ],
)
def test_rounding_and_noise_agree(committed, rerun):
    assert agree(committed, rerun)


@pytest.mark.parametrize(
    ("committed", "rerun"),
    [
        ("43,667.92 $/h", "43,668.92 $/h"),
        ("2.3469", "2.3472"),
        ("1.25", "-1.25"),
        ("378 MW", "380 MW"),
        ("0.83", "0.835"),
        ("bus 15", "bus 16"),
        ("branch 2-3", "branch 2-4"),
        ("case39", "case30"),
        ("optimal", "infeasible"),
        ("2.2", "NaN"),
        ("2.2", "#"),
        ("2.2", ""),
    ],
)
def test_a_changed_result_does_not(committed, rerun):
    assert not agree(committed, rerun)


def test_a_whole_number_is_rounded_only_under_a_unit():
    def table(heading, number):
        return f"| {heading} |\n| --: |\n| {number} |"

    assert not differences(read_text, table("Lost (MW)", 690), table("Lost (MW)", 689))
    assert differences(read_text, table("Bus", 690), table("Bus", 689))


@pytest.mark.parametrize(
    ("heading", "committed", "noisy", "changed"),
    [
        ("ac_cost", 5818.423678, 5818.4237, 5818.700792),
        ("sdp_cost", 5818.423678, 5818.700792, 5821.0),
        ("sdp_gap", 0.5275, 0.5228, 0.48),
        ("after", 0.5275, 0.527501, 0.5228),  # is an SDP's gap only in sdp_cuts.csv
        ("ds", 1.025019652, 1.025020625, 1.0251),
        ("slack", 2.48e-07, 2.49e-07, 3.48e-07),
    ],
)
def test_a_column_has_the_tolerance_of_its_solver(heading, committed, noisy, changed):
    assert not differences(read_csv, f"{heading}\n{committed}", f"{heading}\n{noisy}")
    assert differences(read_csv, f"{heading}\n{committed}", f"{heading}\n{changed}")


def test_a_csv_has_no_last_digit_to_spare():
    assert differences(read_csv, "gap\n2.5e-09", "gap\n-7e-10") == []
    assert differences(read_csv, "case,t\na,0.83", "case,t\na,0.84") == [
        "x, row 1 (a, 0.83), column t: committed '0.83', rerun '0.84'"
    ]


def test_rows_may_change_places_but_not_go_missing():
    committed = "case,margin\na,1.5\nb,1.5\nc,2.5"
    assert differences(read_csv, committed, "case,margin\nb,1.5\na,1.5\nc,2.5") == []
    assert differences(read_csv, committed, "case,margin\nb,1.5\nc,2.6") == [
        "x: missing from the rerun: row 1 (a, 1.5)",
        "x, row 3 (c, 2.5), column margin: committed '2.5', rerun '2.6'",
    ]
    assert differences(read_csv, "a\n1", "a\n1\n1") == ["x: not committed: row 2 (1)"]


def test_a_missing_column_is_noticed_even_if_it_holds_times():
    assert differences(read_csv, "a,seconds\n1,2", "a,b\n1,2") == [
        "x: missing from the rerun: the column seconds",
        "x: not committed: the column b",
    ]


def test_a_time_may_change_but_must_be_there():
    assert differences(read_csv, "a,seconds,peak_mb\n1,2,3", "a,seconds,peak_mb\n1,20,30") == []
    assert differences(read_csv, "a,seconds\n1,2", "a,seconds\n1,")


@pytest.mark.parametrize("heading", ["second_point", "dc", "margin_mw", "Bus(s)", "DC (%)"])
def test_a_similar_name_is_not_left_out(heading):
    assert differences(read_csv, f"{heading}\n1", f"{heading}\n2")


def test_the_replication_report_leaves_out_only_our_times():
    def report(row):
        return f"published,ours,difference,verdict\n{row}"

    timed = report("25,8,-17,machine-dependent")
    assert differences(read_csv, timed, report("25,9,-16,machine-dependent")) == []
    assert len(differences(read_csv, timed, report("26,8,-17,machine-dependent"))) == 1
    assert len(differences(read_csv, timed, report("25,8,-17,failed"))) == 1
    assert len(differences(read_csv, report("25,8,-17,differs"), report("25,9,-16,differs"))) == 2


@pytest.mark.parametrize(
    ("write", "read"),
    [
        (Table.markdown, read_text),
        (Table.latex, read_latex),
        (lambda table: table._repr_mimebundle_()[0]["text/html"], read_html),
    ],
    ids=["markdown", "latex", "html"],
)
def test_each_form_of_a_long_table_leaves_out_its_times_alone(write, read):
    def table(time, last_cost):
        costs = [*range(39), last_cost]
        frame = pd.DataFrame({"case": "a_b & c", "time": time, "dct": time, "cost": costs})
        columns = {"time": ("Sparse", ".2f"), "dct": ("DCT (%)", ".2f"), "cost": ("Sparse", ".2f")}
        return write(Table(frame, "Gamma is 0.98.", columns, {"Time (s)": ["time"]}))

    assert differences(read, table(1.0, 5.0), table(1234.5, 5.0)) == []
    (found,) = differences(read, table(1.0, 5.0), table(1234.5, 5.5))
    assert "row 40" in found and found.endswith("column Sparse: committed '5.00', rerun '5.50'")


def test_a_card_leaves_out_its_time_alone_even_in_a_frame():
    def page(seconds, cost):
        card = html.card("case9", "optimal", {"solve_seconds": seconds, "cost": cost}, notes=[])
        return html.Framed(card, "report.html")._repr_html_()

    assert differences(read_html, page(0.5, 10), page(12.5, 10)) == []
    assert differences(read_html, page(0.5, 10), page(12.5, 11)) == [
        "x: committed 'Cost 10.00 $/h', rerun 'Cost 11.00 $/h'"
    ]


def test_a_dataframe_is_read_by_its_columns():
    def frame(margin):
        index = pd.MultiIndex.from_product([["a"], ["b", "c"]], names=["case", "model"])
        return pd.DataFrame({"margin": [1.5, margin], "seconds": margin}, index)._repr_html_()

    (found,) = differences(read_html, frame(2.5), frame(3.5))
    assert found.endswith("column margin: committed '2.5', rerun '3.5'")


@pytest.mark.parametrize(
    ("quantity", "ours", "moved", "agrees"),
    [
        ("socp_cost", "1847229.321", "333.0", True),
        ("socp_cost", "1847229.321", "334.0", False),
        ("sigma_error", "0.6093", "331.9205", True),
        ("sigma_error", "0.6093", "331.93", False),
        ("sigma_gain", "0.6093", "331.9205", False),
    ],
)
def test_a_difference_from_print_may_move_as_much_as_our_value(quantity, ours, moved, agrees):
    column = tolerance.of_column("data/results/replication.csv", "difference", rounded=False)
    allowed = tolerance.in_row(column, "difference", {"quantity": quantity, "ours": ours})
    assert agree("331.92", moved, allowed) is agrees


def test_a_thresholds_last_digit_counts():
    threshold, gain = (tolerance.of_column("table1", name, rounded=True) for name in ("t", "Gain"))
    assert not agree("0.97", "0.98", threshold) and agree("0.97", "0.98", gain)
