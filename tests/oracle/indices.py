"""The paper's two indices of a solution. Its load buses are those where no unit regulates."""

import numpy as np

from oracle.power_flow import jacobian


def c_index_min(problem, v):
    """The least C_i = |V_i| - sum_j |Z_ij S_j| / |V_j|; NaN without a load bus."""
    load = ~problem.regulated
    if not load.any():
        return np.nan
    impedance = np.linalg.inv(problem.admittance[load][:, load])
    vm = abs(v[load])
    return (vm - abs(impedance * problem.injection[load]) @ (1 / vm)).min()


def sigma_min(problem, v):
    """The smallest singular value of the polar load-bus Jacobian; NaN without a load bus."""
    load = np.tile(~problem.regulated, 2)
    if not load.any():
        return np.nan
    return np.linalg.svd(jacobian(problem.admittance, v)[load][:, load], compute_uv=False).min()
