"""Our plain OPF with branch limits against PGLib-OPF's published costs for its typical cases.

`python benchmarks/pglib_baseline.py [MOST_BUSES]`; by default, up to 30,000.
"""

import re
import sys
from typing import Any

import pandas as pd

import vscopf_helpers as vh
from vscopf_helpers.formats.library import find_case
from vscopf_helpers.parallel import completed

TOLERANCE = 1e-4


def published_costs(most_buses: int) -> dict[str, float]:
    text = find_case("pglib_opf_case5_pjm").with_name("BASELINE.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| (pglib\w+) \| (\d+) \|[^|]*\|[^|]*\| (\S+) \|", text, re.MULTILINE)
    return {
        name: float(cost) for name, n, cost in rows if int(n) <= most_buses and "__" not in name
    }


def compare(name: str, published: float) -> dict[str, Any]:
    result = vh.solve(name, None, line_limits="apparent", quiet=True)
    error = result.cost and result.cost / published - 1
    row = {"case": name, "status": result.status, "error": error, "seconds": result.solve_seconds}
    print(*row.values(), file=sys.stderr, flush=True)
    return row


def main(most_buses: int = 30_000) -> int:
    rows = dict(completed(compare, list(published_costs(most_buses).items()), jobs=0))
    table = pd.DataFrame([rows[k] for k in sorted(rows)])
    print(table.to_string(index=False))
    exceptions = table.case[~(table.error <= TOLERANCE)]
    print(f"{len(table)} cases; exceptions: {', '.join(exceptions) or 'none'}")
    return int(len(exceptions) > 0)


if __name__ == "__main__":
    raise SystemExit(main(*map(int, sys.argv[1:])))
