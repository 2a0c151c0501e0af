"""memory.sqlite, which holds the data behind each nowcast. docs/formats.md gives the format."""

import json
import sqlite3
import time
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from mfcast.errors import DataError, OutputError
from mfcast.files import explaining, replace_file
from mfcast.store.revisions import check_format
from mfcast.store.timeline import Record, RememberedSeries

MEMORY_FORMAT = 2
MEMORY_FILE = "memory.sqlite"
BACKUP_FILE = "memory.backup.sqlite"
_SECONDS_TO_WAIT = 60
_TABLES = {
    "data_sets": "id INTEGER PRIMARY KEY, place TEXT",
    "series": "data_set, name, description, changes, PRIMARY KEY (data_set, name)",
    "listings": "id INTEGER PRIMARY KEY, names BLOB",
    "records": "data_set, number, day, seen, checked, is_firm, content, listing,"
    " PRIMARY KEY (data_set, number)",
    "settings": "digest TEXT PRIMARY KEY, label TEXT, code TEXT",
    "nowcasts": "number INTEGER PRIMARY KEY, data_set, day, record, name, tables BLOB",
    "strikes": "day INTEGER PRIMARY KEY, records, nowcasts, n_rows",
}

Rows = list[list[Any]]


class Listing(NamedTuple):
    """The series in the files, those that models read, and a digest of how the config chose."""

    series: list[str]
    read: list[str]
    choice: str


class SettingsLabel(NamedTuple):
    """What history.csv calls some settings, and a digest of the code that last ran them."""

    digest: str
    label: str
    code: str


class Nowcast(NamedTuple):
    """What a nowcast reported beyond history.csv. `record` is that of its data, or 0.

    `name` is its round's. `tables` is zlib over JSON, which is unpacked only when it is needed.
    """

    number: int
    data_set: int
    day: int
    record: int
    name: str | None
    tables: bytes

    @staticmethod
    def packed(overview: Rows, measured: Rows) -> bytes:
        return zlib.compress(json.dumps([overview, measured]).encode())

    @property
    def overview(self) -> Rows:
        """The rows of overview.csv."""
        return list(json.loads(zlib.decompress(self.tables))[0])

    @property
    def measured(self) -> Rows:
        """The forecasts that were reported in another measure: that, and a row of history.csv."""
        return list(json.loads(zlib.decompress(self.tables))[1])


class Strike(NamedTuple):
    """What was set aside when a day was struck out. What is recorded for it later still counts.

    `records` has data sets and numbers, and `n_rows` counts the day's first rows in history.csv.
    """

    records: list[list[int]]
    nowcasts: list[int]
    n_rows: int


