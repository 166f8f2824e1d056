"""What a pandas column that a user gives holds: the numbers of elements, or rates by its index."""

import re

import pandas as pd

from .errors import InputError

NUMBER = r"(e?s)?[\W_]*(number|num|no|nr|id|idx|index|row|[ijk]|[0-9]+)?s?$"
# How a heading ends that says what its numbers stand for. The first that fits counts.
NOUNS = {
    "area": f"(area|zone){NUMBER}",
    "bus": f"(bus|node){NUMBER}",
    "generator": f"^(gen|generator|unit){NUMBER}",
    "branch": f"^branch{NUMBER}",
}
RATE = r"rate|weight|share|factor|grow|particip|thresh|mw"


def is_headed(column: object, noun: str) -> bool:
    """Whether it is a Series or an Index whose name says that it holds this noun's numbers."""
    return _noun(column) == noun


def check_holds(argument: str, column: object, noun: str) -> None:
    """Refuse a Series or an Index whose name says that it numbers something else."""
    found = _noun(column)
    if found not in (None, noun):
        raise InputError(
            f"`{argument}` takes {noun} numbers, but was given pandas' labels or column of "
            f"{found} numbers; if they are meant so, pass a list or a dict"
        )


def holds_numbers(argument: str, column: pd.Series | pd.Index, noun: str) -> bool:
    """Whether its values are bus or area numbers, not rates. Raises `InputError` if unclear."""
    if isinstance(column, pd.Index):
        return True
    is_indexed = is_headed(column.index, noun)
    if _noun(column):
        if not is_indexed or column.tolist() == column.index.tolist():
            return True
    elif is_indexed or not _may_be_numbers(column):
        return False
    raise InputError(
        f"`{argument}` is a Series that may hold {noun} numbers, or rates by {noun}: "
        "pass its `.tolist()` for the first, or its `.to_dict()` for the second"
    )


def _noun(column: object) -> str | None:
    """A heading such as `grow_bus` or `rate_by_bus` could mean either, and so has none."""
    if not isinstance(column, pd.Series | pd.Index) or _says(column, RATE):
        return None
    return next((noun for noun, words in NOUNS.items() if _says(column, words)), None)


def _says(column: pd.Series | pd.Index, words: str) -> bool:
    return bool(re.search(words, str(column.name).lower()))


def _has_own_index(column: pd.Series) -> bool:
    """As after `set_index`. A case's tables of generators and branches have none."""
    return column.index.name is not None and _noun(column.index) is None


def _may_be_numbers(column: pd.Series) -> bool:
    """Whole numbers from a table or a list. A Series that was made from a dict is neither."""
    is_rate = _says(column, RATE) and not any(_says(column, words) for words in NOUNS.values())
    kind = pd.api.types.infer_dtype(column)
    # A table's column of numbers turns into floats as soon as one is missing.
    is_whole = kind == "floating" and column.name is not None and not (column % 1).any()
    if is_rate or _has_own_index(column) or not (kind == "integer" or is_whole):
        return False
    is_from_list = isinstance(column.index, pd.RangeIndex) and 0 in column.index
    return column.name is not None or (is_from_list and column.is_unique)
