"""Flawed data gives the answer that sound data gives, or is refused with a fix that works."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mfcast
from mfcast.analysis.run import load_data
from mfcast.config.load import load_config
from mfcast.errors import ConfigError, DataError
from mfcast.notices import Doubt, Repair
from mfcast.panel.releases import END_OF_TIME
from mfcast.prepare.doubts import doubts_on
from tests.economy import day, run_cli

DATES = pd.date_range("2005-01", "2018-12", freq="MS")
MODELS = {"ols": {"kind": "umidas", "lags": 3, "target_lags": 0}}


def noise(seed=0):
    return pd.Series(np.random.default_rng(seed).normal(size=DATES.size), DATES)


def index(seed=0):
    return 100 * np.exp((0.003 + 0.003 * noise(seed)).cumsum())


def read(x, others=(), source=(), vintage=None, **settings):
    """The values that models would see of the target `x`, and what `data` says, by topic."""
    frame = pd.DataFrame({"x": x, **dict(others)})
    sources = [{"frame": frame, "release_lag": 5, **dict(source)}]
    config = {"data": {"sources": sources, "series": {"x": settings}}, "target": "x"}
    table = mfcast.data(config, values=True, vintage=vintage)
    values = table[table.series == "x"].set_index("period").value
    return values, {warning.topic: str(warning) for warning in table.warnings}


def gdp():
    """A quarterly level that follows `index()`, and is not yet out for 2018Q4."""
    return (index() * np.exp(0.0002 * noise(9))).resample("QS").mean()[:-1]


def economy(x=None, y=None, target=(), **settings):
    monthly = pd.DataFrame({"x": index() if x is None else x, "other": index(1)})
    sources = [
        {"frame": monthly, "release_lag": 5},
        {"frame": (gdp() if y is None else y).to_frame("y"), "release_lag": 30},
    ]
    growth = {"transform": "log_diff"}
    series = {"x": growth | settings, "other": growth, "y": {"transform": "pct", **dict(target)}}
    return {"data": {"sources": sources, "series": series}, "target": "y", "models": MODELS}


def nowcast(config, vintage="2019-01-10", **keys):
    return mfcast.nowcast(config, vintage=vintage, period="2018Q4", jobs=1, **keys)


def figure(config, vintage="2019-01-10"):
    return nowcast(config, vintage).forecast.item()


LATE = DATES >= "2018-11"
FILLED = {
    "zeros": index().mask(LATE, 0),
    "code": index().mask(LATE, -999),
    "copies": index().mask(LATE).ffill(),
}


@pytest.mark.parametrize("filler", FILLED)
def test_a_filler_gives_the_nowcast_of_an_empty_cell(filler, tmp_path):
    made = nowcast(economy(FILLED[filler]), output=tmp_path, report=False)
    assert made.forecast.item() == figure(economy(index().mask(LATE)))
    repairs = pd.read_csv(tmp_path / "nowcast" / "repairs.csv")
    assert list(repairs) == ["series", "period", "cause", "action"]
    assert repairs[["series", "period"]].values.tolist() == [["x", "2018-11"], ["x", "2018-12"]]
    assert "Repaired: x (" in str(made.document)


def test_fillers_are_no_news():
    days = {"start": "2018-11-10", "end": "2019-01-10", "period": "2018Q4", "jobs": 1}
    news = mfcast.news(economy(FILLED["copies"]), **days)
    assert "other" in set(news.series)
    assert "x" not in set(news.series)
    assert len(news.tables["repairs"]) == 2


def test_a_stated_setting_keeps_every_value():
    values, said = read(FILLED["copies"], transform="diff", missing=[])
    assert (list(values[-2:]), said) == ([0, 0], {})


def test_zeros_and_codes_in_a_level():
    orders = 5 + 0.5 * noise()
    assert read(orders.mask(LATE, 0))[0].index[-1] == "2018-10"
    assert "2010-01" not in read(orders.mask(DATES == "2010-01-01", -99))[0]


@pytest.mark.parametrize(
    "sound",
    [
        (2 * noise()).round().mask(LATE, 0),
        (3 + (0.2 * noise()).round().cumsum() / 8).mask(LATE, 0),
        (5 + 0.1 * noise().cumsum()).round(1).mask(LATE).ffill(),
        index().mask(DATES >= "2017-06").ffill(),
    ],
    ids=["a balance", "a rate cut to zero", "a rounded rate", "a frozen price"],
)
def test_sound_values_are_left_alone(sound):
    values, said = read(sound, transform="level")
    assert (list(values), said) == (list(sound), {})


@pytest.mark.parametrize("vintages", [False, True])
def test_no_repair_rests_on_later_data(vintages):
    x = index()
    x["2012-03":"2012-05"] = x["2012-02-01"]
    x["2014-01":"2014-12"] = x["2013-12-01"]
    x["2016-02-01"], x["2017-05-01"] = -99, -999

    def known(last, on):
        frame = x[:last].to_frame("x")
        if vintages:
            frame = frame.rename_axis("date").reset_index()
            frame["vintage"] = frame["date"] + pd.offsets.MonthEnd() + pd.Timedelta(days=5)
        sources = [{"frame": frame, "release_lag": 5}, {"frame": gdp().to_frame("y")}]
        releases = load_data(load_config({"data": {"sources": sources}, "target": "y"}))[0]
        cut = releases["x"].as_of(on)
        return cut.info.transform, cut.first, cut.values.tobytes()

    for last in DATES[[30, 86, 88, 89, 110, 116, 120, 133, 134, 148]]:
        on = day(last + pd.offsets.MonthEnd()) + 5
        assert known(DATES[-1], on) == known(last, on)


def test_an_assumption_that_repeats_a_value_is_no_filler():
    made = nowcast(economy(), "2018-11-10", assume="x:2018-11..2018-12=+0%")
    assert made.tables["repairs"].empty
    assert made.forecast.item() < figure(economy(), "2018-11-10")


def test_words_can_mean_missing(tmp_path):
    (tmp_path / "x.csv").write_text("date,x\n2019-01,1\n2019-02,held back\n2019-03,3\n")
    table = mfcast.data(tmp_path / "x.csv", values=True, overrides={"missing": "held back"})
    assert list(table.value) == [1, 3]


def test_a_row_that_is_flagged_as_unfinished_is_left_out():
    payments = (60 + 3 * noise()).mask(DATES[-1] == DATES, 23)
    assert read(payments, {"isPartial": DATES[-1] == DATES})[0].index[-1] == "2018-11"


def test_the_running_period_is_left_out_unless_the_lag_is_negative(monkeypatch):
    monkeypatch.setattr("mfcast.sources.publication.today", lambda: day("2018-12-02"))
    assert read(noise())[0].index[-1] == "2018-11"
    assert read(noise(), release_lag=-20)[0].index[-1] == "2018-12"


def test_where_projections_follow_the_lag_is_trusted(monkeypatch):
    monkeypatch.setattr("mfcast.sources.publication.today", lambda: day("2019-01-02"))
    growth = pd.Series(noise().to_numpy()[:40], pd.date_range(end="2023", periods=40, freq="YS"))
    values, said = read(growth, release_lag=60)
    assert (values.index[-1], "x in 2018..2023" in said["flawed"]) == ("2017", True)
    assert mfcast.data(growth.to_frame("x"))["last"][0] == "2023"


@pytest.mark.parametrize("span", [3, 12])
@pytest.mark.parametrize("how", ["joined", "repeated"])
def test_a_series_made_of_a_slower_one_is_read_as_that(span, how):
    knots = noise().round(3).where(DATES.month % span == (how == "repeated"))
    made = knots.interpolate().round(3) if how == "joined" else knots.ffill()
    assert list(read(made)[0]) == list(knots.dropna())
    assert len(read(made, source={"frequency": "monthly"})[0]) == made.count()
    assert read(noise().rolling(span).mean())[1] == {}


@pytest.mark.parametrize("first_month", [1, 4])
def test_year_to_date_sums_are_undone(first_month):
    flows = index()[first_month - 1 :]
    years = (flows.index - pd.DateOffset(months=first_month - 1)).year
    sums = flows.groupby(years).cumsum().mask(flows.index.month == first_month)
    joint = (flows.index.month - first_month) % 12 < 2
    expected = flows.mask(joint, flows[joint].groupby(years[joint]).transform("mean"))
    plain = {"transform": "level", "adjust": "none"}
    for stated in ({}, {"stored_as": "year_to_date"}, {"year_starts": first_month}):
        assert list(read(sums, **plain, **stated)[0]) == pytest.approx(list(expected))
    assert list(read(sums, **plain, stored_as="level")[0]) == list(sums.dropna())


def test_a_strong_season_is_no_sum():
    seasonal = index() * np.where(DATES.month == 12, 2.5, 1)
    assert list(read(seasonal, transform="level", adjust="none")[0]) == list(seasonal)


def test_a_trending_series_without_a_transform_is_modelled_as_growth():
    config = economy()
    config["data"]["series"] = {}
    made = nowcast(config)
    assert made.forecast.item() == figure(economy(target={"transform": "pct_annualized"}))
    assert set(made.tables["repairs"].series) == {"x", "other", "y"}
    assert read(index(), transform="level")[1] == read(50 + noise())[1] == {}


@pytest.mark.parametrize(("form", "back"), [("yoy_index", 4), ("pct_index", 1)])
def test_an_index_on_an_earlier_period_is_a_growth_rate(form, back):
    rates = 100 * gdp().pct_change(back)
    expected = figure(economy(y=rates, target={"stored_as": form[:3], "transform": None}))
    base = "previous year = 100" if back == 4 else "previous quarter = 100"
    for said in ({"stored_as": form}, {"unit": base}):
        config = economy(y=100 + rates, target={"transform": None, **said})
        assert figure(config) == pytest.approx(expected)


def test_an_unnamed_index_of_growth_is_refused():
    growth = pd.Series(
        104 + noise().to_numpy()[:100], pd.date_range(end="2018-07", periods=100, freq="QS")
    )
    with pytest.raises(DataError, match=r"stored_as: \w+_index"):
        figure(economy(y=growth))


def test_a_splice_without_overlap_implies_a_break():
    config, is_new = economy(), DATES >= "2018-10"
    parts = {"old": (1.03 * index()).mask(is_new), "new": index().where(is_new), "other": index(1)}
    config["data"]["sources"][0]["frame"] = pd.DataFrame(parts)
    config["data"]["series"]["x"]["splice"] = ["old", "new"]
    assert figure(config) == pytest.approx(figure(economy(breaks="2018-10")))


def test_a_change_across_a_long_gap_is_no_daily_change():
    days = pd.bdate_range("2018-01-01", "2018-12-31")
    prices = pd.Series(np.linspace(100, 130, days.size), days)[days.month != 6]
    assert read(prices, transform="diff")[0].max() == pytest.approx(30 / (days.size - 1))


def test_a_rebased_predictor_is_refused_until_its_break_is_given():
    rebased = index() * np.where(DATES >= "2018-10", 0.9, 1)
    with pytest.raises(DataError, match=r"(?s)x jumps .* in 2018-10.*breaks: \[2018-10\]"):
        figure(economy(rebased))
    mended = figure(economy(rebased, breaks="2018-10"))
    assert mended == pytest.approx(figure(economy(breaks="2018-10")))
    assert figure(economy(rebased, breaks=[])) < mended
    assert figure(economy(rebased), "2018-10-31") == figure(economy(), "2018-10-31")


@pytest.mark.parametrize(
    ("factor", "first", "last"),
    [(1.12, 53, 55), (0.9, 54, 55), (10, 54, 55), (0.1, 50, 51), (1000, 20, 55)],
)
def test_a_rebased_or_slipped_target_is_refused(factor, first, last):
    flawed = gdp()
    flawed.iloc[first:last] *= factor
    label = str(flawed.index[first].to_period("Q"))
    with pytest.raises(DataError, match=rf"breaks: \[{label}\]"):
        figure(economy(y=flawed))
    if last == flawed.size:
        mended = figure(economy(y=flawed, target={"breaks": label}))
        assert mended == pytest.approx(figure(economy(target={"breaks": label})))


def test_among_many_series_a_new_base_costs_only_its_own_change():
    def among_many(x, **settings):
        config = economy(x, **settings) | {"models": {"m": {"kind": "ridge", "lags": 3}}}
        many = pd.DataFrame({f"z{seed}": index(seed) for seed in range(10, 55)})
        config["data"]["sources"] += [{"frame": many, "release_lag": 5, "transform": "log_diff"}]
        return figure(config)

    rebased = index() * np.where(DATES >= "2018-10", 0.9, 1)
    assert among_many(rebased) == pytest.approx(among_many(index(), breaks="2018-10"))


@pytest.mark.parametrize("transform", ["level", "log_diff"])
@pytest.mark.parametrize("predictors", [["x"], ["x", "other"]])
def test_an_unflagged_sum_of_half_a_month_counts_as_unpublished(transform, predictors):
    def made(newest):
        payments = (60 + 5 * noise()).mask(DATES[-1] == DATES, newest)
        config = economy(payments, level_of(payments.fillna(60).clip(40)), transform=transform)
        return nowcast(config | {"models": {"m": MODELS["ols"] | {"predictors": predictors}}})

    def level_of(payments):
        return payments.resample("QS").mean()[:-1]

    assert made(20).forecast.item() == made(np.nan).forecast.item()
    assert "x in 2018-12" in str(made(20).warnings[0])


@pytest.mark.parametrize("first", [50, 54])
def test_a_surge_in_the_target_is_no_new_base(first):
    steady = pd.Series(100 * np.exp((0.005 + 0.003 * noise(3)[:55]).cumsum()).values, gdp().index)
    surged = steady * np.where(np.arange(55) >= first, 1.05, 1)
    assert figure(economy(y=surged)) == figure(economy(y=surged, target={"breaks": []}))


def test_a_crisis_in_the_sample_does_not_hide_a_new_base():
    fallen = index() * np.where(DATES >= "2009-01", 0.9, 1)
    flawed = fallen.resample("QS").mean()[:-1] * np.where(gdp().index >= "2018-04", 1.12, 1)
    with pytest.raises(DataError, match="in 2018Q2"):
        figure(economy(fallen, flawed))


def test_a_crisis_that_other_series_share_is_data():
    fallen = index() * np.where(DATES >= "2018-07", 0.85, 1)
    config = economy(fallen, fallen.resample("QS").mean()[:-1])
    assert nowcast(config).tables["repairs"].empty


def test_growth_of_a_rate_or_a_balance_is_refused():
    rates = 100 * gdp().pct_change()
    with pytest.raises(DataError, match="stored_as: pct, transform: level"):
        figure(economy(y=rates, target={"description": "GDP growth"}))
    settled = {"description": "GDP growth", "stored_as": "pct", "transform": "level"}
    assert figure(economy(y=rates, target=settled)) == pytest.approx(figure(economy()))
    with pytest.raises(DataError, match="negative values"):
        figure(economy(noise(), transform="pct"))
    assert list(read(pd.Series([-20.0, -40, -20, 10], DATES[:4]), transform="pct")[0]) == [
        -100,
        50,
        150,
    ]


@pytest.mark.parametrize(
    ("shift", "fix"),
    [
        (pd.DateOffset(months=2), {"dated_by": "end"}),
        (pd.to_timedelta(105 + np.arange(55) % 5, "D"), {"dated_by": "release"}),
    ],
)
def test_a_doubtful_calendar_is_refused_until_it_is_settled(shift, fix):
    config = economy(y=gdp().set_axis(gdp().index + shift))
    with pytest.raises(DataError, match="give that source"):
        figure(config)
    config["data"]["sources"][1] |= fix
    assert figure(config) == pytest.approx(figure(economy()))


def test_weeks_dated_on_sundays_are_refused_if_a_model_reads_them():
    config = economy()
    weeks = pd.date_range("2005", "2018-12-20", freq="W-SUN")
    searches = pd.DataFrame({"searches": np.random.default_rng(0).normal(size=weeks.size)}, weeks)
    config["data"]["sources"].append({"frame": searches, "release_lag": 1})
    with pytest.raises(DataError, match="dated_by: start"):
        figure(config)
    assert nowcast(config | {"models": "ar"}).status.item() == "ok"


def test_a_backtest_needs_release_lags_and_a_nowcast_does_not():
    config = economy()
    del config["data"]["sources"][0]["release_lag"]
    with pytest.raises(ConfigError, match="no `release_lag` is given for x, other"):
        mfcast.backtest(config, jobs=1)
    assert "release_lag" not in {warning.topic for warning in mfcast.nowcast(config).warnings}


def test_init_gives_a_late_series_a_longer_lag(tmp_path):
    monthly = pd.DataFrame({"x": index(), "late": index(1).mask(DATES >= "2018-10")})
    monthly.rename_axis("date").to_csv(tmp_path / "m.csv")
    assert run_cli("init", ".", "--from", "m.csv", "--target", "x", cwd=tmp_path).returncode == 0
    series = load_config(tmp_path / "config.yaml").data.series
    assert (series["x"].release_lag, series["late"].release_lag) == (45, 105)


def test_a_file_that_stops_inside_a_line_is_refused(tmp_path):
    (file := tmp_path / "x.csv").write_text("date,x,y\n2019-01,101.2,1\n2019-02,10")
    with pytest.raises(DataError, match=r"x.csv:3: the file stops"):
        mfcast.data(file)
    file.write_text("date,x,y\n2019-01,101.2,1\n2019-02,10\n")
    assert list(mfcast.data(file).n) == [2, 1]


@pytest.mark.parametrize(
    "zone",
    [
        "Asia/Tokyo",
        "Europe/Athens",
        "Europe/London",
        "Asia/Kolkata",
        "Pacific/Auckland",
        "America/Lima",
    ],
)
@pytest.mark.parametrize("frequency", ["MS", "ME", "B"])
def test_local_midnights_in_utc_keep_their_periods(zone, frequency, tmp_path):
    local = pd.date_range("2021-01-01", periods=200 if frequency == "B" else 24, freq=frequency)
    frame = pd.DataFrame(
        {"x": noise().sample(local.size, replace=True, random_state=0).to_numpy()}, local
    )
    expected = list(mfcast.data(frame, values=True).period)
    in_utc = frame.tz_localize(zone).tz_convert("UTC").rename_axis("date")
    in_utc.to_csv(tmp_path / "x.csv")
    for source in (in_utc, tmp_path / "x.csv"):
        assert list(mfcast.data(source, values=True).period) == expected


def test_a_close_of_trading_in_utc_keeps_its_day():
    days = pd.bdate_range("2021-01-04", periods=60)
    closes = pd.DataFrame(
        {"x": noise().to_numpy()[:60]}, days.tz_localize("UTC") + pd.Timedelta(hours=21)
    )
    assert list(mfcast.data(closes, values=True).period) == list(days.strftime("%Y-%m-%d"))


def test_a_stored_rate_is_kept_converted_or_refused():
    rates = 100 * index().pct_change()
    for transform in ("pct", "pct_annualized", "yoy", "log_diff"):
        converted = read(rates, stored_as="pct", transform=transform)[0]
        assert converted.to_dict() == pytest.approx(read(index(), transform=transform)[0].to_dict())
    on_the_year = 100 * index().pct_change(12).dropna()
    for transform in (None, "yoy"):
        values, warnings = read(on_the_year, stored_as="yoy", transform=transform)
        assert (list(values), warnings) == (list(on_the_year), {})
    with pytest.raises(ConfigError, match="transform it twice"):
        read(on_the_year, stored_as="yoy", transform="pct")
    warnings = read(on_the_year, description="GDP, YoY %", transform="yoy")[1]
    assert "stored_as: yoy" in warnings["flawed"]


def test_a_catalog_gives_the_stored_form_and_the_unit_follows(tmp_path):
    (tmp_path / "c.csv").write_text("id,stored_as,unit\nx,yoy,%\n")
    source = {"frame": noise().to_frame("x"), "catalog": tmp_path / "c.csv"}
    made = mfcast.nowcast({"data": {"sources": [source]}, "target": "x", "models": "mean"}, jobs=1)
    assert made.run["series"]["x"]["unit"] == "% change on a year earlier"


@pytest.mark.parametrize(
    ("header", "meant"), [("Transformation", "transform"), ("relase_lag", "release_lag")]
)
def test_a_catalog_header_that_is_nearly_right_is_refused(tmp_path, header, meant):
    (tmp_path / "c.csv").write_text(f"id,{header},source\nx,1,a\n")
    with pytest.raises(DataError, match=f"rename it `{meant}`"):
        read(noise(), source={"catalog": tmp_path / "c.csv"})
    (tmp_path / "c.csv").write_text(f"id,{meant},source\nx,1,a\n")
    assert read(noise(), source={"catalog": tmp_path / "c.csv"})[1] == {}


def forecasts_of(errors):
    """A table for `evaluate`, from each model's errors in 40 quarters."""
    periods = pd.period_range("2010Q1", periods=40, freq="Q").astype(str)
    table = pd.DataFrame(errors, periods).rename_axis("period").reset_index()
    return table.melt("period", var_name="model", value_name="forecast").dropna().assign(actual=0.0)


