"""Anyone's table of forecasts, read into the shape of our own, with its periods and horizons."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from mfcast.arrays import Floats, Ints
from mfcast.columns.forecasts import FORECASTS, QUANTILES
from mfcast.errors import DataError, listing
from mfcast.evaluation.comparisons import quantile_columns
from mfcast.notices import warn
from mfcast.panel.periods import (
    BY_MONTHS,
    MonthCalendar,
    day_label,
    month_end,
    month_of,
    month_start,
)
from mfcast.sources.cells.dates import Dates, parse_date, read_dates
from mfcast.sources.cells.grid import CellGrid, distinct, header_word, quoted, tidy
from mfcast.sources.cells.numbers import find_decimal, is_missing, read_numbers
from mfcast.sources.settings import Source

UNNAMED_HORIZON = "all"
REQUIRED = ("model", "period", "forecast", "actual")
KEYS = list(FORECASTS.keys)
UNNAMED_TARGET = "target"
_NUMBERS = [n for n in FORECASTS.header if FORECASTS.types[n] is not str and n not in QUANTILES]
_KNOWN = {*KEYS, "origin", "status", *_NUMBERS}
_ROWS_ABOVE_HEADER = 50
_MOST_STEPS = 10**9
_ROUNDING = 0.01  # of a typical error; outcomes that differ by less are the same
_GUARDED_FORMULA = re.compile(r"^'(?=\s*[-=+@])")


def read_forecasts(grids: Sequence[CellGrid], source: Source) -> pd.DataFrame:
    """The forecasts, with the four keys and whichever other known columns the file has."""
    body, columns = _find_table(grids)
    numeric = [name for name in columns if name in _NUMBERS or quantile_columns([name])]
    decimal = source.decimal or find_decimal(body, [columns[name] for name in numeric])
    rows = pd.DataFrame({name: _numbers(body, columns[name], name, decimal) for name in numeric})
    for name in ("model", "target", "horizon", "status"):
        if name in columns:
            rows[name] = _names(body, columns[name], name)
    _warn_of_lookalikes(rows)
    if "target" not in rows:
        rows["target"] = UNNAMED_TARGET
    rows = _date_rows(rows, body, columns, source.date_format)
    _check(rows, body)
    rows["actual"] = _shared_outcomes(rows, body)
    if "steps" in rows and (rows["steps"] % 1 == 0).all():
        rows["steps"] = rows["steps"].clip(-_MOST_STEPS, _MOST_STEPS).astype(int)
    order = [*KEYS, "days_to_end", "origin", "forecast", "sd", *quantile_columns(numeric)]
    return rows.filter(dict.fromkeys([*order, *FORECASTS.header]))


def _shared_outcomes(rows: pd.DataFrame, body: CellGrid) -> pd.Series:
    """An outcome written once stands for every model. Two different ones are refused."""
    outcomes = rows.groupby(["target", "period", "horizon"])["actual"].transform("first")
    rounding = _ROUNDING * (rows["actual"] - rows["forecast"]).abs().median()
    if (differs := (rows["actual"] - outcomes).abs() > rounding).any():
        row = int(differs.argmax())
        raise body.fault(
            row,
            f"the outcome of {rows['period'].iloc[row]} is {rows['actual'].iloc[row]:g} here, but "
            f"{outcomes.iloc[row]:g} on an earlier line.",
            "give every model the same release of the outcome, or fill in `actual` for one only.",
        )
    return outcomes


def _find_table(grids: Sequence[CellGrid]) -> tuple[CellGrid, dict[str, int]]:
    """The rows and known columns under the row, in any sheet, with most of the required names."""
    found = []
    for grid in grids:
        top = [list(map(header_word, row)) for row in grid.cells[:_ROWS_ABOVE_HEADER].tolist()]
        counts = [len(set(REQUIRED) & set(words)) for words in top]
        row = int(np.argmax(counts))
        found.append((counts[row], grid, row, top[row]))
    _, grid, row, words = max(found, key=lambda header: header[0])
    if missing := [f"`{name}`" for name in REQUIRED if name not in words]:
        present = listing(quoted(cell) for cell in grid.cells[row] if cell)
        raise grid.fault(
            row,
            f"there is no column {' or '.join(missing)}; this row has {present}.",
            "give a row per forecast, under the headers model, period, forecast and actual.",
        )
    if len(full := [header[1].place for header in found if header[0] == len(REQUIRED)]) > 1:
        cause = f"there are several tables of forecasts: {listing(full)}."
        raise DataError(cause, fix="choose one with --set sheet=NAME.", file=grid.file)
    columns: dict[str, int] = {}
    for column, name in enumerate(map(_usual_name, words)):
        if name in columns:
            raise grid.fault(row, f"there are two columns `{name}`.", "rename or remove one.")
        if name in _KNOWN or quantile_columns([name]):
            columns[name] = column
    return _body(grid, row), columns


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


def _numbers(body: CellGrid, column: int, name: str, decimal: str) -> Floats:
    if name != "log_score":
        return read_numbers(body, column, name, decimal)
    impossible = np.isin(body.cells[:, column], ["-inf", "-Inf"])  # outside a density's support
    values = np.full(len(body), -np.inf)
    values[~impossible] = read_numbers(body.rows(~impossible), column, name, decimal)
    return values


def _names(body: CellGrid, column: int, name: str) -> pd.Series:
    texts, places = distinct(body.cells[:, column])
    if "" in texts and name != "status":
        row = np.argmax(places == texts.index(""))
        raise body.fault(row, f"this row has no {name}.", "fill it in, or delete the row.")
    names = [_GUARDED_FORMULA.sub("", tidy(text)) for text in texts]
    return pd.Series(np.array(names, dtype=object)[places])


def _warn_of_lookalikes(rows: pd.DataFrame) -> None:
    """`AR` among rows of `ar` is likelier a slip than another model, but it may be either."""
    for column in rows.filter(["model", "target", "horizon"]):
        first_spelling: dict[str, str] = {}
        for name in rows[column].unique():
            plain = unicodedata.normalize("NFKC", name).casefold().strip(" .,;")
            if (first := first_spelling.setdefault(plain, name)) != name:
                text = f"scored as different {column}s, though spelt nearly alike"
                warn(text, f"`{first}` and `{name}`")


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


def _date_rows(
    rows: pd.DataFrame, body: CellGrid, columns: Mapping[str, int], date_format: str | None
) -> pd.DataFrame:
    """Add `period` and `horizon` and, if the file has origins, `origin` and `days_to_end`."""
    texts, places = distinct(body.cells[:, columns["period"]])
    if _are_counts(texts):
        rows = rows.assign(period=np.array(texts, dtype=np.int64)[places])
        return rows if "horizon" in rows else rows.assign(horizon=UNNAMED_HORIZON)
    dated = np.zeros(len(body), dtype=bool)
    if "origin" in columns:
        texts, places = distinct(body.cells[:, columns["origin"]])
        dated = ~np.array([is_missing(text) for text in texts])[places]
    if dated.all():  # either column may settle whether the day or the month comes first
        periods, made = read_dates(body, [columns["period"], columns["origin"]], date_format)
    else:
        (periods,) = read_dates(body, [columns["period"]], date_format)
        if dated.any():
            (made,) = read_dates(body.rows(dated), [columns["origin"]], date_format)
    labels, ends = np.empty(len(rows), dtype=object), np.empty(len(rows), dtype=np.int64)
    for own in rows.groupby("target").indices.values():
        if (other := periods.months[own] != periods.months[own[0]]).any():
            first, odd = body.cells[own[[0, other.argmax()]], columns["period"]]
            raise body.fault(
                own[other.argmax()],
                f"the period {quoted(odd)} is not of the same length as {quoted(first)}.",
                "write a target's periods in one way, or add a column `target`.",
            )
        labels[own], ends[own] = _periods(Dates(periods.days[own], periods.months[own]))
    rows = rows.assign(period=labels.tolist())
    if dated.any():
        index, days = rows.index[dated], made.last_days
        rows["origin"] = pd.Series(list(map(day_label, days.tolist())), index)
        rows["days_to_end"] = pd.Series(ends[dated] - days, index)
    if "horizon" not in rows:
        rows["horizon"] = _horizons(rows, ends) if dated.all() else UNNAMED_HORIZON
    return rows


def _are_counts(texts: list[str]) -> bool:
    """Whether the periods are numbered 1, 2, 3, rather than being years with a typing error."""
    if not all(text.isascii() and text.isdigit() and len(text) < 10 for text in texts):
        return False
    return 2 * sum(parse_date(text) is not None for text in texts) < len(texts)


def _periods(dates: Dates) -> tuple[list[str], Ints]:
    """Each period's label and last day.

    Dates that all begin, or all end, a month are read as months, quarters or years.
    """
    days, places = np.unique(dates.days, return_inverse=True)
    months, length = month_of(days), int(dates.months[0])
    at_edges = (days == month_start(months)).all() or (days == month_end(months)).all()
    if length == 0 and days.size > 1 and at_edges:
        step = np.gcd.reduce(np.diff(months))
        length = next(length for length in BY_MONTHS if step % length == 0)
    if length in BY_MONTHS:
        offset = int(months[0] % length) if dates.months[0] else 0  # as in 2024-04/2025-03
        calendar = MonthCalendar(BY_MONTHS[length], offset + 1)
        periods = calendar.containing(days)
        labels, ends = list(map(calendar.label, periods.tolist())), calendar.end(periods)
    else:
        ends = month_end(months + length - 1) if length else days
        labels = list(map(day_label, ends.tolist()))
    return np.array(labels, dtype=object)[places].tolist(), ends[places]


def _horizons(rows: pd.DataFrame, ends: Ints) -> pd.Series | str:
    """One horizon for all rows, unless some period is forecast from several origins.

    Horizons are then counted in the coarsest unit that tells those origins apart.
    """
    keys = rows[["model", "target", "period"]]
    if not keys.duplicated().any():
        return UNNAMED_HORIZON
    origins = ends - rows["days_to_end"].to_numpy()
    if (ends == month_end(month_of(ends))).all():
        counts, unit = month_of(ends) - month_of(origins), "m"
    else:
        days = np.union1d(ends, origins[origins < ends.min()])
        counts = np.searchsorted(days, ends) + 1 - np.searchsorted(days, origins, "right")
        unit = "p"
    if keys.assign(count=counts).duplicated().any():
        counts, unit = ends - origins, "d"
    return pd.Series(counts).astype(str) + unit
