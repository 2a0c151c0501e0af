"""Replies that are cut short, rebased or queued, and networks that stand in the way."""

import shutil
import socket
import ssl
import subprocess
import threading
import time
from email.utils import formatdate
from pathlib import Path

import pytest

import mfcast
from mfcast.errors import DataError, MfcastError
from mfcast.sources.services import updating
from tests.economy import run_cli
from tests.sources.reading import contents, load, published_of
from tests.sources.services.mock import Services
from tests.sources.services.test_services import fetch, known, stored_bytes

MONTHS = [f"{year}-{month:02}" for year in range(2015, 2020) for month in range(1, 13)]
LEVELS = {month: 200.25 + at for at, month in enumerate(MONTHS)}
UNEMPLOYMENT = {"sdmx": "Eurostat/une/M.DE"}


def table(values, header="TIME_PERIOD,OBS_VALUE", before=""):
    return header + "\n" + "".join(f"{before}{month},{value}\n" for month, value in values.items())


def since(first, scale=1.0):
    return {month: scale * value for month, value in LEVELS.items() if month >= first}


@pytest.fixture
def tomorrow(monkeypatch):
    day = updating.today() + 1
    return lambda: monkeypatch.setattr(updating, "today", lambda: day)


def test_a_reply_cut_within_a_line_is_asked_for_again(services):
    services.bodies["/eurostat/data/une/M.DE"] = whole = table(LEVELS)
    services.troubles = [(200, whole[:-5], {})] * 3
    with pytest.raises(MfcastError, match="cut short, after 3 tries"):
        fetch(UNEMPLOYMENT)
    assert stored_bytes() == {}

    services.troubles = [(200, whole[:-5], {})]
    assert contents(load(UNEMPLOYMENT)[0]) == {"une.M.DE": LEVELS}


def test_a_reply_cut_between_lines_is_stored_only_on_request(services, tomorrow):
    services.bodies["/eurostat/data/une/M.DE"] = table(LEVELS)
    fetch(UNEMPLOYMENT)
    before = stored_bytes()
    tomorrow()
    services.bodies["/eurostat/data/une/M.DE"] = table(dict(list(LEVELS.items())[:37]))
    with pytest.raises(MfcastError, match="lacks the last 23 values"):
        fetch(UNEMPLOYMENT)
    assert stored_bytes() == before

    config = {"data": {"sources": [UNEMPLOYMENT]}, "target": "any"}
    row = mfcast.fetch(config, accept_shorter=True).iloc[0]
    assert (row.revised, row.withdrawn) == (0, 23)


def test_a_log_that_lost_its_deletions_is_refused(services):
    header, stamp = "ACTION,VALID_FROM,VALID_TO,TIME_PERIOD,OBS_VALUE", "2020-02-01T10:00:00Z"
    services.bodies["/ecb/data/RTD/M?history"] = table(LEVELS, header, f"Replace,{stamp},,")
    services.bodies["/ecb/data/RTD/M"] = table(since("2017-01"))
    with pytest.raises(MfcastError, match="differ in 24 periods"):
        fetch({"sdmx": "ECB/RTD/M"})
    assert stored_bytes() == {}


def test_a_file_of_unstated_length_must_come_twice_alike(services):
    whole = table(LEVELS, "date,a")
    services.troubles = [
        (200, body, {"Content-Length": None}) for body in (whole[:99], whole, whole)
    ]
    assert contents(load({"url": f"{services.url}/files/a.csv"})[0]) == {"a": LEVELS}


@pytest.mark.parametrize(
    ("identifier", "column", "first", "second"),
    [
        ("OECD/A,D@F,1/M", "EDITION", "202001", "202002"),
        ("Eurostat/F/M", "revdate", "2020-01-31", "2020-02-29"),
    ],
)
def test_an_edition_withdraws_what_it_drops(services, identifier, column, first, second):
    provider, rest = identifier.split("/", 1)
    body = table(LEVELS, f"{column},TIME_PERIOD,OBS_VALUE", f"{first},")
    body += table(since("2017-01", 0.5), "", f"{second},")[1:]
    services.bodies[f"/{provider.lower()}/data/{rest}"] = body
    series = load({"sdmx": identifier})[0]["F.M"]
    assert known(series, "2020-01-30") == {}
    assert known(series, "2020-02-28") == LEVELS
    assert known(series, "2020-02-29") == since("2017-01", 0.5)


