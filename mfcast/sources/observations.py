"""A table and its layout to dated values, series by series."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from mfcast.arrays import Bools, Floats, Ints
from mfcast.errors import DataError
from mfcast.notices import Notice
from mfcast.sources.dates import read_dates
from mfcast.sources.grid import quoted, tidy
from mfcast.sources.layout import Layout, group_rows
from mfcast.sources.numbers import find_decimal, read_numbers
from mfcast.sources.settings import Source
from mfcast.sources.table import Table


@dataclass(frozen=True, eq=False)
class Observations:
    """One series' rows in the order of its file, before they have a frequency.

    `days` and `months` are as in `Dates`. `published` is None without vintages.
    """

    name: str
    file: str
    lines: Ints
    days: Ints
    months: Ints
    published: Ints | None
    values: Floats

    def rows(self, which: Bools | Ints) -> "Observations":
        return replace(
            self,
            lines=self.lines[which],
            days=self.days[which],
            months=self.months[which],
            published=None if self.published is None else self.published[which],
            values=self.values[which],
        )

    @property
    def known(self) -> Bools:
        return ~np.isnan(self.values)

    def fault(self, row: int | np.integer, cause: str, fix: str) -> DataError:
        return DataError(cause, fix=fix, file=self.file, line=int(self.lines[row]))


@dataclass(frozen=True, eq=False)
class Place:
    """Where a series lies in its table."""

    name: str
    rows: Ints
    column: int


def find_series(table: Table, layout: Layout) -> list[Place]:
    """Name every series, without reading its values."""
    cells = table.body.cells
    if not layout.keys:
        rows = np.arange(len(cells))
        return [Place(table.headers[column], rows, column) for column in layout.values]
    groups = group_rows(cells, layout.keys)
    order = np.argsort(groups, kind="stable")
    members = np.split(order, np.flatnonzero(np.diff(groups[order])) + 1)
    places = []
    for rows in sorted(members, key=lambda rows: rows[0]):
        parts = [tidy(cell) for cell in cells[rows[0], layout.keys]]
        if not all(parts):
            raise table.body.fault(
                rows[0], "this row names no series.", "write the name on every row."
            )
        for column in layout.values:
            suffix = [table.headers[column]] if len(layout.values) > 1 else []
            places.append(Place(".".join(parts + suffix), rows, column))
    return places


def read_observations(
    table: Table, layout: Layout, places: Collection[Place], source: Source, notices: list[Notice]
) -> list[Observations]:
    """Read these series alone, so that a fault in another does not stand in their way."""
    _refuse_repeated_names(table, places)
    wanted = np.zeros(len(table.body), bool)
    for place in places:
        wanted[place.rows] = True
    body = table.body if wanted.all() else table.body.rows(wanted)
    new_rows = np.cumsum(wanted) - 1

    dated_by = [table.date_column, *([] if layout.published is None else [layout.published])]
    dates, *vintages = read_dates(body, dated_by, source.date_format, notices)
    # A vintage written as a month is surely known only by that month's end.
    published = vintages[0].last_days if vintages else None
    decimal = source.decimal or find_decimal(table.body, layout.values)
    columns = {
        column: Observations(
            table.headers[column],
            body.file,
            body.lines,
            dates.days,
            dates.months,
            published,
            read_numbers(body, column, table.headers[column], decimal),
        )
        for column in dict.fromkeys(place.column for place in places)
    }
    return [
        replace(columns[place.column].rows(new_rows[place.rows]), name=place.name)
        for place in places
    ]


def _refuse_repeated_names(table: Table, places: Collection[Place]) -> None:
    columns: dict[str, int] = {}
    for place in places:
        if place.name in columns:
            first, second = columns[place.name] + 1, place.column + 1
            where = f", in columns {first} and {second}" if first != second else ""
            raise table.fault(
                f"two series are named {quoted(place.name)}{where}.", "rename or remove one."
            )
        columns[place.name] = place.column
