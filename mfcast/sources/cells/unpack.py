"""Unpacking a file into `CellGrid`s. The format is detected from the content, not the file name.

Sites often serve a web page or Excel's XML format as `.xls`. For those, this follows html.parser's
events and builds no tree. In the tree of lxml, which pandas.read_html uses, a tag that a cell
leaves open swallows the later cells, and their digits join its value.
"""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from html.parser import HTMLParser
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from mfcast.errors import ConfigError, DataError, KeyPath, suggest
from mfcast.sources.cells.grid import (
    MOST,
    CellGrid,
    check_limit,
    chosen_parts,
    damaged,
    empty_file,
    tidy,
)
from mfcast.sources.cells.numbers import with_points
from mfcast.sources.cells.text import decode, read_grid
from mfcast.sources.settings import Source

_COMPRESSIONS: dict[bytes, tuple[str, Callable[[io.BytesIO], Any]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh9": ("bzip2", bz2.open),
    b"\xfd7zXZ": ("xz", lzma.open),
}
_ZIP, _PARQUET = b"PK\x03\x04", b"PAR1"
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01")
TABLE_NAME = re.compile(r"(?i)\.(csv|tsv|txt|dat|dta|xls[xmb]?|ods|parquet|zip|gz|bz2|xz)$")
_DAMAGE = (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
RELATIVE_PATHS = "correct the path; in a config, a relative path starts from the config's folder."
_SAVE = "save the table as CSV or as a workbook."
# The first bytes of formats that mfcast does not read, and how to get a table out of each.
_OTHER_FORMATS = {
    (b"%PDF",): ("a PDF document", _SAVE),
    (b"7z\xbc\xaf",): ("a 7-Zip archive", _SAVE),
    (b'{"',): ("a JSON document", _SAVE),
    (b"version https://git-lfs",): ("a Git LFS pointer", "run `git lfs pull`."),
    (b"New MicroTSP Workfile", b"EViews File"): (
        "an EViews workfile",
        "export it in EViews with `wfsave(type=excelxml) data.xlsx`.",
    ),
    (b"MATLAB 5", b"MATLAB 7"): ("a MATLAB file", "export it with `writetable`."),
    (b"RDX2\n", b"RDX3\n", b"X\n\0\0\0"): ("an R data file", "export it with `write.csv`."),
    (b"$FL2", b"$FL3"): ("an SPSS file", "export it with `SAVE TRANSLATE /TYPE=CSV`."),
    (bytes(12) + b"\xc2\xea\x81\x60",): ("a SAS data set", "export it with `PROC EXPORT`."),
    (b"ARROW1",): ("an Arrow file", "save the table as Parquet or CSV."),
    (b"SQLite format 3",): ("an SQLite database", "export a table with `sqlite3 -csv -header`."),
}
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_OLD_EXCEL_COLUMNS = 256
_HARMLESS_AREA = 10_000_000  # cells
_FILLED_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d{1,7})"[^>/]*>')
_ROWS, _CELLS = ("tr", "row"), ("td", "th", "cell")
_UNSEEN = ("script", "style", "sup", "comment")  # `sup` is a footnote's mark
_LONGEST_SPAN = 16_384


def file_stem(file: str) -> str:
    return tidy(TABLE_NAME.sub("", TABLE_NAME.sub("", PurePath(file).name))).strip("<>")


def read_bytes(path: str, folder: Path, key: KeyPath) -> tuple[bytes, str]:
    """A file's content, and its name for messages. `-` is standard input."""
    if path == "-":
        content = sys.stdin.buffer.read(MOST["bytes"] + 1)
        check_limit(len(content), "bytes", "<stdin>")
        return content, "<stdin>"
    full_path = folder / os.path.expanduser(path)  # noqa: PTH111
    file = os.path.normpath(full_path)
    try:
        with full_path.open("rb") as stream:
            size = os.fstat(stream.fileno()).st_size
            check_limit(size, "bytes", file)
            content = stream.read(size or MOST["bytes"] + 1)  # a pipe has no size
    except FileNotFoundError:
        others = sorted(filter(TABLE_NAME.search, (p.name for p in full_path.parent.glob("*"))))
        fix = suggest(full_path.name, others) if others else RELATIVE_PATHS
        raise ConfigError(f"there is no file {file}.", fix=fix, key=key) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or str(error)
        cause = f"cannot read {file}: {reason.lower()}."
        raise ConfigError(cause, fix="name a data file that you may read.", key=key) from None
    check_limit(len(content), "bytes", file)
    return content, file


def source_grids(
    source: Source, folder: Path, key: KeyPath, frame_name: str = "<DataFrame>"
) -> list[CellGrid]:
    """The source's DataFrame, or the sheets of its file."""
    if source.frame is not None:
        from mfcast.sources.cells.frames import frame_grid  # it imports pandas

        return [frame_grid(source.frame, frame_name)]
    return read_grids(*read_bytes(source.path, folder, key), source)


def read_grids(content: bytes, file: str, source: Source) -> list[CellGrid]:
    """A grid for each sheet, and each file of an archive; or for the one that `sheet` names."""
    content = _decompress(content, file)
    members = _members(content, file) if content.startswith(_ZIP) else {}
    if not members or not _WORKBOOK_PARTS.isdisjoint(members):
        grids = _grids(content, file, source, source.sheet)
    else:
        grids = _archived_grids(members, file, source)
    if not grids:
        raise empty_file(file)
    return grids


def _archived_grids(members: dict[str, bytes], file: str, source: Source) -> list[CellGrid]:
    names = [name for name in members if TABLE_NAME.search(name) and "__MACOSX" not in name]
    if not names:
        raise DataError("the archive holds no tables.", fix="name another file.", file=file)
    sheet = source.sheet
    if named := [name for name in names if sheet in (name, PurePath(name).name)]:
        names, sheet = named, None
    elif sheet and len(names) > 1:
        cause = f"the archive has no file `{sheet}`, which the source's `sheet` names."
        raise DataError(cause, fix=suggest(sheet, names), file=file)
    grids = []
    for name in names:
        member = f"{file}/{tidy(name)}"
        if members[name].strip():
            grids += _grids(_decompress(members[name], member), member, source, sheet)
    return grids


def _grids(content: bytes, file: str, source: Source, sheet: str | None) -> list[CellGrid]:
    if content.startswith(_ZIP):
        for part in _members(content, file).values():
            _check_extent(part, file)
    if content.startswith((_ZIP, _OLD_EXCEL)):
        return _sheet_grids(content, file, sheet, source.decimal or ".")
    if content.startswith(_PARQUET) or _STATA.match(content):
        from mfcast.sources.cells.frames import parquet_grid, stata_grid  # it imports pandas

        return [(parquet_grid if content.startswith(_PARQUET) else stata_grid)(content, file)]
    for start, (what, fix) in _OTHER_FORMATS.items():
        if content[:200].removeprefix(codecs.BOM_UTF8).lstrip().startswith(start):
            raise DataError(f"this is {what}, not a table.", fix=fix, file=file)
    text = decode(content, file, source.encoding)
    return _markup_grids(text, file, sheet) if _is_markup(text) else [read_grid(text, file)]


def _decompress(content: bytes, file: str) -> bytes:
    for start, (name, opener) in _COMPRESSIONS.items():
        if content.startswith(start):
            try:
                return _read_bounded(opener(io.BytesIO(content)), file)
            except _DAMAGE:
                raise damaged(f"{name} data", file) from None
    return content


def _read_bounded(stream: Any, file: str) -> bytes:
    unpacked = io.BytesIO()
    while chunk := stream.read(1 << 20):
        check_limit(unpacked.tell() + len(chunk), "bytes", file)
        unpacked.write(chunk)
    return unpacked.getvalue()


def _members(content: bytes, file: str) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            entries = archive.infolist()
            check_limit(len(entries), "files", file)
            # zipfile never gives more than the size that an entry declares.
            check_limit(sum(entry.file_size for entry in entries), "bytes", file)
            return {entry.filename: _read_bounded(archive.open(entry), file) for entry in entries}
    except RuntimeError:
        cause = "the archive needs a password, or a rare kind of compression."
        raise DataError(cause, fix="unpack it first.", file=file) from None
    except _DAMAGE:
        raise damaged("zip data", file) from None


def _check_extent(part: bytes, file: str) -> None:
    """Refuse a sheet with a stray cell far out: it is read as a rectangle, which fills memory."""
    is_large = re.search(rb'<row r="\d{5}', part) or re.search(rb'<c r="[A-Z]{3}', part)
    if not is_large or not (cells := _FILLED_CELL.findall(part)):
        return
    letters = max({letters for letters, _ in cells}, key=lambda name: (len(name), name))
    columns = sum((code - 64) * 26**place for place, code in enumerate(letters[::-1]))
    area = columns * int(cells[-1][1])
    if area > max(_HARMLESS_AREA, 100 * len(cells)):
        rightmost = next(cell for cell in cells if cell[0] == letters)
        outermost = dict.fromkeys(b"".join(cell).decode() for cell in (cells[-1], rightmost))
        reach = " and ".join(outermost)
        cause = f"a sheet reaches to {reach}, yet its {area:,} cells are nearly all empty."
        raise DataError(cause, fix="delete the stray cell that lies far from the table.", file=file)
    check_limit(area, "cells", file)


def _sheet_grids(content: bytes, file: str, wanted: str | None, decimal: str) -> list[CellGrid]:
    """Read the sheet that is wanted, or else all that are not hidden.

    Numbers are written with `decimal`, to match any that are typed as text.
    """
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        tabs = [tab for tab in book.sheets_metadata if tab.typ == SheetTypeEnum.WorkSheet]
        grids = []
        for tab in (tabs[at] for at in chosen_parts([t.name for t in tabs], wanted, "sheet", file)):
            if wanted is None and tab.visible != SheetVisibleEnum.Visible:
                continue
            sheet = book.get_sheet_by_name(tab.name)
            if content.startswith(_OLD_EXCEL) and sheet.width > _OLD_EXCEL_COLUMNS:
                raise _damaged_workbook("a cell lies beyond the last column", file)
            if sheet.start is not None:
                check_limit(sheet.height * sheet.width, "cells", file)
                label = tidy(tab.name) if len(tabs) > 1 else ""
                grids.append(_sheet_grid(sheet.to_python(), sheet.start[0], file, label, decimal))
    except (DataError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in calamine is no Exception
        raise _damaged_workbook(tidy(str(error))[:80], file) from None
    return [grid for grid in grids if len(grid)]


def _damaged_workbook(sign: str, file: str) -> DataError:
    cause = f"this workbook is damaged, or needs a password ({sign})."
    return DataError(cause, fix="download it again, or open it and save it anew.", file=file)


def _sheet_grid(
    rows: list[list[Any]], first_row: int, file: str, sheet: str, decimal: str
) -> CellGrid:
    cells = np.array([[_text(cell, decimal) for cell in row] for row in rows], dtype=object)
    if decimal == "." and "," in "".join(cells.ravel().tolist()):
        # A number with a footnote is typed as text, with the decimal mark of its author's language.
        typed = np.array([[isinstance(cell, str) for cell in row] for row in rows])
        if "." in "".join(cells[~typed].tolist()):
            cells[typed] = with_points(cells[typed].tolist())
    return CellGrid.of(file, cells, first_row + 1, sheet)


def _text(cell: object, decimal: str) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0").replace(".", decimal)
    if isinstance(cell, date):
        return cell.isoformat()[:10]
    return str(cell).strip()


def _is_markup(text: str) -> bool:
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


def _markup_grids(text: str, file: str, wanted: str | None) -> list[CellGrid]:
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
