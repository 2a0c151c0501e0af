"""Asking each statistical service for one series.

FRED gives every vintage with an API key, and only current values without one. The ECB, Eurostat,
the OECD, the IMF and the BIS answer in SDMX as CSV. DBnomics mirrors many, and keeps no vintages.
"""

import json
import re
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any
from urllib.parse import quote

import numpy as np

from mfcast.arrays import Ints
from mfcast.errors import ConfigError, DataError, listing
from mfcast.panel.periods import BY_MONTHS, day_label, day_of, month_end, today
from mfcast.sources.cells.dates import Dates
from mfcast.sources.cells.grid import Cells, tidy
from mfcast.sources.cells.text import read_grid
from mfcast.sources.observations import Observations
from mfcast.sources.services.archive import Request
from mfcast.sources.services.client import CUT_SHORT, Client, Reply, Setback, address, api_key
from mfcast.sources.tables.headers import STATUS
from mfcast.store.revisions import ChangeLog

_END_OF_TIME = "9999-12-31"
_WINDOW = 1500  # vintages in one request; FRED refuses over 2,000
_UNKNOWN, _CHECK_ID = "FRED has no such series.", "check its id on FRED's site; it may be retired."
# SDMX's parameter `format`. The IMF has no such parameter, and takes the standard's header.
_CSV_FORMATS = {"ecb": "csvdata", "eurostat": "SDMX-CSV", "oecd": "csvfile", "bis": "csv"}
_ACCEPT_CSV = {"Accept": "application/vnd.sdmx.data+csv;version=1.0.0"}
# Columns that come before the period but are no part of a series' key.
_NOT_DIMENSIONS = {
    *("KEY", "DATAFLOW", "STRUCTURE", "STRUCTURE_ID", "LAST UPDATE"),
    *("ACTION", "VALID_FROM", "VALID_TO", "EDITION", "revdate"),
}
# The standard's faults for no results, bad syntax and an unknown code.
_FAULT = re.compile(rb">(100|140|150)<|code=.(100|140|150)\b")
_QUEUE_TICKET = re.compile(rb"\b(?:SUBMITTED|PROCESSING)\b|ASYNCHRONOUS_RESPONSE")


class _TooManyVintagesError(DataError):
    pass


class _NoVintagesError(DataError):
    pass


def fetch_fred(client: Client, request: Request, vintages: bool) -> Observations:
    if not api_key():
        return _without_key(client, request)
    if not re.fullmatch("[a-z0-9]{32}", api_key()):
        cause = "FRED_API_KEY is not 32 lower-case letters and digits."
        raise ConfigError(cause, fix="copy the key again, without quotes.")
    try:
        past = _all_vintages(client, request.identifier) if vintages else []
    except _NoVintagesError:
        past = []
    rows = past or _pages(client, "observations", series_id=request.identifier)
    series = request.series((row["date"] for row in rows), (str(row["value"]) for row in rows))
    if not past:
        return series
    # FRED repeats a value in every window in which it is valid; the store drops the repeats.
    starts, ends = (_days([row[key] for row in rows]) for key in ("realtime_start", "realtime_end"))
    return replace(series, published=starts).valid_until(ends, int(_days([_END_OF_TIME])[0]))


def _without_key(client: Client, request: Request) -> Observations:
    reply = client.fetch(f"{address('fred_csv')}/fredgraph.csv", params={"id": request.identifier})
    if reply.status in (400, 404):
        raise DataError(_UNKNOWN, fix=_CHECK_ID)
    lines = reply.content.decode("utf-8-sig", "replace").split() or [""]
    header, *rows = (line.split(",") for line in lines)
    is_named = header[-1].upper() == request.identifier.upper()
    if reply.status != 200 or not is_named or any(len(row) != 2 for row in rows):
        raise reply.unexpected("the series as CSV")
    return request.series((row[0] for row in rows), (row[1] for row in rows))


