"""Reading the model specifications of the New York Fed's and the ECB's nowcasting toolboxes."""

import re
from pathlib import Path
from typing import NamedTuple

from mfcast.errors import DataError
from mfcast.notices import Topic, collecting, warn
from mfcast.panel.transforms import Transform
from mfcast.sources.catalog import CatalogEntry
from mfcast.sources.cells.grid import CellGrid, header_word, quoted, tidy
from mfcast.sources.cells.numbers import is_number
from mfcast.sources.cells.unpack import source_grids
from mfcast.sources.settings import Source

_NEW_YORK_CODES = {
    "lin": Transform.LEVEL,
    "chg": Transform.DIFF,
    "pch": Transform.PCT,
    "pc1": Transform.YOY,
    "pca": Transform.PCT_ANNUALIZED,
    "log": Transform.LOG,
    "cch": Transform.LOG_DIFF,
    "cca": Transform.LOG_DIFF,
}
# The toolbox's growth is 100 or 400 times the log change, which these match for small changes.
_ECB_CODES = {
    "0": Transform.LEVEL,
    "1": Transform.PCT,
    "2": Transform.DIFF,
    "3": Transform.PCT_ANNUALIZED,
}


class SpecifiedSeries(NamedTuple):
    """One series of another toolbox's model, which may be the one that it forecasts by convention.

    The data may call it by any of its `names`.
    """

    names: tuple[str, ...]
    said: CatalogEntry
    blocks: tuple[str, ...]
    is_target: bool


def read_specification(path: str) -> list[SpecifiedSeries]:
    """Read a specification, which has no series if the file is in neither toolbox's form."""
    with collecting():  # a workbook of data has given its warnings already
        grids = source_grids(Source.model_construct(path=path), Path(), ())
    for grid in grids:
        if {"seriesid", "transformation"} <= set(map(header_word, grid.cells[0])):
            return _new_york(grid)
    sheets = [grid for grid in grids if len(grid) > 4 and _is_ecb_sheet(grid)]
    return _ecb(sheets, grids) if sheets else []


def _transform(code: str, codes: dict[str, Transform], name: str) -> Transform | None:
    if (transform := codes.get(code.lower().removesuffix(".0"))) is None:
        text = f"the specification's transformation {quoted(code)} has no match, so one is guessed"
        warn(text, name, topic=Topic.IGNORED)
    return transform


def _is_set(cell: str) -> bool:
    return cell.lower() not in ("", "0", "0.0", "false")


def _new_york(grid: CellGrid) -> list[SpecifiedSeries]:
    """A row per series. `Model` says whether it is used, and `Block1-Global` names a block."""
    titles = [tidy(cell) for cell in grid.cells[0]]
    blocks = {
        at: match[1] or title
        for at, title in enumerate(titles)
        if (match := re.fullmatch(r"(?i)block ?\d*[-_ ]*(.*)", title))
    }
    series = []
    for row in grid.cells[1:]:
        cells = dict(zip(map(header_word, titles), map(tidy, row), strict=True))
        if (name := cells["seriesid"]) and _is_set(cells.get("model", "1")):
            said = CatalogEntry(
                _transform(cells["transformation"], _NEW_YORK_CODES, name),
                category=cells.get("category") or None,
                description=cells.get("seriesname") or None,
                unit=cells.get("units") or None,
            )
            own = tuple(block for at, block in blocks.items() if _is_set(row[at]))
            series.append(SpecifiedSeries((name,), said, own, is_target=name == "GDPC1"))
    return series


def _is_ecb_sheet(grid: CellGrid) -> bool:
    labels = [header_word(cell) for cell in grid.cells[:2, 0]]
    return labels[0].startswith("transf") and labels[1].startswith("group")


def _ecb(sheets: list[CellGrid], grids: list[CellGrid]) -> list[SpecifiedSeries]:
    """Four rows above each series: its transformation, group, code and name.

    The sheet `Groups` names the groups, and `blocks` has a row of 0 and 1 for each series. The
    target is the last quarterly series.
    """
    sheets = sorted(sheets, key=len, reverse=True)  # months, then quarters
    tops = (top for sheet in sheets for top in sheet.cells[:4, 1:].T)
    columns = [list(map(tidy, top)) for top in tops if top[0]]
    groups = _group_names(_sheet(grids, "groups"))
    blocks = _ecb_blocks(_sheet(grids, "blocks"), len(columns))
    series: list[SpecifiedSeries] = []
    for (code, group, key, title), own in zip(columns, blocks, strict=True):
        number = group.removesuffix(".0")
        said = CatalogEntry(
            _transform(code, _ECB_CODES, key),
            category=groups.get(number, f"group {number}" if number else None),
            description=title or None,
        )
        series.append(SpecifiedSeries((key, title), said, own, len(series) + 1 == len(columns)))
    return series


def _sheet(grids: list[CellGrid], name: str) -> CellGrid | None:
    return next((grid for grid in grids if re.search(rf"(?i)\W{name}\W*$", grid.place)), None)


def _group_names(grid: CellGrid | None) -> dict[str, str]:
    """Map group numbers to names. Names without a number beside them are numbered in order."""
    rows = [] if grid is None else [[tidy(cell) for cell in row if cell] for row in grid.cells]
    pairs = [
        sorted(row, key=is_number) for row in rows if len(row) == 2 and any(map(is_number, row))
    ]
    names = (cell for row in rows for cell in row if not is_number(cell))
    numbered = {number.removesuffix(".0"): name for name, number in pairs}
    return numbered or {str(number): name for number, name in enumerate(names, start=1)}


def _ecb_blocks(grid: CellGrid | None, count: int) -> list[tuple[str, ...]]:
    if grid is None:
        return [()] * count
    rows = [at for at, cells in enumerate(grid.cells) if any(map(is_number, cells))]
    if len(rows) != count:
        cause = f"there are {len(rows)} rows of blocks for {count} series."
        raise DataError(cause, fix="give each series a row, the monthly first.", file=grid.place)
    marks = {"", "0", "1", "0.0", "1.0"}
    columns = [at for at, cells in enumerate(grid.cells[rows].T) if set(cells) <= marks]
    titles = [tidy(grid.cells[rows[0] - 1, at]) if rows[0] else "" for at in columns]
    names = [title or f"block {number}" for number, title in enumerate(titles, start=1)]
    return [
        tuple(name for name, at in zip(names, columns, strict=True) if _is_set(grid.cells[row, at]))
        for row in rows
    ]
