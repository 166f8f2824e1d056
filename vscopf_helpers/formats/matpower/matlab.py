"""Read the assignments in a MATLAB case file without executing it.

Case files are programs: many convert kW and ohms in code after their tables. This reader follows
assignments, arithmetic, indexing and constant `if` blocks, and refuses all else by line number.
"""

import re
from collections.abc import Iterable, Mapping
from typing import TypeVar

from ...errors import InputError
from .matlab_expressions import assign, evaluate, read_cells, read_matrix, read_string, scalar
from .matlab_scope import NotUnderstood, Scope, TooMuchWork, Variable
from .matlab_statements import count_lines, is_table, split_rows, split_statements

# Each of these characters costs a step of Python. The largest public cases have under a million.
MARKS = "\n;'\"()[]{}"
MAX_MARKS = 4_000_000

NON_WORD = re.compile(r"\W")
KEYWORD_ROOM = 20  # characters, more than any keyword has; a statement may be a whole table
REFUSED_KEYWORDS = ("for", "while", "switch", "try", "elseif", "else")
FUNCTION_HEAD = re.compile(r"function(?P<outputs>[][\w\s,]{1,2000})=")
ASSIGNMENT = re.compile(
    r"(?P<name>[A-Za-z][\w.]*)\s*(?P<subscripts>\([^=]*\)\s*)?=(?!=)\s*(?P<value>.+)", re.DOTALL
)
EMPTY_STRUCT = re.compile(r"struct(\(\))?|\[\]")
INDEX_CALL = re.compile(r"\[(?P<names>[\w\s,~]{0,2000})\]\s*=\s*(?P<function>idx_\w+)(\(\))?")
DISPLAY_ONLY = re.compile(r"clc|(disp|fprintf|warning)\s*\(\s*'[^']*'\s*\)")

Item = TypeVar("Item")


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


# What MATPOWER's idx_* functions return, in the order in which they return it.
INDEX_FUNCTIONS = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN")
    | _numbered("LAM_P LAM_Q MU_VMAX MU_VMIN", first=14),
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", first=22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX", first=11)
    | _numbered("RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", first=17),
    "idx_brch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _numbered("PF QF PT QT MU_SF MU_ST", first=14)
    | _numbered("ANGMIN ANGMAX", first=12)
    | _numbered("MU_ANGMIN MU_ANGMAX", first=20),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
}


def read_fields(text: str, essential: set[str]) -> tuple[dict[str, Variable], dict[str, list[int]]]:
    """The fields of the struct that `text` builds, and the line on which each table row starts.

    A field outside `essential` that cannot be read is returned as None.
    """
    if sum(map(text.count, MARKS)) > MAX_MARKS:
        raise InputError(f"too large: over {MAX_MARKS:,} lines, rows, brackets and quotes")
    reader = _StatementReader(essential)
    for line, statement in split_statements(text):
        try:
            reader.follow(statement, line)
        except NotUnderstood as error:
            shown = " ".join(statement[:200].split())[:60]
            cause = str(error) or f"cannot interpret `{shown}`, and case files are never executed"
            raise InputError(f"line {error.line or line}: {cause}") from None
        except TooMuchWork:
            raise InputError(
                f"line {line}: too large: by here the file asks for more work than any case needs"
            ) from None
        if reader.finished:
            break
    if reader.open_ifs:
        raise InputError(f"line {line}: an `if` is never closed; is the file cut off?")
    return reader.fields_among(reader.scope), reader.fields_among(reader.row_lines)


