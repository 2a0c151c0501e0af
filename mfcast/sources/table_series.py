"""Reading the series out of one `DataTable`, by the roles of its columns."""

import re
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from mfcast.arrays import Ints
from mfcast.errors import ConfigError, DataError, KeyPath, suggest
from mfcast.notices import warn
from mfcast.panel.periods import Frequency
from mfcast.panel.releases import END_OF_TIME
from mfcast.sources.catalog import CatalogEntry, read_transform
from mfcast.sources.cells.dates import WrittenDate, full_year, parse_date, read_dates
from mfcast.sources.cells.grid import (
    CellGrid,
    check_limit,
    distinct_names,
    group_rows,
    quoted,
    tidy,
)
from mfcast.sources.cells.numbers import (
    find_decimal,
    is_missing,
    is_number,
    read_numbers,
    without_remarks,
)
from mfcast.sources.labels import has_week_labels, read_periods
from mfcast.sources.observations import Observations
from mfcast.sources.settings import Source
from mfcast.sources.tables import headers
from mfcast.sources.tables.column_roles import EMPTY, TableLayout
from mfcast.sources.tables.table import DataTable

_ALFRED_HEADER = re.compile(r"(?:(.+)_)?((?:19|20)\d{6}|\d{4}-\d\d-\d\d)")
_PHILADELPHIA_HEADER = re.compile(r"(.+?)_?((?:19|20)?\d\d)(Q[1-4]|M\d\d?)", re.IGNORECASE)


@dataclass
class Reading:
    """What was read from a table, a file or a service.

    `series` holds the series that were asked for, `names` names every series found, and `left_out`
    gives the reason why each other column is not a series. `dropped` has the table, the name and
    the reason of those that the user should hear of.
    """

    file: str
    series: dict[str, Observations] = field(default_factory=dict)
    names: dict[str, None] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)
    dropped: list[tuple[str, str, str]] = field(default_factory=list)

    def check_has(self, name: str, setting: str, key: KeyPath) -> None:
        if name in self.names:
            return
        cause, fix = f"{self.file} has no series `{name}`.", suggest(name, self.names)
        if name in self.left_out:
            cause = f"the column `{name}` of {self.file} is no series, as {self.left_out[name]}."
            fix = f"remove it from `{setting}`."
        raise ConfigError(cause, fix=fix, key=key)

    def add(self, series: Observations, fix: str) -> None:
        if (other := self.series.setdefault(series.name, series)) is not series:
            cause = f"a series {quoted(series.name)} is here and in {other.file}."
            raise DataError(cause, fix=fix, file=series.file)
        self.names[series.name] = None

    def add_names(self, other: "Reading") -> None:
        self.names |= other.names
        self.left_out |= other.left_out


class _Place(NamedTuple):
    """The rows and the column of a table that hold one series, or one vintage of a series."""

    name: str
    rows: Ints
    column: int
    vintage: int | None = None


def read_series(table: DataTable, stem: str, source: Source) -> Reading:
    """Read the series that the source asks for. `stem` is the name to give an unnamed one."""
    file, wanted = table.body.place, source.names_wanted
    if (column := table.lone_unnamed_column()) is not None:
        table.headers[column] = stem
    layout = TableLayout(table, source)
    places = _long_places(table, layout) if layout.keys else _columns(table, layout, stem, source)
    names = [place.name for place in places]
    if len(set(names)) < len(names) and places[0].vintage is None:  # vintages do share a name
        pairs = list(zip(places, distinct_names(names), strict=True))
        places = [place._replace(name=name) for place, name in pairs]
        numbered = [name for place, name in pairs if name != place.name and wanted is None]
        warn(f"names that repeat in {file} are numbered", *numbered)
    reading = Reading(file, names=dict.fromkeys(place.name for place in places))
    check_limit(len(reading.names), "series", file)
    chosen = [place for place in places if wanted is None or place.name in wanted]
    found = _observations(table, layout, chosen, source) if chosen else []
    reading.series = {series.name: series for series in found if series.known.any()}
    if not places or (wanted is None and not reading.series):
        cells = table.body.cells[0, list(layout.unused)]
        example = next((f", only text such as {quoted(cell)}" for cell in cells if cell), "")
        cause = f"there are no values beside the dates{example}."
        raise table.fault(cause, "give each series a column of plain numbers.")
    empty = {series.name: EMPTY for series in found if series.name not in reading.series}
    reading.left_out = {table.headers[at]: why for at, why in layout.unused.items()} | empty
    said = {table.headers[at]: why for at, why in layout.unused.items() if at not in layout.remarks}
    reading.dropped = [(file, *pair) for pair in (empty if wanted else said | empty).items()]
    return reading


