"""To be merged into Result."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..opf.problem import Solution


@dataclass(frozen=True)
class Outcome:
    """A solution, the `threshold` that it was solved for, and that as `levels` by load bus."""

    solution: Solution
    threshold: Any = None
    levels: np.ndarray | None = None
    warnings: list[str] = field(default_factory=list)
    best_margin: float | None = None
    best_margin_mw: float | None = None
    unsecured: list[str] = field(default_factory=list)
    skipped: int = 0
