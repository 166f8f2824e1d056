"""Of several voltage set points on one bus the last counts, and a warning says so."""

import pytest
from grids import bus, grid, line, unit

import vscopf_helpers as vh


def three_units(second, third_at=2):
    buses = [bus(1, 3), bus(2, 2), bus(3, 2), bus(4, 1, 50, 10)]
    units = [unit(1), second, unit(third_at, 10, vg=1.03)]
    return grid(buses, units, [line(1, 4), line(2, 4), line(2, 3, r=0, x=0)])


@pytest.mark.parametrize("third_at", [2, 3], ids=["one bus", "across a jumper"])
def test_an_edited_set_point_that_is_overruled_is_named(third_at):
    case = three_units(unit(2, 10, vg=1.03), third_at)
    assert "set points" not in " ".join(vh.assess(case).warnings)
    case.generators.loc[2, "vg"] = 1.01
    found = vh.assess(case)
    assert found.buses.vm_pu[2] == pytest.approx(1.03)
    assert "holds the last unit's, at bus 2 (1.03 p.u.)" in " ".join(found.warnings)


@pytest.mark.parametrize(
    "second",
    [unit(2, vg=1.01, status=0), unit(2, -5, vg=1.01, p=(-5, 0)), unit(2, vg=1.03001)],
    ids=["stopped", "a load", "rounded"],
)
def test_a_set_point_that_does_not_count_is_no_clash(second):
    assert "set points" not in " ".join(vh.assess(three_units(second)).warnings)
