"""Time each piece of work side by side with its rivals: `python benchmarks/run.py [GROUP...]`."""

import sys
from collections.abc import Callable, Iterator
from itertools import pairwise
from statistics import median
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import peers
import pyomo.environ as pyo
from peers import Answer, Contender, Timing, timed

import vscopf_helpers as vh
from vscopf_helpers.assessment.contingencies import ContingencyAnalysis, Margin
from vscopf_helpers.files import csv_text, write_atomically
from vscopf_helpers.formats.lists.argument import parse_outages
from vscopf_helpers.grid.network import Network
from vscopf_helpers.grid.outage import Outage
from vscopf_helpers.locations import home
from vscopf_helpers.report.tables import Table
from vscopf_helpers.stability.continuation import continuation
from vscopf_helpers.stability.power_flow import power_flow
from vscopf_helpers.stability.scenarios import is_skipped
from vscopf_helpers.stability.study import Study

REPEATS = 3  # the fewest whose median ignores one disturbed run
LONG = 8  # seconds; a contender that takes longer runs once
CASES = ("case1354pegase", "case2383wp", "case9241pegase")
# Thresholds that bind: the relaxation reaches higher C-indices for free, so it needs its own.
BINDING = {
    "case1354pegase": {"ac": 0.64, "socp": 0.64},
    "case2383wp": {"ac": 0.775, "socp": 0.785},
    "case3120sp": {"socp": 0.91},  # needs a second round of rows
    "case9241pegase": {"ac": 0.3},
}
DAY_THRESHOLDS = {"case118": 0.98, "case300": 0.29, "case1354pegase": 0.64}  # Table I's
DAY = 0.9 + 0.1 * np.cos(2 * np.pi * np.arange(24) / 24)  # each hour's load, as a share of the peak
RAMP = 0.1  # the most that a unit's P changes in an hour, as a share of its pmax
REQUIRED = 1.05  # the loading margin that is screened for
SECURED = {"case300": 1.03, "case1354pegase": 1.2}  # margins that some outages cannot have
DIFFER = "DIFFER"

Rows = Iterator[dict[str, object]]


class Comparison(NamedTuple):
    """Two contenders, by name, whose times make one row of the table."""

    work: str
    against: str
    tolerance: float | None = None  # relative, between their answers; None for another problem


def race(case: vh.Case, contenders: dict[str, Contender], comparisons: list[Comparison]) -> Rows:
    """Time the contenders, and yield a row for each comparison whose rival is among them."""
    timings = _median_timings(contenders)
    for work, against, tolerance in comparisons:
        if against not in contenders:
            continue
        ours = timings[work]
        theirs = timings[against]
        if ours.answer is None:
            raise SystemExit(f"{work}, {case.name}: we found no answer")
        row = {
            "work": work,
            "case": case.name.removeprefix("pglib_opf_"),
            "against": against,
            "ours_s": ours.seconds,
            "theirs_s": theirs.seconds,
            "speed_up": None if theirs.answer is None else theirs.seconds / ours.seconds,
            "answers": _agreement(ours.answer, theirs.answer, tolerance),
        }
        print(*row.values(), file=sys.stderr, flush=True)
        yield row


def _median_timings(contenders: dict[str, Contender]) -> dict[str, Timing]:
    """Each one's median time and first answer. They take turns, so a slow spell hits them all."""
    runs = {name: [contender()] for name, contender in contenders.items()}
    repeated = [name for name in contenders if runs[name][0].seconds < LONG]
    for _ in range(REPEATS - 1):
        for name in repeated:
            runs[name].append(contenders[name]())
    return {
        name: Timing(median(timing.seconds for timing in timings), timings[0].answer)
        for name, timings in runs.items()
    }


def _agreement(ours: Answer, theirs: Answer, tolerance: float | None) -> str:
    if theirs is None:
        return "rival failed"
    if tolerance is None:
        return "other problem"
    if np.shape(ours) == np.shape(theirs) and np.allclose(ours, theirs, rtol=tolerance, atol=0):
        return f"equal to {tolerance:g}"
    return DIFFER


def our_opf(case: vh.Case, threshold: float | str | None, **options: Any) -> Contender:
    """The cost by `solve`. A numeric threshold must bind, or its time would say nothing."""

    def cost() -> float | None:
        result = vh.solve(case, threshold, **options)
        if isinstance(threshold, float) and result.cost and result.binding.empty:
            raise SystemExit(f"{threshold} does not bind on {case.name} with {options}")
        return result.cost

    return timed(cost)


def our_margin(case: vh.Case, q_limits: bool) -> Contender:
    """The loading margin, with its network and its power flow."""

    def loading_margin() -> float | None:
        flow = power_flow(Network(case), q_limits)
        return continuation(flow, q_limits=q_limits).margin

    return timed(loading_margin)


def our_outages(margin_after: Callable[[Outage], Margin], listed: list[Outage]) -> Contender:
    """Every outage's margin, with 0 for one that has none."""
    return timed(lambda: [margin_after(outage).loading or 0 for outage in listed])


