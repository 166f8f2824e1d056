"""A net's `poly_cost` and `pwl_cost` tables to MATPOWER's `gencost`, and back.

A consumer's cost is a function of the power that it takes. As a generator it produces minus that
power, so its linear term changes sign, and its piecewise-linear curve is mirrored.
"""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ...errors import InputError
from ...grid.costs import Cost, read_costs
from ...grid.gencost import PIECEWISE, POLYNOMIAL
from ...grid.network import Network
from .elements import CONSTANT_COST, FORMAT_MARK, power_sign

if TYPE_CHECKING:
    from pandapower import pandapowerNet


class _TermColumns(NamedTuple):
    """The columns of `poly_cost` that price P, or those that price Q."""

    constant: str
    linear: str
    quadratic: str


TERM_COLUMNS = {
    "p": _TermColumns("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"),
    "q": _TermColumns("cq0_eur", "cq1_eur_per_mvar", "cq2_eur_per_mvar2"),
}


def read_gencost(net: pandapowerNet, units: pd.DataFrame) -> np.ndarray | None:
    """MATPOWER's `gencost`: a row for the P of each unit, and then a row for the Q of each."""
    if net.poly_cost.empty and net.pwl_cost.empty:
        return None
    polynomials = {(row["et"], row["element"]): row for row in net.poly_cost.to_dict("records")}
    curves = {
        (row["et"], row["element"], row["power_type"]): row
        for row in net.pwl_cost.to_dict("records")
    }
    rows = []
    for power, names in TERM_COLUMNS.items():
        for element, index in zip(units.element, units.element_index, strict=True):
            if element == "dcline":  # its P is held, and its costs do not count
                rows.append(_gencost_row(POLYNOMIAL, 3, [0, 0, 0]))
                continue
            polynomial = polynomials.get((element, index), {})
            c0, c1, c2 = (polynomial.get(name, 0) for name in names)
            sign = power_sign(element)
            curve = curves.get((element, index, power))
            if curve is None:
                rows.append(_gencost_row(POLYNOMIAL, 3, [c2, sign * c1, c0]))
                continue
            start, end, _ = np.array(curve["points"], float).T
            if not np.allclose(start[1:], end[:-1]):
                raise InputError(f"the piecewise-linear cost of {element} {index} has gaps")
            points = _breakpoints(curve, c0, sign)
            rows.append(_gencost_row(PIECEWISE, len(points), points.ravel().tolist()))
    return pd.DataFrame(rows).fillna(0).to_numpy(float)  # pads the shorter rows


def price_clashes(net: pandapowerNet, units: pd.DataFrame) -> list[str]:
    """For each unit, in words, that it has two prices for its P or its Q; empty if it has not.

    As in `runopp`, a row of `poly_cost` prices both. But in a net that we wrote, it may hold the
    terms that the curve beside it cannot.
    """
    curves = net.pwl_cost
    prices = Counter(zip(curves.et, curves.element, curves.power_type, strict=True))
    with_curve = set(prices)
    for row in net.poly_cost.to_dict("records"):
        for power, names in TERM_COLUMNS.items():
            priced = (row["et"], row["element"], power)
            has_slope = row.get(names.linear) or row.get(names.quadratic)
            if has_slope or priced not in with_curve or FORMAT_MARK not in net:
                prices[priced] += 1
    clashing = {(element, index) for (element, index, _), count in prices.items() if count > 1}
    return [
        f"{element} {index} has two prices or more in `poly_cost` and `pwl_cost` (keep one)"
        if (element, index) in clashing
        else ""
        for element, index in zip(units.element, units.element_index, strict=True)
    ]


def _gencost_row(model: int, count: int, parameters: list[float]) -> list[float]:
    """`count` is the number of coefficients, or of points, in `parameters`."""
    startup = shutdown = 0
    return [model, startup, shutdown, count, *parameters]


def _breakpoints(curve: dict[str, Any], constant: float, sign: int) -> np.ndarray:
    """The points (output, cost) of a row of `pwl_cost`, by rising output."""
    start, end, slope = np.array(curve["points"], float).T
    # pandapower's first piece, if extended, meets the origin.
    first_cost = start[0] * slope[0] + np.nansum([constant, curve.get(CONSTANT_COST) or 0])
    costs = first_cost + np.r_[0, np.cumsum((end - start) * slope)]
    points = np.c_[sign * np.r_[start[0], end], costs]
    return points if sign > 0 else points[::-1]


def add_costs(net: pandapowerNet, grid: Network, units: pd.DataFrame) -> None:
    """Fill the net's empty cost tables, given the element behind each of the grid's generators."""
    if grid.case.costs is None:
        return
    signs = units.element.map(power_sign).to_numpy(int)
    owners = pd.DataFrame({"et": units.element, "element": units.element_index.astype(int)})
    terms: dict[str, np.ndarray] = {}
    curves = []
    for power, cost in read_costs(grid).items():
        coefficients = cost.coefficients  # by rising degree, for per-unit output
        if coefficients[:, 3:].any():
            raise InputError("pandapower has no costs of degree above 2; write a .m file instead")
        names = TERM_COLUMNS[power]
        terms[names.constant] = coefficients[:, 0]
        terms[names.linear] = signs * coefficients[:, 1] / grid.base
        terms[names.quadratic] = coefficients[:, 2] / grid.base**2
        for unit in cost.lines:
            curve = _curve(cost, unit, signs[unit], grid.base)
            curves.append(owners.iloc[unit].to_dict() | {"power_type": power} | curve)

    polynomials = owners.assign(**terms)
    if curves:
        net.pwl_cost = pd.DataFrame(curves)
        # In pandapower, a polynomial of zeros would replace the curve beside it.
        polynomials = polynomials[np.any(list(terms.values()), axis=0)]
    polynomials = polynomials.reset_index(drop=True)
    net.poly_cost = polynomials.reindex(columns=net.poly_cost.columns, fill_value=0.0)


def _curve(cost: Cost, unit: int, sign: int, base_mva: float) -> dict[str, list | float]:
    """A unit's piecewise-linear cost as columns of `pwl_cost`. A piece is [start, end, slope]."""
    slopes, intercepts = cost.lines[unit]
    breakpoints = cost.breakpoints[unit]
    if sign < 0:
        breakpoints = -breakpoints[::-1]
        slopes = -slopes[::-1]
        intercepts = intercepts[::-1]
    powers = breakpoints * base_mva
    pieces = np.c_[powers[:-1], powers[1:], slopes / base_mva]
    # pandapower's first piece meets the origin, so its intercept needs a column of our own.
    return {"points": pieces.tolist(), CONSTANT_COST: intercepts[0]}
