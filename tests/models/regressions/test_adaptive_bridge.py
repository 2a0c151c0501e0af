"""The adaptive bridge, against a regression written out in full, and on known answers."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

import mfcast
from mfcast.models.regressions.adaptive_bridge import posterior
from mfcast.models.regressions.adaptive_bridge.posterior import Bridge, Variances

MONTHS = pd.date_range("1990-01-31", periods=360, freq="ME", name="date")
BRIDGE = {"b": {"kind": "adaptive_bridge"}}


def test_the_posterior_is_that_of_a_regression_on_every_latent_shock():
    rng, n, p = np.random.default_rng(0), 30, 4
    z, y = rng.normal(size=(n, p)), rng.normal(size=n)
    z[10] *= 6
    y[[4, -2, -1]] = np.nan
    v = Variances(
        0.2,
        np.array([0.01, 0.05, 0.03]),
        rng.uniform(0, 0.3, p),
        0.4,
        np.zeros(n),
        1 + rng.random(n),
    )
    bridge = Bridge(z, y, np.array([0, 0, 0, 1]), np.zeros(p, dtype=bool))

    def autoregression(memory):
        paths = np.eye(n)
        for t in range(1, n):
            paths[t] = memory * paths[t - 1] + np.sqrt(1 - memory**2) * paths[t]
        return paths

    # Each column is the effect on y of one independent standard normal shock.
    newest, t, storm = n - 3, np.arange(n)[:, None], bridge.storm
    steps = ((newest < t.T) & (t >= t.T)) | ((newest > t.T) & (t <= t.T))
    reversing = np.sqrt(v.own[2] + v.noise * np.maximum(storm - 3, 0))
    shocks = np.hstack(
        [
            z * np.sqrt(v.slopes),
            np.sqrt(0.3) * (z @ bridge.direction)[:, None],
            np.ones((n, 1)),
            *(z[:, [j]] * np.sqrt(0.4 * v.slopes[j]) * autoregression(0.9) for j in range(p)),
            np.sqrt(v.own[0]) * steps,
            np.sqrt(v.own[1]) * autoregression(0.6),
            np.diag(reversing) - np.diag(reversing[:-1], -1),
        ]
    )
    known, noise = ~np.isnan(y), v.noise * storm * v.tails
    weighted = shocks[known].T / noise[known]
    covariance = np.linalg.inv(weighted @ shocks[known] + np.eye(shocks.shape[1]))
    wanted = shocks[~known]

    found = bridge.posterior(v)

    assert storm[10] > 3
    assert found.means == pytest.approx(wanted @ covariance @ weighted @ y[known], abs=1e-9)
    expected = wanted @ covariance @ wanted.T + np.diag(noise[~known])
    assert found.covariance == pytest.approx(expected, abs=1e-9)


def test_the_updates_reach_the_variances_that_an_optimiser_finds(monkeypatch):
    monkeypatch.setattr(posterior, "_UPDATES", 200)
    monkeypatch.setattr(posterior, "_NOISE_DF", 1e9)
    rng, n = np.random.default_rng(1), 150
    y = 0.5 * rng.normal(size=n) + 0.15 * rng.normal(size=n).cumsum()
    bridge = Bridge(np.zeros((n, 0)), y, np.zeros(0, dtype=int), np.zeros(0, dtype=bool))
    priors = np.array([0.1, 0.002, 0.02, 0.03])

    def loss(logs):
        K = 1 + np.exp(logs[0]) * np.eye(n) + np.tensordot(np.exp(logs[1:]), bridge.shapes, 1)
        prior = (logs + priors * np.exp(-logs)).sum() / 2
        return prior - multivariate_normal(np.zeros(n), K).logpdf(y)

    found = bridge.estimate()

    best = np.exp(minimize(loss, np.log(priors)).x)
    assert [found.noise, *found.own] == pytest.approx(best, rel=0.01)  # both are iterative


def economy(seed=0, shock=0.0, n_series=12):
    """Monthly growth, which every indicator measures with noise, and GDP's growth from it."""
    rng = np.random.default_rng(seed)
    growth = rng.normal(0.2, 0.5, MONTHS.size)
    growth[-6] += shock
    growth[-3] -= shock
    x = pd.DataFrame(growth[:, None] + 0.3 * rng.normal(size=(MONTHS.size, n_series)), MONTHS)
    level = pd.Series(100 * np.exp(growth.cumsum() / 100), MONTHS)
    return x.add_prefix("x"), level.resample("QE").mean().rename("gdp").to_frame()


