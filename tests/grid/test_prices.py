"""One price for each unit as a case's costs."""

import numpy as np
import pandas as pd
import pytest
from grids import bus, grid, line, unit

import vscopf_helpers as vh


def three_units():
    """Lossless, with 100 MW of load. The first unit is out of service."""
    units = [unit(1, status=0), unit(1, p=(0, 70)), unit(2, p=(0, 70))]
    return grid([bus(1, 3), bus(2, 2, 100)], units, [line(1, 2, r=0)])


@pytest.mark.parametrize(
    "prices", [[1, 30, 20], np.array([1, 30, 20]), pd.Series({3: 20, 1: 1, 2: 30})], ids=type
)
@pytest.mark.parametrize("suffix", [".m", ".json"])
def test_prices_are_solved_and_written(prices, suffix, tmp_path):
    case = three_units()
    case.costs = prices
    vh.write_case(case, path := tmp_path / f"priced{suffix}")
    for subject in (case, path):
        assert vh.solve(subject, None).cost == pytest.approx(70 * 20 + 30 * 30)


def test_prices_follow_their_units_when_those_are_sorted():
    case = three_units()
    case.costs = [1, 20, 30]
    case.costs = [1, 30, 20]
    case.generators = case.generators.iloc[::-1]
    assert vh.solve(case, None).generators.p_mw[3] == pytest.approx(70)


@pytest.mark.parametrize(
    ("prices", "cause"),
    [
        ([30, 20], "2 prices were given for 3 generators"),
        ([1, np.nan, 20], "generator 2 is NaN"),
        (pd.Series([1, 30, 20]), "no price for generator 3"),
        ([[1], [30], [20]], "not a table of 3 x 1"),
        ([[1, 30, 20]], "not a table of 1 x 3"),
        (20, "one price in"),
        (["a", "b", "c"], "one price in"),
        ({1: 1, 2: 30, 3: 20}, "one price in"),
    ],
)
def test_other_shapes_are_refused(prices, cause):
    case = three_units()
    with pytest.raises(vh.InputError, match=cause):
        case.costs = prices
