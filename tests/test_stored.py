"""What released versions stored must keep opening. The downloads' test is with the services."""

import csv
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from pydantic import create_model

import mfcast
from mfcast.engine.cache import Cache

STORED = Path(__file__).with_name("stored")
CONFIG = STORED / "config.yaml"


@pytest.fixture
def output(tmp_path):
    return shutil.copytree(STORED / "output_1", tmp_path / "output")


@pytest.mark.parametrize("record", sorted(STORED.glob("*/*/run.json")), ids=lambda p: p.parts[-3])
def test_results_open_whole(record):
    results = mfcast.load_results(record.parent)

    files = list(record.parent.glob("*.csv"))
    assert len(files) == len(results.tables) > 2
    assert results.document.sections[0].sentences
    for file in files:
        header, *rows = csv.reader(file.read_text().splitlines())
        table = results.tables[file.stem]
        assert (list(table)[: len(header)], len(table)) == (header, len(rows))


def test_results_get_a_new_report(output):
    (output / "nowcast/report.html").unlink()

    mfcast.report(output)

    assert "0.314" in (output / "nowcast/report.html").read_text(encoding="utf-8")


def test_the_history_goes_on(output):
    before = (output / "history.csv").read_text()

    results = mfcast.nowcast(CONFIG, vintage="2019-12-15", output=output)

    assert results["previous"].tolist() == [1.8020949707632756, 0.31359770815755583]
    assert (output / "history.csv").read_text().startswith(before)
    assert results.warnings == []


def test_the_cache_opens_with_every_entry(output):
    with closing(sqlite3.connect(output / "cache.sqlite")) as database:
        keys = [key for (key,) in database.execute("SELECT key FROM entries ORDER BY rowid")]

    with closing(Cache(output / "cache.sqlite")) as cache:
        entries = cache.get(keys)

    assert (len(entries), cache.notices) == (22, [])


def test_an_earlier_backtest_gets_its_gains_in_the_loss_of_the_run(output):
    record = output / "backtest/run.json"
    run = json.loads(record.read_text())
    run["config"]["evaluation"]["loss"] = "absolute"
    record.write_text(json.dumps(run))
    made = pd.read_csv(output / "backtest/forecasts.csv", index_col=["model", "period"])
    errors = (made["actual"] - made["forecast"]).abs()

    gains = mfcast.load_results(output / "backtest").cumulative["cumulative_gain"]

    assert gains.tolist() == pytest.approx((errors["ar"] - errors["bridge"]).cumsum().tolist())


def test_an_earlier_scenario_and_stale_warning_are_still_told(tmp_path):
    output = shutil.copytree(STORED / "scenario_1", tmp_path / "output")

    for _ in range(2):  # the first report writes run.json again
        mfcast.report(output)
        opening = mfcast.load_results(output / "nowcast").document.sections[0]

        assert opening.sentences[0].startswith(
            "Assuming x0 is 1.5 in 2020-01, gdp in 2020Q1 is 1.64"
        )
        assert "on 15 June 2020, 2 of 3 series" in opening.blocks[0].text
        assert "x0 (ends Dec 2019); x1 (ends Dec 2019)" in opening.blocks[0].text


def reversed_with_a_new_setting(settings):
    """Stands for a later release, whose class has one more field and all in another order."""
    fields = {name: (field.annotation, field) for name, field in settings.model_fields.items()}
    later = create_model("Later", __base__=settings, added=(int, 1), **fields)
    later.__pydantic_fields__ = dict(reversed(later.model_fields.items()))
    later.model_rebuild(force=True)
    return later


@pytest.mark.parametrize("recorded_here_too", [False, True])
def test_the_history_goes_on_when_settings_are_added_and_reordered(tmp_path, recorded_here_too):
    output = shutil.copytree(STORED / "output_2", tmp_path / "output")
    config = mfcast.load_config(STORED / "config_2.yaml")
    last = pd.read_csv(output / "history.csv")
    if recorded_here_too:
        last = mfcast.nowcast(config, vintage="2019-12-01", output=output, report=False)
    later = {
        name: reversed_with_a_new_setting(type(model))(**model.model_dump(exclude_unset=True))
        for name, model in config.models.items()
    }
    assert next(iter(later["ridge"].model_dump())) == "added"
    config = config.model_copy(update={"models": later})

    results = mfcast.nowcast(config, vintage="2019-12-15", output=output, report=False)

    assert results["previous"].tolist() == pytest.approx(last["forecast"].tolist())
    assert pd.read_csv(output / "history.csv")["settings"].nunique() == 3


def test_the_history_goes_on_for_outside_forecasts_and_models_with_members_of_their_own(tmp_path):
    output = shutil.copytree(STORED / "output_3", tmp_path / "output")
    last = pd.read_csv(output / "history.csv")

    results = mfcast.nowcast(STORED / "config_3.yaml", vintage="2019-12-15", output=output)

    assert results["model"].tolist() == ["desk", "pool", "parts"]
    assert results["previous"].tolist() == pytest.approx(last["forecast"].tolist())


def test_other_settings_do_not_inherit_an_earlier_history(tmp_path):
    output = shutil.copytree(STORED / "output_2", tmp_path / "output")
    config = mfcast.load_config(STORED / "config_2.yaml", ["models.ridge.sample.window=20"])

    results = mfcast.nowcast(config, vintage="2019-12-15", output=output, report=False)

    assert results.dropna(subset="previous")["model"].tolist() == ["dfm"]


def test_a_record_with_a_round_and_a_struck_day_opens(tmp_path):
    output = shutil.copytree(STORED / "memory_2", tmp_path / "output")
    config = mfcast.load_config(STORED / "config_2.yaml", ["measure=annual_mean"])

    listed = mfcast.history(config, output=output)
    results = mfcast.nowcast(
        config, vintage="2019-12-15", compare="November", output=output, report=False
    )

    assert listed[["round", "struck"]].to_numpy().tolist() == [["November", False], ["", True]]
    assert set(results["previous_origin"]) == {"2019-11-15"}
    assert results.revisions["previous"].iloc[-1] in results["previous"].tolist()