def config(x, gdp, transform="pct", **series):
    sources = [
        {"frame": x, "transform": "level", "release_lag": 5},
        {"frame": gdp, "transform": transform, "release_lag": 45},
    ]
    return {"data": {"sources": sources, "series": series}, "target": "gdp", "models": BRIDGE}


def fit(settings, vintage, period):
    return mfcast.fit(settings, vintage=vintage, period=period, jobs=1)


def test_it_follows_a_crisis_and_its_rebound_with_wider_intervals():
    x, gdp = economy(shock=-15)
    growth = 100 * gdp["gdp"].pct_change()
    calm = fit(config(x, gdp), "2019-07-10", "2019Q2").forecasts.iloc[0]

    for vintage, period in (("2019-10-10", "2019Q3"), ("2020-01-10", "2019Q4")):
        results = fit(config(x, gdp), vintage, period)

        row = results.forecasts.iloc[0]
        assert row["forecast"] == pytest.approx(growth.to_period("Q")[period], rel=0.15)
        assert row["sd"] > 3 * calm["sd"]
        assert "extrapolating" in {warning.topic for warning in results.warnings}


def test_a_lone_glitch_is_named_and_hardly_moves_it():
    x, gdp = economy()
    sound = fit(config(x, gdp), "2020-01-10", "2019Q4").forecasts.iloc[0]
    x.iloc[-2, 0] = 500

    results = fit(config(x, gdp), "2020-01-10", "2019Q4")

    assert results.forecasts["forecast"].item() == pytest.approx(sound["forecast"], abs=sound["sd"])
    assert any("x0 in 2019-11" in str(warning) for warning in results.warnings)


def test_a_strike_that_is_known_in_advance_is_in_the_forecast():
    x, gdp = economy(n_series=3)
    strikes = ["1996Q2", "2004Q1", "2011Q3", "2019Q4"]
    sound = fit(config(x, gdp), "2019-08-20", "2019Q4").forecasts["forecast"].item()
    gdp.loc[gdp.index.to_period("Q").astype(str).isin(strikes)] *= 0.94
    struck = config(x, gdp, strike={"dummy": strikes})

    during, after = (fit(struck, "2019-08-20", period) for period in ("2019Q4", "2020Q1"))

    assert during.forecasts["forecast"].item() == pytest.approx(sound - 6, abs=0.7)
    assert after.forecasts["forecast"].item() == pytest.approx(sound + 6.4, abs=0.7)


def test_growth_on_the_year_knows_its_base_effect():
    x, gdp = economy(n_series=3)
    gdp.loc["2018-10":] *= 1.04  # a jump that drops out of the comparison in 2019Q4

    row = fit(config(x, gdp, "yoy"), "2020-01-10", "2019Q4").forecasts.iloc[0]

    assert row["forecast"] == pytest.approx(100 * gdp["gdp"].pct_change(4).iloc[-1], abs=0.6)


def test_the_indicators_that_matter_get_the_contributions():
    x, gdp = economy(n_series=2)
    x.iloc[-4:] += 1.0
    noise = pd.DataFrame(np.random.default_rng(5).normal(size=(MONTHS.size, 10)), MONTHS)

    results = fit(config(x.join(noise.add_prefix("noise")), gdp), "2020-01-10", "2019Q4")

    sizes = results.contributions.set_index("series")["contribution"].abs()
    assert sizes[["x0", "x1"]].min() > 5 * sizes.filter(like="noise").sum()
