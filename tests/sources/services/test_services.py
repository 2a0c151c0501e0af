import json
import logging
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mfcast
from mfcast.errors import ConfigError, DataError, MfcastError
from mfcast.sources.services import providers, updating
from tests.economy import day, monthly_economy, run_cli, vintage_table
from tests.sources.reading import contents, load, published_of, topics
from tests.sources.services.mock import KEY

ROOT = Path(__file__).parents[3]
GDP = [
    ("2019-01-01", "2019-04-26", 3.2),
    ("2019-01-01", "2019-05-30", 3.1),
    ("2019-04-01", "2019-07-26", 2.1),
    ("2019-07-01", "2019-10-30", 1.9),
    ("2019-01-01", "2019-11-27", None),
    ("2019-10-01", "2020-01-30", "."),
]
ECB_HISTORY = (
    "KEY,FREQ,TIME_PERIOD,OBS_VALUE,TITLE,ACTION,VALID_FROM,VALID_TO\n"
    'RTD.Q,Q,2019-Q1,3,"GDP, real",Replace,2019-06-05T15:30:00.000+02:00,\n'
    'RTD.Q,Q,2019-Q1,2,"GDP, real",Replace,2019-06-05T10:00:00.000Z,\n'
    'RTD.Q,Q,2019-Q2,4,"GDP, real",Replace,2019-09-11T10:00:00.000Z,\n'
    'RTD.Q,Q,2019-Q2,,"GDP, real",Delete,,2019-09-11T10:00:00.000Z\n'
    'RTD.Q,Q,2019-Q1,,"GDP, real",Delete,,2019-12-11T10:00:00.000Z\n'
)


def fetch(*sources, **data):
    return mfcast.fetch({"data": {"sources": list(sources), **data}, "target": "any"})


def known(series, when):
    cut = series.levels_as_of(day(when))
    labelled = zip(map(cut.calendar.label, cut.periods.tolist()), cut.values, strict=True)
    return {label: value for label, value in labelled if not np.isnan(value)}


def stored_bytes():
    return {path: path.read_bytes() for path in Path("downloads").rglob("*") if path.is_file()}


def test_fred_gives_every_vintage_and_then_works_offline(services):
    services.fred["GDP"] = GDP
    releases, notices = load({"fred": "GDP"})

    assert known(releases["GDP"], "2019-05-29") == {"2019Q1": 3.2}
    assert known(releases["GDP"], "2019-11-26") == {"2019Q1": 3.1, "2019Q2": 2.1, "2019Q3": 1.9}
    assert known(releases["GDP"], "2020-06-01") == {"2019Q2": 2.1, "2019Q3": 1.9}
    assert notices == []
    code = (
        "import sys; from tests.sources.reading import load; assert load({'fred': 'GDP'})[0];"
        "sys.exit('httpx' in sys.modules or 'pandas' in sys.modules)"
    )
    services.requests.clear()
    subprocess.run(
        [sys.executable, "-c", f"import sys; sys.path[0] = {str(ROOT)!r}; {code}"], check=True
    )
    assert services.requests == []


@pytest.mark.parametrize(
    ("window", "cap", "page"), [(1500, 2000, 100_000), (333, 2000, 700), (1500, 400, 100_000)]
)
def test_2100_vintages_come_whole_whatever_the_windows(services, monkeypatch, window, cap, page):
    days = pd.bdate_range("2010-01-04", periods=2105).strftime("%Y-%m-%d")
    rows = [(days[n], days[n + 1], n) for n in range(2100)]
    rows += [(days[n], days[n + 4], -n) for n in range(1, 2090, 7)]
    services.fred["DGS10"], services.most_vintages, services.page_size = rows, cap, page
    monkeypatch.setattr(providers, "_WINDOW", window)

    series = load({"fred": "DGS10"})[0]["DGS10"]

    dates = map(series.calendar.label, series.periods.tolist())
    assert list(zip(dates, published_of(series), series.values, strict=True)) == sorted(rows)


@pytest.mark.parametrize("reason", ["no key", "not in ALFRED", "not asked for"])
def test_current_values_are_dated_by_their_lag(services, monkeypatch, reason):
    services.fred["GDP"] = GDP
    if reason == "no key":
        monkeypatch.delenv("FRED_API_KEY")
    services.not_in_alfred = {"GDP"} if reason == "not in ALFRED" else set()

    source = {"fred": "GDP", "release_lag": 10, "vintages": reason != "not asked for"}
    releases, notices = load(source)

    assert contents(releases) == {"GDP": {"2019Q2": 2.1, "2019Q3": 1.9}}
    assert published_of(releases["GDP"]) == ["2019-07-10", "2019-10-10"]
    assert not releases["GDP"].has_vintages
    assert topics(notices) == ["release_lag"] * source["vintages"]


