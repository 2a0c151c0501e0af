import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mfcast
from mfcast.kernels.draws import Schedule
from mfcast.kernels.latent_gibbs import LatentPrior, LatentState, SteadyState, run_chain
from mfcast.kernels.latent_window import Window
from tests.economy import config_for, monthly_economy

PRIOR_MEAN, PRIOR_VARIANCES, SLOPE_VARIANCE = np.array([0.5, -0.6]), np.array([0.09, 0.25]), 0.3


def likelihood(values, mu):
    """Of each row of `mu`, with B and Sigma ~ IW(I, 4) integrated out: a matrix t density."""
    Y, X = values[1:] - mu[:, None], values[:-1] - mu[:, None]
    rows = np.eye(len(values) - 1) + SLOPE_VARIANCE * X @ X.mT
    scatter = np.eye(2) + Y.mT @ np.linalg.solve(rows, Y)
    return np.linalg.det(rows) ** -1 * np.linalg.det(scatter) ** (-(4 + Y.shape[1]) / 2)


def prior_draws(hierarchical, rng, size=60_000):
    if not hierarchical:
        return rng.normal(PRIOR_MEAN, np.sqrt(PRIOR_VARIANCES), (size, 2))
    shape = rng.exponential(size=(4 * size, 1))
    rate = stats.loggamma(0.01).rvs(shape.shape, rng) - np.log(0.01)  # its logarithm
    logs = stats.loggamma(shape).rvs((len(shape), 2), rng) - np.log(shape / 2) - rate
    logs = logs[(np.abs(logs) < 30).all(axis=1)]
    return rng.normal(PRIOR_MEAN, np.exp(logs / 2))


@pytest.mark.parametrize("hierarchical", [False, True])
def test_the_steady_state_matches_importance_sampling_from_its_prior(hierarchical):
    rng = np.random.default_rng(3)
    values = rng.normal(size=(11, 2)) @ [[1.0, 0.5], [0.0, 0.8]] + [1.6, 0.3]
    sample = Window.of(values, np.arange(1, 11), 1, [])
    variances = np.array([SLOPE_VARIANCE, SLOPE_VARIANCE, 100.0])
    prior = LatentPrior.of(np.zeros((2, 3)), variances, np.ones(2), 4.0)
    steady = SteadyState.start(PRIOR_MEAN, PRIOR_VARIANCES, hierarchical)
    state = LatentState.start(sample)._replace(steady=steady)
    chained = []

    for first in range(0, 300_000, 60):
        run_chain(Schedule(1 + 2 * first, 0, 1, 60), sample, prior, state)
        chained.append(steady.mu.copy())

    mu = prior_draws(hierarchical, rng)
    mu = mu[(np.abs(mu) < 1e3).all(axis=1)]
    weights = likelihood(values, mu)
    mean = np.average(mu, 0, weights)
    deviation = np.average(np.abs(mu - mean), 0, weights)
    # Both sides are simulated; each has a standard error of about 0.01.
    assert np.mean(chained, axis=0) == pytest.approx(mean, abs=0.04)
    assert np.abs(chained - mean).mean(axis=0) == pytest.approx(deviation, abs=0.03)
    assert np.abs(mean - PRIOR_MEAN).min() > 0.1


def far_ahead(**settings):
    model = {"kind": "latent_bvar", "draws": 400, "chains": 2, **settings}
    config = config_for(monthly_economy(predictors=1), {"m": model})
    return mfcast.nowcast(config, vintage="2019-12-10", period="2025Q4")["forecast"].item()


@pytest.mark.parametrize("prior", ["steady_state", "hierarchical_steady_state"])
def test_by_default_forecasts_settle_at_the_sample_mean(prior):
    mean = pd.Series(monthly_economy(predictors=1)["gdp"]).mean()

    assert far_ahead(prior=prior) == pytest.approx(mean, abs=0.1)


def test_forecasts_settle_where_a_tight_prior_says():
    stated = far_ahead(prior="steady_state", steady_state={"gdp": [2.29, 2.31]})

    assert stated == pytest.approx(2.3, abs=0.01)


@pytest.mark.parametrize(
    ("settings", "text"),
    [
        ({"steady_state": {"gdp": [1, 3]}}, "goes with `prior: steady_state`"),
        ({"prior": "steady_state", "steady_state": {"gdp": [3, 1]}}, "no interval"),
        ({"prior": "steady_state", "steady_state": {"gpd": [1, 3]}}, "did you mean `gdp`"),
    ],
)
def test_a_steady_state_that_cannot_work_is_refused(settings, text):
    with pytest.raises(mfcast.ConfigError, match=text):
        far_ahead(**settings)
