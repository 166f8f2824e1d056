"""Read the assignments in a MATLAB case file without executing it.

Case files are programs: many convert kW and ohms in code after their tables. This reader follows
assignments, arithmetic, indexing and constant `if` blocks, and refuses all else by line number.
"""

import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ...errors import InputError
from .matlab_expressions import (
    INDEX_FUNCTIONS,
    STRING,
    NotUnderstood,
    Scope,
    TooMuchWork,
    assign,
    evaluate,
    literal,
)

CONTINUED = "\v"  # stands for `...` and its line break, so that lines can still be counted
COMMENT = re.compile(rf"({STRING})|(\.\.\.).*|[%#].*")
PUNCTUATION = re.compile(rf"{STRING}|[][(){{}}]|[;,\n][;,\s]*")
BRACKETS = re.compile(rf"{STRING}|[][(){{}}]")
ASSIGNMENT = re.compile(r"([A-Za-z][\w.]*)\s*(\([^=]*\)\s*)?=(?!=)\s*(.+)", re.DOTALL)
INDEX_CALL = re.compile(r"\[([\w\s,~]{0,2000})\]\s*=\s*(idx_\w+)(\(\))?")
OUTPUTS = re.compile(r"function([][\w\s,]{1,2000})=")
HARMLESS = re.compile(r"clc|define_constants|(disp|fprintf|warning)\s*\(\s*'[^']*'\s*\)")
# Each of these characters costs a step of Python. The largest public cases have under a million.
MARKS, MAX_MARKS = "\n;'\"()[]{}", 4_000_000


def read_fields(text: str, essential: set[str]) -> tuple[dict[str, Any], dict[str, list[int]]]:
    """The fields of the struct that `text` builds, and the line on which each table row starts.

    A field outside `essential` that cannot be read is returned as None.
    """
    if sum(map(text.count, MARKS)) > MAX_MARKS:
        raise InputError(f"too large: over {MAX_MARKS:,} lines, rows, brackets and quotes")
    scope = Scope()
    lines: dict[str, list[int]] = {}
    struct, outputs, started = "mpc.", ["mpc"], False
    running = [True]  # for the file, and then within each open `if`
    for line, statement in _statements(_without_comments(text)):
        keyword = re.split(r"\W", statement[:20], maxsplit=1)[0]
        try:
            scope.spend()
            if keyword == "function":
                if started:
                    break
                outputs = re.findall(r"\w+", head[1]) if (head := OUTPUTS.match(statement)) else []
                struct = f"{outputs[0]}." if len(outputs) == 1 else ""  # version 1: bare tables
            elif keyword == "if":
                running.append(running[-1] and _is_true(evaluate(statement[2:], scope)))
            elif statement == "else" and len(running) > 1:
                running[-1] = running[-2] and not running[-1]
            elif statement in ("end", "endif", "endfunction"):
                if len(running) > 1:
                    running.pop()
            elif keyword in ("for", "while", "switch", "try", "elseif", "else"):
                raise NotUnderstood
            elif not running[-1]:
                continue
            elif statement == "return":
                running = [True]
                break
            else:
                _follow(statement, line, scope, lines, struct, essential)
        except NotUnderstood as error:
            shown = " ".join(statement[:200].split())[:60]
            cause = str(error) or f"cannot interpret `{shown}`, and case files are never executed"
            raise InputError(f"line {error.line or line}: {cause}") from None
        except TooMuchWork:
            raise InputError(
                f"line {line}: too large: by here the file asks for more work than any case needs"
            ) from None
        started = True
    if len(running) > 1:
        raise InputError(f"line {line}: an `if` is never closed; is the file cut off?")

    def fields(named: dict[str, Any]) -> dict[str, Any]:
        if not struct:
            return {k: v for k, v in named.items() if k in essential or k in outputs}
        return {k.removeprefix(struct): v for k, v in named.items() if k.startswith(struct)}

    return fields(scope), fields(lines)