def test_a_lost_key_does_not_replace_the_vintages(services, monkeypatch):
    services.fred["GDP"] = GDP
    fetch({"fred": "GDP"})
    monkeypatch.delenv("FRED_API_KEY")
    with pytest.raises(ConfigError, match="needs FRED_API_KEY"):
        fetch({"fred": "GDP"})
    assert load({"fred": "GDP"})[0]["GDP"].has_vintages


def test_the_ecbs_change_log(services):
    services.bodies["/ecb/data/RTD/Q?history"] = ECB_HISTORY
    series = load({"sdmx": "ECB/RTD/Q"})[0]["RTD.Q"]

    assert known(series, "2019-06-04") == {}
    assert known(series, "2019-09-11") == {"2019Q1": 3, "2019Q2": 4}
    assert known(series, "2019-12-11") == {"2019Q2": 4}
    assert series.info.description == "GDP, real"


def test_eurostat_the_oecd_and_dbnomics(services):
    document = {"period": ["2019-11", "2019-12", "2020-01"], "value": [1.5, 2, "NA"]}
    services.bodies = {
        "/eurostat/data/une/M.DE": "DATAFLOW,LAST UPDATE,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\r\n"
        "E,03/06/25 11:00:00,DE,2019-11,1.5,\r\nE,03/06/25 11:00:00,DE,2019-12,2,p\r\n"
        "E,03/06/25 11:00:00,DE,2020-01,,c\r\n",
        "/oecd/data/OECD.SDD,DSD@DF_CLI,/DEU.M": "\ufeffDATAFLOW,REF_AREA,TIME_PERIOD,OBS_VALUE\n"
        "O,DEU,2019-12,2\nO,DEU,2020-01,NaN\nO,DEU,2019-11,1.5\n",
        "/dbnomics/series/BLS/cu/CU0": json.dumps({"series": {"docs": [document], "num_found": 1}}),
    }
    sdmx = ["Eurostat/une/M.DE", "OECD/OECD.SDD,DSD@DF_CLI,/DEU.M"]
    releases, _ = load({"sdmx": sdmx}, {"dbnomics": "BLS/cu/CU0", "rename": {"CU0": "cpi"}})

    values = {"2019-11": 1.5, "2019-12": 2}
    assert contents(releases) == {"une.M.DE": values, "DF_CLI.DEU.M": values, "cpi": values}


def test_the_oecds_editions_are_known_at_their_months_ends(services):
    services.bodies["/oecd/data/REV/DEU."] = (
        "REF_AREA,EDITION,TIME_PERIOD,OBS_VALUE\nDEU,201906,2019-Q1,2\nDEU,201905,2019-Q1,1\n"
    )
    series = load({"sdmx": "OECD/REV/DEU."})[0]["REV.DEU."]
    assert (published_of(series), list(series.values)) == (["2019-05-31", "2019-06-30"], [1, 2])


@pytest.mark.parametrize(
    ("source", "reply", "message"),
    [
        ({"fred": "GONE"}, None, "fred:GONE: FRED has no such series"),
        ({"sdmx": "ECB/EXR/M"}, None, "no such series"),
        ({"sdmx": "ECB/EXR/M"}, "", "no such series"),
        ({"sdmx": "ECB/EXR/M"}, "TIME_PERIOD,OBS_VALUE\n", "no values"),
        ({"sdmx": "ECB/EXR/M"}, "A,TIME_PERIOD,OBS_VALUE,B\nx,2019,1\n", "not with whole rows"),
        ({"sdmx": "Eurostat/a/M"}, "<queued><id>7</id></queued>", "not with SDMX-CSV"),
        (
            {"sdmx": "OECD/a/M."},
            "geo,TIME_PERIOD,OBS_VALUE\nDE,2019,1\nFR,2019,2\n",
            "`geo` is DE, FR",
        ),
        ({"dbnomics": "a/b/c"}, None, "DBnomics has no such series"),
        ({"dbnomics": "a/b/c"}, '{"series": {"docs": [], "num_found": 0}}', "no such series"),
        ({"dbnomics": "a/b/c"}, '{"series": {"docs": [{}], "num_found": 1}}', "unknown form"),
        ({"fred": "A"}, '{"count": 3, "vintage_dates": []}', "not with all 3 rows"),
        ({"fred": "A"}, "<html>Log in</html>", "not with the series as JSON: `Log in`"),
    ],
)
def test_what_is_not_one_series_is_refused_and_not_stored(services, source, reply, message):
    services.troubles = [] if reply is None else [(200, reply, {})]
    with pytest.raises(MfcastError, match=message):
        fetch(source)
    assert stored_bytes() == {}


