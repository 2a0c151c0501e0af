"""A desk that overwrites one file every morning."""

import os
import shutil
import sqlite3
from contextlib import closing
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mfcast
from mfcast.commands import session
from mfcast.panel import periods
from mfcast.results.formats import read_csv
from mfcast.store import history
from mfcast.store.records import MemoryStore
from tests.economy import daily_series, monthly_economy, run_cli

ECONOMY = monthly_economy(months=120, start="2010-01-01")
LAGS = {"x0": 3, "x1": 12, "x2": 20, "gdp": 28}
STORED = Path(__file__).parents[1] / "stored"


class Desk:
    def __init__(self, folder, monkeypatch):
        self.folder, self.output, self.values = folder, folder / "out", ECONOMY.copy()
        self.config = {
            "data": {
                "sources": [{"path": str(folder / "data.csv")}],
                "series": {name: {"release_lag": lag} for name, lag in LAGS.items()},
            },
            "target": "gdp",
            "models": {"ar": "ar", "ridge": {"kind": "ridge", "tuning": "aicc"}},
        }
        self._monkeypatch = monkeypatch
        monkeypatch.setattr(session, "write_results", lambda *arguments: None)  # charts are slow

    def refresh(self, day, late=0, is_today=True):
        """Overwrite the file with what is out by a day, each series `late` days after its lag."""
        ends = self.values.index + pd.offsets.MonthEnd(0)
        known = {
            name: values[ends + pd.Timedelta(days=LAGS.get(name, 5) + late) <= day]
            for name, values in self.values.items()
        }
        pd.DataFrame(known).to_csv(self.folder / "data.csv")
        if is_today:
            clock = type("clock", (date,), {"today": lambda: date.fromisoformat(day)})
            self._monkeypatch.setattr(periods, "date", clock)

    def __call__(self, verb="nowcast", overrides=(), **options):
        config = mfcast.load_config(self.config, overrides)
        return getattr(mfcast, verb)(config, **{"output": self.output, "jobs": 1, **options})

    @property
    def history(self):
        return read_csv(self.output / "history.csv")


@pytest.fixture
def desk(tmp_path, monkeypatch):
    return Desk(tmp_path, monkeypatch)


def topics(results):
    return [
        warning.topic for warning in results.warnings if warning.topic not in ("stale", "outlier")
    ]


def killed(desk, monkeypatch, stage):
    """A nowcast in a process that dies without any clearing up."""

    def half_a_line(descriptor):
        os.ftruncate(descriptor, os.fstat(descriptor).st_size - 40)
        os._exit(9)

    def in_a_transaction(store, **rows):
        database = sqlite3.connect(desk.output / "memory.sqlite", isolation_level=None)
        database.executescript("PRAGMA cache_size = 1; BEGIN; DELETE FROM series;")
        database.execute("INSERT INTO listings VALUES (99, zeroblob(99999))")
        os._exit(9)

    deaths = [
        (MemoryStore, "write", in_a_transaction),
        (history.HistoryFile, "add", lambda *arguments: os._exit(9)),
        (history.os, "fsync", half_a_line),
        (session, "write_results", lambda *arguments: os._exit(9)),
    ]
    if (child := os.fork()) == 0:
        try:
            monkeypatch.setattr(*deaths[stage % len(deaths)])
            desk()
        finally:
            os._exit(0)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 9


