"""What large files and folders of snapshots held, so that each is parsed once.

An entry is keyed by the code, the source's settings, and every file's name and content. So it is
never stale, and losing it costs only time.
"""

import hashlib
import io
import os
import time
import zipfile
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter

from mfcast.files import replace_file
from mfcast.notices import Doubt, Notice, collecting, tell
from mfcast.panel.periods import day_label, today
from mfcast.sources.catalog import CatalogEntry
from mfcast.sources.observations import Observations, Reading
from mfcast.sources.settings import Source
from mfcast.store.revisions import BY_LAG
from mfcast.version import source_digest

_FORGOTTEN_AFTER = 60 * 86_400  # seconds without use
_DAMAGE = (OSError, ValueError, KeyError, TypeError, EOFError, RuntimeError, zipfile.BadZipFile)


@dataclass
class _Facts:
    """All of a `Reading` but its numbers. `series` has the file and the count of rows of each."""

    key: str
    series: dict[str, tuple[str, CatalogEntry, int]]
    names: dict[str, None]
    left_out: dict[str, str]
    notices: list[Doubt | Notice]


def remembered(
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