def test_each_fetch_that_brings_a_change_becomes_a_vintage(services, monkeypatch):
    source = {"url": f"{services.url}/ip.csv?token=secret", "release_lag": 20}
    downloads = {
        "2019-04-10": "2019-01,1\n2019-02,2\n2019-03,3\n",
        "2019-04-20": "2019-01,1\n2019-02,2\n2019-03,3\n",
        "2019-05-15": "2019-01,1\n2019-02,2\n2019-03,3.5\n2019-04,4\n",
        "2019-06-15": "2019-03,3.5\n2019-04,4\n2019-05,5\n",  # a moving window
        "2019-07-15": "2019-04,40\n2019-05,50\n",  # a new base
    }
    changes = []
    for when, rows in downloads.items():
        monkeypatch.setattr(updating, "today", lambda when=when: day(when))
        services.bodies["/ip.csv"] = f"date,ip\n{rows}"
        changes += fetch(source)[["new", "revised"]].to_numpy().tolist()
    series = load(source)[0]["ip"]

    assert changes == [[3, 0], [0, 0], [1, 1], [1, 0], [0, 2]]
    assert known(series, "2019-03-19") == {"2019-01": 1}
    assert list(known(series, "2019-04-10").values()) == [1, 2, 3]
    assert list(known(series, "2019-05-14").values()) == [1, 2, 3]
    assert list(known(series, "2019-06-15").values()) == [1, 2, 3.5, 4, 5]
    assert known(series, "2019-07-15") == {"2019-04": 40, "2019-05": 50}
    assert b"secret" not in b"".join(stored_bytes().values())


@pytest.mark.parametrize("bad", ["2019-04-10", "2019-04-20", "2019-05-15"])
def test_a_fetch_that_is_struck_out_is_as_if_it_had_not_been_made(services, monkeypatch, bad):
    source = {"url": f"{services.url}/ip.csv", "release_lag": 20}
    rows = "date,ip\n2019-01,1\n2019-02,2\n"
    downloads = {
        "2019-04-10": rows.replace(",2\n", ",7\n"),
        "2019-04-20": f"{rows}2019-03,3\n2019-04,99\n",
    }
    downloads |= dict.fromkeys(["2019-04-22", "2019-05-15"], f"{rows}2019-03,3\n")
    downloads["2019-05-15"] += "2019-04,4\n"
    for when, text in downloads.items():
        monkeypatch.setattr(updating, "today", lambda when=when: day(when))
        services.bodies["/ip.csv"] = text
        for store in ["downloads", *["clean"] * (when != bad)]:
            fetch(source, store=store)

    config, spoilt = {"data": {"sources": [source]}, "target": "ip"}, load(source)[0]["ip"].digest()
    assert mfcast.history(config, strike=bad).query("struck")["day"].tolist() == [bad]
    struck = load(source)[0]["ip"].digest()
    mfcast.history(config, restore=bad)
    assert load(source)[0]["ip"].digest() == spoilt != struck
    shutil.copytree("clean", "downloads", dirs_exist_ok=True)
    assert load(source)[0]["ip"].digest() == struck


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_download_of_any_format_can_be_struck_out(version):
    shutil.copytree(ROOT / f"tests/stored/downloads_{version}", "downloads")
    source = {"sdmx": "Eurostat/une/M.DE", "release_lag": 30}
    config = {"data": {"sources": [source]}, "target": "any"}

    listed = mfcast.history(config, strike="2019-04-25" if version == 1 else None)

    assert listed["struck"].tolist() == [False, True]
    assert list(load(source)[0]["une.M.DE"].values) == [3.1, 3.2]
    mfcast.history(config, restore="2019-04-25")
    assert list(load(source)[0]["une.M.DE"].values) == [3.1, 3.2, 3.25, 3.3]