def our_lowest_voltages(case: vh.Case) -> Contender:
    """Screen the branches. The answer is the lowest voltage after each that is solved, sorted."""

    def voltages() -> list[float]:
        found = vh.assess(case, outages=True, required_margin=REQUIRED, screen=True, quiet=True)
        return sorted(found.outages.vm_min.dropna())

    return timed(voltages)


def our_shortfalls(case: vh.Case, screen: bool) -> Contender:
    """Every single outage, with reactive limits. The answer is each margin, up to the required."""

    def margins() -> list[float]:
        options = {"outages": "all", "q_limits": True, "required_margin": REQUIRED}
        table = vh.assess(case, screen=screen, quiet=True, **options).outages.sort_index()
        known = table.loading_margin.mask(table.status == "cleared", REQUIRED)
        return known.fillna(0).clip(upper=REQUIRED).tolist()

    return timed(margins)


def our_secured(case: vh.Case, margin: float) -> dict[str, Contender]:
    """A dispatch against the branch outages, with reactive limits, and one screening of them.

    The dispatch's answer is its cost. It is assessed afterwards, which is not timed.
    """
    study = {"outages": True, "q_limits": True, "quiet": True}

    def failing(subject: vh.Case | vh.Result) -> set[str]:
        table = vh.assess(subject, required_margin=margin, screen=True, **study).outages
        has_margin = table.status.isin(["cleared", "islanding"]) | (table.loading_margin >= margin)
        return set(table.name[~has_margin])

    def dispatch() -> Timing:
        result = vh.solve(case, margin=margin, allow_unsecured=True, **study)
        if result.cost and failing(result) != set(result.unsecured):
            raise SystemExit(f"{case.name}: other outages fail than those that were given up")
        return Timing(result.solve_seconds, result.cost)

    return {"Secured dispatch": dispatch, "one screening": timed(lambda: len(failing(case)))}


def our_hours(hours: list[vh.Case], threshold: float, most_change: pd.Series) -> Contender:
    """The cost of hours that ramps link. Building the model is timed."""

    def cost() -> float | None:
        m = pyo.ConcreteModel()
        m.hour = pyo.Block(range(len(hours)))
        for block, case in zip(m.hour.values(), hours, strict=True):
            vh.add_opf(block, case, threshold)
        m.ramps = pyo.ConstraintList()
        for before, after in pairwise(m.hour.values()):
            for unit, most in most_change.items():
                m.ramps.add((-most, after.pg[unit] - before.pg[unit], most))
        m.objective = pyo.Objective(expr=sum(block.cost for block in m.hour.values()))
        return vh.solve_model(m, quiet=True).objective

    return timed(cost)


def our_separate_hours(hours: list[vh.Case], threshold: float) -> Contender:
    """The cost of the same hours, solved one by one."""
    return timed(lambda: sum(vh.solve(case, threshold).cost for case in hours))


def opf() -> Rows:
    """The AC OPF against other tools, and what a threshold adds to its time."""
    plain = "Plain AC OPF"
    given = "AC at a threshold"
    automatic = "AC, automatic threshold"
    rivals = ("CasADi, Ipopt", "MATPOWER", "PYPOWER", "pandapower")
    comparisons = [
        *(Comparison(plain, rival, tolerance=2e-5) for rival in rivals),
        Comparison(given, "MATPOWER"),
        Comparison(given, plain),
        Comparison(automatic, plain),
    ]
    for case in map(vh.load_case, CASES):
        contenders = {
            plain: our_opf(case, None),
            given: our_opf(case, BINDING[case.name]["ac"]),
            automatic: our_opf(case, "auto"),
            "CasADi, Ipopt": peers.casadi_opf(case),
        }
        if peers.HAS_OCTAVE:
            contenders["MATPOWER"] = peers.matpower_opf(case)
        if case.name == CASES[0]:  # on the others, these two take minutes
            contenders["PYPOWER"] = peers.pypower_opf(case)
            contenders["pandapower"] = peers.pandapower_opf(case)
        yield from race(case, contenders, comparisons)


def margin() -> Rows:
    """The continuation against other tools, and what reactive limits add to its time."""
    free = "Loading margin"
    limited = "Margin with Q limits"
    comparisons = [
        Comparison(free, "lightsim2grid", tolerance=1e-3),
        Comparison(free, "MATPOWER", tolerance=1e-5),
        Comparison(limited, free),
    ]
    for case in map(vh.load_case, CASES):
        contenders = {
            free: our_margin(case, q_limits=False),
            limited: our_margin(case, q_limits=True),
            "lightsim2grid": peers.lightsim_margin(case),
        }
        if peers.HAS_OCTAVE and case.name == CASES[0]:
            contenders["MATPOWER"] = peers.matpower_margin(case)
        yield from race(case, contenders, comparisons)


