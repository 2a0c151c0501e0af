"""A table to a layout: which columns name series, date releases and hold values.

Wide, long and vintage tables are one layout with more or fewer of those columns.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from mfcast.arrays import Ints
from mfcast.sources.dates import MONTH_NUMBERS
from mfcast.sources.grid import Cells, distinct, header_word, quoted
from mfcast.sources.numbers import is_missing, is_number
from mfcast.sources.table import PUBLISHED_HEADERS, Table

# In order of preference.
_SERIES_HEADERS = (
    *("series", "series_id", "series_name", "variable", "unique_id", "ticker", "symbol"),
    *("mnemonic", "id", "code", "name"),
)
_VALUE_HEADERS = ("value", "obs_value", "values")
_REMARK_HEADER = re.compile(r"flag|status|note|comment|^freq|^realtime_end")
_PARTS_OF_YEAR = {*MONTH_NUMBERS, "q1", "q2", "q3", "q4"}


@dataclass(frozen=True)
class Layout:
    """Columns by role. `unused` says why each of the others is left out."""

    keys: list[int]
    published: int | None
    values: list[int]
    unused: dict[int, str]


def find_layout(table: Table) -> Layout:
    words = [header_word(header) for header in table.headers]
    cells = table.body.cells
    columns = [column for column in range(len(words)) if column != table.date_column]
    published = _first_named(PUBLISHED_HEADERS, words, columns)
    value = _first_named(_VALUE_HEADERS, words, columns)
    numeric, textual, unused = [], [], {}
    for column in columns:
        if column == published:
            continue
        if _has_numbers(cells[:, column]):
            numeric.append(column)
        elif all(map(is_missing, cells[:, column])):
            unused[column] = "it is empty"
        else:
            textual.append(column)
            unused[column] = "it holds no numbers"
    if numeric and numeric[0] == 0 and _is_row_numbers(table):
        unused[numeric.pop(0)] = "it numbers the rows"

    # Beside a column of values, names may look like numbers or missing marks.
    named = _first_named(_SERIES_HEADERS, words, textual if value is None else columns)
    if named is None and len(numeric) > 1:
        named = _first_named(("series",), words, columns)
    dated_by = [table.date_column, *([] if published is None else [published])]
    candidates = [
        column
        for column in textual
        if cells[:, column].all() and not _REMARK_HEADER.search(words[column])
    ]
    _refuse_split_dates(table, words, candidates)
    # Labels that come before the dates or the values name series, even if no two share a date.
    leading = [column for column in candidates if column < max(table.date_column, value or 0)]
    if candidates or named is not None or value is not None:
        candidates += [
            column
            for column in numeric
            if column < table.date_column and column != value and _is_code(cells[:, column])
        ]
    keys = _find_keys(cells, dated_by, named, candidates, leading)

    values = [column for column in numeric if column not in keys]
    if keys and value is not None:
        unused |= dict.fromkeys(values, f"the values are in {quoted(table.headers[value])}")
        values = [value]
    for column in values:
        if not table.headers[column]:
            raise table.fault(f"column {column + 1} has values but no name.", "give it a header.")
    unused = {column: why for column, why in unused.items() if column not in (*keys, *values)}
    return Layout(keys, published, values, unused)


def _first_named(wanted: Sequence[str], words: list[str], columns: list[int]) -> int | None:
    return next((column for word in wanted for column in columns if words[column] == word), None)


def _refuse_split_dates(table: Table, words: list[str], labels: list[int]) -> None:
    """Such tables would otherwise pass for annual series."""
    by_year = words[table.date_column] == "year" and {"month", "quarter"}.intersection(words)
    texts = [words, *(map(str.lower, set(table.body.cells[:, column])) for column in labels)]
    in_years = len(table.body.cells[0, table.date_column]) == 4
    if by_year or (in_years and any(len(_PARTS_OF_YEAR.intersection(one)) >= 4 for one in texts)):
        raise table.fault(
            "the year and the month or quarter are in separate columns.",
            "write each period in one column of dates, as 2019-11 or 2019Q4.",
        )


def _has_numbers(cells: Cells) -> bool:
    # A long column of names has few different ones, and a column of numbers starts with one.
    return is_number(cells[0]) or any(map(is_number, set(cells.tolist())))


def _is_row_numbers(table: Table) -> bool:
    """As pandas and R write them."""
    return table.headers[0] in ("", "Unnamed: 0") and all(map(str.isdigit, table.body.cells[:, 0]))


def _is_code(cells: Cells) -> bool:
    """Whole numbers that repeat, as a country's code does."""
    return all(map(str.isdigit, cells)) and 2 * len(set(cells)) <= len(cells)


def _find_keys(
    cells: Cells, dated_by: list[int], named: int | None, candidates: list[int], leading: list[int]
) -> list[int]:
    """The column of names, and the others that it takes to tell the series apart."""
    keys = [] if named is None else [named]
    candidates = [column for column in candidates if column != named]
    if not candidates:
        return keys
    series, observations = group_rows(cells, keys), group_rows(cells, [*dated_by, *keys])
    for column in candidates:
        new_series = _refine(series, cells[:, column])
        new_observations = _refine(observations, cells[:, column])
        is_label = column in leading and series.max() < new_series.max() < len(cells) / 2
        if is_label or new_observations.max() > observations.max():
            keys.append(column)
            series, observations = new_series, new_observations
    return sorted(keys)


def group_rows(cells: Cells, columns: Iterable[int]) -> Ints:
    """Number the rows from 0, so that rows which agree in these columns share a number."""
    groups = np.zeros(len(cells), np.int64)
    for column in columns:
        groups = _refine(groups, cells[:, column])
    return groups


def _refine(groups: Ints, column: Cells) -> Ints:
    texts, places = distinct(column)
    return np.unique(groups * len(texts) + places, return_inverse=True)[1]