def test_a_change_on_the_day_of_the_first_fetch_wins(services, monkeypatch):
    monkeypatch.setattr(updating, "today", lambda: day("2019-03-05"))
    source = {"url": f"{services.url}/ip.csv"}
    for value in (2, 9, 7):
        services.bodies["/ip.csv"] = f"date,ip\n2019-01,1\n2019-02,{value}\n"
        fetch(source)
    assert list(load(source)[0]["ip"].values) == [1, 7]


def test_a_redirected_file_with_vintages_and_a_series_added_later(services):
    services.bodies["/new.csv"] = "date,a_20190426,a_20190530,b_20190530\n2019Q1,1,2,3\n"
    services.bodies["/old.csv"] = ""
    for series, values in ((["a"], [1, 2]), (["a", "b"], [3])):
        services.troubles = [(302, "", {"Location": "/new.csv"})]
        releases, _ = load({"url": f"{services.url}/old.csv", "series": series})
        assert list(releases[series[-1]].values) == values


@pytest.mark.parametrize("troubles", [[429, 429], [502], ["cut short"], ["hang up"], ["stall"]])
def test_passing_trouble_is_retried(services, troubles):
    services.fred["GDP"], services.troubles = GDP, list(troubles)
    assert fetch({"fred": "GDP"}, timeout=1).to_numpy().tolist() == [
        ["GDP", "fred:GDP", "2019Q3", 2, 0, 5, 0]
    ]
    assert len(services.requests) == len(troubles) + 2


def test_requests_are_paced_and_retry_after_is_heeded(services):
    services.fred["GDP"], services.troubles = GDP, [(429, "", {"Retry-After": 17})]
    fetch({"fred": "GDP"})
    assert 17 in services.waits
    assert 0 < services.waits[-1] <= 0.6


@pytest.mark.parametrize("trouble", [429, 502, 403, "cut short"])
def test_lasting_trouble_leaves_the_store_and_hides_the_key(services, caplog, trouble):
    services.fred = {"A": GDP, "B": GDP}
    fetch({"fred": ["A", "B"]})
    before, services.troubles = stored_bytes(), [trouble] * 99

    with caplog.at_level(logging.DEBUG), pytest.raises(MfcastError) as failure:
        fetch({"fred": ["A", "B"]})

    assert "Also not fetched: fred:B" in str(failure.value)
    assert len(services.troubles) >= 99 - 6
    assert stored_bytes() == before
    assert "api_key=***" in caplog.text
    assert KEY not in f"{failure.value}{caplog.text}{before}"


def test_one_bad_series_does_not_stop_the_others(services):
    services.fred["GDP"] = GDP
    with pytest.raises(DataError, match="fred:GONE"):
        fetch({"fred": ["GONE", "GDP"]})
    assert len(stored_bytes()) == 1


@pytest.mark.parametrize(("key", "message"), [("z" * 32, "does not know"), ("'abc'", "not 32")])
def test_a_wrong_key(monkeypatch, key, message):
    monkeypatch.setenv("FRED_API_KEY", key)
    with pytest.raises(ConfigError, match=message) as failure:
        fetch({"fred": "GDP"})
    assert key not in str(failure.value)


def test_the_command_its_status_and_its_one_clear_line(services):
    services.bodies["/a.csv"] = "date,a\n2019,1\n"
    Path("config.yaml").write_text(
        f"data:\n  retries: 0\n  sources:\n    - url: {services.url}/a.csv\ntarget: a\n"
    )
    done = run_cli("fetch", "--format", "csv")
    assert (done.returncode, done.stdout.split()[1]) == (0, f"a,{services.url}/a.csv,2019,1,0,1,0")

    services.troubles = ["hang up"]
    done = run_cli("fetch", "--quiet")
    cause, fix = done.stderr.splitlines()
    assert (done.returncode, done.stdout) == (1, "")
    assert cause.startswith(f"error: {services.url}/a.csv: 127.0.0.1:")
    assert "cannot be reached" in cause
    assert fix.startswith("  fix:")


def test_a_dead_address_is_given_up_soon(services):
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        with pytest.raises(MfcastError, match=r"cannot be reached .*after 3 tries"):
            fetch({"url": f"http://127.0.0.1:{unanswered.getsockname()[1]}/a.csv"})
    assert sum(services.waits) < 3


