import pytest
from grids import two_bus

import vscopf_helpers as vh
from vscopf_helpers.experiments import alternatives
from vscopf_helpers.experiments.comparison import table3_row
from vscopf_helpers.experiments.published import published


def test_vcpi_of_one_line_is_the_inverse_of_its_loading_margin():
    result = vh.solve(two_bus(), None)
    assert alternatives.largest_vcpi(result) == pytest.approx(1 / vh.assess(result).loading_margin)


def test_a_vcpi_limit_binds_and_an_impossible_one_fails():
    plain = vh.solve("case39", None)
    limit = 0.9 * alternatives.largest_vcpi(plain)
    limited = alternatives.solve_with_vcpi_limit("case39", limit)
    assert limited.cost > plain.cost
    assert alternatives.largest_vcpi(limited) == pytest.approx(limit, abs=1e-4)
    assert alternatives.solve_with_vcpi_limit("case39", 0.01).cost is None


@pytest.mark.parametrize("name", ["case30", "case39", "case300"])
def test_table3_agrees_with_print_for_the_c_index(name):
    ours, paper = table3_row(vh.load_case(name)), published("table3").loc[name]
    assert ours["c_status"] == ours["vcpi_status"] == "optimal"
    for gain in ("c_loading_gain", "c_sigma_gain"):
        assert ours[gain] == pytest.approx(paper[gain], abs=0.05)


def test_a_grid_without_a_load_bus_has_no_gain_from_the_c_index():
    with pytest.raises(vh.InputError, match="no load bus"):
        table3_row(vh.load_case("pglib_opf_case3_lmbd"))
