"""By how much a number may differ between two runs. The manual gives the evidence."""

import re
from dataclasses import dataclass, replace
from decimal import Decimal

from .content import Cells

UNITS = r"(?:MW|MVAr|MVA|\$/h|%)"  # of the quantities that may be rounded to whole numbers
PLAIN_NUMBER = re.compile(r"-?\d+(\.\d+)?(e[-+]\d+)?")
UNIT_IN_HEADING = re.compile(rf"(?:\(|, ){UNITS}")


@dataclass(frozen=True)
class Tolerance:
    """The larger of `relative` and `absolute`, plus one in the last digit if it is `rounded`."""

    relative: Decimal = Decimal("1e-6")  # the SOCP's cost is accurate to half of this
    absolute: Decimal = Decimal("1e-5")  # ten times what a percentage in Table I moves
    rounded: bool = True
    has_unit: bool = False  # in the heading of its column


USUAL = Tolerance()
# The SDP stalls short of full accuracy, at a point that depends on the processor.
SDP_COST = Tolerance(relative=Decimal("2e-4"))
SDP_GAP = Tolerance(absolute=Decimal("0.02"))  # the same, in percentage points
# What is left when the search for the nearest collapse stops, so any value below its limit.
ANGLE = Tolerance(absolute=Decimal("1e-4"))
# A slack is about 1e-7, so that the usual tolerance would pass any value.
SLACK = Tolerance(relative=Decimal("0.05"), absolute=Decimal("1e-9"))
# Fig. 4's error divides by a small change of the singular value, and so magnifies its noise.
SIGMA_ERROR = Tolerance(absolute=Decimal("1e-3"))
CHOSEN = Tolerance(rounded=False)  # a threshold is printed in full, so its last digit counts

BY_HEADING = {
    "t": CHOSEN,
    "sigma_error": SIGMA_ERROR,
    "sdp_cost": SDP_COST,
    "sdp_gap": SDP_GAP,
    "Gap (%), SDP": SDP_GAP,
    "Gap (%), Before": SDP_GAP,
    "Gap (%), After": SDP_GAP,
    "plain_angle": ANGLE,
    "paper_angle": ANGLE,
    "direct_angle": ANGLE,
    "slack": SLACK,
    "Slack": SLACK,
}
# For headings that mean something else in other tables.
BY_FILE_AND_HEADING = {
    ("data/results/sdp_cuts.csv", "before"): SDP_GAP,
    ("data/results/sdp_cuts.csv", "after"): SDP_GAP,
}

IN_WORDS = (
    f"{USUAL.relative:.0e} of the value or {USUAL.absolute:.0e}, whichever is more, plus one in "
    f"the last digit of a rounded number. The SDP's costs get {SDP_COST.relative:.0e} of the "
    f"value and its gaps {SDP_GAP.absolute} points, Fig. 4's errors "
    f"{SIGMA_ERROR.absolute} points, the nearest collapse's angles "
    f"{ANGLE.absolute:.0e}, and the cones' slacks {SLACK.relative:.0%}"
)


def of_column(place: str, heading: str, rounded: bool) -> Tolerance:
    """The tolerance of the numbers under `heading`, in the file or output at `place`."""
    tolerance = BY_FILE_AND_HEADING.get((place, heading)) or BY_HEADING.get(heading, USUAL)
    has_unit = bool(UNIT_IN_HEADING.search(heading))
    return replace(tolerance, rounded=rounded and tolerance.rounded, has_unit=has_unit)


def in_row(tolerance: Tolerance, heading: str, row: Cells) -> Tolerance:
    """The column's `tolerance`, adapted to a row of the replication report.

    Such a row may hold any quantity. Its difference from print can move as much as our value can.
    """
    if heading not in ("ours", "difference") or not PLAIN_NUMBER.fullmatch(row.get("ours", "")):
        return tolerance
    own = BY_HEADING.get(row.get("quantity", ""), USUAL)
    return replace(tolerance, absolute=max(own.absolute, own.relative * abs(Decimal(row["ours"]))))
