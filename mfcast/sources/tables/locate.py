"""Locating a table in a `CellGrid`: its date column, its first row and its header."""

from string import digits
from typing import NamedTuple

import numpy as np

from mfcast.errors import DataError, listing, suggest
from mfcast.sources.cells.dates import SPREADSHEET_SERIAL, parse_date
from mfcast.sources.cells.grid import CellGrid, Cells, header_word, quoted
from mfcast.sources.cells.numbers import is_missing, is_number
from mfcast.sources.settings import Source
from mfcast.sources.tables import headers

SAMPLE_ROWS = 200


class Corner(NamedTuple):
    header_row: int
    date_column: int


def find_corner(grid: CellGrid, source: Source) -> Corner:
    sample = grid.rows(slice(SAMPLE_ROWS))
    if corner := named_corner(sample, source) or _by_content(sample, source.date_format):
        return corner
    # Accept a column headed `date` even if it holds none, so that the error names the bad line.
    if named := named_places(sample, headers.DATE):
        return named[0]
    searched = f" within the limit of {SAMPLE_ROWS} rows" * (len(grid) > SAMPLE_ROWS)
    raise sample.fault(
        0,
        f"no column holds dates{searched}; the first row is "
        f"{listing(map(quoted, sample.cells[0]), 4)}.",
        "put the periods down a column named `date`, with commas, semicolons or tabs between "
        "the cells; or set the source's `date_column` and `date_format`.",
    )


def named_places(sample: CellGrid, wanted: tuple[str, ...]) -> list[Corner]:
    """The cells that hold one of the wanted headers, the likeliest first."""
    places = []
    for row, cells in enumerate(sample.cells.tolist()):
        for column, cell in enumerate(cells):
            if cell[-1:] not in digits and (word := header_word(cell)) in wanted:
                places.append((wanted.index(word), row, column))
    return [Corner(row, column) for _, row, column in sorted(places)]


def named_corner(sample: CellGrid, source: Source) -> Corner | None:
    """Find the date column and its header row by name: `date_column`, or a usual header."""
    if (wanted := source.date_column) is not None:
        for row, column in np.argwhere(sample.cells == wanted):
            return Corner(int(row), int(column))
        widest = sample.cells[sample.cells.astype(bool).sum(axis=1).argmax()]
        cause = f"there is no column `{wanted}`, which the source's `date_column` names."
        raise DataError(cause, fix=suggest(wanted, filter(None, widest)), file=sample.place)
    for row, column in named_places(sample, headers.DATE):
        first = _first_dated_row(sample, column, source.date_format, row + 1)
        if first is None or _is_outdone(sample, row, column, first):
            continue
        # A title such as "Date: 2024-03-01" or "Period: monthly" has the true header below it.
        labels = [header_word(cell) for cell in sample.cells[row + 1 : first, column]]
        beside = [cell for cell in sample.cells[row, column + 1 :] if cell]
        is_title = len(beside) == 1 and is_spelt_date(beside[0])
        if not (labels and (is_title or set(labels) & set(headers.DATE))):
            return Corner(row, column)
    return None


def _is_outdone(sample: CellGrid, header_row: int, column: int, first: int) -> bool:
    """Whether a column's dates may be values under a fact such as `Quarter`, beside real dates."""
    cell = sample.cells[first, column]
    if not is_number(cell) or not (SPREADSHEET_SERIAL.fullmatch(cell) or first > header_row + 1):
        return False
    return any(
        is_spelt_date(cells[first])
        and len(set(cells[first:])) > 1
        and header_word(cells[header_row]) not in headers.PUBLISHED
        for cells in sample.cells[:, :column].T
    )


def has_lost_its_date(cells: Cells, date_column: int) -> bool:
    """Whether a row has numbers but no date, as where an add-in's formula failed."""
    others = [cell for cell in np.delete(cells, date_column) if not is_missing(cell)]
    is_undated = is_missing(cells[date_column]) or cells[date_column] == "#NAME?"
    return bool(others and is_undated) and all(map(is_number, others))


def is_spelt_date(cell: str) -> bool:
    return not is_number(cell) and parse_date(cell) is not None