def _is_true(condition: np.ndarray) -> bool:
    return bool(condition.size and condition.all())


def _follow(
    statement: str,
    line: int,
    scope: Scope,
    lines: dict[str, list[int]],
    struct: str,
    essential: set[str],
) -> None:
    """Apply one statement to `scope`."""
    if statement == "define_constants":
        for columns in INDEX_FUNCTIONS.values():
            _define(columns, columns.values(), scope)
    if HARMLESS.fullmatch(statement):
        return
    if (call := INDEX_CALL.fullmatch(statement)) and call[2] in INDEX_FUNCTIONS:
        _define(re.findall(r"[\w~]+", call[1]), INDEX_FUNCTIONS[call[2]].values(), scope)
        return
    if not (match := ASSIGNMENT.fullmatch(statement)):
        raise NotUnderstood
    name, subscripts, value = match.groups()
    if name + "." == struct:
        if scope or not re.fullmatch(r"struct(\(\))?|\[\]", value):
            raise NotUnderstood
        return
    try:
        if subscripts:
            assign(name + subscripts, evaluate(value, scope), scope)
        elif _is_literal(value):
            first = line + count_lines(statement[: match.start(3)])
            scope[name], lines[name] = literal(_rows(value[1:-1], first), scope, value[0] == "{")
        else:
            scope[name] = evaluate(value, scope, allow_text=True)
    except NotUnderstood:
        field = name.removeprefix(struct).split(".")[0]
        if not struct or not name.startswith(struct) or field in essential:
            raise
        scope[name] = None


def _define(names: Iterable[str], numbers: Iterable[int], scope: Scope) -> None:
    for name, number in zip(names, numbers, strict=False):
        scope.spend()
        scope[name] = np.array([[float(number)]])


def _is_literal(value: str) -> bool:
    """Whether it is a cell array, or a matrix with no other inside it."""
    inner = (found[0] for found in BRACKETS.finditer(value, 1, len(value) - 1))
    ends = value[0] + value[-1]
    return ends == "{}" or (ends == "[]" and not any(mark in "[]" for mark in inner))


def count_lines(text: str) -> int:
    return text.count("\n") + text.count(CONTINUED)


def _without_comments(text: str) -> str:
    kept, depth = [], 0
    for number, line in enumerate(text.replace(CONTINUED, " ").split("\n"), 1):
        mark = line.strip()
        if mark in ("%{", "#{"):
            depth, opened = depth + 1, number
        if depth:
            depth -= mark in ("%}", "#}")
            line = ""
        elif "%" in line or "#" in line or "..." in line:
            line = COMMENT.sub(lambda m: m[1] or (CONTINUED if m[2] else ""), line)
        kept.append(line if line.endswith(CONTINUED) else line + "\n")
    if depth:
        raise InputError(f"line {opened}: a block comment is never closed; is the file cut off?")
    return "".join(kept)


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Each statement, with the line on which it starts."""
    line, start, position, depth = 1, 0, 0, 0
    text += "\n"
    while found := (BRACKETS if depth else PUNCTUATION).search(text, position):
        mark, position = found[0], found.end()
        depth += (mark in "([{") - (mark in ")]}")
        if depth < 0:
            line += count_lines(text[start:position])
            raise InputError(f"line {line}: `{mark}` closes nothing")
        if mark[0] in ";,\n":
            if statement := text[start : found.start()].strip():
                yield line, statement
            line += count_lines(text[start:position])
            start = position
    if depth:
        raise InputError(
            f"line {line}: a bracket opened here is never closed; is the file cut off?"
        )


def _rows(body: str, line: int) -> Iterator[tuple[int, str]]:
    """Each row of a matrix or cell array, with its line."""
    for text in body.split("\n"):
        quoted = "'" in text or '"' in text
        for row in (
            re.findall(rf"""(?:{STRING}|[^;'"]+|['"])+""", text) if quoted else text.split(";")
        ):
            if row.strip():
                yield line, row
        line += 1 + text.count(CONTINUED)
