"""The steady-state priors of a VAR, after Villani, and their hierarchical form, after Louzis.

    y - mu = B (x - mu) + e          mu_j ~ N(mean_j, variance_j)

In the hierarchical form variance_j ~ Gamma(shape, shape * rate / 2), with shape ~ Exponential(1)
and rate ~ Gamma(0.01, 0.01). Rows and `root` are laid out as in `latent_gibbs`.
"""

import math
from typing import NamedTuple

import numpy as np

from mfcast.arrays import Floats
from mfcast.kernels.dense import dot, factorise, solve_lower, solve_upper
from mfcast.kernels.jit import kernel
from mfcast.kernels.variates import gamma, normal, uniform

_VAGUE = 0.01
# Each variance is kept inside exp(-30) to exp(30), so that no precision overflows.
_LOG_BOUND = 30.0
_VARIANCE_STEP, _SHAPE_STEP = 3.0, 1.0  # of the random walks on their logarithms


class SteadyState(NamedTuple):
    """The prior of mu, and where a chain stands. Without entries, the VAR has a free constant.

    `hyper` holds the shape and the rate, or nothing if the variances are fixed.
    """

    mean: Floats
    variances: Floats
    hyper: Floats
    mu: Floats

    @classmethod
    def start(cls, mean: Floats, variances: Floats, hierarchical: bool) -> "SteadyState":
        return cls(mean.copy(), variances.copy(), np.ones(2 * hierarchical), mean.copy())

    @classmethod
    def none(cls) -> "SteadyState":
        return cls.start(np.zeros(0), np.zeros(0), hierarchical=False)


@kernel
def centre_products(mu: Floats, n: int, scatter: Floats, sums: Floats) -> None:
    """Subtract mu from the `n` rows whose cross-products are the upper triangle of `scatter`.

    The constant's row and column are cleared. `sums` is overwritten with the uncentred sums.
    """
    N, C = mu.size, sums.size
    constant = C - N - 1
    for c in range(C):
        sums[c] = scatter[min(c, constant), max(c, constant)]
    for a in range(C):
        at_a = mu[(a - (a > constant)) % N]
        for b in range(a, C):
            at_b = mu[(b - (b > constant)) % N]
            if a == constant or b == constant:
                scatter[a, b] = 1.0 if a == b else 0.0
            else:
                scatter[a, b] += n * at_a * at_b - at_a * sums[b] - at_b * sums[a]


@kernel
def draw_steady_state(at: int, steady: SteadyState, n: int, sums: Floats, root: Floats) -> None:
    """Draw mu given the VAR, and write the constant that it implies into `root`."""
    mean, variances, hyper, mu = steady
    N, C = root.shape
    constant = C - N - 1
    # The whitened errors sum to total - n U mu.
    U, total, precision = np.zeros((N, N)), np.zeros(N), np.zeros((N, N))
    for i in range(N):
        for c in range(C):
            if c != constant:
                U[i, (c - (c > constant)) % N] += root[i, c]
                total[i] += root[i, c] * sums[c]
    for a in range(N):
        precision[a, a], mu[a] = 1 / variances[a], mean[a] / variances[a]
        for i in range(N):
            mu[a] += U[i, a] * total[i]
            for b in range(a, N):
                precision[a, b] += n * U[i, a] * U[i, b]
    factorise(precision, N, 0.0)
    solve_lower(precision, N, mu)
    for a in range(N):
        mu[a] += normal(at + a)
    solve_upper(precision, N, mu, mu)
    for i in range(N):
        root[i, constant] = -dot(U[i], mu)
    if hyper.size:
        _draw_hierarchy(at + N, steady)


@kernel
def _draw_hierarchy(at: int, steady: SteadyState) -> None:
    """Metropolis steps for the variances and the shape, and a Gibbs step for the rate."""
    mean, variances, hyper, mu = steady
    N, shape, rate = mu.size, hyper[0], hyper[1]
    total = total_of_logs = 0.0
    for j in range(N):
        old, move = variances[j], _VARIANCE_STEP * normal(at + 2 * j)
        new = old * math.exp(move)
        misfit = (mu[j] - mean[j]) ** 2 * (1 / new - 1 / old) + shape * rate * (new - old)
        inside = abs(math.log(new)) < _LOG_BOUND
        if inside and math.log(uniform(at + 2 * j + 1)) < (shape - 0.5) * move - misfit / 2:
            variances[j] = new
        total += variances[j]
        total_of_logs += math.log(variances[j])
    at += 2 * N
    hyper[1] = rate = max(gamma(at, _VAGUE + N * shape) / (_VAGUE + shape * total / 2), 1e-100)
    move = _SHAPE_STEP * normal(at + 1)
    new = shape * math.exp(move)
    gain = move + (new - shape) * (total_of_logs - rate * total / 2 - 1)
    gain += N * (new * math.log(new * rate / 2) - math.lgamma(new))
    gain -= N * (shape * math.log(shape * rate / 2) - math.lgamma(shape))
    if math.log(uniform(at + 2)) < gain:
        hyper[0] = new
