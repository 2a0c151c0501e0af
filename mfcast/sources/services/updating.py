"""Downloading one request and merging the answer into the store."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mfcast.errors import ConfigError, DataError, MfcastError
from mfcast.notices import Doubt, Topic, collecting, tell, warn
from mfcast.panel.periods import BY_MONTHS, Frequency, day_label, today
from mfcast.sources.cells.unpack import file_stem
from mfcast.sources.conventions import frequency_of_releases
from mfcast.sources.observations import Observations
from mfcast.sources.publication import by_period_end
from mfcast.sources.reading import read_content
from mfcast.sources.services.archive import (
    Archive,
    Request,
    held,
    no_values,
    read_archive,
    requests_of,
    write_archive,
)
from mfcast.sources.services.client import Client, ServiceError, api_key
from mfcast.sources.services.providers import fetch_dbnomics, fetch_fred, fetch_sdmx
from mfcast.sources.settings import DataSettings, Source, public_part
from mfcast.store.revisions import BY_LAG, ChangeLog

_log = logging.getLogger("mfcast")
_REBASING = 0.005  # the least relative change
_SERVICES = {"fred": fetch_fred, "sdmx": fetch_sdmx, "dbnomics": fetch_dbnomics}


class Update(NamedTuple):
    before: Archive
    after: Archive
    names: list[str]


def update_store(client: Client, request: Request, store: Path, data: DataSettings) -> Update:
    """Nothing is written until the whole download has been read and checked."""
    _log.info("Fetching %s", request.label)
    try:
        vintages = request.may_have_vintages and (request.service != "fred" or bool(api_key()))
        if vintages != request.may_have_vintages and request.path(store, True).exists():
            cause = "the store holds its vintages, and updating them needs FRED_API_KEY."
            raise ConfigError(cause, fix="set that variable, or the source's `vintages: false`.")
        path = request.path(store, vintages)
        read_archive(path)  # a damaged store is reported before the wait for a download
        downloads = _download(client, request, vintages)
        with held(path):
            before = read_archive(path) or _former_archive(request, downloads, store, data)
            series = dict(before.series)
            for name, new in downloads.items():
                first = replace(new, first_fetched=today())
                series[name] = _merged(series[name], new, client, path) if name in series else first
            complete = request.service != "url" or request.source.series is None
            # A fetch replaces that of the same day, so the correction of a struck one counts.
            fetched, struck = before.fetched | {today()}, before.struck - {today()}
            after = Archive(request.label, today(), series, complete, fetched, struck)
            write_archive(after, path)
    except MfcastError as error:
        error.file = error.file or request.label
        raise
    return Update(before, after, list(downloads))


def _merged(old: Observations, new: Observations, client: Client, path: Path) -> Observations:
    """Merge today's download into the stored series, keeping all earlier vintages."""
    was, now = old.said.frequency, new.said.frequency
    if was and now and was is not now:
        cause = f"{new.name} was {was} and is now {now}, so the store was left as it is."
        raise DataError(cause, fix=f"check the source; to start a new archive, move {path} away.")
    past = old.history
    if not new.needs_lag:
        log = past.corrected_by(new.history)
    else:
        added = past.news_in(new.days, new.values, max(today(), int(past.published.max())))
        if not _is_rebased(past.latest(), new.history):
            # Older values that the download lacks have only left the service's moving window.
            added = added.rows(added.days >= new.days[0])
        log = past.joined(added).changes()
    if sign := _shortfall(past, new, log):
        client.refuse_as_short(new.name, sign)
    if (gone := np.setdiff1d(past.latest().days, log.latest().days)).size:
        text = "values that the download lacks are withdrawn from now on, as after a change of base"
        warn(text, f"{new.name} ({gone.size}, {day_label(gone[0])} to {day_label(gone[-1])})")
    return replace(new.with_history(log), first_fetched=old.first_fetched)


