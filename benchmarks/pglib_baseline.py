"""Our plain OPF with branch limits against PGLib-OPF's published costs, up to 3,000 buses."""

import re
from typing import Any

import pandas as pd

import vscopf_helpers as vh
from vscopf_helpers.grid.library import find_case
from vscopf_helpers.parallel import completed

TOLERANCE = 1e-4


def published_costs() -> dict[str, float]:
    text = find_case("pglib_opf_case5_pjm").with_name("BASELINE.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| (pglib\w+) \| (\d+) \|[^|]*\|[^|]*\| (\S+) \|", text, re.MULTILINE)
    return {name: float(cost) for name, n, cost in rows if int(n) <= 3000 and "__sad" not in name}


def compare(name: str, published: float) -> dict[str, Any]:
    ac, socp = (vh.solve(name, None, model=m, line_limits="apparent") for m in ("ac", "socp"))
    return {
        "case": name,
        "ac": ac.status,
        "socp": socp.status,
        "error": ac.cost and ac.cost / published - 1,
        "gap": ac.cost and socp.cost and 1 - socp.cost / ac.cost,
        "seconds": round(ac.solve_seconds + socp.solve_seconds, 1),
    }


def main() -> int:
    rows = dict(completed(compare, list(published_costs().items()), jobs=0))
    table = pd.DataFrame([rows[k] for k in sorted(rows)])
    print(table.to_string(index=False))
    exceptions = table.case[~((table.error.abs() <= TOLERANCE) & (table.gap >= -1e-6))]
    print(f"{len(table)} cases; exceptions: {', '.join(exceptions) or 'none'}")
    return int(len(exceptions) > 0)


if __name__ == "__main__":
    raise SystemExit(main())
