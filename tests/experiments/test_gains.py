import pytest

import vscopf_helpers as vh
from vscopf_helpers.experiments.gains import table1_row
from vscopf_helpers.experiments.published import PAPER_CASES, as_in_paper, published


@pytest.mark.parametrize("name", PAPER_CASES)
def test_table1_agrees_with_print(name):
    ours, paper = table1_row(as_in_paper(name)), published("table1").loc[name]
    assert ours["threshold"] == paper.threshold
    assert ours["ac_cost"] == pytest.approx(paper.ac_cost, rel=1e-6, abs=0.01)
    assert ours["socp_cost"] <= ours["ac_cost"]
    assert ours["loading_gain"] == pytest.approx(paper.loading_gain, abs=0.03)
    assert ours["sigma_gain"] == pytest.approx(paper.sigma_gain, abs=0.015)
    # The one DS that differs from print; an independent implementation also finds 0.55.
    assert ours["ds"] == pytest.approx(0.55 if name == "case118" else paper.ds, abs=0.03)


def test_only_the_explicit_step_reverses_phase_shifts():
    old, today = as_in_paper("case2383wp"), vh.load_case("case2383wp")
    assert today.branches["shift"].any()
    assert (old.branches["shift"] == -today.branches["shift"]).all()
    assert as_in_paper("case89pegase").checksum() == vh.load_case("case89pegase").checksum()
