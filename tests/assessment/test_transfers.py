import numpy as np
import pytest
from grids import bus, each_row, grid, line, random_grid, reference, unit

import vscopf_helpers as vh


def close(value):
    return pytest.approx(value, rel=1e-3, abs=0.1)


@each_row(reference("transfers"))
def test_transfers_agree_with_matpower(row):
    case = vh.load_case(row.case)
    study = {"grow_areas": [row.sink_area], "source_areas": [row.source_area]}
    found = vh.assess(case, **study)
    assert found.margin_mw == close(row.margin_mw)
    first = found.limits.query("margin_mw > 0").groupby("kind").first()
    assert first.loc[["low_voltage", "overload"], ["element", "margin_mw"]].to_numpy().tolist() == [
        [row.low_voltage_bus, close(row.low_voltage_mw)],
        [row.overload_branch, close(row.overload_mw)],
    ]
    assert vh.assess(case, q_limits=True, **study).margin_mw == close(row.margin_mw_q_limits)
    limited = vh.assess(case, p_limits=True, **study)
    assert (limited.collapse, limited.margin_mw) == (
        "source_exhausted",
        close(row.source_headroom_mw),
    )


@each_row(reference("reactive_margins"))
def test_reactive_margins_agree_with_matpower(row):
    for q_limits, expected in ((False, row.margin_mvar), (True, row.margin_mvar_q_limits)):
        table = vh.assess(row.case, q_limits=q_limits, reactive_margins=[row.bus]).reactive_margins
        assert table[["bus", "margin_mvar"]].to_numpy().tolist() == [[row.bus, close(expected)]]


@each_row(reference("contingencies").astype("string").fillna(""))
def test_contingencies_agree_with_matpower(row):
    elements = [int(k) for k in row.branches.split()]
    elements += [("generator", int(float(k))) for k in row.generators.split()]
    table = vh.assess(row.case, outages={"both": elements}).outages
    assert table.loading_margin.item() == pytest.approx(float(row.loading_margin), abs=1e-5)


RTS_TRANSFER = {"grow_areas": [2], "source_areas": [3], "q_limits": True}


def test_a_transfers_sensitivities_in_mw_agree_with_finite_differences():
    """Neither bus 107 nor its unit is in the sink or the source, so the direction stays."""
    case = vh.load_case("case_RTS_GMLC")
    found = vh.assess(case, **RTS_TRANSFER)

    def slope(table, row, column, h=0.5):
        margins = []
        for change in (h, -h):
            moved = case.copy()
            getattr(moved, table).loc[row, column] += change
            margins.append(vh.assess(moved, **RTS_TRANSFER).margin_mw)
        return pytest.approx((margins[0] - margins[1]) / (2 * h), rel=0.02)

    assert found.sensitivities.mw_per_shunt_mvar[208] == slope("buses", 208, "bs")
    assert found.sensitivities.mw_per_load_mw[107] == slope("buses", 107, "pd")
    assert found.generator_sensitivities.mw_per_mw[9] == slope("generators", 9, "pg")
    assert "mw_per_load_mw" not in vh.assess(case).sensitivities


