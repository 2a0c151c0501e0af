"""Series hold their own dates as values here, so that a design shows what it aligned."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.ar_model import AutoReg

from mfcast.design.lagged.settings import LagSettings
from tests.economy import daily_series, day, monthly_economy, releases_of, task_for


def dated(name, frequency, dates, lag=0):
    return releases_of(name, frequency, dates, [day(date.date()) for date in dates], lag)


GDP = dated("gdp", "quarterly", pd.date_range("2000", "2020", freq="QE"), lag=28)
MONTH_ENDS = pd.date_range("1995", "2020", freq="ME")


def design_of(series, period, origin, sample=None, **settings):
    settings = LagSettings(**{"basis": "none", "target_lags": 0, "lags": 2, **settings})
    return task_for(series, period, origin, **(sample or {})).design(settings, 4)


def raw_rows(design):
    return np.vstack([design.X, design.x_now]) * design.scale + design.centre


def as_dates(values):
    return [str(np.datetime64(round(value), "D")) for value in values]


def test_every_row_keeps_the_distance_of_the_newest_month():
    design = design_of([GDP, dated("x", "monthly", MONTH_ENDS, 16)], "2019Q4", "2019-11-30")

    rows = raw_rows(design)
    assert as_dates(rows[-1]) == ["2019-10-31", "2019-09-30"]
    assert as_dates([design.y[-3], *rows[-4]]) == ["2019-03-31", "2019-01-31", "2018-12-31"]


def test_lags_stop_at_the_end_of_the_period():
    design = design_of([GDP, dated("x", "monthly", MONTH_ENDS)], "2019Q2", "2019-08-31")

    assert as_dates(raw_rows(design)[-1]) == ["2019-06-30", "2019-05-31"]


def test_own_lags_skip_an_unpublished_quarter():
    design = design_of([GDP], "2019Q4", "2019-10-15", target_lags=1)

    assert design.steps == 2
    assert as_dates([design.y[-1], *raw_rows(design)[-2:, 0]]) == [
        *("2019-06-30", "2018-12-31", "2019-06-30")
    ]


@pytest.mark.parametrize(
    ("frequency", "dates"),
    [
        ("daily", daily_series("1999").index),
        ("weekly", pd.date_range("1999", "2020", freq="W-FRI")),
    ],
)
def test_fast_series_keep_their_distance_in_calendar_time(frequency, dates):
    design = design_of([GDP, dated("x", frequency, dates)], "2019Q4", "2019-11-17")

    distance = pd.Timestamp("2019-12-31") - dates[dates <= "2019-11-17"][-1]
    cutoffs = pd.to_datetime(design.y, unit="D") - distance
    expected = [str(dates[dates <= cutoff][-1].date()) for cutoff in cutoffs]
    assert as_dates(raw_rows(design)[:-1, 0]) == expected


def test_a_daily_target_counts_trading_days():
    dates = daily_series("2018", "2019-12-31").index
    both = [dated(name, "daily", dates) for name in ("y", "x")]

    design = design_of(both, str(dates[-1].date()), dates[-6].date(), target_lags=1, lags=1)

    assert design.steps == 5
    assert_allclose(raw_rows(design)[:-1], both[0].values[:-10, None].repeat(2, axis=1))


def test_a_late_starter_is_zero_until_it_starts():
    series = [GDP, dated("x", "monthly", MONTH_ENDS), dated("late", "monthly", MONTH_ENDS[-120:])]

    late = design_of(series, "2019Q4", "2019-12-31").X[:, 2:]

    assert not late[:40].any()
    assert_allclose([late[40:].mean(axis=0), late[40:].std(axis=0)], [[0, 0], [1, 1]], atol=1e-12)


def test_a_hole_is_filled_between_its_neighbours():
    values = np.arange(len(MONTH_ENDS), dtype=float)
    whole = releases_of("x", "monthly", MONTH_ENDS, values)
    holed = releases_of("x", "monthly", MONTH_ENDS, np.where(values == 200, np.nan, values))

    designs = [design_of([GDP, x], "2019Q4", "2019-12-31", lags=3) for x in (whole, holed)]

    assert_allclose(designs[0].X, designs[1].X)


def test_start_window_and_exclude_choose_the_rows():
    def years(**sample):
        design = design_of([GDP, dated("x", "monthly", MONTH_ENDS)], "2019Q4", "2019-12-31", sample)
        return [design.calendar.label(period) for period in design.periods]

    assert years(start="2018Q4") == ["2018Q4", "2019Q1", "2019Q2", "2019Q3"]
    assert years(window=5, start="2001") == ["2018Q3", "2018Q4", "2019Q1", "2019Q2", "2019Q3"]
    assert years(window=9, exclude=["2017Q4..2018Q3", "2019Q2"]) == [
        *("2017Q3", "2018Q4", "2019Q1", "2019Q3")
    ]


def test_the_forecast_edge_extends_by_an_autoregression():
    x = monthly_economy()["x0"]
    series = [GDP, releases_of("x", "monthly", x.index, x, lag=5)]

    design = design_of(series, "2019Q4", "2019-11-30", ragged_edge="forecast", lags=3)

    model = AutoReg(x[:"2019-10"].to_numpy(), 3).fit()
    assert_allclose(raw_rows(design)[-1], [*model.forecast(2)[::-1], x["2019-10-01"]])
    assert_allclose(raw_rows(design)[-2], x["2019-07":"2019-09"][::-1])
    at_the_time = model.apply(x[:"2019-07"].to_numpy()).forecast(2)
    seen = design.X_seen[-1] * design.scale + design.centre
    assert_allclose(seen, [*at_the_time[::-1], x["2019-07-01"]])


def test_lags_in_target_periods_follow_each_frequency():
    weeks = dated("w", "weekly", pd.date_range("1995", "2020", freq="W-FRI"))
    series = [GDP, dated("m", "monthly", MONTH_ENDS), weeks]

    design = design_of(series, "2019Q4", "2019-12-31", lags={"default": "2p", "w": "1p"})

    assert [len(block.weights) for block in design.blocks] == [6, 13]


@pytest.mark.parametrize(("window", "lags"), [(200, 12), (40, 5), (7, 1)])
def test_automatic_own_lags_follow_the_sample(window, lags):
    target = dated("y", "monthly", MONTH_ENDS)

    design = design_of([target], "2019-12", "2019-11-30", {"window": window}, target_lags="auto")

    assert design.X.shape == (window, lags)


def test_a_series_columns_do_not_depend_on_those_aligned_with_it():
    frame = monthly_economy()
    late, first, second = (
        releases_of(name, "monthly", frame.index[start:], frame[name][start:], lag=5)
        for name, start in (("x0", 100), ("x1", 0), ("x2", 0))
    )
    arguments = "2019Q4", "2019-11-30", {"exclude": "2012Q1"}

    together = design_of([GDP, first, late, second], *arguments, ragged_edge="forecast")
    alone = design_of([GDP, late], *arguments, ragged_edge="forecast")

    assert_allclose(together.X_seen[-len(alone.y) :, 2:4], alone.X_seen)
    assert_allclose(together.x_now[2:4], alone.x_now)
