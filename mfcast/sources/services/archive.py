"""The store of downloads: a JSON file for each `Request`. docs/services.md gives the format."""

import hashlib
import json
import logging
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from mfcast.errors import DataError, OutputError
from mfcast.files import replace_file
from mfcast.notices import Notice, Topic, warn
from mfcast.panel.periods import Frequency, day_label, period_span
from mfcast.panel.transforms import Transform
from mfcast.sources.catalog import CatalogEntry
from mfcast.sources.cells.dates import read_dates
from mfcast.sources.cells.grid import CellGrid
from mfcast.sources.cells.numbers import read_numbers
from mfcast.sources.observations import Observations
from mfcast.sources.settings import DataSettings, Source, public_part
from mfcast.store.revisions import BY_LAG, ChangeLog, check_format

# These settings change how a downloaded file is read, so changing one starts a new stored file.
_READING_KEYS = (
    *("sheet", "layout", "keys", "date_column", "date_format", "decimal", "encoding"),
    *("frequency", "year_starts", "dated_by", "week_numbers", "missing"),
)
STORE_FORMAT = 2
_START_OF_ROW = re.compile(r'(?:(?<=,) |(?<=\[))(?=\["\d{4}-\d\d-\d\d", )')
_log = logging.getLogger("mfcast")
_DAYS_FRESH = 4  # a job that fetches on working days may rest over a long weekend


@dataclass(frozen=True, eq=False)
class Archive:
    """The stored series of one request. `complete` is false if only part of a file was read.

    `fetched` has the days of its fetches, and `struck` those that the user has set aside.
    """

    source: str
    last_fetched: int
    series: dict[str, Observations] = field(default_factory=dict)
    complete: bool = True
    fetched: frozenset[int] = frozenset()
    struck: frozenset[int] = frozenset()

    def standing(self, name: str) -> Observations:
        """A series as if the struck fetches had not happened. Its only fetch stays all the same."""
        own = self.series[name]
        kept = [day for day in self.fetched - self.struck if day >= own.first_fetched]
        if not kept or self.struck.isdisjoint(changing_days(own)):
            return own
        log = own.history.without(self.struck, self.fetched)
        log = replace(log, published=np.where(log.published <= min(kept), BY_LAG, log.published))
        return replace(own.with_history(log.changes()), first_fetched=min(kept))


@dataclass(frozen=True, eq=False)
class Request:
    service: str
    identifier: str
    source: Source

    @property
    def label(self) -> str:
        """Name the request in messages, leaving out what may be secret in an address."""
        if self.service != "url":
            return f"{self.service}:{self.identifier}"
        return public_part(self.identifier)

    @property
    def name(self) -> str:
        """The name of the series, or of the file."""
        if self.service == "sdmx":
            provider, flow, key = self.identifier.split("/")
            if provider.lower() in ("imf", "bis"):
                flow = flow.partition(",")[2] or flow  # without its agency
            return f"{flow.rpartition('@')[2].partition(',')[0]}.{key}"
        if self.service == "dbnomics":
            return self.identifier.split("/", 2)[2]
        return self.label.rpartition("/")[2] if self.service == "url" else self.identifier

    @property
    def may_have_vintages(self) -> bool:
        is_ecb = self.service == "sdmx" and self.identifier.lower().startswith("ecb/")
        return self.source.vintages and (is_ecb or self.service == "fred")

    def path(self, store: Path, vintages: bool) -> Path:
        """The request's file in the store. Downloads with and without vintages have one each."""
        keys = {key: getattr(self.source, key) for key in _READING_KEYS if self.service == "url"}
        identity = json.dumps([self.identifier, {key: own for key, own in keys.items() if own}])
        digest = hashlib.sha256(identity.encode()).hexdigest()[:10]
        name = re.sub(r"[^\w.-]+", "_", self.name, flags=re.ASCII).strip(".")[:60]
        return store / self.service / f"{name}-{digest}{'-vintages' * vintages}.json"

    def stored(self, store: Path) -> Archive | None:
        """What the store holds for the request, unless it lacks a series that is wanted."""
        archive = read_archive(self.path(store, True)) if self.may_have_vintages else None
        archive = archive or read_archive(self.path(store, False))
        if archive is None or archive.complete:
            return archive
        wanted = self.source.names_wanted
        return archive if wanted is not None and set(wanted) <= set(archive.series) else None

    def series(
        self, periods: Iterable[str], values: Iterable[str], title: str = ""
    ) -> Observations:
        """Parse a service's periods and values by the same rules as a file's cells."""
        periods = [period.removesuffix("-A1") for period in periods]  # SDMX's spelling of a year
        if not periods:
            raise no_values()
        cells = np.array([periods, list(values)], object).T
        grid = CellGrid(self.label, cells, np.zeros(len(cells), np.int64), np.full(len(cells), 2))
        try:
            (dates,), numbers = read_dates(grid, [0]), read_numbers(grid, 1, "value", ".")
        except DataError as error:
            # A service's reply cannot be edited, and no setting changes how it is read.
            fix = "choose the series at another frequency, or download it as a file and mend that."
            raise DataError(error.cause, fix=fix) from None
        rows = grid.lines, dates.days, dates.months, None, numbers
        return Observations(self.name, self.label, *rows, CatalogEntry(description=title or None))


