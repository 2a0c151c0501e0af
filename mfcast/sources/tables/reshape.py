"""Reshaping tables with periods across the top, or with split dates, to have one date column."""

import re
from dataclasses import replace

import numpy as np

from mfcast.notices import collecting, tell, warn
from mfcast.sources.cells.date_words import part_of_year
from mfcast.sources.cells.dates import SPREADSHEET_SERIAL, parse_date
from mfcast.sources.cells.grid import (
    CellGrid,
    Cells,
    distinct,
    distinct_names,
    filled_forward,
    group_rows,
    header_word,
    quoted,
    tidy,
)
from mfcast.sources.cells.numbers import is_missing, is_number
from mfcast.sources.settings import Source
from mfcast.sources.tables.headers import CODE, MONTH, PUBLISHED, QUARTER
from mfcast.sources.tables.period_labels import (
    join_split_dates,
    joined_periods,
    with_numbered_seasons_named,
    with_prefix,
    year_in,
    year_label,
)
from mfcast.sources.tables.stacked import side_by_side
from mfcast.sources.tables.table import SAMPLE_ROWS, mostly_dates, named_corner

_CODE_HEADER = re.compile(r"(^|_)(code|id|key|mnemonic|ticker|iso\d?)s?($|_)")
_DATED_REMARK = re.compile(r"update|release|base|start|first|last")
# As in X2019, which R makes of 2019, and in `Index 2019M11`.
_BEFORE_PERIOD = re.compile(r"^(?:X|YR?|F)(?=\d{4})|^.* (?=\d{4}[MKQ]\d\d?$)")
_DOTTED_MONTH = re.compile(r"((?:19|20)\d\d)\.(0[1-9]|1[0-2]?)", re.ASCII)
_MONEY_STOCKS = ("M1", "M2", "M3", "M4")


def upright(grid: CellGrid, source: Source, stem: str) -> CellGrid:
    """The grid with whole dates down one column. `stem` is the name to give an unnamed series."""
    layout = source.layout
    if layout in (None, "grid", "across"):
        grid = with_numbered_seasons_named(grid)
    if layout in ("across", "grid"):
        if melted := _melted(grid, source, stem, may_be_across=True):
            return melted
        cause = f"no row holds periods, as `layout: {layout}` needs."
        raise grid.fault(0, cause, "remove `layout`, or set the source's `date_format`.")
    sample = grid.rows(slice(SAMPLE_ROWS))
    if corner := named_corner(sample, source):
        below = [cell for cell in sample.cells[corner.header_row + 1 :, corner.date_column] if cell]
        if 2 * sum(not year_label(cell) and not part_of_year(cell) for cell in below) > len(below):
            return grid
    # The labels may stand to the right of the values.
    for side in () if layout else (grid, replace(grid, cells=grid.cells[:, ::-1])):
        if melted := _melted(side, source, stem, may_be_across=corner is None):
            return melted
    return join_split_dates(grid, source)


def _melted(grid: CellGrid, source: Source, stem: str, may_be_across: bool) -> CellGrid | None:
    """The long table of a grid of years or of periods across, if the cells have either shape."""
    with collecting() as notices:
        melted = _from_year_grid(grid, source, stem)
        if melted is None and may_be_across:
            melted = _from_across(grid, source, stem)
    tell(*notices if melted else ())
    return melted


