"""Working out which columns of a table hold series names, publication dates and values.

One `TableLayout` describes wide, long and vintage tables: they differ only in which of these
columns they have.
"""

import re
from collections.abc import Sequence

import numpy as np

from mfcast.arrays import Ints
from mfcast.errors import suggest
from mfcast.sources.cells.date_words import part_of_year
from mfcast.sources.cells.dates import parse_date
from mfcast.sources.cells.grid import Cells, group_rows, header_word, quoted, refine_groups
from mfcast.sources.cells.numbers import is_missing, is_number
from mfcast.sources.settings import Source
from mfcast.sources.tables import headers
from mfcast.sources.tables.locate import SAMPLE_ROWS, is_spelt_date
from mfcast.sources.tables.table import DataTable

EMPTY = "it is empty"
_REMARK_HEADER = re.compile(r"flag|partial$|status|note|comment|^last_update")
_PARTS_OF_DATES = {*headers.YEAR, *headers.QUARTER, *headers.MONTH, *headers.DAY}
# A column of numbers that tells fewer rows apart than this may be values in rows that repeat.
_FEWEST_TOLD_APART = 3


class TableLayout:
    """The positions of a table's columns, by role.

    `keys` together name the series of each row, and are empty for a wide table. `published` and
    `replaced` hold the first and last day on which a value was current. `unused` gives the reason
    why each other column is left out. `remarks` are the unused columns, such as flags and notes,
    that are dropped without a warning.
    """

    def __init__(self, table: DataTable, source: Source) -> None:
        self._table, self._words = table, [header_word(header) for header in table.headers]
        cells, words = table.body.cells, self._words
        self.keys = _stated_keys(table, source.keys)
        columns = [at for at in range(len(words)) if at not in (table.date_column, *self.keys)]
        self.published = self._named(headers.PUBLISHED, columns)
        self.replaced = None if self.published is None else self._named(headers.REPLACED, columns)
        columns = [column for column in columns if column not in (self.published, self.replaced)]
        value = None if source.layout == "wide" else self._named(headers.VALUE, columns)
        numeric, textual, unused, self.remarks = [], [], {}, set()
        for column in columns:
            if column != value and _repeats_dates(table, column, words[column]):
                unused[column] = "it repeats the dates"
                self.remarks.add(column)
            elif _has_numbers(cells[:, column], is_label=value not in (None, column)):
                numeric.append(column)
            elif all(map(is_missing, cells[:, column])):
                unused[column] = EMPTY
            else:
                textual.append(column)
                unused[column] = "it holds no numbers"
        if numeric and numeric[0] == 0 and _is_row_numbers(table):
            unused[numeric.pop(0)] = "it numbers the rows"

        if not self.keys and source.layout != "wide":
            self.keys = self._key_columns(numeric, textual, value)
        self.values = [column for column in numeric if column not in self.keys]
        if value is not None and (self.keys or _are_attributes(cells, words, self.values, value)):
            why = f"the values are in {quoted(table.headers[value])}"
            unused, self.values = unused | dict.fromkeys(self.values, why), [value]
            self.remarks.update(columns if words[value] == "obs_value" else ())
        for column in (column for column in self.values if not table.headers[column]):
            raise table.fault(f"column {column + 1} has values but no name.", "give it a header.")
        self.unused = {at: why for at, why in unused.items() if at not in self.keys + self.values}
        self.remarks.update(at for at in self.unused if _REMARK_HEADER.search(words[at]))
        self.remarks.update(at for at in self.unused if at in textual and _are_flags(cells[:, at]))

    @property
    def dates(self) -> list[int]:
        """The column of periods, and that of vintages if there is one."""
        return [at for at in (self._table.date_column, self.published) if at is not None]

    def all_named(self, wanted: Sequence[str]) -> list[int]:
        """The columns that have one of these headers."""
        return [at for word in wanted for at, own in enumerate(self._words) if own == word]

    def _named(self, wanted: Sequence[str], among: list[int]) -> int | None:
        return next((column for column in self.all_named(wanted) if column in among), None)

    def _key_columns(self, numeric: list[int], textual: list[int], value: int | None) -> list[int]:
        """The column of names, and the others that it takes to tell the series apart."""
        cells, words, date_column = self._table.body.cells, self._words, self._table.date_column
        others = [column for column in range(len(words)) if column != date_column]
        # Beside a column of values, names may look like numbers or missing marks.
        named = self._named(headers.SERIES, textual if value is None else others)
        if named is None and len(numeric) > 1:
            named = self._named(("series",), others)
        if named is not None and len(textual) > 1 and not cells[:, named].all():
            named = None  # as where aggregates have a name but no code
        labels = [at for at in textual if not _REMARK_HEADER.search(words[at])]
        labels = [at for at in labels if at != named and cells[:, at].all()]
        # Labels that come before the dates or the values name series, even if no two share a date.
        before = max(date_column, value or 0)
        leading = [at for at in labels if at < before and not words[at].startswith("freq")]
        dates, spare = group_rows(cells, self.dates), [at for at in numeric if at != value]
        codes = [at for at in spare if len(numeric) > 1 and _is_code(cells[:, at], dates)]
        # Words name a series better than numbers do.
        worded = [at for at in codes if not all(map(is_number, set(cells[:, at])))]
        candidates = sorted(labels + worded) + [at for at in codes if at not in worded]
        keys = [] if named is None else [named]
        if not (candidates := [column for column in candidates if column != named]):
            return keys
        series = group_rows(cells, keys)
        observations = dates if named is None else refine_groups(dates, cells[:, named])
        for column in candidates:
            new_series = refine_groups(series, cells[:, column])
            new_observations = refine_groups(observations, cells[:, column])
            # A column that groups the rows exactly as a key does (a code's label) is redundant.
            own = group_rows(cells, [column])
            is_new = own.any() and not any((own == group_rows(cells, [key])).all() for key in keys)
            is_coded = named is not None or not set(keys).isdisjoint(codes)
            splits = series.max() < new_series.max() or (is_new and not is_coded)
            is_label = column in leading and splits and new_series.max() < len(cells) / 2
            fewest = min(_FEWEST_TOLD_APART, dates.max() + 1) if column in codes else 1
            if is_label or new_observations.max() - observations.max() >= fewest:
                keys.append(column)
                series, observations = new_series, new_observations
        return sorted(keys)