def test_evaluate_refuses_outcomes_that_disagree():
    table = forecasts_of({"a": noise().to_numpy()[:40], "b": noise().to_numpy()[:40]})
    table.loc[45, "actual"] = 0.5
    with pytest.raises(DataError, match=r"the outcome of 2011Q2 is 0\.5 here"):
        mfcast.evaluate(table)


def test_evaluate_features_the_best_on_common_periods():
    is_hard = np.arange(40) // 4 == 8
    errors = noise().to_numpy()[:40] * np.where(is_hard, 10, 1)
    skipper = np.where(is_hard, np.nan, 0.8 * errors)
    scored = mfcast.evaluate(forecasts_of({"ar": errors, "full": errors / 2, "skipper": skipper}))
    assert scored.run["headline"] == "full"
    assert "the samples differ" in str(scored.warnings[0])


def test_qlike_is_refused_for_a_growth_rate():
    with pytest.raises(ConfigError, match="not the logarithm of a variance"):
        mfcast.backtest(economy() | {"evaluation": {"loss": "qlike"}}, jobs=1)


def flaws_since_1970(config):
    config = load_config(config)
    releases, notices = load_data(config)
    for last in (day("2009-03-01"), day("2020-06-01"), END_OF_TIME):
        notices += doubts_on(last, list(releases.values()), config.target)
    repairs = [notice for notice in notices if isinstance(notice, Repair) and notice.until > 0]
    return [*repairs, *(notice for notice in notices if isinstance(notice, Doubt))]


