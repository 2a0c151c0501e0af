import io
import json
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import integrate, stats

import mfcast
from mfcast.errors import ConfigError, DataError
from mfcast.evaluation import mcs
from mfcast.evaluation.comparisons import comparisons
from mfcast.evaluation.selection import selection_tables
from tests.economy import config_for, monthly_economy, run_cli

QUARTERS = pd.period_range("2012Q1", periods=40, freq="Q")
HEADER = "model,period,forecast,actual\n"


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    actual = rng.normal(size=40)
    return pd.concat(
        [
            pd.DataFrame({"model": model, "period": QUARTERS.astype(str), "actual": actual}).assign(
                forecast=actual + shift + sd * rng.normal(size=40)
            )
            for model, shift, sd in (("survey", 0.3, 0.4), ("ar", 0.0, 1.0))
        ],
        ignore_index=True,
    )


def evaluate(forecasts, **options):
    return mfcast.evaluate(forecasts, draws=100, **options)


@pytest.fixture(scope="module")
def backtest(tmp_path_factory):
    samples = {"calm": {"exclude": "2015"}, "late": "2016..2019"}
    config = config_for(
        monthly_economy(),
        {"=mean": "mean", "base": "ar", "ridge": "ridge"},
        target=["gdp", "x0"],
        backtest={"first": "2013Q1", "horizons": ["1m", "-2d"]},
        evaluation={"loss": "absolute", "mcs_level": 0.8, "mcs_draws": 200, "samples": samples},
        seed=5,
    )
    folder = tmp_path_factory.mktemp("results")
    mfcast.backtest(config, output=folder, jobs=1)
    return folder


def test_our_own_forecasts_give_the_backtests_tables(backtest, tmp_path):
    done = run_cli("evaluate", backtest / "backtest/forecasts.csv", "--output", tmp_path)

    assert done.returncode == 0, done.stderr
    written = {path.name: path.read_bytes() for path in tmp_path.glob("evaluate/*.csv")}
    assert len(written) == 18
    assert written == {name: (backtest / "backtest" / name).read_bytes() for name in written}
    assert mfcast.load_results(tmp_path / "evaluate").run["command"] == "evaluate"
    assert "Sample calm (without 2015)" in done.stdout


def test_a_second_run_takes_the_bootstraps_from_the_cache(backtest, monkeypatch):
    computed = []
    monkeypatch.setattr(mcs, "_eliminate", lambda means, *_: computed.append(1) or means)

    mfcast.evaluate(backtest / "backtest/forecasts.csv", output=backtest)
    assert not computed
    mfcast.evaluate(backtest / "backtest/forecasts.csv", output=backtest, seed=6)
    assert computed


def test_the_cache_serves_neither_other_losses_nor_damaged_results(table, tmp_path):
    evaluate(table, output=tmp_path)
    table.loc[0, "forecast"] += 9

    assert_frame_equal(evaluate(table, output=tmp_path).mcs, evaluate(table).mcs)
    with closing(sqlite3.connect(tmp_path / "cache.sqlite")) as database, database:
        database.execute("UPDATE entries SET value = substr(value, 1, 8)")
    again = evaluate(table, output=tmp_path)
    assert_frame_equal(again.mcs, evaluate(table).mcs)
    assert [warning.topic for warning in again.warnings] == ["settings"]


def test_four_columns_are_enough_in_any_order_of_rows(table):
    survey, ar = (table["forecast"] - table["actual"]).to_numpy().reshape(2, 40)

    results = evaluate(table.sample(frac=1, random_state=0))

    row = results.set_index("model").loc["survey"]
    assert row["bias"] == pytest.approx(survey.mean())
    assert row["relative_rmsfe"] == pytest.approx(np.linalg.norm(survey) / np.linalg.norm(ar))
    assert row[["crps", "coverage_90"]].isna().all()
    assert results.cumulative["period"].tolist() == QUARTERS.astype(str).tolist()
    assert results.cumulative["cumulative"].to_numpy() == pytest.approx(
        np.cumsum(ar**2 - survey**2)
    )
    assert results.calibration.empty


