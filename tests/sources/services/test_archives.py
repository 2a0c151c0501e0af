"""An archive outlives short replies and new keys, and a service's flags are obeyed."""

import json
import ssl
from pathlib import Path

import numpy as np
import pytest

import mfcast
from mfcast.errors import MfcastError
from mfcast.panel.periods import day_label, today
from mfcast.panel.releases import END_OF_TIME
from mfcast.sources.services import updating
from mfcast.sources.services.client import trusted_certificates
from tests.sources.reading import contents, load, topics
from tests.sources.services.test_safety import LEVELS, UNEMPLOYMENT, since, table
from tests.sources.services.test_services import fetch, known, stored_bytes

EDITIONS = {"sdmx": "OECD/F/M"}
REVISED = LEVELS | {"2019-12": 300.0}


def editions(**values):
    rows = (table(own, "", f"{name[1:]},")[1:] for name, own in values.items())
    return "EDITION,TIME_PERIOD,OBS_VALUE\n" + "".join(rows)


def without(values, first, last):
    return {month: value for month, value in values.items() if not first <= month <= last}


def on_day(monkeypatch, offset):
    monkeypatch.setattr(updating, "today", lambda: today() + offset)


@pytest.mark.parametrize(
    "short",
    [
        editions(e202001=LEVELS, e202002=without(REVISED, "2018", "2020")),
        editions(e202001=without(LEVELS, "2018-01", "2018-06"), e202002=REVISED),
    ],
    ids=["the last edition", "an earlier edition"],
)
def test_a_short_edition_is_refused_and_a_whole_one_mends_it(services, short):
    def serve(body, **keys):
        services.bodies["/oecd/data/F/M"] = body
        mfcast.fetch({"data": {"sources": [EDITIONS]}, "target": "any"}, **keys)

    whole = editions(e202001=LEVELS, e202002=REVISED)
    serve(whole)
    before = stored_bytes()
    with pytest.raises(MfcastError, match="cut short"):
        serve(short)
    assert stored_bytes() == before

    serve(short, accept_shorter=True)
    assert stored_bytes() != before
    serve(whole)
    series = load(EDITIONS)[0]["F.M"]
    assert (known(series, "2020-01-31"), known(series, "2020-02-29")) == (LEVELS, REVISED)


def test_editions_that_a_service_no_longer_gives_are_kept(services):
    for body in (editions(e202001=LEVELS), editions(e202002=REVISED)):
        services.bodies["/oecd/data/F/M"] = body
        fetch(EDITIONS)
    assert known(load(EDITIONS)[0]["F.M"], "2020-01-31") == LEVELS


def test_a_reply_with_holes_is_refused(services):
    services.bodies["/eurostat/data/une/M.DE"] = table(LEVELS)
    fetch(UNEMPLOYMENT)
    services.bodies["/eurostat/data/une/M.DE"] = table(without(LEVELS, "2017-01", "2017-05"))
    with pytest.raises(MfcastError, match="lacks 5 values"):
        fetch(UNEMPLOYMENT)


@pytest.mark.parametrize("address", ["/files/a.csv?apikey={}", "/{}/files/a.csv"])
def test_an_archive_carries_on_under_a_new_key_which_is_never_stored(
    services, monkeypatch, address
):
    for offset, key, values in ((-9, "FIRSTSECRET", LEVELS), (0, "SECONDSECRET", REVISED)):
        on_day(monkeypatch, offset)
        services.bodies[address.format(key).partition("?")[0]] = table(values, "date,a")
        source = {"url": services.url + address.format(key), "release_lag": 5}
        fetched = fetch(source)
    assert known(load(source)[0]["a"], day_label(today() - 1)) == LEVELS
    assert fetched.revised.tolist() == [1]

    data = {"sources": [source], "series": {"a": {"breaks": []}}}  # the revision is a lone jump
    mfcast.nowcast({"data": data, "target": "a", "models": ["ar"]}, output="out")
    files = [path for path in Path().rglob("*") if path.is_file()]
    assert any(path.name == "run.json" for path in files)
    assert not any(b"SECRET" in path.read_bytes() + bytes(path) for path in files)
    assert "SECRET" not in fetched.to_csv()


