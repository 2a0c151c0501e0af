from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import wishart

from mfcast.kernels.bayes_mfvar_gibbs import MfvarMoments, MfvarPrior, MfvarState
from mfcast.kernels.draws import Schedule
from mfcast.models.vars.bayes_mfvar.posterior import run_chains
from tests.kernels.geweke import largest_z


def usual_prior(widths, learn_theta=True):
    fast = np.array(widths) > 1
    degrees = np.where(fast, np.add(widths, 2.0), 2.0)
    return MfvarPrior(0.5, degrees, np.where(fast, 0.3, 2.0), learn_theta, False)


def sampled(rows, widths, draws, theta=None):
    moments = MfvarMoments.of(rows[1:], rows[:-1], np.cumsum([0, *widths]))
    state = MfvarState.start(moments, theta or 0.5, 0.3)
    kept = run_chains([Schedule(7, 0, draws, 1)], moments, usual_prior(widths, not theta), [state])
    return kept, kept.dense(np.arange(draws), len(widths))


def test_the_exact_posterior_of_two_monthly_series_and_a_quarterly_one():
    x = np.zeros((73, 2))
    for t in range(1, 73):
        x[t] = 0.6 * x[t - 1] + np.sin(np.array([1, 2]) * t**2)
    y = 0.5 * x[:72:3, 0] + np.cos(np.arange(1, 25) ** 2)
    rows = np.column_stack([*(x[1:, j].reshape(24, 3)[:, ::-1] for j in (0, 1)), y])

    draws, drawn = sampled(rows, (3, 3, 1), 50_000)

    # From enumeration.
    inclusion = [(0.9428, 0.1799, 0.2048), (0.1162, 0.9399, 0.3547), (0.5442, 0.0970, 0.3060)]
    A = [(0.4541, 0.0236, -0.0257), (0.0006, 0.4079, 0.0984), (0.1834, -0.0024, 0.0847)]
    assert_allclose((drawn != 0).mean(axis=0), inclusion, atol=0.015)
    assert_allclose(drawn.mean(axis=0), A, atol=0.015)
    assert draws.theta.mean() == pytest.approx(0.3430, abs=0.008)
    assert draws.theta.std() == pytest.approx(0.1683, abs=0.008)


@pytest.mark.parametrize("m", [4, 13])
def test_the_slow_equation_matches_enumeration_at_other_ratios(m):
    rng, weights = np.random.default_rng(m), 0.8 ** np.arange(m)
    rows = rng.normal(size=(31, 1 + 2 * m))
    rows[1:, 0] += 0.25 * rows[:-1, 1 : 1 + m] @ weights
    x = np.column_stack([rows[:, 0], rows[:, 1:].reshape(31, 2, m) @ weights])
    y, subsets = rows[1:, 0], np.array(list(product([0, 1], repeat=3)))
    odds, means, variances = [], [], []
    for subset in subsets:
        joint = np.eye(31) + 0.5 * (x * subset) @ x.T  # of the 30 outcomes and the next
        misfit, gain = 2 + y @ np.linalg.solve(joint[:30, :30], y), np.linalg.inv(joint)[30]
        odds.append((3 / 7) ** subset.sum() * np.linalg.det(joint[:30, :30]) ** -0.5 * misfit**-16)
        means.append(-gain[:30] @ y / gain[30])
        variances.append(misfit / 30 / gain[30])
    odds = np.array(odds) / sum(odds)

    draws, drawn = sampled(rows, (1, m, m), 20_000, theta=0.8)

    mean, forecasts = odds @ means, drawn[:, 0] @ x[-1]
    assert_allclose((drawn[:, 0] != 0).mean(axis=0), odds @ subsets, atol=0.015)
    assert forecasts.mean() == pytest.approx(mean, abs=0.01)
    variance = odds @ (variances + (means - mean) ** 2)
    assert np.mean(1 / draws.precision[:, 0]) + forecasts.var() == pytest.approx(variance, rel=0.01)


def test_the_joint_distribution_of_parameters_and_data_is_kept():
    rng, widths, ptr, n = np.random.default_rng(0), (1, 3, 2), np.array([0, 1, 4, 6]), 3
    prior = MfvarPrior(0.4, np.array([6.0, 8.0, 7.0]), np.array([3.0, 5.0, 4.0]), True, True)
    Z = rng.normal(size=(n, 12))  # the sweep conditions on the lags, so any will do

    def summary(A, blocks, theta, q):
        w = (theta ** np.arange(3)[::-1]) @ blocks[1] @ (theta ** np.arange(3)[::-1])
        entries = [blocks[0][0, 0], *blocks[1][np.triu_indices(3)], *blocks[2][np.triu_indices(2)]]
        links = [(A != 0).mean(), q * (A != 0).mean(), A[1, 4], *(A**2).sum(axis=1)]
        return [theta, theta**2, q, q**2, *entries, *links, w, w * A[1] @ A[1], theta * entries[2]]

    laws = zip(prior.degrees, prior.scale, widths, strict=True)
    precisions = [wishart(d, np.eye(m) / s).rvs(20_000, rng).reshape(-1, m, m) for d, s, m in laws]
    direct = []
    for blocks in zip(*precisions, strict=True):
        theta, q = rng.random(2)
        w = [(u := theta ** np.arange(len(b))[::-1]) @ b @ u for b in blocks]
        A = (rng.random((3, 6)) < q) * rng.normal(size=(3, 6)) * np.sqrt(0.4 / np.c_[w])
        direct.append(summary(A, blocks, theta, q))

    moments = MfvarMoments.of(np.zeros((n, 6)), Z, ptr)
    state, chained = MfvarState.start(moments, 0.5, 0.5), []
    for sweep in range(20_000):
        theta, Y = state.theta[0], np.empty((n, 6))
        blocks = [state.precision[a : a + m, :m].copy() for a, m in zip(ptr, widths, strict=False)]
        chained.append(summary(state.A, blocks, theta, state.q[0]))
        x = np.add.reduceat(Z.reshape(n, 2, 6) * theta ** np.array([0, 0, 1, 2, 0, 1]), ptr[:3], 2)
        for a, m, block, row in zip(ptr, widths, blocks, state.A, strict=False):
            errors = rng.normal(size=(n, m)) @ np.linalg.inv(np.linalg.cholesky(block))
            Y[:, a : a + m] = np.outer(x.reshape(n, 6) @ row, theta ** np.arange(m)[::-1]) + errors
        run_chains([Schedule(9 + 4 * sweep, 0, 1, 1)], MfvarMoments.of(Y, Z, ptr), prior, [state])

    assert largest_z(direct, chained) < 4
