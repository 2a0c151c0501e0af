"""Dates that are spread over several cells: a year, then a month or a quarter, then a day."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from mfcast.notices import Notice
from mfcast.sources.cells.dates import parse_date
from mfcast.sources.cells.grid import CellGrid, Cells, filled_forward, header_word
from mfcast.sources.cells.month_names import part_of_year, period_text
from mfcast.sources.settings import Source
from mfcast.sources.tables import headers
from mfcast.sources.tables.locate import SAMPLE_ROWS, named_places
from mfcast.sources.tables.seasons import joined_periods, year_label

_FISCAL_HEADER = re.compile(r"fiscal|financial|^fy")
_NAMED_PARTS = {
    "W": ("week",),
    "M": headers.MONTH,
    "Q": headers.QUARTER,
    "H": headers.HALF_YEAR,
    "": ("period",),
}


def join_split_dates(grid: CellGrid, source: Source, notices: list[Notice]) -> CellGrid:
    """Join the parts of each date into one cell. An empty year repeats the year above it."""
    sample = grid.rows(slice(SAMPLE_ROWS))
    found = _named_parts(sample) or _unnamed_parts(sample)
    if found is None:
        return grid
    first, year_column, part_column, prefix = found
    body = grid.cells[first:]
    if year_column == part_column:
        dates, spent = _carry_years(body[:, year_column]), []
    else:
        parts = [_with_prefix(cell, prefix) for cell in body[:, part_column]]
        years = _years_carried_down(body[:, year_column], parts)
        words = [header_word(cell) for cell in grid.cells[first - 1]] if first else []
        # Years under such a header are moved when the dates are read.
        is_fiscal = words and _FISCAL_HEADER.search(words[year_column])
        if is_fiscal and all(len(year_label(year)) < 5 for year in set(years)):
            joined = list(map(period_text, years, parts))
        else:
            joined = joined_periods(years, parts, grid, source, notices)
        triples = zip(joined, parts, body[:, year_column], strict=True)
        dates = [date if part else written for date, part, written in triples]
        spent = [part_column]
        for column in (at for at, word in enumerate(words) if word in headers.DAY):
            if all(day.isdigit() for day in sample.cells[first:, column] if day):
                pairs = zip(dates, body[:, column], strict=True)
                dates = [f"{month}-{day}" if day else month for month, day in pairs]
                spent.append(column)
    cells = grid.cells.copy()
    cells[first:, year_column] = dates
    widths = grid.widths - sum(grid.widths > column for column in spent)
    return replace(grid, cells=np.delete(cells, spent, axis=1), widths=widths).without_empty_rows()


def _years_carried_down(cells: Cells, parts: list[str]) -> list[str]:
    """The year of each row. A pointer to a note, beside a month, is no new year."""
    labels = {cell: year_label(cell) for cell in set(cells.tolist())}
    years = [
        labels[cell] or ("" if _is_remark(cell) and part_of_year(part) else cell)
        for cell, part in zip(cells, parts, strict=True)
    ]
    months = [found[0] if (found := part_of_year(part)) else 0 for part in parts]
    if months[0] and not years[0]:
        # Each year stands beside some later month, and holds from its first.
        starts = [at for at, month in enumerate(months) if at == 0 or 0 < month < months[at - 1]]
        for start, stop in pairwise([*starts, len(years)]):
            years[start] = next(filter(None, years[start:stop]), "?")
    return filled_forward(np.array(years, object)).tolist()


def _is_remark(cell: str) -> bool:
    return not any(map(str.isdigit, cell)) and re.match(r"\W|(?i:note|see)", cell) is not None


def _with_prefix(cell: str, prefix: str) -> str:
    number = cell.removesuffix(".0")
    return prefix + number if prefix and number.isdigit() else cell


def _named_parts(sample: CellGrid) -> tuple[int, int, int, str] | None:
    """Find split dates by their headers: (first row, year column, part column, prefix).

    The prefix says what a bare number counts: under the header `quarter`, 3 is read as Q3.
    """
    for row, year_column in named_places(sample, headers.YEAR):
        words = [header_word(cell) for cell in sample.cells[row]]
        for prefix, names in _NAMED_PARTS.items():
            for column in (at for at, word in enumerate(words) if word in names):
                below = sample.cells[row + 1 :, column]
                parts = [_with_prefix(cell, prefix) for cell in below if cell]
                if any(parse_date(period_text("2020", part)) for part in parts):
                    return row + 1, year_column, column, prefix
    return None


def _unnamed_parts(sample: CellGrid) -> tuple[int, int, int, str] | None:
    for column, cells in enumerate(sample.cells.T[:20]):
        rows = [row for row, cell in enumerate(cells) if part_of_year(cell)]
        if len({cells[row] for row in rows}) < 2 or 2 * len(rows) <= rows[-1] - rows[0]:
            continue
        # The first year may stand on a row of its own.
        for first in (rows[0], max(rows[0] - 1, 0)):
            for year_column in (column - 1, column + 1, *range(column - 1)):
                if 0 <= year_column < sample.cells.shape[1]:
                    years = sample.cells[first : rows[-1] + 1, year_column]
                    written = [one for one in years if one and not _is_remark(one)]
                    if year_label(years[0]) and all(map(year_label, written)):
                        return first, year_column, column, ""
        if rows[0] and parse_date(cells[rows[0] - 1]):
            return rows[0] - 1, column, column, ""
    return None


def _carry_years(cells: Cells) -> list[str]:
    """Fill in the years of a column written as `2019 Nov`, `Dec`, `2020 Jan`, `Feb`."""
    dates, year = [], ""
    for cell in cells:
        if written := parse_date(cell):
            year = str(written.year)
        dates.append(period_text(year, cell) if part_of_year(cell) else cell)
    return dates