def test_other_data_under_the_same_name_starts_its_own_archive(services):
    for country, values in (("DE", LEVELS), ("FR", since("2015", 3))):
        services.bodies["/files/a.csv"] = table(values, "date,a")
        releases, notices = load({"url": f"{services.url}/files/a.csv?country={country}"})
    assert contents(releases) == {"a": values}
    assert not releases["a"].has_vintages
    assert "release_lag" in topics(notices)


@pytest.mark.parametrize(
    ("column", "forecast", "broken", "usual"),
    [
        ("OBS_STATUS", "F", "B", "A"),
        ("OBS_STATUS", "M", "B", "E"),
        ("OBS_FLAG", "f", "bp", "p"),
        ("dbnomics", "F", "B", None),
    ],
)
@pytest.mark.parametrize("is_saved", [False, True])
def test_flagged_forecasts_and_breaks(services, column, forecast, broken, usual, is_saved):
    statuses = dict.fromkeys(LEVELS, usual) | {"2017-01": broken, "2019-12": forecast}
    if column == "dbnomics":
        document = {"period": list(LEVELS), "value": list(LEVELS.values())}
        document["observations_attributes"] = [["OBS_STATUS", list(statuses.values())]]
        body = json.dumps({"series": {"docs": [document], "num_found": 1}})
        services.bodies["/dbnomics/series/a/b/une.M.DE"], source = (
            body,
            {"dbnomics": "a/b/une.M.DE"},
        )
    else:
        rows = {month: f"{value},{statuses[month]}" for month, value in LEVELS.items()}
        body = table(rows, f"TIME_PERIOD,OBS_VALUE,{column}")
        services.bodies["/eurostat/data/une/M.DE"], source = body, UNEMPLOYMENT
        if is_saved:
            Path("une.csv").write_text(body)
            source = {"path": "une.csv", "rename": {"OBS_VALUE": "une.M.DE"}}

    def missing_changes(**settings):
        releases, _ = load(source, **{"une.M.DE": {"transform": "diff", **settings}})
        cut = releases["une.M.DE"].as_of(END_OF_TIME)
        assert cut.calendar.label(cut.last) == "2019-11"
        return [cut.calendar.label(int(period)) for period in cut.periods[np.isnan(cut.values)]]

    assert missing_changes() == ["2017-01"]
    assert missing_changes(breaks=[]) == []


@pytest.mark.parametrize("age", [0, 56])
def test_a_nowcast_says_when_its_downloads_were_refreshed(services, monkeypatch, caplog, age):
    services.bodies["/eurostat/data/une/M.DE"] = table(LEVELS)
    on_day(monkeypatch, -age)
    config = {"data": {"sources": [UNEMPLOYMENT]}, "target": "une.M.DE", "models": ["ar"]}
    with caplog.at_level("INFO", "mfcast"):
        warnings = mfcast.nowcast(config).warnings
    said = f"last refreshed on {day_label(today() - age)}"
    assert said in caplog.text
    assert any(said in str(warning) for warning in warnings) == bool(age)


def test_a_list_of_changes_is_stored_as_it_is(services):
    services.bodies["/files/a.csv"] = "date,a\n2019-01-30,3\n2019-02-02,2\n2019-03-31,1\n"
    source = {"url": f"{services.url}/files/a.csv", "dated_by": "change", "frequency": "monthly"}
    assert contents(load(source)[0]) == {"a": {"2019-01": 3, "2019-02": 2, "2019-03": 1}}


def test_certificates_are_not_held_to_the_strict_rules_that_proxies_break():
    assert not trusted_certificates().verify_flags & ssl.VERIFY_X509_STRICT
