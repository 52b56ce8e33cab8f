"""The dual Hessian as a sparse matrix, and the exact Newton direction. The notation is `dual`'s."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from abp_gym import Scenario
from abp_gym.utils import Bools, Floats


def hessian(scenario: Scenario, slopes: Floats, saturated: Bools, delta: float = 0.0) -> sparse.csc_array:
    """H + delta I for one lane, (n * K, n * K). H is 0 in the rows and columns of destinations."""
    flows, size = slopes.shape[1], scenario.rates.size
    link, k, m = np.nonzero((slopes > 0)[:, :, None] & (slopes > 0)[:, None, :])
    jacobian = slopes[link, k] * ((k == m) - saturated[link] * slopes[link, m] / slopes.sum(axis=1)[link])
    i, j = scenario.network.links[link].T * flows
    rows = np.concatenate([i + k, j + k, i + k, j + k])
    columns = np.concatenate([i + m, j + m, j + m, i + m])
    is_queue = scenario.hops.ravel() != 0
    values = np.concatenate([jacobian, jacobian, -jacobian, -jacobian]) * is_queue[rows] * is_queue[columns]
    diagonal = np.arange(size)
    return sparse.csc_array(
        (np.append(values, np.full(size, delta)), (np.append(rows, diagonal), np.append(columns, diagonal))),
        shape=(size, size),
    )


def newton_direction(scenario: Scenario, g: Floats, slopes: Floats, saturated: Bools, delta: float) -> Floats:
    """d = -(H + delta I)^-1 g, as (L, n, K)."""
    lanes = zip(g, slopes, saturated, strict=True)
    steps = [_solve(hessian(scenario, s, full, delta), -slack.ravel()) for slack, s, full in lanes]
    return np.reshape(steps, g.shape)


def _solve(matrix: sparse.csc_array, right: Floats) -> Floats:
    """Solve a symmetric positive definite system. It needs no pivoting, so its factors stay sparse."""
    matrix.eliminate_zeros()
    return splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}).solve(right)
