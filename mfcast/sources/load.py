"""Loading all the sources of a config into `Releases`."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from mfcast.errors import ConfigError, KeyPath, listing, suggest
from mfcast.notices import About, Doubt, Notice, collecting, tell, warn
from mfcast.panel.periods import Frequency, today
from mfcast.panel.releases import Releases, SeriesReleases
from mfcast.sources.catalog import CatalogEntry, describe, read_catalog
from mfcast.sources.cells.unpack import source_grids
from mfcast.sources.conventions import held_until_changed, is_dated_monthly, placed
from mfcast.sources.deriving import with_derived
from mfcast.sources.frequency import as_slower, each_frequency
from mfcast.sources.local_files import read_path
from mfcast.sources.observations import Observations, Reading
from mfcast.sources.publication import (
    CAUTIOUS_LAGS,
    date_releases,
    known_from_the_start,
    with_gaps,
    without_projections,
)
from mfcast.sources.reading import read_sheets
from mfcast.sources.services.archive import requests_of, store_folder, warn_without_vintages
from mfcast.sources.settings import DataSettings, SeriesOverride, Source
from mfcast.sources.side_tables import read_holidays, read_release_days

_NUMBER = re.compile(r"[-+]?\d*\.?\d+(e[-+]?\d+)?", re.ASCII)


def load_releases(
    data: DataSettings, folder: Path, use_cache: bool = True
) -> tuple[Releases, list[Notice]]:
    """Read every source. Relative paths start from `folder`, and `-` is standard input."""
    loaded, notices = load_series(data, folder, use_cache=use_cache)
    names = [*(series.info.name for series in loaded), *data.series]
    calendar = read_release_days(data, folder, dict.fromkeys(names))
    dated, holidays = list(map(calendar.dating, loaded)), read_holidays(data, folder)
    with collecting() as repairs:
        return with_derived(dated, data.series, holidays), notices + repairs


def load_series(
    data: DataSettings, folder: Path, as_written: bool = False, use_cache: bool = True
) -> tuple[list[SeriesReleases], list[Notice]]:
    """Read every source into a list of series, with the warnings that reading them gave.

    `as_written` keeps every row, as the file has it. A series that a file gives both by month and
    by year, say, is then returned once for each frequency.
    """
    with collecting() as notices:
        found, loaded = list(_all_series(data, folder, use_cache)), []
        with_months = {id(source) for whole, source, _ in found if is_dated_monthly(whole)}
        last_day = min(today(), max(int(whole.days[whole.known].max()) for whole, _, _ in found))
        # A publisher's adjusted series comes out with the unadjusted one.
        pairs = {o.adjusted: CatalogEntry(release_lag=o.release_lag) for o in data.series.values()}
        unset = SeriesOverride()
        for whole, source, entry in found:
            override = data.series.get(whole.name, unset)
            override = unset if override.derivation else override
            pair = pairs.get(whole.name, unset)
            said = CatalogEntry.first_of(override, pair, source, entry, whole.said)
            whole = _without_missing(whole, source, override)
            if source.dated_by == "change":
                held = said.frequency or Frequency.DAILY
                said = replace(said, frequency=held)
                whole = held_until_changed(whole, held, last_day)
            is_split = as_written and not said.frequency
            for part in each_frequency(whole).values() if is_split else [whole]:
                place = placed(part, source, said, id(source) in with_months)
                loaded.append(_released(*place, override, said, as_written))
    return loaded, notices


def _released(
    series: Observations,
    frequency: Frequency,
    first_month: int,
    override: SeriesOverride,
    said: CatalogEntry,
    as_written: bool,
) -> SeriesReleases:
    if not (said.frequency or as_written):
        series, frequency = as_slower(series, frequency, first_month) or (series, frequency)
    lag = CAUTIOUS_LAGS[frequency] if said.release_lag is None else said.release_lag
    said = said if series.needs_lag else replace(said, release_lag=0)
    info = describe(series.name, frequency, override, said)
    dated = with_gaps(date_releases(series, info, frequency, lag, first_month), lag)
    if override.known_in_advance:
        return known_from_the_start(dated)
    return dated if lag < 0 or as_written else without_projections(dated, lag)


def _without_missing(
    series: Observations, source: Source, override: SeriesOverride
) -> Observations:
    marks = [*(override.missing or ()), *map(float, filter(_NUMBER.fullmatch, source.missing))]
    if not marks:
        return series
    series = replace(series, values=np.where(np.isin(series.values, marks), np.nan, series.values))
    if not series.known.any():
        cause = f"every value of {series.name} is listed under `missing`."
        raise series.fault(0, cause, "set `missing` for single series, under data.series.")
    return series


def _all_series(
    data: DataSettings, folder: Path, use_cache: bool
) -> Iterator[tuple[Observations, Source, CatalogEntry]]:
    """Every series that has values, with what its source and its catalog say of it."""
    files: dict[str, str] = {}
    left_out: set[str] = set()
    for number, source in enumerate(data.sources):
        key = ("data", "sources", number)
        with collecting() as notices:
            reading = _read_source(data, number, folder, use_cache)
        found = _chosen_and_renamed(reading, source, key)
        tell(*(own for notice in notices for own in _about_series(notice, found)))
        left_out.update(source.rename.get(name, name) for name in reading.left_out)
        catalog = _read_catalog(source, [series.name for series in found], folder, key)
        for series in found:
            if series.name in files:
                raise ConfigError(
                    f"{series.name} is in two sources: {files[series.name]} and {series.file}.",
                    fix="list the series to read from each with `series: [...]`, or give one "
                    "another name with `rename: {old: new}`.",
                    key=key,
                )
            files[series.name] = series.file
            yield series, source, catalog.get(series.name, CatalogEntry())
    for name, settings in data.series.items():
        if name not in files and name not in left_out and not settings.derivation:
            cause = f"no source gives a series `{name}`."
            raise ConfigError(cause, fix=suggest(name, files), key=("data", "series", name))


def _read_source(data: DataSettings, number: int, folder: Path, use_cache: bool) -> Reading:
    source = data.sources[number]
    if source.path:
        return read_path(source, folder, ("data", "sources", number, "path"), use_cache)
    if source.frame is not None:
        name = f"<DataFrame {number + 1}>"
        return read_sheets(source_grids(source, folder, (), name), name, "value", source)
    return _read_stored(data, number, folder)


def _read_stored(data: DataSettings, number: int, folder: Path) -> Reading:
    """Read a service's series from the store. Only series that were never stored are fetched."""
    store, source = store_folder(data, folder), data.sources[number]
    requests = list(requests_of(source))
    archives = {request: own for request in requests if (own := request.stored(store))}
    if missing := [request for request in requests if request not in archives]:
        from mfcast.sources.services.client import Client  # offline runs do without httpx
        from mfcast.sources.services.updating import update_store

        # Other sources on the same address share the download.
        alike = (other for other in data.sources[number + 1 :] if other.url == source.url != "")
        missing += [request for request in requests_of(*alike) if not request.stored(store)]
        with Client(data) as client:
            archives |= {own: update_store(client, own, store, data).after for own in missing}
    reading = Reading(requests[0].label if source.url else f"this `{requests[0].service}` source")
    for request in requests:
        for series in map(archives[request].standing, archives[request].series):
            fix = "put them in two sources, and give one another name with `rename`."
            reading.add(replace(series, file=request.label), fix)
        warn_without_vintages(request, archives[request])
    return reading


