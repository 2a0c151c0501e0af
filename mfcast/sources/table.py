"""A grid to a table: its header, its column of dates, and its rows without titles and notes."""

from dataclasses import dataclass
from string import digits

import numpy as np

from mfcast.errors import DataError, listing, suggest
from mfcast.notices import Notice
from mfcast.sources.dates import SPREADSHEET_SERIAL, not_a_date, parse_date
from mfcast.sources.grid import Cells, Grid, distinct, header_word, quoted, tidy
from mfcast.sources.numbers import is_missing, is_number
from mfcast.sources.settings import Source

# In order of preference.
_DATE_HEADERS = (
    *("date", "observation_date", "sasdate", "period", "time_period", "time"),
    *("datetime", "timestamp", "day", "week", "month", "quarter", "year"),
)
PUBLISHED_HEADERS = (
    *("realtime_start", "realtime_start_date", "published", "release_date"),
    *("vintage", "vintage_date"),
)
# Rows of numbers that FRED-MD and FRED-QD put between the header and the data.
_CODE_ROWS = ("transform", "tcode", "factors")
_SAMPLE_ROWS = 200


@dataclass(frozen=True, eq=False)
class Table:
    """Every row of `body` has something shaped like a date in `date_column`."""

    headers: list[str]
    header_line: int
    body: Grid
    date_column: int

    def fault(self, cause: str, fix: str) -> DataError:
        return DataError(cause, fix=fix, file=self.body.file, line=self.header_line or None)


def find_table(grid: Grid, source: Source, notices: list[Notice]) -> Table:
    sample = grid.rows(slice(_SAMPLE_ROWS))
    found = _by_header(sample, source) or _by_content(sample, source.date_format)
    header_row, date_column = found or _by_header_alone(sample)
    headers = [tidy(cell) for cell in grid.cells[header_row]]
    body = _dated_rows(grid, header_row, date_column, source.date_format, notices)
    _check_widths(body, headers, int(grid.widths[header_row]), notices)
    return Table(headers, int(grid.lines[header_row]), body, date_column)


def _named_places(sample: Grid, wanted: tuple[str, ...]) -> list[tuple[int, int]]:
    """The cells that hold one of the wanted headers, the likeliest first."""
    places = []
    for row, cells in enumerate(sample.cells.tolist()):
        for column, cell in enumerate(cells):
            if cell[-1:] not in digits and (word := header_word(cell)) in wanted:
                places.append((wanted.index(word), row, column))
    return [(row, column) for _, row, column in sorted(places)]


def _by_header(sample: Grid, source: Source) -> tuple[int, int] | None:
    """The header row and date column, where that column's name gives it away."""
    if source.date_column is not None:
        for row, column in np.argwhere(sample.cells == source.date_column):
            return int(row), int(column)
        widest = sample.cells[sample.cells.astype(bool).sum(axis=1).argmax()]
        raise DataError(
            f"there is no column `{source.date_column}`, which the source's `date_column` names.",
            fix=suggest(source.date_column, filter(None, widest)),
            file=sample.file,
        )
    places = [
        (row, column)
        for row, column in _named_places(sample, _DATE_HEADERS)
        if _mostly_dates(sample.cells[row + 1 :, column], source.date_format)
        # A title such as "Date: 2024-03-01" is no header.
        and not any(_is_spelt_date(cell) for cell in sample.cells[row, column + 1 : column + 2])
    ]
    return places[0] if places else None


def _is_spelt_date(cell: str) -> bool:
    written = parse_date(cell)
    return written is not None and written.months == 0 and not is_number(cell)


def _mostly_dates(cells: Cells, date_format: str | None) -> bool:
    filled = [cell for cell in cells if cell]
    dates = sum(parse_date(cell, date_format) is not None for cell in filled)
    return dates > 0 and 2 * dates >= len(filled)


