"""Dates that are spread over several cells: a year, then a month or a quarter, then a day."""

import re
from dataclasses import replace

import numpy as np

from mfcast.sources.cells.dates import parse_date
from mfcast.sources.cells.grid import CellGrid, Cells, filled_forward, header_word
from mfcast.sources.cells.month_names import part_of_year, period_text
from mfcast.sources.tables import headers
from mfcast.sources.tables.locate import SAMPLE_ROWS, named_places

_YEAR = re.compile(r"((?:1[6-9]|2[01])\d\d)(?:\.0| ?\(\w\)| ?[pre]|\*+)?", re.ASCII)
_NAMED_PARTS = {
    "W": ("week",),
    "M": headers.MONTH,
    "Q": headers.QUARTER,
    "H": headers.HALF_YEAR,
    "": ("period",),
}


def year_in(cell: str) -> str:
    """The year, if the cell holds nothing else."""
    match = _YEAR.fullmatch(cell)
    return match[1] if match else ""


def join_split_dates(grid: CellGrid) -> CellGrid:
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
        years = filled_forward(np.array([year_in(one) or one for one in body[:, year_column]], "O"))
        parts = [_with_prefix(cell, prefix) for cell in body[:, part_column]]
        dates = [
            period_text(year, part) if part else written
            for year, part, written in zip(years, parts, body[:, year_column], strict=True)
        ]
        spent = [part_column]
        words = [header_word(cell) for cell in grid.cells[first - 1]] if first else []
        for column in (at for at, word in enumerate(words) if word in headers.DAY):
            if all(day.isdigit() for day in sample.cells[first:, column] if day):
                pairs = zip(dates, body[:, column], strict=True)
                dates = [f"{month}-{day}" if day else month for month, day in pairs]
                spent.append(column)
    cells = grid.cells.copy()
    cells[first:, year_column] = dates
    widths = grid.widths - sum(grid.widths > column for column in spent)
    return replace(grid, cells=np.delete(cells, spent, axis=1), widths=widths).without_empty_rows()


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
                    if year_in(years[0]) and all(map(year_in, filter(None, years))):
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
