import numpy as np
import pytest
from grids import bus, each_row, grid, line, reference, unit

import vscopf_helpers as vh

WITH_COSTS = reference("matpower").dropna(subset="opf_cost")


@each_row(WITH_COSTS[WITH_COSTS.buses < 2000])
def test_costs_agree_with_matpower(row):
    for limits, expected in (((), row.opf_cost), ("apparent", row.opf_cost_line_limits)):
        ac, socp = (vh.solve(row.case, None, model=m, line_limits=limits) for m in ("ac", "socp"))
        assert ac.cost == pytest.approx(expected, rel=2e-5)
        assert 0.9 * ac.cost < socp.cost <= ac.cost * (1 + 1e-6)


@pytest.mark.parametrize(
    ("name", "expected"),
    [("case5_pjm", 1.7552e4), ("case30_ieee__api", 1.8037e4), ("case14_ieee__sad", 2.7768e3)],
)
def test_costs_agree_with_pglibs_baseline(name, expected):
    result = vh.solve(f"pglib_opf_{name}", None, line_limits="apparent")
    assert result.cost == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("model", ["ac", "socp"])
@pytest.mark.parametrize("kind", ["apparent", "real", "current", "angle"])
def test_each_limit_binds(kind, model):
    units = [unit(1), unit(2, q=(0, 0))]
    case = grid([bus(1, 3), bus(2, 2, 100, 30)], units, [line(1, 2, rate=60, shift=-1)])
    if kind == "angle":
        case.branches[["angmin", "angmax"]] = -20.0, 1.0
    result = vh.solve(case, None, model=model, line_limits=kind.replace("angle", "apparent"))
    flow, buses = result.branches.loc[1], result.buses
    apparent = np.hypot(flow.p_from_mw, flow.q_from_mvar)
    measured = {"apparent": apparent, "real": flow.p_from_mw, "current": apparent / buses.vm_pu[1]}
    assert measured.get(kind, -60 * buses.va_degree[2]) == pytest.approx(60, abs=1e-3)


@pytest.mark.parametrize("model", ["ac", "socp"])
def test_a_dispatchable_load_keeps_its_power_factor(model):
    costs = [[2, 0, 0, 3, 0.1, 10, 0], [2, 0, 0, 3, 0, 20, 0]]
    units = [unit(1), unit(2, p=(-80, 0), q=(-40, 0))]
    case = grid([bus(1, 3), bus(2)], units, [line(1, 2, r=0)], costs)
    load = vh.solve(case, None, model=model).generators.loc[2]
    assert (load.p_mw, load.q_mvar) == pytest.approx((-50, -25), abs=0.02)


@pytest.mark.parametrize(
    ("cost", "cause", "ac_can"),
    [
        ([2, 0, 0, 4, 0.001, 0, 10, 0], "degree above 2", True),
        ([2, 0, 0, 3, -0.001, 10, 0], "concave", True),
        ([1, 0, 0, 3, 0, 0, 50, 900, 100, 1000], "not convex", False),
        ([2, 0, 0, 5, 1, 1], "announces 5", False),
    ],
)
def test_costs_that_a_model_cannot_represent_are_named(cost, cause, ac_can):
    case = grid([bus(1, 3), bus(2, 1, 50)], [unit(1)], [line(1, 2, r=0)], [cost])
    with pytest.raises(vh.InputError, match=cause):
        vh.solve(case, None, model="socp")
    if ac_can:
        assert vh.solve(case, None).cost == pytest.approx(np.polyval(cost[4:], 50))
