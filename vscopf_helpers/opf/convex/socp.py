"""The SOCP relaxation in CVXPY, with the stability constraint in its conic form."""

from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from ... import progress
from ...errors import InputError
from ..problem import Problem, Solution
from . import conic
from .angles import recover_angles
from .certificate import Boxes, Gap
from .lifting import Lifting

# Scalings of the same problem, tried in turn until one solves cleanly.
HEADROOMS = (0.3, 1.0, 0.1, 0.6, 5.0, 0.02)
LOWEST_THRESHOLD = 1e3  # below minus this, no C-index is of interest
ALLOWANCE = 1e-7  # AC solutions balance only to a tolerance, and can be so much cheaper
LOOSE = 1e-4  # the share of the cost by which a bound may be too cautious without a warning
UNCERTIFIED = (
    "the bound is not certified, since some variables have no limits: it holds unless the optimum "
    "lies far from the solver's answer"
)


class Relaxation:
    """The relaxed OPF: its variables and `constraints`, in per unit and in `net`'s order.

    `c_ii` is |V_i|^2 for each bus; `c` + j`s` is conj(V_from) V_to for each branch. The solver
    sees powers in units of `scale`, so that the case's base does not decide its accuracy.
    """

    def __init__(self, problem: Problem, headroom: float = HEADROOMS[0]) -> None:
        self.problem, self.net = problem, problem.net
        self.lifting = x = Lifting(self.net, problem.start.va, headroom)
        self.c_ii = x.c_ii
        self.c, self.s = x.product(x.V_to, x.V_from)
        self.flows = x.product(x.V_from, x.I_from), x.product(x.V_to, x.I_to)
        self.scale = problem.power_scale
        self._outputs = {quantity: cp.Variable(len(self.net.generators)) for quantity in "pq"}
        self.pg, self.qg = (self.scale * output for output in self._outputs.values())
        self.balance, self.cone = self._power_balance(), x.cone()
        self.constraints = [*self.balance, x.far_end(), self.cone]
        self.constraints += self._limits() + self._line_limits()
        self._add_boxes()

    def _add_boxes(self) -> None:
        """Bounds that the constraints imply on every variable, for a certificate."""
        net, x = self.net, self.lifting
        self.vmax = vmax = net.buses.vmax.to_numpy(float)
        self.boxes: Boxes = {self.c_ii.id: (net.buses.vmin.clip(lower=0) ** 2, vmax**2)}
        self.box_flows((x.P, x.Q, x.L), x.near, x.far, net.tap[x.lead], x.drop)
        self.most_injected = vmax * (abs(net.Y) @ vmax)
        for quantity, output in self._outputs.items():
            low, high = self._output_range(quantity)
            self.boxes[output.id] = low / self.scale, high / self.scale

    def _output_range(self, quantity: str) -> tuple[np.ndarray, np.ndarray]:
        """Each unit's limits, or what its bus's balance and the other units there leave it."""
        net = self.net
        low, high = net.limits(quantity)
        most = (self.most_injected + abs(net.load - net.held))[net.generator_bus]
        at_bus = net.incidence(net.generator_bus)
        others = at_bus.T @ at_bus - sp.eye_array(len(low))
        others.eliminate_zeros()
        return np.maximum(low, -most - others @ high), np.minimum(high, most - others @ low)

    def box_flows(
        self, variables: tuple, near: np.ndarray, far: np.ndarray, tap: Any, drop: Any
    ) -> None:
        (P, Q, L), current = variables, (self.vmax[near] / abs(tap) + self.vmax[far]) / abs(drop)
        power = self.vmax[near] * current
        self.boxes |= {P.id: (-power, power), Q.id: (-power, power), L.id: (0, current**2)}

    def cost(self) -> cp.Expression:
        """In $/h."""
        return self._cost("p") + self._cost("q")

    def _power_balance(self) -> list[cp.Constraint]:
        """Generation, less what shunts and branches take, meets the load."""
        net, ((p_from, q_from), (p_to, q_to)) = self.net, self.flows
        G, F, T = map(net.incidence, (net.generator_bus, net.from_bus, net.to_bus))
        P = cp.multiply(net.shunt.real, self.c_ii) + F @ p_from + T @ p_to
        Q = cp.multiply(-net.shunt.imag, self.c_ii) + F @ q_from + T @ q_to
        load = net.load - net.held
        return [
            (P + load.real) / self.scale == G @ self._outputs["p"],
            (Q + load.imag) / self.scale == G @ self._outputs["q"],
        ]

    def _limits(self) -> list[cp.Constraint]:
        net, ratios = self.net, self.problem.power_factors
        vmin, vmax = net.buses.vmin.clip(lower=0).to_numpy(), net.buses.vmax.to_numpy()
        p, q = self._outputs.values()
        return [
            *within(self.c_ii, vmin**2, vmax**2),
            *within(p, *np.divide(net.limits("p"), self.scale)),
            *within(q, *np.divide(net.limits("q"), self.scale)),
            *(q[g] == ratio * p[g] for g, ratio in ratios.items() if ratio),
        ]

    def _line_limits(self) -> list[cp.Constraint]:
        """|S|, |P| or |I| within the rating at both ends; angle differences go with |S|."""
        kinds, x, limits = self.problem.line_limits, self.lifting, []
        rated = np.flatnonzero(np.isfinite(self.net.rating))
        rating = self.net.rating[rated]
        for (p, q), current in zip(self.flows, (x.I_from, x.I_to), strict=True):
            if "apparent" in kinds and rated.size:
                limits.append(
                    cp.SOC(np.ones(len(rated)), cp.vstack([p[rated] / rating, q[rated] / rating]))
                )
            if "real" in kinds:
                most = self.net.rating / self.scale
                limits += within(p / self.scale, -most, most)
            if "current" in kinds and rated.size:
                limits.append(x.product(current, current)[0][rated] / rating**2 <= 1)
        low, high = self.net.angle_limits
        # A wedge wider than a half plane is not convex; leaving it out keeps the lower bound.
        if "apparent" in kinds and (k := np.flatnonzero(high - low <= np.pi)).size:
            for angle, side in ((low[k], 1), (high[k], -1)):
                sine = cp.multiply(np.cos(angle), self.s[k]) + cp.multiply(np.sin(angle), self.c[k])
                limits.append(side * sine <= 0)
        return limits

    def _cost(self, quantity: str) -> cp.Expression:
        cost, output = self.problem.costs[quantity], self._outputs[quantity]
        c = cost.coefficients * self.scale ** np.arange(cost.coefficients.shape[1])
        for faulty, what in ((c[:, 3:].any(axis=1), "of degree above 2"), (c[:, 2] < 0, "concave")):
            if faulty.any():
                raise InputError(
                    f"{self.net.case.label}: the cost of generator "
                    f"{self.net.generators.index[faulty][0]} is {what}, which a relaxation cannot "
                    "represent; use the AC model"
                )
        total = c[:, 0].sum() + c[:, 1] @ output
        if c[:, 2].any():
            total += c[:, 2] @ cp.square(output)
        for g, (slopes, intercepts) in cost.lines.items():
            total += self._highest_line(output, g, slopes * self.scale, intercepts)
        return total

    def _highest_line(
        self, output: cp.Variable, g: int, slopes: np.ndarray, intercepts: np.ndarray
    ) -> cp.Expression:
        """A piecewise-linear cost, as a variable that lies above each of its lines."""
        level, unit = cp.Variable(), self.problem.price * self.scale
        self.constraints.append(level >= slopes / unit * output[g] + intercepts / unit)
        reach = max(abs(end[g]) for end in self.boxes[output.id])
        rise = abs(slopes).max() * reach if slopes.any() else 0
        most = (rise + abs(intercepts).max()) / unit
        self.boxes[level.id] = -most, most  # an optimum leaves it on a line
        return unit * level

    def add_stability(
        self, rows: np.ndarray, A: sp.csr_array, threshold: cp.Expression | np.ndarray
    ) -> cp.Constraint:
        """Proposition 1:  x_i - sum_j A_ij z_j >= t_i,  x_i^2 <= c_ii,  x_i z_i >= 1.

        Only buses that occur in a row get an x, and only those with a load a z.
        """
        flexible = np.flatnonzero(self.problem.flexible)
        loaded = np.setdiff1d(A.indices, flexible)
        used = np.union1d(rows, loaded)
        x, c_ii = cp.Variable(len(used)), self.c_ii[self.net.load_buses[used]]
        self.constraints.append(cp.SOC((c_ii + 1) / 2, cp.vstack([x, (c_ii - 1) / 2])))
        vmax = self.vmax[self.net.load_buses[used]]
        self.boxes[x.id] = -vmax, vmax
        index = x[np.searchsorted(used, rows)]
        if loaded.size:
            z, one = cp.Variable(len(loaded)), np.ones(len(loaded))
            x_j = x[np.searchsorted(used, loaded)]
            self.constraints.append(cp.SOC((x_j + z) / 2, cp.vstack([one, (x_j - z) / 2])))
            # The voltage floor implies this bound; without it a z that no binding row holds drifts.
            vmin = self.net.buses.vmin.to_numpy()[self.net.load_buses[loaded]]
            self.constraints.append(z <= 1.5 / np.maximum(vmin, 0.01))
            self.boxes[z.id] = 0, 1.5 / np.maximum(vmin, 0.01)
            index = index - A[:, loaded] @ z
        if flexible.size:
            index = index - A[:, flexible] @ self._least_current(self.net.load_buses[flexible])
        self.constraints.append(index >= threshold)
        return self.constraints[-1]

    def _least_current(self, buses: np.ndarray) -> cp.Expression:
        """|S| / |V| is not convex where the load is dispatchable; |S| / vmax is, and is no more."""
        net = self.net
        G, fixed = net.incidence(net.generator_bus)[buses], (net.held - net.load)[buses]
        power = cp.vstack([G @ self.pg + fixed.real, G @ self.qg + fixed.imag])
        size = cp.Variable(len(buses))
        self.constraints.append(cp.SOC(size, power / self.scale))
        self.boxes[size.id] = 0, self.most_injected[buses] / self.scale  # an optimum needs no more
        return cp.multiply(self.scale / self.vmax[buses], size)


