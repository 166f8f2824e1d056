"""The quick set of seeded studies. `make test-oracle` runs the same checks on many more."""

import pytest

from oracle import checks, draws, invariants


def assert_holds(check, seeds):
    findings = [finding for seed in seeds for finding in check(seed)]
    assert len(findings) >= len(seeds)
    wrong = [finding.detail for finding in findings if not finding.holds]
    assert not wrong, "\n".join(wrong)


@pytest.mark.parametrize("first", range(len(draws.CASES)), ids=draws.CASES)
def test_assess_agrees_with_the_oracle(first):
    assert_holds(checks.agreement, [first, first + len(draws.CASES)])


@pytest.mark.parametrize("check", [checks.agreement, checks.screening])
def test_a_unit_that_leaves_its_limit_after_the_collapse_adds_no_margin(check):
    """In these two studies it lifts the curves of some outages to a second peak."""
    assert_holds(check, [139, 319])


def test_nothing_is_cleared_that_the_oracle_finds_short():
    findings = [finding for seed in range(len(draws.CASES)) for finding in checks.screening(seed)]
    assert sum(finding.status == "cleared" for finding in findings) > len(findings) / 4
    assert not [finding.detail for finding in findings if not finding.holds]


def test_an_outage_equals_the_case_with_its_elements_switched_off():
    assert_holds(invariants.switched_off, range(len(draws.CASES)))


def test_no_margin_with_p_limits_exceeds_the_spare_capacity():
    assert_holds(invariants.spare_capacity, range(len(draws.CASES)))


def test_every_dispatch_is_secure_by_the_oracle():
    assert_holds(invariants.secure_dispatch, range(len(draws.WITH_COSTS)))


def test_solve_meets_a_margin_that_a_known_dispatch_has():
    assert_holds(invariants.attainable_margin, range(len(draws.WITH_COSTS)))
