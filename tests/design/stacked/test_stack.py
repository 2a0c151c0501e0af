import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mfcast.design.stacked.settings import StackSettings
from mfcast.design.stacked.stack import build_stack
from mfcast.errors import FitError
from tests.economy import releases_of, task_for

MONTHS = pd.date_range("2000-01-31", "2009-12-31", freq="ME")
QUARTERS = MONTHS[2::3]


def dated(name, frequency, dates, lag=0):
    """Each value spells its own date, as 20090630."""
    return releases_of(name, frequency, dates, dates.strftime("%Y%m%d").astype(float), lag)


def stack_of(series, origin="2009-11-20", period="2009Q4", sample=(), options=(), **settings):
    task = task_for(series, period, origin, **dict(sample))
    return build_stack(task.panel, task.sample, StackSettings(**settings), **dict(options))


def raw(stack, rows):
    return (rows * stack.scale + stack.centre).round(3)


GDP, X = dated("gdp", "quarterly", QUARTERS, 28), dated("x", "monthly", MONTHS, 5)


def test_every_frequency_is_placed_by_date():
    weeks = pd.date_range("2000", "2010", freq="W-FRI")
    days = pd.bdate_range("2000", "2010").drop(pd.to_datetime(["2009-02-16"]))
    series = [GDP, X, dated("w", "weekly", weeks), dated("d", "daily", days)]

    stack = stack_of(series, "2009-05-01", "2009Q2", lags=2)

    assert stack.layout.widths == (1, 3, 12, 60)
    row = dict(zip(stack.layout.labels, raw(stack, stack.Y[-1]), strict=True))
    assert [row[key] for key in ("gdp", "x m3", "x m1")] == [20090331, 20090331, 20090131]
    assert [row[f"w w{week}"] for week in (1, 4, 12)] == [20090109, 20090130, 20090327]
    # February has 19 days here, so its first is repeated.
    february = [row[f"d d{day}"] for day in (21, 22, 23, 40)]
    assert february == [20090202, 20090202, 20090203, 20090227]
    assert_allclose(stack.Z[-1], np.concatenate([stack.Y[-2], stack.Y[-3]]))


@pytest.mark.parametrize(
    ("frequency", "dates", "period", "widths"),
    [("annual", MONTHS[11::12], "2010", (1, 12, 48)), ("monthly", MONTHS, "2010-01", (1, 1, 4))],
)
def test_other_bases(frequency, dates, period, widths):
    weekly = dated("w", "weekly", pd.date_range("2000", "2010", freq="W-FRI"))

    stack = stack_of([dated("y", frequency, dates), X, weekly], "2010-01-10", period)

    assert stack.layout.widths == widths


def test_a_slower_series_repeats_what_was_known():
    stack = stack_of([X, GDP], "2009-11-20", "2009-11")

    assert raw(stack, stack.recent)[:, 1].tolist() == [20090630, 20090930]
    assert raw(stack, stack.Y)[-4:, 1].tolist() == [20090331, 20090630, 20090630, 20090630]


def test_unpublished_entries_are_missing_and_their_rows_not_estimated():
    stack = stack_of([GDP, X, dated("late", "monthly", MONTHS, 60)])

    assert stack.calendar.label(stack.periods[-1]) == "2009Q2"
    assert (~np.isnan(stack.recent)).astype(int).tolist() == [
        [1, 1, 1, 1, 1, 1, 1],
        [1, 1, 1, 1, 0, 1, 1],
        [0, 0, 0, 1, 0, 0, 0],
    ]


def test_a_shift_ends_the_last_row_with_each_newest_value():
    stack = stack_of([GDP, X, dated("late", "monthly", MONTHS, 60)], ragged_edge="shift")

    assert stack.steps == 1
    assert raw(stack, stack.recent[0])[[0, 1, 3, 4]].tolist() == [
        20090930,
        20091031,
        20090831,
        20090831,
    ]
    assert_allclose(stack.Y[-1], stack.recent[0])
    assert np.isnan(stack.recent[1]).all()


def test_late_starters_and_stopped_series_cost_no_rows():
    series = [GDP, X, dated("new", "monthly", MONTHS[60:]), dated("old", "monthly", MONTHS[:60])]

    stack = stack_of(series)

    assert (stack.rows.size, stack.steps) == (38, 1)
    assert not stack.Y[:19, 4:7].any()
    assert not stack.Y[19:, 7:].any()


def test_excluded_periods_are_neither_rows_nor_lags():
    stack = stack_of([GDP, X], sample={"exclude": "2005"})

    labels = [stack.calendar.label(period) for period in stack.periods]
    assert not any(label.startswith("2005") for label in labels)
    assert labels[labels.index("2004Q4") + 1] == "2006Q2"


def test_scaling_and_aggregation():
    by_column = stack_of([GDP, X])
    by_series = stack_of([GDP, X], options={"scale_by_series": True})
    means = stack_of([GDP, X], options={"aggregate": "equal"})

    assert_allclose(by_column.history.std(axis=0, ddof=1), 1)
    assert np.ptp(by_series.centre[1:]) == 0
    assert by_series.history[:, 1:].std(ddof=1) == pytest.approx(1)
    assert raw(means, means.Y)[-1, 1] == pytest.approx((20090731 + 20090831 + 20090930) / 3)
    assert np.isnan(means.recent[-1]).all()


def test_screening_keeps_the_informative_and_passes_over_copies():
    rng = np.random.default_rng(0)
    values = {f"x{i}": rng.normal(size=120) for i in range(12)}
    values["copy"] = values["x7"] + 0.05 * rng.normal(size=120)
    growth = np.convolve(1.3 * values["x7"] + values["x2"], [1, 2, 3, 2, 1])[2:120:3]
    series = [releases_of("gdp", "quarterly", QUARTERS, growth)]
    series += [releases_of(name, "monthly", MONTHS, x) for name, x in values.items()]

    screened = stack_of(series, max_predictors=2)
    listed = stack_of(series, max_predictors=2, predictors=list(values))

    assert screened.layout.names in (["gdp", "x2", "x7"], ["gdp", "x2", "copy"])
    assert (screened.n_candidates, len(listed.layout.names)) == (13, 14)


def test_a_stack_too_large_is_refused_with_its_size(monkeypatch):
    monkeypatch.setattr("mfcast.design.memory._machine_memory", lambda: 1e9)
    days = [dated(f"d{i}", "daily", pd.bdate_range("2009", "2010")) for i in range(50)]

    with pytest.raises(FitError, match=r"3,001 columns .* 9,006,001 coefficients .* 2 GB"):
        stack_of([GDP, *days], predictors=[daily.info.name for daily in days])
