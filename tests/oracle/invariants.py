"""What must always hold, whatever the margins are. Each check yields a `Finding` a scenario."""

from dataclasses import replace

import numpy as np

import vscopf_helpers as vh
from oracle import draws
from oracle.checks import assessed, finding, same_figure, same_margin, tolerance_mw
from oracle.rules import Study, intact_grid, margins, rates, surplus, surviving_part
from oracle.tables import ISOLATED, islands, read

KNOWN_DISPATCHES = 3  # the best of several is more often beyond the cheapest one's margin
ASKED_SHARE = 0.98  # of a known margin, so that more than one dispatch has it


def edited(case, outage):
    """The case with the outage written into its tables."""
    case = case.copy()
    case.branches.loc[list(outage.branches), "status"] = 0
    case.generators.loc[list(outage.generators), "status"] = 0
    case.buses.loc[list(outage.buses), "type"] = ISOLATED
    for bus, mva in outage.load_changes:
        case.buses.loc[bus, "pd"] += mva.real
        case.buses.loc[bus, "qd"] += mva.imag
    return case


def without_schedule(arguments, intact, left):
    """The study without what makes an outage differ from an edited case, or None.

    An edited case shares no loss, and its reference unit's P includes the change of losses. That
    P counts as room with `p_limits`, and as a weight in a named source.
    """
    arguments = arguments | {"share_lost": False}
    study = Study(**arguments)
    sink = rates(left.buses, study.grow_buses, study.grow_areas)
    named = {*(study.grow_buses or ()), *(study.source_buses or ())}
    if not sink @ left.load.real > 0 or not named <= set(left.buses.index):
        return None
    if not study.names_source:
        return arguments | {"p_limits": False}
    source = left.buses.index[rates(left.buses, study.source_buses, study.source_areas) > 0]
    producing = left.units.bus[left.units.pg > 0]
    references = [grid.units.bus[grid.reference_unit] for grid in (intact, left)]
    if source.isin(references).any() or not source.isin(producing).all():
        return None
    return arguments


def switched_off(seed):
    """An outage equals the same case with its elements switched off."""
    kinds = [*draws.SWITCHING, *draws.LOST_SOURCES, draws.bus, draws.load_change]
    study = draws.draw(seed, kinds=kinds)
    intact = intact_grid(study.case, Study(**study.arguments).q_limits)
    if intact is None:
        return
    for outage in study.outages:
        case = edited(study.case, outage)
        left = read(case)
        if len(islands(left)) > 1 or not left.units.regulates.any():
            continue
        arguments = without_schedule(study.arguments, intact, left)
        if arguments is None:
            continue
        as_outage = assessed(study.case, arguments, [outage])[-1]
        (as_case,) = assessed(case, arguments)
        holds = same_margin(as_outage, as_case)
        said = f"as an outage: {as_outage}; as a case: {as_case}"
        yield finding(replace(study, arguments=arguments), outage, as_case.status, holds, said)


def spare_mw(intact, left, study):
    """The most that the source can add after an outage, however its imbalance is shared."""
    source = left.buses.index[rates(left.buses, study.source_buses, study.source_areas) > 0]
    units = left.units[left.units.bus.isin(source)]
    imbalance = surplus(intact) - surplus(left)
    if study.names_source:
        imbalance = min(imbalance, 0)  # other units may make up a loss
    return max((units.pmax - units.pg).sum() - imbalance, 0)


def spare_capacity(seed):
    """With `p_limits`, no margin exceeds the spare capacity."""
    cases = [*draws.WITH_COSTS, "case57", "case_RTS_GMLC", "pandapower case39"]
    kinds = [*draws.SWITCHING, draws.reference_unit, draws.bus, draws.split]
    study = draws.draw(seed, cases, kinds)
    study = replace(study, arguments=study.arguments | {"p_limits": True})
    options = Study(**study.arguments)
    intact = intact_grid(study.case, options.q_limits)
    if intact is None:
        return
    found = assessed(study.case, study.arguments, study.outages)
    for outage, margin in zip([None, *study.outages], found, strict=False):
        left = intact if outage is None else surviving_part(intact, outage)
        if margin.status == "no_solution":
            continue
        spare = 0 if left is None else spare_mw(intact, left, options)
        holds = margin.margin_mw <= spare + tolerance_mw(spare)
        yield finding(study, outage, margin.status, holds, f"{margin}, with {spare:.3f} MW spare")


