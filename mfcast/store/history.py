"""history.csv: the record of past nowcasts, and each nowcast's change since the one before.

The file grows for years, so it is scanned line by line and only ever appended to.
"""

import csv
import json
import os
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from mfcast.columns.nowcast import HISTORY
from mfcast.errors import DataError
from mfcast.files import explaining, replace_file
from mfcast.results.formats import csv_bytes, unquoted
from mfcast.store.revisions import check_format

HISTORY_FORMAT = 1
HISTORY_FILE = f"{HISTORY.name}.csv"
PARTS = "contributions"
# In place of PARTS, which can be long: where in the file the row begins.
OFFSET = "offset"
_COLUMNS = [name for name in HISTORY.header if name != PARTS]
_ORIGIN = _COLUMNS.index("origin")
_NUMBERS = HISTORY.columns_of(float)
_TEXTS = len(_COLUMNS) - len(_NUMBERS)
_RESTORE = "restore the file, correct or delete that line, or move the file away to start anew."
_NOTICEABLE = 0.005  # the least difference worth a warning, in standard deviations
QUESTION = ["model", "target", "period"]
SAME_QUESTION = ["settings", *QUESTION]


class HistoryFile:
    def __init__(self, output: Path) -> None:
        self._path = output / HISTORY_FILE
        # Exists while rows are added, so that a line that a kill cut short is known as ours.
        self._marker = output / f".{HISTORY_FILE}.mfcast-adding"

    def rows(self, periods: Collection[str], struck: Mapping[str, int] = {}) -> pd.DataFrame:
        """The rows of these periods in order, without the first so many of each `struck` day."""
        found, left = [], Counter(struck)
        for line, offset, cells in self._scan():
            left[cells[_ORIGIN]] -= 1
            if left[cells[_ORIGIN]] < 0 and unquoted(cells[_COLUMNS.index("period")]) in periods:
                found.append([*self._typed(cells, line), offset])
        return pd.DataFrame(found, columns=[*_COLUMNS, OFFSET])

    def rows_by_day(self) -> Counter[str]:
        return Counter(self._typed(cells, line)[_ORIGIN] for line, _, cells in self._scan())

    @cached_property
    def labels(self) -> set[str]:
        """Every value in the column `settings`."""
        return {cells[_COLUMNS.index("settings")] for *_, cells in self._scan()}

    def _scan(self) -> Iterator[tuple[int, int, list[str]]]:
        """Each row's line number, offset and cells, without its contributions."""
        try:
            with self._path.open("rb") as file:
                self._check_header(file)
                for line, offset, text in self._lines(file):
                    head, parts = _split(text)
                    cells = next(csv.reader([head.decode(errors="replace")]))
                    self._check_version(cells[0])
                    is_open = bool(parts) and not parts[-4:].rstrip().endswith(b'}"')
                    if len(cells) != len(HISTORY.header) or is_open:
                        raise self._fault("this row is cut short, or has too many cells.", line)
                    yield line, offset, cells[: len(_COLUMNS)]
        except (FileNotFoundError, NotADirectoryError):
            pass
        except OSError as error:
            fix = "check its permissions, and close it in other programs."
            cause = f"cannot read it: {error.strerror}."
            raise DataError(cause, fix=fix, file=self._path) from None

    def add(self, rows: pd.DataFrame) -> None:
        texts = [json.dumps(parts) if parts else "" for parts in rows[PARTS]]
        header, added = csv_bytes(rows.assign(**{PARTS: texts})[HISTORY.header]).split(b"\n", 1)
        with explaining(self._path):
            if not self._path.exists():
                replace_file(self._path, header + b"\n" + added)
            elif added:
                self._append(added)

    def _append(self, added: bytes) -> None:
        with self._path.open("r+b") as file:
            self._check_header(file)
            start = file.tell()
            if self._marker.exists():
                whole = [offset + len(text) for _, offset, text in self._lines(file)]
                file.truncate(max(whole, default=start))
            self._marker.touch()
            file.seek(-1, os.SEEK_END)
            file.write(added if file.read() == b"\n" else b"\n" + added)
            file.flush()
            os.fsync(file.fileno())
        self._marker.unlink()

    def _check_header(self, file: BinaryIO) -> None:
        names = file.readline().decode("utf-8-sig", "replace").strip().replace('"', "").split(",")
        if names == HISTORY.header:
            return
        if names[0] == _COLUMNS[0]:
            self._check_version(file.readline().partition(b",")[0].decode(errors="replace"))
        fix = "restore it, or move it away to start a new one."
        raise DataError("this is not a history that mfcast can read.", fix=fix, file=self._path)

    def _lines(self, file: BinaryIO) -> Iterator[tuple[int, int, bytes]]:
        """Each whole row's line number, offset and text. A quoted name may span lines."""
        offset, text, may_be_cut = file.tell(), b"", self._marker.exists()
        for line, more in enumerate(file, start=2):
            text += more
            if not _split(text)[0].count(b'"') % 2 and (text.endswith(b"\n") or not may_be_cut):
                if text.strip():
                    yield line, offset, text
                offset, text = offset + len(text), b""
        if text and not may_be_cut:
            raise self._fault("this row is cut short.", line)

    def _check_version(self, version: str) -> None:
        if version.isdecimal():
            check_format(int(version), HISTORY_FORMAT, self._path)

    def _typed(self, cells: list[str], line: int) -> list[Any]:
        version, *names, origin = cells[:_TEXTS]
        try:
            origin = date.fromisoformat(origin).isoformat()
        except ValueError:
            cause = f"`{origin}` should be written as 2025-12-20. Did a spreadsheet save the file?"
            raise self._fault(cause, line) from None
        try:
            numbers = [float(cell or "nan") for cell in cells[_TEXTS:]]
            return [int(version), *map(unquoted, names), origin, *numbers]
        except ValueError:
            raise self._fault("this row has text in place of a number.", line) from None

    def _fault(self, cause: str, line: int) -> DataError:
        cause = f"this is not a history that mfcast can read: {cause}"
        return DataError(cause, fix=_RESTORE, file=self._path, line=line)


