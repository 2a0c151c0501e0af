"""Placing a table's period labels in time, where they do not count calendar years and ISO weeks."""

import re
from dataclasses import replace
from datetime import date

import numpy as np

from mfcast.arrays import Ints
from mfcast.errors import DataError
from mfcast.notices import Doubt, tell, warn
from mfcast.panel.periods import MONTHS, YearWeekCalendar, month_end, month_of, month_start
from mfcast.sources.cells.date_words import bare_date, parse_fiscal
from mfcast.sources.cells.dates import Dates, full_year, read_dates
from mfcast.sources.cells.grid import CellGrid, distinct, header_word, quoted
from mfcast.sources.settings import Source

_FISCAL_HEADER = re.compile(r"(^|_)(fiscal|financial_year|fy)(_|$|year)")
_WEEK = re.compile(r"(\d{4})[- ]?w(\d\d?)", re.ASCII)


def doubt_the_year(about: str, file: str, reading: str) -> None:
    """Ask whether a fiscal year is named by its start. It is `about` a series, or a whole table."""
    fix = "give that source `dated_by: start` if so, or `dated_by: end` if it is named by its end."
    cause = f"in {file}, {reading} only if a fiscal year is named by its start."
    tell(Doubt.of(about, cause, fix))


def unstated_year(body: CellGrid, row: int, label: str) -> DataError:
    cause = f"{quoted(label)} counts fiscal years, and the file does not say when they begin."
    fix = "set the source's `year_starts` to their first month, such as april."
    return body.fault(row, cause, fix, ("year_starts",))


def has_week_labels(body: CellGrid, column: int) -> bool:
    return all(_WEEK.fullmatch(bare_date(cell)) for cell in body.cells[:, column])


def read_periods(body: CellGrid, columns: list[int], header: str, source: Source) -> list[Dates]:
    """Read columns of dates, of which the first holds periods and is headed `header`.

    Unlike `read_dates`, this understands fiscal years and numbered weeks in that first column.
    """
    column, *others = columns
    if not source.date_format and (fiscal := _fiscal_labels(body, column, source)):
        return [fiscal, *(read_dates(body, others) if others else [])]
    periods, *vintages = read_dates(body, columns, source.date_format)
    if has_week_labels(body, column):
        periods = _weeks(body, column, periods, source)
    elif (periods.months > 0).all():
        if shown := _first_month_shown(periods):
            source = source.model_copy(update={"year_starts": shown})
        is_fiscal = bool(shown or _FISCAL_HEADER.search(header_word(header)))
        if is_fiscal or source.year_starts:
            periods = _in_fiscal_years(body, column, periods, source, months_too=is_fiscal)
    return [periods, *vintages]


def _first_month_shown(dates: Dates) -> int | None:
    """Find the month that opens the years, such as 4 if each is listed from April to March."""
    months, rows = np.unique(month_of(dates.days[dates.months == 1]), return_index=True)
    years, counts = np.unique(months // 12, return_counts=True)
    rows = rows[np.isin(months // 12, years[counts == 12])].reshape(-1, 12)
    if len(rows) < 2 or (first := int(rows[0].argmin())) == 0:
        return None
    return first + 1 if (np.diff(np.roll(rows, -first, axis=1)) > 0).all() else None


def _fiscal_labels(body: CellGrid, column: int, source: Source) -> Dates | None:
    """The periods of a column such as 2015-16 Q1 or FY2016; None for any other."""
    if not parse_fiscal(bare_date(body.cells[0, column])):
        return None
    texts, places = distinct(body.cells[:, column])
    labels = [label for text in texts if (label := parse_fiscal(bare_date(text)))]
    if len(labels) < len(texts) or (len(texts) == 1 and len(texts[0]) == len("2011-12")):
        return None
    starts = np.array([12 * (full_year(label.year) - 1970) + label.month - 1 for label in labels])
    dates = Dates(month_start(starts[places]), np.array([label.months for label in labels])[places])
    is_sure = all(label.names_both for label in labels)
    return _in_fiscal_years(body, column, dates, source, names_first_year=is_sure)


def _in_fiscal_years(
    body: CellGrid,
    column: int,
    dates: Dates,
    source: Source,
    months_too: bool = False,
    names_first_year: bool = False,
) -> Dates:
    """Shift years, halves and quarters that were read as calendar ones to the fiscal ones.

    With `months_too`, months stand beside a fiscal year as well. With `names_first_year`, the year
    as read is the one in which it begins.
    """
    months = month_of(dates.days)
    is_label = (dates.months > 1) & (months % dates.months == 0)
    named_months = (dates.months == 1) & months_too
    if not (months_too or is_label.any()):
        return dates
    row = int((is_label | (named_months & (months % 12 == 0))).argmax())
    if source.year_starts is None:
        raise unstated_year(body, row, body.cells[row, column])
    if (shift := source.year_starts - 1) == 0:
        return dates
    by_end = source.dated_by == "end"
    starts: Ints = months + shift * is_label + 12 * (named_months & (months % 12 < shift))
    starts -= 12 * (by_end and not names_first_year) * (is_label | named_months)
    if source.dated_by is None and not names_first_year:
        ends = (starts[row], starts[row] + dates.months[row] - 1)
        span = " to ".join(dict.fromkeys(map(MONTHS.label, ends)))
        doubt_the_year(body.place, body.place, f"{quoted(body.cells[row, column])} is {span}")
    # Each period is dated by the day that `dated_by` promises.
    days = month_end(starts + dates.months - 1) if by_end else month_start(starts)
    return replace(dates, days=days)


def _weeks(body: CellGrid, column: int, iso: Dates, source: Source) -> Dates:
    matches = (_WEEK.fullmatch(bare_date(cell)) for cell in body.cells[:, column])
    years, weeks = np.array([(int(match[1]), int(match[2])) for match in matches if match]).T
    lasts = np.flatnonzero(weeks == 53)
    odd = [row for row in lasts if date(years[row], 12, 28).isocalendar().week < 53]
    if odd and source.week_numbers == "iso":
        cause = f"{years[odd[0]]} has only 52 ISO weeks."
        raise body.fault(odd[0], cause, "correct the week, or set `week_numbers: from_january`.")
    if odd and source.week_numbers is None:
        text = (
            f"{years[odd[0]]} has only 52 ISO weeks, so weeks are counted from 1 January, and the "
            "53rd has one or two days (confirm with `week_numbers: from_january`)"
        )
        warn(text, body.place)
    by_start = source.dated_by == "start"
    if not odd and source.week_numbers != "from_january":
        return replace(iso, days=iso.days - 6 * by_start)
    calendar = YearWeekCalendar(max(52, int(weeks.max())))
    periods = (years - 1970) * calendar.weeks + weeks - 1
    return replace(iso, days=calendar.start(periods) if by_start else calendar.end(periods))
