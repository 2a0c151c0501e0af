import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mfcast.panel.periods import (
    DayCalendar,
    Frequency,
    Horizon,
    MonthCalendar,
    WeekCalendar,
    day_label,
    period_span,
    same_distance,
)
from tests.economy import day

QUARTERS, MONTHS = MonthCalendar(Frequency.QUARTERLY), MonthCalendar(Frequency.MONTHLY)
CHRISTMAS = pd.bdate_range("2019-12-02", "2020-01-10").drop(["2019-12-25", "2020-01-01"])
TRADING = DayCalendar(np.array([day(date.date()) for date in CHRISTMAS]))
LIKE_PANDAS = {
    "Y": MonthCalendar(Frequency.ANNUAL),
    "Q": QUARTERS,
    "M": MONTHS,
    "W-FRI": WeekCalendar(4),
    "W-MON": WeekCalendar(0),
}


@given(st.integers(-40_000, 40_000), st.sampled_from(list(LIKE_PANDAS)))
def test_period_ends_match_pandas(any_day, code):
    calendar, expected = LIKE_PANDAS[code], pd.Period(day_label(any_day), code)
    period = calendar.containing(any_day)

    assert day_label(calendar.end(period)) == str(expected.end_time.date())
    assert calendar.label(period) == str(expected).split("/")[-1]
    assert calendar.periods_in(calendar.label(period)) == range(period, period + 1)


@given(st.integers(day("2019-10-01"), day("2020-03-01")))
def test_every_day_lies_in_one_trading_period(any_day):
    period = TRADING.containing(any_day)

    assert TRADING.end(period - 1) < any_day <= TRADING.end(period)


@pytest.mark.parametrize(
    ("calendar", "period", "horizon", "origin"),
    [
        (QUARTERS, "2019Q4", "1m", "2019-11-30"),
        (QUARTERS, "2020Q1", "1m", "2020-02-29"),
        (QUARTERS, "2019Q2", "1m", "2019-05-31"),
        (QUARTERS, "2019Q4", "-25d", "2020-01-25"),
        (QUARTERS, "2019Q4", "2w", "2019-12-17"),
        (QUARTERS, "2019Q4", "1q", "2019-09-30"),
        (MONTHS, "2019-03", "1p", "2019-02-28"),
        (TRADING, "2019-12-26", "1p", "2019-12-24"),
        (TRADING, "2020-01-02", "5p", "2019-12-24"),
        (TRADING, "2020-01-13", "1p", "2020-01-10"),
    ],
)
def test_origins(calendar, period, horizon, origin):
    assert Horizon.parse(horizon).origin(calendar, calendar.periods_in(period).start) == day(origin)


@pytest.mark.parametrize(
    ("calendar", "horizon"), [(QUARTERS, "2m"), (QUARTERS, "-25d"), (TRADING, "5p")]
)
def test_the_same_distance_is_the_same_horizon(calendar, horizon):
    origin = Horizon.parse(horizon).origin

    days = same_distance(calendar, 25, origin(calendar, 25), np.arange(10, 26))

    assert days.tolist() == [origin(calendar, period) for period in range(10, 26)]


@pytest.mark.parametrize("text", ["2019Q5", "2019-13", "2019-00", "2019-02-30", "19", "soon"])
def test_impossible_periods_are_refused(text):
    with pytest.raises(ValueError, match="not a period"):
        period_span(text)


@pytest.mark.parametrize(
    ("frequency", "first_month", "label", "last_day", "year"),
    [
        ("annual", 4, "2024-04/2025-03", "2025-03-31", 2024),
        ("quarterly", 4, "2025Q1", "2025-03-31", 2024),
        ("quarterly", 3, "2024-12/2025-02", "2025-02-28", 2024),
        ("quarterly", 2, "2025-02/2025-04", "2025-04-30", 2025),
    ],
)
def test_a_year_may_begin_in_any_month(frequency, first_month, label, last_day, year):
    calendar = MonthCalendar(Frequency(frequency), first_month)

    period = calendar.containing(day("2025-02-10"))

    assert (calendar.label(period), calendar.end(period)) == (label, day(last_day))
    assert calendar.year_of(period) == year
    assert calendar.periods_in(label) == range(period, period + 1)