def requirement(rng, found, share):
    """The argument of `solve` that asks for this share of the least of these margins."""
    if rng.random() < 0.5:
        return {"margin_mw": share * min(float(margin.margin_mw) for margin in found)}
    least = min(float(margin.loading_margin) for margin in found)
    return {"margin": 1 + share * (least - 1)}


def has_margin(margin):
    return 0 < margin.margin_mw < np.inf


def security(study, asked, result):
    """Whether the oracle finds the margin in each scenario that `result` claims to secure."""
    outages = [outage for outage in study.outages if outage.name not in (result.unsecured or ())]
    found = margins(result.case, Study(**study.arguments), outages)
    for outage, margin in zip([None, *outages], found, strict=False):
        if "margin_mw" in asked:
            needed = asked["margin_mw"]
        else:
            needed = (asked["margin"] - 1) * margin.sink_mw
        holds = margin.status == "endless" or margin.margin_mw >= needed - tolerance_mw(needed)
        said = f"solve({asked}) is optimal, and the oracle finds {margin}"
        yield finding(study, outage, margin.status, holds, said)


def solved(study, asked):
    outages = study.outages or False
    return vh.solve(study.case, outages=outages, quiet=True, **study.arguments, **asked)


def secure_dispatch(seed):
    """A dispatch that `solve` returns has its margin, also if the request was a hard one."""
    study = draws.draw(seed, draws.WITH_COSTS, outage_count=2)
    rng = np.random.default_rng([seed, 1])
    cheapest = vh.solve(study.case, threshold=None, quiet=True)
    if cheapest.status != "optimal":
        return
    found = margins(cheapest.case, Study(**study.arguments), study.outages)
    if not has_margin(found[0]):
        return
    asked = requirement(rng, list(filter(has_margin, found)), share=rng.uniform(0.9, 1.2))
    asked["allow_unsecured"] = bool(rng.random() < 0.5)
    result = solved(study, asked)
    if result.status == "optimal":
        yield from security(study, asked, result)


def c_index_of_dispatch(seed):
    """A dispatch for a threshold has that C-index, although some of its units hold no voltage."""
    study = replace(draws.draw(seed, ["mixed", "controllable"]), arguments={}, outages=[])
    cheapest = vh.solve(study.case, threshold=None, quiet=True)
    if cheapest.status != "optimal":
        return
    (unconstrained,) = margins(cheapest.case, Study())
    rise = np.random.default_rng([seed, 1]).uniform(0, 0.01)
    threshold = float(unconstrained.c_index_min + rise)
    result = vh.solve(study.case, threshold, quiet=True)
    if result.status != "optimal":
        return
    (found,) = margins(result.case, Study())
    holds = found.c_index_min >= threshold or same_figure(found.c_index_min, threshold)
    holds &= same_figure(result.c_index_min, found.c_index_min)
    said = f"solve at {threshold} reports {result.c_index_min}; the oracle {found.c_index_min}"
    yield finding(study, None, result.status, holds, said)


def known_dispatches(case, rng):
    """Solved cases that are feasible for the OPF: its optima under random costs."""
    for _ in range(KNOWN_DISPATCHES):
        priced = case.copy()
        prices = rng.uniform([0.01, 10], [0.1, 40], (len(case.generators), 2))
        priced.costs = np.array([[2, 0, 0, 3, square, linear, 0] for square, linear in prices])
        result = vh.solve(priced, threshold=None, quiet=True)
        if result.status == "optimal":
            yield result.case


def attainable_margin(seed):
    """`solve` meets a margin that a known dispatch has."""
    study = draws.draw(seed, draws.WITH_COSTS, outage_count=2)
    rng = np.random.default_rng([seed, 1])
    options = Study(**study.arguments)
    known = [margins(case, options, study.outages) for case in known_dispatches(study.case, rng)]
    known = [found for found in known if has_margin(found[0])]
    if not known:
        return
    best = max(known, key=lambda found: min(m.margin_mw for m in found if has_margin(m)))
    survived = [o for o, margin in zip(study.outages, best[1:], strict=True) if has_margin(margin)]
    study = replace(study, outages=survived)
    asked = requirement(rng, list(filter(has_margin, best)), share=ASKED_SHARE)
    result = solved(study, asked)
    if result.status == "optimal":
        yield from security(study, asked, result)
    else:
        said = f"solve({asked}) is {result.status}: {result.message}"
        yield finding(study, None, result.status, holds=False, said=said)
