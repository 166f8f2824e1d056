"""Units that hold no voltage, whose output makes their bus's S_j a variable."""

import numpy as np
import pandapower.networks
import pytest
import sources
from grids import DATA, bus, each_row, grid, line, reference, unit

import vscopf_helpers as vh
from vscopf_helpers.experiments.alternatives import maximise_c_index_sum
from vscopf_helpers.opf.ac import ac_model
from vscopf_helpers.opf.ac.array_model import ArrayModel

DEVICES = {
    "solar": {"pmax": 200},
    "battery": {"pmin": -200, "pmax": 200, "price": 14},
    "reactive": {"qmin": -100, "qmax": 100},
    "dear": {"pmax": 200, "price": 1e4},
    "consumer": {"pmin": -50, "qmax": 30, "price": 100},
}
each_route = pytest.mark.parametrize("solver", [None, "pounce"], ids=["arrays", "pyomo"])


@each_route
@each_row(reference("hosting"))
def test_hosting_agrees_with_another_solver(row, solver):
    case = sources.with_converters(row.case, list(map(int, row.buses.split())), row.mvar)
    result = vh.solve(case, None if np.isnan(row.threshold) else row.threshold, solver=solver)
    found = result.cost, result.generators.p_mw.iloc[1:].sum(), result.c_index_min
    assert found == pytest.approx((row.cost, row.hosted_mw, row.c_index_min), abs=1e-4)


@pytest.mark.parametrize("at", [15, 14, 30, 31], ids=["load", "empty", "pv", "reference"])
@pytest.mark.parametrize("options", [{}, {"solver": "pounce"}, {"model": "socp"}], ids=str)
def test_an_idle_unit_changes_nothing(at, options):
    without = vh.solve("case39", **options)
    result = vh.solve(vh.load_case("case39").with_unit(at), **options)
    assert result.threshold == without.threshold
    assert result.cost == pytest.approx(without.cost, rel=2e-6)


@pytest.mark.parametrize("at", [15, 14], ids=["load", "empty"])
@pytest.mark.parametrize("device", DEVICES)
def test_every_model_counts_a_device(device, at):
    case = vh.load_case("case39").with_unit(at, **DEVICES[device])
    result = vh.solve(case, 0.825)
    assert isinstance(ac_model(result.problem), ArrayModel)
    assert vh.solve(case, 0.825, solver="pounce").cost == pytest.approx(result.cost, rel=1e-6)
    assert vh.solve(case, 0.825, rows="dense").cost == pytest.approx(result.cost, rel=1e-6)
    assert vh.solve(case, 0.825, model="socp").cost <= result.cost

    # The same state, with the device's output written into its bus's load.
    netted = result.case.copy()
    netted.buses.loc[at, ["pd", "qd"]] -= netted.generators.loc[11, ["pg", "qg"]].to_numpy(float)
    netted.generators.loc[11, "status"] = 0
    assert vh.assess(netted).c_index_min == pytest.approx(result.c_index_min, abs=1e-7)
    assert result.c_index_min > 0.825 - 1e-6


@each_route
def test_the_price_beside_a_converter_is_the_cost_of_more_load(solver):
    case = sources.with_converters("case33bw", [18, 33])
    result = vh.solve(case, 0.83, solver=solver)
    case.buses.loc[18, "qd"] += 1e-4
    rise = (vh.solve(case, 0.83, solver=solver).cost - result.cost) / 1e-4
    assert result.buses.price_q[18] == pytest.approx(rise, rel=1e-2)


def test_the_sum_of_indices_counts_a_units_true_output():
    plain = maximise_c_index_sum("case39").buses.c_index.sum()
    case = vh.load_case("case39")
    assert maximise_c_index_sum(case.with_unit(15)).buses.c_index.sum() == pytest.approx(plain)
    assert maximise_c_index_sum(case.with_unit(15, pmax=300)).buses.c_index.sum() > plain + 0.1


@each_route
@pytest.mark.parametrize("price", [5, 50])
@pytest.mark.parametrize("mw", [3, 300])
def test_a_grid_whose_only_load_is_dispatchable_is_solved(mw, price, solver):
    units = [unit(1), unit(3, q=(-mw / 4, 0), p=(-mw, 0))]
    costs = [[2, 0, 0, 2, 10, 0], [2, 0, 0, 2, price, 0]]
    case = grid([bus(1, 3), bus(2), bus(3)], units, [line(1, 2), line(2, 3)], costs)
    result = vh.solve(case, solver=solver)
    assert (result.status, result.threshold) == ("optimal", 1.09)
    assert (result.generators.p_mw[2] < -1) == (price > 10)


def test_with_unit_keeps_the_costs_and_the_original():
    case = vh.load_case("case30pwl")
    case.generators = case.generators.iloc[::-1]
    larger = case.with_unit(7, pmin=5, pmax=5, price=3)
    assert (len(case.generators), larger.generators.index[-1]) == (6, 7)
    assert larger.generators.pg[7] == 5
    case.buses.loc[7, "pd"] -= 5
    assert vh.solve(larger, None).cost == pytest.approx(vh.solve(case, None).cost + 15)


def test_with_unit_keeps_the_costs_of_q():
    plain = vh.solve("case9Q", None).cost
    assert vh.solve(vh.load_case("case9Q").with_unit(5), None).cost == pytest.approx(plain)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".m", ".json"])
@pytest.mark.parametrize("name", ["case_RTS_GMLC", DATA / "plant.raw", DATA / "format1.json"])
def test_a_written_unit_still_holds_no_voltage(name, suffix, tmp_path):
    case = vh.load_case(name)
    case.extras.pop("dcline", None)
    for at in (case.generators.bus.iloc[-1], case.buses.index[case.buses.type == 1][0]):
        case = case.with_unit(at, pmin=1, pmax=9, qmin=-50, qmax=50)
    notes = vh.write_case(case, tmp_path / f"case{suffix}")
    assert not [note for note in notes if "does not match" in note]
    ours, written = (vh.assess(c, q_limits=True) for c in (case, tmp_path / f"case{suffix}"))
    assert written.loading_margin == pytest.approx(ours.loading_margin)
    assert written.c_index_min == pytest.approx(ours.c_index_min)


def test_a_net_has_no_element_for_an_added_unit():
    net = pandapower.networks.case9()
    result = vh.solve(vh.load_case(net).with_unit(4, pmax=10), None)
    with pytest.raises(vh.InputError, match="generator 4 was added"):
        result.apply_to(net)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"bus": 99}, "no bus 99"),
        ({"bus": "5"}, "no bus '5'"),
        ({"bus": 5, "pmin": 1}, "pmin 1 and pmax 0.0"),
        ({"bus": 5, "qmax": np.nan}, "qmax nan"),
        ({"bus": 5, "pmax": "10"}, "pmax '10'"),
        ({"bus": 5, "price": np.inf}, "price"),
    ],
)
def test_with_unit_names_what_is_wrong(arguments, cause):
    with pytest.raises(vh.InputError, match=cause):
        vh.load_case("case9").with_unit(**arguments)


def test_a_price_needs_a_case_with_costs():
    case = vh.load_case("case9")
    case.costs = None
    assert case.with_unit(5, pmax=1).costs is None
    with pytest.raises(vh.InputError, match="set `case.costs` first"):
        case.with_unit(5, pmax=1, price=20)