def _all_vintages(client: Client, series: str) -> list[dict[str, str]]:
    days = np.unique(_days(_pages(client, "vintagedates", series_id=series)))
    rows, start, window = [], 0, _WINDOW
    while start < days.size:
        stop = start + window
        last = day_label(days[stop] - 1) if stop < days.size else _END_OF_TIME
        span = {"realtime_start": day_label(days[start]), "realtime_end": last}
        try:
            rows += _pages(client, "observations", series_id=series, **span)
            start = stop
        except _TooManyVintagesError:
            if (window := min(window, days.size - start) // 2) == 0:
                raise
    return rows


def _days(texts: list[str]) -> Ints:
    return np.array(texts, "M8[D]").astype(np.int64)


def _pages(client: Client, what: str, **query: str | int) -> list[Any]:
    key, limit = ("vintage_dates", 10_000) if what == "vintagedates" else (what, 100_000)
    items: list[Any] = []
    while True:
        query |= {"limit": limit, "offset": len(items), "file_type": "json", "api_key": api_key()}
        reply = client.fetch(f"{address('fred')}/series/{what}", params=query)
        if reply.status != 200:
            raise _fred_refusal(reply)
        try:
            body = json.loads(reply.content)
            page, count = list(body[key]), int(body["count"])
        except (ValueError, KeyError, TypeError):
            raise reply.unexpected("the series as JSON") from None
        items += page
        if len(items) >= count:
            return items
        if not page:
            raise reply.unexpected(f"all {count:,} rows")


def _fred_refusal(reply: Reply) -> Exception:
    """The error for a refused request. FRED gives status 400 for all, so its message is read."""
    message = reply.content.decode(errors="replace")
    if "maximum number of vintage dates" in message:
        return _TooManyVintagesError("FRED refuses even one vintage of it.")
    if "does not exist in ALFRED" in message or "No vintage dates exist" in message:
        return _NoVintagesError(_UNKNOWN, fix=_CHECK_ID)
    if "series does not exist" in message:
        return DataError(_UNKNOWN, fix=_CHECK_ID)
    if "api_key" in message and re.search("not registered|not been set", message):
        fix = "correct it; or unset it, to fetch current values alone."
        return ConfigError("FRED does not know the key in FRED_API_KEY.", fix=fix)
    return reply.unexpected("the series")


def fetch_sdmx(client: Client, request: Request, vintages: bool) -> Observations:
    columns = _sdmx_columns(client, request, with_history=vintages)
    _refuse_several_series(columns)
    series = _sdmx_series(columns, request)
    if "EDITION" in columns:
        # An edition is dated only by its month, so it counts as published at that month's end.
        months = np.array([f"{code[:4]}-{code[4:]}" for code in columns["EDITION"]], "M8[M]")
        return _of_editions(series, np.minimum(month_end(months.astype(np.int64)), today()))
    if "revdate" in columns:
        revised = request.series(columns["revdate"], [""] * series.days.size)
        return _of_editions(series, Dates(revised.days, revised.months).last_days)
    if not any(columns.get("VALID_FROM", ())):
        return series
    series = _of_changes(series, columns)
    # A history that is cut at the end of a line looks whole, so today's values are compared.
    with suppress(DataError):  # a retired series has a history, and no current values
        now = _sdmx_series(_sdmx_columns(client, request, with_history=False), request)
        odd = np.setxor1d(series.history.changes().latest().days, now.days[now.known]).size
        if odd:
            sign = f"its history and its current values differ in {odd} periods"
            client.refuse_as_short(request.name, sign)
    return series


def _of_changes(series: Observations, columns: dict[str, Cells]) -> Observations:
    """The ECB's log, in which a row replaces or deletes a value at some instant."""
    deleted = columns["ACTION"] == "Delete"
    ended = deleted & columns["VALID_TO"].astype(bool)
    times = list(map(_in_utc, np.where(ended, columns["VALID_TO"], columns["VALID_FROM"])))
    published = np.array([day_of(time.date()) for time in times])
    series = replace(series, published=published, values=np.where(deleted, np.nan, series.values))
    # Of two changes at one instant, the deletion comes first.
    return series.rows(np.lexsort((~deleted, [time.timestamp() for time in times])))


def _of_editions(series: Observations, published: Ints) -> Observations:
    """Each edition holds the whole series, so it withdraws the periods that it lacks."""
    rows, log = replace(series.history, published=published), ChangeLog()
    for day in np.unique(published[series.known]).tolist():
        log = log.followed_by(rows.rows(published == day).changes(), day)
    return series.with_history(log, frequency=BY_MONTHS.get(series.months[0]))


def _sdmx_columns(client: Client, request: Request, with_history: bool) -> dict[str, Cells]:
    provider, flow, key = request.identifier.split("/")
    provider = provider.lower()
    query = {"format": _CSV_FORMATS[provider]} if provider in _CSV_FORMATS else {}
    headers = None if query else _ACCEPT_CSV
    query |= {"includeHistory": "true"} if with_history else {}
    url = f"{address(provider)}/data/{flow}/{key}"
    reply = client.fetch(url, _sdmx_setback, params=query, headers=headers)
    if not _is_csv(reply):
        is_empty = reply.status == 200 and not reply.content.strip()
        fault = _FAULT.search(reply.content[:2000])
        if not (is_empty or fault or reply.status in (204, 404)):
            raise reply.unexpected("SDMX-CSV")
        reason = f": `{reply.words()}`" if fault and b"100" not in fault[0] else ""
        fix = "check the flow, and the codes of the key and their order."
        raise DataError(f"the service has no such series{reason}.", fix=fix)
    grid = read_grid(reply.content.decode("utf-8-sig", "replace"), request.label)
    if (grid.widths < grid.widths[0]).any():
        raise reply.unexpected("whole rows")
    names, rows = grid.cells[0].tolist(), grid.cells[1:]
    # A row without a period only describes the flow or the series.
    rows = rows[rows[:, names.index("TIME_PERIOD")].astype(bool)]
    return dict(zip(names, rows.T, strict=True))


def _is_csv(reply: Reply) -> bool:
    header = reply.content.partition(b"\n")[0]
    is_markup = header.lstrip(b"\xef\xbb\xbf ").startswith((b"<", b"{"))
    has_columns = b"TIME_PERIOD" in header and b"OBS_VALUE" in header
    return reply.status == 200 and has_columns and not is_markup


def _sdmx_setback(reply: Reply) -> Setback | None:
    if _is_csv(reply):
        # The ECB sometimes cuts a reply short, and still reports success.
        return None if reply.content.endswith(b"\n") else CUT_SHORT
    if _QUEUE_TICKET.search(reply.content[:2000]):
        return Setback("has queued the request, and has no answer yet")
    return None


def _sdmx_series(columns: dict[str, Cells], request: Request) -> Observations:
    title = tidy("".join(columns.get("TITLE", [])[-1:]))
    series = request.series(columns["TIME_PERIOD"], columns["OBS_VALUE"], title)
    return series.obeying([columns[name] for name in map(str.upper, STATUS) if name in columns])


def _in_utc(stamp: str) -> datetime:
    time = datetime.fromisoformat(stamp)
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)


