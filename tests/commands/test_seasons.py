"""Economies whose seasons and holidays are known, through the commands that a user would run."""

import numpy as np
import pandas as pd
import pytest

import mfcast
from mfcast.columns.forecasts import BASELINE
from mfcast.errors import ConfigError, MfcastError
from scripts.reference_data import reference_folder
from tests.panel.seasonal_economy import FEAST, feast_share, simulated

MONTHS = pd.period_range("2001-01", "2025-01", freq="M")
IN_JANUARY = (2001, 2004, 2006, 2009, 2012, 2014, 2017, 2020, 2023, 2025)
NEW_YEAR = np.array([month.month == 2 - (month.year in IN_JANUARY) for month in MONTHS])
PATTERN = np.array([0.9, 0.93, 1, 1, 1.02, 1.03, 1, 0.95, 1, 1.02, 1.05, 1.12])[MONTHS.month - 1]
MODELS = ["ar", "adaptive_bridge"]
needs_data = pytest.mark.skipif(reference_folder() is None, reason="needs the reference data")


def economy(factors, transform, holidays=(), **keys):
    """A config whose survey reveals the target's adjusted growth; and its levels, raw and true."""
    rng = np.random.default_rng(1)
    growth = 0.3 + np.convolve(rng.normal(0, 0.25, len(MONTHS) + 9), 0.5 ** np.arange(10), "valid")
    truth = pd.Series(100 * np.exp(growth.cumsum() / 100), MONTHS)
    frame = pd.DataFrame({"y": truth * factors, "survey": growth + rng.normal(0, 0.03, truth.size)})
    sources = [{"frame": frame.assign(y_sa=4 * truth) if "adjusted" in keys else frame}]
    series = {
        "y": {"transform": transform, "release_lag": 15, **keys},
        "survey": {"release_lag": 0},
    }
    data = {"sources": sources, "series": series, "holidays": holidays}
    return {"data": data, "target": "y", "models": MODELS}, frame["y"], truth


def nowcast(config, month="2025-01", **options):
    day = str((pd.Period(month) + 1).asfreq("D", "start") + 4)
    return mfcast.nowcast(config, vintage=day, period=month, jobs=1, **options)


def figure(results, measure, period="2025-01"):
    rows = results.outlook.set_index(["model", "measure", "period"])
    return rows.loc["adaptive_bridge", measure, period]


def percent(levels, month, back):
    return 100 * (levels[month] / levels.shift(back)[month] - 1)


@pytest.mark.parametrize("holidays", [(), "CN"], ids=["unstated", "stated"])
def test_the_lunar_new_year_is_in_the_forecast(holidays):
    config, raw, _ = economy(np.where(NEW_YEAR, 0.85, 1), "yoy", holidays)
    del config["models"]  # the recommended ones, of which the last is their combination
    results = nowcast(config)

    assert percent(raw, "2025-01", 12) < -10
    assert results["forecast"].iloc[-1] == pytest.approx(percent(raw, "2025-01", 12), abs=0.3)
    assert results["actual"].iloc[-1] == pytest.approx(percent(raw, "2025-01", 12))
    assert results.warnings == []


def test_a_leap_day_is_in_the_forecast():
    config, raw, _ = economy(MONTHS.days_in_month.to_numpy(), "yoy")
    for month in ("2023-02", "2024-02"):
        forecast = nowcast(config, month)["forecast"].iloc[-1]
        assert forecast == pytest.approx(percent(raw, month, 12), abs=0.3)


@pytest.mark.parametrize("transform", ["pct", "log_diff", "yoy", "level"])
def test_both_figures_are_right_in_any_transform(transform):
    config, raw, truth = economy(PATTERN, transform)
    results = nowcast(config)

    for measure, levels, back in (("pct_adjusted", truth, 1), ("pct", raw, 1), ("yoy", raw, 12)):
        expected = percent(levels, "2025-01", back)
        assert figure(results, measure)["forecast"] == pytest.approx(expected, abs=0.3)
    sources = [figure(results, measure, "2024-12")["source"] for measure in ("pct_adjusted", "pct")]
    assert sources == ["adjusted", "published"]
    assert results.repairs[["series", "cause"]].to_numpy().tolist() == [["y", "seasons"]]
    is_adjusted = "adjusted by mfcast" in results.run["series"]["y"]["unit"]
    assert is_adjusted == (transform in ("pct", "log_diff"))
    assert results["actual"].iloc[-1] == pytest.approx(results["forecast"].iloc[-1], abs=0.5)