@pytest.mark.skipif(not hasattr(os, "fork"), reason="kills a forked process")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_quarter_of_mornings(desk, monkeypatch):
    both = {"kind": "combination", "members": ["ar", "ridge"], "intervals": "pool"}
    desk.config["models"]["both"] = both
    rng, reported, kills, quiet = np.random.default_rng(0), {}, 0, 0
    for number, day in enumerate(pd.bdate_range("2019-10-01", "2019-12-31").strftime("%F")):
        if number % 6 == 3:
            desk.values.iloc[rng.integers(108, 116), rng.integers(3)] += rng.normal()
        desk.refresh(day, late=-2 if day < "2019-11-01" else 1)
        if number % 12 == 3:
            kills += killed(desk, monkeypatch, kills)

        now = desk()

        origin = now["origin"].iloc[0]
        if origin in reported:
            quiet += 1
            assert (now["change"] == 0).all()
        elif reported:
            assert origin == day or (now["change"] == 0).all()  # an early value's lag has run out
            yesterday = list(reported.values())[-1].set_index(["model", "period"])["forecast"]
            change = now.set_index(["model", "period"])["change"].dropna()
            today = now.set_index(["model", "period"])["forecast"]
            assert_allclose(change, (today - yesterday)[change.index], atol=1e-12)
            news = desk("news", start=list(reported)[-1])
            total = news.groupby(["model", "period"])["impact"].sum()
            assert len(change) >= 3
            assert_allclose(total.reindex(change.index, fill_value=0), change, atol=1e-8, rtol=0)
            assert topics(news) == []
        assert topics(now) == []
        reported[origin] = now

    assert (kills, quiet > 20, len(reported) > 20) == (6, True, True)
    columns = ["model", "period", "origin", "forecast", "sd"]
    everything = pd.concat(reported.values())[columns]
    assert desk.history[columns].to_numpy().tolist() == everything.to_numpy().tolist()
    for origin, then in reported.items():
        again = desk(vintage=origin, cache=False)
        assert again[columns].to_numpy().tolist() == then[columns].to_numpy().tolist()
    assert len(desk.history) == len(everything)
    assert_allclose(now["forecast"], desk(output=None)["forecast"], rtol=1e-12)
    line = desk("track", last=1, models="ridge").set_index("origin")["forecast"]
    own = everything.query("model == 'ridge' and period == '2019Q4'").set_index("origin")
    shared = line.index.intersection(own.index)
    assert len(shared) > 5
    assert_allclose(line[shared], own["forecast"][shared], rtol=1e-12)


def two_weeks(desk, **options):
    """A revision of x1 in the second week, on files that are read long after their days."""
    desk.refresh("2019-11-15", is_today=False)
    first = desk(vintage="2019-11-15", **options)
    desk.values.loc["2019-10-01", "x1"] -= 2
    desk.refresh("2019-11-22", is_today=False)
    return first, desk(vintage="2019-11-22", **options)


def test_news_starts_from_the_reported_figure_and_names_the_revision(desk):
    first, second = two_weeks(desk, models="ridge")

    news = desk("news", start="2019-11-15", end="2019-11-22", models="ridge")

    assert news.path["forecast"].tolist() == [first["forecast"].item(), second["forecast"].item()]
    rows = news[["series", "type", "day_assumed"]].dropna().to_numpy().tolist()
    assert rows == [["x1", "revision", False], ["x2", "new", False]]
    assert news["surprise"].iloc[0] == pytest.approx(-2)


def test_without_a_record_news_says_that_it_starts_elsewhere(desk):
    desk.config["data"]["memory"] = "never"
    two_weeks(desk, models="ridge")

    news = desk("news", start="2019-11-15", end="2019-11-22", models="ridge")

    assert "its data was not recorded" in str(news.warnings[-1])
    assert news["day_assumed"].dropna().tolist() == [True]


def test_a_revision_alone_keeps_the_reported_row(desk):
    desk.refresh("2019-11-15", is_today=False)
    first = desk()
    desk.values.loc["2019-10-01", "x1"] -= 2
    desk.refresh("2019-11-15", is_today=False)

    for _ in range(2):
        second = desk()
        assert_allclose(second["change"], second["forecast"] - first["forecast"])

    assert desk.history["forecast"].tolist() == [*first["forecast"], *second["forecast"]]
    assert desk(vintage="2019-11-12#1")["forecast"].tolist() == first["forecast"].tolist()
    with pytest.raises(mfcast.ConfigError, match="remembers 2 sets"):
        desk(vintage="2019-11-12#3")


@pytest.mark.parametrize("look_back", ["2018-05-15", "2019-11-15", "2019-11-18"])
def test_looking_back_plants_no_vintage(desk, look_back):
    desk.refresh("2019-11-15")
    first = desk(vintage="today")
    desk.values.loc["2019-10-01", "x1"] -= 2
    desk.refresh("2019-11-19")

    desk(vintage=look_back)

    desk()
    news = desk("news", start="2019-11-15", models="ridge")
    assert news[["day", "series"]].dropna().to_numpy().tolist() == [["2019-11-19", "x1"]]
    for day in ("2019-11-15", "2019-11-17"):
        assert desk(vintage=day)["forecast"].tolist() == first["forecast"].tolist()


def test_release_lags_apply_before_the_first_record_and_in_a_long_gap(desk):
    days = ["2018-05-15", "2019-09-15"]
    for day in ("2019-06-15", "2019-12-15"):
        desk.refresh(day)
        desk()

    for day in days:
        assert_allclose(desk(vintage=day)["forecast"], desk(vintage=day, output=None)["forecast"])


