"""Reading a source's `path`: one file or several. Files with dates in their names are snapshots.

What large files and folders of snapshots held is cached, so that each is parsed once. An entry is
keyed by the code, the source's settings, and every file's name and content. So it is never stale,
and losing it costs only time.
"""

import glob
import hashlib
import io
import os
import re
import time
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter

from mfcast.errors import ConfigError, DataError, KeyPath
from mfcast.files import replace_file
from mfcast.notices import Doubt, Notice, Topic, collecting, tell, warn
from mfcast.panel.periods import day_label, today
from mfcast.sources.catalog import CatalogEntry
from mfcast.sources.cells.dates import WrittenDate
from mfcast.sources.cells.grid import check_limit
from mfcast.sources.cells.unpack import RELATIVE_PATHS, TABLE_NAME, file_stem, read_bytes
from mfcast.sources.observations import Observations, Reading
from mfcast.sources.publication import by_period_end
from mfcast.sources.reading import read_content
from mfcast.sources.settings import Source
from mfcast.store.revisions import BY_LAG, ChangeLog
from mfcast.version import source_digest

# Less than this is parsed as quickly as it is looked up in the cache.
_FEWEST_BYTES, _FEWEST_FILES = 1_000_000, 10
_DATES_IN_NAMES = [
    re.compile(rf"(?<!\d){spelling}(?!\d)", re.IGNORECASE)
    for spelling in (
        r"(?P<year>(?:19|20)\d\d)[-_.]?(?P<month>\d\d)[-_.]?(?P<day>\d\d)(?:\d{4}|\d{6})?",
        r"(?P<day>\d\d)\.(?P<month>\d\d)\.(?P<year>(?:19|20)\d\d)",
        r"(?P<year>(?:19|20)\d\d)(?:[-_.]?m?(?P<month>\d\d)|m(?P<short>\d))",
        r"(?P<year>(?:19|20)\d\d)[-_]?q(?P<quarter>[1-4])",
    )
]
_FORGOTTEN_AFTER = 60 * 86_400  # seconds without use
_DAMAGE = (OSError, ValueError, KeyError, TypeError, EOFError, RuntimeError, zipfile.BadZipFile)


def read_path(source: Source, folder: Path, key: KeyPath, use_cache: bool) -> Reading:
    paths = _matching_files(source.path, folder, key)
    if paths is None:
        return _read_file(*read_bytes(source.path, folder, key), source, use_cache)
    whole = Reading(os.path.normpath(folder / source.path))
    check_limit(len(paths), "files", whole.file)
    days = {path: day for path in paths if (day := _day_in_name(path.name)) is not None}
    if days:
        undated = (path.name for path in paths if path not in days)
        warn("left out of the snapshots, as the name holds no date", *undated)
        return _read_snapshots(days, whole.file, source, key, use_cache)
    for path in paths:
        part = _read_file(*read_bytes(str(path), Path(), key), source, use_cache)
        whole.add_names(part)
        for series in part.series.values():
            whole.add(series, "narrow `path`, or rename one.")
    return whole


def _day_in_name(name: str) -> int | None:
    """The date in a snapshot's file name. A month or quarter means its end, to avoid look-ahead."""
    for spelling in _DATES_IN_NAMES:
        for match in spelling.finditer(name):
            fields = {key: int(text) for key, text in match.groupdict().items() if text}
            month = fields.get("month") or fields.get("short") or 3 * fields.get("quarter", 0)
            written = WrittenDate(fields["year"], month, fields.get("day", 1), "day" not in fields)
            if (day := written.as_vintage()) is not None:
                return day
    return None


def _read_file(content: bytes, file: str, source: Source, use_cache: bool) -> Reading:
    def read(*_: object) -> Reading:
        return read_content(content, file, file_stem(file), source)

    is_large = len(content) >= _FEWEST_BYTES and source.path != "-"
    return _remembered(file, source, [content], read) if use_cache and is_large else read()


def _read_snapshots(
    days: Mapping[Path, int], whole: str, source: Source, key: KeyPath, use_cache: bool
) -> Reading:
    """Each series' vintages. The files of one day are read together, so that a clash is seen."""
    stem = Path(whole).absolute().parent.name if set("*?") & set(whole) else Path(whole).name
    by_day: dict[int, list[str]] = {}
    for path in sorted(days, key=days.__getitem__):
        by_day.setdefault(days[path], []).append(str(path))

    def snapshots(skipped: int) -> Iterator[tuple[int, list[tuple[bytes, str]]]]:
        for day, paths in list(by_day.items())[skipped:]:
            yield day, [read_bytes(path, Path(), key) for path in paths]

    def read(known: Reading, done: int) -> Reading:
        return _with_snapshots(known, snapshots(done), stem, source)

    parts = (
        b"".join(repr((day, file, len(content))).encode() + content for content, file in files)
        for day, files in snapshots(0)
    )
    with collecting() as notices:
        is_kept = use_cache and len(days) >= _FEWEST_FILES
        reading = _remembered(whole, source, parts, read) if is_kept else read(Reading(whole), 0)
    # An empty column in one snapshot is usual: the series had not begun.
    tell(*dict.fromkeys(notice for notice in notices if notice.topic != Topic.DROPPED))
    return reading


