"""Reading each sheet of an Excel or OpenDocument workbook into a `CellGrid`."""

import io
import re
from datetime import date
from typing import Any

import numpy as np

from mfcast.errors import DataError
from mfcast.sources.cells.grid import CellGrid, check_limit, chosen_parts, tidy
from mfcast.sources.cells.numbers import with_points

OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_OLD_EXCEL_COLUMNS = 256
_HARMLESS_AREA = 10_000_000  # cells
_FILLED_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d{1,7})"[^>/]*>')


def check_extent(part: bytes, file: str) -> None:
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


def sheet_grids(content: bytes, file: str, wanted: str | None, decimal: str) -> list[CellGrid]:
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
            if content.startswith(OLD_EXCEL) and sheet.width > _OLD_EXCEL_COLUMNS:
                raise _damaged("a cell lies beyond the last column", file)
            if sheet.start is not None:
                check_limit(sheet.height * sheet.width, "cells", file)
                label = tidy(tab.name) if len(tabs) > 1 else ""
                grids.append(_grid(sheet.to_python(), sheet.start[0], file, label, decimal))
    except (DataError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in calamine is no Exception
        raise _damaged(tidy(str(error))[:80], file) from None
    return [grid for grid in grids if len(grid)]


def _damaged(sign: str, file: str) -> DataError:
    cause = f"this workbook is damaged, or needs a password ({sign})."
    return DataError(cause, fix="download it again, or open it and save it anew.", file=file)


def _grid(rows: list[list[Any]], first_row: int, file: str, sheet: str, decimal: str) -> CellGrid:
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
