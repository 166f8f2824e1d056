"""The gaps of the SDP, with and without cuts."""

import vscopf_helpers as vh
from vscopf_helpers.experiments.global_optimum import bounds, tightened


def test_the_gap_before_the_cuts_is_the_one_in_the_table():
    case = vh.load_case("case39")
    uncut = tightened(case, 0.83, rounds=0, pairs=3)
    assert uncut["before"] == bounds(case, 0.83)["sdp_gap"]
    assert uncut["after"] == uncut["before"]
