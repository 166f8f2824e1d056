"""What the verdict says of each outage, and which outages are shown first."""

from collections.abc import Iterable, Sequence

FAILS = "FAILS"
UNKNOWN = "unknown"
PASSES = "passes"
WORST_ROWS = 10


def worst_places(verdicts: Sequence[str]) -> list[int]:
    """The places of the outages to show first: every failure, and the first few of the others.

    Neither the failures nor the unknown ones can crowd out the least margins of the rest.
    """
    failing = [k for k, verdict in enumerate(verdicts) if verdict == FAILS]
    unknown = [k for k, verdict in enumerate(verdicts) if verdict == UNKNOWN]
    others = [k for k, verdict in enumerate(verdicts) if verdict not in (FAILS, UNKNOWN)]
    room = max(WORST_ROWS // 2, WORST_ROWS - len(failing))
    return failing + sorted(unknown[:room] + others[:room])


def tally(verdicts: Iterable[str]) -> str:
    """How many of these outages fail, and how many may, such as "2 fail, 1 unknown"."""
    listed = list(verdicts)
    failing = listed.count(FAILS)
    unknown = listed.count(UNKNOWN)
    words = {0: "none fails", 1: "1 fails"}.get(failing, f"{failing:,} fail")
    if not unknown:
        return words
    return f"{words if failing else 'none is known to fail'}, {unknown:,} unknown"
