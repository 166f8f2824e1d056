import pytest
from grids import bus, grid, line, two_bus, unit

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
    assert found.vm_min == pytest.approx(vh.assess(two_bus(50, 20)).vm_min)
    assert "PQ bus 2 has a generator" in found.warnings[0]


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


def test_dc_lines_are_named():
    assert any("DC lines" in warning for warning in vh.assess("case_RTS_GMLC").warnings)
