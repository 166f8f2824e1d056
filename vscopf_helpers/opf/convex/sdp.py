"""The chordal semidefinite relaxation: the SOCP, with W = V V^H positive semidefinite on cliques.

If the grid is filled in to a chordal graph, W can be completed to a positive semidefinite matrix as
soon as each maximal clique's block is one. As in the SOCP, a block is written in scaled currents.
"""

from dataclasses import replace
from itertools import combinations
from typing import Any

import cvxpy as cp
import networkx as nx
import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import minimum_spanning_tree

from ..problem import Problem, Solution
from ..verification import violation
from .socp import HEADROOMS, Relaxation, SocpModel

LEAST_DROP = 0.05  # the scale of a voltage difference between buses that are not neighbours
RANK_ONE = 1e-6  # the second eigenvalue, as a share of the first


def cliques(size: int, edges: list[tuple[int, int]]) -> list[list[int]]:
    """The maximal cliques that eliminating buses of least degree first leaves behind."""
    graph = nx.Graph(edge for edge in edges if edge[0] != edge[1])
    graph.add_nodes_from(range(size))
    tree = nx.approximation.treewidth_min_degree(graph)[1]
    return [sorted(bag) for bag in tree if not any(bag < other for other in tree[bag])]


class SemidefiniteRelaxation(Relaxation):
    """The SOCP's variables and constraints, and one `block` for each clique of three or more."""

    def __init__(self, problem: Problem, headroom: float = HEADROOMS[0]) -> None:
        super().__init__(problem, headroom)
        x, net = self.lifting, self.net
        edges = list(zip(x.near.tolist(), x.far.tolist(), strict=True))
        self.cliques = [clique for clique in cliques(net.size, edges) if len(clique) > 2]
        within = {pair for clique in self.cliques for pair in combinations(clique, 2)}
        fill = sorted(within - {(min(edge), max(edge)) for edge in edges})
        i, j = np.array(fill, int).reshape(-1, 2).T
        drop = np.maximum(abs(problem.start.V[i] - problem.start.V[j]), LEAST_DROP)

        # Every pair in a clique has V_far = V_near / tap - drop I, and its own P, Q and L.
        self.near, self.far = np.r_[x.near, i], np.r_[x.far, j]
        self.tap, self.drop = np.r_[net.tap[x.lead], np.ones(len(i))], np.r_[x.drop, drop]
        self.pair = {frozenset(pair): k for k, pair in enumerate(edges + fill)}
        parts = [[x.P], [x.Q], [x.L]]
        if fill:
            P, Q, L = (cp.Variable(len(fill)) for _ in range(3))
            parts = [[x.P, P], [x.Q, Q], [x.L, L]]
            far = self.c_ii[i] - 2 * cp.multiply(drop, P) + cp.multiply(drop**2, L)
            self.constraints.append(far == self.c_ii[j])
            self.box_flows((P, Q, L), i, j, 1, drop)
        stacked = cp.hstack([self.c_ii, *parts[0], *parts[1], *parts[2]])
        self.blocks = [self._block(clique, stacked) for clique in self.cliques]
        self.constraints += [block >> 0 for block, _ in self.blocks]

    def _block(self, clique: list[int], stacked: cp.Expression) -> tuple[cp.Expression, np.ndarray]:
        """X = y y^H as a real matrix, and B in V = B y.

        y is one voltage and the currents along the clique's stiffest spanning tree.
        """
        size = len(clique)
        pairs = np.array([self.pair[frozenset(pair)] for pair in combinations(clique, 2)])
        near, far = (
            np.searchsorted(clique, self.near[pairs]),
            np.searchsorted(clique, self.far[pairs]),
        )
        one, drop = np.eye(size), self.drop[pairs]
        current = (one[near] / self.tap[pairs, None] - one[far]) / drop[:, None]
        tree = minimum_spanning_tree(sp.coo_array((abs(drop), (near, far)), (size, size))).toarray()
        B = np.linalg.inv(np.vstack([one[0], current[(tree + tree.T)[near, far] > 0]]))

        # Each variable is a product a^T X conj(b) of two phasors. Solve those equations for X,
        # which is held as one real matrix: its symmetric part is Re X, and the rest Im X.
        def product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
            outer = a[:, :, None] * b[:, None, :].conj()
            return (((1 + 1j) * outer + (1 - 1j) * outer.swapaxes(1, 2)) / 2).reshape(len(a), -1)

        flow = product(B[near], current := current @ B)
        rows = np.vstack(
            [product(B[:1], B[:1]).real, flow.real, flow.imag, product(current, current).real]
        )
        held = np.linalg.pinv(rows).reshape(size, size, -1)
        re, im = (held + held.swapaxes(0, 1)) / 2, (held - held.swapaxes(0, 1)) / 2
        entries = np.concatenate([np.concatenate(row, 1) for row in ([re, -im], [im, re])])
        entries = sp.coo_array(np.where(abs(entries) > 1e-13, entries, 0).reshape(4 * size**2, -1))
        columns = np.r_[
            clique[0], self.net.size + (np.arange(3)[:, None] * len(self.near) + pairs).ravel()
        ]
        matrix = sp.csr_array(
            (entries.data, (entries.row, columns[entries.col])), (4 * size**2, stacked.size)
        )
        return cp.reshape(matrix @ stacked, (2 * size, 2 * size), order="C"), B

    def second_eigenvalue(self) -> float:
        """The largest over the cliques' blocks of W, as a share of the first: 0 at rank one."""
        shares = [0.0]
        for block, B in self.blocks:
            value, size = block.value, len(B)
            W = B @ (value[:size, :size] + 1j * value[size:, :size]) @ B.conj().T
            *_, second, first = np.linalg.eigvalsh(W)
            shares.append(second / first)
        return max(shares)


class SdpModel(SocpModel):
    """The SDP with the stability rows gathered so far. It tells whether it solved the AC OPF."""

    relaxation = SemidefiniteRelaxation
    certifies = True

    def read(self, r: Relaxation, rows: Any, surplus: Any) -> Solution:
        solution = super().read(r, rows, surplus)
        assert isinstance(r, SemidefiniteRelaxation)
        rank_one = r.second_eigenvalue() < RANK_ONE and self._passes_ac_check(solution)
        return replace(solution, rank_one=bool(rank_one))

    def _passes_ac_check(self, solution: Solution) -> bool:
        """Rank is not enough: it ignores the pairs' cones, and limits that were relaxed."""
        problem = self.problem
        if not self.rows:
            return not violation(problem, solution)
        if problem.rows == "sparse":
            # These rows are not the C-index. They are the AC model's, but for dispatchable loads.
            return not problem.flexible.any() and not violation(problem, solution)
        threshold = np.full(problem.index.size, -np.inf)
        threshold[self.rows] = self.threshold + solution.surplus
        return not violation(problem, solution, threshold)
