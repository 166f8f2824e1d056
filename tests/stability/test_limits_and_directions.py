import numpy as np
import pytest
from grids import each_row, random_grid, reference

import vscopf_helpers as vh
from vscopf_helpers.grid.network import Network
from vscopf_helpers.stability.continuation import continuation
from vscopf_helpers.stability.power_flow import power_flow


@each_row(reference("q_limits"))
def test_margins_with_reactive_limits_agree_with_repeated_power_flows(row):
    found = vh.assess(row.case, q_limits=True)
    assert found.vm_min == pytest.approx(row.vm_min, abs=2e-6)
    assert found.loading_margin == pytest.approx(row.loading_margin, abs=1e-4)


def tight(seed):
    """A random grid whose units have little reactive range, some of it none at all."""
    case, rng = random_grid(seed), np.random.default_rng(seed)
    count = len(case.generators)
    case.generators["qmin"] = rng.uniform(-10, 10, count)
    case.generators["qmax"] = case.generators.qmin + rng.choice([0, 2, 30], count)
    return case


def assert_no_forbidden_state(case, **options):
    net = Network(case)
    curve = continuation(power_flow(net, q_limits=True), q_limits=True, **options)
    low, high = (net.at_buses(limit)[net.pv] for limit in net.limits("q"))
    for loading, V in zip(curve.loading, curve.V, strict=True):
        Q = (net.injection(V) + loading * net.load).imag[net.pv]
        above = (abs(V) - abs(net.voltage))[net.pv]
        assert ((low - 1e-5 < Q) & (high + 1e-5 > Q)).all()
        assert (high - 1e-5 < Q)[above < -1e-7].all() and (low + 1e-5 > Q)[above > 1e-7].all()
    assert curve.margin > 1
    return curve.margin


@pytest.mark.parametrize("name", ["case60nordic", "case2383wp", "case3120sp"])
def test_no_bus_is_ever_in_a_forbidden_state(name):
    assert_no_forbidden_state(vh.load_case(name))


@pytest.mark.parametrize("source", ["case39", "case118", *map(tight, range(25))], ids=str)
def test_the_margin_is_where_solutions_end_however_events_are_passed(source):
    case = vh.load_case(source)
    margin = assert_no_forbidden_state(case)
    assert assert_no_forbidden_state(case, locate_events=True) == pytest.approx(margin, abs=1e-5)
    assert vh.assess(case.scaled(0.998 * margin), q_limits=True).loading_margin == pytest.approx(
        1 / 0.998, abs=1e-5
    )
    assert vh.assess(case.scaled(1.002 * margin), q_limits=True).status == "not_converged"


def test_a_bus_leaves_its_limit_where_its_voltage_comes_back():
    found = vh.assess("case39", q_limits=True)
    own = found.events[found.events.bus == 37]
    assert list(own.limit[:2]) == ["qmin", "released"]
    assert found.events.loading.round(6).is_monotonic_increasing
    case = vh.load_case("case39")
    before, after = (
        vh.assess(case.scaled(own.loading.iloc[1] + h), q_limits=True).buses.vm_pu[37]
        for h in (-1e-3, 1e-3)
    )
    assert before > after + 1e-6 and after == pytest.approx(1.0275, abs=1e-8)


def test_base_case_switches_carry_through_and_limits_add_up():
    case = vh.load_case("case24_ieee_rts")
    at_bus_1 = case.generators.bus == 1
    case.generators.loc[at_bus_1, "qmax"] = 2.0
    found = vh.assess(case, q_limits=True)
    assert found.events.iloc[0].tolist()[:3] == [1.0, 1, "qmax"]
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
