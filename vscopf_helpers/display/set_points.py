"""A dispatch's numbers, with enough digits that entering them in the case gives its margin."""

import math
from typing import Any

POWERS = ["case_mw", "plain_mw", "p_before_mw", "p_mw", "change_mw", "q_before_mvar", "q_mvar"]
VOLTAGES = ["vg_before_pu", "vg_pu", "va_before_degree", "va_degree"]
TO_ENTER = ["p_mw", "vg_pu", "q_mvar", "va_degree"]
VOLTAGE_DECIMALS = 7
POWER_DECIMALS = 4  # at least; a grid of kilowatts needs more
POWER_DIGITS = 7  # of the largest power

Row = dict[Any, Any]  # not a DataFrame's, so that the command starts without pandas


def with_all_digits(rows: list[Row]) -> list[Row]:
    """The rows with their set points as text, without commas, which a case file would misread."""
    powers = [abs(row[name]) for row in rows for name in POWERS if _is_known(row.get(name))]
    whole_digits = math.ceil(math.log10(max(powers, default=0) or 1))
    decimals = dict.fromkeys(POWERS, max(POWER_DECIMALS, POWER_DIGITS - whole_digits))
    decimals |= dict.fromkeys(VOLTAGES, VOLTAGE_DECIMALS)

    def texts(row: Row) -> Row:
        known = [name for name in decimals if _is_known(row.get(name))]
        return {name: f"{row[name]:z.{decimals[name]}f}" for name in known}

    return [row | texts(row) for row in rows]


def _is_known(value: float | None) -> bool:
    return value is not None and not math.isnan(value)
