"""Generator costs in $/h as functions of per-unit output."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval

from ..errors import InputError
from .gencost import HEADER, PIECEWISE, POLYNOMIAL
from .network import Network

QUADRATIC_TERMS = 3  # the models read so many coefficients of every cost
ROUNDING = 1e-5  # breakpoints are printed rounded, so a convex curve may miss them by this share


@dataclass(frozen=True)
class Cost:
    """The cost of one quantity, P or Q: a polynomial, or the highest of several lines.

    `coefficients[g, k]` multiplies the k-th power of generator g's output, and `lines[g]` holds
    the slopes and intercepts of a piecewise-linear cost between its `breakpoints`.
    """

    coefficients: np.ndarray
    lines: dict[int, tuple[np.ndarray, np.ndarray]]
    breakpoints: dict[int, np.ndarray]

    def __call__(self, output: np.ndarray) -> np.ndarray:
        """Each generator's cost at this output."""
        cost = polyval(output, self.coefficients.T, tensor=False)
        for g, (slopes, intercepts) in self.lines.items():
            cost[g] += np.max(slopes * output[g] + intercepts)
        return cost


def read_costs(net: Network) -> dict[str, Cost]:
    """The costs of the generators in service, for "p" and for "q"; zero if the case has none."""
    free = Cost(np.zeros((len(net.generators), QUADRATIC_TERMS)), lines={}, breakpoints={})
    table = net.case.cost_table()
    if table is None:
        return {"p": free, "q": free}
    all_units = net.case.generators.index
    rows = all_units.get_indexer(net.generators.index)
    has_q_costs = len(table) > len(all_units)
    reactive = _cost(net, table[len(all_units) + rows]) if has_q_costs else free
    return {"p": _cost(net, table[rows]), "q": reactive}


def _cost(net: Network, table: np.ndarray) -> Cost:
    """The per-unit costs from one row of `gencost` for each generator in service."""
    width = max(QUADRATIC_TERMS, table.shape[1] - HEADER)
    cost = Cost(np.zeros((len(table), width)), lines={}, breakpoints={})
    for g, row in enumerate(table):
        try:
            _read_row(cost, g, row, net.base)
        except InputError as error:
            unit = net.generators.index[g]
            cause = net.generators.iloc[g].get("cost_fault") or error
            raise InputError(f"{net.case.label}: gencost of generator {unit}: {cause}") from None
    return cost


def _read_row(cost: Cost, g: int, row: np.ndarray, base: float) -> None:
    """Enter generator g's row into `cost`."""
    model, values = _model_and_values(row)
    if model == POLYNOMIAL:
        rising_powers = values[::-1]
        cost.coefficients[g, : len(values)] = rising_powers * base ** np.arange(len(values))
        return
    outputs, costs = _distinct_points(values)
    if len(outputs) == 1:
        cost.coefficients[g, 0] = costs[0]
    else:
        cost.breakpoints[g] = outputs / base
        cost.lines[g] = _lines(outputs / base, costs)


def _model_and_values(row: np.ndarray) -> tuple[int, np.ndarray]:
    """The kind of cost, and its coefficients or the coordinates of its points."""
    if len(row) < HEADER or row[0] not in (PIECEWISE, POLYNOMIAL):
        raise InputError("the cost model must be 1 (piecewise linear) or 2 (polynomial)")
    model, _startup, _shutdown, count = row[:HEADER]
    needed = 2 * count if model == PIECEWISE else count
    values = row[HEADER:]
    if not 0 <= needed <= len(values) or count % 1:
        raise InputError(f"it announces {needed:g} cost values and holds {len(values)}")
    values = values[: int(needed)]
    if not np.isfinite(values).all():
        raise InputError("a cost value is NaN or infinite")
    return int(model), values


def _distinct_points(data: np.ndarray) -> np.ndarray:
    """The outputs and costs of a piecewise-linear curve; files pad it by repeating a point."""
    points = data.reshape(-1, 2)
    return points[np.diff(points, axis=0, prepend=np.nan).any(axis=1)].T


def _lines(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The slope and intercept between each two points. Their maximum is the cost, if convex."""
    if len(x) < 2 or (np.diff(x) <= 0).any():
        raise InputError("a piecewise-linear cost needs two or more points of rising output")
    slopes = np.diff(y) / np.diff(x)
    intercepts = y[:-1] - slopes * x[:-1]
    highest_line = (np.outer(x, slopes) + intercepts).max(axis=1)
    if (highest_line - y).max() > ROUNDING * abs(y).max():
        raise InputError("the piecewise-linear cost is not convex")
    return slopes, intercepts