def _by_content(sample: Grid, date_format: str | None) -> tuple[int, int] | None:
    """The same from the cells. Beyond the first column, a number such as 2019 is a value."""
    vintages = {column for _, column in _named_places(sample, PUBLISHED_HEADERS)}
    filled = np.flatnonzero(sample.cells.astype(bool).any(axis=0)).tolist()
    columns = []
    for column in filled:
        cells = sample.cells[:, column]
        if column in vintages or not _mostly_dates(cells, date_format):
            continue
        if column == filled[0] and _are_periods(cells):
            columns = [column]
            break
        if 2 * sum(map(is_number, cells)) < np.count_nonzero(cells):
            columns.append(column)
    if not columns:
        return None
    first = next(
        row for row, cell in enumerate(sample.cells[:, columns[0]]) if parse_date(cell, date_format)
    )
    if first == 0:
        raise sample.fault(0, "the table has no header.", "add a first row that names the columns.")
    # The header is the first of the fullest rows: titles are shorter, and units come after it.
    others = np.delete(sample.cells[:first], columns[0], axis=1)
    header_row = int(others.astype(bool).sum(axis=1).argmax())
    if len(columns) > 1:
        raise sample.fault(
            header_row,
            f"several columns hold dates: {listing(sample.cells[header_row, columns])}.",
            "set the source's `date_column` to the one that holds the periods.",
        )
    return header_row, columns[0]


def _are_periods(cells: Cells) -> bool:
    """Five digits are a spreadsheet's date only under a header that says so."""
    return not any(map(SPREADSHEET_SERIAL.fullmatch, cells))


def _by_header_alone(sample: Grid) -> tuple[int, int]:
    """A column named as dates whose cells are not, so that the fault is shown at its line."""
    places = _named_places(sample, _DATE_HEADERS)
    if not places:
        raise sample.fault(
            0,
            f"no column holds dates; the first row is {listing(map(quoted, sample.cells[0]), 4)}.",
            "put the periods down a column named `date`, with commas, semicolons or tabs between "
            "the cells; or set the source's `date_column` and `date_format`.",
        )
    return places[0]


def _dated_rows(
    grid: Grid, header_row: int, column: int, date_format: str | None, notices: list[Notice]
) -> Grid:
    """Leave out notes, but never a row that may hold data."""
    body = grid.rows(slice(header_row + 1, None))
    if len(body) == 0:
        raise grid.fault(header_row, "there are no rows below the header.", "add the data.")
    texts, places = distinct(body.cells[:, column])
    dated = np.array([parse_date(text, date_format) is not None for text in texts])[places]
    if not dated.any():
        raise body.fault(0, *not_a_date(texts[0], date_format))
    if dated.all():
        return body
    first, last = np.flatnonzero(dated)[[0, -1]]
    for row in np.flatnonzero(~dated):
        cells = body.cells[row].tolist()
        label = cells[column]
        others = [cell for at, cell in enumerate(cells) if at != column and not is_missing(cell)]
        is_codes = row < first and header_word(label) in _CODE_ROWS
        is_comment = cells[0].startswith("#") and not cells[0][1:2].isupper()
        # Within the table, a row of other headers could change what the columns mean.
        is_note = not any(map(is_number, others)) and (not first < row < last or len(others) < 2)
        if not (is_codes or is_comment or is_note or cells == grid.cells[header_row].tolist()):
            raise body.fault(row, *not_a_date(label, date_format))
    lines = listing(body.lines[~dated])
    notices.append(Notice("skipped", "lines without a date are skipped", f"{grid.file} ({lines})"))
    return body.rows(dated)


def _check_widths(body: Grid, headers: list[str], width: int, notices: list[Notice]) -> None:
    beyond = body.cells[:, width:].astype(bool).any(axis=1)
    if beyond.any():
        row = beyond.argmax()
        raise body.fault(
            row,
            f"this row has {body.widths[row]} cells, but the header has {width}.",
            f"name every column, and put quotes around any cell that holds {body.separator!r}.",
        )
    named = max((at + 1 for at, header in enumerate(headers) if header), default=0)
    if (body.widths < named).any():
        lines = listing(body.lines[body.widths < named])
        text = "lines shorter than the header are read as missing their last values"
        notices.append(Notice("short_rows", text, f"{body.file} ({lines})"))
