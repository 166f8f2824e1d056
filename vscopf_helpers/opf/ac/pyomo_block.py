"""One grid's AC OPF on a Pyomo block. Every Pyomo model gets its OPF from here."""

import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.block import BlockData
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from ...errors import InputError, listing
from ..guess import Guess
from ..problem import Problem
from ..solution import Solution, Start
from . import nlp
from .pyomo_formulation import (
    Expression,
    add_cost,
    add_current,
    add_line_limits,
    add_power_balance,
    add_power_factors,
    add_variables,
)

COMPONENTS = """
    vm va pg qg cost p_balance q_balance power_factor line_limit piecewise above_lines stability
    inverse_vm inverse bus_current
""".split()


class OpfBlock:
    """The paper's AC OPF (8) without an objective, which stability rows make its VSC-OPF (11).

    Attributes:
        m: the block, with the variables `vm`, `va`, `pg` and `qg`, and the expression `cost`.
        surplus: what is added to every threshold.
        rows: the stability rows so far, numbered like the load buses.
    """

    def __init__(
        self, m: pyo.Block, problem: Problem, start: Start, surplus: Expression = 0
    ) -> None:
        self.m = m
        self.problem = problem
        self.surplus = surplus
        self.rows: list[int] = []

        with PauseGC():  # or half of the time goes into looking for garbage among earlier blocks
            add_variables(m, problem.net)
            add_power_balance(m, problem.net)
            add_power_factors(m, problem)
            add_line_limits(m, problem.net, problem.line_limits)
            add_cost(m, problem)

        m.stability = pyo.ConstraintList()
        m.inverse_vm = pyo.Var(pyo.Any, dense=False)  # z_j by bus number, once a row needs it
        m.inverse = pyo.ConstraintList()
        m.bus_current = pyo.Block(pyo.Any)  # in its place, where S_j is a variable
        self.start_from(start)

    def start_from(self, point: Start) -> None:
        """Give the variables that are not fixed these values."""
        m = self.m
        pg, qg = point.generation.real, point.generation.imag
        for variables, values in ((m.vm, point.vm), (m.va, point.va), (m.pg, pg), (m.qg, qg)):
            for variable, value in zip(variables.values(), values.tolist(), strict=True):
                if not variable.fixed:
                    variable.set_value(value, skip_validation=True)

    @property
    def state(self) -> Guess:
        """The variables' present values."""
        m = self.m
        return Guess(_values(m.vm), _values(m.va), _values(m.pg) + 1j * _values(m.qg))

    def add_stability_rows(self, rows: np.ndarray, A: sp.csr_array, threshold: np.ndarray) -> None:
        """|V_i| - sum_j A_ij z_j - surplus >= t_i                                   (11b)"""
        m = self.m
        net = self.problem.net
        buses = net.buses.index[net.load_buses[rows]].tolist()
        z = self.column_variables(np.unique(A.indices))
        for k, bus in enumerate(buses):
            in_row = slice(A.indptr[k], A.indptr[k + 1])
            entries = zip(A.data[in_row].tolist(), A.indices[in_row].tolist(), strict=True)
            # sum(A_ij * z_j), built directly, as a row may have thousands of entries.
            drop = LinearExpression([MonomialTermExpression((A_ij, z[j])) for A_ij, j in entries])
            m.stability.add(m.vm[bus] - drop - self.surplus >= float(threshold[k]))
        self.rows += rows.tolist()

    def column_variables(self, columns: np.ndarray) -> dict[int, pyo.Var]:
        """What these columns of A multiply, which is added if it is new:  z_j = 1 / |V_j|.

        For a flexible load, whose |S_j| is not part of A, it is the current  |S_j| / |V_j|.
        """
        m = self.m
        net = self.problem.net
        state = self.state
        currents = net.scheduled(state.generation) / state.vm
        positions = net.load_buses[columns].tolist()
        buses = net.buses.index[positions].tolist()
        z = {}
        for j, i, bus in zip(columns.tolist(), positions, buses, strict=True):
            if self.problem.flexible[j]:
                if bus not in m.bus_current:
                    add_current(m, self.problem, i, start=complex(currents[i]))
                z[j] = m.bus_current[bus].u
            else:
                if bus not in m.inverse_vm:
                    m.inverse_vm[bus] = 1 / m.vm[bus].value
                    m.inverse.add(m.inverse_vm[bus] * m.vm[bus] == 1)
                z[j] = m.inverse_vm[bus]
        return z

    def solution(self, duals: pyo.Suffix, unit: float) -> Solution:
        """The present values. Prices are the `duals` times `unit`, the worth of 1 of objective."""
        m = self.m
        state = self.state
        prices = nlp.duals_of(m.p_balance, duals) + 1j * nlp.duals_of(m.q_balance, duals)
        row_prices = unit * nlp.duals_of(m.stability, duals)
        return Solution(
            "optimal",
            vm=state.vm,
            va=state.va,
            generation=state.generation,
            surplus=float(pyo.value(self.surplus)),
            prices=unit * prices,
            row_prices=dict(zip(self.rows, row_prices.tolist(), strict=True)),
        )


def _values(variables: pyo.Var) -> np.ndarray:
    return np.array([variable.value for variable in variables.values()], float)


def check_is_free(block: object) -> None:
    """Refuse what is not one concrete block, or has a component of the same name as an OPF's."""
    if not (isinstance(block, BlockData) and block.parent_component().is_constructed()):
        raise InputError(
            "an OPF goes on a ConcreteModel, a block or one member of an indexed block, such as "
            f"`m.hour[0]`; not on {type(block).__name__}"
        )
    taken = [name for name in COMPONENTS if block.component(name) is not None]
    if taken:
        raise InputError(
            f"{block.name} has {listing(taken)} already: give each OPF a block of its own"
        )
