"""The values of MATLAB literals and of the little arithmetic that case files use."""

import ast
import re
from array import array
from collections.abc import Iterable
from statistics import mode
from typing import Any

import numpy as np

# No possessive quantifiers or atomic groups in any pattern: Python 3.11.2 gets them wrong.
STRING = r"""'(?<![\w)\]}.']')[^'\n]*(?:''[^'\n]*)*'(?!')|"[^"\n]*(?:""[^"\n]*)*"(?!")"""
QUOTED = re.compile(STRING)
# Some files set their tables one element at a time, so these two forms skip the parser.
NUMBER = re.compile(r"-?[0-9]{1,30}(\.[0-9]{0,30})?([eE][-+]?[0-9]{1,3})?")
ELEMENT = re.compile(r"([\w.]+)\( ?([1-9][0-9]{0,8}) ?, ?([1-9][0-9]{0,8}) ?\) ?")
# Work is counted in numbers read or computed. The largest public cases need a third of the limit.
MAX_WORK = 50_000_000
STEP_WORK, ROW_WORK, CHARACTER_WORK = 100, 30, 6
MAX_ROW_LENGTH, MAX_EXPRESSION_LENGTH = 5_000_000, 2000


def _columns(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


# What MATPOWER's idx_* functions return, in the order in which they return it.
INDEX_FUNCTIONS = {
    "idx_bus": _columns("PQ PV REF NONE")
    | _columns("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN")
    | _columns("LAM_P LAM_Q MU_VMAX MU_VMIN", 14),
    "idx_gen": _columns("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _columns("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _columns("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
    "idx_brch": _columns("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _columns("PF QF PT QT MU_SF MU_ST", 14)
    | _columns("ANGMIN ANGMAX", 12)
    | _columns("MU_ANGMIN MU_ANGMAX", 20),
    "idx_cost": _columns("PW_LINEAR POLYNOMIAL") | _columns("MODEL STARTUP SHUTDOWN NCOST COST"),
}
CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "true": 1.0, "false": 0.0}
FUNCTIONS = ("sqrt", "abs", "sin", "cos", "tan", "asin", "acos", "atan", "exp")
# MATLAB's element-wise operators borrow Python ones of the same precedence.
SPELLINGS = {".*": "@", "./": "%", "^": "**"}
OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.MatMult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.divide,
    ast.Pow: np.power,
}


class NotUnderstood(Exception):
    def __init__(self, cause: str = "", line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


class TooMuchWork(Exception):
    """Unlike a field that is not understood, this always ends the reading."""


class Scope(dict[str, Any]):
    """A file's variables, no two of which share an array, and the work done on them so far."""

    work = 0

    def spend(self, work: int = 0, overhead: int = STEP_WORK) -> None:
        """Call this before the work is done, so that neither time nor memory runs out."""
        self.work += work + overhead
        if self.work > MAX_WORK:
            raise TooMuchWork


def literal(rows: Iterable[tuple[int, str]], scope: Scope, is_cell: bool) -> tuple[Any, list[int]]:
    """A matrix as an array, or a cell array as a list of rows; and the line of each row."""
    cells, numbers, widths, lines = [], array("d"), [], []
    for line, row in rows:
        if len(row) > MAX_ROW_LENGTH:
            raise TooMuchWork
        try:
            values = _elements(row, scope, True) if is_cell else _numbers(row, scope)
        except NotUnderstood as error:
            raise NotUnderstood(str(error), line) from None
        scope.spend(2 * len(values), ROW_WORK)
        cells.append(values) if is_cell else numbers.fromlist(values)
        widths.append(len(values))
        lines.append(line)
    if is_cell:
        return cells, lines
    usual = mode(widths) if widths else 0
    for line, width in zip(lines, widths, strict=True):
        if width != usual:
            raise NotUnderstood(f"a row has {width} values, the others {usual}", line)
    return np.array(numbers).reshape(len(lines), usual), lines


def evaluate(text: str, scope: Scope, allow_text: bool = False) -> Any:
    """The value of an expression: a new two-dimensional array or, where allowed, a string."""
    text = text.strip()
    if allow_text and QUOTED.fullmatch(text):
        return text[1:-1].replace(2 * text[0], text[0])
    if NUMBER.fullmatch(text):
        scope.spend()
        return np.array([[float(text)]])
    try:
        with np.errstate(all="ignore"):
            value = _value(_parse(text, scope), scope)
    except (ValueError, IndexError, OverflowError, RecursionError):
        raise NotUnderstood from None
    scope.spend(value.size, 0)
    return value.copy()


def assign(target: str, value: np.ndarray, scope: Scope) -> None:
    """`name(rows, columns) = value`, in place and within the matrix's present size."""
    try:
        if (one := ELEMENT.fullmatch(target)) and isinstance(scope.get(one[1]), np.ndarray):
            scope[one[1]][int(one[2]) - 1, int(one[3]) - 1] = value.item()
            return
        call = _parse(target, scope)
        if not isinstance(call, ast.Call) or _name(call.func) not in scope:
            raise NotUnderstood
        matrix = _value(call.func, scope)
        with np.errstate(all="ignore"):
            rows, columns = _block(matrix, call.args, scope)
        if value.size != 1 and value.shape != (rows.size, columns.size):
            raise NotUnderstood
        matrix[rows, columns] = value
    except (ValueError, IndexError, OverflowError, RecursionError):
        raise NotUnderstood from None


def _numbers(row: str, scope: Scope) -> list[float]:
    try:
        if "_" not in row and not ("," in row and re.search(r",\s*,", row)):
            return list(map(float, row.replace(",", " ").split()))
    except ValueError:
        pass
    return _elements(row, scope, False)


def _elements(row: str, scope: Scope, allow_text: bool) -> list[Any]:
    return [_element(word, scope, allow_text) for word in _words(row.strip(), scope)]


def _words(row: str, scope: Scope) -> list[str]:
    """The elements of a row. As in MATLAB, `1 - 2` is one element and `1 -2` is two."""
    if QUOTED.fullmatch(row):
        return [row]
    scope.spend(2 * CHARACTER_WORK * len(row))
    if re.search(r",\s*,", QUOTED.sub("0", row)):
        raise NotUnderstood("a value is missing between two commas")
    row = re.sub(rf"({STRING})|\s+", lambda m: m[1] or " ", row)
    row = re.sub(rf"({STRING})| ?(\.?[*/^]) ?| ?([-+]) ", lambda m: m[1] or m[2] or m[3], row)
    return re.findall(rf"{STRING}|(?:\([^()]*\)|[^\s,])+", row)


def _element(word: str, scope: Scope, allow_text: bool) -> Any:
    try:
        value = evaluate(word, scope, allow_text)
        return value if isinstance(value, str) else value.item()
    except (NotUnderstood, ValueError):
        raise NotUnderstood(f"{word[:30]!r} is not a number") from None


def _parse(text: str, scope: Scope) -> ast.expr:
    scope.spend(CHARACTER_WORK * len(text))
    text = " ".join(text.split())
    # Python reads these spellings differently from MATLAB, or alone reads them.
    foreign = r"[^\w\s.,:+\-*/^()\[\]]|\*\*|\.\.\.|\^[^*/,]*\^"
    foreign += r"|(?<![\w.])[\d.]+([eE]\d+)?([^\W\deE]|el)"  # a number that runs into a word
    if (
        len(text) > MAX_EXPRESSION_LENGTH
        or not text.isascii()
        or re.search(foreign, re.sub(r"\) ?[-+]", ",", text))
    ):
        raise NotUnderstood
    if "[" in text:
        text = re.sub(r"\[([^][]*)\]", lambda m: f"[{','.join(_words(m[1], scope))}]", text)
    for matlab, python in SPELLINGS.items():
        text = text.replace(matlab, python)
    if ":" in text:
        text = re.sub(r"(?<=[(,]) ?: ?(?=[,)])", "...", text)
        text = re.sub(r"(?<=[(,]) ?(\w+) ?: ?(\w+) ?(?=[,)])", r"(\1,\2)", text)
    try:
        return ast.parse(text, mode="eval").body
    except (SyntaxError, MemoryError):
        raise NotUnderstood from None


def _name(node: ast.expr) -> str:
    if isinstance(node, ast.Attribute):
        return f"{_name(node.value)}.{node.attr}"
    return node.id if isinstance(node, ast.Name) else ""


def _value(node: ast.expr, scope: Scope, end: int | None = None) -> np.ndarray:
    """`end` is what that word stands for, within a subscript."""
    scope.spend()
    match node:
        case ast.Constant(value=int() | float() as number):
            return np.array([[float(number)]])
        case ast.Name(id="end") if end is not None:
            return np.array([[float(end)]])
        case ast.Name() | ast.Attribute() if isinstance(
            known := scope.get(_name(node)), np.ndarray
        ):
            return known
        case ast.Name(id=name) if name in CONSTANTS and name not in scope:
            return np.array([[CONSTANTS[name]]])
        case ast.List(elts=elements):
            parts = [_value(element, scope, end) for element in elements]
            scope.spend(sum(max(part.size, *part.shape) for part in parts))
            return np.hstack(parts)
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            function = np.negative if isinstance(sign, ast.USub) else np.positive
            return _applied(function, scope, _value(operand, scope, end))
        case ast.BinOp(left=left, op=op, right=right) if type(op) in OPERATORS:
            a, b = _value(left, scope, end), _value(right, scope, end)
            scalar = {ast.Mult: min(a.size, b.size), ast.Div: b.size, ast.Pow: a.size * b.size}
            if scalar.get(type(op), 1) == 1 and (1 in (a.size, b.size) or a.shape == b.shape):
                return _applied(OPERATORS[type(op)], scope, a, b)
        case ast.Call(func=ast.Name(id=name), args=[x]) if name in FUNCTIONS and name not in scope:
            function = getattr(np, re.sub(r"^a(?!bs)", "arc", name))
            return _applied(function, scope, _value(x, scope, end))
        case ast.Call(func=func, args=subscripts):
            matrix = _value(func, scope, end)
            return matrix[_block(matrix, subscripts, scope)]
    raise NotUnderstood


def _applied(function: np.ufunc, scope: Scope, *operands: np.ndarray) -> np.ndarray:
    scope.spend(max(operand.size for operand in operands))
    return function(*operands)


def _block(matrix: np.ndarray, subscripts: list[ast.expr], scope: Scope) -> tuple[Any, Any]:
    """The index that MATLAB's 1-based `(rows, columns)` stands for."""
    axes = []
    for node, size in zip(subscripts, matrix.shape, strict=True):
        if isinstance(node, ast.Constant) and node.value is ...:
            chosen = np.arange(1.0, size + 1)
        elif isinstance(node, ast.Tuple):
            first, last = (_value(limit, scope, size).item() for limit in node.elts)
            chosen = np.arange(max(first, 0), np.floor(min(last, size + 1)) + 1)
        else:
            chosen = _value(node, scope, size).ravel(order="F")
        scope.spend(chosen.size, 0)
        if chosen.size == 1:  # the usual case, and much quicker without NumPy
            inside = 1 <= (index := chosen.item()) <= size and index.is_integer()
        else:
            inside = (np.floor(chosen).clip(1, size) == chosen).all()
        if not inside:
            raise NotUnderstood
        axes.append(chosen.astype(int) - 1)
    rows, columns = axes
    scope.spend(rows.size * columns.size)
    return rows[:, None], columns
