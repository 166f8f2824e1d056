"""What the codes and the optional columns in a case's tables mean."""

import numpy as np
import pandas as pd

PQ, PV, REFERENCE, ISOLATED = 1, 2, 3, 4
EMBEDDED = ["pd_embedded", "qd_embedded"]  # fixed generation that `pd` and `qd` are net of
# Optional columns of a branch: like `gs` and `bs` of its two buses, but they leave with it.
END_SHUNTS = ["gs_from", "bs_from", "gs_to", "bs_to"]
ORIGIN = ("element", "element_index")  # columns that only a pandapower net has


def dispatchable_loads(generators: pd.DataFrame) -> np.ndarray:
    """Controllable loads and, by MATPOWER's convention, generators that can only consume."""
    consuming = (generators.pmin.to_numpy() < 0) & (generators.pmax.to_numpy() == 0)
    return of_kind(generators, "load") | consuming


def end_shunts(branches: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Each branch's gs + j bs at its from bus and at its to bus; zero where none is given."""

    def column(name: str) -> np.ndarray:
        if name not in branches:
            return np.zeros(len(branches))
        return branches[name].astype(float).fillna(0).to_numpy()

    gs_from, bs_from, gs_to, bs_to = map(column, END_SHUNTS)
    return gs_from + 1j * bs_from, gs_to + 1j * bs_to


def has_fixed_q(generators: pd.DataFrame) -> np.ndarray:
    """The units that give their `qg` and never regulate, whatever their bus's type."""
    if "fixed_q" not in generators:
        return np.zeros(len(generators), bool)
    return generators.fixed_q.isin([True]).to_numpy()


def of_kind(generators: pd.DataFrame, *elements: str) -> np.ndarray:
    """The rows that stand for these elements of a pandapower net."""
    if "element" not in generators:
        return np.zeros(len(generators), bool)
    return generators.element.isin(elements).to_numpy()
