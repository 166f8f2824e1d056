"""Time each piece of work side by side with its rivals: `python benchmarks/run.py [GROUP...]`."""

import sys
from collections.abc import Iterator
from statistics import median
from typing import Any

import numpy as np
import pandas as pd
import peers
from peers import Contender, timed

import vscopf_helpers as vh
from vscopf_helpers.assessment.contingencies import ContingencyAnalysis
from vscopf_helpers.files import csv_text, write_atomically
from vscopf_helpers.formats.lists.argument import parse_outages
from vscopf_helpers.grid.network import Network
from vscopf_helpers.locations import home
from vscopf_helpers.report.tables import Table
from vscopf_helpers.stability.continuation import continuation
from vscopf_helpers.stability.power_flow import power_flow
from vscopf_helpers.stability.scenarios import is_skipped
from vscopf_helpers.stability.study import Study

REPEATS = 3
LONG = 8  # seconds; a contender that takes longer runs once
CASES = ("case1354pegase", "case2383wp", "case9241pegase")
# Thresholds that bind: the relaxation reaches higher C-indices for free, so it needs its own.
BINDING = {
    "case1354pegase": {"ac": 0.64, "socp": 0.64},
    "case2383wp": {"ac": 0.775, "socp": 0.785},
    "case3120sp": {"socp": 0.91},  # needs a second round of rows
    "case9241pegase": {"ac": 0.3},
}
Rows = Iterator[dict[str, Any]]


def race(
    case: vh.Case, contenders: dict[str, Contender], pairs: list[tuple[str, str, float | None]]
) -> Rows:
    """A row for each of `pairs`: our work, a rival, and how closely their answers must agree."""
    runs: dict[str, list[tuple[float, Any]]] = {name: [] for name in contenders}
    for _ in range(REPEATS):
        for name, contender in contenders.items():
            if not runs[name] or runs[name][0][0] < LONG:
                runs[name].append(contender())
    seconds = {name: median(time for time, _ in each) for name, each in runs.items()}
    for work, rival, tolerance in (pair for pair in pairs if pair[1] in contenders):
        answer, theirs, ratio = runs[work][0][1], runs[rival][0][1], seconds[rival] / seconds[work]
        if answer is None:
            raise SystemExit(f"{work}, {case.name}: we found no answer")
        if theirs is None:
            ratio, agreement = None, "rival failed"
        elif tolerance is None:
            agreement = "other problem"
        else:
            equal = np.allclose(answer, theirs, rtol=tolerance, atol=0)
            agreement = f"equal to {tolerance:g}" if equal else "DIFFER"
        row = {"work": work, "case": case.name.removeprefix("pglib_opf_"), "against": rival}
        row |= {"ours_s": seconds[work], "theirs_s": seconds[rival], "speed_up": ratio}
        print(*row.values(), agreement, file=sys.stderr, flush=True)
        yield row | {"answers": agreement}


def cost(case: vh.Case, threshold: Any, **options: Any) -> Contender:
    def run() -> float | None:
        result = vh.solve(case, threshold, **options)
        if isinstance(threshold, float) and result.cost and result.binding.empty:
            raise SystemExit(f"{threshold} does not bind on {case.name} with {options}")
        return result.cost

    return timed(run)


def rows() -> Rows:
    case = vh.load_case("pglib_opf_case2737sop_k__api")
    kinds = {"SOCP, exact rows": "exact", "dense rows": "dense", "sparse rows": "sparse"}
    contenders = {name: cost(case, 0.89, model="socp", rows=kind) for name, kind in kinds.items()}
    pairs = [("SOCP, exact rows", "dense rows", 1e-6), ("SOCP, exact rows", "sparse rows", 1e-5)]
    yield from race(case, contenders, pairs)
    for name, thresholds in BINDING.items():
        if threshold := thresholds.get("socp"):
            case, names = vh.load_case(name), ("SOCP at a threshold", "Plain SOCP")
            both = (cost(case, t, model="socp") for t in (threshold, None))
            yield from race(case, dict(zip(names, both, strict=True)), [(*names, None)])


