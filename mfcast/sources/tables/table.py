"""Finding `DataTable`s in a `CellGrid`: headers and dated rows, without titles and notes."""

import re
from dataclasses import dataclass
from string import digits
from typing import NamedTuple

import numpy as np

from mfcast.errors import DataError, listing, suggest
from mfcast.notices import warn
from mfcast.sources.cells.dates import SPREADSHEET_SERIAL, not_a_date, parse_date
from mfcast.sources.cells.grid import (
    CellGrid,
    Cells,
    distinct,
    filled_forward,
    header_word,
    quoted,
    tidy,
)
from mfcast.sources.cells.numbers import is_missing, is_number
from mfcast.sources.settings import Source
from mfcast.sources.tables import headers

_TOTAL = re.compile(
    r"(?i)(?:grand )?(?:total[et]?|sum|summe|gesamt|insgesamt|итого|合計|合计|합계)\b"
)
_WORDS = re.compile(r"[^\W\d]{3}|=")
_TITLE_AND_KEY = re.compile(r"(.+) \(([A-Z0-9_]+(?:\.[A-Z0-9_]+){3,})\)")
SAMPLE_ROWS = 200


class Corner(NamedTuple):
    header_row: int
    date_column: int


@dataclass(frozen=True, eq=False)
class DataTable:
    """Every row of `body` has something shaped like a date in `date_column`.

    `transforms` and `descriptions` are what the rows above the data say of each column.
    """

    headers: list[str]
    header_line: int
    body: CellGrid
    date_column: int
    transforms: list[str]
    descriptions: list[str]

    def fault(self, cause: str, fix: str) -> DataError:
        return DataError(cause, fix=fix, file=self.body.place, line=self.header_line or None)

    @property
    def names(self) -> list[str]:
        """The headers that stand beside that of the dates."""
        return [name for at, name in enumerate(self.headers) if name and at != self.date_column]

    def lone_unnamed_column(self) -> int | None:
        """The table's only column of values, if it has no header."""
        if self.names:
            return None
        filled = set(np.flatnonzero(self.body.cells.astype(bool).any(axis=0)).tolist())
        others = filled - {self.date_column}
        return others.pop() if len(others) == 1 else None


def find_tables(grid: CellGrid, source: Source) -> list[DataTable]:
    """One table, or several side by side, each with its own column of dates."""
    corner = _find_corner(grid, source)
    starts = _repeated_date_columns(grid, corner)
    if not starts:
        return [_table(grid, corner, source)]
    blocks = map(grid.with_cells, np.split(grid.cells, starts, axis=1))
    tables = [_table(block, _find_corner(block, source), source) for block in blocks]
    names = [name for table in tables for name in table.names]
    if len(set(names)) < len(names) and corner.header_row:
        titles = np.split(grid.cells[corner.header_row - 1], starts)
        for table, cells in zip(tables, titles, strict=True):
            title = tidy(next(filter(None, cells), ""))
            table.headers[:] = [name and f"{title}.{name}".lstrip(".") for name in table.headers]
    return tables


def _repeated_date_columns(grid: CellGrid, corner: Corner) -> list[int]:
    names, starts = grid.cells[corner.header_row], []
    for column in range(corner.date_column + 2, len(names) - 1):
        word = header_word(names[column]).rstrip("0123456789._")
        if word in ("", "date", "dates", header_word(names[corner.date_column])):
            below = grid.cells[corner.header_row + 1 : SAMPLE_ROWS, column]
            if 2 * sum(map(is_spelt_date, below)) > np.count_nonzero(below):
                starts.append(column)
    return starts


def _table(grid: CellGrid, corner: Corner, source: Source) -> DataTable:
    body = _dated_rows(grid, corner, source.date_format)
    above = grid.rows(slice(int(np.searchsorted(grid.lines, body.lines[0]))))
    if len(above) <= corner.header_row:  # rows made by reshaping may share a line
        above = grid.rows(slice(corner.header_row + 1))
    labels = [header_word(row[corner.date_column] or row[0]) for row in above.cells]

    def labelled(words: tuple[str, ...]) -> list[str]:
        rows = [at for at, label in enumerate(labels) if label in words and at != header_row]
        return [tidy(cell) for cell in above.cells[rows[-1]]] if rows else [""] * len(names)

    header_row = corner.header_row
    if not np.delete(above.cells[header_row], corner.date_column).any():
        header_row = _likeliest_header(
            grid.rows(slice(SAMPLE_ROWS)), corner.date_column, len(above)
        )
    names = [tidy(cell) for cell in above.cells[header_row]]
    _check_widths(body, names, max(int(above.widths[header_row]), 2))
    descriptions = labelled(headers.DESCRIPTION)
    # Only where there are several rows above the data can a column be given another name.
    others = [at for at in range(len(names)) if at != corner.date_column and len(above) > 1]
    valued = [column for column in others if any(map(is_number, body.cells[:, column]))]
    codes = labelled(headers.CODE)
    # Above an empty line, a row of codes may belong to another table.
    block = np.cumsum(np.diff(above.lines, prepend=0) > 1)
    is_near = any(label in headers.CODE for label in np.array(labels)[block >= block[header_row]])
    is_plain = all(header_word(names[column]) in headers.VALUE for column in valued)
    if is_near or is_plain:
        for column in filter(codes.__getitem__, valued):
            descriptions[column] = descriptions[column] or names[column]
            names[column] = codes[column]
    _tell_apart(names, valued, above.cells, header_row)
    for column, name in enumerate(names):
        if match := _TITLE_AND_KEY.fullmatch(name):
            descriptions[column], names[column] = match.groups()
    line = int(above.lines[header_row])
    return DataTable(
        names, line, body, corner.date_column, labelled(headers.TRANSFORM), descriptions
    )


