"""Everything that a check leaves out, because it depends on the machine. Nothing else is."""

import re

from .content import Cells

MACHINE_DEPENDENT = "machine-dependent"  # a cell's tag, and a verdict of the replication report

# Columns as the experiments name them. DCT is the share of the time that sparse rows save.
COLUMNS = frozenset(
    """seconds dense_seconds sparse_seconds exact_seconds dct exact_dct c_index_seconds
    direct_seconds ac_seconds socp_seconds sdp_seconds solve_seconds assess_seconds peak_mb
    added_mb""".split()
)
# Columns as a table shows them: the heading, or the title of its group, ends in one of these.
HEADING_ENDS = (" (s)", " (MB)", "DCT (%)")
# In a row with that verdict. The published time is still compared.
COLUMNS_OF_A_TIMED_ROW = ("ours", "difference")
PHRASES = re.compile(
    r"""
    (?<=^Solved\ in\ ) [\d.]+ (?=\ s$)      # on a card
    | (?<=\bsolve_seconds=) [\d.e-]+        # in a card's plain text
    | (?<=as\ assessed:\ ) [0-9a-f]{64}    # a report's checksum follows a dispatch's last bit
    """,
    re.VERBOSE,
)


def is_left_out(heading: str, row: Cells) -> bool:
    """Whether the number under `heading` in this row is a time or memory, or follows from one."""
    if heading in COLUMNS or any(part.endswith(HEADING_ENDS) for part in heading.split(", ")):
        return True
    verdict = row.get("verdict") or row.get("Verdict")
    return verdict == MACHINE_DEPENDENT and heading.lower() in COLUMNS_OF_A_TIMED_ROW


def without_left_out(line: str) -> str:
    """A line of text, with dots for what depends on the machine."""
    return PHRASES.sub("...", line)
