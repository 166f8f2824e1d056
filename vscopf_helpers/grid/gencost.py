"""MATPOWER's `gencost` matrix, from what a user assigns as a case's costs."""

from numbers import Real

import numpy as np
import pandas as pd

from ..errors import InputError, listing

PIECEWISE, POLYNOMIAL = 1, 2
HEADER = 4  # a row of `gencost` starts with its model, start-up and shut-down costs, and a count
FORMS = "costs are one price in $/MWh for each generator, or a `gencost` matrix"


def is_price_list(costs: object) -> bool:
    """Whether `costs` has the shape of prices. Raises `InputError` unless it is that or a table."""
    try:
        dimensions = np.asarray(costs, float).ndim
    except (TypeError, ValueError):
        dimensions = 0
    if dimensions not in (1, 2):
        raise InputError(f"{FORMS}; not {costs!r:.40}")
    return dimensions == 1


def check_width(table: object) -> None:
    """Refuse a table that is too narrow for a `gencost` matrix, such as a column of prices."""
    rows, columns = np.asarray(table).shape
    if columns < HEADER:
        raise InputError(f"{FORMS} of {HEADER} or more columns; not a table of {rows} x {columns}")


def from_prices(prices: object, units: pd.Index) -> np.ndarray:
    """The rows of  cost = price * P  for these units. A Series is matched by its labels."""
    values = np.asarray(prices, float)
    if len(values) != len(units):
        raise InputError(
            f"{len(values)} prices were given for {len(units)} generators; "
            "those out of service need one too"
        )
    if isinstance(prices, pd.Series):
        missing = units.difference(prices.index)
        if len(missing):
            raise InputError(
                f"the Series has no price for generator {listing(missing)}: "
                "give it the index of `case.generators`, or use a list"
            )
        values = values[prices.index.get_indexer(units)]
    unusable = units[~np.isfinite(values)]
    if len(unusable):
        raise InputError(f"the price of generator {listing(unusable)} is NaN or infinite")
    # Two coefficients follow the header: the price, and no constant.
    return np.array([[POLYNOMIAL, 0, 0, 2, price, 0] for price in values], float)


def with_price(table: np.ndarray | None, unit_count: int, price: float) -> np.ndarray | None:
    """The `gencost` of so many units, with one more that has this price for P, and none for Q."""
    if not (isinstance(price, Real) and np.isfinite(price)):
        raise InputError(f"a price is a number in $/MWh, not {price!r:.40}")
    if table is None:
        if price:
            raise InputError("a unit's price needs a case with costs: set `case.costs` first")
        return None
    for_p, for_q = from_prices([price, 0], pd.RangeIndex(2))
    rows = [*table[:unit_count], for_p]
    if len(table) > unit_count:
        rows += [*table[unit_count:], for_q]
    return pd.DataFrame(rows).fillna(0).to_numpy(float)  # pads the shorter rows
