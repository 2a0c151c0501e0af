"""A `CellGrid`, whose rows keep their line numbers for messages, and the words in its cells."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from mfcast.arrays import Bools, Ints
from mfcast.errors import DataError, KeyPath, suggest
from mfcast.sources.cells.date_words import folded

# How much a source may hold. Every limit is far above real use.
MOST = {
    "bytes": 1_000_000_000,  # of a file or a download, and again once unpacked
    "cells": 100_000_000,
    "series": 100_000,
    "files": 10_000,  # in an archive, or matched by a pattern
}
Cells = NDArray[np.object_]
_CONTROL_CODE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x1f\x7f-\x9f]")


def check_limit(count: int, what: str, file: str) -> None:
    if count > MOST[what]:
        cause = f"this holds over {MOST[what]:,} {what}, the most that mfcast reads."
        raise DataError(cause, fix="split it, or remove what you do not need.", file=file)


@dataclass(frozen=True, eq=False)
class CellGrid:
    """Trimmed text in rows and columns, without empty rows. Short rows are padded with "".

    `lines` is the line of the file on which each row starts, and `widths` is its number of cells
    before padding. `separator` is empty unless the file is delimited text. `sheet` is empty unless
    the file has several sheets.
    """

    file: str
    cells: Cells
    lines: Ints
    widths: Ints
    separator: str = ""
    sheet: str = ""
    open_line: int | None = None  # the last line, if no line break ends it

    @classmethod
    def of(cls, file: str, cells: Cells, first_line: int, sheet: str = "") -> "CellGrid":
        """From a rectangle of cells, such as a sheet, whose rows count from `first_line`."""
        lines, widths = first_line + np.arange(len(cells)), np.full(len(cells), cells.shape[1])
        return cls(file, cells, lines, widths, sheet=sheet).without_empty_rows()

    @property
    def place(self) -> str:
        return f"{self.file}[{self.sheet}]" if self.sheet else self.file

    def __len__(self) -> int:
        return len(self.cells)

    def rows(self, which: Bools | Ints | slice) -> "CellGrid":
        return replace(
            self, cells=self.cells[which], lines=self.lines[which], widths=self.widths[which]
        )

    def with_cells(self, cells: Cells) -> "CellGrid":
        """The same rows with other columns, without those that are then empty."""
        widths = np.full(len(cells), cells.shape[1])
        return replace(self, cells=cells, widths=widths).without_empty_rows()

    def without_empty_rows(self) -> "CellGrid":
        filled = np.count_nonzero(self.cells[:, :1], axis=1) > 0  # which settles most rows
        filled[~filled] = self.cells[~filled].astype(bool).any(axis=1)
        return self if filled.all() else self.rows(filled)

    def texts(self, column: int) -> list[str]:
        """A column of names or labels, each on one line."""
        return [tidy(cell) for cell in self.cells[:, column]]

    def fault(self, row: int | np.integer, cause: str, fix: str, key: KeyPath = ()) -> DataError:
        """An error on a row. `key` is the setting of the source that the fix mentions, if any."""
        line = int(self.lines[row]) or None
        return DataError(cause, fix=fix, file=self.place, line=line, key=key)


def distinct(cells: Cells) -> tuple[list[str], Ints]:
    """The different texts of a column in order of appearance, and each cell's place among them."""
    texts = cells.tolist()
    places = {text: place for place, text in enumerate(dict.fromkeys(texts))}
    return list(places), np.fromiter(map(places.__getitem__, texts), np.int64, len(texts))


def group_rows(cells: Cells, columns: Iterable[int], within: Ints | None = None) -> Ints:
    """Number the rows from 0, so that rows which agree in these columns share a number.

    Rows that lie in different groups of `within` never do.
    """
    groups = np.zeros(len(cells), np.int64) if within is None else within
    for column in columns:
        texts, places = distinct(cells[:, column])
        pairs = groups * len(texts) + places
        groups = np.unique(pairs, return_inverse=True)[1] if groups.any() else places
    return groups


def filled_forward(cells: Cells) -> Cells:
    """Fill each empty cell with the last text before it, along the first axis."""
    rows = np.indices(cells.shape)[0] * cells.astype(bool)
    return np.take_along_axis(cells, np.maximum.accumulate(rows, axis=0), axis=0)


@lru_cache(maxsize=4096)
def header_word(cell: str) -> str:
    """Normalise a header for comparison with known names: `Release lag` becomes `release_lag`."""
    return re.sub(r"[\s_-]+", "_", folded(cell)).strip("_:#")


def tidy(cell: str) -> str:
    """Put a name or a label on one line, and remove terminal control codes."""
    return " ".join(_CONTROL_CODE.sub(" ", cell).split())


def quoted(cell: str) -> str:
    """A cell for a message: on one line, and cut short if it is long."""
    text = tidy(cell)
    return f"`{text[:40]}...`" if len(text) > 40 else f"`{text}`"


def distinct_names(names: Sequence[str]) -> list[str]:
    """Number the repeats: `a`, `a` become `a`, `a.2`."""
    taken, counts, result = set(names), Counter[str](), []
    for name in names:
        counts[name] += 1
        while counts[name] > 1 and f"{name}.{counts[name]}" in taken:
            counts[name] += 1
        result.append(f"{name}.{counts[name]}" if counts[name] > 1 else name)
    return result


def chosen_parts(names: list[str], wanted: str | None, what: str, file: str) -> list[int]:
    """The places of all the sheets or tables, or of the one whose name or number is `wanted`."""
    if wanted is None:
        return list(range(len(names)))
    places = {str(at + 1): at for at in range(len(names))}
    places |= {tidy(name): at for at, name in enumerate(names)}
    if tidy(wanted) not in places:
        cause = f"there is no {what} `{wanted}`, which the source's `sheet` names."
        raise DataError(cause, fix=suggest(wanted, names), file=file)
    return [places[tidy(wanted)]]


def empty_file(file: str) -> DataError:
    return DataError("the file is empty.", fix="give a table with a header row.", file=file)


def damaged(what: str, file: str, sign: object = "") -> DataError:
    """The error for a binary file that its library cannot read; `sign` is the library's reason."""
    reason = f" ({tidy(str(sign))[:80]})" if sign else ""
    cause = f"the {what} is damaged or cut short{reason}."
    return DataError(cause, fix="copy or download it again.", file=file)
