"""Reading the series in one file.

The modules in `cells` turn its bytes into a `CellGrid` for each sheet. Those in `tables` reshape
the grid, find the `DataTable` in it, work out its `TableLayout` and read its dates and values.
Where a file has several tables, one name may stand for one series or for several.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice, pairwise

import numpy as np

from mfcast.errors import DataError
from mfcast.notices import Topic, collecting, tell, warn
from mfcast.sources.cells.grid import CellGrid, distinct_names
from mfcast.sources.cells.numbers import is_number
from mfcast.sources.cells.unpack import file_stem, read_grids
from mfcast.sources.observations import Observations, Reading
from mfcast.sources.settings import Source
from mfcast.sources.tables.column_roles import EMPTY, read_series
from mfcast.sources.tables.period_labels import with_stated_year, year_label
from mfcast.sources.tables.reshape import upright
from mfcast.sources.tables.stacked import stacked_tables, without_column_numbers
from mfcast.sources.tables.table import SAMPLE_ROWS, find_tables, is_spelt_date

_LONGEST_BREAK = 7  # days between two parts of a daily series
# A sheet with fewer numbers than this, beside a fuller sheet, is taken for a cover page and
# skipped, unless it holds a valid table.
_FEWEST_NUMBERS = 12


def read_content(content: bytes, file: str, stem: str, source: Source) -> Reading:
    return read_sheets(read_grids(content, file, source), file, stem, source)


def read_sheets(grids: list[CellGrid], file: str, stem: str, source: Source) -> Reading:
    """Read every sheet that holds a table. `stem` is the name to give an unnamed series."""
    if len(grids) == 1:
        reading = _read_sheet(grids[0], stem, source)
    else:
        reading = _gathered(_sheets_with_tables(grids, file, stem, source), file, stem, source)
    for place, name, why in reading.dropped:
        # A series may be empty in one part, and have values in the next.
        if why != EMPTY or (name and name not in reading.series):
            warn(f"left out of {place}, as {why}", name or "an unnamed column", topic=Topic.DROPPED)
    return reading


def _sheets_with_tables(
    grids: list[CellGrid], file: str, stem: str, source: Source
) -> list[tuple[str, Reading]]:
    counts, parts, faults = list(map(_count_numbers, grids)), [], []
    for grid, count in zip(grids, counts, strict=True):
        is_small = count < max(counts)
        try:
            with collecting() as notices:
                found = _read_sheet(grid, stem, _within_a_part(source, stem))
        except DataError as error:
            if is_small:
                continue
            if _holds_dates(grid):
                error.fix = f"{error.fix} To read another sheet alone, set the source's `sheet`."
                raise
            faults.append(error)
            warn("passed over, as it holds no dates", grid.place)
            continue
        if not is_small or any(series.known.sum() > 2 for series in found.series.values()):
            member = file_stem(grid.file) if grid.file != file else ""
            parts.append((".".join(filter(None, (member, grid.sheet))), found))
            tell(*notices)
    if faults and not parts:
        raise faults[0]
    return parts


def _read_sheet(grid: CellGrid, stem: str, source: Source) -> Reading:
    try:
        return _read_tables(grid, stem, source)
    except DataError as error:
        if error.key != ("year_starts",) or (stated := with_stated_year(grid, source)) is None:
            raise
    return _read_tables(grid, stem, stated)


def _read_tables(grid: CellGrid, stem: str, source: Source) -> Reading:
    blocks, tables = stacked_tables(without_column_numbers(grid)), []
    for number, (title, block) in enumerate(blocks):
        try:
            block = upright(without_column_numbers(block) if number else block, source, stem)
            tables += [(title, table) for table in find_tables(block, source)]
        except DataError:
            if (number == len(blocks) - 1 and not tables) or _holds_dates(block):
                raise
            if number:  # the first is more likely a block of metadata than a table
                lines = f"{block.lines[0]} to {block.lines[-1]}"
                warn("lines without a date are skipped", f"{grid.place} ({lines})")
    if len(tables) == 1:
        return read_series(tables[0][1], stem, source)
    inner = _within_a_part(source, stem)
    parts = [(title, read_series(table, stem, inner)) for title, table in tables]
    return _gathered(parts, grid.place, stem, source)


def _gathered(parts: list[tuple[str, Reading]], file: str, stem: str, source: Source) -> Reading:
    """Combine the readings of several labelled tables.

    A name that repeats is one series if its parts continue each other. Otherwise each part takes
    its table's label, as in `Quarterly.gdp`, and an unnamed series takes the label alone.
    """
    whole, wanted = Reading(file), source.names_wanted
    labels = distinct_names([label or str(at) for at, (label, _) in enumerate(parts, start=1)])
    is_titled = all(label for label, _ in parts) and len(dict(parts)) == len(parts)
    holders: dict[str, dict[str, Reading]] = {}
    for label, (_, part) in zip(labels, parts, strict=True):
        whole.left_out |= part.left_out
        whole.dropped += part.dropped
        for name in part.names:
            holders.setdefault(name, {})[label] = part
    for name, own in holders.items():
        given = [part.series[name] for part in own.values() if name in part.series]
        # A grid has no name but its title, so grids with different titles are different series.
        if len(own) == 1 or _are_one(given, list(own.values()), name == stem and is_titled):
            named = {name: given[0].joined(*given[1:]) if given else None}
            if len({series.file for series in given}) > 1:
                warn("joined from sheets that continue each other", name)
        else:
            suffix = "" if name == stem else f".{name}"
            named = {label + suffix: part.series.get(name) for label, part in own.items()}
            if len(given) > 1 and wanted is None:
                text = "begin with their sheet's name or their table's title"
                warn(f"names that repeat in {file} {text}", next(iter(named)))
        for new, series in named.items():
            whole.names[new] = None
            if series and (wanted is None or new in wanted):
                whole.add(replace(series, name=new), "set the source's `sheet` to the one to read.")
    return whole


def _are_one(given: list[Observations], tables: list[Reading], is_title: bool) -> bool:
    """Whether the series of one name in several tables are the parts of one series."""
    if len(given) < 2:
        return bool(given)
    if len({series.file for series in given}) == 1:
        return not is_title and _agree(given)
    names = [set(table.names) for table in tables]
    are_alike = len(set.intersection(*names)) >= 0.8 * max(map(len, names))
    return are_alike and _agree(given) and _run_on(given)


def _holds_dates(grid: CellGrid) -> bool:
    """Whether a sheet looks like dated data, so that a failure to read it must be reported."""
    corner = grid.cells[:SAMPLE_ROWS, :SAMPLE_ROWS]
    dated = np.vectorize(lambda cell: bool(year_label(cell)) or is_spelt_date(cell))(corner)
    numeric = np.vectorize(is_number)(corner) & ~dated
    down = (dated & numeric.any(axis=1, keepdims=True)).sum(axis=0) / len(corner)
    across = (dated & numeric.any(axis=0)).sum(axis=1) / corner.shape[1]
    return bool(down[:3].max() > 0.5 or across.max() > 0.5)


def _count_numbers(grid: CellGrid) -> int:
    numbers = (1 for row in grid.cells for cell in row if is_number(cell))
    return sum(islice(numbers, _FEWEST_NUMBERS))


def _within_a_part(source: Source, unnamed: str) -> Source:
    """Widen the source's `series` for reading one table of several.

    A series that is wanted as `Quarterly.gdp` is called `gdp` within its own table.
    """
    if source.names_wanted is None:
        return source
    wanted = [unnamed, *source.names_wanted]
    wanted += [name[at + 1 :] for name in wanted for at, mark in enumerate(name) if mark == "."]
    return source.model_copy(update={"series": tuple(wanted), "rename": {}})


def _agree(parts: Sequence[Observations]) -> bool:
    """Whether no period has two different values."""
    if any(part.published is not None for part in parts):
        return False
    whole = parts[0].joined(*parts[1:]).without_unknown_periods()
    whole = whole.rows(np.lexsort((whole.days, whole.months)))
    repeats = (np.diff(whole.days) == 0) & (np.diff(whole.months) == 0)
    return not (repeats & (whole.values[1:] != whole.values[:-1])).any()


def _run_on(parts: Sequence[Observations]) -> bool:
    """Whether the parts have one frequency, and each carries on where another ends."""
    days = sorted((np.unique(part.days) for part in parts), key=lambda dates: dates[0])
    steps = [float(np.median(np.diff(dates))) for dates in days if dates.size > 1]
    if len({int(part.months.min()) for part in parts}) > 1 or not steps:
        return False
    longest = max(1.5 * min(steps), _LONGEST_BREAK)
    return max(steps) < 2 * min(steps) and all(
        b[0] - a[-1] <= longest and b[-1] > a[-1] for a, b in pairwise(days)
    )
