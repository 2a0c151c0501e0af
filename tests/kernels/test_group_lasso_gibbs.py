import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import block_diag

from mfcast.kernels.draws import GroupedMoments
from mfcast.kernels.group_lasso_gibbs import (
    GroupLassoPrior,
    GroupLassoState,
    _slab_variance,
    run_chain,
)
from tests.kernels.grouped_problems import moments_of, sampled, z_scores

M = np.array([[30.0, 18, 12, 6], [18, 30, 6, 9], [12, 6, 30, 15], [6, 9, 15, 30]])
R = block_diag(np.linalg.eigh(M[:2, :2])[1], np.linalg.eigh(M[2:, 2:])[1])
SMALL = GroupedMoments(
    R.T @ M @ R, R.T @ np.array([15.0, 9, 12, 10]), 30.0, 30, np.array([0, 2, 4]), np.ones(4)
)


@pytest.mark.parametrize(
    ("spike_slab", "inclusion", "theta", "variance"),
    [
        (False, [1, 1], [0.3725, 0.0093, 0.1196, 0.1259], 0.7727),
        (True, [0.5846, 0.4932], [0.2331, 0.0131, 0.0790, 0.0666], 0.8847),
    ],
)
def test_the_posterior_is_that_found_by_quadrature(spike_slab, inclusion, theta, variance):
    state = GroupLassoState.start(SMALL, np.array([2.0, 5.0]))

    draws = sampled(run_chain, SMALL, GroupLassoPrior(spike_slab, False), state, 1, 200_000, 1000)

    assert_allclose(draws.inclusion_sum / 200_000, inclusion, atol=0.006)
    assert_allclose(R @ draws.theta_sum / 200_000, theta, atol=0.006)
    assert_allclose(R @ draws.theta.mean(axis=0), theta, atol=0.006)
    assert draws.variance.mean() == pytest.approx(variance, abs=0.006)


@pytest.mark.parametrize(("spike_slab", "best"), [(False, [1.643, 2.231]), (True, [1.591, 2.113])])
def test_the_penalties_climb_to_the_maximum_likelihood(spike_slab, best):
    state = GroupLassoState.start(SMALL)

    sampled(run_chain, SMALL, GroupLassoPrior(spike_slab, tune=True), state, 2, 50_000)

    assert_allclose(np.log(state.lambdas), best, atol=0.06)


@pytest.mark.parametrize(("spike_slab", "is_drawn"), [(False, False), (True, False), (True, True)])
def test_sweeps_and_fresh_data_keep_the_joint_distribution(spike_slab, is_drawn):
    """Geweke's test, on three groups. With drawn penalties, two of one size can trade places."""
    rng, sizes, n = (
        np.random.default_rng(0),
        np.array([1, 1, 4] if is_drawn else [1, 3, 2]),
        200_000,
    )
    group_ptr = [0, *sizes.cumsum()]
    raw = np.split(rng.normal(size=(7, 6)) + rng.normal(size=(7, 1)), group_ptr[1:-1], axis=1)
    Z = 0.4 * np.hstack([X @ np.linalg.eigh(X.T @ X)[1] for X in raw])
    lambdas = np.sqrt(rng.gamma(4, size=(n, 3))) if is_drawn else np.array([[1.5, 3.0, 2.0]])
    prior = GroupLassoPrior(spike_slab, False, 5.0, 4.0, 4.0 * is_drawn, 1.0, series=2.0)
    share = rng.beta(2, 3, (n, 1))
    included = rng.random((n, 3)) < (share if spike_slab else 1)
    tau2, variance = rng.gamma((sizes + 1) / 2, 2 / lambdas**2, (n, 3)), 4 / rng.gamma(5, size=n)
    theta = np.sqrt(variance[:, None] * tau2 * included).repeat(sizes, 1) * rng.normal(size=(n, 6))

    def features(theta, tau2, variance, share):
        scaled = np.abs(theta) / np.sqrt(variance[:, None] * tau2).repeat(sizes, 1)
        parts = [theta, np.abs(theta), scaled, np.log(tau2), np.log(variance)]
        return np.column_stack([*parts, theta != 0, share] if spike_slab else parts)

    state = GroupLassoState(
        theta[0].copy(), included[0], tau2[0].copy(), lambdas[0].copy(), variance[:1] + 0, share[0]
    )
    chain = []
    for step in range(30_000):
        y = Z @ state.theta + np.sqrt(state.variance) * rng.normal(size=7)
        sampled(run_chain, moments_of(Z, y, group_ptr), prior, state, step, 1)
        chain.append([*state.theta, *state.tau2, *state.variance, *state.share])

    ours = np.array(chain)
    ours = features(ours[:, :6], ours[:, 6:9], ours[:, 9], ours[:, 10])
    assert np.abs(z_scores(ours, features(theta, tau2, variance, share))).max() < 4


@pytest.mark.parametrize("length", [0.7, 1e-10])
def test_slab_variances_are_inverse_gaussian_even_for_tiny_coefficients(length):
    rng = np.random.default_rng(0)

    draws = [_slab_variance(length, 2.0, rng.normal(), rng.random()) for _ in range(20_000)]

    precision = stats.invgauss(2.0 / length / 4.0, scale=4.0)
    assert stats.kstest(1 / np.array(draws), precision.cdf).pvalue > 1e-3


def test_a_very_wide_group_is_found():
    rng = np.random.default_rng(0)
    Z = np.linalg.qr(rng.normal(size=(1000, 300)))[0] * np.sqrt(1000)
    moments = moments_of(Z, Z @ rng.normal(size=300) + rng.normal(size=1000), [0, 300])
    state = GroupLassoState.start(moments)
    state.variance[0] = 1.0

    draws = sampled(run_chain, moments, GroupLassoPrior(True, tune=True), state, 3, 50)

    assert draws.inclusion_sum == pytest.approx([50])


@pytest.mark.parametrize(("spike_slab", "best"), [(False, [1.643, 2.231]), (True, [1.591, 2.113])])
def test_monte_carlo_em_climbs_to_the_same_maximum(spike_slab, best):
    state, prior = GroupLassoState.start(SMALL), GroupLassoPrior(spike_slab, False, em_sweeps=5000)

    sampled(run_chain, SMALL, prior, state, 2, 1, burn_in=500_000)

    assert_allclose(np.log(state.lambdas), best, atol=0.1)


def test_without_information_the_penalties_follow_their_gamma_prior():
    silent = SMALL._replace(M=0 * SMALL.M, m=0 * SMALL.m)
    state = GroupLassoState.start(silent)._replace(lambda_trace=np.zeros((20_000, 2)))
    prior = GroupLassoPrior(False, False, lambda_shape=3.0, lambda_rate=0.5)

    sampled(run_chain, silent, prior, state, 3, 100_000)

    assert_allclose((state.lambda_trace**2).mean(axis=0), 3 / 0.5, rtol=0.03)
    assert_allclose((state.lambda_trace**2).var(axis=0), 3 / 0.5**2, rtol=0.08)
