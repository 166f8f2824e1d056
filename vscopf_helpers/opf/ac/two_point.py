"""The second operating point of the two-point OPF: the same set points, at a higher loading.

It is the power flow that the continuation solves, written as constraints. It obeys no operating
limits: it only has to exist.
"""

import numpy as np

from ...grid.network import Network
from ...grid.outage import Outage
from ...stability.directions import Direction
from ...stability.scenarios import after
from ...stability.study import Study
from .array_model import subtract_injections
from .model import AcModel
from .stressed_output import add_growth, scheduled_output
from .terms import NO_ROW

LEAST_VOLTAGE = 0.01  # p.u.; it keeps the solver away from V = 0, which balances an unloaded bus


class StressedPoint:
    """The power flow of `intact` after `outage`, at a variable `loading` that the caller ties.

    `intact` is the grid at a recent dispatch, and `start` a point (angles, magnitudes, loading) of
    its curve after the outage.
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
        self.net = net = after(intact, outage, study) if outage else intact
        self.direction = Direction(net, study)
        # Where this point's buses and units are among the first point's.
        self.buses = intact.position(net.buses.index)
        self.units = intact.generators.index.get_indexer(net.generators.index)

        self.va = model.angles(start[: net.size], net.reference, np.angle(net.voltage))
        self.vm = self.program.variables(
            start[net.size : -1].clip(LEAST_VOLTAGE), low=LEAST_VOLTAGE
        )
        (self.loading,) = self.program.variables(start[-1])
        pg = model.pg[self.units]
        if outage:
            pg = scheduled_output(self.program, model.pg, intact, net, outage=outage, study=study)

        limited = self._limited_buses()
        self._hold_voltages(limited)
        self._add_power_balance(limited)
        self._add_units(pg)
        add_growth(self.program, self.direction, pg, rows=self.p, loading=self.loading)

    @property
    def _qmax(self) -> np.ndarray:
        """The most that the regulating units of each bus can give."""
        net = self.net
        return net.at_buses(np.where(net.regulating, net.limits("q")[1], 0))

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
            limited[self.net.pv] = np.isfinite(self._qmax[self.net.pv])
        return limited

    def _hold_voltages(self, limited: np.ndarray) -> None:
        """|V_i| = the first point's |V_i|, at the reference and PV buses.

        At a limited bus this is instead the pair  |V_i| <= the first point's  and  Q_i <= qmax.
        In a power flow one of the two is tight. The model need not say so, because more voltage
        nearly always means more margin: an optimum makes one of them tight by itself.
        """
        held = np.r_[self.net.reference, self.net.pv]
        rows = self.program.rows(low=np.where(limited[held], -np.inf, 0), high=0)
        self.program.add(rows, 1, self.vm[held])
        self.program.add(rows, -1, self.model.vm[self.buses[held]])

    def _add_power_balance(self, limited: np.ndarray) -> None:
        """generation - (load + (loading - 1) * growth) - V conj(Y V) = 0

        P is balanced at every bus but the reference, which makes up the losses, and Q at PQ buses.
        A limited bus has the Q row as an inequality, with qmax for its generation.
        """
        program, net = self.program, self.net
        # Dispatchable loads are variables, so their growth is left to `_add_units`.
        growth = self.direction.load + net.at_buses(self._unit_growth * net.generation)
        constant = net.load - net.held - growth
        balanced = np.r_[net.pv, net.pq]
        self.p = np.full(net.size, NO_ROW)
        self.q = np.full(net.size, NO_ROW)
        self.p[balanced] = program.rows(constant.real[balanced])
        self.q[net.pq] = program.rows(constant.imag[net.pq])
        self.q[limited] = program.rows(low=(constant.imag - self._qmax)[limited], high=np.inf)
        program.add_power(self.p, self.q, -growth, self.loading)
        subtract_injections(program, (self.p, self.q), net, self.vm, self.va)

    def _add_units(self, pg: np.ndarray) -> None:
        """Each unit's P, and its Q if that is fixed, times  1 + (loading - 1) * its own growth."""
        program, net, growth = self.program, self.net, self._unit_growth
        p_rows = self.p[net.generator_bus]
        q_rows = np.where(net.regulating, NO_ROW, self.q[net.generator_bus])
        for rows, output in ((p_rows, pg), (q_rows, self.model.qg[self.units])):
            program.add(rows, 1 - growth, output)
            program.add(rows, growth, output, self.loading)

    def prices(self) -> np.ndarray:
        """What one more unit of P + jQ load at each bus adds to the objective here.

        This holds for proportional growth, in which that load is multiplied by the loading.
        """
        duals = np.append(self.program.duals, 0)  # NO_ROW takes the last
        prices = np.zeros(len(self.model.vm), complex)
        loading = self.program.x[self.loading]
        np.add.at(prices, self.buses, loading * (duals[self.p] + 1j * duals[self.q]))
        return prices