def test_an_added_series_is_seen_before_the_first_record_but_not_on_its_day(desk):
    desk.config["data"]["sources"][0]["release_lag"] = 5
    desk.refresh("2019-11-15")
    first = desk(vintage="today")
    desk.values["extra"] = desk.values["x0"] ** 2
    desk.refresh("2019-11-18")
    desk()

    long_ago, from_files = (desk(vintage="2018-05-15", output=to) for to in (desk.output, None))

    assert long_ago["forecast"].tolist() == from_files["forecast"].tolist()
    assert desk(vintage="2019-11-15")["forecast"].tolist() == first["forecast"].tolist()


def test_a_backtest_uses_the_record_only_on_request(desk):
    desk.config["backtest"] = {"first": "2019Q3", "last": "2019Q3", "horizons": "0d"}
    desk.refresh("2019-09-30")
    then = desk()
    desk.values.loc["2019-08-01", "x0"] += 2
    desk.refresh("2019-11-15")
    desk()

    usual, asked = desk("backtest"), desk("backtest", ["data.memory=backtests"])

    assert_allclose(
        usual.forecasts["forecast"], desk("backtest", output=None).forecasts["forecast"]
    )
    assert_allclose(asked.forecasts["forecast"], then["forecast"])
    assert not np.allclose(usual.forecasts["forecast"], then["forecast"])


def test_derived_fiscal_and_daily_series_are_remembered(desk):
    desk.values["old"] = (100 + desk.values["x0"].cumsum())[:"2016-12"]
    desk.values["new"] = (200 + 2 * desk.values["x0"].cumsum())["2015-01":]
    fiscal, daily = desk.folder / "fiscal.csv", desk.folder / "daily.csv"
    years = pd.Series(np.sin(range(19)), pd.date_range("2000-04", periods=19, freq="12MS"))
    rates = daily_series("2010-01-01", "2019-11-21")
    data = desk.config["data"]
    data["sources"][0]["release_lag"] = 5
    data["sources"] += [
        {"path": str(fiscal), "year_starts": "april", "dated_by": "start", "release_lag": 60},
        {"path": str(daily), "release_lag": 1},
    ]
    data["series"] |= {
        "gap": {"formula": "x1 - x2 / 2"},
        "ip": {"splice": ["old", "new"], "transform": "log_diff"},
        "strike": {"dummy": ["2016Q2"]},
    }
    reported = {}
    for day in ("2019-11-15", "2019-11-22"):
        years.rename_axis("date").rename("budget").to_csv(fiscal)
        rates[rates.index < day].to_csv(daily)
        desk.refresh(day)
        reported[day] = desk(models="ridge")["forecast"].item()
        years.iloc[-1] += 1
        desk.values.loc["2019-09-01", ["x1", "new"]] += 1

    news = desk("news", start="2019-11-15", models="ridge")

    assert news.path["forecast"].iloc[[0, -1]].tolist() == list(reported.values())
    assert set(news.query("type == 'revision'")["series"]) == {"x1", "gap", "ip", "budget"}
    assert "settings" not in set(news["type"])
    assert desk(vintage="2019-11-15", models="ridge")["forecast"].item() == reported["2019-11-15"]


def test_data_sets_in_one_folder_keep_their_own_histories(desk):
    desk.refresh("2019-11-15", is_today=False)
    monthly_economy(months=120, start="2010-01-01", seed=5)[:"2019-09"].to_csv(
        desk.folder / "b.csv"
    )
    shutil.copy(desk.folder / "data.csv", desk.folder / "copy.csv")
    source = desk.config["data"]["sources"][0]

    desk(vintage="2019-11-15")
    source["path"] = desk.folder / "b.csv"
    other = desk(vintage="2019-11-15")
    source["path"] = desk.folder / "copy.csv"
    third = desk(vintage="2019-11-16")

    assert "another data set" in str(other.warnings[-1])
    assert other["change"].isna().all()
    assert (third["change"].tolist(), topics(third), len(desk.history)) == ([0, 0], [], 6)


@pytest.mark.parametrize("setting", ["release_lag=60", "adjust=stl"])
def test_a_changed_lag_or_adjustment_is_not_a_move(desk, setting):
    desk.refresh("2019-11-15", is_today=False)
    desk(vintage="2019-11-15")

    results = desk(overrides=[f"data.series.x1.{setting}"], vintage="2019-11-16")

    assert results["change"].isna().tolist() == [False, True]
    assert [warning.subjects for warning in results.warnings if warning.topic == "settings"] == [
        ("ridge",)
    ]


