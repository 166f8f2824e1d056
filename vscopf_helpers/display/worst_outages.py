"""Which outages a page or a terminal shows first."""

from collections.abc import Sequence


def worst_places(statuses: Sequence[object], count: int) -> list[int]:
    """The places in the table of the `count` outages to show first.

    Those without a solution leave half the room to those with a margin. The cleared are unranked.
    """
    unsolved = [k for k, status in enumerate(statuses) if status == "no_solution"]
    others = [k for k, status in enumerate(statuses) if status not in ("no_solution", "cleared")]
    room = max(count // 2, count - len(others))
    return sorted((unsolved[:room] + others)[:count])
