"""The arguments of the public functions: what kind of value each takes, checked in one place.

Each check returns its value in a plain form, which can be read more than once. Whether a number
is in range, or a bus exists, is for the code that uses it to say.
"""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from copy import copy
from functools import partial, wraps
from numbers import Integral, Real
from typing import Any, NoReturn, ParamSpec, TypeVar

import numpy as np
import pandas as pd

from .columns import check_holds, holds_numbers, is_headed
from .errors import InputError

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")


def checking_arguments(function: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    """Pass each argument through the entry of `CHECKS` that has its name."""
    signature = inspect.signature(function)

    @wraps(function)
    def checked(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Answer:
        call = signature.bind(*args, **kwargs)
        for name, value in call.arguments.items():
            is_unset = value is None and signature.parameters[name].default is None
            if name in CHECKS and not is_unset:
                call.arguments[name] = CHECKS[name](name, _unwrapped(value))
        return function(*call.args, **call.kwargs)

    return checked


def is_boolean(value: object) -> bool:
    """Python counts these as the numbers 0 and 1, but nobody means them so."""
    return isinstance(value, bool | np.bool_)


def _unwrapped(value: object) -> object:
    return value.item() if isinstance(value, np.ndarray) and value.ndim == 0 else value


def _refuse(name: str, wanted: str, value: object) -> NoReturn:
    given = " ".join(repr(value).split())
    raise InputError(f"`{name}` must be {wanted}, not {given:.60}")


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not is_boolean(value)


def _is_list(value: object) -> bool:
    """Whether going through it gives all that it holds. A mapping would lose its values."""
    return isinstance(value, Iterable) and not isinstance(
        value, str | bytes | Mapping | pd.DataFrame
    )


def _flag(name: str, value: object) -> bool:
    if not (value is None or is_boolean(value) or (_is_number(value) and value in (0, 1))):
        _refuse(name, "True or False", value)
    return bool(value)


def _number(name: str, value: Any, wanted: str = "a number") -> float:
    if not _is_number(value):
        _refuse(name, wanted, value)
    return value if isinstance(value, int) else float(value)


def _finite_number(name: str, value: Any) -> float:
    if not np.isfinite(_number(name, value)):
        _refuse(name, "a finite number", value)
    return float(value)


def _jobs(name: str, value: Any) -> int:
    if not (_is_number(value) and value >= 0 and float(value).is_integer()):
        _refuse(name, "0 (every core) or a larger whole number", value)
    return int(value)


def _text(name: str, value: object) -> str:
    if not isinstance(value, str):
        _refuse(name, "text", value)
    return value


def _path(name: str, value: object) -> object:
    if not isinstance(value, str | os.PathLike):
        _refuse(name, "a file's name", value)
    return value


def _function(name: str, value: object) -> object:
    if not callable(value):
        _refuse(name, "a function that takes the model", value)
    return value


def _line_limits(name: str, value: Any) -> tuple[str, ...]:
    if value is None or (isinstance(value, Integral | np.bool_) and not value):
        return ()
    kinds = tuple(value) if _is_list(value) else (value,)
    if not all(isinstance(kind, str) for kind in kinds):
        _refuse(name, 'any of "apparent", "real" and "current"', value)
    return kinds


def _threshold(name: str, value: Any) -> object:
    if isinstance(value, str):
        with suppress(ValueError):
            return float(value)
        return value
    if is_headed(value, "bus") and holds_numbers(name, value, "bus"):
        raise InputError(f"`{name}` was given a column of bus numbers: use {{bus: threshold}}")
    if isinstance(value, pd.Series):
        check_holds(name, value.index, "bus")
    if _is_list(value) and not isinstance(value, pd.Series | np.ndarray | set):
        value = list(value)
    if isinstance(value, Mapping):
        entries = [*value, *value.values()]
    else:
        entries = list(value) if _is_list(value) else [value]
    if any(map(is_boolean, entries)):
        _refuse(name, '"auto", None or numbers', value)
    return copy(value)  # the result keeps it


def _places(name: str, value: Any, noun: str) -> list | dict:
    """Bus or area numbers as a list or, with their rates, as a dict."""
    if isinstance(value, pd.Series) and not holds_numbers(name, value, noun):
        check_holds(name, value.index, noun)
        if not value.index.is_unique:
            twice = value.index[value.index.duplicated()][0]
            raise InputError(f"`{name}` has two rates for {noun} {twice}")
        value = value.to_dict()
    if not isinstance(value, Mapping):
        return _numbers(name, value, noun)
    _numbers(name, list(value), noun)
    try:
        return {place: float(rate) for place, rate in value.items()}
    except (TypeError, ValueError):
        _refuse(name, f"a mapping from each {noun} to a number", value)


def _numbers(name: str, value: Any, noun: str, wanted: str = "") -> list:
    """One or several bus or area numbers. Any other word among them is found not to exist."""
    check_holds(name, value, noun)
    numbers = list(value) if _is_list(value) else [value]
    is_faulty = any(is_boolean(each) or not np.isscalar(each) for each in numbers)
    if is_faulty or not (_is_list(value) or _is_number(value)):
        _refuse(name, wanted or f"a list of {noun} numbers", value)
    return numbers


def _reactive_margins(name: str, value: Any) -> list:
    if isinstance(value, str) and value in ("weakest", "collapse"):
        return [value]
    wanted = "a list of buses, 'weakest' or 'collapse'"
    is_by_bus = isinstance(value, pd.Series) and is_headed(value.index, "bus")
    if is_by_bus and not holds_numbers(name, value, "bus"):
        _refuse(name, wanted, value)
    return _numbers(name, value, "bus", wanted)


def _outages(name: str, value: Any) -> object:
    """Its other forms are checked as they are read, which takes the grid."""
    if isinstance(value, pd.DataFrame | bytes):
        _refuse(name, "True, a name, a file or a list", value)
    is_by_name = isinstance(value, pd.Series) and not pd.api.types.is_numeric_dtype(value.index)
    if is_by_name and not value.index.is_unique:
        raise InputError(f"`{name}` has a name twice in its index: use {{name: [elements]}}")
    for elements in value.values() if isinstance(value, Mapping) else [value]:
        check_holds(name, elements, "branch")
    return value


CHECKS: dict[str, Callable[[str, Any], object]] = {
    "allow_unsecured": _flag,
    "extend": _function,
    "gamma": _number,
    "grow_areas": partial(_places, noun="area"),
    "grow_buses": partial(_places, noun="bus"),
    "jobs": _jobs,
    "line_limits": _line_limits,
    "loading": _finite_number,
    "margin": _number,
    "margin_mw": _number,
    "max_step": _number,
    "model": _text,
    "objective": _text,
    "outages": _outages,
    "overwrite_input": _flag,
    "p_limits": _flag,
    "q_limits": _flag,
    "quiet": _flag,
    "reactive_margins": _reactive_margins,
    "required_margin": _number,
    "required_mw": _number,
    "rows": _text,
    "scheduler": _text,
    "screen": _flag,
    "share_lost": _flag,
    "solver": _text,
    "source_areas": partial(_places, noun="area"),
    "source_buses": partial(_places, noun="bus"),
    "subsystems": _path,
    "threshold": _threshold,
    "time_limit": partial(_number, wanted="a time limit in seconds"),
}