def _stated_keys(table: DataTable, names: Sequence[str]) -> list[int]:
    others = {name: at for at, name in enumerate(table.headers) if at != table.date_column}
    for name in names:
        if name not in others:
            cause = f"there is no column `{name}` beside the dates, as `keys` says there is."
            raise table.fault(cause, suggest(name, filter(None, others)))
    return [others[name] for name in dict.fromkeys(names)]


def _repeats_dates(table: DataTable, column: int, word: str) -> bool:
    """Whether a column only restates the dates: respelt, as a code (19841), or as their year."""
    rows = table.body.cells[:SAMPLE_ROWS]
    cells = rows[:, column]
    if word in _PARTS_OF_DATES and all(cell.isdigit() or part_of_year(cell) for cell in cells):
        return True
    if not word and all(map(part_of_year, cells)):  # the months in a second language
        return True
    for cell, text in zip(cells, rows[:, table.date_column], strict=True):
        written = parse_date(text)
        is_code = cell.isdigit() and len(rows) > 3
        if not written or str(written.year) not in cell or not (is_code or is_spelt_date(cell)):
            return False
    return True


def _has_numbers(cells: Cells, is_label: bool) -> bool:
    """Whether a column is numeric. One number suffices, but with `is_label` all must be numbers."""
    if is_label:
        texts = [text for text in set(cells.tolist()) if not is_missing(text)]
        return bool(texts) and all(map(is_number, texts))
    # A long column of names has few different ones, and a column of numbers starts with one.
    return is_number(cells[0]) or any(map(is_number, set(cells.tolist())))


def _are_attributes(cells: Cells, words: list[str], columns: list[int], value: int) -> bool:
    """Whether the other numbers only describe the values, as a count of decimals does."""
    others = [column for column in columns if column != value]
    constant = len(cells) > 3 and all(len(set(cells[:, column])) == 1 for column in others)
    return words[value] == "obs_value" or constant


def _are_flags(cells: Cells) -> bool:
    texts = set(cells.tolist())
    return len(texts) == 1 < len(cells) or max(map(len, texts)) <= 2


def _is_row_numbers(table: DataTable) -> bool:
    """Whether the first column is the row numbers that pandas and R write."""
    return table.headers[0] in ("", "Unnamed: 0", "ID") and all(
        map(str.isdigit, table.body.cells[:, 0])
    )


def _is_code(cells: Cells, dates: Ints) -> bool:
    """Whether numbers name series: then most of them meet on one date, which values do not."""
    if dates.max() + 1 == len(dates) or not cells.all():
        return False
    count = len(set(cells.tolist()))
    return 2 * count <= len(cells) and count <= 2 * np.bincount(dates).max()