def _split(text: bytes) -> tuple[bytes, bytes]:
    """A row up to its contributions, and their cell."""
    head, start, parts = text.partition(b',"{""')
    return (head + b",", start[1:] + parts) if start else (text, b"")


def noticeable_gap(sd: pd.Series | float) -> pd.Series | float:
    """How far a nowcast that is made again may lie from the recorded one without a warning."""
    return _NOTICEABLE * sd + 1e-12


def history_rows(
    label: Callable[[str, str], str], forecasts: pd.DataFrame, contributions: pd.DataFrame
) -> pd.DataFrame:
    """`label` gives the column `settings` for a model and a target."""
    keys = [*QUESTION, "origin"]
    parts = {
        key: dict(zip(rows["series"], rows["contribution"], strict=True))
        for key, rows in contributions.groupby(keys)
    }
    pairs = list(zip(forecasts["model"], forecasts["target"], strict=True))
    ids = {pair: label(*pair) for pair in dict.fromkeys(pairs)}
    rows = forecasts.assign(format_version=HISTORY_FORMAT, settings=[ids[pair] for pair in pairs])
    rows[PARTS] = [parts.get(key, {}) for key in forecasts[keys].itertuples(index=False)]
    return rows[HISTORY.header]


def last_of_each(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.drop_duplicates(SAME_QUESTION, keep="last")


def repeated(recorded: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """The recorded rows that `rows` repeat. There are none if any forecast has changed."""
    keys = [*SAME_QUESTION, "origin"]
    pairs = last_of_each(recorded.merge(rows[[*keys, "forecast"]], on=keys, suffixes=("", "_now")))
    before, now = (pairs[name].astype(float) for name in ("forecast", "forecast_now"))
    is_same = np.isclose(before, now, rtol=1e-9, atol=0) | now.isna()
    return pairs if is_same.all() else pairs[:0]


def changes(previous: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """The columns previous_origin, previous and change, for each of the new nowcasts in `rows`."""
    before = rows[SAME_QUESTION].merge(previous, on=SAME_QUESTION, how="left")
    forecasts = before["forecast"].astype(float)
    change = rows["forecast"] - forecasts
    return pd.DataFrame(
        {"previous_origin": before["origin"], "previous": forecasts, "change": change}
    )


def open_history(output: Path) -> HistoryFile:
    """Open a folder's history, first adding the last column if the file is from before it."""
    path = output / HISTORY_FILE
    # Any fault in the file is reported, with its line, when the history is read.
    with suppress(OSError, ValueError):
        if list(pd.read_csv(path, nrows=0)) == HISTORY.header[:-1]:
            rows = pd.read_csv(path, dtype=str, na_filter=False).assign(**{PARTS: ""})
            text = rows.to_csv(index=False, lineterminator="\n")
            replace_file(path, text.encode(), concurrent=True)
    return HistoryFile(output)
