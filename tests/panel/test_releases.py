import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mfcast.errors import DataError
from mfcast.panel.periods import Frequency, MonthCalendar
from mfcast.panel.releases import END_OF_TIME, SeriesReleases
from mfcast.panel.series import SeriesInfo
from mfcast.panel.transforms import Transform
from tests.economy import daily_series, releases_of, task_for

QUARTERS = pd.date_range("2000", periods=12, freq="QS")


def vintages(rows, transform="level"):
    periods, published, values = zip(*rows, strict=True)
    return SeriesReleases.from_rows(
        SeriesInfo("gdp", Transform(transform)),
        MonthCalendar(Frequency.QUARTERLY),
        np.array(periods),
        np.array(published),
        np.array(values, dtype=float),
        has_vintages=True,
    )


@given(
    st.dictionaries(
        st.tuples(st.integers(0, 6), st.integers(0, 12)),
        st.sampled_from([1.0, 2.0, 3.0, np.nan]),
        min_size=1,
    ),
    st.integers(-1, 13),
)
def test_a_cut_holds_the_last_value_published_by_its_day(history, origin):
    expected = np.full(7, np.nan)
    for (period, published), value in sorted(history.items()):
        if published <= origin:
            expected[period] = value

    cut = vintages([(*key, value) for key, value in history.items()]).as_of(origin)

    assert_allclose(cut.at(np.arange(7)), expected)


@pytest.mark.parametrize(
    ("transform", "oracle"),
    [
        ("1", lambda x: x),
        ("2", lambda x: x.diff()),
        ("3", lambda x: x.diff().diff()),
        ("4", np.log),
        ("5", lambda x: np.log(x).diff()),
        ("6", lambda x: np.log(x).diff().diff()),
        ("7", lambda x: x.pct_change().diff()),
        ("pct", lambda x: 100 * x.pct_change()),
        ("pct_annualized", lambda x: 100 * ((1 + x.pct_change()) ** 4 - 1)),
        ("yoy", lambda x: 100 * x.pct_change(4)),
    ],
)
def test_transforms_match_pandas(transform, oracle):
    levels = pd.Series(np.random.default_rng(0).uniform(90, 110, 12))
    levels[5] = np.nan
    stored = releases_of("x", "quarterly", QUARTERS, levels, transform=transform)

    assert_allclose(stored.as_of(END_OF_TIME).at(np.arange(120, 132)), oracle(levels))


def test_daily_yoy_compares_with_the_last_trading_day_a_year_before():
    levels = daily_series("2015", "2017")["rate"] + 100
    earlier = levels.asof(levels.index - pd.DateOffset(years=1)).to_numpy()

    cut = releases_of("x", "daily", levels.index, levels, transform="yoy").as_of(END_OF_TIME)

    assert_allclose(cut.values, (100 * (levels / earlier - 1)).dropna())


@pytest.mark.parametrize(("transform", "value"), [("log", 0), ("log_diff", -3), ("pct", 0)])
def test_an_impossible_transform_names_series_period_and_value(transform, value):
    stored = releases_of("x", "quarterly", QUARTERS[:3], [5, value, 4], transform=transform)

    with pytest.raises(DataError, match=f"x is {value} in 2000Q2"):
        stored.as_of(END_OF_TIME)


def test_growth_never_spans_a_rebasing():
    stored = vintages([(0, 100, 100), (1, 200, 102), (0, 300, 50), (1, 300, 52)], "pct")

    assert stored.actuals(np.array([1]), release=1) == pytest.approx([2.0])
    assert stored.actuals(np.array([1])) == pytest.approx([4.0])


def test_a_release_that_confirms_a_value_still_counts():
    stored = vintages([(0, 10, 1.0), (1, 20, 5.0), (0, 30, 1.5), (1, 30, 6.0), (0, 40, 1.7)])
    both = np.array([0, 1])

    assert_allclose(stored.actuals(both, release=2), [1.0, 6.0])
    assert_allclose(stored.actuals(both, release=3), [1.5, np.nan])


def test_a_panel_hides_the_target_even_once_published():
    both = [releases_of(name, "quarterly", QUARTERS, range(12)) for name in ("y", "x")]
    panel = task_for(both, "2001Q1", "2005-01-01").panel

    assert panel["y"].values.tolist() == [0, 1, 2, 3]
    assert panel["x"].values.size == 12
    with pytest.raises(ValueError, match="earlier"):
        panel.rewind(panel.day + 1, panel.period)
