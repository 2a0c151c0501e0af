import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import mfcast
from tests.economy import config_for, daily_series, monthly_economy, run_cli, vintage_table
from tests.models.quick_settings import ESTIMATED_KINDS, quick_settings

ECONOMY = monthly_economy()
# In 2018, x0 comes out on 5 November and is revised on 5 December; x1 comes out on 25 November.
VINTAGES = vintage_table(ECONOMY)
LASSO = {"kind": "lasso"}
PERIODIC = [LASSO | {"retune_every": 4}, {"kind": "ridge", "pool": "mean"}]
LEARNING = {"kind": "combination", "method": "inverse_msfe", "past": 5, "members": ["ar", "ridge"]}
every_kind = pytest.mark.parametrize(
    "model", [quick_settings(kind) for kind in ESTIMATED_KINDS], ids=ESTIMATED_KINDS
)


def config(model, data=VINTAGES, **others):
    return config_for(data, {"m": model, **others}, sample={"window": 48})


def replay(settings, start, end, **options):
    """The news, checked against the nowcasts of both days."""
    results = mfcast.news(settings, start=start, end=end, period="2018Q4", **options)
    first, last = (
        mfcast.nowcast(settings, vintage=day, period="2018Q4").set_index("model")["forecast"]
        for day in (start, end)
    )
    for model in first.index:
        path = results.path[results.path["model"] == model]["forecast"]
        assert_allclose(path.iloc[[0, -1]], [first[model], last[model]], rtol=0, atol=1e-12)
        for table in (results.news, results.categories):
            total = table[table["model"] == model]["impact"].sum()
            assert total == pytest.approx(last[model] - first[model], abs=1e-8)
    return results


@every_kind
def test_impacts_add_up_on_true_vintages(model):
    replay(config(model), "2018-11-24", "2018-11-28")


@pytest.mark.parametrize("model", [*PERIODIC, LEARNING])
def test_impacts_add_up_across_a_month_end(model):
    results = replay(config(model), "2018-10-20", "2018-11-06")

    assert {"new", "revision"} <= set(results["type"])


@every_kind
def test_days_without_releases_have_no_impact(model):
    assert not VINTAGES["realtime_start"].between("2018-11-16", "2018-11-22").any()

    results = mfcast.news(config(model), start="2018-11-15", end="2018-11-22")

    assert results.empty
    assert results.path["forecast"].nunique() == 1


def test_an_outside_forecast_moves_by_its_own_revisions(tmp_path):
    rows = ["desk,2018-11-01,2018Q4,1.0", "desk,2018-11-26,2018Q4,1.75"]
    (tmp_path / "f.csv").write_text("\n".join(["source,made_on,target_quarter,value", *rows]))
    fitter = {"kind": "external", "path": tmp_path / "f.csv"}

    results = replay(config(fitter), "2018-11-24", "2018-11-28")

    moves = results[results["impact"] != 0]
    assert moves[["day", "impact"]].to_numpy().tolist() == [["2018-11-26", 0.75]]


def test_a_factor_model_does_not_move_with_the_releases_of_its_anchor():
    late = (VINTAGES["series"] == "gdp") & (VINTAGES["realtime_start"] == "2018-02-27")
    days = VINTAGES["realtime_start"].mask(late, pd.Timestamp("2018-02-18"))
    assert late.any()

    settings = config({"kind": "dfm"}, VINTAGES.assign(realtime_start=days))

    assert mfcast.news(settings, start="2018-11-15", end="2018-11-22").empty


def test_a_series_that_a_model_does_not_read_has_no_impact():
    narrow = {"kind": "lasso", "predictors": ["x1"]}

    results = replay(config(narrow, wide=LASSO), "2018-11-01", "2018-11-30")

    series = results.dropna(subset="series").groupby("model")["series"].agg(set)
    assert series.to_dict() == {"m": {"gdp", "x1"}, "wide": {"gdp", "x0", "x1", "x2"}}


@pytest.mark.parametrize("kind", ["var", "bayes_mfvar"])
def test_a_series_that_a_var_screens_out_has_no_impact(kind):
    settings = config(quick_settings(kind) | {"max_predictors": 1}, ECONOMY)

    results = replay(settings, "2018-12-04", "2018-12-05")

    assert (results.dropna(subset="series")["impact"] != 0).tolist() == [True, False, False]


def test_with_a_forecast_edge_an_impact_is_weight_times_surprise():
    model = {"kind": "umidas", "lags": 3, "ragged_edge": "forecast"}
    settings = config(model, ECONOMY)

    results = replay(settings, "2019-01-04", "2019-01-05")

    fitted = mfcast.fit(settings, vintage="2019-01-04", period="2018Q4")
    weights = fitted[fitted["lag"] == 0].set_index("series")["coefficient"]
    assert results["series"].tolist() == ["x0", "x1", "x2"]
    assert_allclose(results["value"], ECONOMY.loc["2018-12-01", ["x0", "x1", "x2"]])
    assert_allclose(results["impact"], weights[results["series"]] * results["surprise"].to_numpy())