class SocpModel:
    """The relaxation with the stability rows gathered so far."""

    relaxation: type[Relaxation] = Relaxation
    certifies = False  # whether its bound is taken from the dual point, however inexact

    def __init__(
        self, problem: Problem, maximise_surplus: bool = False, accuracy: float = conic.ACCURACY
    ) -> None:
        self.problem, self.maximise_surplus, self.accuracy = problem, maximise_surplus, accuracy
        self.rows: list[int] = []
        self.A = sp.csr_array((0, len(problem.net.load_buses)))
        self.threshold = np.empty(0)

    def add_stability_rows(self, rows: np.ndarray, A: sp.csr_array, threshold: np.ndarray) -> None:
        self.rows += rows.tolist()
        self.A = sp.vstack([self.A, A], format="csr")
        self.threshold = np.r_[self.threshold, threshold]

    def solve(self) -> Solution:
        for headroom in HEADROOMS:
            progress.detail(f"conic solve with {len(self.rows)} stability rows")
            solution = self._solve(self.relaxation(self.problem, headroom))
            if solution.status in ("optimal", "infeasible", "unbounded", "time_limit"):
                break
        return solution

    def _solve(self, r: Relaxation) -> Solution:
        problem, rows = self.problem, None
        surplus = cp.Variable() if self.maximise_surplus else cp.Constant(0)
        unit = self._objective_unit
        objective = (surplus if self.maximise_surplus else r.cost()) / unit
        if self.rows:
            rows = r.add_stability(np.array(self.rows), self.A, self.threshold + surplus)
        if problem.extend:
            problem.extend(r)
        r.boxes[surplus.id if self.maximise_surplus else -1] = -LOWEST_THRESHOLD, r.vmax.max()
        program = cp.Problem(cp.Minimize(objective), r.constraints)
        boxes = r.boxes if self.certifies else None
        status, gap = conic.run(program, problem.solver, self.accuracy, boxes)
        if status != "optimal":
            return Solution(status)
        solution = self.read(r, rows, float(surplus.value))
        return solution if gap is None else _with_bound(solution, program.value, gap, unit)

    @property
    def _objective_unit(self) -> float:
        """The surplus, or the cost in $/h, that the solver sees as 1."""
        problem = self.problem
        if self.maximise_surplus:
            return -1 / max(problem.demand / problem.power_scale, 1)
        return problem.price * problem.power_scale

    def read(self, r: Relaxation, rows: Any, surplus: Any) -> Solution:
        problem, row_prices = self.problem, {}
        if self.rows:
            prices = problem.price * r.scale * rows.dual_value
            row_prices = dict(zip(self.rows, prices, strict=True))
        edges, ((p_from, q_from), (p_to, q_to)) = r.lifting.lead, r.flows
        return Solution(
            "optimal",
            np.sqrt(np.maximum(r.c_ii.value, 0)),
            recover_angles(problem.net, edges, np.arctan2(r.s.value, r.c.value)[edges]),
            r.pg.value + 1j * r.qg.value,
            surplus,
            problem.price * (r.balance[0].dual_value + 1j * r.balance[1].dual_value),
            row_prices,
            (p_from.value + 1j * q_from.value, p_to.value + 1j * q_to.value),
        )


def _with_bound(solution: Solution, value: float, gap: Gap, unit: float) -> Solution:
    """The solution with the bound that lies `gap` below the objective's `value`."""
    bound = value - gap.size - ALLOWANCE * abs(value)
    share = gap.size / max(abs(float(value)), 1)
    notes = [] if gap.certified else [UNCERTIFIED]
    if share > LOOSE:
        notes.append(f"the solver stopped short: the bound may be {share:.0e} too cautious")
    return replace(
        solution,
        bound=float(unit * bound),
        certified=gap.certified,
        rank_one=solution.rank_one and share <= LOOSE,  # or its voltages do not attain the bound
        note="; ".join(notes),
    )


def within(x: cp.Expression, low: np.ndarray, high: np.ndarray) -> list[cp.Constraint]:
    """low <= x <= high, without the infinite limits, and as an equation where the two meet."""
    fixed = low == high
    above, below = np.isfinite(low) & ~fixed, np.isfinite(high) & ~fixed
    return (
        ([x[fixed] == low[fixed]] if fixed.any() else [])
        + ([x[above] >= low[above]] if above.any() else [])
        + ([x[below] <= high[below]] if below.any() else [])
    )
