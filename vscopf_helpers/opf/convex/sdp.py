"""The chordal semidefinite relaxation: the SOCP, with W = V V^H positive semidefinite on cliques.

If the grid is filled in to a chordal graph, W can be completed to a positive semidefinite matrix as
soon as each maximal clique's block is one. As in the SOCP, a block is written in scaled currents:

    V = B y,    X = y y^H,    W = B X B^H,

where y holds the voltage of the clique's first bus and the currents along a spanning tree.
"""

from itertools import combinations
from typing import NamedTuple

import cvxpy as cp
import networkx as nx
import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import minimum_spanning_tree

from ..problem import Problem
from .lifting import Pairs
from .socp import HEADROOM, Relaxation

LEAST_DROP = 0.05  # the scale of a voltage difference between buses that are not neighbours
NOISE = 1e-13  # what a pseudoinverse leaves in place of 0; dropped, to keep the blocks sparse


def cliques(size: int, edges: list[tuple[int, int]]) -> list[list[int]]:
    """The maximal cliques that eliminating buses of least degree first leaves behind."""
    graph = nx.Graph((i, j) for i, j in edges if i != j)
    graph.add_nodes_from(range(size))
    _, tree = nx.approximation.treewidth_min_degree(graph)
    # The tree's nodes are sets of buses. One that lies within another lies within a neighbour.
    return [sorted(bag) for bag in tree if not any(bag < neighbour for neighbour in tree[bag])]


class Block(NamedTuple):
    """One clique's X, as the real matrix [[Re X, -Im X], [Im X, Re X]], and its B."""

    real_form: cp.Expression
    B: np.ndarray

    def W(self) -> np.ndarray:
        """B X B^H  at the solution."""
        size = len(self.B)
        value = self.real_form.value
        X = value[:size, :size] + 1j * value[size:, :size]
        return self.B @ X @ self.B.conj().T


class SemidefiniteRelaxation(Relaxation):
    """The SOCP, and a positive semidefinite block for each clique of three or more buses.

    For a clique of two, the SOCP's cone says the same.
    """

    def __init__(self, problem: Problem, headroom: float = HEADROOM) -> None:
        super().__init__(problem, headroom)
        edges = list(zip(self.lifting.near.tolist(), self.lifting.far.tolist(), strict=True))
        self.cliques = [clique for clique in cliques(self.net.size, edges) if len(clique) > 2]

        groups: list[Pairs] = [self.lifting]
        chords = _chords(self.cliques, edges)
        if chords:
            groups.append(self._add_chords(chords))
        pairs = _AllPairs(self.c_ii, groups)

        self.blocks = [pairs.block(clique) for clique in self.cliques]
        self.constraints += [block.real_form >> 0 for block in self.blocks]

    def second_eigenvalue(self) -> float:
        """The largest over the cliques' blocks of W, as a share of the first: 0 at rank one."""
        shares = [0.0]
        for block in self.blocks:
            *_, second, first = np.linalg.eigvalsh(block.W())
            shares.append(second / first)
        return max(shares)

    def _add_chords(self, chords: list[tuple[int, int]]) -> Pairs:
        """Variables for pairs without a branch, whose "current" is  I = (V_i - V_j) / drop."""
        i, j = np.array(chords).T
        V = self.problem.start.V
        drop = np.maximum(abs(V[i] - V[j]), LEAST_DROP)
        pairs = Pairs(near=i, far=j, tap=np.ones(len(chords)), drop=drop)
        # c_jj = |V_i - drop I|^2
        c_jj = self.c_ii[i] - 2 * cp.multiply(drop, pairs.P) + cp.multiply(drop**2, pairs.L)
        self.constraints.append(c_jj == self.c_ii[j])
        self.boxes.add_pairs(pairs, self.vmax)
        return pairs


