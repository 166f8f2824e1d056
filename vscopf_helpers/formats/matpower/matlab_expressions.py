"""The values of MATLAB's tables and of the little arithmetic that case files use."""

import ast
import re
from array import array
from collections.abc import Callable, Iterable, Iterator
from statistics import mode
from typing import TypeVar

import numpy as np

from .matlab_scope import ROW_WORK, Cells, NotUnderstood, Scope, TooMuchWork
from .matlab_syntax import MISSING_VALUE, QUOTED, parse, split_elements

MAX_ROW_LENGTH = 5_000_000  # characters; a row is split before its work can be counted

# Some files set their tables one element at a time, so these two forms skip the parser.
NUMBER = re.compile(r"-?[0-9]{1,30}(\.[0-9]{0,30})?([eE][-+]?[0-9]{1,3})?")
ONE_ELEMENT = re.compile(r"([\w.]+)\( ?([1-9][0-9]{0,8}) ?, ?([1-9][0-9]{0,8}) ?\) ?")

CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "true": 1.0, "false": 0.0}
FUNCTIONS: dict[str, np.ufunc] = {
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "exp": np.exp,
}
SIGNS: dict[type, np.ufunc] = {ast.USub: np.negative, ast.UAdd: np.positive}
OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.MatMult: np.multiply,  # stands for .*
    ast.Div: np.divide,
    ast.Mod: np.divide,  # stands for ./
    ast.Pow: np.power,
}
# How NumPy and Python refuse sizes that do not fit, and expressions that are too large.
EVALUATION_ERRORS = (ValueError, IndexError, OverflowError, RecursionError)

Row = TypeVar("Row", list[float], list[float | str])


def read_matrix(rows: Iterable[tuple[int, str]], scope: Scope) -> tuple[np.ndarray, list[int]]:
    """A matrix from the line number and the text of each row; and those line numbers."""
    numbers = array("d")  # a quarter of the memory of a list
    widths = []
    lines = []
    for line, values in _read_rows(rows, _row_of_numbers, scope):
        numbers.fromlist(values)
        widths.append(len(values))
        lines.append(line)
    usual = mode(widths) if widths else 0
    for line, width in zip(lines, widths, strict=True):
        if width != usual:
            raise NotUnderstood(f"a row has {width} values, the others {usual}", line)
    return np.array(numbers).reshape(len(lines), usual), lines


def read_cells(rows: Iterable[tuple[int, str]], scope: Scope) -> tuple[Cells, list[int]]:
    """A cell array from the line number and the text of each row; and those line numbers."""
    cells = []
    lines = []
    for line, values in _read_rows(rows, _row_of_cells, scope):
        cells.append(values)
        lines.append(line)
    return cells, lines


def read_string(text: str) -> str | None:
    """What is between the quotes, or None if the text is not one quoted string."""
    text = text.strip()
    if not QUOTED.fullmatch(text):
        return None
    quote = text[0]
    return text[1:-1].replace(quote + quote, quote)


def evaluate(text: str, scope: Scope) -> np.ndarray:
    """The value of an arithmetic expression, as a new two-dimensional array."""
    text = text.strip()
    if NUMBER.fullmatch(text):
        scope.spend()
        return scalar(float(text))
    try:
        with np.errstate(all="ignore"):
            value = _value(parse(text, scope), scope)
    except EVALUATION_ERRORS:
        raise NotUnderstood from None
    scope.spend(value.size, overhead=0)
    return value.copy()


def assign(target: str, value: np.ndarray, scope: Scope) -> None:
    """`name(rows, columns) = value`, in place and within the matrix's present size."""
    try:
        if element := ONE_ELEMENT.fullmatch(target):
            name, row, column = element.groups()
            matrix = scope.get(name)
            if isinstance(matrix, np.ndarray):
                matrix[int(row) - 1, int(column) - 1] = value.item()
                return
        _assign_block(parse(target, scope), value, scope)
    except EVALUATION_ERRORS:
        raise NotUnderstood from None


def scalar(number: float) -> np.ndarray:
    """A number as MATLAB holds it: a 1 x 1 matrix."""
    return np.array([[float(number)]])


def _read_rows(
    rows: Iterable[tuple[int, str]], read_row: Callable[[str, Scope], Row], scope: Scope
) -> Iterator[tuple[int, Row]]:
    """Each row's line and values. Counts the work, and gives an error the row's line."""
    for line, text in rows:
        if len(text) > MAX_ROW_LENGTH:
            raise TooMuchWork
        try:
            values = read_row(text, scope)
        except NotUnderstood as error:
            raise NotUnderstood(str(error), line) from None
        scope.spend(2 * len(values), ROW_WORK)
        yield line, values


def _row_of_numbers(row: str, scope: Scope) -> list[float]:
    # Nearly all rows are plain numbers. But `float` would accept 1_000, and `split` hide a gap.
    has_gap = "," in row and MISSING_VALUE.search(row)
    if "_" not in row and not has_gap:
        try:
            return list(map(float, row.replace(",", " ").split()))
        except ValueError:
            pass
    return [_number(element, scope) for element in split_elements(row.strip(), scope)]