def _from_year_grid(grid: CellGrid, source: Source, stem: str) -> CellGrid | None:
    """Melt a table with years down and months or quarters across; None for any other shape."""
    for row, cells in enumerate(grid.cells[:50]):
        numbered = [cell.lstrip("0") for cell in cells if cell][1:13]
        if numbered == [str(month) for month in range(1, 13)] and not any(map(year_in, cells)):
            cells = with_prefix(cells, "M")
        parts = [None if is_number(cell) else part_of_year(cell) for cell in cells]
        columns = [column for column, part in enumerate(parts) if part]
        sure = {parts[column] for column in columns if cells[column] not in _MONEY_STOCKS}
        if len(sure) < 4 or "V" in cells:  # with a V, Roman numerals are no quarters
            continue
        body = _rows_with_numbers(grid, row, columns)
        for year_column in range(columns[0]):
            years = [year_label(cell) for cell in body.cells[:, year_column]]
            if 2 * sum(map(bool, years)) <= len(years):
                continue
            written = np.where(np.array(years, bool), years, body.cells[:, year_column])
            periods = _table_of_periods(written, cells[columns].tolist(), body, source)
            labels = [column for column in range(columns[0]) if column != year_column]
            name = _code_in_title(grid.cells[:row]) or stem
            names = _row_names(body.cells[:, labels], cells[labels], name)
            return _melt(body, grid.lines[row], columns, periods, {"series": names})
    return None


def _table_of_periods(years: Cells, parts: list[str], body: CellGrid, source: Source) -> Cells:
    """The periods of a grid, with a row for each year."""
    # Each year is joined once, since several series may give it a row each.
    labels, places = distinct(years)
    each_year = [year for year in labels for _ in parts]
    texts = joined_periods(each_year, parts * len(labels), body, source)
    return np.array(texts, object).reshape(len(labels), -1)[places]


def _code_in_title(titles: Cells) -> str | None:
    for cells in titles:
        label, *rest = [cell for cell in cells if cell]
        if len(rest) == 1 and header_word(label) in CODE:
            return tidy(rest[0])
    return None


def _from_across(grid: CellGrid, source: Source, stem: str) -> CellGrid | None:
    """Melt a table with a row per series and a column per period; None for any other shape."""
    if (found := _row_of_periods(grid, source)) is None:
        return None
    row, header = found
    columns = np.flatnonzero(header).tolist()
    body = _rows_with_numbers(grid, row, columns)
    labels = body.cells[:, : columns[0]]
    if len(body) == 0 or not (labels.any() or len(body) == 1 or source.layout):
        return None
    if blocks := side_by_side(grid, row, header):
        return _end_to_end({name: _from_across(own, source, stem) for name, own in blocks.items()})
    titles = filled_forward(grid.cells[max(row - 1, 0) : row + 1, : columns[0]])[-1]
    labels, titles = _split_keys(labels, titles)
    header, vintages = header[columns], {}
    for column in [at for at, text in enumerate(titles) if header_word(text) in PUBLISHED][:1]:
        vintages["vintage"] = labels[:, column].tolist()
        labels, titles = np.delete(labels, column, 1), np.delete(titles, column)
    for column, cells in enumerate(labels[:SAMPLE_ROWS].T):
        seasons = _as_seasons(labels[:, column], titles[column], source.layout)
        if _are_seasons(seasons[:SAMPLE_ROWS]) and all(years := list(map(year_label, header))):
            parts, places = distinct(seasons)
            periods = _table_of_periods(np.array(years, object), parts, body, source).T[places]
            labels, titles = np.delete(labels, column, 1), np.delete(titles, column)
            is_plain = False
            break
        word = header_word(titles[column])
        is_code = _CODE_HEADER.search(word) and all(map(str.isdigit, cells))
        is_label = is_code or (column > 0 and _DATED_REMARK.search(word)) or source.layout
        if not is_label and mostly_dates(cells, source.date_format):
            return None
    else:
        periods, is_plain = np.broadcast_to(header, (len(body), len(columns))), not vintages
        if all(map(year_in, header)):
            _check_for_unknown_months(body, labels, titles, source.layout)
    names, values = _row_names(labels, titles, stem), body.cells[:, columns]
    are_alike = len(set(names)) < len(names) if is_plain else _clashing(names, periods, values)
    if are_alike and not vintages:
        sections = _section_of_rows(grid, body)
        names = _row_names(np.column_stack((sections, labels)), np.append("", titles), stem)
        if is_plain and (clashing := _clashing(names, periods, values)):
            pairs = zip(names, distinct_names(names), strict=True)
            names = [new if old in clashing else old for old, new in pairs]
            warn(f"names that repeat in {body.place} are numbered", *sorted(clashing))
    return _melt(body, grid.lines[row], columns, periods, {"series": names, **vintages})