def outages() -> Rows:
    """The contingency analysis against a continuation from scratch for each outage."""
    cold = "cold continuations"
    for name, q_limits in (("case300", False), ("case300", True), ("case1354pegase", False)):
        net = Network(vh.load_case(name))
        listed = [outage for outage in parse_outages(net, True)[0] if not is_skipped(net, outage)]
        analysis = ContingencyAnalysis(net, Study(q_limits))
        work = "All outages, Q limits" if q_limits else "All outages"
        contenders = {
            work: our_outages(analysis.margin, listed),
            cold: our_outages(analysis.from_scratch, listed),
        }
        yield from race(net.case, contenders, [Comparison(work, cold, tolerance=1e-4)])


def screening() -> Rows:
    """Screening against exact margins, and against its floor: one power flow for each outage."""
    screened = "Screened branches"
    floor = "lightsim2grid"
    for case in map(vh.load_case, ("case1354pegase", "case_ACTIVSg2000")):
        contenders = {screened: our_lowest_voltages(case), floor: peers.lightsim_outages(case)}
        yield from race(case, contenders, [Comparison(screened, floor, tolerance=1e-6)])

    case = vh.load_case("case_ACTIVSg2000")
    screened = "Screened, all, Q limits"
    exact = "exact margins"
    contenders = {
        screened: our_shortfalls(case, screen=True),
        exact: our_shortfalls(case, screen=False),
    }
    yield from race(case, contenders, [Comparison(screened, exact, tolerance=1e-5)])


def secured() -> Rows:
    """A dispatch that keeps a margin after every outage, against one screening of that list."""
    for name, required in SECURED.items():
        case = vh.load_case(name)
        contenders = our_secured(case, required)
        yield from race(case, contenders, [Comparison(*contenders)])


def rows() -> Rows:
    """The SOCP's exact stability rows against dense and sparse ones, and against none."""
    case = vh.load_case("pglib_opf_case2737sop_k__api")
    exact = "SOCP, exact rows"
    kinds = {exact: "exact", "dense rows": "dense", "sparse rows": "sparse"}
    contenders = {
        name: our_opf(case, threshold=0.89, model="socp", rows=kind) for name, kind in kinds.items()
    }
    comparisons = [
        Comparison(exact, "dense rows", tolerance=1e-6),
        Comparison(exact, "sparse rows", tolerance=1e-5),
    ]
    yield from race(case, contenders, comparisons)

    given = "SOCP at a threshold"
    plain = "Plain SOCP"
    for name, thresholds in BINDING.items():
        if "socp" not in thresholds:
            continue
        case = vh.load_case(name)
        contenders = {
            given: our_opf(case, thresholds["socp"], model="socp"),
            plain: our_opf(case, None, model="socp"),
        }
        yield from race(case, contenders, [Comparison(given, plain)])


def day() -> Rows:
    """A day with ramps against its hours one by one and CasADi, and ten days against one."""
    linked = "A day with ramps"
    separate = "its hours one by one"
    rival = "CasADi, every row"
    longer = "Ten days with ramps"
    for name, threshold in DAY_THRESHOLDS.items():
        case = vh.load_case(name)
        hours = [case.scaled(load) for load in DAY]
        most_change = RAMP * case.generators.pmax.abs() / case.base_mva
        contenders = {
            linked: our_hours(hours, threshold, most_change),
            separate: our_separate_hours(hours, threshold),
            rival: peers.casadi_hours(hours, threshold, most_change.to_numpy()),
        }
        comparisons = [Comparison(linked, separate), Comparison(linked, rival, tolerance=2e-5)]
        if name == "case118":
            contenders[longer] = our_hours(10 * hours, threshold, most_change)
            comparisons.append(Comparison(longer, linked))
        yield from race(case, contenders, comparisons)


def save(results: pd.DataFrame) -> str:
    """Replace these rows in the saved table, keep the others, and return it as Markdown."""
    saved = home() / "data" / "results" / "benchmarks.csv"
    old_and_new = pd.concat([pd.read_csv(saved), results]) if saved.exists() else results
    by_comparison = old_and_new.groupby(["work", "case", "against"], sort=False, as_index=False)
    latest = by_comparison.last(skipna=False)
    formats = {
        "ours_s": ("Ours (s)", ".2f"),
        "theirs_s": ("Theirs (s)", ".2f"),
        "speed_up": ("Speed-up", ".2f"),
    }
    table = Table(latest, "Median times; speed-up is their time over ours.", formats).markdown()
    write_atomically(saved, csv_text(latest))
    write_atomically(home() / "figures" / "benchmarks.md", table)
    return table


def main(chosen: list[str]) -> int:
    """Run the chosen groups, by default all. The exit code is 1 if two answers differ."""
    every = (opf, margin, outages, screening, secured, rows, day)
    groups = {group.__name__: group for group in every}
    for name in chosen:
        if name not in groups:
            raise SystemExit(f"no group {name}; there are {', '.join(groups)}")
    for model in ("ac", "socp"):
        vh.solve("case9", model=model)  # imports are not timed
    vh.solve("case9", solver="pounce")
    found = []
    for name in chosen or groups:
        found += groups[name]()
        table = save(pd.DataFrame(found))  # a later failure should not cost this group
    print(table)
    return 1 if any(row["answers"] == DIFFER for row in found) else 0


if __name__ == "__main__":
    raise SystemExit(main(sys.argv[1:]))
