"""FRED and ALFRED. With an API key every vintage is fetched; without one, only current values."""

import json
import re
from dataclasses import replace
from typing import Any

import numpy as np

from mfcast.arrays import Ints
from mfcast.errors import ConfigError, DataError
from mfcast.panel.periods import day_label
from mfcast.sources.observations import Observations
from mfcast.sources.services.client import Client, Reply, address, api_key
from mfcast.sources.services.download import Request

_END_OF_TIME = "9999-12-31"
_WINDOW = 1500  # vintages in one request; FRED refuses over 2,000
_UNKNOWN, _CHECK_ID = "FRED has no such series.", "check its id on FRED's site; it may be retired."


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
            raise _refusal(reply)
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


def _refusal(reply: Reply) -> Exception:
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