def _refuse_several_series(columns: dict[str, Cells]) -> None:
    names = list(columns)
    for name in names[: names.index("TIME_PERIOD")]:
        codes = dict.fromkeys(columns[name].tolist())
        if name not in _NOT_DIMENSIONS and len(codes) > 1:
            cause = f"this key matches several series: `{name}` is {listing(map(tidy, codes))}."
            fix = f"give one code for `{name}`, and list each series that you want."
            raise DataError(cause, fix=fix)


def fetch_dbnomics(client: Client, request: Request, vintages: bool) -> Observations:
    url = f"{address('dbnomics')}/series/{quote(request.identifier, safe='/:@+,')}"
    reply = client.fetch(url, params={"observations": 1, "metadata": 0})
    try:
        found = json.loads(reply.content)["series"] if reply.status != 404 else {"docs": []}
        documents = found["docs"]
    except (ValueError, KeyError, TypeError):
        raise reply.unexpected("the series as JSON") from None
    if not documents:
        raise DataError("DBnomics has no such series.", fix="check its code.")
    if found["num_found"] > 1:
        codes = listing(tidy(document["series_code"]) for document in documents)
        cause = f"this code matches {found['num_found']:,} series: {codes}."
        raise DataError(cause, fix="list each series that you want.")
    own, title = documents[0], tidy(documents[0].get("series_name") or "")
    series = request.series(own["period"], map(str, own["value"]), title)
    attributes = dict(own.get("observations_attributes") or ())
    statuses = (np.array(attributes.get(name.upper()), object) for name in STATUS)
    # A status that all the values share is given once.
    return series.obeying([np.broadcast_to(given, series.days.shape) for given in statuses])