def test_tuning_is_held_through_a_day_and_then_gets_its_own_row():
    lasso = LASSO | {"ragged_edge": "shift"}  # a joint edge would be held too
    results = replay(config(lasso, ECONOMY), "2018-12-04", "2018-12-05")

    tuned = mfcast.fit(config(lasso, ECONOMY), vintage="2018-12-04").diagnostics["lambda"].item()
    held = mfcast.nowcast(config(lasso | {"lambda": tuned}, ECONOMY), vintage="2018-12-05")
    assert results["type"].tolist() == ["new", "new", "new", "retuning"]
    assert results["forecast"].iloc[2] == pytest.approx(held["forecast"].item(), abs=1e-10)


def test_each_step_is_the_nowcast_from_the_releases_so_far():
    model, day = {"kind": "umidas", "lags": 3}, "2018-12-05"
    results = replay(config(model), "2018-12-04", day)

    assert results["type"].tolist() == ["revision", "new"]
    waiting = (VINTAGES["series"] == "x0") & (VINTAGES["date"] >= "2018-11")
    between = mfcast.nowcast(config(model, VINTAGES[~waiting]), vintage=day)
    assert results["forecast"].iloc[0] == pytest.approx(between["forecast"].item(), abs=1e-12)
    october = VINTAGES[(VINTAGES["series"] == "x0") & (VINTAGES["date"] == "2018-10-01")]
    assert results[["expected", "value"]].iloc[0].tolist() == october["value"].tolist()


def test_400_months_revised_at_once_are_one_row_a_series():
    first = vintage_table(monthly_economy(420, start="1984-01-01"))
    first = first.drop_duplicates(["series", "date"])
    old = first[first["series"] != "gdp"].groupby("series").head(400)
    revised = old.assign(realtime_start=pd.Timestamp("2018-11-20"), value=old["value"] * 1.1)

    results = replay(config(LASSO, pd.concat([first, revised])), "2018-11-19", "2018-11-20")

    rows = results[results["type"] != "retuning"]
    assert rows["series"].tolist() == ["x0", "x1", "x2"]
    assert set(zip(rows["type"], rows["n_values"], rows["data_period"], strict=True)) == {
        ("revision", 400, "1984-01..2017-04")
    }


def test_a_daily_series_has_a_row_a_day():
    rate = daily_series()

    results = replay(config({"kind": "ridge"}, [ECONOMY, rate]), "2018-11-10", "2018-11-20")

    rows = results[results["series"] == "rate"]
    assert_allclose(rows["value"], rate.loc["2018-11-06":"2018-11-15", "rate"])
    assert rows["expected"].notna().all()


def test_a_mean_combination_replays_each_member_once_and_no_past():
    both = {"kind": "combination", "members": ["m", "ar"]}
    span = {"start": "2018-11-24", "end": "2018-11-28"}

    members = mfcast.news(config(LASSO, ar={"kind": "ar"}), **span)
    results = mfcast.news(config(LASSO, ar={"kind": "ar"}, both=both), **span)

    extra = results.run["fits"]["computed"] - members.run["fits"]["computed"]
    assert extra == (results.path["model"] == "both").sum()  # its own forecast on each day
    impacts = results.groupby(["series", "model"])["impact"].sum().unstack(fill_value=0.0)
    assert_allclose(impacts["both"], (impacts["m"] + impacts["ar"]) / 2, atol=1e-12)


def test_workers_and_the_cache_change_nothing(tmp_path):
    span = {"start": "2018-10-20", "end": "2018-11-30"}
    alone = mfcast.news(config(LASSO), **span, jobs=1)

    shared = mfcast.news(config(LASSO), **span, jobs=2, output=tmp_path)
    again = mfcast.news(config(LASSO), **span, output=tmp_path)

    assert again.run["fits"]["computed"] == 0
    for other in (shared, again):
        assert_frame_equal(other.news, alone.news, check_exact=True)


def test_a_model_that_fails_has_no_rows_and_a_reason():
    results = mfcast.news(config({"kind": "umidas", "lags": 30}, good=LASSO), end="2018-11-28")

    assert set(results["model"]) == {"good"}
    assert "more periods than columns" in str(
        next(w for w in results.warnings if w.topic == "failed")
    )


def test_days_in_the_wrong_order_are_refused():
    with pytest.raises(mfcast.ConfigError, match="--from a day before --to"):
        mfcast.news(config(LASSO), start="2018-12-01", end="2018-11-01")


def test_the_command_explains_a_new_september_figure(tmp_path):
    ECONOMY[:"2018-09"].rename(columns={"x0": "[bold]"}).to_csv(tmp_path / "data.csv")
    (tmp_path / "config.yaml").write_text(
        "data: {sources: [{path: data.csv, release_lag: 5}], series: {gdp: {release_lag: 28}}}\n"
        "target: gdp\nmodels: [ar, ridge]\n"
    )
    span = ("--from", "2018-10-01", "--to", "2018-10-10", "--period", "2018Q3")

    shown = run_cli("news", *span, cwd=tmp_path)
    rows = pd.read_csv(io.StringIO(run_cli("news", *span, "--format", "csv", cwd=tmp_path).stdout))

    assert shown.returncode == 0
    assert "[bold]" in shown.stdout
    assert rows["data_period"].dropna().tolist() == ["2018-09"] * 3
    first, last = (
        mfcast.nowcast(tmp_path / "config.yaml", vintage=day, period="2018Q3")["forecast"][1]
        for day in span[1:4:2]
    )
    assert np.isclose(rows["impact"].sum(), last - first, rtol=0, atol=1e-8)
