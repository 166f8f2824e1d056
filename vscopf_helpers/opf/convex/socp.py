"""The SOCP relaxation (25) in CVXPY, with the stability constraint (22) of Proposition 1.

    min   sum_i f_i(P_Gi)                                    (8a)
    s.t.  P_Gi - P_Di =  G_ii c_ii + sum_j P_ij              (25a)
          Q_Gi - Q_Di = -B_ii c_ii + sum_j Q_ij              (25b)
          vmin_i^2 <= c_ii <= vmax_i^2                       (25c)
          c_ij = c_ji,  s_ij = -s_ji                         (25d)
          c_ij^2 + s_ij^2 <= c_ii c_jj                       (25e)
          P_Gi and Q_Gi within their limits                  (8d), (8e)
          x_i - sum_j A_ij z_j >= t_i,  with its cones       (22)

c_ij and s_ij are linear expressions in the variables of `lifting`. Each pair of neighbours has one
set of those, so (25d) holds by construction.
"""

from functools import cached_property

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from ...errors import InputError
from ...grid.network import Quantity
from ...grid.ratings import Ratings
from ..problem import Problem
from ..solution import Solution
from .angles import recover_angles
from .boxes import Boxes, largest_injection, least_injection, output_range
from .lifting import OWN, Lifting, Product

HEADROOM = 0.3  # the scaling of the currents that is tried first: see `lifting`
Z_CEILING = 1.5  # times 1 / vmin, the most that z needs: so this limit never binds
LEAST_VMIN = 0.01  # p.u.; keeps that ceiling finite


