"""PSS/E's three kinds of DC line, each held at its schedule, as a case's `dcline` table."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...errors import InputError, listing
from .buses import Buses
from .dc_bridges import ControlMode, control_mode
from .dc_links import RegulatingConverter, regulating_converters, two_terminal_row, vsc_row
from .dc_multi_terminal import multi_terminal_rows
from .dc_rows import DC_COLUMNS, DcRow
from .layouts import MULTI_TERMINAL_PARTS
from .records import Record, Sections


@dataclass
class DcLines:
    """The DC lines of a file. `regulators` are converters whose Q a power flow has yet to find."""

    rows: list[DcRow] = field(default_factory=list)
    regulators: list[RegulatingConverter] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    off_schedule: list[str] = field(default_factory=list)

    @contextmanager
    def reading(self, line: Record) -> Iterator[None]:
        """An `InputError` in this block leaves the line out with a warning, and goes no further."""
        try:
            yield
        except InputError as error:
            self.faults.append(f"`{line.text('name')}` ({error})")

    def extras(self) -> dict[str, np.ndarray | pd.DataFrame]:
        """The entries for `Case.extras`: `dcline` and `regulating_converters`, if there are any."""
        extras: dict[str, np.ndarray | pd.DataFrame] = {}
        if self.rows:
            table = [[row[column] for column in DC_COLUMNS] for row in self.rows]
            extras["dcline"] = np.array(table, float)
        if self.regulators:
            extras["regulating_converters"] = pd.DataFrame(self.regulators)
        return extras

    def warnings(self) -> list[str]:
        """Warnings that name the lines which are left out, and those which miss their schedule."""
        warnings = []
        if self.faults:
            warnings.append(f"results are for the grid without DC line {listing(self.faults)}")
        if self.off_schedule:
            warnings.append(
                f"DC line {listing(self.off_schedule)} cannot keep its scheduled voltage, as a "
                "converter is at its least tap and angle: it runs at what the converters give"
            )
        return warnings

    def add(self, line: Record, rows: list[DcRow], is_off_schedule: bool) -> None:
        """Take the rows of a line-commutated line."""
        self.rows += rows
        if is_off_schedule:
            self.off_schedule.append(f"`{line.text('name')}`")


def read_dc_lines(found: Sections, buses: Buses) -> DcLines:
    """The two-terminal lines, those with voltage source converters, and the multi-terminal."""
    dc_lines = DcLines()
    for line in found["twotermdc"]:
        with dc_lines.reading(line):
            row, is_off_schedule = two_terminal_row(line, buses)
            dc_lines.add(line, [row], is_off_schedule)

    for line in found["vscdc"]:
        with dc_lines.reading(line):
            row = vsc_row(line, buses)
            if row["status"]:
                dc_lines.regulators += regulating_converters(line, buses, row=len(dc_lines.rows))
            dc_lines.rows.append(row)

    parts_by_name = _multi_terminal_parts(found)
    for line in found["ntermdc"]:
        with dc_lines.reading(line):
            if control_mode(line) is not ControlMode.BLOCKED:
                # Of two lines of one name the first gets all the parts, so that none counts twice.
                parts = parts_by_name.pop(line.text("name"), defaultdict(list))
                dc_lines.add(line, *multi_terminal_rows(line, parts, buses))
    return dc_lines


def _multi_terminal_parts(found: Sections) -> dict[str, Sections]:
    """The converters, DC buses and links of each multi-terminal line, by the line's name."""
    parts = defaultdict[str, Sections](lambda: defaultdict(list))
    for kind in MULTI_TERMINAL_PARTS:
        for part in found[kind]:
            parts[part.text("name")][kind].append(part)
    return parts
