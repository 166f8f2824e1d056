import numpy as np
import pytest
from grids import bus, grid, line, random_grid, two_bus, unit

import vscopf_helpers as vh


def test_islands_are_solved_each_with_its_own_reference():
    buses = [bus(1, 3), bus(2, 1, 50, 20), bus(3, 2), bus(4, 1, 80, 20), bus(5)]
    case = grid(buses, [unit(1), unit(3)], [line(1, 2, 0.02, 0.2), line(3, 4, 0.02, 0.2)])
    found = vh.assess(case)
    assert found.loading_margin == pytest.approx(vh.assess(two_bus(80, 20)).loading_margin)
    assert "left out bus 5" in found.warnings[0] and "bus 3 serves as ref" in found.warnings[1]
    for model in ("ac", "socp"):
        result = vh.solve(case, None, model=model)
        assert result.generators.p_mw.to_numpy() == pytest.approx([50.5, 81.2], abs=0.1)


def test_a_load_that_no_generator_reaches_is_not_dropped_silently():
    case = grid([bus(1, 3), bus(2, 1, 50), bus(3, 1, 5)], [unit(1)], [line(1, 2)])
    with pytest.raises(vh.InputError, match="load at bus 3"):
        vh.assess(case)
    case.buses.loc[3, "type"] = 4
    assert vh.assess(case).load_mw == 50


def test_a_generator_on_a_pq_bus_keeps_its_reactive_power():
    case = grid(
        [bus(1, 3), bus(2, 1, 60, 30)], [unit(1), unit(2, 10, 1.08, qg=10)], [line(1, 2, 0.02, 0.2)]
    )
    found = vh.assess(case)
    netted = vh.assess(two_bus(50, 20))
    assert found.vm_min == pytest.approx(netted.vm_min)
    assert found.c_index_min == pytest.approx(netted.c_index_min)


def test_a_grid_without_load_buses_is_a_plain_opf():
    case = grid([bus(1, 3), bus(2, 2, 50)], [unit(1), unit(2)], [line(1, 2)])
    result = vh.solve(case)
    assert (result.status, result.threshold, result.c_index_min) == ("optimal", None, None)
    assert vh.assess(result).sigma_min is None and result.buses.c_index.isna().all()
    with pytest.raises(vh.InputError, match="no C-index"):
        vh.max_threshold(case)


def test_a_bus_without_a_type_gets_one():
    case = grid([bus(1, 3), bus(2, 0, 50), bus(3, 0)], [unit(1), unit(3)], [line(1, 2), line(2, 3)])
    assert list(case.buses.type) == [3, 1, 2] and "type 0" in case.warnings[0]


def test_repeated_cost_points_are_padding():
    costs = [[1, 0, 0, 3, 0, 0, 0, 0, 100, 900], [1, 0, 0, 3, 0, 7, 0, 7, 0, 7]]
    case = grid([bus(1, 3, 50)], [unit(1), unit(1, p=(0, 0))], [], costs)
    assert vh.solve(case, None).cost == pytest.approx(457)


def test_one_bus_is_a_grid():
    case = grid([bus(1, 3, 50)], [unit(1)], [])
    for model in ("ac", "socp"):
        assert vh.solve(case, model=model).cost == pytest.approx(0.01 * 50**2 + 10 * 50)
    assert vh.assess(case).loading_margin is None


def test_only_solve_needs_costs():
    case = two_bus()
    case.costs = None
    assert vh.assess(case).status == "converged" and vh.max_threshold(case).status == "optimal"
    with pytest.raises(vh.InputError, match="no cost data"):
        vh.solve(case)


def test_dc_lines_are_fixed_injections():
    case, plain = random_grid(2), random_grid(2)
    a, b = case.buses.index[-2:]
    row = [a, b, 1, 20, 0, -4, 3, 1, 1, 0, 50, -9, 9, -9, 9, 1, 0.05]
    case.extras["dcline"] = [row, [a, b, 0, *row[3:]]]
    plain.buses.loc[[a, b], ["pd", "qd"]] += np.array([[20, 4], [-18, -3]])
    found = vh.assess(case)
    assert "DC lines" in found.warnings[-1] and found.load_mw == pytest.approx(case.buses.pd.sum())
    assert found.buses.to_numpy() == pytest.approx(vh.assess(plain).buses.to_numpy(), nan_ok=True)
    assert vh.assess(case.scaled(2)).loading_margin == pytest.approx(found.loading_margin / 2)
    for model in ("ac", "socp"):
        ours, theirs = (vh.solve(each, None, model=model).cost for each in (case, plain))
        assert ours == pytest.approx(theirs)
    target = 1.02 * vh.assess(vh.solve(case, None)).loading_margin
    assert vh.solve(case, margin=target).best_margin == pytest.approx(target, abs=1e-3)


def split(case, number, x):
    """The same grid, with a bus's load, units and first branch on a new bus behind `x`."""
    case = case.copy()
    case.buses.loc[999] = case.buses.loc[number]
    case.buses.loc[number, ["type", "pd", "qd"]], case.buses.loc[999, ["gs", "bs"]] = (1, 0, 0), 0
    case.generators["bus"] = case.generators.bus.replace(number, 999)
    case.branches.loc[case.branches.index[case.branches.to_bus == number][:1], "to_bus"] = 999
    tie = dict.fromkeys(case.branches, 0) | {"from_bus": number, "to_bus": 999, "status": 1}
    case.branches.loc[len(case.branches) + 1] = tie | {"x": x}
    return case


