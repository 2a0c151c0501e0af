"""Splitting a sheet into the tables that stand one below another, or side by side."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from mfcast.sources.cells.date_words import part_of_year
from mfcast.sources.cells.dates import WrittenDate, parse_date
from mfcast.sources.cells.grid import CellGrid, Cells, header_word, tidy
from mfcast.sources.cells.numbers import is_missing, is_number
from mfcast.sources.tables import headers
from mfcast.sources.tables.period_labels import year_label
from mfcast.sources.tables.table import is_spelt_date

# Only tables made for reading are stacked, so longer files are spared the search.
_MOST_ROWS = 20_000
_COLUMNS_SEEN = 12
_SURE_VALUE = re.compile(r"(?!19\d\d|20\d\d)-?\d+(?:[.,]\d+)?")
_COLUMN_NUMBER = re.compile(r"[(\[]?-?(\d{1,3})[)\]]?(?: ?[=(].*)?|[\u0410-\u0412]")


def without_column_numbers(grid: CellGrid) -> CellGrid:
    """Drop the row of 1, 2, 3 that some publishers put under the header."""
    for row, cells in enumerate(grid.cells[1:30], start=1):
        if not _COLUMN_NUMBER.fullmatch(cells[0] or cells[-1]):
            continue
        matches = [_COLUMN_NUMBER.fullmatch(cell) for cell in cells if cell]
        numbers = [int(match[1]) for match in matches if match and match[1]]
        if not all(matches) or len(numbers) < 3 or numbers[0] > 2:
            continue
        # Beside an empty corner, they may be months or quarters.
        may_be_seasons = not cells[0] and (
            len(numbers) in (4, 12) or any(map(year_label, grid.cells[row - 1]))
        )
        is_counting = all(after == before + 1 for before, after in pairwise(numbers))
        above = [cell for cell in grid.cells[row - 1, 1:] if cell]
        if is_counting and above and not may_be_seasons and not _holds_values(above):
            return grid.rows(np.arange(len(grid)) != row)
    return grid


def stacked_tables(grid: CellGrid) -> list[tuple[str, CellGrid]]:
    """Each table with its title. A sheet with one table gives it whole, without a title."""
    if len(grid) > _MOST_ROWS:
        return [("", grid)]
    rows = grid.cells[:, :_COLUMNS_SEEN].tolist()
    has_values = [any(map(_SURE_VALUE.fullmatch, row[1:])) for row in rows]
    has_values = [is_sure or _is_data(grid, at) for at, is_sure in enumerate(has_values)]
    runs = [list(run) for _, run in groupby(range(len(rows)), has_values.__getitem__)]
    runs = [run for run in runs[:-1] if not has_values[run[0]]]
    if len(runs) < 2 or runs[0][0] > 0:
        return [("", grid)]
    header, title = _periods_in(grid, runs[0]), _title(rows, runs[0])
    corners = {"", *(rows[row][0] for row in runs[0])}
    # Each table's title, the rows of a header that it shares with the one above, and its first row.
    tables: list[tuple[str, list[int], int]] = [(title, [], 0)]
    heading = runs[0]
    for run in runs[1:]:
        periods, after = _periods_in(grid, run), rows[run[-1] + 1][0]
        if header:
            if periods and periods != header:
                header = periods
                tables.append((_title(rows, run), [], run[0]))
        elif _opens_table(grid, rows, run, corners):
            heading = run
            tables.append((_title(rows, run), [], run[0]))
        elif _is_heading(rows[run[-1]]) and parse_date(after):
            # Under a heading alone, the dates start again.
            _, shared, start = tables[-1]
            if after in grid.cells[start : run[0], 0]:
                above = rows[heading[-1]]
                if _is_heading(above) and not shared:
                    tables[-1] = tidy(above[0]), shared, start
                tables.append((tidy(rows[run[-1]][0]), heading, run[-1] + 1))
    if len(tables) == 1:
        return [("", grid)]
    stops = [start for *_, start in tables[1:]] + [len(grid)]
    return [
        (title, grid.rows(np.array([*shared, *range(start, stop)])))
        for (title, shared, start), stop in zip(tables, stops, strict=True)
    ]


def side_by_side(grid: CellGrid, header_row: int, periods: Cells) -> dict[str, CellGrid]:
    """The tables under a row of periods that starts again, by title; none if it runs only once.

    A table without labels of its own takes those of the first.
    """
    runs = _runs_of(periods)
    spans = [set(periods[run]) for run in runs]
    # A mistyped period breaks the run too, but then the parts cover different times.
    if len(runs) < 2 or any(
        len(a & b) < max(2, min(len(a), len(b)) / 2) for a, b in pairwise(spans)
    ):
        return {}
    gaps = [range(before[-1] + 1, run[0]) for before, run in pairwise([[-1], *runs])]
    titles = [str(number) for number in range(1, len(runs) + 1)]
    for cells in grid.cells[:header_row]:
        texts = [
            next((tidy(cells[at]) for at in (*run, *gap) if cells[at]), "")
            for run, gap in zip(runs, gaps, strict=True)
        ]
        if len(set(texts) - {""}) == len(runs) and not any(map(parse_date, texts)):
            titles = texts
    tables = {}
    for title, run, gap in zip(titles, runs, gaps, strict=True):
        below = grid.cells[header_row + 1 :, gap].ravel()
        has_labels = not all(is_missing(cell) or is_number(cell) for cell in below)
        cells = grid.cells[:, [*(gap if has_labels else gaps[0]), *range(run[0], run[-1] + 1)]]
        tables[title] = replace(grid, cells=cells).without_empty_rows()
    return tables


def _runs_of(periods: Cells) -> list[list[int]]:
    """Split the columns of periods wherever time turns back. Years may stand among quarters."""
    dates = {at: date for at, text in enumerate(periods) if (date := parse_date(text))}
    runs: list[list[int]] = [[]]
    last: dict[int, WrittenDate] = {}
    is_rising = None
    for column, date in dates.items():
        if before := last.get(date.months):
            is_rising = date > before if is_rising is None else is_rising
            if date == before or (date > before) != is_rising:
                runs.append([])
                last = {}
        last[date.months] = date
        runs[-1].append(column)
    return runs


def _is_heading(cells: list[str]) -> bool:
    return bool(cells[0]) and not any(cells[1:]) and not parse_date(cells[0])


def _is_data(grid: CellGrid, row: int) -> bool:
    cells = grid.cells[row].tolist()
    if not any(map(is_number, cells[1:])):
        return False
    if _holds_values(cells[1:]) or parse_date(cells[0]) or part_of_year(cells[0]):
        return True
    # Values may look like years. A header is set apart, or has the corner of an earlier one.
    is_apart = row == 0 or grid.lines[row] > grid.lines[row - 1] + 1
    is_apart = is_apart or not any(map(is_number, grid.cells[row - 1, 1:]))
    return not (is_apart or not cells[0] or cells[0] in grid.cells[: min(row, 1), 0])


def _holds_values(cells: Sequence[str]) -> bool:
    for cell in cells:
        if is_number(cell):
            return not (cell[:2] in ("19", "20") and parse_date(cell) and _are_periods(cells))
    return False


def _are_periods(cells: Sequence[str]) -> bool:
    """Whether every number in a row is a date, as in a header of successive years."""
    numbers = [cell for cell in cells if is_number(cell)]
    if not numbers:
        return sum(map(is_spelt_date, cells)) > 1
    years = [date.year for cell in numbers if (date := parse_date(cell)) and date.months]
    steps = {after - before for before, after in pairwise(years)}
    are_successive = steps <= {0, 1} or steps <= {0, -1}
    return len(years) == len(numbers) and len(set(numbers)) > 1 and are_successive


def _periods_in(grid: CellGrid, run: list[int]) -> list[str]:
    """The last row of periods among some rows without values."""
    if sum(map(is_spelt_date, grid.cells[run[-1] + 1, 1:])) > 1:
        return []  # each row has a period and a vintage, and these rows lack only their values
    for row in reversed(run):
        if _are_periods(grid.cells[row, 1:].tolist()) and not parse_date(grid.cells[row, 0]):
            return [cell if parse_date(cell) else "" for cell in grid.cells[row, 1:]]
    return []


def _opens_table(grid: CellGrid, rows: list[list[str]], run: list[int], corners: set[str]) -> bool:
    """Whether rows without values hold a header, set apart by a title or an empty line."""
    before, after = rows[run[0] - 1], rows[run[-1] + 1]
    if not any(map(parse_date, before[:2])) and not any(map(parse_date, after[:2])):
        return False
    columns = [at for at, cell in enumerate(after) if at and is_number(cell)]
    for row in run:
        is_header = not any(is_missing(rows[row][at]) for at in columns)
        is_header &= (
            rows[row][0] in corners or header_word(rows[row][0]) in headers.DATE or len(columns) > 1
        )
        if is_header and not any(map(parse_date, rows[row])):
            has_title = any(
                sum(map(bool, rows[above])) < 3 and not parse_date(rows[above][0])
                for above in range(run[0], row)
            )
            return has_title or bool(grid.lines[row] > grid.lines[row - 1] + 1)
    return False


def _title(rows: list[list[str]], run: list[int]) -> str:
    """The nearest short row above the header, other than a remark in brackets."""
    widths = [sum(map(bool, rows[row])) for row in run]
    above = [rows[row] for row in run[: widths.index(max(widths))]]
    texts = [tidy(next(filter(None, row), "")) for row in reversed(above)]
    return next((text for text in texts if text[:1] not in "([" and not parse_date(text)), "")