def _columns(table: DataTable, layout: TableLayout, stem: str, source: Source) -> list[_Place]:
    """The places of a wide table, whose columns are series or vintages."""
    rows, names = np.arange(len(table.body)), [table.headers[column] for column in layout.values]
    if source.layout in (None, "vintages") and layout.published is None:
        if vintages := _vintage_headers(names, stem):
            pairs = zip(vintages, layout.values, strict=True)
            return [_Place(name, rows, column, day) for (name, day), column in pairs]
        if source.layout:
            cause = "not every header names a vintage, as `layout: vintages` needs."
            raise table.fault(cause, "write them as GDP_20240125, GDP24Q1 or 2024-01-25.")
    return [_Place(table.headers[column], rows, column) for column in layout.values]


def _vintage_headers(names: list[str], stem: str) -> list[tuple[str, int]] | None:
    """Each column's series and vintage day, if all headers are like GDP_20240125 or GDP24Q1."""
    vintages = [found for header in names if (found := _vintage_header(header, stem))]
    if len(vintages) < len(names):
        return None
    # If no name repeats, GDP24Q1 may be just a name; only ALFRED's GDP_20240125 is unambiguous.
    repeats = len({name for name, _ in vintages}) < len(vintages)
    are_alfreds = all(re.search(r"._\d{8}$", header) for header in names)
    return vintages if repeats or are_alfreds else None


def _vintage_header(header: str, stem: str) -> tuple[str, int] | None:
    if match := _ALFRED_HEADER.fullmatch(header):
        name, written = match[1] or stem, parse_date(match[2])
    elif not is_number(header) and (written := parse_date(header)):
        name = stem
    elif match := _PHILADELPHIA_HEADER.fullmatch(header):
        name, written = match[1], parse_date(f"{full_year(int(match[2]))}{match[3]}")
        if written and written.months == 3:
            # The Philadelphia Fed's quarterly vintages hold what was known in mid-quarter.
            written = WrittenDate(written.year, written.month + 1, 15)
    else:
        return None
    # A header such as 3/4/2020 is not accepted, since the day or the month may come first.
    day = None if written is None or written.mark else written.as_vintage()
    return None if day is None else (name, day)


def _long_places(table: DataTable, layout: TableLayout) -> list[_Place]:
    groups = group_rows(table.body.cells, layout.keys)
    order = np.argsort(groups, kind="stable")
    members = np.split(order, np.flatnonzero(np.diff(groups[order])) + 1)
    named: dict[tuple[str, ...], list[Ints]] = {}  # names that differ only in spacing are one
    for rows in sorted(members, key=lambda rows: rows[0]):
        if not all(parts := tuple(map(tidy, table.body.cells[rows[0], layout.keys]))):
            fix = "write the name on every row."
            raise table.body.fault(rows[0], "this row names no series.", fix)
        named.setdefault(parts, []).append(rows)
    places = []
    for parts, own in named.items():
        rows = np.sort(np.concatenate(own))
        for column in layout.values:
            suffix = [table.headers[column]] if len(layout.values) > 1 else []
            places.append(_Place(".".join([*parts, *suffix]), rows, column))
    return places


