"""Reading the series in one file.

The modules in `cells` turn its bytes into a `CellGrid` for each sheet. Those in `tables` reshape
the grid, find the `DataTable` in it and work out its `TableLayout`. Then `observations` reads the
dates and values.
"""

from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from mfcast.errors import ConfigError, DataError, KeyPath, suggest
from mfcast.notices import Notice
from mfcast.sources.cells.grid import CellGrid, quoted
from mfcast.sources.cells.limits import check_limit
from mfcast.sources.cells.numbers import is_number
from mfcast.sources.cells.unpack import read_grids
from mfcast.sources.observations import Observations, find_series, read_observations
from mfcast.sources.settings import Source
from mfcast.sources.tables.layout import find_layout
from mfcast.sources.tables.locate import SAMPLE_ROWS, is_spelt_date
from mfcast.sources.tables.reshape import upright
from mfcast.sources.tables.split_dates import year_in
from mfcast.sources.tables.table import DataTable, find_tables

# A sheet with fewer numbers than this, beside a fuller sheet, is taken for a cover page and
# skipped, unless it holds a valid table.
_FEWEST_NUMBERS = 12


@dataclass
class Reading:
    """What was read from a file or a service.

    `series` holds the series that were asked for, `names` names every series found, and `left_out`
    gives the reason why each other column is not a series.
    """

    file: str
    series: list[Observations] = field(default_factory=list)
    names: dict[str, None] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)

    def check_has(self, name: str, setting: str, key: KeyPath) -> None:
        if name in self.names:
            return
        cause, fix = f"{self.file} has no series `{name}`.", suggest(name, self.names)
        if name in self.left_out:
            cause = f"the column `{name}` of {self.file} is no series, as {self.left_out[name]}."
            fix = f"remove it from `{setting}`."
        raise ConfigError(cause, fix=fix, key=key)

    def add(self, other: "Reading", fix: str = "narrow `path`, or rename one.") -> None:
        files = {series.name: series.file for series in self.series}
        for series in other.series:
            if series.name in files:
                cause = f"a series {quoted(series.name)} is here and in {files[series.name]}."
                raise DataError(cause, fix=fix, file=series.file)
        self.series += other.series
        self.names |= other.names
        self.left_out |= other.left_out


def read_content(
    content: bytes, file: str, stem: str, source: Source, notices: list[Notice]
) -> Reading:
    """Read every sheet that holds a table. `stem` is the name to give an unnamed series."""
    grids = read_grids(content, file, source, notices)
    if not grids:
        raise DataError("the file is empty.", fix="give a table with a header row.", file=file)
    if len(grids) == 1:
        return read_table(grids[0], stem, source, notices)
    counts = [_count_numbers(grid) for grid in grids]
    reading, faults = Reading(file), []
    for grid, count in zip(grids, counts, strict=True):
        is_small, own = count < max(counts), list[Notice]()
        try:
            found = read_table(grid, stem, source, own)
        except DataError as error:
            if is_small:
                continue
            if _holds_dates(grid):
                error.fix = f"{error.fix} To read another sheet alone, set the source's `sheet`."
                raise
            faults.append(error)
            notices.append(Notice("skipped", "passed over, as it holds no dates", grid.place))
            continue
        if not is_small or any(series.known.sum() > 2 for series in found.series):
            reading.add(found, "set the source's `sheet` to the one to read.")
            notices += own
    if faults and not reading.names:
        raise faults[0]
    return reading


def _holds_dates(grid: CellGrid) -> bool:
    """Whether a sheet looks like dated data, so that a failure to read it must be reported."""
    corner = grid.cells[:SAMPLE_ROWS, :SAMPLE_ROWS]
    dated = np.vectorize(lambda cell: bool(year_in(cell)) or is_spelt_date(cell))(corner)
    numeric = np.vectorize(is_number)(corner) & ~dated
    down = (dated & numeric.any(axis=1, keepdims=True)).sum(axis=0) / len(corner)
    across = (dated & numeric.any(axis=0)).sum(axis=1) / corner.shape[1]
    return bool(down[:3].max() > 0.5 or across.max() > 0.5)


def _count_numbers(grid: CellGrid) -> int:
    numbers = (1 for row in grid.cells for cell in row if is_number(cell))
    return sum(islice(numbers, _FEWEST_NUMBERS))


def read_table(grid: CellGrid, stem: str, source: Source, notices: list[Notice]) -> Reading:
    reading = Reading(grid.place)
    for table in find_tables(upright(grid, source, stem), source, notices):
        reading.add(_read_series(table, stem, source, notices), "rename or remove one.")
    return reading


def _read_series(table: DataTable, stem: str, source: Source, notices: list[Notice]) -> Reading:
    file = table.body.place
    layout = find_layout(table, source.layout)
    places = find_series(table, layout, stem, source.layout)
    names = dict.fromkeys(place.name for place in places)
    check_limit(len(names), "series", file)
    left_out = {table.headers[column]: why for column, why in layout.unused.items()}
    wanted = source.names_wanted
    chosen = [place for place in places if wanted is None or place.name in wanted]
    found = read_observations(table, layout, chosen, source, notices) if chosen else []
    empty = {series.name: "it is empty" for series in found if not series.known.any()}
    found = [series for series in found if series.known.any()]
    if not places or (wanted is None and not found):
        cells = table.body.cells[0, list(layout.unused)]
        example = next((f", only text such as {quoted(cell)}" for cell in cells if cell), "")
        raise table.fault(
            f"there are no values beside the dates{example}.",
            "give each series a column of plain numbers.",
        )
    said = {table.headers[at]: why for at, why in layout.unused.items() if at not in layout.remarks}
    notices.extend(
        Notice("dropped", f"left out of {file}, as {why}", name or "an unnamed column")
        for name, why in ((said if wanted is None else {}) | empty).items()
        if name or why != "it is empty"
    )
    return Reading(file, found, names, left_out | empty)
