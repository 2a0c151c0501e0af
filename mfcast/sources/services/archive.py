"""The store of downloads: a JSON file for each request. docs/services.md gives the format."""

import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from mfcast.errors import DataError, OutputError
from mfcast.files import replace_file
from mfcast.panel.periods import Frequency, day_label, period_span
from mfcast.panel.transforms import Transform
from mfcast.sources.catalog import CatalogEntry
from mfcast.sources.observations import Observations
from mfcast.sources.settings import DataSettings
from mfcast.store.revisions import BY_LAG, ChangeLog, check_format

STORE_FORMAT = 2
_START_OF_ROW = re.compile(r'(?:(?<=,) |(?<=\[))(?=\["\d{4}-\d\d-\d\d", )')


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