def test_a_sub_sample_is_scored_as_its_rows_alone_would_be(table):
    samples = {"some": {"include": "2013Q2..2021", "exclude": ["2020", "2015-05"]}, "none": "1990"}
    periods = table["period"]
    kept = (periods >= "2013Q2") & ~periods.str.startswith(("2020", "2015Q2"))

    # By sign, as a change would be taken from an outcome outside the sub-sample.
    results = evaluate(table, samples=samples, direction="sign")
    alone = evaluate(table[kept], direction="sign")

    for name in ("accuracy", "mcs", "pairwise"):
        some = results.tables[f"sample_{name}"].query("sample == 'some'").drop(columns="sample")
        assert_frame_equal(some, alone.tables[name], check_dtype=False)
    assert results["n"].tolist() == [40, 40]
    assert [warning.subjects for warning in results.warnings] == [("none",)]


def test_a_standard_deviation_stands_for_a_normal(table):
    results = evaluate(table.assign(sd=np.where(table["model"] == "ar", 0.8, np.nan)))

    ar = table[table["model"] == "ar"]
    pits, row = stats.norm(ar["forecast"], 0.8).cdf(ar["actual"]), results.forecasts.iloc[-1]
    density = stats.norm(row["forecast"], 0.8)
    below = integrate.quad(lambda x: density.cdf(x) ** 2, -20, row["actual"])[0]
    above = integrate.quad(lambda x: density.sf(x) ** 2, row["actual"], 20)[0]
    assert (row["crps"], row["log_score"]) == pytest.approx(
        (below + above, density.logpdf(row["actual"]))
    )
    assert set(results.calibration["model"]) == {"ar"}
    assert results.calibration["count"].tolist() == [
        *np.histogram(pits, 10, (0, 1))[0],
        np.sum(abs(pits - 0.5) < 0.34),
        np.sum(abs(pits - 0.5) < 0.45),
    ]


def test_any_quantiles_give_bins_and_coverage(table):
    ar = table[table["model"] == "ar"]
    errors = ar["actual"] - ar["forecast"]
    counts = np.histogram(errors, [-99, -1, 0.5, 99])[0].tolist()

    rows = evaluate(ar.assign(**{"q2.5": ar["forecast"] - 1, "Q97.5": ar["forecast"] + 0.5}))

    assert rows.calibration["count"].tolist() == [*counts, counts[1]]
    assert rows.calibration["expected"].tolist() == [0.025, 0.95, 0.025, 0.95]


@pytest.mark.parametrize(
    "periods",
    [QUARTERS.strftime("Q%q %Y"), QUARTERS.start_time.strftime("%d.%m.%Y"), QUARTERS.end_time],
)
def test_a_file_from_a_european_spreadsheet_reads_the_same(table, tmp_path, periods):
    saved = table.assign(period=[*periods] * 2).rename(columns=str.title)
    text = saved.to_csv(index=False, sep=";", decimal=",", date_format="%Y-%m-%d")
    (tmp_path / "f.csv").write_text(f"Prévisions;;;\n{text}Source: ours\n", encoding="utf-16")

    assert_frame_equal(evaluate(tmp_path / "f.csv").forecasts, evaluate(table).forecasts)


@pytest.mark.parametrize(("horizon", "steps"), [("4", 4), ("h=3", 3), ("12m", 4), ("early", 1)])
def test_without_origins_the_horizon_gives_the_overlap(table, horizon, steps):
    assert next(comparisons(evaluate(table.assign(horizon=horizon)).forecasts)).steps == steps


def test_several_origins_of_a_period_become_horizons(table):
    starts = [(QUARTERS - back).start_time + pd.Timedelta(days=14) for back in (0, 3)]

    results = evaluate(pd.concat(table.assign(origin=[*days] * 2) for days in starts))

    assert [(c.horizon, c.steps) for c in comparisons(results.forecasts)] == [("2m", 1), ("11m", 4)]


def test_a_slip_in_a_name_is_pointed_out(table):
    table.loc[0, "model"] = "Survey"

    assert "spelt nearly alike" in str(evaluate(table).warnings[0])


def test_an_ambiguous_date_is_settled_by_an_override(table):
    early = table.assign(period=["01/02/2019", "01/03/2019", *[None] * 78]).dropna()

    with pytest.raises(DataError, match=r"use --set date_format=VALUE"):
        evaluate(early)
    results = evaluate(early, overrides=["date_format=%d/%m/%Y"])
    assert results.forecasts["period"].tolist() == ["2019-02", "2019-03"]


