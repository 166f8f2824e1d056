"""pandapower's `.json` files, checked before pandapower builds the objects that they name."""

import json
import re
import warnings
from collections.abc import Iterable
from enum import Enum
from importlib import import_module
from typing import Any

from ...errors import InputError
from ...grid.case import Case
from ..text import decode
from .installed import import_pandapower
from .reading import from_pandapower

# pandapower imports each module that a file names, and calls the class. These are plain data.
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
# A width has three digits at most, so that no cell can be a text of a gigabyte.
DTYPE = re.compile(r"[<>|]?[A-Za-z_]+\d{0,3}(\[[^\[]*\])?")
HARMLESS_CELLS = 1_000_000  # a table of so few needs little memory, however it was padded


def read_json(data: bytes, name: str) -> Case:
    """The case for the net in a pandapower `.json` file."""
    pp = import_pandapower()
    text = decode(data)
    _check_file(text)
    try:
        with warnings.catch_warnings(action="ignore"):
            net = pp.from_json_string(text, convert=True)
    except Exception as error:
        raise InputError(f"pandapower cannot read it: {error!r}") from None
    return from_pandapower(net, name)


def _check_file(text: str) -> None:
    """Refuse text that is no net, or that would make pandapower run code or fill the memory."""
    try:
        content = json.loads(text, object_hook=_checked_object)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: not JSON, or cut off ({error.msg})") from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply to be a pandapower net") from None
    except InputError:  # which is a ValueError too
        raise
    except ValueError:
        raise InputError("it holds a number with thousands of digits") from None
    if not _is_net(content):
        raise InputError("this JSON file holds no pandapower net")
    for table in content.values():
        _check_size(table, len(text))


def _is_net(content: object) -> bool:
    if not isinstance(content, dict):
        return False
    # Before version 1.6.1 the tables stood at the top, each as a mapping of its columns.
    return content.get("_class") == "pandapowerNet" or isinstance(content.get("bus"), dict)


def _checked_object(item: dict[str, Any]) -> dict[str, Any]:
    """A JSON object, unchanged, unless it asks pandapower to build something unsafe.

    Such a request names a `_module` and a `_class`. Its `_object` may be JSON again, in a string.
    """
    if "_module" not in item:
        return item
    module = str(item["_module"])
    kind = str(item.get("_class"))
    if not _is_known(module, kind):
        asked = f"{module}.{kind}"
        raise InputError(f"it asks for {asked!r:.80}; case files are never executed")
    _check_data_types(item.get("dtype", {}))
    is_table = kind in ("DataFrame", "Series")
    if is_table:
        _check_table_options(item)
    inner = item.get("_object")
    if isinstance(inner, str) and inner.lstrip().startswith(("{", "[")):
        content = json.loads(inner, object_hook=_checked_object)
        if is_table:
            _check_size(content, len(inner))
    elif is_table or kind == "GeoDataFrame":
        raise InputError("a table refers to another file instead of holding its data")
    return item


def _check_data_types(dtype: object) -> None:
    """`dtype` is one type, or a type for each column."""
    types = dtype.values() if isinstance(dtype, dict) else [dtype]
    for given in types:
        if not DTYPE.fullmatch(str(given)):
            raise InputError(f"it asks for the unknown data type {given!r:.80}")


def _check_table_options(keys: Iterable[str]) -> None:
    for key in keys:
        if not TABLE_KEYS.fullmatch(key):
            raise InputError(f"a table has the unknown option {key!r:.80}")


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
    serializable = import_module("pandapower.io_utils").JSONSerializableClass
    return isinstance(found, type) and issubclass(found, serializable | Enum)


def _check_size(table: object, characters: int) -> None:
    """pandas pads a ragged table to a rectangle, which can be vastly larger than its text.

    A table without gaps has fewer cells than its text has `characters`.
    """
    if isinstance(table, dict):
        has_row_list = isinstance(table.get("data"), list)  # pandas' layout "split"
        table = table["data"] if has_row_list else list(table.values())
    if not isinstance(table, list):
        return
    columns: set[str | int] = set()
    for row in table:
        if isinstance(row, dict):
            columns.update(row)
        elif isinstance(row, list):
            columns.update(range(len(row)))
    if len(table) * len(columns) > max(characters, HARMLESS_CELLS):
        raise InputError("the rows or columns of a table differ in length")
