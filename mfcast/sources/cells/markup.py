"""Reading the tables of a web page or of Excel's XML format, which sites often serve as `.xls`.

This follows html.parser's events and builds no tree. In the tree of lxml, which pandas.read_html
uses, a tag that a cell leaves open swallows the later cells, and their digits join its value.
"""

import re
from dataclasses import dataclass, field
from html.parser import HTMLParser

import numpy as np

from mfcast.errors import DataError
from mfcast.sources.cells.grid import (
    CellGrid,
    check_limit,
    chosen_parts,
    tidy,
)

_ROWS, _CELLS = ("tr", "row"), ("td", "th", "cell")
_UNSEEN = ("script", "style", "sup", "comment")  # `sup` is a footnote's mark
_LONGEST_SPAN = 16_384


def is_markup(text: str) -> bool:
    opens_with_tag = re.match(r"\s*<(?:[!?]|[a-z][\w:]*[\s>/](?![,;\t]))", text[:2000], re.I)
    return bool(opens_with_tag and re.search(r"</\w|/>|<\?xml|<html|<table", text[:20_000], re.I))


@dataclass
class _MarkupTable:
    name: str
    rows: list[dict[int, str]] = field(default_factory=list)
    # For each column under a cell that spans rows: its text, and the last row that it reaches.
    spans: dict[int, tuple[str, int]] = field(default_factory=dict)
    next_column: int = 0
    cell: tuple[int, int, int] | None = None  # the open cell's column, width and height
    words: list[str] = field(default_factory=list)

    def start_row(self) -> None:
        self.end_cell()
        self.spans = {at: span for at, span in self.spans.items() if span[1] >= len(self.rows)}
        self.rows.append({at: text for at, (text, _) in self.spans.items()})
        self.next_column = 0

    def start_cell(self, sizes: dict[str, int]) -> None:
        self.end_cell()
        column = max(self.next_column, sizes.get("index", 1) - 1)
        while column in self.rows[-1]:
            column += 1
        width = max(sizes.get("colspan", 1), sizes.get("mergeacross", 0) + 1)
        self.cell, self.next_column = (column, width, sizes.get("rowspan", 1)), column + width

    def end_cell(self) -> None:
        if self.cell:
            column, width, height = self.cell
            # As in a workbook, a cell that spans columns is written in the first alone.
            self.rows[-1][column] = text = tidy("".join(self.words))
            for at in range(column, column + width) if height > 1 else ():
                self.spans[at] = text if at == column else "", len(self.rows) + height - 2
        self.cell, self.words = None, []


class _MarkupTableParser(HTMLParser):
    def __init__(self, file: str) -> None:
        super().__init__()
        self.tables: list[_MarkupTable] = []
        self._open: list[_MarkupTable] = []
        self._file, self._sheet, self._unseen, self._cells = file, "", "", 0

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag = tag.rpartition(":")[2]
        given = {name.rpartition(":")[2]: text or "" for name, text in attrs}
        if tag == "worksheet":
            self._sheet = tidy(given.get("name", ""))
        elif tag == "table":
            self._open.append(_MarkupTable(self._sheet or str(len(self.tables) + 1)))
            self.tables.append(self._open[-1])
        elif tag in _UNSEEN:
            self._unseen = tag
        elif self._open and tag in (*_ROWS, *_CELLS):
            table, self._unseen = self._open[-1], ""
            if tag in _ROWS or not table.rows:
                table.start_row()
                self._cells += len(table.spans)
                check_limit(self._cells, "cells", self._file)
            if tag in _CELLS:
                sizes = {name: text for name, text in given.items() if text.isdecimal()}
                table.start_cell({n: min(int(t[:9]), _LONGEST_SPAN) for n, t in sizes.items()})
        elif tag in ("br", "p", "div"):
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        tag = tag.rpartition(":")[2]
        if tag == self._unseen:
            self._unseen = ""
        elif self._open and tag in ("table", *_ROWS, *_CELLS):
            (self._open.pop() if tag == "table" else self._open[-1]).end_cell()

    def handle_data(self, data: str) -> None:
        if self._open and self._open[-1].cell and not self._unseen:
            self._open[-1].words.append(data)


def markup_grids(text: str, file: str, wanted: str | None) -> list[CellGrid]:
    """A grid for each table, or for the one whose name or number is `wanted`."""
    parser = _MarkupTableParser(file)
    try:
        parser.feed(text)
    except AssertionError:  # how html.parser refuses a malformed declaration
        parser.tables.clear()
    tables = [own for own in parser.tables if len(own.rows) > 1 and max(map(len, own.rows)) > 1]
    if not tables:
        what = "an XML document" if text.lstrip().startswith("<?xml") else "a web page"
        fix = "save the table as CSV or as a workbook."
        raise DataError(f"this is {what}, not a table.", fix=fix, file=file)
    chosen = chosen_parts([table.name for table in tables], wanted, "table", file)
    grids = [_markup_grid(tables[at], file, len(tables) > 1) for at in chosen]
    return [grid for grid in grids if len(grid)]


def _markup_grid(table: _MarkupTable, file: str, is_named: bool) -> CellGrid:
    height, width = len(table.rows), 1 + max(max(row, default=0) for row in table.rows)
    check_limit(height * width, "cells", file)
    cells = np.full((height, width), "", object)
    for at, row in enumerate(table.rows):
        cells[at, list(row)] = list(row.values())
    # Rows are numbered as a spreadsheet shows them, since a page may be all on one line.
    return CellGrid.of(file, cells, first_line=1, sheet=table.name * is_named)