def _with_snapshots(
    whole: Reading, days: Iterator[tuple[int, list[tuple[bytes, str]]]], stem: str, source: Source
) -> Reading:
    """Add the files of later days to what is known. Only changes are kept, to save memory."""
    changes = {name: [series.history] for name, series in whole.series.items()}
    states, previous = {name: log.changes() for name, (log,) in changes.items()}, list[bytes]()
    for day, files in days:
        contents, given_by = [content for content, _ in files], dict[str, str]()
        for content, file in files if contents != previous else ():
            snapshot = read_content(content, file, stem, source)
            whole.add_names(snapshot)
            for name, series in snapshot.series.items():
                if series.published is not None:
                    cause = "this file has vintages of its own, so it is no snapshot."
                    raise DataError(cause, fix="name it alone in `path`.", file=file)
                if given_by.setdefault(name, file) != file:
                    cause = f"this and {given_by[name]} are snapshots of {name} on the same day."
                    raise DataError(cause, fix="remove one, or narrow `path`.", file=file)
                now = replace(by_period_end(series, source.frequency_of_dates), file=whole.file)
                news = states.get(name, ChangeLog()).news_in(now.days, now.values, day)
                changes.setdefault(name, []).append(news)
                whole.series[name], states[name] = now, now.history
        previous = contents
    for name, logs in changes.items():
        whole.series[name] = whole.series[name].with_history(ChangeLog().joined(*logs))
    return whole


def _matching_files(pattern: str, folder: Path, key: KeyPath) -> list[Path] | None:
    """The data files that a folder or a glob pattern matches; None if the path is neither."""
    pattern = os.path.expanduser(pattern)  # noqa: PTH111 (it never raises)
    if os.path.isdir(folder / pattern):  # noqa: PTH112 (nor does this)
        pattern = f"{glob.escape(pattern)}/*"
    elif not set("*?") & set(pattern) or "\0" in pattern:
        return None
    paths = [folder / name for name in sorted(glob.glob(pattern, root_dir=folder))]  # noqa: PTH207
    # Excel keeps a file named ~$... beside each open workbook.
    paths = [path for path in paths if path.is_file() and not path.name.startswith("~$")]
    if pattern.endswith("*"):
        paths = [path for path in paths if TABLE_NAME.search(path.name)]
    if not paths:
        cause = f"no data file matches {os.path.normpath(folder / pattern)}."
        raise ConfigError(cause, fix=RELATIVE_PATHS, key=key)
    return paths


@dataclass
class _Facts:
    """All of a `Reading` but its numbers. `series` has the file and the count of rows of each."""

    key: str
    series: dict[str, tuple[str, CatalogEntry, int]]
    names: dict[str, None]
    left_out: dict[str, str]
    notices: list[Doubt | Notice]


def _remembered(
    path: str, source: Source, parts: Iterable[bytes], read: Callable[[Reading, int], Reading]
) -> Reading:
    """Read a source that grows by `parts`, and parse only those that are new since the last time.

    `read` is given what the first so many parts held, and adds the others.
    """
    settings = source.model_dump_json()
    usual = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or "~/.cache"
    # Unlike Path's, this function does not raise where there is no home folder.
    folder = os.path.expanduser(os.environ.get("MFCAST_CACHE_DIR") or f"{usual}/mfcast")  # noqa: PTH111
    if folder.startswith("~"):
        return read(Reading(path), 0)
    name = hashlib.sha256(repr((Path(path).absolute(), settings)).encode()).hexdigest()[:24]
    entry = Path(folder, f"snapshots-{name}.npz")
    # The year is there because it decides the century of two-digit years.
    basis = source_digest(), np.__version__, version("python-calamine"), day_label(today())[:4]
    digest, keys = hashlib.sha256(repr((basis, path)).encode()), []
    for part in parts:
        digest.update(part)
        keys.append(digest.hexdigest())
    with collecting() as notices:
        reading, done = _recalled(entry, path, keys)
        reading = reading if done == len(keys) else read(reading, done)
    if done < len(keys):
        _keep(entry, keys[-1], reading, notices)
    tell(*notices)
    return reading


def _recalled(entry: Path, path: str, keys: list[str]) -> tuple[Reading, int]:
    """What was stored last and for how many parts, or nothing if that no longer holds."""
    try:
        with entry.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            facts = TypeAdapter(_Facts).validate_json(stored["facts"].tobytes())
            done, rows = keys.index(facts.key) + 1, stored["rows"]
    except _DAMAGE:
        return Reading(path), 0
    reading = Reading(path, {}, facts.names, facts.left_out)
    for name, (place, said, count) in facts.series.items():
        (lines, days, months, published, values), rows = rows[:, :count], rows[:, count:]
        dated = lines, days, months, None if published[0] == BY_LAG else published
        reading.series[name] = Observations(name, place, *dated, values.view(np.float64), said)
    with suppress(OSError):
        os.utime(entry)
    tell(*facts.notices)
    return reading, done


def _keep(entry: Path, key: str, reading: Reading, notices: list[Notice]) -> None:
    series, content = reading.series.values(), io.BytesIO()
    sizes = {own.name: (own.file, own.said, own.days.size) for own in series}
    facts = _Facts(key, sizes, reading.names, reading.left_out, list(dict.fromkeys(notices)))
    columns = [
        (own.lines, own.days, own.months, own.history.published, own.values.view(np.int64))
        for own in series
    ]
    # A ValueError is a file name that JSON cannot hold, or a reading without series.
    with suppress(OSError, ValueError):
        text = np.frombuffer(TypeAdapter(_Facts).dump_json(facts), np.uint8)
        np.savez(content, facts=text, rows=np.concatenate(columns, axis=1))
        entry.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        replace_file(entry, content.getvalue(), concurrent=True)
        for other in entry.parent.glob("snapshots-*.npz"):
            if other.stat().st_mtime < time.time() - _FORGOTTEN_AFTER:
                other.unlink()