class MemoryStore:
    """All that an output folder remembers. Without a folder, or a file in it, it is empty.

    A data set is one set of files, and `places` says where each was last found.
    """

    def __init__(self, output: Path | None) -> None:
        self._path = output / MEMORY_FILE if output else None
        with self.reading():
            tables = defaultdict(list, _tables_in(self._path) if self._path else {})
            self.places: dict[int, str] = dict(tables["data_sets"])
            self.records = sorted(Record(*row) for row in tables["records"])
            self.settings = {row[0]: SettingsLabel(*row) for row in tables["settings"]}
            self.nowcasts = sorted(Nowcast(*row) for row in tables["nowcasts"])
            self.strikes = {
                day: Strike(json.loads(records), json.loads(nowcasts), n_rows)
                for day, records, nowcasts, n_rows in tables["strikes"]
            }
        self._listings: dict[int, bytes] = dict(tables["listings"])
        self._packed, self.series = tables["series"], cache(self._series)

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Turn a failure to read or decode the file into an error that names it."""
        try:
            yield
        except sqlite3.OperationalError as error:
            fix = "check its permissions, and that no other program holds it."
            raise DataError(f"cannot read it: {error}.", fix=fix, file=self._path) from None
        except (sqlite3.Error, zlib.error, ValueError, KeyError, TypeError):
            has_copy = self._path is not None and self._path.with_name(BACKUP_FILE).exists()
            mend = f"copy {BACKUP_FILE} over it" if has_copy else "restore it from a backup"
            cause = "this record of earlier data is damaged, and was left as it is."
            fix = f"{mend}, or move it away to start a new one."
            raise DataError(cause, fix=fix, file=self._path) from None

    def _series(self, data_set: int) -> dict[str, RememberedSeries]:
        own = (row for owner, *row in self._packed if owner == data_set)
        with self.reading():
            return {name: RememberedSeries.unpacked(*packed) for name, *packed in own}

    def listing(self, number: int) -> Listing:
        with self.reading():
            return Listing(*json.loads(zlib.decompress(self._listings[number])))

    def numbered(self, listing: Listing) -> tuple[int, bytes]:
        """A listing's row in the file, which is a new one unless the same is there already."""
        packed = zlib.compress(json.dumps(listing).encode())
        numbers = {text: number for number, text in self._listings.items()}
        return numbers.get(packed, max(self._listings, default=0) + 1), packed

    def standing(self, data_set: int) -> list[Record]:
        """The records that are not struck out. One that only undid a struck one was no change."""
        struck = {n for own in self.strikes.values() for at, n in own.records if at == data_set}
        standing: list[Record] = []
        for record in (
            r for r in self.records if r.data_set == data_set and r.number not in struck
        ):
            if standing and record.number - 1 in struck:
                last, logs = standing[-1], (own.changes for own in self.series(data_set).values())
                is_alike = last.listing == record.listing and last.is_firm and record.is_firm
                if is_alike and all(
                    log.as_of(last.number).has_values_of(log.as_of(record.number)) for log in logs
                ):
                    standing[-1] = last._replace(checked=max(last.checked, record.checked))
                    continue
            standing.append(record)
        return standing

    def strike(self, day: int, n_rows: int) -> None:
        """Set aside what is now recorded for a day, with so many rows of history.csv."""
        records = [[own.data_set, own.number] for own in self.records if own.day == day]
        nowcasts = [nowcast.number for nowcast in self.nowcasts if nowcast.day == day]
        self.strikes[day] = Strike(records, nowcasts, n_rows)
        self.write()

    def restore(self, day: int) -> None:
        if self.strikes.pop(day, None):
            self.write()

    def write(self, **rows: Sequence[tuple[Any, ...]]) -> None:
        """Add or replace rows in one transaction, so that a kill leaves all of them or none."""
        if self._path is None:
            return
        rows["strikes"] = [(day, *map(json.dumps, s[:2]), s[2]) for day, s in self.strikes.items()]
        backup = self._path.with_name(BACKUP_FILE)
        # The copy of a lost file must outlast this one.
        if backup.exists() and not self._path.exists():
            with explaining(backup):
                backup.replace(backup.with_suffix(f".{time.strftime('%Y%m%d-%H%M%S')}.sqlite"))
        try:
            with _connected(self._path) as database:
                database.execute("BEGIN IMMEDIATE")
                database.execute("DROP TABLE IF EXISTS strikes")
                for name, columns in _TABLES.items():
                    database.execute(f"CREATE TABLE IF NOT EXISTS {name} ({columns})")
                    for row in rows.get(name, ()):
                        marks = ", ".join("?" * len(row))
                        database.execute(f"REPLACE INTO {name} VALUES ({marks})", row)
                database.execute(f"PRAGMA user_version = {MEMORY_FORMAT}")
                database.execute("COMMIT")
                is_sound = database.execute("PRAGMA quick_check").fetchone() == ("ok",)
        except sqlite3.Error as error:
            cause = f"cannot write the record of the data: {error}. Earlier results are untouched."
            fix = "free some space, or choose another folder with --output."
            raise OutputError(cause, fix=fix, file=self._path) from None
        if is_sound:
            with explaining(backup):
                replace_file(backup, self._path.read_bytes())


def _connected(path: Path) -> closing[sqlite3.Connection]:
    return closing(sqlite3.connect(path, timeout=_SECONDS_TO_WAIT, isolation_level=None))


def _tables_in(path: Path) -> dict[str, list[Any]]:
    """An earlier format lacks some tables, and a file whose first write was cut short has none."""
    if not path.exists():
        return {}
    with _connected(path) as database:
        database.execute("BEGIN")
        (version,) = database.execute("PRAGMA user_version").fetchone()
        check_format(version, MEMORY_FORMAT, path)
        present = {name for (name,) in database.execute("SELECT tbl_name FROM sqlite_master")}
        if present and version == 0:
            raise ValueError
        names = present & _TABLES.keys()
        return {name: database.execute(f"SELECT * FROM {name}").fetchall() for name in names}
