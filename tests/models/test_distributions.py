import pytest
from scipy import integrate, stats

from mfcast.models.distributions import Normal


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