def _tell_apart(names: list[str], columns: list[int], above: Cells, header_row: int) -> None:
    """Where headers repeat, join them with the nearest row that makes them differ."""
    if len({names[column] for column in columns}) == len(columns):
        return

    def under(groups: Cells) -> dict[int, str]:
        if is_number(groups[columns[0]]):
            return {}
        return {column: f"{tidy(groups[column])}.{names[column]}".strip(".") for column in columns}

    def count(joined: dict[int, str]) -> int:
        return len(set(joined.values()))

    # A header that is merged over several columns is written in the first alone.
    nearest = sorted(range(len(above)), key=lambda row: abs(row - header_row))
    spread = {row: under(filled_forward(above[row])) for row in nearest}
    if enough := [joined for joined in spread.values() if count(joined) == len(columns)]:
        names[:] = [enough[0].get(column, name) for column, name in enumerate(names)]
        return
    # No one row is enough, so there are more levels, or words stacked over single columns.
    for cells in above[max(header_row - 4, 0) : header_row][::-1]:
        joined = max(under(cells), under(filled_forward(cells)), key=count)
        if count(joined) > len({names[column] for column in columns}):
            names[:] = [joined.get(column, name) for column, name in enumerate(names)]


def _dated_rows(grid: CellGrid, corner: Corner, date_format: str | None) -> CellGrid:
    """The rows that have a date. Notes are skipped; an undated row that may be data is an error."""
    header_row, column = corner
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
    doubtful = []
    for row in np.flatnonzero(~dated):
        cells = body.cells[row].tolist()
        label = cells[column] or (cells[0] if row < first else "")
        others = [cell for at, cell in enumerate(cells) if at != column and not is_missing(cell)]
        has_numbers, inside = any(map(is_number, others)), first < row < last
        # A label with several digits may be a mistyped date.
        is_wordy = any(map(str.isalpha, label)) and sum(map(str.isdigit, label)) < 2
        # So may `Janury 2019`, but not `Weight (2015=100)` above the first date.
        is_wordy |= row < first and ("=" in label or len(re.findall(r"[^\W\d]{4,}", label)) > 1)
        is_wordy |= row > last and not label and any(map(_TOTAL.match, cells))
        is_comment = cells[0].startswith("#") and not cells[0][1:2].isupper()
        if is_comment or cells == grid.cells[header_row].tolist():
            continue
        if row + 1 == first and _has_lost_its_date(body.cells[row], column):
            doubtful.append(body.lines[row])
            continue
        if _runs_into_values(label, body.cells[first if row < first else last, column]):
            cause = f"{quoted(label)} has no separator after its date."
            raise body.fault(row, cause, "check whether the file is damaged, or correct this line.")
        # Within the table, a row of other headers could change what the columns mean.
        if (has_numbers or sum(map(bool, cells)) > 2) if inside else (has_numbers and not is_wordy):
            raise body.fault(row, *not_a_date(label, date_format))
        if inside or (has_numbers and row > last):
            doubtful.append(body.lines[row])
    if doubtful:
        warn("lines without a date are skipped", f"{grid.place} ({listing(doubtful)})")
    return body.rows(dated)


def _runs_into_values(label: str, other_date: str) -> bool:
    """Whether a label is a date that has run into numbers, and so is no note."""
    date, rest = label[: len(other_date)], label[len(other_date) :]
    return bool(parse_date(date) and re.search(r"\d", rest) and not _WORDS.search(rest))


def _check_widths(body: CellGrid, names: list[str], width: int) -> None:
    beyond = body.cells[:, width:].astype(bool).any(axis=1)
    if beyond.any():
        row = beyond.argmax()
        raise body.fault(
            row,
            f"this row has {body.widths[row]} cells, but the header has {width}.",
            f"name every column, and put quotes around any cell that holds {body.separator!r}.",
        )
    named = max((at + 1 for at, name in enumerate(names) if name), default=0)
    if len(body) and body.widths[-1] < named and body.lines[-1] == body.open_line:
        raise body.fault(
            len(body) - 1,
            "the file stops in the middle of this line, so its last number may be cut short.",
            "copy or download the file again; if the line is whole, end it with a line break.",
        )
    if (body.widths < named).any():
        lines = listing(body.lines[body.widths < named])
        text = "lines shorter than the header are read as missing their last values"
        warn(text, f"{body.place} ({lines})")


def _find_corner(grid: CellGrid, source: Source) -> Corner:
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


def _has_lost_its_date(cells: Cells, date_column: int) -> bool:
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
    header_row = _likeliest_header(sample, columns[0], firsts[columns[0]])
    if len(columns) > 1:
        raise sample.fault(
            header_row,
            f"several columns hold dates: {listing(sample.cells[header_row, columns])}.",
            "set the source's `date_column` to the one that holds the periods.",
        )
    return Corner(header_row, columns[0])


def _by_size(number: str) -> tuple[int, str]:
    return len(number.replace(",", ".").partition(".")[0]), number


def _likeliest_header(sample: CellGrid, date_column: int, first: int) -> int:
    """Choose the header among the rows above the data, which start at row `first`.

    It is the text row that names most columns, since titles are shorter. Ties go to the first such
    row after the last empty line, since titles stand apart and units follow the header.
    """
    if first and _has_lost_its_date(sample.cells[first - 1], date_column):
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
