"""What the multipliers of a solution say: which stability rows bind, and what load costs."""

from typing import Any

import numpy as np
import pandas as pd

from .problem import Problem
from .solution import Solution
from .thresholds import per_load_bus

# An interior-point solver leaves every slack row a price that is small but not zero. A row binds
# only if its price exceeds both of these.
NOISE_SHARE_OF_COST = 1e-5
NOISE_SHARE_OF_ROW_PRICES = 1e-4
# Where a block's cost is not in the objective, all its prices may be noise. So a row must also be
# this near to its threshold.
MOST_SLACK = 1e-4


def binding_rows(problem: Problem, solution: Solution, threshold: Any) -> dict[int, float]:
    """The price of each stability row that binds, by its position among the load buses."""
    price = problem.price
    if solution.own_objective is not None and solution.prices is not None:
        price = float(abs(solution.prices).mean())
    noise = max(
        NOISE_SHARE_OF_COST * price * problem.demand,
        NOISE_SHARE_OF_ROW_PRICES * sum(solution.row_prices.values()),
    )
    priced = {row: price for row, price in solution.row_prices.items() if price > noise}
    if not priced:
        return {}
    rows = np.array(list(priced))
    levels = per_load_bus(problem.net, threshold)[rows]
    slack = problem.index_at(solution).values(solution.vm, rows) - levels
    return {row: priced[row] for row in rows[slack < MOST_SLACK].tolist()}


def nodal_prices(problem: Problem, solution: Solution, binding: pd.Series) -> np.ndarray:
    """The cost of one more per-unit P (real part) or Q (imaginary part) of load at each bus.

    That is the multiplier of the bus's power balance, plus what the load takes from each binding
    row  C_i = |V_i| - sum_j |Z_ij| |S_j| / |V_j|.  `binding` holds those rows' prices, by bus.
    """
    net = problem.net
    if solution.prices is None or not problem.objective.is_money:
        return np.full(net.size, complex(np.nan, np.nan))
    loads = net.load_buses
    rows = net.buses.index[loads].get_indexer(binding.index)
    # sum_i price_i |Z_ij|
    per_current = binding.to_numpy() @ abs(problem.index.impedance_rows(rows))
    # d|S|/dP + j d|S|/dQ = S / |S|. From no load, |S| rises one for one with either.
    S = -net.scheduled(solution.generation)[loads]
    slope = np.divide(S, abs(S), out=np.full(len(S), 1 + 1j), where=S != 0)
    slope[problem.flexible] = 0  # the models take these from the flows, so the multiplier has it

    prices = solution.prices.copy()
    prices[loads] += slope * per_current / solution.vm[loads]
    return prices