def mostly_dates(cells: Cells, date_format: str | None) -> bool:
    filled = [cell for cell in cells if cell]
    dates = sum(parse_date(cell, date_format) is not None for cell in filled)
    return dates > 0 and 2 * dates >= len(filled)


def _first_dated_row(
    sample: CellGrid, column: int, date_format: str | None, start: int = 0
) -> int | None:
    """Find the row where this column's dates begin, if most later rows of numbers have one."""
    dated = [parse_date(cell, date_format) is not None for cell in sample.cells[:, column]]
    if not any(dated[start:]):
        return None
    rows = sample.cells.tolist()
    with_numbers = [
        at
        for at in range(start, len(rows))
        if any(map(is_number, rows[at][column + 1 :])) or any(map(is_number, rows[at][:column]))
    ]
    first = next((at for at in with_numbers if dated[at]), None)
    if first is None:
        # Series may start below the sample.
        enough = mostly_dates(sample.cells[start:, column], date_format)
        return dated.index(True, start) if enough else None
    below = [dated[at] for at in with_numbers if at >= first and rows[at][column]]
    if 2 * sum(below) < len(below):
        return None
    while first > start and dated[first - 1]:
        first -= 1
    return first


def _by_content(sample: CellGrid, date_format: str | None) -> Corner | None:
    """Find the date column by its cells. A bare 2019 counts as a date only in the first column."""
    filled = np.flatnonzero(sample.cells.astype(bool).any(axis=0)).tolist()
    firsts: dict[int, int] = {}
    for column in filled:
        cells = sample.cells[:, column]
        if column != filled[0] and 2 * sum(map(is_number, cells)) >= np.count_nonzero(cells):
            continue
        first = _first_dated_row(sample, column, date_format)
        if first is None or (first and header_word(cells[first - 1]) in headers.PUBLISHED):
            continue
        if column != filled[0]:
            if mostly_dates(cells[first:], date_format) and not is_number(cells[first]):
                firsts[column] = first
        # A number such as 43831 is read as an Excel serial date only under a header like `date`.
        elif not SPREADSHEET_SERIAL.fullmatch(cells[first]):
            firsts[column] = first
            break
    if not firsts:
        return None
    # A column that repeats one date tells when the file was made.
    columns = [at for at in firsts if len(set(sample.cells[firsts[at] :, at])) > 1] or [*firsts]
    header_row = likeliest_header(sample, columns[0], firsts[columns[0]])
    if len(columns) > 1:
        raise sample.fault(
            header_row,
            f"several columns hold dates: {listing(sample.cells[header_row, columns])}.",
            "set the source's `date_column` to the one that holds the periods.",
        )
    return Corner(header_row, columns[0])


def _by_size(number: str) -> tuple[int, str]:
    return len(number.replace(",", ".").partition(".")[0]), number


def likeliest_header(sample: CellGrid, date_column: int, first: int) -> int:
    """Choose the header among the rows above the data, which start at row `first`.

    It is the text row that names most columns, since titles are shorter. Ties go to the first such
    row after the last empty line, since titles stand apart and units follow the header.
    """
    if first and has_lost_its_date(sample.cells[first - 1], date_column):
        # A number is no name, unless it is one of a row of codes or maturities.
        numbers = [cell for cell in sample.cells[first - 1] if is_number(cell)]
        are_codes = all(map(str.isdigit, numbers)) and (len(numbers) > 1 or first == 1)
        first -= not (are_codes or (len(numbers) > 2 and numbers == sorted(numbers, key=_by_size)))
    if first == 0:
        raise sample.fault(0, "the table has no header.", "add a first row that names the columns.")
    above = sample.cells[:first]
    named = above.astype(bool)
    named[:, date_column] = False
    used = [not all(map(is_missing, cells)) for cells in sample.cells[first : first + 50].T]
    fullness = 2 * (named & used).sum(axis=1) + named.any(axis=1)
    blocks = np.cumsum(np.diff(sample.lines[:first], prepend=0) > 1)

    def rank(row: int) -> tuple[bool, int, bool, int, int]:
        is_text = not all(map(is_number, above[row, named[row]]))
        is_title = above[row, 0].endswith(":") or above[row, 0].startswith("#")
        return is_text, fullness[row], not is_title, blocks[row], -row

    return max(range(first), key=rank)
