"""`assess` beside the oracle, and what counts as the same margin."""

from dataclasses import dataclass, replace

import numpy as np

import vscopf_helpers as vh
from oracle.draws import draw
from oracle.rules import Margin, Study, margins
from vscopf_helpers.assessment.contingencies import ContingencyAnalysis
from vscopf_helpers.assessment.screening import screened_margins
from vscopf_helpers.assessment.verdict import Requirement
from vscopf_helpers.grid.network import Network
from vscopf_helpers.stability.study import Study as OurStudy

RELATIVE_TOLERANCE = 1e-3
TOLERANCE_MW = 0.05
TOLERANCE_PU = 1e-4
INTACT_FIGURES = ["c_index_min", "sigma_min"]
OUTAGE_FIGURES = ["lost_load_mw"]
ORACLE_STATUS = {
    "nose": "collapse",
    "limit_induced": "collapse",
    "no_collapse": "endless",
    "no_load_growth": "endless",
    None: "endless",  # of an intact grid
}


@dataclass(frozen=True)
class Finding:
    """One scenario that was checked. If it does not hold, `detail` is enough to reproduce it."""

    kind: str
    status: str
    holds: bool
    detail: str


def tolerance_mw(mw):
    return max(RELATIVE_TOLERANCE * abs(mw), TOLERANCE_MW)


def same_mw(found, expected):
    if not np.isfinite(expected):
        return np.array_equal(found, expected, equal_nan=True)
    return abs(found - expected) <= tolerance_mw(expected)


def same_margin(found, expected):
    """The same status, lowest voltage and MW, and a loading that means those MW."""
    if found.status != expected.status or not same_mw(found.margin_mw, expected.margin_mw):
        return False
    if abs(found.vm_min - expected.vm_min) > TOLERANCE_PU:  # False if either has none
        return False
    if not np.isfinite(expected.margin_mw):
        return True
    if np.isnan(expected.sink_mw):
        return abs(found.loading_margin / expected.loading_margin - 1) <= RELATIVE_TOLERANCE
    return same_mw((found.loading_margin - 1) * expected.sink_mw, expected.margin_mw)


def same_figure(found, expected):
    return np.isclose(found, expected, rtol=1e-5, atol=1e-5, equal_nan=True)


def in_oracles_terms(status, row, figures):
    status = ORACLE_STATUS.get(status, status)
    names = ["margin_mw", "loading_margin", "vm_min", *figures]
    values = np.array([getattr(row, name) for name in names], float).tolist()
    margin = Margin(status, **dict(zip(names, values, strict=True)))
    if status == "endless":
        return replace(margin, margin_mw=np.inf, loading_margin=np.inf)
    return margin


def assessed(case, arguments, outages=()):
    """What `assess` finds, as `margins` would give it."""
    try:
        found = vh.assess(case, outages=list(outages) or False, quiet=True, **arguments)
    except vh.InputError as error:
        return [Margin("refused", reason=str(error))]
    if found.status != "converged":
        return [Margin("no_solution", reason=found.message)]
    results = [in_oracles_terms(found.collapse, found, INTACT_FIGURES)]
    if outages:
        rows = {row.name: row for row in found.outages.itertuples()}
        for outage in outages:
            row = rows[outage.name]
            results.append(in_oracles_terms(row.status, row, OUTAGE_FIGURES))
    return results


def finding(study, outage, status, holds, said):
    kind = "intact" if outage is None else outage.name
    outages = study.outages if outage is None else [outage]
    call = f"named_case({study.case_name!r}), {study.arguments}"
    detail = f"{call}\n  {outages}\n  {kind}: {said}"
    return Finding(kind, status, bool(holds), detail)


def agreement(seed):
    """`assess` finds what the oracle finds."""
    return agreement_in(draw(seed))


def harsh_agreement(seed):
    """The same on harsh grids with reactive limits, where second peaks are common."""
    study = draw(seed, ["harsh", "harsh_mixed"])
    return agreement_in(replace(study, arguments=study.arguments | {"q_limits": True}))


def agreement_in(study):
    expected = margins(study.case, Study(**study.arguments), study.outages)
    found = assessed(study.case, study.arguments, study.outages)
    # A list that ends after the intact grid has a status there that no longer list has.
    for outage, ours, theirs in zip([None, *study.outages], found, expected, strict=False):
        said = f"assess finds {ours}; the oracle {theirs}"
        holds = same_margin(ours, theirs)
        for name in INTACT_FIGURES if outage is None else OUTAGE_FIGURES:
            figures = getattr(ours, name), getattr(theirs, name)
            if not same_figure(*figures):
                holds = False
                said += f"; {name} is {figures[0]} for {figures[1]}"
        yield finding(study, outage, theirs.status, holds, said)


def screening(seed):
    """Nothing is cleared for more than the oracle's margin, however little more."""
    return screening_in(draw(seed))


def screening_in(study):
    intact, *expected = margins(study.case, Study(**study.arguments), study.outages)
    if not 0 < intact.margin_mw < np.inf:
        return
    analysis = ContingencyAnalysis(Network(study.case), OurStudy(**study.arguments))
    for outage, theirs in zip(study.outages, expected, strict=True):
        # Without a base case, even 0 MW is too much.
        mw = -1.0 if np.isnan(theirs.margin_mw) else theirs.margin_mw
        levels = [share * intact.margin_mw for share in (0, 0.1, 0.4, 0.7, 0.95)]
        if 0 <= theirs.margin_mw < np.inf:
            levels += [0.98 * mw, mw + 2 * tolerance_mw(mw), 1.01 * mw, 1.1 * mw]
        for level in levels:
            required = Requirement(mw=level)
            [found] = screened_margins(
                analysis, [outage], required, jobs=1, scheduler=None, worst_few=0
            )
            has_margin = level <= mw + tolerance_mw(mw)
            status = "cleared" if found.status == "cleared" else "not cleared"
            said = f"{status} for {level} MW; the oracle finds {theirs}"
            yield finding(study, outage, status, has_margin or status != "cleared", said)
