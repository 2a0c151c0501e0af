import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import invwishart

from mfcast.kernels.draws import Schedule
from mfcast.kernels.latent_gibbs import (
    LatentDraws,
    LatentPrior,
    LatentState,
    draw_paths,
    read,
    run_chain,
)
from mfcast.kernels.latent_window import START_VARIANCE, Average, Window
from tests.kernels.geweke import largest_z

WEIGHTS = np.array([1, 2, 3, 2, 1]) / 9


def advance(window, prior, state, sweeps):
    return run_chain(Schedule(5 + 2 * sweeps.start, 0, len(sweeps), 1), window, prior, state)


def unwhitened(root):
    N = len(root)
    inverse = np.linalg.inv(root[:, -N:])
    return -inverse @ root[:, :-N], inverse @ inverse.T


def test_unknown_entries_and_forecast_match_dense_gaussian_conditioning():
    rng, T, N = np.random.default_rng(0), 17, 3
    B, variances = 0.25 * rng.normal(size=(N, 7)), np.array([1.0, 0.5, 2.0])
    certain = LatentPrior.of(B, np.full(7, 1e-10), variances * 1e10, 1e10)
    values = rng.normal(size=(T, N))
    values[:, 0] = values[7, 1] = values[-1, 1] = values[-3:, 2] = np.nan
    averages = [Average(0, end, WEIGHTS, rng.normal()) for end in (4, 7, 13)]
    window = Window.of(values, np.arange(2, T), 2, averages)
    readout = np.zeros(window.first.size)
    readout[window.places[-5:, 0]] = WEIGHTS
    state = LatentState.start(window)
    advance(window, certain, state, range(-100, 0))

    roots = advance(window, certain, state, range(20_000))
    reading, z = read(window, readout, roots[None]), draw_paths(1, window, roots)

    H = np.eye(T * N)
    for t in range(2, T):
        H[t * N : t * N + N, t * N - 2 * N : t * N] = -np.hstack([B[:, 3:6], B[:, :3]])
    inverse, unknown = np.linalg.inv(H), np.isnan(values).ravel()
    mean = inverse @ np.append(np.zeros(6), np.tile(B[:, 6], T - 2))
    joint = inverse * np.append(np.full(6, START_VARIANCE), np.tile(variances, T - 2)) @ inverse.T
    entries = np.eye(T * N).reshape(T, N, -1)
    seen = np.vstack(
        [np.eye(T * N)[~unknown], *(WEIGHTS @ entries[a.end - 4 : a.end + 1, 0] for a in averages)]
    )
    gain = joint @ seen.T @ np.linalg.inv(seen @ joint @ seen.T)
    mean += gain @ (np.append(values.ravel()[~unknown], [a.value for a in averages]) - seen @ mean)
    joint -= gain @ seen @ joint
    target, places = WEIGHTS @ entries[-5:, 0], window.places.ravel()[unknown]
    assert_allclose(reading.means, target @ mean, atol=1e-3)  # the prior's own slack
    assert_allclose(reading.variances, target @ joint @ target, rtol=1e-3)
    sds = np.sqrt(np.diag(joint)[unknown])
    assert_allclose((z.mean(axis=0)[places] - mean[unknown]) / sds, 0, atol=0.03)  # 4 errors
    lower, upper = np.quantile(z, (0.1587, 0.8413), axis=0)[:, places]
    assert_allclose((upper - lower) / 2, sds, rtol=0.03)
    parts = reading.by_column.sum() + reading.by_series.sum()
    assert parts == pytest.approx(reading.means.mean())


def test_complete_data_give_the_conjugate_posterior():
    rng = np.random.default_rng(1)
    values, mean, variances = rng.normal(size=(20, 2)), np.eye(2, 3), np.array([0.1, 0.3, 2.0])
    window = Window.of(values, np.arange(1, 20), 1, [])

    roots = advance(
        window,
        LatentPrior.of(mean, variances, np.ones(2), 4.0),
        LatentState.start(window),
        range(20_000),
    )

    X = np.column_stack([values[:-1], np.ones(19)])
    exact = np.linalg.solve(
        X.T @ X + np.diag(1 / variances), X.T @ values[1:] + (mean / variances).T
    )
    assert_allclose(LatentDraws(roots[None]).mean, exact.T, atol=0.008)  # four Monte Carlo errors


def test_every_draw_aggregates_to_every_published_value():
    rng = np.random.default_rng(2)
    values = np.column_stack([np.full((62, 2), np.nan), rng.normal(size=62)])
    averages = [
        Average(series, end, weights, rng.normal())
        for end in range(4, 62, 3)
        for series, weights in enumerate([WEIGHTS, np.full(3, 1 / 3)])
    ]
    window = Window.of(values, np.delete(np.arange(2, 62), range(20, 28)), 2, averages)
    prior, state = (
        LatentPrior.of(np.zeros((3, 7)), np.full(7, 0.1), np.ones(3), 5.0),
        LatentState.start(window),
    )

    for sweep in range(-50, 0):
        advance(window, prior, state, range(sweep, sweep + 1))

        for series, end, weights, value in averages:
            months = state.z[window.places[end + 1 - weights.size : end + 1, series]]
            assert weights @ months == pytest.approx(value, abs=1e-10)


def test_the_joint_distribution_of_parameters_and_data_is_kept():
    rng, T, draws = np.random.default_rng(3), 8, 8000
    mean, variances, scale = 0.3 * np.eye(2, 5), np.array([0.04, 0.06, 0.02, 0.01, 0.5]), [7.0, 4.0]
    prior = LatentPrior.of(mean, variances, np.array(scale), 10.0)

    def simulate(B, Sigma):
        y = rng.normal(size=(T, 2)) @ np.linalg.cholesky(Sigma).T
        y[:2] = np.column_stack([START_VARIANCE**0.5 * rng.normal(size=2), [0.5, -1.0]])
        for t in range(2, T):
            y[t] += B[:, :2] @ y[t - 1] + B[:, 2:4] @ y[t - 2] + B[:, 4]
        return y

    def summary(B, Sigma, y):
        latent = np.tanh([y[0, 0], y[3, 0], y[5, 1], y[3, 0] * y[4, 0], y[7, 0] * B[0, 4]])
        return [*B.ravel(), *B.ravel() ** 2, *Sigma[np.triu_indices(2)], *latent, *latent**2]

    direct = []
    for Sigma in invwishart(10, np.diag(scale)).rvs(draws, rng):
        B = mean + np.linalg.cholesky(Sigma) @ rng.normal(size=(2, 5)) * np.sqrt(variances)
        direct.append(summary(B, Sigma, simulate(B, Sigma)))

    hidden = np.zeros((T, 2), dtype=bool)
    hidden[:, 0] = hidden[5, 1] = True
    root, chained = np.eye(2, 7, 5), []
    for sweep in range(-draws, 0):
        y = simulate(*unwhitened(root))
        averages = [Average(0, end, WEIGHTS, WEIGHTS @ y[end - 4 : end + 1, 0]) for end in (4, 7)]
        window = Window.of(np.where(hidden, np.nan, y), np.arange(2, T), 2, averages)
        state = LatentState(root, np.zeros(window.first.size))
        state.z[window.places[hidden]] = y[hidden]
        advance(window, prior, state, range(sweep, sweep + 1))
        y[hidden] = state.z[window.places[hidden]]
        chained.append(summary(*unwhitened(root), y))

    assert largest_z(direct, chained) < 4
