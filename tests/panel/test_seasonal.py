import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import holidays
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mfcast.errors import ConfigError
from mfcast.kernels.seasons import filter_seasons, smooth_seasons
from mfcast.panel.calendar_effects import Holidays, _lunar_feasts
from mfcast.panel.panel import bridged
from mfcast.panel.periods import MONTHS, Frequency, MonthCalendar, WeekCalendar, day_label
from mfcast.panel.releases import END_OF_TIME
from mfcast.panel.season_model import loadings
from mfcast.panel.seasonal import has_seasons, seasonally_adjusted, seasons_of
from mfcast.panel.series import Series, SeriesInfo
from mfcast.panel.transforms import Transform
from tests.economy import day
from tests.panel.seasonal_economy import FEAST, KINDS, growth_error, simulated
from tests.sources.reading import load

QUARTERS = MonthCalendar(Frequency.QUARTERLY)
FEAST_DAYS = FEAST.to_numpy().astype("M8[D]").astype(np.int64)
STEADY = simulated("steady", 0)
FRAME = STEADY[["raw"]]


def series_of(values, **info):
    calendar = MONTHS if values.index.freqstr == "M" else QUARTERS
    info = SeriesInfo("x", **{"transform": Transform.PCT, **info})
    return Series(info, calendar, values.index[0].ordinal, values.to_numpy())


def test_the_smoother_solves_the_models_least_squares():
    rng, n, m = np.random.default_rng(0), 24, 5
    y, z, shocks = rng.normal(size=n), loadings(QUARTERS, 2, n), 9.0 * (np.arange(n) == 7)
    y[11], drift = np.nan, np.array([0.5, 0.01, 0.03, 0.03, 0.02])
    step = np.eye(m) + np.outer(np.eye(m)[0], np.eye(m)[1])
    moves = np.kron(np.eye(n)[1:], np.eye(m)) - np.kron(np.eye(n)[:-1], step)
    moves /= np.sqrt(drift + np.outer(shocks[1:], np.eye(m)[0])).reshape(-1, 1)
    seen = np.array([np.kron(np.eye(n)[t], z[t]) for t in range(n)])[~np.isnan(y)]
    precision = moves.T @ moves + seen.T @ seen / 0.3
    states = np.linalg.solve(precision, seen.T @ y[~np.isnan(y)] / 0.3).reshape(n, m)

    errors, variances, gains, last, covariance = filter_seasons(y, z, 0.3, drift, shocks, np.inf)
    seasons = smooth_seasons(z, drift, errors / variances, gains, last)

    # The filter's first state is only nearly diffuse.
    assert_allclose(seasons, (z * states)[:, 2:].sum(axis=1), atol=1e-6)
    assert_allclose(covariance, np.linalg.inv(precision)[-m:, -m:], atol=1e-6)


def test_it_is_as_close_to_the_truth_as_x13():
    by_x13, ratios = pd.read_csv(Path(__file__).parent / "x13/adjusted.csv.gz"), {}
    for name, theirs in by_x13.items():
        kind, seed = name.split()
        frame = simulated(kind, int(seed))
        feast = Holidays({"feast": FEAST_DAYS}, FEAST_DAYS) if kind == "feast" else None
        ours = seasonally_adjusted(series_of(frame["raw"], holidays=feast)).values
        errors = (growth_error(values, frame["truth"]) for values in (ours, theirs.dropna()))
        ratios.setdefault(kind, []).append(np.divide(*errors))

    means = pd.DataFrame(ratios).mean()
    assert list(means.index) == list(KINDS)
    assert means.mean() < 1
    assert means.max() < 1.1  # of four series, which is a small sample


@pytest.mark.parametrize("calendar", [QUARTERS, MONTHS, WeekCalendar(4)], ids=str)
def test_at_most_2_percent_of_series_without_seasons_are_adjusted(calendar):
    rng, found = np.random.default_rng(0), []
    for years in (3, 6, 15) * 25:
        noise = rng.standard_t(4, years * calendar.per_year)
        forms = (noise, noise.cumsum(), noise.cumsum().cumsum(), np.diff(noise, prepend=0))
        found += [has_seasons(Series(SeriesInfo("x"), calendar, 0, form)) for form in forms]
    assert np.mean(found) <= 0.02


def test_only_the_calendar_effects_that_a_series_has_are_kept():
    steady, moved = (seasons_of(series_of(simulated(k, 0)["raw"])) for k in ("steady", "calendar"))
    assert steady.causes == ["seasons"]
    assert moved.causes == ["seasons", "leap years", "working days", "Easter"]


def test_working_days_do_not_hide_weaker_seasons():
    weekdays = [np.busday_count(str(month), str(month + 1)) for month in STEADY.index]
    factors = np.exp(0.04 * (np.array(weekdays) - 21.7) + 0.02 * np.sin(STEADY.index.month / 1.91))
    adjusted = seasonally_adjusted(series_of(STEADY["truth"] * factors))
    assert growth_error(adjusted.values, STEADY["truth"]) < 0.5


def test_the_moon_dates_the_lunar_feasts():
    new_years, eids = (set(map(day_label, days)) for days in _lunar_feasts().moving.values())
    listed = holidays.country_holidays("KR", years=range(1990, 2033), language="en_US")
    days = sorted(map(str, listed.get_named("Korean New Year", lookup="exact")))
    found = sorted(date for date in new_years if "1990" < date < "2033")
    # Korea's day begins an hour before China's, so a new moon may fall on the next one there.
    assert abs(np.array(found, "M8[D]") - np.array(days, "M8[D]")).max().astype(int) <= 1
    assert {"2020-05-24", "2022-05-02", "2024-04-10", "2025-03-31"} <= eids