def test_a_scenario_that_keeps_the_level_keeps_its_seasons():
    config, raw, truth = economy(PATTERN, "pct")
    config["data"]["sources"][0]["frame"]["sales"] = raw
    config["data"]["series"]["sales"] = {"transform": "pct", "release_lag": 20}
    assumed = nowcast(config, assume="sales:2025-01=+0%").assumptions.iloc[0]

    assert assumed["assumed"] == pytest.approx(truth["2024-12"] * PATTERN[-1], rel=0.002)
    assert assumed["value"] == pytest.approx(0, abs=0.1)  # a new value revises the seasons a little


def test_a_publishers_adjusted_series_is_modelled_and_both_are_reported(tmp_path):
    config, raw, truth = economy(PATTERN, "pct", adjusted="y_sa")
    results = nowcast(config, output=tmp_path, report=False)

    assert results["actual"].iloc[-1] == pytest.approx(percent(truth, "2025-01", 1))
    assert figure(results, "level")["forecast"] == pytest.approx(raw["2025-01"], rel=0.002)
    before = figure(results, "level_adjusted", "2024-12")
    assert (before["forecast"], before["source"]) == (4 * truth["2024-12"], "published")
    assert set(results.contributions["series"]) <= {BASELINE, "y", "survey"}
    assert results.warnings == []
    due = mfcast.upcoming(config, vintage="2025-02-05").set_index("series")
    assert due.loc["y", "previous"] == 4 * truth["2024-12"]
    assert due.loc["y", "expected"] == pytest.approx(4 * truth["2025-01"], rel=0.01)


def test_a_release_that_is_only_a_holiday_is_no_news(tmp_path):
    config, _, truth = economy(1, "pct", str(tmp_path / "feast.csv"))
    pd.DataFrame({"date": FEAST, "name": "Feast"}).to_csv(tmp_path / "feast.csv", index=False)
    noise = np.exp(np.random.default_rng(2).normal(0, 0.0003, truth.size))
    sales = truth * noise * PATTERN * (1 - 0.1 * feast_share(MONTHS))
    config["data"]["sources"][0]["frame"] = pd.DataFrame({"y": truth, "sales": sales})
    config["data"]["series"] = {
        "y": {"transform": "pct", "release_lag": 25},
        "sales": {"transform": "pct", "release_lag": 5},
    }
    news = mfcast.news(config, start="2024-05-04", end="2024-05-05", period="2024-04")

    assert feast_share(MONTHS)[MONTHS == "2024-04"] == 1
    values = news.loc[news["series"] == "sales", "value"]
    assert values.iloc[0] == pytest.approx(percent(truth, "2024-04", 1), abs=0.15)
    assert "adjusted by mfcast" in str(news.document)
    assert mfcast.data(config)["removed"].tolist() == ["", "seasons, Feast"]


def test_other_holidays_are_not_answered_from_the_cache(tmp_path):
    file = tmp_path / "days.csv"
    config, *_ = economy(PATTERN * (1 - 0.1 * feast_share(MONTHS)), "pct", str(file))
    forecasts = []
    for days in (FEAST, FEAST + pd.Timedelta(days=100)):
        pd.DataFrame({"date": days}).to_csv(file, index=False)
        forecasts.append(nowcast(config, output=tmp_path, report=False)["forecast"].iloc[0])
    assert forecasts[0] != forecasts[1]
    assert forecasts[1] == nowcast(config)["forecast"].iloc[0]


def test_the_report_charts_each_adjusted_series():
    config, raw, _ = economy(PATTERN, "pct")
    for results in (nowcast(config), mfcast.data(config, vintage="2025-02-05")):
        (chart,) = (chart for chart in results.document.charts if chart.name.startswith("seasons"))
        assert [line.label for line in chart.plot.lines] == ["Unadjusted", "Adjusted by mfcast"]
        assert chart.plot.lines[0].y[-1] == raw["2024-12"]


