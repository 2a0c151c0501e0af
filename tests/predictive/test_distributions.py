import numpy as np
import pytest
from scipy import integrate, stats

from mfcast.predictive.distributions import Normal, NormalMixture


@pytest.mark.parametrize("outcome", [-3.0, 1.5, 2.1])
def test_normal_scores_match_their_definitions(outcome):
    ours, oracle = Normal(1.5, 2.0), stats.norm(1.5, 2.0)
    below = integrate.quad(lambda x: oracle.cdf(x) ** 2, -40, outcome)[0]
    above = integrate.quad(lambda x: oracle.sf(x) ** 2, outcome, 40)[0]

    assert ours.crps(outcome) == pytest.approx(below + above)
    assert ours.log_density(outcome) == pytest.approx(oracle.logpdf(outcome))
    assert ours.cdf(outcome) == pytest.approx(oracle.cdf(outcome))
    assert ours.quantile(0.16) == pytest.approx(oracle.ppf(0.16))


def test_the_log_score_is_finite_in_a_pandemic_tail():
    assert Normal(2.0, 0.5).log_density(-30.0) == pytest.approx(stats.norm(2, 0.5).logpdf(-30))


def mixture(components, spread=1.0):
    rng = np.random.default_rng(components)
    weights = rng.dirichlet(np.ones(components))
    means, sds = spread * rng.normal(size=components), rng.lognormal(0, 0.3, size=components)
    return NormalMixture(weights, means, sds)


@pytest.mark.parametrize("ours", [mixture(1), mixture(3, 8), mixture(70, 5), mixture(3000)])
@pytest.mark.parametrize("outcome", [-6.0, 0.4])
def test_a_mixture_matches_its_definitions(ours, outcome):
    parts = stats.norm(ours.means, ours.sds)
    x = np.linspace(0, 50, 1001)
    below = integrate.simpson((parts.cdf(outcome - x[:, None]) @ ours.weights) ** 2, x=x)
    above = integrate.simpson((parts.sf(outcome + x[:, None]) @ ours.weights) ** 2, x=x)
    grid = np.linspace(-50, 50, 1001)
    mass = parts.pdf(grid[:, None]) @ ours.weights * 0.1

    assert ours.crps(outcome) == pytest.approx(below + above, rel=1e-5)  # Simpson's error
    assert ours.log_density(outcome) == pytest.approx(np.log(parts.pdf(outcome) @ ours.weights))
    assert ours.cdf(outcome) == pytest.approx(parts.cdf(outcome) @ ours.weights)
    assert ours.mean == pytest.approx(mass @ grid)
    assert ours.sd**2 == pytest.approx(mass @ (grid - ours.mean) ** 2)
    for probability in (1e-6, 0.05, 0.5, 0.84):
        assert parts.cdf(ours.quantile(probability)) @ ours.weights == pytest.approx(probability)


def test_a_mixture_survives_far_tails_gaps_and_zero_weights():
    ours = NormalMixture(np.array([0.7, 0.3, 0.0]), np.array([0.0, 1e4, 5.0]), np.full(3, 0.5))

    assert ours.log_density(-90.0) == pytest.approx(np.log(0.7) + stats.norm(0, 0.5).logpdf(-90))
    assert ours.quantile(0.85) == pytest.approx(1e4, abs=1e-9)


def test_merged_draws_keep_their_moments_and_their_tails():
    rng = np.random.default_rng(0)
    means, sds = 3 + 0.5 * rng.standard_t(5, 12_000), np.sqrt(30 / rng.gamma(30, size=12_000))
    full = NormalMixture(np.full(12_000, 1 / 12_000), means, sds)

    merged = NormalMixture.from_draws(means, sds)

    assert merged.weights.size < 400
    assert (merged.mean, merged.sd) == pytest.approx((full.mean, full.sd), rel=1e-12)
    assert merged.quantile(0.05) == pytest.approx(full.quantile(0.05), abs=1e-3)
    assert merged.crps(1.0) == pytest.approx(full.crps(1.0), abs=1e-3)
    assert merged.log_density(0.0) == pytest.approx(full.log_density(0.0), abs=5e-3)
    assert merged.log_density(-30.0) == pytest.approx(full.log_density(-30.0), rel=0.02)
    assert NormalMixture.from_draws(means, sds, mean=7.0).mean == pytest.approx(7.0, abs=1e-12)