@pytest.mark.parametrize("name", ["us_gdp", "startime", "volatility"])
def test_the_bundled_data_is_left_alone(name):
    assert flaws_since_1970(Path(__file__).parents[2] / "configs" / f"{name}.yaml") == []


def test_ten_economies_are_left_alone():
    tasks = sorted(
        Path(os.environ.get("MFCAST_REFERENCE_DATA", "-")).glob("data/economies/*/task.json")
    )
    if not tasks:
        pytest.skip("needs MFCAST_REFERENCE_DATA")
    for task in tasks:
        source = {"path": task.with_name("data.csv.gz"), "catalog": task.with_name("series.csv")}
        target = json.loads(task.read_text())["target"]
        assert flaws_since_1970({"data": {"sources": [source]}, "target": target}) == []


@pytest.mark.parametrize("target", [{}, {"transform": "level"}], ids=["guessed", "a level"])
def test_the_targets_later_trend_decides_no_earlier_transform(target):
    y = index(2)["2008":].to_frame("y")

    def config(last):
        sources = [{"frame": each[:last], "release_lag": 5} for each in (index().to_frame("x"), y)]
        data = {"sources": sources, "series": {"y": target}}
        return {"data": data, "target": "y", "models": ["ridge"]}

    whole, cut = (mfcast.nowcast(config(last), vintage="2011-07-10") for last in (None, "2011-06"))

    assert whole["forecast"].item() == cut["forecast"].item() > 100
    assert whole.tables["repairs"].equals(cut.tables["repairs"])
    if not target:
        with pytest.raises(ConfigError, match="y has no `transform`, and the data of 2011-"):
            mfcast.backtest(config(None) | {"backtest": {"first": "2011-07"}})


def test_a_later_negative_value_does_not_change_a_guessed_transform():
    months = pd.date_range("2000", periods=288, freq="MS", name="date")
    growth = np.random.default_rng(0).normal(0.004, 0.01, months.size)
    sound = pd.DataFrame({"x": 100 * np.exp(growth.cumsum()), "y": 100 * growth}, months)
    turned = sound.assign(x=sound["x"].mask(months == months[-1], -5.0))

    def nowcast(frame, vintage):
        series = {"y": {"release_lag": 40, "transform": "level"}}
        data = {"sources": [{"frame": frame, "release_lag": 5}], "series": series}
        return mfcast.nowcast({"data": data, "target": "y", "models": ["ridge"]}, vintage=vintage)

    first, second = (nowcast(frame, "2019-11-15")["forecast"].tolist() for frame in (sound, turned))

    assert first == second
    with pytest.raises(mfcast.DataError, match="positive values"):
        nowcast(turned, "2024-01-15")
