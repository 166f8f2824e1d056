"""Our plain OPF with branch limits against PGLib-OPF's published costs for its typical cases.

`python benchmarks/pglib_baseline.py [MOST_BUSES]`; by default, up to 30,000.
"""

import re
import sys

import pandas as pd

import vscopf_helpers as vh
from vscopf_helpers.formats.library import find_case
from vscopf_helpers.parallel import completed

TOLERANCE = 1e-4  # relative; the published costs have five digits
# | case | buses | branches | DC cost | AC cost | ...
BASELINE_ROW = re.compile(r"^\| (pglib\w+) \| (\d+) \|[^|]*\|[^|]*\| (\S+) \|", re.MULTILINE)


def published_costs(most_buses: int) -> dict[str, float]:
    """The AC cost of each typical case. The others have a suffix, `__api` or `__sad`."""
    text = find_case("pglib_opf_case5_pjm").with_name("BASELINE.md").read_text(encoding="utf-8")
    return {
        name: float(cost)
        for name, buses, cost in BASELINE_ROW.findall(text)
        if int(buses) <= most_buses and "__" not in name
    }


def compare(name: str, published: float) -> dict[str, object]:
    """Solve one case. Its `error` is positive if our cost is above the published one."""
    result = vh.solve(name, None, line_limits="apparent", quiet=True)
    error = None if result.cost is None else result.cost / published - 1
    row = {"case": name, "status": result.status, "error": error, "seconds": result.solve_seconds}
    print(*row.values(), file=sys.stderr, flush=True)
    return row


def main(most_buses: int = 30_000) -> int:
    """Print the comparison. The exit code is 1 if a case is unsolved, or dearer than published."""
    tasks = list(published_costs(most_buses).items())
    rows = dict(completed(compare, tasks, jobs=0))
    table = pd.DataFrame([rows[position] for position in sorted(rows)])
    print(table.to_string(index=False))
    is_as_cheap = table.error <= TOLERANCE  # false where there is no cost
    exceptions = table.case[~is_as_cheap]
    print(f"{len(table)} cases; exceptions: {', '.join(exceptions) or 'none'}")
    return 0 if exceptions.empty else 1


if __name__ == "__main__":
    raise SystemExit(main(*map(int, sys.argv[1:])))