def _former_archive(
    request: Request, downloads: dict[str, Observations], store: Path, data: DataSettings
) -> Archive:
    """Find the archive of the same file under another key, which then carries on; or begin one.

    Any part of an address may be a key, so it is the values that show whether the file is the same.
    """
    path = request.path(store, False)
    in_use = {other.path(store, False) for other in requests_of(*data.sources)}
    namesakes = set(path.parent.glob(f"{path.name.rpartition('-')[0]}-*.json")) - in_use
    archives = {
        file: archive
        for file in sorted(namesakes, key=lambda file: -file.stat().st_mtime_ns)
        if request.service == "url"
        and (archive := read_archive(file))
        and public_part(archive.source) == request.label
        and archive.series.keys() & downloads.keys()
    }
    for archive in sorted(archives.values(), key=lambda archive: -archive.last_fetched):
        shared = (own for own in archive.series.values() if own.name in downloads)
        pairs = [
            own.history.latest().beside(downloads[own.name].history.latest()) for own in shared
        ]
        old, new = np.concatenate(pairs, axis=1)
        if 2 * np.count_nonzero(old == new) > old.size:
            return archive
    for file in list(archives)[:1]:
        advice = f"if it is the same source, rename that file to {path.name} and fetch again"
        text = f"a new archive is begun, as the values differ from those of {file} ({advice})"
        warn(text, request.label, topic=Topic.RELEASE_LAG)
    return Archive(request.label, today())


def _is_rebased(old: ChangeLog, new: ChangeLog) -> bool:
    """Whether the first shared values all moved: each by much, or a year of them one way."""
    before, after = (values[:12] for values in old.beside(new))
    moves = after - before
    is_one_way = moves.size == 12 and bool((moves > 0).all() or (moves < 0).all())
    return is_one_way or (moves.size > 0 and bool((abs(moves) > _REBASING * abs(before)).all()))


def _shortfall(past: ChangeLog, new: Observations, merged: ChangeLog) -> str:
    """Publishers do withdraw their last value, but hardly ever more, and never from the past."""
    given = new.history.latest().days
    lacking = np.setdiff1d(past.latest().days, given)
    if (lost := int((lacking > given.max(initial=BY_LAG)).sum())) > 1:
        return f"it lacks the last {lost} values that the store holds"
    if new.needs_lag:
        # Some services send their rows in no order, so a cut leaves holes.
        lost = int((lacking > given.min()).sum())
        return f"it lacks {lost} values that the store holds" if lost > 1 else ""
    rows = past.joined(merged)
    rows = rows.rows(rows.published <= past.published.max())
    was, now = (log.values_at(rows.days, rows.published) for log in (past, merged))
    lost = np.unique(rows.days[~np.isnan(was) & np.isnan(now)]).size
    return f"its past vintages lack {lost} values that the store holds" if lost else ""


def _download(client: Client, request: Request, vintages: bool) -> dict[str, Observations]:
    """Each series as the store keeps it. Without vintages, every row is published `BY_LAG`."""
    if request.service == "url":
        return _download_file(client, request)
    try:
        series = _SERVICES[request.service](client, request, vintages)
    except (KeyError, ValueError, TypeError) as error:
        cause = f"the reply has an unknown form ({type(error).__name__})."
        raise ServiceError(cause, fix="try again later, or download it as a file.") from None
    if not series.known.any():
        raise no_values()
    if series.published is None:
        return {series.name: by_period_end(series, None)}
    frequency = series.said.frequency or BY_MONTHS.get(series.months[0])
    return {series.name: series.with_history(series.history.changes(), frequency=frequency)}


def _download_file(client: Client, request: Request) -> dict[str, Observations]:
    reply, source = client.fetch_file(request.identifier), request.source
    if reply.status != 200:
        raise reply.unexpected("the file")
    with collecting() as notices:
        reading = read_content(reply.content, request.label, file_stem(request.name), source)
    for doubt in (notice for notice in notices if isinstance(notice, Doubt)):
        raise DataError(doubt.refusal, fix=doubt.fix)  # the store would keep the doubtful dates
    tell(*notices)
    for name in source.names_wanted or ():
        reading.check_has(name, "series", ())
    return {name: _as_stored(series, source) for name, series in reading.series.items()}


def _as_stored(series: Observations, source: Source) -> Observations:
    if source.dated_by not in ("release", "change") or series.published is not None:
        return by_period_end(series, source.frequency_of_dates)
    # The dates are stored as they are, and become periods when the store is read.
    usual = frequency_of_releases(series) if source.dated_by == "release" else Frequency.DAILY
    log = series.without_unknown_periods().history.changes()
    return series.with_history(log, frequency=source.frequency or usual)
