"""What the AC and convex models return."""

from dataclasses import dataclass, field

import numpy as np

from ..grid.case import DC_LINE_COLUMNS, Case
from ..grid.network import Network
from ..grid.tables import ISOLATED
from ..statuses import SolveStatus
from .guess import Guess


@dataclass(frozen=True)
class Solution:
    """A solver's answer in per unit and radians; its numbers count only if it is "optimal".

    Attributes:
        vm, va, generation: the buses' voltages, and the units' P + jQ.
        vg: a redispatch's voltage set points, by unit. At a reactive limit, they differ from `vm`.
        surplus: what was added to every threshold or margin, when that was being maximised.
        prices: the marginal cost of P + jQ at each bus.
        row_prices: the marginal cost of the threshold, for each stability row in the model.
        flows: a relaxation's power into each branch, at its from end and at its to end.
        note: why the solve failed, or a reservation about its optimum.
        bound: the SDP's bound on the cost or the surplus.
        certified: whether `bound` is proven, which needs bounds on every variable.
        rank_one: whether the SDP's answer is an AC solution too.
        own_objective: the value of a user's objective, in whose units the prices then are.
        own_cost: the cost in $/h with what a user has added to it.
    """

    status: SolveStatus
    vm: np.ndarray = field(default_factory=lambda: np.empty(0))
    va: np.ndarray = field(default_factory=lambda: np.empty(0))
    generation: np.ndarray = field(default_factory=lambda: np.empty(0))
    vg: np.ndarray | None = None
    surplus: float = 0.0
    prices: np.ndarray | None = None
    row_prices: dict[int, float] = field(default_factory=dict)
    flows: tuple[np.ndarray, np.ndarray] | None = None
    note: str = ""
    bound: float | None = None
    certified: bool = False
    rank_one: bool = False
    own_objective: float | None = None
    own_cost: float | None = None

    @property
    def V(self) -> np.ndarray:
        """The complex voltages."""
        return self.vm * np.exp(1j * self.va)

    def set_points(self, net: Network) -> np.ndarray:
        """Each unit's voltage set point."""
        return self.vm[net.generator_bus] if self.vg is None else self.vg

    def as_case(self, net: Network) -> Case:
        """The case of `net`, with this dispatch as its set points and voltages."""
        case = net.case.copy()
        live = net.members.index
        voltages = np.c_[self.vm, np.degrees(self.va)]
        case.buses.loc[live, ["vm", "va"]] = voltages[net.position(live)]
        case.buses.loc[case.buses.index.difference(live), "type"] = ISOLATED
        power = self.generation * net.base
        set_points = np.c_[power.real, power.imag, self.set_points(net)]
        case.generators.loc[net.generators.index, ["pg", "qg", "vg"]] = set_points
        if len(case.dc_lines):
            case.extras["dcline"] = self._dc_table(net)
        return case

    def _dc_table(self, net: Network) -> np.ndarray:
        """The case's `dcline` with these voltages, which MATPOWER takes as set points."""
        table = np.array(net.case.extras["dcline"], float, ndmin=2)
        column = DC_LINE_COLUMNS.index
        for end, voltage in (("from_bus", "vf"), ("to_bus", "vt")):
            at = net.position(table[:, column(end)])
            table[at >= 0, column(voltage)] = self.vm[at[at >= 0]]
        table[:, len(DC_LINE_COLUMNS) :] = 0  # an earlier solver's multipliers
        return table


Start = Guess | Solution  # what a solver can start from
