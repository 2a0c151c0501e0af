"""One attribution: the briefing, news and track tell the same story, whatever the kind."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mfcast
from mfcast.config.load import load_config
from mfcast.design.lagged.alignment import Alignment
from mfcast.design.lagged.design import build_design, standardised
from mfcast.design.lagged.settings import LagSettings
from mfcast.models.pipeline import FittedModel, ModelSetup, OriginData
from mfcast.panel.panel import Panel
from mfcast.panel.releases import Releases
from mfcast.prepare.sample import Sample
from tests.economy import config_for, day, monthly_economy, releases_of
from tests.models.quick_settings import quick_settings

MONTHS = pd.date_range("2000-01", "2019-12", freq="MS")
FAMILIES = ["sg_lasso", "bayes_midas", "hier_mfvar", "dfm", "ar"]


def three_accounts(config, output, model):
    """By category: the briefing's moves, the news, and the tracker's bar, for one week."""
    how = {"output": output, "jobs": 1, "report": False}
    mfcast.nowcast(config, vintage="2019-11-08", **how)
    briefing = mfcast.nowcast(config, vintage="2019-11-15", **how)
    news = mfcast.news(config, start="2019-11-08", end="2019-11-15", **how).categories
    bars = mfcast.track(config, vintage="2019-11-15", last=1, **how).impacts
    accounts = {
        "moves": briefing.moves.rename(columns={"change": "impact"}),
        "news": news,
        "track": bars.query("origin == '2019-11-15'"),
    }
    sums = {
        k: v[v["model"] == model].groupby("category")["impact"].sum() for k, v in accounts.items()
    }
    return pd.DataFrame(sums).fillna(0.0), briefing.set_index("model")["change"][model]


def test_the_demos_week_has_one_account(tmp_path):
    table, change = three_accounts(mfcast.init(tmp_path), tmp_path / "out", "combined")

    assert (table["news"].abs() > 0.001).sum() >= 3
    assert_allclose(table[["moves", "track"]], table[["news", "news"]], rtol=0, atol=1e-8)
    assert table["news"].sum() == pytest.approx(change, abs=1e-8)


@pytest.mark.parametrize("kind", FAMILIES)
def test_each_family_has_one_account(kind, tmp_path):
    config = config_for(monthly_economy(predictors=4), {"m": quick_settings(kind)})
    lags = {"x0": (10, "Output"), "x1": (10, "Jobs"), "x2": (10, "Output"), "x3": (14, "Jobs")}
    series = {name: {"release_lag": lag, "category": group} for name, (lag, group) in lags.items()}
    config["data"]["series"] = series | {"gdp": {"release_lag": 42}}

    table, change = three_accounts(config, tmp_path, "m")

    assert change != 0
    assert_allclose(table[["moves", "track"]], table[["news", "news"]], rtol=0, atol=1e-8)
    assert table["news"].sum() == pytest.approx(change, abs=1e-8)


def test_a_scenario_is_split_by_series_as_the_true_equation_splits_it():
    frame = monthly_economy().drop(columns="gdp")
    growth = (2 * frame["x0"] - frame["x1"]).rolling(3).mean()
    noise = 1e-4 * np.random.default_rng(0).normal(size=len(frame))
    frame["gdp"] = (growth + noise).where(frame.index.month % 3 == 0)
    config = config_for(frame, {"m": {"kind": "umidas", "lags": 3}}, lag=5)
    raised = [f"{name}:2018-12={frame.loc['2018-12-01', name] + 0.9}" for name in ("x0", "x1")]

    results = mfcast.nowcast(config, vintage="2019-01-10", period="2018Q4", assume=raised)

    impacts = results.scenario_impacts.set_index("series")["impact"]
    assert impacts[["x0", "x1"]].tolist() == pytest.approx([0.6, -0.3], abs=1e-3)
    assert impacts.sum() == pytest.approx(results["impact"].item(), abs=1e-10)


def awkward_economy():
    """Quarterly `y`, and series of every sort that the outlier rule and the edges tell apart."""
    rng = np.random.default_rng(0)
    common, seasons = rng.normal(size=240), np.tile(rng.normal(0, 2, 12), 20)
    common[105:107] = -25, -15

    def noisy():
        return common + rng.normal(size=240)

    monthly = {
        "plain": (noisy(), "level"),
        "twin": (common + 0.1 * rng.normal(size=240), "level"),
        "glitch": (common + 0.1 * rng.normal(size=240) + 40 * (MONTHS == "2019-10"), "level"),
        "seasonal": (noisy() + seasons, "level"),
        "slow": ((noisy() + seasons).cumsum(), "level"),
        "percent": (np.exp(noisy().cumsum() / 100), "pct"),
        "yearly": (np.exp((noisy() + seasons).cumsum() / 100), "yoy"),
        "holes": (np.where(rng.random(240) < 0.1, np.nan, noisy()), "level"),
        "late": (np.where(np.arange(240) < 150, np.nan, noisy()), "level"),
        "constant": (np.full(240, 0.3), "level"),
    }
    weeks = pd.date_range("2000-01", "2019-12", freq="W-FRI")
    y = common.reshape(-1, 3).sum(axis=1) + rng.normal(size=80)
    return Releases(
        [
            releases_of("y", "quarterly", MONTHS[::3], y, lag=30),
            releases_of("weekly", "weekly", weeks, rng.normal(size=weeks.size), lag=7),
            releases_of("quarterly", "quarterly", MONTHS[::3], y + rng.normal(size=80), lag=46),
            *(
                releases_of(name, "monthly", MONTHS, values, 15 + 31 * (at % 2), transform)
                for at, (name, (values, transform)) in enumerate(monthly.items())
            ),
        ]
    )


@pytest.mark.parametrize("exclude", [[], ["2012Q1"]], ids=["whole", "with a gap"])
@pytest.mark.parametrize(
    "kind",
    [
        {"kind": "adaptive_bridge"},
        {"kind": "ridge"},
        {"kind": "ridge", "pool": "mean", "ragged_edge": "joint"},
        {"kind": "ridge", "ragged_edge": "forecast", "basis": "aggregate"},
        {"kind": "ridge", "ragged_edge": "joint", "basis": "aggregate"},
        {"kind": "pca", "ragged_edge": "joint"},
        {"kind": "quantile", "ragged_edge": "joint"},
    ],
    ids=lambda kind: "-".join(kind.values()),
)
def test_a_fitted_model_depends_on_the_data_and_not_on_its_order(kind, exclude):
    data, today = awkward_economy(), day("2019-11-14")
    model = load_config(config_for(monthly_economy(), {"m": kind})).models["m"]
    setup = ModelSetup("m", model, Sample(exclude=exclude), 1, False, False)
    start = OriginData(Panel(data, today, "y", data["y"].calendar.periods_in("2019Q4").start))
    fitted = FittedModel.fit(setup, start, ())
    news = [(series, series.published == today + 1) for series in data.values()]
    changed = [s.with_values(s.periods[new], s.values[new], today) for s, new in news if new.any()]

    def after(*changes):
        known, answer = start, fitted
        for series in changes:
            known = known.updated(series)
            answer = answer.given(known, ())
        return answer.forecast.distribution.mean

    assert len(changed) > 5
    assert after([]) == pytest.approx(fitted.forecast.distribution.mean, abs=1e-10)
    assert after(changed) != after([])
    for order in (changed, changed[::-1]):
        assert after(*([series] for series in order)) == pytest.approx(after(changed), abs=1e-10)


@pytest.mark.parametrize("exclude", [[], ["2012Q1"]], ids=["whole", "with a gap"])
@pytest.mark.parametrize("edge", ["shift", "forecast", "joint"])
def test_updating_some_columns_gives_the_design_of_aligning_them_all(edge, exclude):
    data, today = awkward_economy(), day("2019-11-14")
    before = Panel(data, today, "y", data["y"].calendar.periods_in("2019Q4").start)
    settings, sample = LagSettings(ragged_edge=edge), Sample(exclude=exclude)
    held = build_design(before, sample, settings, 8).alignment

    for name in ("plain", "twin", "weekly", "quarterly"):
        series = data[name]
        new = (series.published > today) & (series.published <= today + 7)
        after = before.updated([series.with_values(series.periods[new], series.values[new], today)])
        updated = held.given(after, with_seen=False)
        whole = Alignment.of(updated.aligner, updated.series[1:])
        ours, fresh = (standardised(own, after, 8) for own in (updated, whole))

        assert_allclose(ours.X, fresh.X, atol=1e-10)
        assert_allclose(ours.x_now, fresh.x_now, atol=1e-10)
    assert not np.allclose(ours.x_now, standardised(held, before, 8).x_now)


def staggered_week(**more):
    """A series is published on most days from Monday 11 November 2019, and GDP on the Tuesday."""
    config = config_for(monthly_economy(predictors=4), {"m": {"kind": "adaptive_bridge"}, **more})
    lags = {"x0": 11, "x1": 12, "x2": 14, "x3": 18, "gdp": 43}
    config["data"]["series"] = {name: {"release_lag": lag} for name, lag in lags.items()}
    return config


def impacts_from(start, config):
    news = mfcast.news(config, start=start, end="2019-11-19", period="2019Q4")
    return news[(news["type"] == "new") & (news["model"] == "m")].set_index("series")["impact"]


@pytest.mark.parametrize("more", [{}, {"bad": {"kind": "ridge", "sample": {"start": "2019Q1"}}}])
def test_an_impact_depends_neither_on_the_first_day_nor_on_a_failing_model(more):
    whole = impacts_from("2019-11-06", staggered_week())

    for start, count in (("2019-11-11", 4), ("2019-11-13", 2), ("2019-11-17", 1)):
        later = impacts_from(start, staggered_week(**more))
        assert len(later) == count
        assert_allclose(later, whole[later.index], rtol=0, atol=1e-10)


def test_the_briefing_has_the_impacts_of_news_in_mid_week(tmp_path):
    how = {"period": "2019Q4", "output": tmp_path, "report": False}
    mfcast.nowcast(staggered_week(), vintage="2019-11-13", **how)

    moves = mfcast.nowcast(staggered_week(), vintage="2019-11-18", **how).moves.set_index("series")

    whole = impacts_from("2019-11-06", staggered_week())
    assert_allclose(moves["change"][["x2", "x3"]], whole[["x2", "x3"]], rtol=0, atol=1e-10)


def test_news_shows_judgement_that_comes_and_goes_within_its_days():
    config = staggered_week() | {
        "judgement": {"2019Q3": {"add": 1.0, "made": "2019-11-07", "why": "a strike"}}
    }
    config["data"]["series"]["gdp"]["stored_as"] = "pct"

    news = mfcast.news(config, start="2019-11-01", end="2019-11-19", period="2019Q4", measure="yoy")

    comes, *_, goes = news.loc[news["type"] == "judgement", "impact"]
    assert (comes, goes) == pytest.approx((1.06, -1.06), abs=0.05)  # a point on three of 2% each


def test_a_wide_panels_series_without_a_category_share_one_move():
    config = config_for(monthly_economy(96, 302, start="2012-01-01"), {"m": {"kind": "ridge"}})
    config["data"]["series"] = {"x7": {"category": "Jobs"}}

    briefing = mfcast.nowcast(config, vintage="2019-11-10", period="2019Q4")

    moves = briefing.moves.set_index("series")["change"]
    assert set(moves.index) - {"retuning"} == {"Jobs", "Other series"}
    assert moves.sum() == pytest.approx(briefing.path["forecast"].diff().iloc[-1], abs=1e-10)
