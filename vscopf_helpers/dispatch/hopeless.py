"""Scenarios that no dispatch can meet, even alone. In a model they would hold up the others."""

import numpy as np

from .. import progress
from ..errors import NotSolvedError
from ..opf.problem import Problem
from ..stability.directions import Direction
from ..stability.scenarios import after
from .goal import Goal
from .offset import CLOSE_ENOUGH
from .stressed_opf import ESTIMATE_ERROR, StressedOpf
from .trial import Scenario, Trial


def is_hopeless(problem: Problem, goal: Goal, start: Trial, scenario: Scenario) -> bool:
    """Whether the model falls short of the target with this one. A failed solve shows nothing."""
    if leaves_nothing_to_dispatch(start, scenario):
        return True
    progress.stage(f"trying {scenario or 'the intact grid'} alone")
    alone = StressedOpf(problem, goal, start, {scenario: 0.0})
    if 0 < alone.estimate_shortfall() < ESTIMATE_ERROR:
        alone.largest()
    return CLOSE_ENOUGH < alone.shortfall < np.inf


def leaves_nothing_to_dispatch(trial: Trial, scenario: Scenario) -> bool:
    """Whether it leaves no generator, no sink, no source or too little capacity."""
    if scenario is None:
        return False
    study = trial.analysis.study
    try:
        left = after(trial.analysis.net, scenario, study)
    except NotSolvedError:
        return True
    direction = Direction(left, study)
    if not direction.has_sink or direction.islands_without_source():
        return True
    _, pmax = left.limits("p")
    capacity_less_load = np.bincount(left.island, left.scheduled(pmax).real)
    # Unless both options are on, the reference bus makes up whatever is missing.
    return study.p_limits and study.share_lost and bool((capacity_less_load < 0).any())
