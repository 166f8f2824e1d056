"""The long run: every check on many seeds. It prints each disagreement, and what was compared."""

import argparse
import sys
import traceback

import pandas as pd

from oracle import checks, invariants

# Seeds of each check. A study has up to five scenarios, and a dispatch costs many studies' time.
LONG = {
    checks.agreement: 540,
    checks.harsh_agreement: 300,
    checks.screening: 270,
    invariants.switched_off: 180,
    invariants.spare_capacity: 110,
    invariants.secure_dispatch: 80,
    invariants.attainable_margin: 80,
    invariants.c_index_of_dispatch: 80,
}


def run(check, seeds):
    """Run one check, and return how many of its findings do not hold."""
    name = check.__name__
    findings = []
    for seed in seeds:
        try:
            found = list(check(seed))
        except Exception:
            found = [checks.Finding("any", "raised", holds=False, detail=traceback.format_exc())]
        for finding in found:
            if not finding.holds:
                print(f"--check {name} --seed {seed} --count 1: {finding.detail}\n", flush=True)
        findings += found
    failures = sum(not finding.holds for finding in findings)
    print(f"{name}, seeds {seeds[0]} to {seeds[-1]}: {len(findings)} scenarios, {failures} wrong")
    if findings:
        table = pd.DataFrame(findings)
        print(pd.crosstab(table.kind, table.status, margins=True).to_string(), "\n", flush=True)
    return failures


def main():
    parser = argparse.ArgumentParser(prog="python -m oracle", description=__doc__)
    parser.add_argument(
        "--check", choices=[check.__name__ for check in LONG], help="only this check"
    )
    parser.add_argument("--seed", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, help="how many seeds")
    options = parser.parse_args()
    failures = 0
    for check, count in LONG.items():
        if options.check in (None, check.__name__):
            end = options.seed + (options.count or count)
            failures += run(check, range(options.seed, end))
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