def _end_to_end(tables: dict[str, CellGrid | None]) -> CellGrid | None:
    """Join melted tables into one, in which each name begins with its table's title."""
    parts: list[CellGrid] = []
    for title, table in tables.items():
        if table is not None:
            table.cells[1:, 0] = f"{title}." + table.cells[1:, 0]
            parts.append(table.rows(slice(1 if parts else 0, None)))
    if not parts:
        return None
    whole = replace(parts[0], lines=np.concatenate([part.lines for part in parts]))
    return whole.with_cells(np.concatenate([part.cells for part in parts]))


def _check_for_unknown_months(
    body: CellGrid, labels: Cells, titles: Cells, layout: str | None
) -> None:
    """The rows under a header of years may be months, in a language that is not known."""
    if layout == "grid" and len(body) in (4, 12):
        cause = f"{quoted(body.cells[0, 0])} is no month or quarter that mfcast knows."
        raise body.fault(0, cause, "write the months as M01 to M12, or the quarters as Q1 to Q4.")
    is_unheaded = titles.size == 1 and header_word(titles[0]) in ("", *MONTH)
    are_words = (" " not in label and not label.isupper() for label in labels.ravel().tolist())
    if layout is None and is_unheaded and len(body) == 12 and all(are_words):
        advice = "confirm with `layout: across`; if they are months, write them as M01 to M12"
        warn(f"twelve rows are read as annual series ({advice})", body.place)


def _clashing(names: list[str], periods: Cells, values: Cells) -> set[str]:
    """The names that several rows give different values for one period."""
    seen: dict[tuple[str, str], Cells] = {}
    clashing = set()
    for name, period, row in zip(names, periods[:, 0], values, strict=True):
        first = seen.setdefault((name, period), row)
        if first is not row and ((first != row) & first.astype(bool) & row.astype(bool)).any():
            clashing.add(name)
    return clashing


def _as_seasons(cells: Cells, title: str, layout: str | None) -> Cells:
    """Bare numbers count months or quarters if their header or `layout: grid` says so."""
    word = header_word(title)
    if word not in (*MONTH, *QUARTER) and layout != "grid":
        return cells
    numbers = {int(cell) for cell in cells if cell.isdecimal() and len(cell) < 3}
    return with_prefix(cells, "Q" if word in QUARTER or numbers == {1, 2, 3, 4} else "M")


def _are_seasons(cells: Cells) -> bool:
    parts = [part for part in map(part_of_year, cells) if part]
    return len(set(parts)) >= 4 and 2 * len(parts) > len(cells)


def _row_of_periods(grid: CellGrid, source: Source) -> tuple[int, Cells] | None:
    """The last row of the header, and each column's period or ""."""
    best, most, rows_of_numbers = None, 0 if source.layout else 1, 0
    for row, cells in enumerate(grid.cells[:50]):
        periods = np.array([_as_period(cell, source.date_format) for cell in cells], object)
        if _are_dotted_months(cells):
            periods = np.where([bool(_DOTTED_MONTH.fullmatch(cell)) for cell in cells], cells, "")
        if any(is_number(cell) for cell in cells[periods == ""]):
            rows_of_numbers += 1
            if rows_of_numbers > 3:
                break
            continue
        is_unlabelled = periods.all() and periods.size > 2 and row + 2 == len(grid)
        if not periods.any() or (periods[0] and not (source.layout or is_unlabelled)):
            continue
        last_row = row
        for other in (row + 1, row - 1):
            seasons = grid.cells[other] if 0 <= other < len(grid) else cells[:0]
            if sum(map(bool, map(part_of_year, seasons))) >= 2:
                years = filled_forward(np.array([year_label(cell) for cell in periods], object))
                texts = joined_periods(years.tolist(), seasons.tolist(), grid, source)
                joined = np.where(seasons.astype(bool), np.array(texts, object), periods)
                periods = np.array([_as_period(cell, None) for cell in joined], object)
                last_row = max(row, other)
                break
        if len(set(periods) - {""}) > most:
            best, most = (last_row, periods), len(set(periods) - {""})
    return best


