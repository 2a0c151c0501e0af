"""The periods, origins and horizons of anyone's forecasts, written as our own are."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from mfcast.arrays import Bools, Ints
from mfcast.notices import Notice
from mfcast.panel.periods import BY_MONTHS, MonthCalendar, day_label, month_end, month_of
from mfcast.sources.cells.dates import Dates, parse_date, read_dates
from mfcast.sources.cells.grid import CellGrid, distinct, quoted
from mfcast.sources.cells.numbers import is_missing

UNNAMED_HORIZON = "all"


def date_rows(
    rows: pd.DataFrame,
    body: CellGrid,
    columns: Mapping[str, int],
    date_format: str | None,
    notices: list[Notice],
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
        periods, made = read_dates(
            body, [columns["period"], columns["origin"]], date_format, notices
        )
    else:
        (periods,) = read_dates(body, [columns["period"]], date_format, notices)
        if dated.any():
            (made,) = read_dates(body.rows(dated), [columns["origin"]], date_format, notices)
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
        rows = _with_origins(rows, ends, dated, made.last_days)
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
    at_edges = (days == month_end(months - 1) + 1).all() or (days == month_end(months)).all()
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


def _with_origins(rows: pd.DataFrame, ends: Ints, dated: Bools, days: Ints) -> pd.DataFrame:
    index = rows.index[dated]
    return rows.assign(
        origin=pd.Series(list(map(day_label, days.tolist())), index),
        days_to_end=pd.Series(ends[dated] - days, index),
    )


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
        counts, unit = (
            np.searchsorted(days, ends) + 1 - np.searchsorted(days, origins, "right"),
            "p",
        )
    if keys.assign(count=counts).duplicated().any():
        counts, unit = ends - origins, "d"
    return pd.Series(counts).astype(str) + unit
