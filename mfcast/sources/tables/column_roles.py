"""Reading a table's series by the roles of its columns: names, publication dates and values.

One `TableLayout` describes wide, long and vintage tables: they differ only in which of these
columns they have.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mfcast.arrays import Ints
from mfcast.errors import suggest
from mfcast.notices import warn
from mfcast.panel.periods import Frequency
from mfcast.panel.releases import END_OF_TIME
from mfcast.sources.catalog import CatalogEntry, read_transform
from mfcast.sources.cells.date_words import part_of_year
from mfcast.sources.cells.dates import WrittenDate, full_year, parse_date, read_dates
from mfcast.sources.cells.grid import (
    CellGrid,
    Cells,
    check_limit,
    distinct_names,
    group_rows,
    header_word,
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
from mfcast.sources.observations import Observations, Reading
from mfcast.sources.settings import Source
from mfcast.sources.tables import headers
from mfcast.sources.tables.period_labels import has_week_labels, read_periods
from mfcast.sources.tables.table import SAMPLE_ROWS, DataTable, is_spelt_date

EMPTY = "it is empty"
_REMARK_HEADER = re.compile(r"flag|partial$|status|note|comment|^last_update")
_PARTS_OF_DATES = {*headers.YEAR, *headers.QUARTER, *headers.MONTH, *headers.DAY}
# A column of numbers that tells fewer rows apart than this may be values in rows that repeat.
_FEWEST_TOLD_APART = 3
_ALFRED_HEADER = re.compile(r"(?:(.+)_)?((?:19|20)\d{6}|\d{4}-\d\d-\d\d)")
_PHILADELPHIA_HEADER = re.compile(r"(.+?)_?((?:19|20)?\d\d)(Q[1-4]|M\d\d?)", re.IGNORECASE)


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
        series, observations = group_rows(cells, keys), group_rows(cells, keys, dates)
        for column in candidates:
            new_series = group_rows(cells, [column], series)
            new_observations = group_rows(cells, [column], observations)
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