def test_a_series_that_vanishes_is_a_strict_warning_and_no_news(desk):
    del desk.config["data"]["series"]
    desk.config["data"]["sources"][0]["release_lag"] = 3
    desk.refresh("2019-11-21", is_today=False)
    first = desk(vintage="2019-11-21")
    del desk.values["x1"]
    desk.refresh("2019-11-21", is_today=False)

    second = desk(vintage="2019-11-22")

    assert [warning.subjects for warning in second.warnings if warning.topic == "vanished"] == [
        ("x1",)
    ]
    news = desk("news", start="2019-11-21", end="2019-11-22")
    assert news["type"].tolist() == ["settings"]
    assert news["impact"].item() == pytest.approx((second["forecast"] - first["forecast"])[1])
    assert desk(vintage="2019-11-21")["forecast"].tolist() == first["forecast"].tolist()
    (desk.folder / "c.yaml").write_text(str(desk.config))
    options = ["--vintage", "2019-11-22", "--output", desk.output, "--jobs", 1, "--strict"]
    done = run_cli("nowcast", desk.folder / "c.yaml", *options)
    assert (done.returncode, "failures: vanished" in done.stderr) == (2, True)


def test_a_move_that_comes_from_an_upgrade_is_shown_as_settings(desk):
    desk.refresh("2019-11-22", is_today=False)
    desk(vintage="2019-11-15")
    older = desk.history
    older.loc[1, "forecast"] += 0.5
    older.to_csv(desk.output / "history.csv", index=False)
    (desk.output / "memory.sqlite").unlink()

    results = desk(vintage="2019-11-22")

    moves = results.moves.query("model == 'ridge'").set_index("series")["change"]
    assert moves["settings"] == pytest.approx(-0.5)
    assert moves.sum() == pytest.approx(results["change"][1])
    assert [warning.subjects for warning in results.warnings if warning.topic == "settings"] == [
        ("ridge",)
    ]


def test_quiet_mornings_add_nothing_and_old_contributions_are_not_parsed(desk):
    desk.refresh("2019-11-13")
    desk()
    file = desk.output / "history.csv"
    header, row, *rest = file.read_text().splitlines(keepends=True)
    file.write_text("".join([header, row.replace("-11-", "-10-").replace(": ", "?"), row, *rest]))
    before = [file.read_bytes(), (desk.output / "memory.sqlite").stat().st_size]

    for day in range(14, 20):
        desk.refresh(f"2019-11-{day}")
        desk()

    assert [file.read_bytes(), (desk.output / "memory.sqlite").stat().st_size] == before
    assert len(MemoryStore(desk.output).records) == 1


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: text.rindex("2019-11-12") + 14], "history.csv:3: .*cut short"),
        (lambda text: text[:-20], "history.csv:3: .*cut short"),
        (lambda text: text.replace("2019-11-12", "11/12/2019"), "history.csv:2: .*spreadsheet"),
        (lambda text: text.replace("\n1,", "\n2,"), "a later mfcast"),
    ],
)
def test_a_damaged_history_is_refused_by_its_line(desk, damage, message):
    desk.refresh("2019-11-15")
    desk()
    file = desk.output / "history.csv"
    file.write_text(damaged := damage(file.read_text()))

    with pytest.raises(mfcast.DataError, match=message):
        desk()
    assert file.read_text() == damaged


def test_a_damaged_or_later_record_is_left_alone(desk):
    desk.refresh("2019-11-15")
    desk()
    file = desk.output / "memory.sqlite"
    with closing(sqlite3.connect(file)) as database:
        database.execute("PRAGMA user_version = 3")
    with pytest.raises(mfcast.DataError, match="a later mfcast"):
        desk()

    file.write_bytes(b"spoilt" * 99)
    with pytest.raises(mfcast.DataError, match="damaged"):
        desk()
    assert file.read_bytes() == b"spoilt" * 99


def test_the_stored_sample_gives_back_both_of_its_days(tmp_path):
    """Its two days: macro.csv to September with the last gdp 1 higher, and then to October."""
    shutil.copytree(STORED / "memory_1", tmp_path / "out")
    config = mfcast.load_config(STORED / "config.yaml", {"models": ["random_walk"]})
    gdp = pd.read_csv(STORED / "macro.csv", index_col=0)["gdp"][:"2019-10"].dropna().iloc[-1]

    days = ("2019-10-10", "2019-11-15")
    found = [mfcast.nowcast(config, vintage=day, output=tmp_path / "out") for day in days]

    assert [table["forecast"].item() for table in found] == pytest.approx([gdp + 1, gdp])