def no_values() -> DataError:
    return DataError("the service has no values for it.", fix="check its name.")


def requests_of(*sources: Source) -> Iterator[Request]:
    for source in sources:
        if source.url:
            yield Request("url", source.url, source)
        for service in ("fred", "sdmx", "dbnomics"):
            for identifier in dict.fromkeys(getattr(source, service)):
                yield Request(service, identifier, source)


def changing_days(series: Observations) -> set[int]:
    """The fetches that changed a series. There are none if its vintages are the publisher's own."""
    if not series.needs_lag:
        return set()
    return set(series.history.published.tolist()) - {BY_LAG} | {series.first_fetched}


def store_folder(data: DataSettings, folder: Path) -> Path:
    return Path(os.path.normpath(folder / os.path.expanduser(data.store)))  # noqa: PTH111


@contextmanager
def held(path: Path) -> Iterator[None]:
    """Keep other fetches away from a file of the store, from reading it to writing it."""
    from filelock import FileLock

    store = path.parents[1].resolve()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # The lock lies beside the store if it can, to stay out of its backups.
        folder = store.parent if os.access(store.parent, os.W_OK) else store
        with FileLock(folder / f".{store.name}.mfcast-lock"):
            yield
    except OSError as error:
        cause = f"cannot write to the store: {error.strerror}."
        raise OutputError(cause, fix="set `data.store` to another folder.", file=path) from None


def read_archive(path: Path) -> Archive | None:
    try:
        tree = json.loads(path.read_bytes())
        check_format(tree["format_version"], STORE_FORMAT, path)
        series = {name: _read_series(name, own) for name, own in tree["series"].items()}
        fetched, struck = (frozenset(map(_day, tree.get(key, ()))) for key in ("fetched", "struck"))
        # The first format knew only the last fetch, and those that changed something.
        last = _day(tree["last_fetched"])
        fetched = fetched.union([last], *map(changing_days, series.values()))
        return Archive(tree["source"], last, series, tree["complete"], fetched, struck)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        cause, fix = f"cannot read it: {error.strerror}.", "check `data.store`."
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        cause = "this file of the store is damaged, and was left as it is."
        fix = "restore it from a backup, or move it away to fetch the series anew."
    raise DataError(cause, fix=fix, file=path)


def _day(text: str) -> int:
    return period_span(text)[0]


def _read_series(name: str, tree: dict[str, Any]) -> Observations:
    dates, published, values = zip(*tree["rows"], strict=True)
    days, vintages = np.array(dates, "M8[D]"), np.array(published, "M8[D]")
    stamps = np.where(np.isnat(vintages), BY_LAG, vintages.astype(np.int64))
    log = ChangeLog(days.astype(np.int64), stamps, np.array(values, float)).changes()
    if np.isnat(days).any() or np.isinf(log.values).any() or log.days.size == 0:
        raise ValueError
    said = CatalogEntry(
        transform=tree["transform"] and Transform(tree["transform"]),
        frequency=tree["frequency"] and Frequency(tree["frequency"]),
        description=tree["description"],
        flagged_breaks=tuple(map(_day, tree.get("breaks", ()))),
    )
    first = _day(tree["first_fetched"])
    return Observations.of_history(name, "", log, said=said, first_fetched=first)


def write_archive(archive: Archive, path: Path) -> None:
    """Write a file of the store atomically, while it is `held`."""
    tree = {
        "format_version": STORE_FORMAT,
        "source": archive.source,
        "last_fetched": day_label(archive.last_fetched),
        "complete": archive.complete,
        "fetched": list(map(day_label, sorted(archive.fetched))),
        "struck": list(map(day_label, sorted(archive.struck))),
        "series": {name: _series_tree(series) for name, series in archive.series.items()},
    }
    # A row to a line, so that version control shows what a fetch changed.
    text = _START_OF_ROW.sub("\n", json.dumps(tree, allow_nan=False))
    replace_file(path, f"{text}\n".encode(), concurrent=True)


def _series_tree(series: Observations) -> dict[str, Any]:
    log = series.history
    rows = np.array([log.days, log.published], "M8[D]").astype(str).astype(object)
    rows = np.vstack((rows, log.values.astype(object)))
    rows[1, log.published == BY_LAG] = rows[2, ~series.known] = None
    return {
        "first_fetched": day_label(series.first_fetched),
        "frequency": series.said.frequency,
        "transform": series.said.transform,
        "description": series.said.description,
        "breaks": list(map(day_label, series.said.flagged_breaks or ())),
        "rows": rows.T.tolist(),
    }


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
    fetched = {own.name: found.last_fetched for own in requests if (found := own.stored(store))}
    if fetched:
        _log.info("The downloads were last refreshed on %s.", day_label(min(fetched.values())))
    text = "last refreshed on {}, so later releases are missing (run `mfcast fetch`)"
    return [
        Notice(Topic.STALE, text.format(day_label(last)), name)
        for name, last in fetched.items()
        if day - last > _DAYS_FRESH
    ]