class Relaxation:
    """The relaxed OPF, which `extend` receives: in per unit, and in the order of `net`'s tables.

    c_ii: |V_i|^2, for each bus.
    c, s: c + js = conj(V_from) V_to, for each branch: equation (23).
    flows: the power into each branch, at its from end and at its to end.
    pg, qg: each generator's output.
    constraints: a list, to which more may be added.
    rows: the stability rows so far, numbered like the load buses.

    The solver sees powers in units of `scale`, so that the case's base does not decide its
    accuracy. `boxes` holds a range for each variable, for the certificate of a bound.
    """

    def __init__(self, problem: Problem, headroom: float = HEADROOM) -> None:
        self.problem = problem
        self.net = problem.net
        self.scale = problem.power_scale
        self.vmin = self.net.buses.vmin.clip(lower=0).to_numpy(float)
        self.vmax = self.net.buses.vmax.to_numpy(float)
        self.boxes = Boxes()
        self.rows: list[int] = []
        self._stability: list[cp.Constraint] = []

        self._add_network_variables(headroom)
        self._add_generator_variables()
        self.balance = [self._real_balance(), self._reactive_balance()]
        self.cone = self.lifting.cone()
        self.constraints = [
            *self.balance,
            self.lifting.far_end(),
            self.cone,
            *self._voltage_limits(),
            *self._generator_limits(),
            *self._power_factors(),
            *self._flow_limits(),
            *self._angle_limits(),
        ]

    # Variables

    def _add_network_variables(self, headroom: float) -> None:
        lifting = Lifting(self.net, self.problem.start.va, headroom)
        self.lifting = lifting
        self.c_ii = lifting.c_ii
        self.c, self.s = lifting.product(lifting.V_to, lifting.V_from)
        self.flows = (
            lifting.product(lifting.V_from, lifting.I_from),
            lifting.product(lifting.V_to, lifting.I_to),
        )
        self.boxes.add(self.c_ii, self.vmin**2, self.vmax**2)
        self.boxes.add_pairs(lifting, self.vmax)

    def _add_generator_variables(self) -> None:
        self._scaled_output: dict[Quantity, cp.Variable] = {}
        for quantity in ("p", "q"):
            output = cp.Variable(len(self.net.generators), name=OWN)
            low, high = output_range(self.net, quantity)
            self.boxes.add(output, low / self.scale, high / self.scale)
            self._scaled_output[quantity] = output
        self.pg = self.scale * self._scaled_output["p"]
        self.qg = self.scale * self._scaled_output["q"]

    # Power balance

    def _real_balance(self) -> cp.Constraint:
        """(25a)  P_Gi - P_Di = P_i."""
        net = self.net
        P_G = net.incidence(net.generator_bus) @ self._scaled_output["p"]
        P_D = (net.load - net.held).real
        return (self._injection.real + P_D) / self.scale == P_G

    def _reactive_balance(self) -> cp.Constraint:
        """(25b)  Q_Gi - Q_Di = Q_i."""
        net = self.net
        Q_G = net.incidence(net.generator_bus) @ self._scaled_output["q"]
        Q_D = (net.load - net.held).imag
        return (self._injection.imag + Q_D) / self.scale == Q_G

    @cached_property
    def _injection(self) -> Product:
        """P_i = G_ii c_ii + sum_j P_ij   and   Q_i = -B_ii c_ii + sum_j Q_ij.

        Here G_ii + jB_ii is the bus's shunt alone: a branch's share is part of that branch's flow.
        """
        net = self.net
        at_from, at_to = self.flows
        starting, ending = net.incidence(net.from_bus), net.incidence(net.to_bus)
        P = cp.multiply(net.shunt.real, self.c_ii) + starting @ at_from.real + ending @ at_to.real
        Q = cp.multiply(-net.shunt.imag, self.c_ii) + starting @ at_from.imag + ending @ at_to.imag
        return Product(P, Q)

    # Limits

    def _voltage_limits(self) -> list[cp.Constraint]:
        """(25c)  vmin_i^2 <= c_ii <= vmax_i^2."""
        return _within(self.c_ii, self.vmin**2, self.vmax**2)

    def _generator_limits(self) -> list[cp.Constraint]:
        """(8d)  pmin <= P_G <= pmax,  and (8e)  qmin <= Q_G <= qmax."""
        limits = []
        for quantity, output in self._scaled_output.items():
            low, high = self.net.limits(quantity)
            limits += _within(output, low / self.scale, high / self.scale)
        return limits

    def _power_factors(self) -> list[cp.Constraint]:
        """Q = ratio P  for each dispatchable load. Where the ratio is 0, its limits hold Q at 0."""
        p, q = self._scaled_output["p"], self._scaled_output["q"]
        ratios = self.problem.power_factors
        return [q[unit] == ratio * p[unit] for unit, ratio in ratios.items() if ratio]

    def _flow_limits(self) -> list[cp.Constraint]:
        """|S_ij|, (8g) |P_ij| or (8h) |I_ij| within the rating, at both ends, as asked for."""
        kinds = self.problem.line_limits
        rated = np.flatnonzero(np.isfinite(self.net.rating))
        if not rated.size:
            return []
        rating = self.net.rating[rated]
        lifting = self.lifting
        shunt_from, shunt_to = Ratings(self.net).end_shunts
        from_ends = lifting.V_from, lifting.I_from + shunt_from * lifting.V_from
        to_ends = lifting.V_to, lifting.I_to + shunt_to * lifting.V_to
        limits = []
        for voltage, current in (from_ends, to_ends):
            P, Q = lifting.product(voltage, current)
            if "apparent" in kinds:
                loading = cp.vstack([P[rated] / rating, Q[rated] / rating])
                limits.append(cp.SOC(np.ones(len(rated)), loading))
            if "real" in kinds:
                most = self.net.rating / self.scale
                limits += _within(P / self.scale, -most, most)
            if "current" in kinds:
                squared = lifting.product(current, current).real
                limits.append(squared[rated] / rating**2 <= 1)
        return limits

    def _angle_limits(self) -> list[cp.Constraint]:
        """low <= delta <= high  for delta = theta_from - theta_to. They go with limits on |S|.

        They are stated as  sin(low - delta) <= 0 <= sin(high - delta),  a wedge in (c, s). A wedge
        wider than a half plane is not convex; leaving it out keeps the lower bound.
        """
        low, high = self.net.angle_limits
        convex = np.flatnonzero(high - low <= np.pi)
        if "apparent" not in self.problem.line_limits or not convex.size:
            return []
        c, s = self.c[convex], self.s[convex]

        def sine_to(limit: np.ndarray) -> cp.Expression:
            """|V_from| |V_to| sin(limit - delta)."""
            return cp.multiply(np.cos(limit), s) + cp.multiply(np.sin(limit), c)

        return [sine_to(low[convex]) <= 0, sine_to(high[convex]) >= 0]

    # Cost

    def cost(self) -> cp.Expression:
        """(8a)  sum_i f_i(P_Gi)  in $/h, plus any cost of reactive power.

        A piecewise-linear cost adds a variable and its constraints, at the first call.
        """
        if self.net.case.costs is None:
            raise InputError(f"{self.net.case.label} has no costs: set `case.costs`")
        return self._cost

    @cached_property
    def _cost(self) -> cp.Expression:
        return self._cost_of("p") + self._cost_of("q")

    def _cost_of(self, quantity: Quantity) -> cp.Expression:
        cost = self.problem.costs[quantity]
        output = self._scaled_output[quantity]
        degrees = np.arange(cost.coefficients.shape[1])
        constant, linear, quadratic, *higher = (cost.coefficients * self.scale**degrees).T
        self._refuse_costs(np.any(higher, axis=0), "of degree above 2")
        self._refuse_costs(quadratic < 0, "concave")

        total = constant.sum() + linear @ output
        if quadratic.any():
            total += quadratic @ cp.square(output)
        for unit in cost.lines:
            total += self._piecewise_cost(quantity, unit)
        return total

    def _refuse_costs(self, faulty: np.ndarray, fault: str) -> None:
        if faulty.any():
            raise InputError(
                f"{self.net.case.label}: the cost of generator "
                f"{self.net.generators.index[faulty][0]} is {fault}, which a relaxation cannot "
                "represent; use the AC model"
            )

    def _piecewise_cost(self, quantity: Quantity, unit: int) -> cp.Expression:
        """A unit's cost as a variable with  level >= slope output + intercept  for every line."""
        output = self._scaled_output[quantity]
        slopes, intercepts = self.problem.costs[quantity].lines[unit]
        slopes = slopes * self.scale
        cost_scale = self.problem.price * self.scale  # the $/h that the solver sees as 1
        level = cp.Variable()
        self.constraints.append(
            level >= slopes / cost_scale * output[unit] + intercepts / cost_scale
        )

        # An optimum leaves the level on one of the lines, which gives it a box.
        low, high = self.boxes.of(output)
        largest_output = np.maximum(np.abs(low), np.abs(high))[unit]
        rise = abs(slopes).max() * largest_output if slopes.any() else 0  # not 0 times inf
        most = (rise + abs(intercepts).max()) / cost_scale
        self.boxes.add(level, -most, most)
        return cost_scale * level

    # Voltage stability

    def add_stability_rows(
        self, rows: np.ndarray, A: sp.csr_array, threshold: cp.Expression | np.ndarray
    ) -> None:
        """Proposition 1: add (22a)  x_i - sum_j A_ij z_j >= t_i  with its cones.

        x_i stands for |V_i|, and z_j for 1 / |V_j|. `rows` and A's columns count the load buses.
        Only buses that occur in a row get an x, and only those that occur in a sum a z.
        """
        columns = np.unique(A.indices)
        with_x = np.union1d(rows, columns)
        buses = self.net.load_buses

        x = self._add_x(buses[with_x])
        c_index = x[np.searchsorted(with_x, rows)]
        if columns.size:
            z = self._add_z(buses[columns], x[np.searchsorted(with_x, columns)])
            flexible = self.problem.flexible[columns]
            if not flexible.all():
                c_index = c_index - A[:, columns[~flexible]] @ z[~flexible]
            if flexible.any():  # these columns of A hold |Z_ij| alone
                current = self._least_current(buses[columns[flexible]], z[flexible])
                c_index = c_index - A[:, columns[flexible]] @ current
        stability = c_index >= threshold
        self.constraints.append(stability)
        self._stability.append(stability)
        self.rows += rows.tolist()

    def _add_x(self, buses: np.ndarray) -> cp.Variable:
        """(22b)  ||x_i, (c_ii - 1) / 2|| <= (c_ii + 1) / 2,  which is  x_i^2 <= c_ii."""
        x = cp.Variable(len(buses))
        c_ii = self.c_ii[buses]
        self.constraints.append(cp.SOC((c_ii + 1) / 2, cp.vstack([x, (c_ii - 1) / 2])))
        self.boxes.add(x, -self.vmax[buses], self.vmax[buses])
        return x

    def _add_z(self, buses: np.ndarray, x: cp.Expression) -> cp.Variable:
        """(22c)  ||1, (x_i - z_i) / 2|| <= (x_i + z_i) / 2,  which is  x_i z_i >= 1.

        It implies (22d)  x_i >= 0.
        """
        z = cp.Variable(len(buses))
        self.constraints.append(cp.SOC((x + z) / 2, cp.vstack([np.ones(len(buses)), (x - z) / 2])))
        # Without a ceiling, a z that occurs in no binding row drifts upwards.
        ceiling = Z_CEILING / np.maximum(self.vmin[buses], LEAST_VMIN)
        self.constraints.append(z <= ceiling)
        self.boxes.add(z, 0, ceiling)
        return z

    def _least_current(self, buses: np.ndarray, z: cp.Expression) -> cp.Expression:
        """s_j z_j + (|S_j| - s_j) / vmax_j,  where s_j is the least |S_j| that the units allow.

        With a variable S_j, the current |S_j| / |V_j| is not convex. This is, and is no larger, so
        it relaxes. It is exact for units whose limits fix their output.
        """
        net = self.net
        P, Q = self._injection
        apparent = cp.Variable(len(buses))
        self.constraints.append(cp.SOC(apparent, cp.vstack([P[buses], Q[buses]]) / self.scale))
        self.boxes.add(apparent, 0, largest_injection(net)[buses] / self.scale)
        least = least_injection(net)[buses]
        return cp.multiply(least, z) + (self.scale * apparent - least) / self.vmax[buses]

    # The solution

    def solution(self, unit: float) -> Solution:
        """The solved values, with  |V_i| = sqrt(c_ii)  and the angles of (30).

        `unit` is the worth of 1 of the solver's objective, in the units that prices are to have.
        """
        edges = self.lifting.lead
        differences = np.arctan2(self.s.value, self.c.value)[edges]
        real_balance, reactive_balance = map(_duals, self.balance)
        at_from, at_to = (P.value + 1j * Q.value for P, Q in self.flows)
        row_prices = [unit * dual for stability in self._stability for dual in _duals(stability)]
        return Solution(
            status="optimal",
            vm=np.sqrt(np.maximum(self.c_ii.value, 0)),
            va=recover_angles(self.net, edges, differences),
            generation=self.pg.value + 1j * self.qg.value,
            prices=unit / self.scale * (real_balance + 1j * reactive_balance),
            row_prices=dict(zip(self.rows, row_prices, strict=True)),
            flows=(at_from, at_to),
        )


def _duals(constraint: cp.Constraint) -> np.ndarray:
    """NaN where the solver gave none, as with integer variables."""
    duals = constraint.dual_value
    return np.full(constraint.shape, np.nan) if duals is None else duals


def _within(value: cp.Expression, low: np.ndarray, high: np.ndarray) -> list[cp.Constraint]:
    """low <= value <= high, without the infinite limits, and as an equation where the two meet."""
    fixed = low == high
    has_floor = np.isfinite(low) & ~fixed
    has_ceiling = np.isfinite(high) & ~fixed
    limits = []
    if fixed.any():
        limits.append(value[fixed] == low[fixed])
    if has_floor.any():
        limits.append(value[has_floor] >= low[has_floor])
    if has_ceiling.any():
        limits.append(value[has_ceiling] <= high[has_ceiling])
    return limits
