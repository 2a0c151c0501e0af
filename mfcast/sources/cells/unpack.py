"""Unpacking a file into `CellGrid`s. The format is detected from the content, not the file name."""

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
from datetime import date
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
from mfcast.sources.cells.markup import is_markup, markup_grids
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
    return markup_grids(text, file, sheet) if is_markup(text) else [read_grid(text, file)]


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
