"""pandapower's `.json` files, checked before pandapower builds the objects that they name."""

import json
import re
import warnings
from enum import Enum
from importlib import import_module
from typing import Any

from ...errors import InputError, optional_import
from ...grid.case import Case
from ..text import decode
from .reading import from_pandapower

# pandapower imports each module that a file names, and calls the class.
DATA_TYPES = {
    "builtins": "complex|tuple|set|frozenset",
    "numpy": r"array|bool_?|u?int(8|16|32|64|c)|u?longlong|float(16|32|64)",
    "pandas": "DataFrame|Series|(Range|Int64|UInt64|Float64|Datetime|Multi)?Index",
    "pandas.core.frame": "DataFrame",
    "pandas.core.series": "Series",
    "geopandas.geodataframe": "GeoDataFrame",
    "shapely": "Point|LineString|Polygon",
    "networkx": "MultiGraph",
    "pandapower.auxiliary": "pandapowerNet",
}
CONTROL_MODULES = re.compile(r"pandapower\.(control|timeseries|protection)(\.[a-zA-Z]\w*)+")
# Any other key would reach pandas as an argument.
TABLE_KEYS = re.compile(
    "_module|_class|_object|dtype|orient|typ|is_multi(index|column)|(index|column)_names?"
)
DTYPE = re.compile(r"[<>|]?[A-Za-z_]+\d{0,3}(\[[^\[]*\])?")  # no text of a gigabyte a cell


def read_json(data: bytes, name: str) -> Case:
    pp, text = optional_import("pandapower", "pandapower files"), decode(data)
    try:
        content = json.loads(text, object_hook=_checked)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: not JSON, or cut off ({error.msg})") from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply to be a pandapower net") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("it holds a number with thousands of digits") from None
    # Before version 1.6.1 the tables stood at the top, each as a mapping of its columns.
    if not isinstance(content, dict) or not (
        content.get("_class") == "pandapowerNet" or isinstance(content.get("bus"), dict)
    ):
        raise InputError("this JSON file holds no pandapower net")
    for table in content.values():
        _check_size(table, len(text))
    try:
        with warnings.catch_warnings(action="ignore"):
            net = pp.from_json_string(text, convert=True)
    except Exception as error:
        raise InputError(f"pandapower cannot read it: {error!r}") from None
    return from_pandapower(net, name)


def _checked(item: dict[str, Any]) -> dict[str, Any]:
    if "_module" not in item:
        return item
    module, kind, inner = str(item["_module"]), str(item.get("_class")), item.get("_object")
    if not _is_known(module, kind):
        raise InputError(f"it asks for {f'{module}.{kind}'!r:.80}; case files are never executed")
    dtype = item.get("dtype", {})
    for given in dtype.values() if isinstance(dtype, dict) else [dtype]:
        if not DTYPE.fullmatch(str(given)):
            raise InputError(f"it asks for the unknown data type {given!r:.80}")
    is_table = kind in ("DataFrame", "Series")
    if is_table and (unknown := [key for key in item if not TABLE_KEYS.fullmatch(key)]):
        raise InputError(f"a table has the unknown option {unknown[0]!r:.80}")
    if isinstance(inner, str) and inner.lstrip().startswith(("{", "[")):
        content = json.loads(inner, object_hook=_checked)
        if is_table:
            _check_size(content, len(inner))
    elif is_table or kind == "GeoDataFrame":
        raise InputError("a table refers to another file instead of holding its data")
    return item


def _is_known(module: str, kind: str) -> bool:
    """Plain data, or one of pandapower's own controllers, characteristics and their settings."""
    if module in DATA_TYPES:
        return bool(re.fullmatch(DATA_TYPES[module], kind))
    if not CONTROL_MODULES.fullmatch(module):
        return False
    try:
        found = getattr(import_module(module), kind, None)
    except ImportError:
        return False
    stored = import_module("pandapower.io_utils").JSONSerializableClass
    return isinstance(found, type) and issubclass(found, stored | Enum)


def _check_size(table: Any, characters: int) -> None:
    """pandas pads a ragged table to a rectangle, which can be vastly larger than its text."""
    if isinstance(table, dict):
        split = isinstance(table.get("data"), list)
        table = table["data"] if split else list(table.values())
    if not isinstance(table, list):
        return
    rows = [row for row in table if isinstance(row, dict | list)]
    keys = {key for row in rows for key in (row if isinstance(row, dict) else range(len(row)))}
    if len(table) * len(keys) > max(characters, 1e6):
        raise InputError("the rows or columns of a table differ in length")
