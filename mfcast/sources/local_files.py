"""Reading a source's `path`: one file or several. Files with dates in their names are snapshots."""

import glob
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from mfcast.errors import ConfigError, DataError, KeyPath
from mfcast.notices import Topic, collecting, tell, warn
from mfcast.sources.cells.dates import WrittenDate
from mfcast.sources.cells.grid import check_limit
from mfcast.sources.cells.unpack import RELATIVE_PATHS, TABLE_NAME, file_stem, read_bytes
from mfcast.sources.observations import Reading
from mfcast.sources.parse_cache import remembered
from mfcast.sources.publication import by_period_end
from mfcast.sources.reading import read_content
from mfcast.sources.settings import Source
from mfcast.store.revisions import ChangeLog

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
    return remembered(file, source, [content], read) if use_cache and is_large else read()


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
        reading = remembered(whole, source, parts, read) if is_kept else read(Reading(whole), 0)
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
