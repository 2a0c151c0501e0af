"""Anyone's table of forecasts, read into the shape of our own."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mfcast.arrays import Floats
from mfcast.columns.forecasts import FORECASTS, QUANTILES
from mfcast.errors import DataError, listing
from mfcast.evaluation.dating import date_rows
from mfcast.evaluation.losses import quantile_columns
from mfcast.notices import Notice
from mfcast.sources.cells.grid import CellGrid, distinct, header_word, quoted, tidy
from mfcast.sources.cells.numbers import find_decimal, read_numbers
from mfcast.sources.settings import Source

REQUIRED = ("model", "period", "forecast", "actual")
KEYS = list(FORECASTS.keys)
UNNAMED_TARGET = "target"
_NUMBERS = [n for n in FORECASTS.header if FORECASTS.types[n] is not str and n not in QUANTILES]
_KNOWN = {*KEYS, "origin", "status", *_NUMBERS}
_ROWS_ABOVE_HEADER = 50
_MOST_STEPS = 10**9
_GUARDED_FORMULA = re.compile(r"^'(?=\s*[-=+@])")


@dataclass(frozen=True, eq=False)
class _ForecastsFile:
    body: CellGrid
    columns: dict[str, int]


def read_forecasts(
    grids: Sequence[CellGrid], source: Source, notices: list[Notice]
) -> pd.DataFrame:
    """The forecasts, with the four keys and whichever other known columns the file has."""
    table = _find_table(grids)
    body, columns = table.body, table.columns
    numeric = [name for name in columns if name in _NUMBERS or quantile_columns([name])]
    decimal = source.decimal or find_decimal(body, [columns[name] for name in numeric])
    rows = pd.DataFrame({name: _numbers(table, name, decimal) for name in numeric})
    for name in ("model", "target", "horizon", "status"):
        if name in columns:
            rows[name] = _names(table, name)
    notices += _lookalikes(rows)
    if "target" not in rows:
        rows["target"] = UNNAMED_TARGET
    rows = date_rows(rows, body, columns, source.date_format, notices)
    _check(rows, body)
    if (rows.groupby(["target", "period", "horizon"])["actual"].nunique() > 1).any():
        text = "the models' rows give different outcomes for one period; each is scored on its own"
        notices.append(Notice("actual", text, body.place))
    else:  # an outcome written once stands for every model
        rows["actual"] = rows.groupby(["target", "period", "horizon"])["actual"].transform("first")
    if "steps" in rows and (rows["steps"] % 1 == 0).all():
        rows["steps"] = rows["steps"].clip(-_MOST_STEPS, _MOST_STEPS).astype(int)
    order = [*KEYS, "days_to_end", "origin", "forecast", "sd", *quantile_columns(numeric)]
    return rows.filter(dict.fromkeys([*order, *FORECASTS.header]))


def _find_table(grids: Sequence[CellGrid]) -> _ForecastsFile:
    """Take as the header the row, in any sheet, that has most of the required names."""
    found = []
    for grid in grids:
        top = [list(map(header_word, row)) for row in grid.cells[:_ROWS_ABOVE_HEADER].tolist()]
        counts = [len(set(REQUIRED) & set(words)) for words in top]
        row = int(np.argmax(counts))
        found.append((counts[row], grid, row, top[row]))
    _, grid, row, words = max(found, key=lambda one: one[0])
    if missing := [f"`{name}`" for name in REQUIRED if name not in words]:
        present = listing(quoted(cell) for cell in grid.cells[row] if cell)
        raise grid.fault(
            row,
            f"there is no column {' or '.join(missing)}; this row has {present}.",
            "give a row per forecast, under the headers model, period, forecast and actual.",
        )
    if len(full := [one[1].place for one in found if one[0] == len(REQUIRED)]) > 1:
        cause = f"there are several tables of forecasts: {listing(full)}."
        raise DataError(cause, fix="choose one with --set sheet=NAME.", file=grid.file)
    columns: dict[str, int] = {}
    for column, name in enumerate(map(_usual_name, words)):
        if name in columns:
            raise grid.fault(row, f"there are two columns `{name}`.", "rename or remove one.")
        if name in _KNOWN or quantile_columns([name]):
            columns[name] = column
    return _ForecastsFile(_body(grid, row), columns)


def _usual_name(word: str) -> str:
    """Spell q2.5 and q0.025 as q02.5. Leave q1 to q4 alone: they are probably quarters."""
    match = re.fullmatch(r"q_?(\d\d?(?:\.\d+)?)", word)
    if match is None or word in ("q1", "q2", "q3", "q4"):
        return word
    percent = round(float(match[1]) * (100 if match[1].startswith("0.") else 1), 6)
    return f"q{'0' if percent < 10 else ''}{percent:g}"


def _body(grid: CellGrid, header: int) -> CellGrid:
    """The rows below the header, without repeated headers, comments and footnotes."""
    body = grid.rows(slice(header + 1, None))
    repeated = (body.cells == grid.cells[header]).all(axis=1)
    lone = np.count_nonzero(body.cells, axis=1) == 1
    skipped = repeated | np.logical_and.accumulate(lone[::-1])[::-1]
    skipped[lone] |= np.array([cell.startswith("#") for cell in body.cells[lone, 0]], dtype=bool)
    body = body.rows(~skipped)
    if not len(body):
        raise grid.fault(header, "there are no rows below the header.", "add a row per forecast.")
    if (spilt := body.cells[:, grid.widths[header] :].astype(bool).any(axis=1)).any():
        fix = "put quotes around a cell that holds the separator."
        raise body.fault(spilt.argmax(), "this row has more cells than the header.", fix)
    return body


def _numbers(table: _ForecastsFile, name: str, decimal: str) -> Floats:
    body, column = table.body, table.columns[name]
    if name != "log_score":
        return read_numbers(body, column, name, decimal)
    impossible = np.isin(body.cells[:, column], ["-inf", "-Inf"])  # outside a density's support
    values = np.full(len(body), -np.inf)
    values[~impossible] = read_numbers(body.rows(~impossible), column, name, decimal)
    return values


def _names(table: _ForecastsFile, name: str) -> pd.Series:
    texts, places = distinct(table.body.cells[:, table.columns[name]])
    if "" in texts and name != "status":
        row = np.argmax(places == texts.index(""))
        raise table.body.fault(row, f"this row has no {name}.", "fill it in, or delete the row.")
    names = [_GUARDED_FORMULA.sub("", tidy(text)) for text in texts]
    return pd.Series(np.array(names, dtype=object)[places])


def _lookalikes(rows: pd.DataFrame) -> list[Notice]:
    """`AR` among rows of `ar` is likelier a slip than another model, but it may be either."""
    notices = []
    for column in rows.filter(["model", "target", "horizon"]):
        first_spelling: dict[str, str] = {}
        for name in rows[column].unique():
            plain = unicodedata.normalize("NFKC", name).casefold().strip(" .,;")
            if (first := first_spelling.setdefault(plain, name)) != name:
                text = f"scored as different {column}s, though spelt nearly alike"
                notices.append(Notice("names", text, f"`{first}` and `{name}`"))
    return notices


def _check(rows: pd.DataFrame, body: CellGrid) -> None:
    if (repeated := rows.duplicated(KEYS)).any():
        again = rows.loc[repeated.argmax(), KEYS]
        first = body.lines[(rows[KEYS] == again).all(axis=1).argmax()]
        raise body.fault(
            repeated.argmax(),
            f"{quoted(again['model'])} also forecasts {again['period']} on line {first}.",
            "remove one, or tell them apart by a column `horizon`, `origin` or `target`.",
        )
    given = rows.reindex(columns=["sd", "pit"])
    quantiles = rows[list(quantile_columns(rows.columns))]
    faults = {
        "`sd` is negative.": given["sd"] < 0,
        "`pit` is not between 0 and 1.": (given["pit"] < 0) | (given["pit"] > 1),
        "a quantile is below an earlier one.": (quantiles < quantiles.cummax(axis=1)).any(axis=1),
        "this error is too large to square.": (rows["actual"] - rows["forecast"]).abs() > 1e70,
    }
    for cause, wrong in faults.items():
        if wrong.any():
            raise body.fault(wrong.argmax(), cause, "correct it, or leave the cell empty.")
    if (rows["actual"] - rows["forecast"]).isna().all():
        fix = "fill in `actual` for the periods whose outcome is known."
        raise DataError("no row has both a forecast and an outcome.", fix=fix, file=body.place)