def opf() -> Rows:
    plain, given, automatic = "Plain AC OPF", "AC at a threshold", "AC, automatic threshold"
    pairs = [
        (plain, rival, 2e-5) for rival in ("CasADi, Ipopt", "MATPOWER", "PYPOWER", "pandapower")
    ]
    pairs += [(given, "MATPOWER", None), (given, plain, None), (automatic, plain, None)]
    for case in map(vh.load_case, CASES):
        thresholds = {plain: None, given: BINDING[case.name]["ac"], automatic: "auto"}
        contenders = {name: cost(case, threshold) for name, threshold in thresholds.items()}
        contenders["CasADi, Ipopt"] = peers.casadi_opf(case)
        if peers.HAS_OCTAVE:
            contenders["MATPOWER"] = peers.matpower_opf(case)
        if case.name == CASES[0]:  # on the others, these two take minutes
            contenders |= {
                "PYPOWER": peers.pypower_opf(case),
                "pandapower": peers.pandapower_opf(case),
            }
        yield from race(case, contenders, pairs)


def margin() -> Rows:
    free, limited = "Loading margin", "Margin with Q limits"
    pairs = [(free, "lightsim2grid", 1e-3), (free, "MATPOWER", 1e-5), (limited, free, None)]
    for case in map(vh.load_case, CASES):
        contenders = {
            name: timed(
                lambda c=case, q=q: continuation(power_flow(Network(c), q), q_limits=q).margin
            )
            for name, q in ((free, False), (limited, True))
        }
        contenders["lightsim2grid"] = peers.lightsim_margin(case)
        if peers.HAS_OCTAVE and case.name == CASES[0]:
            contenders["MATPOWER"] = peers.matpower_margin(case)
        yield from race(case, contenders, pairs)


def outages() -> Rows:
    """The answer is every margin, so the worst ten are the same too."""
    net = Network(vh.load_case("case300"))
    listed = [outage for outage in parse_outages(net, True)[0] if not is_skipped(net, outage)]
    for name, q_limits in (("All outages", False), ("All outages, Q limits", True)):
        analysis = ContingencyAnalysis(net, Study(q_limits))
        ways = {name: analysis.margin, "cold continuations": analysis.from_scratch}
        contenders = {
            k: timed(lambda f=f: [f(o).loading or 0 for o in listed]) for k, f in ways.items()
        }
        yield from race(net.case, contenders, [(*ways, 1e-4)])


def save(results: pd.DataFrame) -> str:
    """Replace these rows in the saved table, keep the others, and return it as Markdown."""
    saved = home() / "data" / "results" / "benchmarks.csv"
    merged = pd.concat([pd.read_csv(saved), results]) if saved.exists() else results
    latest = merged.groupby(["work", "case", "against"], sort=False, as_index=False)
    merged = latest.last(skipna=False)
    formats = {
        "ours_s": ("Ours (s)", ".2f"),
        "theirs_s": ("Theirs (s)", ".2f"),
        "speed_up": ("Speed-up", ".2f"),
    }
    table = Table(merged, "Median times; speed-up is their time over ours.", formats).markdown()
    write_atomically(saved, csv_text(merged))
    write_atomically(home() / "figures" / "benchmarks.md", table)
    return table


def main(chosen: list[str]) -> int:
    groups = {group.__name__: group for group in (opf, margin, outages, rows)}
    if unknown := set(chosen) - set(groups):
        raise SystemExit(f"no group {unknown.pop()}; there are {', '.join(groups)}")
    for model in ("ac", "socp"):
        vh.solve("case9", model=model)  # imports are not timed
    found = []
    for name in chosen or groups:
        found += groups[name]()
        table = save(pd.DataFrame(found))  # a later failure should not cost this group
    print(table)
    return int(any(row["answers"] == "DIFFER" for row in found))


if __name__ == "__main__":
    raise SystemExit(main(sys.argv[1:]))