def _observations(
    table: DataTable, layout: TableLayout, places: list[_Place], source: Source
) -> list[Observations]:
    """Read only the series in `places`, so that a bad value in another series is no error."""
    wanted = np.zeros(len(table.body), bool)
    for rows in {id(place.rows): place.rows for place in places}.values():
        wanted[rows] = True
    body, new_rows = table.body if wanted.all() else table.body.rows(wanted), np.cumsum(wanted) - 1
    dates, *vintages = read_periods(body, layout.dates, table.headers[table.date_column], source)
    frequency = Frequency.WEEKLY if has_week_labels(body, table.date_column) else None
    body = _without_absent_values(body, table, layout, source)
    if not layout.keys:
        body = without_remarks(body, {place.column for place in places})
    # A vintage written as a month is surely known only by that month's end.
    published = vintages[0].last_days if vintages else None
    decimal = source.decimal or find_decimal(table.body, layout.values)
    columns, dated = {}, (body.place, body.lines, dates.days, dates.months, published)
    for column in dict.fromkeys(place.column for place in places):
        values = read_numbers(body, column, table.headers[column], decimal)
        columns[column] = Observations("", *dated, values, _said_of(table, column, frequency))
    ends = None if layout.replaced is None else _last_valid_days(body, layout.replaced, source)
    statuses = layout.all_named(headers.STATUS) if len(layout.values) == 1 else []
    parts: dict[str, list[Observations]] = {}
    for place in places:
        rows = new_rows[place.rows]
        series = replace(columns[place.column].rows(rows), name=place.name)
        series = series.obeying([body.cells[rows, column] for column in statuses])
        if place.vintage is not None:
            series = replace(series, published=np.full(rows.size, place.vintage))
        if ends is not None:
            # The file's latest `realtime_end` is where the download stops, not a withdrawal.
            series = series.valid_until(ends[rows], int(ends.max()))
        parts.setdefault(place.name, []).append(series)
    return [first.joined(*later) if later else first for first, *later in parts.values()]


def _without_absent_values(
    body: CellGrid, table: DataTable, layout: TableLayout, source: Source
) -> CellGrid:
    """Empty the cells that the source lists as `missing`, and the rows flagged as unfinished."""
    if not (flags := layout.all_named(headers.PARTIAL)) and not source.missing:
        return body
    cells = body.cells.copy()
    values = cells[:, layout.values]
    values[np.isin(values, np.array(source.missing, object))] = ""
    for column in flags:
        words = np.array([cell.lower() for cell in cells[:, column]])
        if set(words) <= {"", "true", "false", "yes", "no", "0", "1"}:
            is_partial = np.isin(words, ("true", "yes", "1"))
            values[is_partial] = ""
            text = f"left out, as the column {quoted(table.headers[column])} marks it as unfinished"
            periods = dict.fromkeys(cells[is_partial, table.date_column])
            warn(text, *(f"{period} in {body.place}" for period in periods))
    cells[:, layout.values] = values
    return replace(body, cells=cells)


def _last_valid_days(body: CellGrid, column: int, source: Source) -> Ints:
    cells = body.cells[:, column]
    still_valid = {text for text in set(cells) if is_missing(text) or "9999" in text}
    closed = np.array([cell not in still_valid for cell in cells])
    ends = np.full(len(body), END_OF_TIME)
    if closed.any():
        ends[closed] = read_dates(body.rows(closed), [column], source.date_format)[0].last_days
    return ends


def _said_of(table: DataTable, column: int, frequency: Frequency | None) -> CatalogEntry:
    code, description = table.transforms[column], table.descriptions[column] or None
    try:
        transform = None if is_missing(code) else read_transform(code)
    except ValueError:
        cause = f"{quoted(code)} is no transform, for {quoted(table.headers[column])}."
        fix = "write a code from 1 to 7 in the row of transforms, or delete that row."
        raise table.fault(cause, fix) from None
    return CatalogEntry(transform, frequency=frequency, description=description)
