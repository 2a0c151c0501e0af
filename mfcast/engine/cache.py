"""The store of finished work, in SQLite. Trouble with it never stops a run.

A FitResult is kept without pickle, as zlib over a line of JSON and the raw numeric arrays. Fresh
fits take this form too, so a result never depends on whether it came from the cache.
"""

import hashlib
import json
import logging
import sqlite3
import zlib
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from mfcast.arrays import Floats, runs
from mfcast.engine.fingerprints import digest, package_versions
from mfcast.engine.inputs import FitResult
from mfcast.notices import About, Notice, Topic
from mfcast.panel.periods import today
from mfcast.predictive.any_shape import STORABLE, storable
from mfcast.predictive.forecast import Forecast
from mfcast.version import source_digest

T = TypeVar("T")
_LOG = logging.getLogger("mfcast")

CACHE_FORMAT = 1
CACHE_FILE = "cache.sqlite"
_SECONDS_TO_WAIT, _MOST_WAITS = 3.0, 20
_KEYS_PER_QUERY = 900  # below the limit of any SQLite
# Unlike a full disk or a lock, which leave the file sound.
_DAMAGE = ("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR")
_REBUILDING = "the cache was damaged, and is being rebuilt"
_SCHEMA = "CREATE TABLE IF NOT EXISTS entries (key BLOB PRIMARY KEY, used INTEGER, value BLOB)"
# The only classes that decoding builds.
_CLASSES: dict[str, Any] = {
    kind.__name__: kind for kind in (FitResult, Forecast, Notice, About, *STORABLE)
}
_FIELDS = {kind: [f.name for f in fields(kind) if f.init] for kind in _CLASSES.values()}
_TAG = "\0"  # a key that no series or column has


class Cache:
    """Bytes by key. Without a path it holds nothing."""

    def __init__(self, path: Path | None) -> None:
        self.notices: list[Notice] = []
        self._path = path
        self._connection: sqlite3.Connection | None = None

    @property
    def is_kept(self) -> bool:
        return self._path is not None

    def remembered(
        self, keys: Sequence[bytes], compute: Callable[[list[int]], list[Any]]
    ) -> list[Any]:
        """A result for each key, as JSON gives it back. `compute` gets the positions not stored."""
        stored = self.decoded(keys, zlib.decompress)
        texts = {at: stored[key] for at, key in enumerate(keys) if key in stored}
        if missing := [at for at in range(len(keys)) if at not in texts]:
            for at, new in zip(missing, compute(missing), strict=True):
                texts[at] = json.dumps(new).encode()
            self.put((keys[at], zlib.compress(texts[at], level=1)) for at in missing)
        return [json.loads(texts[at]) for at in range(len(keys))]

    def decoded(self, keys: Sequence[bytes], decode: Callable[[bytes], T]) -> dict[bytes, T]:
        """The entries that are stored and sound. A damaged one is reported and left out."""
        stored, sound = self.get(keys), {}
        for key in list(stored):
            try:
                sound[key] = decode(stored.pop(key))
            except (DamagedError, zlib.error):
                self._warn(_REBUILDING)
        return sound

    def test_results(self, test: Callable[..., Floats], losses: Floats, *settings: int) -> Floats:
        """Those of a bootstrap test, keyed by its losses and settings."""
        content = (losses.shape, hashlib.blake2b(losses.tobytes()).digest())
        code = (source_digest(), package_versions(), test.__module__, test.__name__)
        key = digest(code, content, settings)
        (results,) = self.remembered([key], lambda _: [test(losses, *settings).tolist()])
        return np.array(results, float)

    def get(self, keys: Sequence[bytes]) -> dict[bytes, bytes]:
        def read(database: sqlite3.Connection) -> dict[bytes, bytes]:
            found: dict[bytes, bytes] = {}
            for start in range(0, len(keys), _KEYS_PER_QUERY):
                some = keys[start : start + _KEYS_PER_QUERY]
                among = f"key IN ({','.join('?' * len(some))})"
                found.update(
                    database.execute(f"SELECT key, value FROM entries WHERE {among}", some)
                )
                touch = f"UPDATE entries SET used = ? WHERE used < ? AND {among}"
                database.execute(touch, [today(), today(), *some])
            return found

        if self._connection is None and not (self._path and self._path.exists()):
            return {}  # so that a run which fails before its first fit leaves no file
        return self._transact(read) or {}

    def put(self, entries: Iterable[tuple[bytes, bytes]]) -> None:
        day = today()
        rows = [(key, day, value) for key, value in entries]
        self._transact(lambda db: db.executemany("REPLACE INTO entries VALUES (?, ?, ?)", rows))

    def count(self) -> int:
        counted = self._transact(lambda db: db.execute("SELECT count(*) FROM entries").fetchone())
        return counted[0] if counted else 0

    def prune(self, days: int) -> None:
        """Remove what was last used `days` or more days ago, and give the space back."""
        self._transact(
            lambda db: db.execute("DELETE FROM entries WHERE used <= ?", [today() - days])
        )
        self._transact(lambda db: db.execute("VACUUM"))

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()
            self._connection = None

    def _transact(self, work: Callable[[sqlite3.Connection], T]) -> T | None:
        """Wait up to a minute for another run's lock, rebuild a damaged file once, or give up."""
        waits, may_rebuild = 0, True
        while path := self._path:
            try:
                with self._connection or self._connect(path) as database:
                    return work(database)
            except sqlite3.DatabaseError as error:
                self.close()
                name = getattr(error, "sqlite_errorname", "")
                if name.startswith("SQLITE_BUSY") and (waits := waits + 1) < _MOST_WAITS:
                    if waits == 1:
                        _LOG.info("Waiting for another program to free %s.", path)
                elif name.startswith(_DAMAGE) and may_rebuild:
                    self._warn(_REBUILDING)
                    may_rebuild = False
                    with suppress(OSError):
                        path.unlink()
                else:
                    self._warn(f"going on without the cache ({error})")
                    self._path = None
        return None

    def _connect(self, path: Path) -> sqlite3.Connection:
        database = self._connection = sqlite3.connect(path, timeout=_SECONDS_TO_WAIT)
        (stored,) = database.execute("PRAGMA user_version").fetchone()
        if stored > CACHE_FORMAT:
            raise sqlite3.NotSupportedError("a later mfcast wrote it")
        # A power cut may then cost the cache, which is rebuilt; a killed process cannot.
        database.execute("PRAGMA synchronous = OFF")
        if stored < CACHE_FORMAT:
            database.execute(_SCHEMA)
            database.execute(f"PRAGMA user_version = {CACHE_FORMAT}")
        return database

    def _warn(self, text: str) -> None:
        notice = Notice(Topic.SETTINGS, text, str(self._path))
        if notice not in self.notices:
            self.notices.append(notice)