def _about_series(notice: Notice, found: list[Observations]) -> list[Notice]:
    """A doubt about a table concerns its series. Snapshots have no lines, and share all doubts."""
    if not isinstance(notice, Doubt):
        return [notice]
    own = (s for s in found if s.file == notice.about.series or not s.lines.any())
    return [replace(notice, about=About(series.name)) for series in own]


def _chosen_and_renamed(reading: Reading, source: Source, key: KeyPath) -> list[Observations]:
    for name in source.rename:
        reading.check_has(name, "rename", (*key, "rename", name))
    for number, name in enumerate(source.series or ()):
        reading.check_has(source.old_name(name), "series", (*key, "series", number))
    names = [name for name in source.names_wanted or reading.series if name in reading.series]
    if not names:
        cause = f"{reading.file} has no values for {listing(source.series or ())}."
        raise ConfigError(cause, fix="choose other series.", key=(*key, "series"))
    return [replace(reading.series[name], name=source.rename.get(name, name)) for name in names]


def _read_catalog(
    source: Source, names: list[str], folder: Path, key: KeyPath
) -> dict[str, CatalogEntry]:
    if not source.catalog:
        return {}
    file = Source(path=source.catalog, encoding=source.encoding)
    grid = source_grids(file, folder, (*key, "catalog"))[0]
    entries = read_catalog(grid, {*names, *source.rename})
    catalog = {source.rename.get(name, name): entry for name, entry in entries.items()}
    warn(f"not in the catalog {grid.file}", *(name for name in names if name not in catalog))
    return catalog