def _chords(cliques: list[list[int]], edges: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """The pairs of buses that share a clique, but no branch."""
    in_a_clique = {pair for clique in cliques for pair in combinations(clique, 2)}
    return sorted(in_a_clique - {(min(edge), max(edge)) for edge in edges})


class _AllPairs:
    """Neighbours and chords in one numbering, from whose variables the blocks are made."""

    def __init__(self, c_ii: cp.Variable, groups: list[Pairs]) -> None:
        self.near = np.concatenate([group.near for group in groups])
        self.far = np.concatenate([group.far for group in groups])
        self.tap = np.concatenate([group.tap for group in groups])
        self.drop = np.concatenate([group.drop for group in groups])
        ends = zip(self.near.tolist(), self.far.tolist(), strict=True)
        self.number = {frozenset(buses): number for number, buses in enumerate(ends)}

        P = [group.P for group in groups]
        Q = [group.Q for group in groups]
        L = [group.L for group in groups]
        self.variables = cp.hstack([c_ii, *P, *Q, *L])
        self.first_P = c_ii.size
        self.first_Q = self.first_P + len(self.near)
        self.first_L = self.first_Q + len(self.near)

    def block(self, clique: list[int]) -> Block:
        """The clique's X, as a linear expression in its first c_ii and its pairs' P, Q and L."""
        size = len(clique)
        pairs = np.array([self.number[frozenset(buses)] for buses in combinations(clique, 2)])
        near = np.searchsorted(clique, self.near[pairs])
        far = np.searchsorted(clique, self.far[pairs])
        drop = self.drop[pairs]

        # Each row holds one phasor's coefficients on the clique's voltages.
        V = np.eye(size)
        currents = (V[near] / self.tap[pairs, None] - V[far]) / drop[:, None]
        y = np.vstack([V[0], currents[_stiffest_tree(near, far, drop, size)]])
        B = np.linalg.inv(y)

        entries = _entries_of_X(V_first=B[:1], V_near=B[near], currents=currents @ B)
        columns = np.r_[clique[0], self.first_P + pairs, self.first_Q + pairs, self.first_L + pairs]
        matrix = sp.csr_array(
            (entries.data, (entries.row, columns[entries.col])),
            shape=(entries.shape[0], self.variables.size),
        )
        return Block(cp.reshape(matrix @ self.variables, (2 * size, 2 * size), order="C"), B)


def _stiffest_tree(near: np.ndarray, far: np.ndarray, drop: np.ndarray, size: int) -> np.ndarray:
    """Which of the pairs among `size` buses make the spanning tree with the least total |drop|."""
    ends = near.astype(np.int32), far.astype(np.int32)  # SciPy 1.15 takes no wider indices here
    graph = sp.coo_array((abs(drop), ends), shape=(size, size))
    tree = minimum_spanning_tree(graph).toarray()
    return (tree + tree.T)[near, far] > 0


def _entries_of_X(V_first: np.ndarray, V_near: np.ndarray, currents: np.ndarray) -> sp.coo_array:
    """The matrix from a clique's variables [c_ii, P, Q, L] to [[Re X, -Im X], [Im X, Re X]].

    That real form is flattened in row-major order. The arguments are phasors, as rows of
    coefficients on y. Each variable is a product of two of them, and so is linear in X:

        c_ii = |V_first|^2,      P + jQ = V_near conj(I),      L = |I|^2

    X is Hermitian, and so is given by one real matrix  M = Re X + Im X.  There are more of these
    equations than entries of M. The model's voltage drops make them agree, so that the
    pseudoinverse solves them exactly.
    """
    size = V_first.shape[1]
    c_ii = _product_in_M(V_first, V_first).real
    S = _product_in_M(V_near, currents)
    L = _product_in_M(currents, currents).real
    equations = np.vstack([c_ii, S.real, S.imag, L])

    M = np.linalg.pinv(equations).reshape(size, size, -1)  # by entry of M, then by variable
    real = (M + M.swapaxes(0, 1)) / 2
    imag = (M - M.swapaxes(0, 1)) / 2
    upper = np.concatenate([real, -imag], axis=1)
    lower = np.concatenate([imag, real], axis=1)
    entries = np.concatenate([upper, lower]).reshape((2 * size) ** 2, -1)
    return sp.coo_array(np.where(abs(entries) > NOISE, entries, 0))


def _product_in_M(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The coefficients of  (a'y) conj(b'y) = a' X conj(b)  on M's entries, for each row of a and b.

    They follow from  X = ((1 + j) M + (1 - j) M') / 2.
    """
    on_X = a[:, :, None] * b[:, None, :].conj()
    on_M = ((1 + 1j) * on_X + (1 - 1j) * on_X.swapaxes(1, 2)) / 2
    return on_M.reshape(len(a), -1)