class DamagedError(Exception):
    """The bytes are not an encoded FitResult."""


def encode(result: FitResult) -> bytes:
    arrays = bytearray()

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            if value.dtype.kind in "OU":  # names, which come in long runs
                names, counts = runs(value)
                return {_TAG: "runs", "of": list(zip(names.tolist(), counts.tolist(), strict=True))}
            where = {"dtype": value.dtype.str, "shape": value.shape, "offset": len(arrays)}
            arrays.extend(value.tobytes())
            return {_TAG: "array", **where}
        if isinstance(value, np.generic):
            return value.item()
        if isinstance(value, range):
            return list(value)
        if hasattr(value, "quantile"):
            value = storable(value)
        named = {name: getattr(value, name) for name in _FIELDS[type(value)]}
        if len(parts := named.get("contributions", ())) > 1:  # numbers are slow to write as text
            numbers = np.fromiter(parts.values(), float)
            named["contributions"] = {_TAG: "numbers", "keys": list(parts), "values": numbers}
        return {_TAG: type(value).__name__, **named}

    line = json.dumps(result, default=plain, separators=(",", ":"), check_circular=False)
    return zlib.compress(line.encode() + b"\n" + arrays, level=1)


def decode(encoded: bytes) -> FitResult:
    def rebuild(entries: dict[str, Any]) -> Any:
        tag = entries.pop(_TAG, None)
        if tag is None:
            return entries
        if tag == "numbers":
            return dict(zip(entries["keys"], entries["values"].tolist(), strict=True))
        if tag == "runs":
            values = np.array([value for value, _ in entries["of"]], dtype=object)
            return values.repeat([count for _, count in entries["of"]] or 0)
        if tag == "array":
            if np.dtype(entries["dtype"]).kind not in "biuf":
                raise DamagedError
            return np.ndarray(entries["shape"], entries["dtype"], arrays, entries["offset"])
        return _CLASSES[tag](**entries)

    try:
        line, _, arrays = zlib.decompress(encoded).partition(b"\n")
        result = json.loads(line, object_hook=rebuild)
    except (zlib.error, ValueError, KeyError, TypeError, AttributeError) as error:
        raise DamagedError from error
    if not isinstance(result, FitResult):
        raise DamagedError
    return result