def test_a_failed_write_leaves_the_old_file(services, monkeypatch):
    services.fred["GDP"] = GDP[:3]
    fetch({"fred": "GDP"})
    before, services.fred["GDP"] = stored_bytes(), GDP

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(MfcastError, match="No space left"):
        fetch({"fred": "GDP"})
    assert stored_bytes() == before


@pytest.mark.parametrize(
    ("content", "message"),
    [("{", "damaged"), ("[]", "damaged"), ('{"format_version": 9}', "later")],
)
def test_a_store_that_cannot_be_read_is_not_overwritten(services, content, message):
    services.fred["GDP"] = GDP
    fetch({"fred": "GDP"})
    (path,) = stored_bytes()
    path.write_text(content)
    with pytest.raises(DataError, match=message):
        fetch({"fred": "GDP"})
    assert path.read_text() == content


def test_a_store_of_format_1_opens(services):
    """Never rewrite the sample: it stands for the stores that users hold."""
    shutil.copytree(Path(__file__).parents[2] / "stored/downloads_1", "downloads")
    releases, _ = load({"fred": "GDP"}, {"sdmx": "Eurostat/une/M.DE", "release_lag": 30})

    assert services.requests == []
    assert known(releases["GDP"], "2019-05-30") == {"2019Q1": 3.1}
    assert known(releases["GDP"], "2019-11-27") == {"2019Q2": 2.1, "2019Q3": 1.9}
    assert published_of(releases["une.M.DE"]) == ["2019-03-02", "2019-03-20", *["2019-04-25"] * 2]
    assert list(releases["une.M.DE"].values) == [3.1, 3.2, 3.25, 3.3]


def made_up_levels(count):
    """Vintages of `gdp` and of `count` monthly series, all positive."""
    growth = monthly_economy(months=300, predictors=count, start="1995-01-01")
    rows = vintage_table(100 + growth.cumsum())
    rows["value"] += 200
    for column in ("date", "realtime_start"):
        rows[column] = rows[column].dt.strftime("%Y-%m-%d")
    return {name: own.iloc[:, 1:].to_numpy().tolist() for name, own in rows.groupby("series")}


def backtest_of(config):
    forecasts = mfcast.backtest(config, jobs=1).forecasts
    assert set(forecasts.status) == {"ok"}
    assert forecasts.actual.notna().all()
    return forecasts.set_index(["period", "horizon", "model"])


def light(name):
    overrides = ["models=[ar, ridge]", "backtest.first=2019Q1", f"data.store={Path.cwd()}"]
    return mfcast.load_config(ROOT / "configs" / name, overrides)


def test_the_real_time_us_config(services):
    config, made_up = light("us_gdp_realtime.yaml"), made_up_levels(3)
    names = [name for source in config.data.sources for name in source.fred]
    services.fred = {name: made_up[f"x{n % 3}"] for n, name in enumerate(names)}
    services.fred["GDPC1"] = made_up["gdp"]

    forecasts = backtest_of(config)

    # The first release of Q2 over Q1 as it stood on that day.
    levels = {(date, published): value for date, published, value in made_up["gdp"]}
    ratio = levels["2019-06-01", "2019-07-28"] / levels["2019-03-01", "2019-05-28"]
    assert forecasts.actual["2019Q2", "0d", "ar"] == pytest.approx(100 * (ratio**4 - 1))


def test_the_euro_area_config(services):
    config, made_up = light("euro_area_gdp.yaml"), made_up_levels(4)
    (gdp,), monthly = (source.sdmx for source in config.data.sources)
    services.bodies[f"/ecb/data/{gdp[4:]}?history"] = (
        "KEY,TIME_PERIOD,OBS_VALUE,ACTION,VALID_FROM,VALID_TO\n"
    ) + "".join(
        f"K,{pd.Period(date, 'Q').strftime('%Y-Q%q')},{value},Replace,{published}T10:00:00Z,\n"
        for date, published, value in made_up["gdp"]
    )
    for number, identifier in enumerate(monthly):
        latest = {date[:7]: value for date, _, value in made_up[f"x{number}"]}
        services.bodies[f"/eurostat/data/{identifier[9:]}"] = "TIME_PERIOD,OBS_VALUE\n" + "".join(
            f"{month},{value}\n" for month, value in latest.items()
        )

    assert list(mfcast.fetch(config).series) == [
        *("gdp", "production", "retail", "unemployment", "sentiment")
    ]
    assert len(backtest_of(config)) == 4 * 3 * 2
