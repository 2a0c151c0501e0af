"""Reading a service's series from the store. Only series that were never stored are fetched."""

import logging
from dataclasses import replace
from pathlib import Path

from mfcast.notices import Notice, Topic, warn
from mfcast.panel.periods import day_label
from mfcast.sources.observations import Reading
from mfcast.sources.services.archive import (
    Archive,
    Request,
    read_archive,
    requests_of,
    store_folder,
)
from mfcast.sources.settings import DataSettings

_log = logging.getLogger("mfcast")
_DAYS_FRESH = 4  # a job that fetches on working days may rest over a long weekend


def read_stored(data: DataSettings, number: int, folder: Path) -> Reading:
    store, source = store_folder(data, folder), data.sources[number]
    requests = list(requests_of(source))
    archives = {request: own for request in requests if (own := _stored(request, store))}
    if missing := [request for request in requests if request not in archives]:
        from mfcast.sources.services.client import Client  # offline runs do without httpx
        from mfcast.sources.services.updating import update_store

        # Other sources on the same address share the download.
        alike = (other for other in data.sources[number + 1 :] if other.url == source.url != "")
        missing += [request for request in requests_of(*alike) if not _stored(request, store)]
        with Client(data) as client:
            archives |= {own: update_store(client, own, store, data).after for own in missing}
    reading = Reading(requests[0].label if source.url else f"this `{requests[0].service}` source")
    for request in requests:
        for series in map(archives[request].standing, archives[request].series):
            fix = "put them in two sources, and give one another name with `rename`."
            reading.add(replace(series, file=request.label), fix)
        warn_without_vintages(request, archives[request])
    return reading


def warn_without_vintages(request: Request, archive: Archive) -> None:
    """Warn if vintages were wanted but not obtained, since a backtest then uses revised data."""
    if request.may_have_vintages and any(series.needs_lag for series in archive.series.values()):
        advice = "set FRED_API_KEY and run `mfcast fetch`, or " if request.service == "fred" else ""
        advice += "set `vintages: false` to accept it"
        text = f"no past vintages, so dated by release lags ({advice})"
        warn(text, request.name, topic=Topic.RELEASE_LAG)


def refresh_notices(data: DataSettings, folder: Path, day: int) -> list[Notice]:
    """Say when the downloads were last refreshed, and warn of those that are old on `day`."""
    store, requests = store_folder(data, folder), requests_of(*data.sources)
    fetched = {own.name: found.last_fetched for own in requests if (found := _stored(own, store))}
    if fetched:
        _log.info("The downloads were last refreshed on %s.", day_label(min(fetched.values())))
    text = "last refreshed on {}, so later releases are missing (run `mfcast fetch`)"
    return [
        Notice(Topic.STALE, text.format(day_label(last)), name)
        for name, last in fetched.items()
        if day - last > _DAYS_FRESH
    ]


def _stored(request: Request, store: Path) -> Archive | None:
    archive = read_archive(request.path(store, True)) if request.may_have_vintages else None
    archive = archive or read_archive(request.path(store, False))
    if archive is None or archive.complete:
        return archive
    wanted = request.source.names_wanted
    return archive if wanted is not None and set(wanted) <= set(archive.series) else None
