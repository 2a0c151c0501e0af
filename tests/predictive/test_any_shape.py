"""SciPy's distributions and closed forms are the oracles."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import mfcast
from mfcast.models.base import Model
from mfcast.predictive.any_shape import Draws, Quantiles, linear_pool
from mfcast.predictive.distributions import Normal, NormalMixture
from mfcast.predictive.forecast import Forecast
from tests.economy import config_for, monthly_economy

LEVELS = np.array([0.01, 0.05, 0.3, 0.5, 0.84, 0.99])


class Exponential:
    """A user's own distribution, with no more methods than it takes to store it."""

    mean = sd = 1.0

    def quantile(self, probability):
        return -np.log1p(-probability)


class Skewed(Model):
    kind: str = "skewed"

    def forecast(self, task):
        return Forecast(Exponential())


class HalfAndHalf(stats.rv_continuous):
    def _cdf(self, x):
        return (stats.expon.cdf(x) + stats.norm.cdf(x, 3, 2)) / 2

    def _pdf(self, x):
        return (stats.expon.pdf(x) + stats.norm.pdf(x, 3, 2)) / 2

    def _stats(self):
        return 2.0, 3.5, None, None


def cases():
    evenly = (np.arange(40_000) + 0.5) / 40_000
    few = np.array([0.1, 0.5, 0.8])
    one_normal = NormalMixture(np.full(2, 0.5), np.ones(2), np.full(2, 2.0))
    return {
        "normal": (Normal(1, 2), stats.norm(1, 2)),
        "normal mixture": (one_normal, stats.norm(1, 2)),
        "three quantiles": (Quantiles(few, stats.norm.ppf(few, 1, 2)), stats.norm(1, 2)),
        "tabulated": (Quantiles.of(Exponential()), stats.expon()),
        "draws": (Draws(stats.gamma.ppf(evenly[::-1], 5)), stats.gamma(5)),
        "pool": (linear_pool([Exponential(), Normal(3, 2)], np.full(2, 0.5)), HalfAndHalf()()),
    }


@pytest.mark.parametrize("name", cases())
def test_moments_quantiles_and_scores_match_scipy(name):
    ours, theirs = cases()[name]
    outcome = 2.5
    crps = integrate.quad(lambda x: theirs.cdf(x) ** 2, -20, outcome)[0]
    crps += integrate.quad(lambda x: theirs.sf(x) ** 2, outcome, 60)[0]

    # Tabulating at steps of 0.05 in the normal score is good to about a thousandth.
    close = {"atol": 3e-3}
    assert_allclose([ours.mean, ours.sd], [theirs.mean(), theirs.std()], **close)
    assert_allclose(ours.draw(LEVELS), theirs.ppf(LEVELS), **close)
    assert_allclose([ours.quantile(p) for p in LEVELS], theirs.ppf(LEVELS), **close)
    assert_allclose([ours.cdf(outcome), ours.crps(outcome)], [theirs.cdf(outcome), crps], **close)
    assert_allclose(ours.log_density(outcome), theirs.logpdf(outcome), atol=0.03)


@pytest.mark.parametrize("name", cases())
def test_rescaling_keeps_the_shape(name):
    ours, _ = cases()[name]

    moved = ours.rescaled(2.0, shift=5.0)

    expected = ours.mean + 5 + 2 * (ours.draw(LEVELS) - ours.mean)
    assert_allclose(moved.draw(LEVELS), expected, atol=1e-6)


def test_a_users_distribution_keeps_its_skew_through_the_cache_and_combinations(tmp_path):
    models = {
        "own": Skewed(),
        "pool": {"kind": "combination", "members": "own", "intervals": "pool"},
        "calibrated": {"kind": "combination", "members": "own"},
    }
    config = config_for(monthly_economy(), models)

    mfcast.nowcast(config, output=tmp_path, jobs=1)
    cached = mfcast.nowcast(config, output=tmp_path, jobs=1)

    assert cached.run["fits"]["computed"] == 0
    assert_allclose(cached["q05"][:2], -np.log(0.95), atol=1e-3)
    skew = (cached["q95"] - cached["q50"]) / (cached["q50"] - cached["q05"])
    assert_allclose(skew, np.log(10) / np.log(1.9), rtol=0.01)