class _StatementReader:
    """Follows the statements of a script, or of a file's first function, one by one."""

    def __init__(self, essential: set[str]) -> None:
        self.essential = essential
        self.scope = Scope()
        self.row_lines: dict[str, list[int]] = {}  # by variable
        self.outputs = ["mpc"]  # of the function; a script is taken to build `mpc`
        self.prefix = "mpc."  # of the case's fields; empty if the tables are bare variables
        self.open_ifs: list[bool] = []  # for each, whether its present branch runs
        self.started = False
        self.finished = False

    def follow(self, statement: str, line: int) -> None:
        """Take the next statement, which starts on this line."""
        self.scope.spend()
        keyword = NON_WORD.split(statement[:KEYWORD_ROOM], maxsplit=1)[0]
        if keyword == "function":
            self._enter_function(statement)
        elif keyword == "if":
            self.open_ifs.append(self._is_running() and self._holds(statement.removeprefix("if")))
        elif statement == "else" and self.open_ifs:
            first_branch_ran = self.open_ifs.pop()
            self.open_ifs.append(self._is_running() and not first_branch_ran)
        elif statement in ("end", "endif", "endfunction"):
            if self.open_ifs:
                self.open_ifs.pop()
        elif keyword in REFUSED_KEYWORDS:
            raise NotUnderstood
        elif self._is_running():
            self._run(statement, line)
        self.started = True

    def fields_among(self, by_variable: Mapping[str, Item]) -> dict[str, Item]:
        """The entries that belong to the case, under the names of its fields."""
        if not self.prefix:
            wanted = self.essential.union(self.outputs)
            return {name: item for name, item in by_variable.items() if name in wanted}
        return {
            name.removeprefix(self.prefix): item
            for name, item in by_variable.items()
            if name.startswith(self.prefix)
        }

    def _is_running(self) -> bool:
        """The innermost `if` decides, since its branches run only if those around it do."""
        return not self.open_ifs or self.open_ifs[-1]

    def _enter_function(self, statement: str) -> None:
        if self.started:  # a local function, after the one that builds the case
            self.finished = True
            return
        head = FUNCTION_HEAD.match(statement)
        self.outputs = re.findall(r"\w+", head["outputs"]) if head else []
        # Version 2 of the format returns one struct, and version 1 each table on its own.
        self.prefix = f"{self.outputs[0]}." if len(self.outputs) == 1 else ""

    def _holds(self, condition: str) -> bool:
        value = evaluate(condition, self.scope)
        return bool(value.size and value.all())

    def _run(self, statement: str, line: int) -> None:
        """Carry out a statement that neither opens nor closes a block."""
        if assignment := ASSIGNMENT.fullmatch(statement):
            self._assign(assignment, line)
        elif statement == "return":
            self.open_ifs.clear()
            self.finished = True
        elif statement == "define_constants":
            for constants in INDEX_FUNCTIONS.values():
                self._define(constants.keys(), constants.values())
        elif (call := INDEX_CALL.fullmatch(statement)) and call["function"] in INDEX_FUNCTIONS:
            names = re.findall(r"[\w~]+", call["names"])
            self._define(names, INDEX_FUNCTIONS[call["function"]].values())
        elif not DISPLAY_ONLY.fullmatch(statement):
            raise NotUnderstood

    def _define(self, names: Iterable[str], numbers: Iterable[int]) -> None:
        for name, number in zip(names, numbers, strict=False):  # a call may take fewer outputs
            self.scope.spend()
            self.scope[name] = scalar(number)

    def _assign(self, assignment: re.Match[str], line: int) -> None:
        name, subscripts, value = assignment.groups()
        if name + "." == self.prefix:
            # The struct as a whole may only be created empty, before any other variable.
            if self.scope or not EMPTY_STRUCT.fullmatch(value):
                raise NotUnderstood
            return
        try:
            if subscripts:
                assign(name + subscripts, evaluate(value, self.scope), self.scope)
            elif is_table(value):
                before_table = assignment.string[: assignment.start("value")]
                rows = split_rows(value, line + count_lines(before_table))
                read = read_cells if value.startswith("{") else read_matrix
                self.scope[name], self.row_lines[name] = read(rows, self.scope)
            else:
                string = read_string(value)
                self.scope[name] = evaluate(value, self.scope) if string is None else string
        except NotUnderstood:
            if not self._is_optional_field(name):
                raise
            self.scope[name] = None

    def _is_optional_field(self, name: str) -> bool:
        if not self.prefix or not name.startswith(self.prefix):
            return False
        field = name.removeprefix(self.prefix).split(".")[0]
        return field not in self.essential