def _row_of_cells(row: str, scope: Scope) -> list[float | str]:
    cells: list[float | str] = []
    for element in split_elements(row.strip(), scope):
        string = read_string(element)
        cells.append(_number(element, scope) if string is None else string)
    return cells


def _number(element: str, scope: Scope) -> float:
    try:
        return evaluate(element, scope).item()
    except (NotUnderstood, ValueError):
        raise NotUnderstood(f"{element[:30]!r} is not a number") from None


def _assign_block(target: ast.expr, value: np.ndarray, scope: Scope) -> None:
    if not isinstance(target, ast.Call) or _dotted_name(target.func) not in scope:
        raise NotUnderstood
    matrix = _value(target.func, scope)
    with np.errstate(all="ignore"):
        rows, columns = _block(matrix, target.args, scope)
    if value.size != 1 and value.shape != (rows.size, columns.size):
        raise NotUnderstood
    matrix[rows, columns] = value


def _value(node: ast.expr, scope: Scope, end: int | None = None) -> np.ndarray:
    """The value of a syntax tree. Within a subscript, `end` is what that word stands for."""
    scope.spend()
    match node:
        case ast.Constant(value=int() | float() as number):
            return scalar(number)
        case ast.Name() | ast.Attribute():
            return _look_up(_dotted_name(node), scope, end)
        case ast.List(elts=elements):
            parts = [_value(element, scope, end) for element in elements]
            # An empty matrix can still have very many columns.
            scope.spend(sum(max(part.size, *part.shape) for part in parts))
            return np.hstack(parts)
        case ast.UnaryOp(op=sign, operand=operand) if type(sign) in SIGNS:
            return _apply(SIGNS[type(sign)], scope, _value(operand, scope, end))
        case ast.BinOp(op=operator) if type(operator) in OPERATORS:
            left = _value(node.left, scope, end)
            right = _value(node.right, scope, end)
            if _is_elementwise(operator, left, right):
                return _apply(OPERATORS[type(operator)], scope, left, right)
        case ast.Call(func=ast.Name(id=name), args=[argument]) if _is_function(name, scope):
            return _apply(FUNCTIONS[name], scope, _value(argument, scope, end))
        case ast.Call(func=indexed, args=subscripts):
            matrix = _value(indexed, scope, end)
            return matrix[_block(matrix, subscripts, scope)]
    raise NotUnderstood


def _dotted_name(node: ast.expr) -> str:
    if isinstance(node, ast.Attribute):
        return f"{_dotted_name(node.value)}.{node.attr}"
    return node.id if isinstance(node, ast.Name) else ""


def _look_up(name: str, scope: Scope, end: int | None) -> np.ndarray:
    if name == "end" and end is not None:
        return scalar(end)
    variable = scope.get(name)
    if isinstance(variable, np.ndarray):
        return variable
    if name in CONSTANTS and name not in scope:
        return scalar(CONSTANTS[name])
    raise NotUnderstood


def _is_function(name: str, scope: Scope) -> bool:
    """A variable hides the function of the same name."""
    return name in FUNCTIONS and name not in scope


def _is_elementwise(operator: ast.operator, left: np.ndarray, right: np.ndarray) -> bool:
    """Whether MATLAB works element by element here. Between matrices, *, / and ^ do not."""
    left_is_scalar = left.size == 1
    right_is_scalar = right.size == 1
    match operator:
        case ast.Mult():
            return min(left.size, right.size) == 1
        case ast.Div():
            return right_is_scalar
        case ast.Pow():
            return left_is_scalar and right_is_scalar
    return left_is_scalar or right_is_scalar or left.shape == right.shape


def _apply(function: np.ufunc, scope: Scope, *operands: np.ndarray) -> np.ndarray:
    scope.spend(max(operand.size for operand in operands))
    return function(*operands)


def _block(
    matrix: np.ndarray, subscripts: list[ast.expr], scope: Scope
) -> tuple[np.ndarray, np.ndarray]:
    """The NumPy index that MATLAB's `(rows, columns)` stands for."""
    rows, columns = (
        _positions(subscript, size, scope)
        for subscript, size in zip(subscripts, matrix.shape, strict=True)
    )
    scope.spend(rows.size * columns.size)
    return rows[:, np.newaxis], columns


def _positions(subscript: ast.expr, size: int, scope: Scope) -> np.ndarray:
    """The 0-based positions that a 1-based subscript selects along an axis of this size."""
    if isinstance(subscript, ast.Constant) and subscript.value is ...:  # MATLAB's `:`
        chosen = np.arange(1.0, size + 1)
    elif isinstance(subscript, ast.Tuple):  # MATLAB's `first:last`
        first, last = (_value(limit, scope, size).item() for limit in subscript.elts)
        # A range is cut one step outside the axis: it is still refused, but cannot be huge.
        chosen = np.arange(max(first, 0), np.floor(min(last, size + 1)) + 1)
    else:
        chosen = _value(subscript, scope, size).ravel(order="F")
    scope.spend(chosen.size, overhead=0)
    if chosen.size == 1:  # the usual case, and much quicker without NumPy
        index = chosen.item()
        is_valid = 1 <= index <= size and index.is_integer()
    else:
        is_valid = (np.floor(chosen).clip(1, size) == chosen).all()
    if not is_valid:
        raise NotUnderstood
    return chosen.astype(int) - 1
