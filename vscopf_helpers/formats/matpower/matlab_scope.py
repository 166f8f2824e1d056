"""The variables of a MATLAB file as it is read, and a limit on the work that it may ask for."""

from typing import TypeAlias

import numpy as np

# Work is counted in numbers read or computed. The largest public cases need a third of the limit.
MAX_WORK = 50_000_000
# What the slower steps of Python cost, in that unit.
STEP_WORK = 100  # a statement, or an operation in an expression
ROW_WORK = 30  # a row of a table
CHARACTER_WORK = 6  # a character that goes through the parser

Cells: TypeAlias = list[list[float | str]]
# A number is a 1 x 1 matrix, as in MATLAB. None stands for a value that could not be read.
Variable: TypeAlias = np.ndarray | str | Cells | None


class NotUnderstood(Exception):
    """The text is outside the part of MATLAB that is read. `line` is that of a table's bad row."""

    def __init__(self, cause: str = "", line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


class TooMuchWork(Exception):
    """Unlike a field that is not understood, this always ends the reading."""


class Scope(dict[str, Variable]):
    """A file's variables, no two of which share an array, and the work done on them so far.

    A struct's fields are variables of their own, under dotted names such as `mpc.bus`.
    """

    work = 0

    def spend(self, work: int = 0, overhead: int = STEP_WORK) -> None:
        """Count work before it is done, so that neither time nor memory runs out."""
        self.work += work + overhead
        if self.work > MAX_WORK:
            raise TooMuchWork