@pytest.mark.parametrize("shift", [0, -110], ids=["factors", "terms"])
def test_a_hole_stays_one_and_is_bridged_in_its_season(shift):
    raw = STEADY["raw"] + shift
    cut = series_of(raw.mask(raw.index == "2024-03"), transform=Transform.DIFF)
    adjusted = seasonally_adjusted(cut).values

    assert np.flatnonzero(np.isnan(adjusted)).tolist() == [170]
    assert np.nanstd(adjusted - STEADY["truth"]) < 0.1 * np.std(raw - STEADY["truth"])
    assert bridged(cut).values[170] == pytest.approx(raw["2024-03"], abs=2)


@pytest.mark.parametrize("start", ["2012-06", "2024-06"], ids=["old", "since the review"])
def test_a_new_base_does_not_bend_the_seasons(start):
    raw = STEADY["raw"][:-1]
    base = np.where(raw.index >= start, 0.6, 1)
    plain, broken = (seasonally_adjusted(series_of(raw * b)).values for b in (1, base))
    assert_allclose(broken / base, plain, rtol=0.003)


def test_weeks_lose_seasons_that_follow_the_date():
    calendar, rng = WeekCalendar(5), np.random.default_rng(1)
    periods = calendar.containing(day("2010-01-01")) + np.arange(600)
    truth = 100 * np.exp(rng.normal(0, 0.005, 600).cumsum())
    angles = 2 * np.pi * calendar.end(periods) / 365.25
    raw = truth * np.exp(0.1 * np.sin(angles) + 0.05 * np.cos(9 * angles))
    cut = Series(SeriesInfo("x", Transform.PCT), calendar, int(periods[0]), raw)
    assert growth_error(seasonally_adjusted(cut).values, truth) < 0.1 * growth_error(raw, truth)


def test_weekly_noise_does_not_hide_a_smooth_season():
    calendar, rng = WeekCalendar(5), np.random.default_rng(2)
    periods = calendar.containing(day("2005-01-01")) + np.arange(900)
    plain = 100 * np.exp(rng.normal(0, 0.01, 900).cumsum() + rng.normal(0, 0.01, 900))
    summers = np.exp(0.06 * np.sin(2 * np.pi * calendar.end(periods) / 365.25))

    def is_found(values):
        return has_seasons(Series(SeriesInfo("x"), calendar, int(periods[0]), values))

    assert is_found(plain * summers)
    assert not is_found(plain)


@pytest.mark.parametrize("adjust", ["auto", "stl"])
def test_later_values_do_not_reach_an_earlier_adjustment(adjust):
    whole, early = (
        load({"frame": frame, "adjust": adjust, "release_lag": 0})[0]["raw"]
        for frame in (FRAME, FRAME[:100])
    )
    latest, then = whole.as_of(END_OF_TIME).values, whole.as_of(day("2018-04-30")).values

    assert_array_equal(then, early.as_of(END_OF_TIME).values)
    assert not np.allclose(then, latest[:100], rtol=1e-6)
    assert whole.as_of(day("2012-06-30")).values.tolist() == (
        FRAME["raw"][:30].tolist() if adjust == "auto" else []
    )


def test_seasons_that_begin_later_leave_earlier_origins_untouched():
    frame = FRAME.copy()
    frame.loc[:"2017", "raw"] = STEADY.loc[:"2017", "truth"]
    series = load({"frame": frame, "release_lag": 0})[0]["raw"]

    assert series.as_of(END_OF_TIME).info.adjusted_by == "mfcast"
    assert_array_equal(series.as_of(day("2018-06-30")).values, frame["raw"][:102])
    for origin in series.published[::7].tolist():  # the fast path and the plain one
        assert_array_equal(series.as_of(origin).values, series.as_of(origin, END_OF_TIME).values)


def test_an_outcome_does_not_depend_on_which_others_are_asked_for():
    series = load({"frame": FRAME, "transform": "pct"})[0]["raw"]
    assert series.actuals(series.periods[:100])[99] == series.actuals(series.periods)[99]


def test_a_dummy_and_a_rate_that_moves_each_january_are_left_alone():
    months = STEADY.index
    for values in (months.month == 12, months.year):
        cut = series_of(pd.Series(values, months, float))
        assert seasonally_adjusted(cut) is cut


def test_an_exact_pattern_and_a_constant_can_be_adjusted():
    exact = pd.Series(
        np.tile([90.0, 100, 101, 110], 9), pd.period_range("2010Q1", "2018Q4", freq="Q")
    )
    for cut in (series_of(exact), series_of(exact * 0 + 100, adjust="stl")):
        assert_allclose(seasonally_adjusted(cut).values, np.exp(np.log(cut.values).mean()), 1e-6)


def test_adjust_none_wins_and_an_annual_series_has_no_seasons():
    cut = series_of(STEADY["raw"])
    assert has_seasons(cut)
    assert not has_seasons(replace(cut, info=replace(cut.info, adjust="none")))
    annual = pd.DataFrame({"x": [1.0, 2.0]}, [2018, 2019])
    assert load({"frame": annual, "adjust": "stl"})[0]["x"].as_of(END_OF_TIME).values.size == 2
    with pytest.raises(ConfigError, match="x is annual"):
        load(annual, x={"adjust": "stl"})


def test_a_panel_without_seasons_imports_no_compiler_and_no_holidays():
    code = (
        "import sys, mfcast; from mfcast.testing.economy import config_for, monthly_economy;"
        "mfcast.nowcast(config_for(monthly_economy(), ['adaptive_bridge']), jobs=1);"
        "print({'numba', 'holidays', 'statsmodels'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