def test_the_collapse_lies_in_the_sink_and_the_weakest_bus_in_the_source():
    at_collapse, weakest = (
        vh.assess("case_RTS_GMLC", reactive_margins=rule, **RTS_TRANSFER)
        for rule in ("collapse", "weakest")
    )
    assert list(at_collapse.reactive_margins.bus) == list(at_collapse.sensitivities.index[:5])
    assert set(at_collapse.reactive_margins.bus // 100) == {2}
    assert list(weakest.reactive_margins.bus) == list(weakest.weak_buses.index[:5])
    assert weakest.weakest_bus == 308


def test_without_a_collapse_it_has_no_buses():
    found = vh.assess("case39", p_limits=True, reactive_margins="collapse")
    assert (found.collapse, found.reactive_margins) == ("source_exhausted", None)
    assert "no reactive margins" in found.warnings[-1]


def three_sources():
    """A small unit, a large one and an idle one feed bus 5."""
    units = [unit(1), unit(2, 20, p=(0, 25)), unit(3, 40, p=(0, 120)), unit(4, 0, p=(0, 900))]
    buses = [bus(1, 3), bus(2, 2), bus(3, 2), bus(4, 2), bus(5, 1, 80, 20)]
    return grid(buses, units, [line(k, 5, x=0.2 * k) for k in (1, 2, 3, 4)])


def test_units_stop_at_pmax_and_the_others_take_over():
    case = three_sources()
    found = vh.assess(case, source_buses=[2, 3, 4], p_limits=True)
    assert found.collapse == "nose" and found.margin_mw > 85
    for share, status in ((0.999, "converged"), (1.001, "not_converged")):
        mw = share * found.margin_mw
        case.buses.loc[5, ["pd", "qd"]] = 80 + mw, 20 + mw / 4
        case.generators["pg"] = 0, 25, 120, mw - 85
        assert vh.assess(case).status == status


def test_an_outage_of_the_whole_source_leaves_no_transfer():
    row = vh.assess(three_sources(), source_buses=[3], outages=[("generator", 3)]).outages.iloc[0]
    assert (row.status, row.margin_mw) == ("source_exhausted", 0)


def test_limits_that_are_far_away_change_nothing():
    case = random_grid(4)
    case.generators["pmax"] = np.inf
    assert vh.assess(case, p_limits=True).margin_mw == pytest.approx(vh.assess(case).margin_mw)


@pytest.mark.parametrize(("share_lost", "output"), [(False, 40), (True, 40 + 20 * 40 / 60)])
def test_an_outage_that_cuts_off_a_unit_is_studied_on_the_rest(share_lost, output):
    """Without losses the reference unit gives 20 MW, whatever the case says."""
    case = three_sources()
    case.branches["r"] = 0.0
    case.generators.loc[1, "pg"] = 30
    row = (
        vh.assess(case, outages="all", share_lost=share_lost)
        .outages.set_index("name")
        .loc["branch 2"]
    )
    assert (row.lost_generation_mw, row.lost_load_mw) == (20, 0)
    case.buses.loc[2, "type"], case.generators.loc[3, "pg"] = 4, output
    assert row.loading_margin == pytest.approx(vh.assess(case).loading_margin)


def test_lost_load_is_stated_and_the_default_list_leaves_islands_alone():
    table = vh.assess("case33bw", outages=[17]).outages
    assert table.lost_load_mw.item() == pytest.approx(0.09) and table.status.item() == "nose"
    assert set(vh.assess("case33bw", outages=True).outages.status) == {"islanding"}


def test_the_least_reactive_margin_is_that_of_the_worst_outage():
    case = vh.load_case("case14")
    row = vh.assess(case, q_limits=True, outages=[17, 20], reactive_margins=[14]).reactive_margins
    case.branches.loc[17, "status"] = 0
    alone = vh.assess(case, q_limits=True, reactive_margins=[14]).reactive_margins.margin_mvar
    assert (row.worst_outage[0], row.least_margin_mvar[0]) == ("branch 17", pytest.approx(alone[0]))


def test_a_regulated_bus_has_a_reactive_margin_only_with_limits():
    free, limited = (vh.assess("case14", q_limits=q, reactive_margins=[6]) for q in (False, True))
    assert free.reactive_margins.margin_mvar.isna().all()
    case = vh.load_case("case14")
    case.buses.loc[6, "qd"] += 0.999 * limited.reactive_margins.margin_mvar[0]
    assert 1 < vh.assess(case, q_limits=True).loading_margin < 1.01


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"source_buses": [5]}, "no generator"),
        ({"source_areas": [9]}, "area 9"),
        ({"source_areas": [1], "source_buses": [1]}, "not both"),
        ({"reactive_margins": [77]}, "bus 77"),
    ],
)
def test_bad_studies(options, cause):
    with pytest.raises(vh.InputError, match=cause):
        vh.assess("case9", **options)


def test_a_lone_bus_runs_out_of_capacity_and_never_collapses():
    case = grid([bus(1, 3, 100), bus(2, 1, 10)], [unit(1, p=(0, 150))], [line(1, 2, r=0)])
    limited, free = (vh.assess(case, outages=[1], p_limits=p).outages for p in (True, False))
    assert (limited.status.item(), limited.margin_mw.item()) == ("source_exhausted", close(50))
    assert free.status.item() == "no_load_growth"


def test_a_source_without_capacity_has_no_margin():
    found = vh.assess("case24_ieee_rts", source_buses=[14], p_limits=True)
    assert (found.collapse, found.margin_mw) == ("source_exhausted", 0)
