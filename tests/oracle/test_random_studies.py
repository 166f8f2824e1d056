"""The quick set of seeded studies. `make test-oracle` runs the same checks on many more."""

import pytest

from oracle import checks, draws, invariants
from vscopf_helpers.grid.outage import LoadChange, Outage

SOME_CASES = range(0, len(draws.CASES), 7)
SHARING = {"q_limits": True, "share_lost": True}
SECOND_PEAKS = [
    draws.Draw(
        "pandapower case24_ieee_rts",
        SHARING | {"source_buses": [17, 20, 13, 0]},
        [Outage("branch", branches=(38,)), Outage("bus", buses=(18,))],
    ),
    draws.Draw(
        "pandapower case24_ieee_rts",
        SHARING,
        [
            Outage("unit", generators=(26,)),
            Outage("bus", buses=(20,)),
            Outage("load_change", load_changes=(LoadChange(5, 115.646 + 23.809j),)),
        ],
    ),
]


def assert_holds(check, inputs):
    findings = [finding for given in inputs for finding in check(given)]
    assert len(findings) >= len(inputs)
    wrong = [finding.detail for finding in findings if not finding.holds]
    assert not wrong, "\n".join(wrong)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(len(draws.DISTINCT_CASES)), ids=draws.DISTINCT_CASES)
def test_assess_agrees_with_the_oracle(seed):
    assert_holds(checks.agreement, [seed])


def test_assess_agrees_with_the_oracle_on_harsh_grids():
    assert_holds(checks.harsh_agreement, range(4))


def test_no_step_leaps_over_a_limit_induced_collapse():
    assert_holds(checks.harsh_agreement, [15, 155, 7128])


def test_a_base_case_is_found_in_which_a_stand_in_reference_is_at_a_limit():
    assert_holds(checks.harsh_agreement, [21, 103, 283])


@pytest.mark.parametrize("check", [checks.agreement_in, checks.screening_in])
def test_a_unit_that_leaves_its_limit_after_the_collapse_adds_no_margin(check):
    """In these studies it lifts the curves of some outages to a second peak."""
    assert_holds(check, SECOND_PEAKS)


def test_nothing_is_cleared_that_the_oracle_finds_short():
    findings = [finding for seed in SOME_CASES for finding in checks.screening(seed)]
    assert sum(finding.status == "cleared" for finding in findings) > len(findings) / 4
    assert not [finding.detail for finding in findings if not finding.holds]


def test_an_outage_equals_the_case_with_its_elements_switched_off():
    assert_holds(invariants.switched_off, SOME_CASES)


def test_no_margin_with_p_limits_exceeds_the_spare_capacity():
    assert_holds(invariants.spare_capacity, range(len(draws.WITH_COSTS)))


def test_every_dispatch_is_secure_by_the_oracle():
    assert_holds(invariants.secure_dispatch, range(1, len(draws.WITH_COSTS), 2))


def test_solve_meets_a_margin_that_a_known_dispatch_has():
    assert_holds(invariants.attainable_margin, range(0, len(draws.WITH_COSTS), 4))


def test_a_margin_in_mw_is_met_by_raising_a_dispatchable_load_in_the_sink():
    assert_holds(invariants.attainable_margin, [7139])


def test_a_dispatch_has_its_c_index_although_some_units_hold_no_voltage():
    findings = [finding for seed in range(6) for finding in invariants.c_index_of_dispatch(seed)]
    assert len(findings) >= 3  # a threshold may be out of reach
    assert not [finding.detail for finding in findings if not finding.holds]