@pytest.mark.slow
@pytest.mark.parametrize("x", [0, 1e-10, 1e-7, 2e-6])
@pytest.mark.parametrize("number", [1, 2, 8])
def test_a_negligible_impedance_joins_its_buses(number, x):
    whole = vh.load_case("case30")
    case = split(whole, number, x)
    ours, theirs = (vh.assess(each, q_limits=True) for each in (case, whole))
    assert ours.loading_margin == pytest.approx(theirs.loading_margin, abs=1e-4)
    expected = theirs.buses.vm_pu[[*whole.buses.index, number]].to_numpy()
    assert ours.buses.vm_pu.to_numpy() == pytest.approx(expected, abs=1e-5)
    assert list(ours.curve) == list(ours.buses.index) == list(case.buses.index)
    for options in ({"threshold": 0.97}, {"threshold": 0.97, "model": "socp"}, {"margin": 6}):
        if x < 1e-6 or "margin" in options:  # else the old bus is a load bus with its own C-index
            result = vh.solve(case, **options)
            assert result.cost == pytest.approx(vh.solve(whole, **options).cost, rel=1e-5)
            assert list(result.buses.load_mw) == list(case.buses.pd)


def test_the_outage_of_a_jumper_parts_its_buses():
    case = split(vh.load_case("case30"), 8, 0)
    jumper = len(case.branches)
    margin = vh.assess(case, outages=[jumper]).outages.loading_margin.item()
    secured = vh.solve(case, margin=1.01 * margin, outages=[jumper])
    assert secured.best_margin >= 1.01 * margin and secured.branches.p_from_mw.isna().sum() == 1
    case.branches.loc[jumper, "status"] = 0
    assert margin == pytest.approx(vh.assess(case).loading_margin)


def test_a_transformer_without_impedance_keeps_its_ratio():
    case = grid([bus(1, 3), bus(2, 1, 50)], [unit(1)], [line(1, 2, 0, 0, tap=1.05)])
    assert vh.assess(case).vm_min == pytest.approx(1 / 1.05, abs=1e-6)


def test_costs_follow_their_generators():
    case = vh.load_case("case30Q")
    whole, units, costs = vh.solve(case, None).cost, case.generators, case.costs
    case.generators = units.assign(status=[1, 1, 0, 1, 1, 1])
    without = vh.solve(case, None).cost
    case.generators = units.sort_values("pmax")
    assert vh.solve(case, None).cost == pytest.approx(whole)
    order = case.generators.index - 1
    case.generators = case.generators.drop(3)
    assert vh.solve(case, None).cost == pytest.approx(without)
    case.generators = units.sort_values("pmax").reset_index(drop=True)
    with pytest.raises(vh.InputError, match="renumbered"):
        vh.solve(case, None)
    # Programs that keep the two in step themselves, in either order.
    for first in ("costs", "generators"):
        case = vh.load_case("case30Q")
        edits = {"costs": costs[[*order, *order + 6]], "generators": units.iloc[order]}
        for name in sorted(edits, key=lambda name: name != first):
            setattr(case, name, edits[name])
        assert vh.solve(case, None).cost == pytest.approx(whole)


@pytest.mark.parametrize("model", ["ac", "socp"])
def test_a_bus_with_a_dispatchable_load_keeps_its_c_index(model):
    costs = [[2, 0, 0, 3, 0, 10, 0], [2, 0, 0, 3, 0, 50, 0]]
    units = [unit(1), unit(2, pg=-40, qg=-16, p=(-100, 0), q=(-40, 0))]
    case = grid([bus(1, 3), bus(2, 1, 10, 4)], units, [line(1, 2, 0.02, 0.2)], costs)
    ours, fixed = vh.assess(case), vh.assess(two_bus())
    for key in ("load_mw", "c_index_min", "loading_margin"):
        assert getattr(ours, key) == pytest.approx(getattr(fixed, key))
    result = vh.solve(case, 0.9, model=model)
    assert 40 < result.buses.load_mw[2] < 100
    if model == "ac":
        assert vh.assess(result).c_index_min == pytest.approx(0.9, abs=1e-6)
    else:
        assert result.cost <= vh.solve(case, 0.9).cost


@pytest.mark.parametrize(("pmin", "pmax"), [(10, 8), (0, -9), (0, np.nan), (np.inf, np.inf)])
def test_limits_on_p_matter_only_where_they_are_used(pmin, pmax):
    case = vh.load_case("case9")
    study = {"outages": "generators", "share_lost": True, "q_limits": True}
    expected = vh.assess(case, **study).outages.loading_margin
    case.generators.loc[2, ["pmin", "pmax"]] = pmin, pmax
    assert vh.assess(case, **study).outages.loading_margin.equals(expected)
    for use in (
        lambda: vh.assess(case, p_limits=True),
        lambda: vh.assess(case, p_limits=True, **study),
        lambda: vh.solve(case),
        lambda: vh.solve(case, None, model="socp"),
        lambda: vh.max_threshold(case),
    ):
        with pytest.raises(vh.InputError, match="generator 2 at bus 2 has pmin .* and pmax"):
            use()
