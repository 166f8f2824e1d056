"""What an OPF minimises, and how a result speaks of that."""

from functools import cached_property

import numpy as np
import pandas as pd

from ..grid.costs import Cost, read_costs
from ..grid.network import Network
from .guess import Guess
from .solution import Solution


class Objective:
    """The units' cost in $/h. The other objective is a `Redispatch`.

    Attributes:
        before: the state that it measures a change from, if it does.
        q_limits: whether a PV bus at a reactive limit may leave its set point.
    """

    is_money = True
    verb = "costs"
    better = "a cheaper dispatch"
    before: Guess | None = None
    q_limits = False

    def __init__(self, net: Network) -> None:
        self.net = net

    @cached_property
    def costs(self) -> dict[str, Cost]:
        """The units' costs of "p" and of "q"."""
        return read_costs(self.net)

    def by_unit(self, generation: np.ndarray) -> np.ndarray:
        """f_i(P_Gi), the terms of (8a), plus any cost of Q."""
        return self.costs["p"](generation.real) + self.costs["q"](generation.imag)

    def value(self, solution: Solution) -> float:
        """Its value, with anything that `extend` has added to it."""
        if solution.own_cost is not None:
            return solution.own_cost
        return float(self.by_unit(solution.generation).sum() + self.set_point_cost(solution))

    def set_point_cost(self, solution: Solution) -> float:
        """Its term for the voltage set points."""
        return 0.0

    def in_words(self, solution: Solution) -> str:
        """What `solution` takes, with its unit."""
        return f"{self.by_unit(solution.generation).sum():,.2f} $/h"

    def set_points(self, wanted: np.ndarray, state: Guess) -> np.ndarray | None:
        """Each unit's `vg`, unless that is simply its bus's voltage."""
        return None

    def moves(self, solution: Solution) -> pd.DataFrame | None:
        """The changes from `before`, if there is such a state."""
        return None

    @property
    def unmoved(self) -> Solution | None:
        """`before` as a solution. It is the optimum if it passes the check."""
        if self.before is None:
            return None
        vg = self.net.generators.vg.to_numpy(float)
        return Solution("optimal", self.before.vm, self.before.va, self.before.generation, vg=vg)
