"""The second operating point of the two-point OPF: the same set points, at a higher loading.

It is the power flow that the continuation solves, written as constraints. It obeys no operating
limits: it only has to exist.
"""

import numpy as np

from ...grid.network import Network
from ...grid.outage import Outage
from ...stability.directions import Direction
from ...stability.power_flow import OFF_SET_POINT
from ...stability.scenarios import after
from ...stability.study import Study
from .array_formulation import subtract_injections
from .model import AcModel, add_angles
from .program import NO_ROW, OBJECTIVE, ONE, Phasors, PowerRows
from .stressed_output import add_growth, scheduled_output

LEAST_VOLTAGE = 0.01  # p.u.; it keeps the solver away from V = 0, which balances an unloaded bus
# In p.u. of power for one of voltage. Without it, the solver creeps among equally good points.
# More would show in the prices.
VOLTAGE_REWARD = 1e-4


class StressedPoint:
    """The power flow of `intact` after `outage`, at a `loading` that the caller constrains.

    `intact` is the grid at a recent dispatch, and `start` a point (angles, magnitudes, loading) of
    its curve after the outage. Both give starting values. The units' P and the voltage set points
    are the model's variables; only the share of the load that grows, and which
    units consume, stay as they are in `intact`. Here `pg`, `qg` and `V` name variables, not values.

    Attributes:
        V, loading: this point's variables in the model's program.
        balance: its rows of P and Q, by bus.
        buses, units: where its buses and units are among those of the first point, the dispatch.
    """

    def __init__(
        self,
        model: AcModel,
        study: Study,
        intact: Network,
        outage: Outage | None,
        start: np.ndarray,
    ) -> None:
        self.model = model
        self.program = model.program
        self.net = after(intact, outage, study) if outage else intact
        self.direction = Direction(self.net, study)
        self.buses = intact.position(self.net.buses.index)
        self.units = intact.generators.index.get_indexer(self.net.generators.index)

        self.V = self._add_voltages(start)
        (self.loading,) = self.program.variables(start[-1])
        if outage:
            pg = scheduled_output(model, intact, self.net, outage=outage, study=study)
        else:
            pg = model.pg[self.units]
        limited = self._limited_buses()
        self._hold_voltages(limited)
        self.balance = self._add_power_balance(limited)
        self._pg = pg
        self._add_units(pg)
        add_growth(self.program, self.direction, pg, p_rows=self.balance.p, loading=self.loading)

    def _add_voltages(self, start: np.ndarray) -> Phasors:
        angles, magnitudes = np.split(start[:-1], 2)
        va = add_angles(self.program, self.net, angles)
        # The angle between two reference buses is a set point of the dispatch.
        own_references = np.setdiff1d(self.net.reference, self.net.q_limited)
        va[own_references] = self.model.va[self.buses[own_references]]
        vm = self.program.variables(magnitudes.clip(LEAST_VOLTAGE), low=LEAST_VOLTAGE)
        return Phasors(vm, va)

    @property
    def _qmax(self) -> np.ndarray:
        """The most that the regulating units of each bus can give."""
        net = self.net
        _, qmax = net.limits("q")
        return net.at_buses(np.where(net.regulating, qmax, 0))

    @property
    def _unit_growth(self) -> np.ndarray:
        """The rate at which each dispatchable load grows; 0 for the other units."""
        net = self.net
        member = net.members.index.get_indexer(net.generators.bus)
        return np.where(net.is_load, self.direction.sink_weight[member], 0.0)

    def _limited_buses(self) -> np.ndarray:
        """Which buses have a reactive limit that the study enforces."""
        limited = np.zeros(self.net.size, bool)
        if self.direction.study.q_limits:
            buses = self.net.q_limited
            limited[buses] = np.isfinite(self._qmax[buses])
        return limited

    def _hold_voltages(self, limited: np.ndarray) -> None:
        """|V_i| = its set point, at the reference and PV buses.

        At a limited bus this is instead the pair  |V_i| <= its set point  and  Q_i <= qmax.
        In a power flow one of the two is tight. More voltage nearly always means more margin, so an
        optimum tends to that by itself. A slight reward sees to it where the margin gains nothing.

        A redispatch keeps set points that lie below the voltage of a bus at qmin. If that is so at
        the start, the set point has no effect here, and the voltage at the start is the bound.
        """
        held = np.r_[self.net.reference, self.net.pv]
        if self.model.problem.objective.q_limits:
            start = self.program.x[self.V.vm]
            floats = limited & (start > abs(self.net.voltage) + OFF_SET_POINT)
            self.program.high[self.V.vm[floats]] = start[floats]
            held = held[~floats[held]]
        rows = self.program.rows(low=np.where(limited[held], -np.inf, 0), high=0)
        self.program.add(rows, 1, self.V.vm[held])
        set_point = self.model.set_point[self.buses[held]]
        self.program.add(rows, -1, set_point)

        reward = VOLTAGE_REWARD * min(self.model.problem.power_scale, 1) * limited[held]
        self.program.add(OBJECTIVE, -reward, self.V.vm[held])
        self.program.add(OBJECTIVE, reward, set_point)

    def _add_power_balance(self, limited: np.ndarray) -> PowerRows:
        """generation - loading * growth - V conj(Y V) = load - growth

        P is balanced at every bus but the reference, which makes up the losses, and Q at PQ buses.
        A limited bus has the Q row as an inequality, with qmax for its generation. The other terms
        of the generation come from `_add_units` and `add_growth`.
        """
        program = self.program
        net = self.net
        # `direction.load` includes the dispatchable loads, whose output is negative. This takes
        # them out: they are variables, which `_add_units` lets grow.
        growth = self.direction.load + net.at_buses(self._unit_growth * net.generation)
        right_side = net.load - net.held - growth

        rows = PowerRows(p=np.full(net.size, NO_ROW), q=np.full(net.size, NO_ROW))
        balanced = np.r_[net.pv, net.pq]
        rows.p[balanced] = program.rows(right_side.real[balanced])
        rows.q[net.pq] = program.rows(right_side.imag[net.pq])
        rows.q[limited] = program.rows(low=(right_side.imag - self._qmax)[limited], high=np.inf)

        program.add(rows.p, -growth.real, self.loading)
        program.add(rows.q, -growth.imag, self.loading)
        subtract_injections(program, rows, net, self.V)
        return rows

    def _add_units(self, pg: np.ndarray) -> None:
        """Each unit's P, and its Q if that is fixed, times  1 + (loading - 1) * its own growth."""
        at_unit = self.balance[self.net.generator_bus]
        q_rows = np.where(self.net.regulating, NO_ROW, at_unit.q)
        qg = self.model.qg[self.units]
        growth = self._unit_growth
        for rows, output in ((at_unit.p, pg), (q_rows, qg)):
            self.program.add(rows, 1 - growth, output)
            self.program.add(rows, growth, output, times=self.loading)

    def add_grown_mw(self, row: int, factor: float) -> None:
        """Add  factor * (loading - 1) * the sink's MW,  in which dispatchable loads vary."""
        by_unit = -self.net.base * self._unit_growth
        fixed = self.direction.mw - by_unit @ self.net.generation.real
        for mw, variable in ((fixed, ONE), (by_unit, self._pg)):
            self.program.add(row, factor * mw, self.loading, times=variable)
            self.program.add(row, -factor * mw, variable)

    def prices(self) -> np.ndarray:
        """What one more unit of P + jQ load at each bus adds to the objective here.

        This holds for proportional growth, in which that load is multiplied by the loading.
        """
        loading = self.program.x[self.loading]
        prices = np.zeros(len(self.model.vm), complex)
        np.add.at(prices, self.buses, loading * self.program.power_duals(self.balance))
        return prices
