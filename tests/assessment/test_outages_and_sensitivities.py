import numpy as np
import pytest
from grids import DATA, bus, grid, line, random_grid, reference, unit

import vscopf_helpers as vh


@pytest.mark.parametrize("name", ["case14", "case39"])
def test_outages_agree_with_matpower(name):
    expected = reference("outages").query("case == @name")
    ranked = vh.assess(name, outages=True).outages
    assert ranked.loading_margin.dropna().is_monotonic_increasing
    ours = ranked.sort_values("branch")
    for column in ("branch", "from_bus", "to_bus", "status"):
        assert list(ours[column]) == list(expected[column])
    assert list(ours.loading_margin) == pytest.approx(
        list(expected.loading_margin), abs=1e-5, nan_ok=True
    )


@pytest.mark.slow
@pytest.mark.parametrize("q_limits", [False, True])
@pytest.mark.parametrize("source", ["case30", *map(random_grid, range(5))], ids=str)
def test_each_outage_equals_the_case_with_that_element_out(source, q_limits):
    case = vh.load_case(source)
    outages = [*case.branches.index, ("generator", 2)]
    table = vh.assess(case, outages=outages, q_limits=q_limits).outages
    splitting = vh.assess(case, outages=True).outages.query("status == 'islanding'").branch
    for row in table[~table.branch.isin(splitting)].fillna({"branch": 0}).itertuples():
        without = case.copy()
        (without.branches if row.branch else without.generators).loc[row.branch or 2, "status"] = 0
        expected = vh.assess(without, q_limits=q_limits).loading_margin or np.nan
        assert row.loading_margin == pytest.approx(expected, rel=1e-5, nan_ok=True)


def test_an_outage_without_a_solution_comes_first():
    lines = [line(1, 2, x=1), line(1, 2, x=0.1), line(2, 3)]
    case = grid([bus(1, 3), bus(2, 1, 100), bus(3)], [unit(1)], lines)
    assert list(vh.assess(case, outages=True).outages.status) == [
        "no_solution",
        "nose",
        "islanding",
    ]
    assert vh.assess(case, outages=[("generator", 1)]).outages.status.item() == "no_solution"


@pytest.mark.parametrize("outages", [[99], [("line", 1)], "some", {"a": []}, [("branch", 7)]])
def test_bad_outages(outages):
    with pytest.raises(vh.InputError, match="outage"):
        vh.assess(DATA / "awkward.m", outages=outages)


@pytest.mark.parametrize(
    ("name", "q_limits", "collapse"),
    [("case39", False, "nose"), ("case14", True, "nose"), ("case39", True, "limit_induced")],
)
def test_sensitivities_agree_with_finite_differences(name, q_limits, collapse):
    case = vh.load_case(name)
    found = vh.assess(case, q_limits=q_limits)
    assert found.collapse == collapse and found.sensitivities.participation.sum() == pytest.approx(
        1
    )

    def slope(table, row, column, h):
        margins = []
        for change in (h, -h):
            moved = case.copy()
            getattr(moved, table).loc[row, column] += change
            margins.append(vh.assess(moved, q_limits=q_limits).loading_margin)
        return pytest.approx((margins[0] - margins[1]) / (2 * h), rel=0.02, abs=1e-7)

    for at, row in found.sensitivities.iloc[[0, 5, -2]].iterrows():
        assert row.per_load_mw == slope("buses", at, "pd", 0.05)
        assert row.per_load_mvar == slope("buses", at, "qd", 0.05)
        assert row.per_shunt_mvar == slope("buses", at, "bs", 0.05)
    for at, row in found.generator_sensitivities.head(4).iterrows():
        assert row.per_mw == slope("generators", at, "pg", 0.05)
        assert row.per_vm_pu == slope("generators", at, "vg", 1e-3)


def test_a_feeder_collapses_at_its_far_end():
    found = vh.assess("case33bw")
    assert found.sensitivities.index[0] == found.weakest_bus == 18


@pytest.mark.parametrize("name", ["case39", "case118", "case300"])
def test_the_margin_of_a_dispatch_on_its_limits_does_not_depend_on_the_step(name):
    result = vh.solve(name, None)
    coarse, fine = (vh.assess(result, q_limits=True, max_step=step) for step in (0.5, 0.01))
    assert coarse.loading_margin == pytest.approx(fine.loading_margin, abs=1e-5)