def _are_dotted_months(cells: Cells) -> bool:
    """Whether a row's numbers are successive months written as 2019.01, and so are no values."""
    found = [_DOTTED_MONTH.fullmatch(cell) for cell in cells[:SAMPLE_ROWS] if is_number(cell)]
    months = [12 * int(match[1]) + int(match[2].ljust(2, "0")) for match in found if match]
    return len(months) == len(found) > 2 and set(np.abs(np.diff(months)).tolist()) == {1}


def _as_period(cell: str, date_format: str | None) -> str:
    cell = _BEFORE_PERIOD.sub("", cell)
    is_value = SPREADSHEET_SERIAL.fullmatch(cell) or ("." in cell and is_number(cell))
    is_date = parse_date(cell, date_format) and not is_value
    return cell if is_date else ""


def _rows_with_numbers(grid: CellGrid, header_row: int, columns: list[int]) -> CellGrid:
    body = grid.rows(slice(header_row + 1, None))
    values, header = body.cells[:, columns].tolist(), grid.cells[header_row, columns].tolist()
    return body.rows(np.array([row != header and any(map(is_number, row)) for row in values], bool))


def _split_keys(labels: Cells, titles: Cells) -> tuple[Cells, Cells]:
    r"""Several keys in one cell, under a header such as `unit,geo\time`."""
    if titles.size != 1 or not {",", "\\"} <= set(titles[0]):
        return labels, titles
    parts = [cell.split(",") for cell in (titles[0], *labels[:, 0])]
    if len({len(row) for row in parts}) > 1:
        return labels, titles
    cells = np.array(parts, object)
    return cells[1:], cells[0]


def _section_of_rows(grid: CellGrid, body: CellGrid) -> Cells:
    """The nearest heading above each row."""
    is_heading = ~np.isin(grid.lines, body.lines)
    texts = np.array([next(filter(None, cells)) for cells in grid.cells], object)
    return filled_forward(np.where(is_heading, texts, ""))[~is_heading]


def _row_names(labels: Cells, titles: Cells, unnamed: str) -> list[str]:
    """Name each row by the fewest label columns that tell the rows apart, preferring codes."""
    labels = filled_forward(labels)

    def rank(column: int) -> tuple[bool, bool]:
        is_code = _CODE_HEADER.search(header_word(titles[column]))
        return not is_code, all(map(str.isdigit, labels[:, column]))

    usable = [at for at in range(labels.shape[1]) if not all(map(is_missing, labels[:, at]))]
    keys: list[int] = []
    for column in sorted(usable, key=rank):
        if group_rows(labels, [*keys, column]).max() > group_rows(labels, keys).max():
            keys.append(column)
    keys = sorted(keys) or sorted(usable, key=lambda at: (rank(at), -at))[:1]
    return [".".join(filter(None, map(tidy, row))) or unnamed for row in labels[:, keys]]


def _melt(
    body: CellGrid, line: int, columns: list[int], periods: Cells, labels: dict[str, list[str]]
) -> CellGrid:
    """A long table, in which each value keeps its line. `line` is that of the header."""
    long = {title: np.repeat(np.array(own, object), len(columns)) for title, own in labels.items()}
    long |= {"date": periods.ravel(), "value": body.cells[:, columns].ravel()}
    cells = np.vstack((list(long), np.column_stack(list(long.values()))))
    lines = np.append(line, np.repeat(body.lines, len(columns)))
    return replace(body, cells=cells, lines=lines, widths=np.full(len(cells), len(long)))
