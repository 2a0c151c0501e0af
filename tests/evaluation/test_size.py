"""How often each test rejects a true null, and a false one, on samples as short as users' are.

At 5%, the Monte Carlo error is 0.5 points in 2,000 runs and 0.7 in 1,000.
"""

import numpy as np
import pytest

from scripts import size_and_power as simulated

SHORT = [(72, 1), (40, 1), (72, 4), (40, 4)]


@pytest.mark.parametrize(("n", "h"), simulated.CELLS)
def test_diebold_mariano_bias_and_clark_west_keep_their_size(n, h):
    assert 0.03 <= simulated.diebold_mariano(n, h, 2000) <= 0.075
    assert 0.03 <= simulated.bias(n, h, 2000) <= 0.08
    assert 0.01 <= simulated.nested(n, h, 2000) <= 0.075  # its authors find it conservative


@pytest.mark.parametrize(("n", "h"), SHORT)
def test_the_confidence_set_seldom_drops_one_of_seven_equal_models(n, h):
    assert 0.04 <= simulated.confidence_set(n, h, 600) <= 0.14


@pytest.mark.parametrize(("n", "h"), [(72, 1), (40, 4)])
@pytest.mark.parametrize(
    "option",
    [{"loss": "crps"}, {"loss": "log_score"}, {"loss": "pinball"}, {"pvalue": "better_pvalue"}],
    ids=str,
)
def test_density_and_one_sided_tests_keep_their_size(n, h, option):
    assert 0.025 <= simulated.diebold_mariano(n, h, 2000, **option) <= 0.075


@pytest.mark.parametrize(("n", "h"), SHORT)
def test_the_test_of_direction_keeps_its_size_when_directions_come_in_runs(n, h):
    assert 0.025 <= simulated.direction(n, h, 2000) <= 0.075


def test_the_pooled_test_keeps_its_size_on_correlated_targets():
    assert 0.025 <= simulated.pooled(40, 4, 600) <= 0.075


@pytest.mark.parametrize(("n", "h"), SHORT)
def test_the_tests_over_all_horizons_keep_their_size(n, h):
    average, uniform, weakest = simulated.all_horizons(n, h, 1000)

    most = 0.075 if h == 1 else 0.09
    assert 0.03 < average < most
    assert 0.03 < uniform < most
    assert weakest < 0.05


def test_only_the_weakest_pvalue_keeps_its_size_when_one_horizon_is_a_tie():
    average, uniform, weakest = simulated.all_horizons(72, 1, 1000, np.array([0.0, 1.0, 1.0]))

    assert average > 0.95
    assert uniform > 0.15
    assert 0.03 < weakest < 0.07


@pytest.mark.parametrize(
    ("test", "least"),
    [
        ("diebold_mariano", 0.75),
        ("bias", 0.9),
        ("nested", 0.85),
        ("direction", 0.75),
        ("confidence_set", 0.6),
        ("pooled", 0.9),
    ],
)
def test_each_finds_a_clear_effect(test, least):
    assert getattr(simulated, test)(72, 1, 150, effect=0.5) > least


def test_the_simulations_can_tell_a_test_of_the_wrong_size():
    assert simulated.diebold_mariano(40, 8, 1000, tests="classic") > 0.1
    assert simulated.direction(72, 4, 1000, tests="classic") > 0.085
    assert simulated.confidence_set(40, 1, 60, tests="classic") > 0.25
