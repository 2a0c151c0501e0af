import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

import mfcast
from mfcast.engine.cache import DamagedError, decode, encode
from mfcast.engine.inputs import FitResult
from mfcast.panel.periods import today
from tests.economy import config_for, daily_series, monthly_economy, vintage_table
from tests.models.quick_settings import ESTIMATED_KINDS, quick_settings

VINTAGES = vintage_table(monthly_economy())
MODELS = {"ar": {"kind": "ar"}, "ridge": {"kind": "ridge", "predictors": ["x0", "x1"]}}
SPAN = {"first": "2017Q1", "last": "2018Q4", "horizons": "0d"}  # 8 origins


@pytest.fixture
def run(tmp_path):
    def run(data=VINTAGES, models=MODELS, cache=True, **keys):
        config = config_for(data, models, **{"backtest": SPAN} | keys)
        return mfcast.backtest(config, output=tmp_path, cache=cache)

    return run


def computed(results):
    return results.run["fits"]["computed"]


def revised(series, day):
    row = {"series": series, "date": "2010-01-01", "realtime_start": day, "value": 9.0}
    return pd.concat([VINTAGES, pd.DataFrame([row]).astype(VINTAGES.dtypes)])


def test_every_kind_comes_back_from_the_cache_to_the_byte(tmp_path):
    config = config_for(VINTAGES, {kind: quick_settings(kind) for kind in ESTIMATED_KINDS})

    def tables():
        results = mfcast.fit(config, vintage="2018-11-25", output=tmp_path)
        return computed(results), {p.name: p.read_bytes() for p in tmp_path.glob("fit/*.csv")}

    (first, fresh), (second, cached) = tables(), tables()

    assert (first > 0, second) == (True, 0)
    assert cached == fresh


def test_only_what_is_new_is_computed(run):
    assert computed(run()) == 16
    assert computed(run()) == 0
    assert computed(run(models=MODELS | {"mean": "mean"})) == 8
    assert computed(run(backtest=SPAN | {"last": "2019Q1"})) == 2
    assert computed(run(models=MODELS | {"ar": {"kind": "ar", "order": 2}})) == 8
    assert computed(run(sample={"window": 40})) == 16
    assert computed(run(seed=2)) == 16
    assert computed(run(cache=False)) == 16


def test_a_revision_recomputes_only_the_fits_that_could_see_it(run):
    run()

    assert computed(run(revised("x2", "2015-01-01"))) == 0
    assert computed(run(revised("x0", "2018-07-01"))) == 2
    results = run(revised("x0", "2018-06-30"))
    assert computed(results) == 3
    assert results.forecasts.equals(run(revised("x0", "2018-06-30"), cache=False).forecasts)


def test_a_transform_or_new_code_recomputes(run, tmp_path, monkeypatch):
    run()
    config = config_for(VINTAGES, MODELS, backtest=SPAN)
    config["data"]["series"] = {"x0": {"transform": "diff"}}

    assert computed(mfcast.backtest(config, output=tmp_path)) == 8
    monkeypatch.setattr("mfcast.engine.fingerprints.source_digest", lambda: "edited")
    assert computed(run()) == 16


def test_a_new_day_keeps_a_daily_backtest(run):
    days = daily_series("2018", "2019-06-28")
    span = {"first": "2019-06-03", "horizons": "5p"}
    run(days[:-1], ["ar"], target="rate", backtest=span)

    assert computed(run(days, ["ar"], target="rate", backtest=span)) == 1


def overwrite_header(path):
    path.write_bytes(b"not a database" * 1000)


def truncate(path):
    path.write_bytes(path.read_bytes()[:5000])


def spoil_entries(path):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("UPDATE entries SET value = substr(value, 1, 40)")


@pytest.mark.parametrize("damage", [overwrite_header, truncate, spoil_entries])
def test_a_damaged_cache_is_rebuilt_with_a_warning(run, tmp_path, damage):
    expected = run().forecasts
    damage(tmp_path / "cache.sqlite")

    results = run()

    assert results.forecasts.equals(expected)
    assert [warning.topic for warning in results.warnings] == ["settings"]
    assert computed(run()) == 0


def test_a_later_releases_cache_is_left_alone(run, tmp_path):
    run()
    with closing(sqlite3.connect(tmp_path / "cache.sqlite")) as database:
        database.execute("PRAGMA user_version = 99")
    before = (tmp_path / "cache.sqlite").read_bytes()

    assert "a later mfcast" in str(run().warnings[0])
    assert (tmp_path / "cache.sqlite").read_bytes() == before


def test_pruning_keeps_what_was_used_lately(run, tmp_path, monkeypatch):
    run()
    monkeypatch.setattr("mfcast.engine.cache.today", lambda: today() + 40)
    run(models=["ar"])

    assert mfcast.cache(output=tmp_path, prune=30)["removed"].iloc[0] >= 8
    assert computed(run(models=["ar"])) == 0
    assert computed(run()) == 8


def test_damaged_bytes_are_never_misread():
    encoded = encode(FitResult(None, "too little history"))
    rng = np.random.default_rng(0)

    for position in range(2, len(encoded) - 5):
        damaged = bytearray(encoded)
        damaged[position] ^= 1 << rng.integers(8)
        with pytest.raises(DamagedError):
            decode(bytes(damaged))