def test_numbered_periods_are_in_the_order_of_their_numbers(table):
    numbered = table.assign(period=[*range(1, 41)] * 2)

    assert_frame_equal(evaluate(numbered).accuracy, evaluate(table).accuracy)
    with pytest.raises(DataError, match="numbered periods"):
        evaluate(numbered, samples={"a": "2020"})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("model,period,forcast,actual\na,2019,1,2\n", ":1: there is no column `forecast`"),
        (HEADER, ":1: there are no rows"),
        (HEADER + "a,2019Q1,1,2\n\na,2019Q2,one,2\n", ":4: `one` in the column `forecast`"),
        (HEADER + "a,2019Q1,1,2\na,2019Q5,1,2\n", ":3: `2019Q5` is not a date"),
        (HEADER + "a,2019Q1,1,2\na,2019-Q1,1,2\n", ":3: `a` also forecasts 2019Q1 on line 2"),
        (HEADER + "a,2019Q1,1,2\na,2019,1,2\n", ":3: the period `2019` is not of the same"),
        (HEADER + "a,2019Q1,1,2\n,2019Q2,1,2\n", ":3: this row has no model"),
        (HEADER + "a,2019Q1,1,5,2\n", ":2: this row has more cells"),
        (HEADER + "a,2019Q1,1,\n", ": no row has both"),
        ("sd," + HEADER + "-1,a,2019Q1,1,2\n", ":2: `sd` is negative"),
        ("q05,q95," + HEADER + "2,1,a,2019Q1,1,2\n", ":2: a quantile is below"),
    ],
)
def test_a_fault_gets_its_file_and_line(tmp_path, text, message):
    (tmp_path / "f.csv").write_text(text)

    with pytest.raises(DataError, match=f"f.csv{message}"):
        evaluate(tmp_path / "f.csv")


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"benchmark": "survy"}, "did you mean `survey`"),
        ({"level": 90}, "^level cannot be `90`"),
        ({"samples": {"a": "2020..2019"}}, "^sample `a`: `2020..2019` ends before it starts"),
    ],
)
def test_a_bad_option_is_explained(table, option, message):
    with pytest.raises(ConfigError, match=message):
        evaluate(table, **option)


def test_the_command_reads_standard_input_and_passes_its_options_on(table, tmp_path):
    options = ["--benchmark", "survey", "--loss", "absolute", "--level", "0.75", "--draws", "100"]
    options += ["--sample", "a=2015..2021", "--exclude", "a=2020,2016Q1", "--exclude", "2020"]
    options += ["--format", "csv", "--output", tmp_path]

    done = run_cli("evaluate", "-", *options, stdin=table.to_csv(index=False))

    expected = evaluate(table, benchmark="survey", loss="absolute")
    printed = pd.read_csv(io.StringIO(done.stdout))
    assert printed["relative_loss"].tolist() == pytest.approx(expected["relative_loss"].tolist())
    samples = pd.read_csv(tmp_path / "evaluate/sample_accuracy.csv")
    assert dict(samples[["sample", "n"]].to_numpy()) == {"a": 23, "without 2020": 36}
    run = json.loads((tmp_path / "evaluate/run.json").read_text())
    assert run["config"]["evaluation"]["mcs_level"] == 0.75


def test_selection_counts_fits_and_prefers_a_models_own_inclusion():
    def rows(columns, *values):
        return pd.DataFrame(values, columns=["model", "period", *columns]).assign(
            target="y", horizon="0d"
        )

    fits = [(model, period, 1.0) for model in ("lasso", "bayes") for period in "1234"]
    tables = {
        "forecasts": rows(["forecast"], *fits, ("lasso", "5", np.nan)),
        "coefficients": rows(
            ["equation", "series", "inclusion"],
            *[("lasso", p, "y", s, np.nan) for p, s in ("1a", "1a", "1b", "2a", "3b")],
            ("lasso", "4", "y", "intercept", np.nan),
            ("lasso", "4", "b", "a", np.nan),
            ("lasso", "4", "y m3", "c", np.nan),
            ("bayes", "1", "y", "a", 1.0),
        ),
        "selection": rows(
            ["series", "selected", "inclusion"],
            *[("bayes", p, "a", p == "1", 0.1 * int(p)) for p in "1234"],
        ),
    }

    categories = {"a": "real", "b": "real", "c": ""}
    rates = selection_tables(tables, categories, {})["selection_rates"]

    assert rates[["model", "by", "series", "category", "rate"]].to_numpy().tolist() == [
        ["lasso", "series", "a", "real", 0.5],
        ["lasso", "series", "b", "real", 0.5],
        ["lasso", "series", "c", "", 0.25],
        ["lasso", "category", "", "real", 0.75],
        ["bayes", "series", "a", "real", 0.25],
        ["bayes", "category", "", "real", 0.25],
    ]
    assert rates["inclusion"].dropna().tolist() == pytest.approx([0.25])