def test_a_mean_of_yearly_rates_is_not_called_published():
    config, raw, _ = economy(PATTERN, "level", stored_as="yoy")
    config["data"]["sources"][0]["frame"]["y"] = 100 * raw.pct_change(12)
    results = nowcast(config)
    assert figure(results, "annual", "2024")["source"] == "approximate"
    assert figure(results, "yoy", "2024-12")["source"] == "published"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"holidays": "XX"}, "`XX` is not the ISO code"),
        ({"holidays": "Malaysia"}, "`Malaysia` is not the ISO code"),
        ({"holidays": "DE-XY"}, "DE has no region `XY`"),
        ({"adjusted": "y_s"}, "no source gives another series `y_s`"),
        ({"adjusted": "y"}, "no source gives another series `y`"),
    ],
)
def test_a_wrong_name_is_explained(keys, message):
    with pytest.raises(ConfigError, match=message):
        mfcast.data(economy(PATTERN, "pct", **keys)[0])


@pytest.mark.parametrize("text", ["date\n", "when\n2020-01-01\n", "date\n2020-01-01\nsoon\n"])
def test_a_faulty_file_of_holidays_is_named(tmp_path, text):
    (tmp_path / "days.csv").write_text(text)
    with pytest.raises(MfcastError, match=r"days\.csv"):
        mfcast.data(economy(PATTERN, "pct", str(tmp_path / "days.csv"))[0])


def malaysia(file, raw, adjusted):
    rows = pd.read_csv(reference_folder() / "data/malaysia" / file, parse_dates=["date"])
    return rows[rows["series"] == "abs"].set_index("date")[[raw, adjusted]].dropna()


@needs_data
@pytest.mark.parametrize("holidays", [(), "MY"])
@pytest.mark.parametrize(
    ("file", "name", "limit"), [("ipi.csv", "index", 1.25), ("iowrt.csv", "volume", 1.80)]
)
def test_growth_is_close_to_that_of_malaysias_office(file, name, limit, holidays):
    source = {"frame": malaysia(file, name, f"{name}_sa"), "transform": "pct", "release_lag": 40}
    config = {"data": {"sources": [source], "holidays": holidays}, "target": name}
    growth = mfcast.data(config, values=True).pivot(index="period", columns="series")["value"]
    gaps = (growth[name] - growth[f"{name}_sa"])[~growth.index.str[:4].isin(["2020", "2021"])]
    assert np.sqrt(np.mean(gaps**2)) < limit


@needs_data
def test_adjusted_predictors_serve_an_unadjusted_target_about_as_well_as_raw_ones():
    monthly = malaysia("ipi.csv", "index", "index_sa").join(
        malaysia("iowrt.csv", "volume", "volume_sa")
    )
    gdp = malaysia("gdp_qtr_real.csv", "value", "series")[["value"]]
    sources = [
        {"frame": gdp, "transform": "pct", "release_lag": 45},
        {"frame": monthly, "transform": "log_diff", "release_lag": 42},
    ]
    models = {
        f"on{end}": {"kind": "adaptive_bridge", "predictors": [f"index{end}", f"volume{end}"]}
        for end in ("", "_sa")
    }
    span = {"first": "2023Q1", "last": "2025Q4", "horizons": "-43d"}
    config = {"data": {"sources": sources}, "target": "value", "models": models, "backtest": span}
    errors = mfcast.backtest(config, measure="yoy", jobs=1).accuracy.set_index("model")["rmsfe"]
    assert errors["on"] < 0.75
    assert errors["on_sa"] < 1.3 * 0.75  # the random walk's is 1.26


def test_ranges_with_the_seasons_put_back_are_as_wide_as_the_errors():
    def scores(kind, seed):
        source = {"frame": simulated(kind, seed)[["raw"]], "release_lag": 20}
        config = {"data": {"sources": [source | {"transform": "pct"}]}, "target": "raw"}
        config |= {"models": ["ar"], "backtest": {"first": "2017", "horizons": "0d"}}
        rows = mfcast.backtest(config, measure="level", jobs=1).forecasts
        return (rows["actual"] - rows["forecast"]) / rows["sd"]

    economies = [("steady", 0), ("calendar", 0), *(("quarterly", seed) for seed in range(4))]

    # These 320 errors give their sd to within 4%.
    assert pd.concat(scores(*each) for each in economies).std() == pytest.approx(1, abs=0.08)
