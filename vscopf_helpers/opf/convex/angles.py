"""Bus angles from the angle differences of a relaxed solution: equations (29) and (30)."""

import numpy as np
from scipy.sparse.linalg import spsolve

from ...grid.network import Network


def recover_angles(net: Network, branches: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The least-squares solution of  A_inc' theta = b,  where b is theta[to] - theta[from].

    Parallel branches make one edge of the paper's graph, so pass one of each set in `branches`.
    The result is the paper's pseudoinverse solution, shifted to keep each island's reference angle.
    """
    A_inc = net.incidence(net.to_bus[branches]) - net.incidence(net.from_bus[branches])
    _, first_of_island = np.unique(net.island[net.fixed_angles], return_index=True)
    fixed = net.fixed_angles[first_of_island]
    free = np.setdiff1d(np.arange(net.size), fixed)

    theta = np.zeros(net.size)
    theta[fixed] = np.angle(net.voltage[fixed])
    if free.size:
        # The normal equations  A_inc A_inc' theta = A_inc b,  in the free angles.
        laplacian = (A_inc @ A_inc.T).tocsc()
        right_side = A_inc @ b - laplacian @ theta
        theta[free] = spsolve(laplacian[free][:, free], right_side[free])
    return theta
