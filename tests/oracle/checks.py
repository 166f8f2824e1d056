"""`assess` beside the oracle, and what counts as the same margin."""

from dataclasses import dataclass

import numpy as np

import vscopf_helpers as vh
from oracle.draws import draw
from oracle.rules import Margin, Study, margins

RELATIVE_TOLERANCE = 1e-3
TOLERANCE_MW = 0.05
ORACLE_STATUS = {
    "nose": "collapse",
    "limit_induced": "collapse",
    "no_collapse": "endless",
    "no_load_growth": "endless",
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
    """The same status, the same MW, and a loading that means those MW."""
    if found.status != expected.status or not same_mw(found.margin_mw, expected.margin_mw):
        return False
    if not np.isfinite(expected.margin_mw):
        return True
    if np.isnan(expected.sink_mw):
        return abs(found.loading_margin / expected.loading_margin - 1) <= RELATIVE_TOLERANCE
    return same_mw((found.loading_margin - 1) * expected.sink_mw, expected.margin_mw)


def in_oracles_terms(status, row):
    status = ORACLE_STATUS.get(status, status)
    if status == "endless":
        return Margin(status, margin_mw=np.inf, loading_margin=np.inf)
    margin_mw, loading_margin = np.array([row.margin_mw, row.loading_margin], float).tolist()
    return Margin(status, margin_mw, loading_margin)


def assessed(case, arguments, outages=()):
    """What `assess` finds, as `margins` would give it."""
    try:
        found = vh.assess(case, outages=list(outages) or False, quiet=True, **arguments)
    except vh.InputError as error:
        return [Margin("refused", reason=str(error))]
    if found.status != "converged":
        return [Margin("no_solution", reason=found.message)]
    results = [in_oracles_terms(found.collapse, found)]
    if outages:
        rows = {row.name: row for row in found.outages.itertuples()}
        results += [in_oracles_terms(rows[o.name].status, rows[o.name]) for o in outages]
    return results


def finding(study, outage, status, holds, said):
    kind = "intact" if outage is None else outage.name
    outages = study.outages if outage is None else [outage]
    call = f"named_case({study.case_name!r}), {study.arguments}"
    detail = f"{call}\n  {outages}\n  {kind}: {said}"
    return Finding(kind, status, bool(holds), detail)


def agreement(seed):
    """`assess` finds what the oracle finds."""
    study = draw(seed)
    expected = margins(study.case, Study(**study.arguments), study.outages)
    found = assessed(study.case, study.arguments, study.outages)
    # A list that ends after the intact grid has a status there that no longer list has.
    for outage, ours, theirs in zip([None, *study.outages], found, expected, strict=False):
        said = f"assess finds {ours}; the oracle {theirs}"
        yield finding(study, outage, theirs.status, same_margin(ours, theirs), said)