@pytest.mark.parametrize(
    ("window", "withdrawn"),
    [(since("2018-01") | {"2018-01": 236.26}, 0), (since("2018-01", 0.5), 36)],
)
def test_a_moving_window_withdraws_older_values_only_if_rebased(
    services, tomorrow, window, withdrawn
):
    for values in (LEVELS, window):
        services.bodies["/eurostat/data/une/M.DE"] = table(values)
        result = fetch(UNEMPLOYMENT)
        tomorrow()
    assert result.withdrawn.tolist() == [withdrawn]
    assert [warning.topic for warning in result.warnings] == ["reading"] * bool(withdrawn)


def test_eurostats_faults_and_queue(services):
    fault = (
        "<S:Fault><faultcode>150</faultcode><faultstring>INVALID_QUERY_DIMENSION_VALUE</S:Fault>"
    )
    services.troubles = [(400, fault, {})]
    with pytest.raises(DataError, match="INVALID_QUERY_DIMENSION_VALUE"):
        fetch(UNEMPLOYMENT)

    services.bodies["/eurostat/data/une/M.DE"] = table(LEVELS)
    services.troubles = [(200, "<queued><id>98de</id><status>SUBMITTED</status></queued>", {})] * 3
    with pytest.raises(MfcastError, match="has queued the request"):
        fetch(UNEMPLOYMENT, retries=1)
    assert fetch(UNEMPLOYMENT).new.tolist() == [60]


def test_the_imf_and_the_bis(services):
    header = "DATAFLOW,COUNTRY,TIME_PERIOD,OBS_VALUE\nIMF.STA:CPI(5.0.0),,,"
    imf = table({"2019-M11": 1, "2019-M12": 2}, header, "IMF.STA:CPI(5.0.0),PER,")
    services.bodies["/imf/data/IMF.STA,CPI/PER.M"] = imf
    services.bodies["/bis/data/WS_CBPOL/A.PE"] = table({"2018-A1": 3, "2019-A1": 4})
    assert contents(load({"sdmx": ["BIS/WS_CBPOL/A.PE", "IMF/IMF.STA,CPI/PER.M"]})[0]) == {
        "WS_CBPOL.A.PE": {"2018": 3, "2019": 4},
        "CPI.PER.M": {"2019-11": 1, "2019-12": 2},
    }
    assert services.accepted.startswith("application/vnd.sdmx.data+csv")


def test_a_key_in_an_address_reaches_no_file_and_no_message(services):
    services.bodies["/files/a.csv"] = table(LEVELS, "date,a")
    url = services.url.replace("//", "//me:hunter22@") + "/files/a.csv?token=s3cr3tkey"
    Path("c.yaml").write_text(f"data: {{sources: [url: '{url}']}}\ntarget: a\nmodels: [mean]\n")
    services.troubles = [(403, "no access for s3cr3tkey at ?token=s3cr3tkey", {})]
    with pytest.raises(MfcastError) as refusal:
        fetch({"url": url})
    run_cli("nowcast", "c.yaml", "--jobs", "1", "--output", "out", "--vintage", "2019-12-20")
    files = [
        file for name in ("out", "downloads") for file in Path(name).rglob("*") if file.is_file()
    ]
    assert "run.json" in [file.name for file in files]
    for content in (str(refusal.value).encode(), *map(Path.read_bytes, files)):
        assert b"s3cr3tkey" not in content and b"hunter22" not in content


@pytest.mark.parametrize("command", [fetch, load])
def test_two_sources_share_one_download(services, command):
    services.bodies["/files/a.csv"] = "date,a,b\n2018,1,2\n2019,3,4\n"
    found = command(*({"url": f"{services.url}/files/a.csv", "series": [name]} for name in "ab"))
    assert list(found.series if command is fetch else found[0]) == ["a", "b"]
    assert len(services.requests) == 1


def test_two_fetches_at_once_lose_nothing(services, monkeypatch):
    services.bodies["/files/a.csv"] = "date,a,b\n2018,1,2\n2019,3,4\n"
    write = updating.write_archive
    monkeypatch.setattr(updating, "write_archive", lambda *given: time.sleep(0.2) or write(*given))
    sources = [{"url": f"{services.url}/files/a.csv", "series": [name]} for name in "ab"]
    threads = [threading.Thread(target=fetch, args=(source,)) for source in sources]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert list(load(*sources)[0]) == ["a", "b"]
    assert len(services.requests) == 2


def test_a_loop_of_redirects_spares_the_hosts_other_files(services):
    services.bodies["/files/good.csv"] = table(LEVELS, "date,a")
    services.troubles = [(302, "", {"Location": "/files/loop.csv"})] * 21
    with pytest.raises(MfcastError, match="in a loop"):
        fetch(*({"url": f"{services.url}/files/{name}.csv"} for name in ("loop", "good")))
    assert len(list(Path("downloads/url").glob("good*"))) == 1


