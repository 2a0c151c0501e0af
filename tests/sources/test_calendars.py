"""Fiscal years, half-years, and weeks and releases as publishers date them."""

from io import StringIO

import numpy as np
import pandas as pd
import pytest

import mfcast
from mfcast.errors import DataError
from tests.models.quick_settings import ESTIMATED_KINDS, quick_settings


@pytest.fixture
def read(tmp_path):
    def read(text, **keys):
        (tmp_path / "x.csv").write_text(text)
        table = mfcast.data(tmp_path / "x.csv", values=True, overrides=keys)
        return dict(zip(table.period, table.value, strict=True)), [
            str(warning) for warning in table.warnings
        ]

    return read


def rows(dates, header="date"):
    return f"{header},x\n" + "".join(f"{date},{n}\n" for n, date in enumerate(dates))


def label_by_hand(start, months):
    if (start.month - 1) % months:
        return f"{start}/{start + months - 1}"
    within = (start.month - 1) // months + 1
    return f"{start.year}" + {12: "", 6: f"H{within}", 3: f"Q{within}", 1: f"-{within:02}"}[months]


@pytest.mark.parametrize("months", [12, 6, 3, 1])
@pytest.mark.parametrize("first_month", range(1, 13))
def test_periods_round_trip_however_they_are_dated(read, months, first_month):
    rng = np.random.default_rng([months, first_month])
    year = int(rng.integers(1955, 2005))
    starts = [pd.Period(f"{year}-{first_month}", "M") + months * n for n in range(14)]
    expected = {label_by_hand(start, months): n for n, start in enumerate(starts)}
    ends = [(start + months - 1).end_time.normalize() for start in starts]
    delay = int(rng.integers(8, 25 * months))
    written = {
        "start": [start.start_time.date() for start in starts],
        "end": [end.date() for end in ends],
        "release": [
            (end + pd.Timedelta(days=delay + int(rng.integers(-4, 5)))).date() for end in ends
        ],
    }
    for dated_by, dates in written.items():
        assert read(rows(dates), year_starts=first_month, dated_by=dated_by) == (expected, []), (
            dated_by
        )
    assert read(rows(expected)) == (expected, [])
    if months > 1:
        parts = [(year + n * months // 12, n % (12 // months) + 1) for n in range(14)]
        suffix = {12: "", 6: " H{}", 3: " Q{}"}[months]
        both = [f"{y}-{(y + 1) % 100:02}{suffix.format(part)}" for y, part in parts]
        by_end = [f"FY{y + (first_month > 1)}{suffix.format(part)}" for y, part in parts]
        assert read(rows(both), year_starts=first_month) == (expected, [])
        assert read(rows(by_end), year_starts=first_month, dated_by="end") == (expected, [])


@pytest.mark.parametrize("weekday", range(7))
def test_weeks_round_trip_from_either_end(read, weekday):
    ends = pd.date_range(f"2019-12-0{weekday + 1}", periods=60, freq="7D")
    expected = {str(end.date()): n for n, end in enumerate(ends)}
    assert read(rows(ends.date), dated_by="end") == (expected, [])
    assert read(rows((ends - pd.Timedelta(days=6)).date), dated_by="start") == (expected, [])


@pytest.mark.parametrize("count", [52, 53])
def test_weeks_counted_from_january(read, count):
    weeks = [(year, week) for year in (2019, 2020, 2021) for week in range(1, count + 1)]
    starts = [pd.Timestamp(year, 1, 1) + pd.Timedelta(weeks=week - 1) for year, week in weeks]
    ends = [*(start - pd.Timedelta(days=1) for start in starts[1:]), pd.Timestamp("2021-12-31")]
    expected = {str(end.date()): n for n, end in enumerate(ends)}
    numbered = rows((f"{year},{week}" for year, week in weeks), "year,week")
    assert read(numbered, week_numbers="from_january") == (expected, [])
    assert read(rows(start.date() for start in starts)) == read(rows(expected)) == (expected, [])
    if count == 53:
        values, (warning,) = read(numbered)
        assert values == expected
        assert "2019 has only 52 ISO weeks" in warning
        with pytest.raises(DataError, match="only 52 ISO weeks"):
            read(numbered, week_numbers="iso")


@pytest.mark.parametrize("form", ["{}-S{}", "{}H{}", "H{1} {0}", "{} {}. Halbjahr", "{1}H{0}"])
def test_half_years_in_their_spellings(read, form):
    values, _ = read(rows(form.format(year, half) for year in (2018, 2019) for half in (1, 2)))
    assert list(values) == ["2018H1", "2018H2", "2019H1", "2019H2"]


@pytest.mark.parametrize(
    ("dates", "advice"),
    [
        (pd.date_range("2000-04", periods=12, freq="12MS"), "year_starts: april"),
        (pd.date_range("2000-06", periods=12, freq="12ME"), "year_starts: july"),
        (pd.date_range("2000-03", periods=12, freq="3MS"), "year_starts: march"),
        (pd.date_range("2000-01", periods=12, freq="3ME"), "year_starts: february"),
        (pd.date_range("2000-01", periods=12, freq="W-SUN"), "dated_by: start"),
        (pd.date_range("2000-01", periods=12, freq="WOM-3WED"), "dated_by: release"),
        (pd.date_range("2000-01", periods=36, freq="WOM-3WED")[::3], "dated_by: release"),
        (pd.date_range("2000-01", periods=12, freq="2MS"), "every 2 months"),
        *(
            (pd.date_range("2000-01", periods=24, freq=freq), None)
            for freq in ("YS", "YE", "QS", "BQE", "BMS", "BME", "W-SAT")
        ),
    ],
)
def test_dates_that_suggest_another_calendar_get_a_warning(read, dates, advice):
    _, warnings = read(rows(dates.date))
    assert [advice in warning for warning in warnings] == ([True] if advice else [])


@pytest.mark.parametrize(
    "text",
    [
        rows(["2000-01", "2001-02", "2002-03"]),
        rows(["2015-16 Q1", "2015-16 Q2"]),
        rows(["2015,Q1", "2015,Q2"], "Fiscal Year,Fiscal Quarter"),
    ],
)
def test_fiscal_labels_need_their_first_month(read, text):
    with pytest.raises(DataError, match="year_starts"):
        read(text)
    values, _ = read(text, year_starts="april")
    assert next(iter(values)) in ("2000-04/2001-03", "2015Q2")


def test_a_grid_from_april_to_march_runs_into_the_next_year(read):
    lines = [
        f"{2019 + n},{','.join(map(str, range(100 + 12 * n, 112 + 12 * n)))}\n" for n in (0, 1)
    ]
    values, warnings = read(
        "Year,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec,Jan,Feb,Mar\n" + "".join(lines)
    )
    assert (values["2019-04"], values["2020-01"], values["2021-03"]) == (100, 109, 123)
    assert "dated_by: end" in warnings[0]


@pytest.mark.parametrize(
    ("dates", "keys", "own"),
    [
        ([f"FY{year}" for year in range(1990, 2020)], {"year_starts": "april"}, {}),
        (pd.period_range("2010Q1", "2019Q4", freq="Q"), {"year_starts": "july"}, {}),
        (range(1990, 2020), {}, {"year_starts": "april"}),
    ],
)
@pytest.mark.parametrize("path", ["2020-12-01.csv", "*.csv"])
def test_no_forecast_rests_on_a_fiscal_year_that_may_be_named_by_either_end(
    tmp_path, dates, keys, own, path
):
    values = np.random.default_rng(0).normal(size=len(dates))
    pd.DataFrame({"x": values}, dates).rename_axis("date").to_csv(tmp_path / "2020-12-01.csv")
    source = {"path": tmp_path / path, "rename": {"x": "gdp"}, **keys}
    config = {"data": {"sources": [source], "series": {"gdp": own}}, "target": "gdp"}

    with pytest.raises(DataError, match="`dated_by: start` if so, or `dated_by: end`"):
        mfcast.nowcast(config | {"models": "mean"}, jobs=1)
    source["dated_by"] = "start"
    assert mfcast.nowcast(config | {"models": "mean"}, jobs=1).forecast.notna().all()


def test_snapshots_keep_their_fiscal_years(tmp_path):
    for name, count in (("2019-06-01", 5), ("2020-06-01", 6)):
        (tmp_path / f"{name}.csv").write_text(
            rows(f"{y}-{y - 1999}" for y in range(2014, 2014 + count))
        )
    for dated_by in ("start", "end"):
        table = mfcast.data(tmp_path, overrides={"year_starts": "april", "dated_by": dated_by})
        assert (table["first"][0], table["last"][0]) == ("2014-04/2015-03", "2019-04/2020-03")


def economy(months, first_month, years=30):
    """A target that is the mean of the months of `x` in each of its periods."""
    rng = np.random.default_rng(months)
    dates = pd.date_range(f"{2019 - years}-{first_month}", periods=12 * years, freq="MS")
    x = rng.normal(size=dates.size)
    y = x.reshape(-1, months).mean(axis=1) + 0.01 * rng.normal(size=dates.size // months)
    other = pd.DataFrame({"z": rng.normal(size=2 * years)}, dates[::6])
    sources = [
        {
            "frame": pd.DataFrame({"gdp": y}, dates[::months]),
            "year_starts": first_month,
            "release_lag": 60,
        },
        {"frame": pd.DataFrame({"x": x}, dates), "release_lag": 5},
        {"frame": other, "year_starts": first_month, "release_lag": 40},
    ]
    return (
        {"data": {"sources": sources}, "target": "gdp"},
        y[-1],
        str((dates[-1] + pd.Timedelta(days=40)).date()),
    )


@pytest.mark.parametrize(
    ("months", "first_month", "label"),
    [
        (12, 4, "2018-04/2019-03"),
        (3, 3, "2018-12/2019-02"),
        (6, 1, "2018H2"),
        (6, 4, "2018-10/2019-03"),
    ],
)
def test_every_command_pairs_a_period_with_its_own_months(tmp_path, months, first_month, label):
    config, outcome, vintage = economy(months, first_month)
    config["models"] = {
        "ar": {},
        "u": {"kind": "umidas", "lags": {"x": months, "z": 1}, "target_lags": 0},
    }
    keys = {"jobs": 1, "output": tmp_path}
    made = mfcast.nowcast(config, vintage=vintage, period=label, **keys)
    assert list(made.period) == [label, label]
    assert made.forecast[1] == pytest.approx(outcome, abs=0.04)
    news = mfcast.news(config, start="2018-09", end=vintage, period=label, models="u", **keys)
    assert news.forecast.iloc[-1] == pytest.approx(made.forecast[1])
    assert len(mfcast.fit(config, vintage=vintage, **keys))
    tested = mfcast.backtest(config | {"backtest": {"horizons": "-10d"}}, **keys)
    assert tested.set_index("model").rmsfe["u"] < 0.03
    again = mfcast.evaluate(pd.read_csv(StringIO(tested.forecasts.to_csv(index=False))))
    assert list(again.rmsfe) == pytest.approx(list(tested.rmsfe))
    assert label in set(again.forecasts.period)


@pytest.mark.parametrize(("months", "first_month"), [(3, 3), (6, 4)])
def test_every_kind_forecasts_as_it_would_on_calendar_periods(months, first_month):
    def forecasts(first_month):
        config, _, vintage = economy(months, first_month)
        config["models"] = {kind: quick_settings(kind) for kind in ESTIMATED_KINDS}
        return (
            mfcast.nowcast(config, vintage=vintage, jobs=1)
            .drop_duplicates("model")
            .set_index("model")
        )

    moved, plain = forecasts(first_month), forecasts(1)
    assert set(moved.status.drop("dfm")) == {"ok"}
    assert moved.forecast.to_dict() == pytest.approx(
        plain.forecast.to_dict(), abs=0.05, nan_ok=True
    )


def test_annual_growth_follows_the_fiscal_year():
    dates = pd.date_range("2005-04", "2018-10", freq="3MS")
    levels = pd.Series(
        100 * np.cumprod(1 + 0.01 * np.random.default_rng(0).random(dates.size)), dates
    )
    series = {"gdp": {"transform": "pct", "release_lag": 60, "year_starts": "april"}}
    config = {"data": {"sources": [levels.to_frame("gdp")], "series": series}, "target": "gdp"}
    made = mfcast.nowcast(config | {"models": "mean"}, vintage="2019-03-15", jobs=1)
    last = levels.iloc[-1] * (1 + made.forecast[0] / 100)
    growth = 100 * ((levels[-3:].sum() + last) / levels[-7:-3].sum() - 1)
    assert made.tables["annual"][["year", "growth"]].values.tolist() == [
        [2018, pytest.approx(growth)]
    ]
