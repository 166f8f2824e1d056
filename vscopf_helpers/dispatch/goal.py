"""The margin that a dispatch is asked to have.

A loading multiplies the load that grows: 1 is the base case, and 1.2 is 20 % more.
"""

import math
from dataclasses import dataclass
from numbers import Real

from ..assessment.contingencies import Margin
from ..assessment.verdict import Requirement
from ..errors import InputError
from ..grid.network import Network
from ..grid.outage import Outage
from ..stability.directions import Direction
from ..stability.study import Study
from ..statuses import ENDLESS


@dataclass(frozen=True, kw_only=True)
class Goal:
    """A least loading in the intact grid and after each outage.

    Attributes:
        target: that loading.
        sink_mw: for a request in MW, the intact grid's load that grows. Each scenario then needs
            `(target - 1) * sink_mw` more load, even if it has lost a part of that sink.
        jobs, scheduler: the workers that judge a dispatch on the outages.
    """

    target: float
    study: Study
    outages: list[Outage]
    sink_mw: float | None = None
    jobs: int = 1
    scheduler: str | None = None

    @property
    def has_prices(self) -> bool:
        """Whether the multipliers give the cost of more load at a bus.

        They do not if that load would also change the direction of growth or an outage's schedule.
        """
        if self.sink_mw or self.study.share_lost or not self.study.is_proportional:
            return False
        return not any(outage.load_changes for outage in self.outages)

    def as_arguments(self) -> dict[str, object]:
        """The keyword arguments with which `assess` makes the same study."""
        return vars(self.study) | {
            "outages": self.outages or False,
            "jobs": self.jobs,
            "scheduler": self.scheduler,
        }

    def in_mw(self, loading: float) -> float | None:
        """The load that `loading` adds; None unless the request is in MW."""
        return (loading - 1) * self.sink_mw if self.sink_mw else None

    def requirement(self, loading: float) -> Requirement:
        """What a scenario needs, for its `measure` to reach `loading`."""
        return Requirement(mw=self.in_mw(loading)) if self.sink_mw else Requirement(margin=loading)

    def measure(self, found: Margin) -> float:
        """A scenario's margin on the target's scale: 0 without one, infinite without a collapse."""
        if found.loading:
            ratio = found.mw / self.sink_mw if self.sink_mw else 1.0
            return 1 + (found.loading - 1) * ratio
        # A sink without load never collapses either, but that is no margin.
        return math.inf if found.status in ENDLESS and found.mw > 0 else 0.0


def target_loading(
    net: Network, study: Study, margin: float | None, margin_mw: float | None
) -> tuple[float, float | None]:
    """The `target` and the `sink_mw` of a goal, from the arguments of `solve`, which it checks."""
    study.check(net)
    direction = Direction(net, study)
    direction.check()

    if margin_mw is not None:
        if margin is not None or not _is_number_from(0, margin_mw):
            raise InputError("give either margin, or margin_mw as a number of MW from 0 up")
        if direction.mw <= 0:
            raise InputError("no load grows in this direction, so there is no margin in MW")
        return 1 + float(margin_mw) / direction.mw, direction.mw

    if margin is None or not _is_number_from(1, margin):
        raise InputError(
            f"a margin is a load multiplier from 1 up (1.2 is 20 % more), not {margin!r}"
        )
    # A dispatchable load may take nothing in the file, and yet something in the dispatch.
    sink_buses = net.members.index[direction.sink_weight != 0]
    has_dispatchable_load = net.generators.bus[net.is_load].isin(sink_buses).any()
    if not (direction.has_sink or has_dispatchable_load):
        raise InputError("no load grows in this direction, so there is no margin")
    return float(margin), None


def _is_number_from(least: float, value: object) -> bool:
    return isinstance(value, Real) and least <= float(value) < math.inf