def test_retry_after_may_be_a_date(services):
    services.troubles = [(429, "", {"Retry-After": formatdate(time.time() + 7000, usegmt=True)})]
    with pytest.raises(MfcastError, match="after 1 try"):
        fetch(UNEMPLOYMENT)


def test_a_proxy_is_used_or_named(services, monkeypatch):
    source = {"url": f"{services.url}/files/a.csv"}
    services.bodies["/files/a.csv"] = table(LEVELS, "date,a")
    monkeypatch.setenv("no_proxy", "fd00::/8")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("http_proxy", f"me:hunter22@127.0.0.1:{closed.getsockname()[1]}")
        with pytest.raises(MfcastError, match=r"the proxy 127.0.0.1:\d+ cannot be reached"):
            fetch(source)
    monkeypatch.setenv("http_proxy", services.url)
    services.troubles = [407]
    with pytest.raises(MfcastError, match="asks for a login"):
        fetch(source)
    fetch(source)
    monkeypatch.setenv("no_proxy", "fd00::/8, 127.0.0.0/8")
    fetch(source)
    assert services.requests == [source["url"], source["url"], "/files/a.csv"]


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
def test_an_institutions_own_certificate(monkeypatch):
    make = (
        "openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out root.pem -subj /CN=bank "
        "-addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run(make.split(), check=True, capture_output=True)
    Path("root.cer").write_bytes(ssl.PEM_cert_to_DER_cert(Path("root.pem").read_text()))
    context, server = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), Services()
    context.load_cert_chain("root.pem", "key.pem")
    server.socket = context.wrap_socket(server.socket, server_side=True)
    server.bodies["/files/a.csv"] = table(LEVELS, "date,a")
    source = {"url": f"https://127.0.0.1:{server.server_port}/files/a.csv"}
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    try:
        with pytest.raises(MfcastError, match="is not trusted") as refusal:
            fetch(source)
        assert "SSL_CERT_FILE" in refusal.value.fix
        for variable, file in (("SSL_CERT_FILE", "root.cer"), ("REQUESTS_CA_BUNDLE", "root.pem")):
            with monkeypatch.context() as patch:
                patch.setenv(variable, file)
                assert fetch(source).series.tolist() == ["a"]
    finally:
        server.shutdown()
        server.server_close()


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("date,a\n2015Q1,1\n2015Q2,2\n2015Q3,3\n", {"year_starts": "april", "dated_by": "start"}),
        ("date,a\n2015,1\n2016,2\n2017,3\n", {"year_starts": "july", "dated_by": "end"}),
        ("date,a\n2020-01-05,1\n2020-01-12,2\n2020-01-19,3\n", {"dated_by": "start"}),
        ("date,a\n2019-04-16,1\n2019-07-16,2\n2019-10-16,3\n", {"dated_by": "release"}),
        ("date,a\n2019-S1,1\n2019-S2,-99\n2020-S1,3\n2020-S2,4\n", {"missing": ["-99"]}),
    ],
)
def test_a_calendar_means_the_same_at_an_address_as_in_a_file(services, text, keys):
    services.bodies["/files/a.csv"], url = text, f"{services.url}/files/a.csv"
    Path("a.csv").write_text(text)
    load({"url": url})  # the keys come later, in answer to a warning
    fetch({"url": url, **keys})
    fetched, read = load({"url": url, **keys})[0], load({"path": "a.csv", **keys})[0]
    assert contents(fetched) == contents(read)
    assert published_of(fetched["a"]) == published_of(read["a"])


def test_a_revision_of_a_row_dated_by_release_is_known_only_once_fetched(services):
    source = {"url": f"{services.url}/files/a.csv", "dated_by": "release"}
    for value in (1, 9):
        services.bodies["/files/a.csv"] = (
            f"date,a\n2019-04-16,{value}\n2019-07-16,2\n2019-10-16,3\n"
        )
        fetch(source)
    series = load(source)[0]["a"]
    assert (known(series, "2019-05-01"), known(series, "2100-01-01")["2019Q1"]) == (
        {"2019Q1": 1},
        9,
    )


def test_a_doubtful_fiscal_year_is_not_stored(services):
    services.bodies["/files/a.csv"] = "date,a\n2015Q1,1\n2015Q2,2\n2015Q3,3\n"
    with pytest.raises(DataError, match="`dated_by: start` if so"):
        fetch({"url": f"{services.url}/files/a.csv", "year_starts": "april"})
    assert stored_bytes() == {}
