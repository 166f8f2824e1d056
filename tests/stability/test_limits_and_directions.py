from dataclasses import replace

import numpy as np
import pytest
from grids import each_row, reference

import vscopf_helpers as vh
from vscopf_helpers.grid.network import Network
from vscopf_helpers.stability.continuation import Curve, continuation, follow
from vscopf_helpers.stability.path import Point
from vscopf_helpers.stability.power_flow import power_flow

LIMITED = reference("matpower").dropna(subset="loading_margin_q_limits")
# Here MATPOWER does not stop at the limit-induced collapse; the second test shows where it goes.
OVERRUN = LIMITED.case.isin(["case9", "case24_ieee_rts", "case39"])


@each_row(LIMITED[~OVERRUN])
def test_margins_with_reactive_limits_agree_with_matpower(row):
    found = vh.assess(row.case, q_limits=True)
    assert found.loading_margin == pytest.approx(row.loading_margin_q_limits, abs=1e-4)
    assert found.collapse == ("limit_induced" if row.case == "case118" else "nose")
    assert found.events.loading.round(6).is_monotonic_increasing


@each_row(LIMITED[OVERRUN])
def test_matpowers_larger_margin_needs_a_saturated_generator_above_its_set_point(row):
    net = Network(vh.load_case(row.case))
    curve = continuation(power_flow(net, q_limits=True), q_limits=True)
    (_, bus, limit), end = curve.events[-1], curve.points[-1]
    assert (curve.stop, limit) == ("limit_induced", "qmax")
    assert curve.margin < row.loading_margin_q_limits

    wrong_way = Curve(curve.path, [Point(end.z, -end.tangent)], [])
    wrong_way = replace(wrong_way, stop=follow(wrong_way, 0.01, 0.01, None))
    assert wrong_way.margin == pytest.approx(row.loading_margin_q_limits, abs=1e-4)
    assert abs(wrong_way.V[-1, bus]) > abs(net.voltage[bus]) + 0.01


def test_base_case_switches_carry_through_and_limits_add_up():
    case = vh.load_case("case24_ieee_rts")
    at_bus_1 = case.generators.bus == 1
    case.generators.loc[at_bus_1, "qmax"] = 2.0
    found = vh.assess(case, q_limits=True)
    assert found.events.iloc[0].tolist() == [1.0, 1, "qmax"]
    case.buses.loc[1, "type"], case.generators.loc[at_bus_1, "qg"] = 1, 2.0
    assert vh.assess(case, q_limits=True).loading_margin == pytest.approx(found.loading_margin)


def test_a_direction_by_area_is_that_of_its_buses_and_ends_where_solutions_do():
    case = vh.load_case("case39")
    area = case.buses.index[case.buses.area == 2]
    margin = vh.assess(case, grow_areas=[2]).loading_margin
    assert vh.assess(case, grow_buses=area).loading_margin == pytest.approx(margin)
    assert vh.assess(case, grow_areas={2: 2.0}).loading_margin - 1 == pytest.approx(
        (margin - 1) / 2
    )
    assert vh.assess(case, grow_areas=[1, 2, 3]).loading_margin == pytest.approx(2.135698)
    for loading, status in ((0.99 * margin, "converged"), (1.001 * margin, "not_converged")):
        grown = case.copy()
        grown.buses.loc[area, ["pd", "qd"]] *= loading
        grown.generators["pg"] *= grown.buses.pd.sum() / case.buses.pd.sum()
        assert vh.assess(grown).status == status


@pytest.mark.parametrize("direction", [{"grow_buses": [99]}, {"grow_areas": {1: np.nan}}])
def test_bad_directions(direction):
    with pytest.raises(vh.InputError, match="direction"):
        vh.assess("case9", **direction)
