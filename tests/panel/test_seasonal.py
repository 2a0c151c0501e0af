import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from mfcast.errors import ConfigError
from mfcast.panel.periods import Frequency
from mfcast.panel.seasonal import is_plainly_seasonal, seasonally_adjusted
from tests.economy import day
from tests.sources.reading import load, topics

MONTHS = pd.period_range("2000-01", periods=180, freq="M")
SEASONS = np.tile(0.1 * np.sin(np.arange(12) ** 2.0), 15)
SEASONS -= SEASONS.mean()
TRUTH = 5 + np.cumsum(np.random.default_rng(0).normal(0.002, 0.005, 180))
FRAME = pd.DataFrame({"x": np.exp(TRUTH + SEASONS)}, MONTHS)


@pytest.mark.parametrize("form", [np.exp, lambda logs: logs - 5.1], ids=["factors", "terms"])
def test_known_seasons_are_removed_around_a_hole(form):
    levels = form(TRUTH + SEASONS)
    levels[50] = np.nan
    adjusted = seasonally_adjusted(levels, Frequency.MONTHLY)

    errors = np.log(adjusted) - TRUTH if form is np.exp else adjusted - form(TRUTH)
    assert np.flatnonzero(np.isnan(errors)).tolist() == [50]
    assert np.nanstd(errors) < 0.05 * SEASONS.std()


def test_later_values_do_not_reach_an_earlier_adjustment():
    whole, early = (
        load({"frame": frame, "adjust": "stl", "release_lag": 0})[0]["x"]
        for frame in (FRAME, FRAME[:96])
    )
    then = whole.as_of(day("2007-12-31")).values

    assert_array_equal(then, early.as_of(day("2030-01-01")).values)
    assert not np.allclose(then, whole.as_of(day("2030-01-01")).values[:96], rtol=1e-6)
    assert whole.as_of(day("2002-11-30")).is_empty


def test_an_outcome_does_not_depend_on_which_others_are_asked_for():
    series = load({"frame": FRAME, "adjust": "stl"})[0]["x"]
    assert series.actuals(series.periods[:100])[99] == series.actuals(series.periods)[99]


@pytest.mark.parametrize(
    ("keys", "warned"),
    [
        ({}, True),
        ({"adjust": "stl"}, False),
        ({"adjust": "none"}, False),
        ({"transform": "yoy"}, False),
    ],
)
def test_the_warning_stops_once_the_user_has_chosen(keys, warned):
    assert topics(load(FRAME, x=keys)[1]) == ["seasonal"] * warned


@pytest.mark.parametrize("frequency", [Frequency.QUARTERLY, Frequency.MONTHLY, Frequency.WEEKLY])
def test_noise_is_not_called_seasonal(frequency):
    noise = np.random.default_rng(0).normal(size=(100, 8 * frequency.per_year))
    assert not any(is_plainly_seasonal(one, frequency) for one in (*noise, *noise.cumsum(axis=1)))


def test_an_annual_series_has_no_seasons():
    annual = pd.DataFrame({"x": [1.0, 2.0]}, [2018, 2019])
    assert load({"frame": annual, "adjust": "stl"})[0]["x"].info.adjust == "none"
    with pytest.raises(ConfigError, match="x is annual"):
        load(annual, x={"adjust": "stl"})
