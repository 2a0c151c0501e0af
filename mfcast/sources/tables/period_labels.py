"""Turning a table's labels into periods: split dates, fiscal years and numbered weeks.

A date may be spread over several cells: a year, a month or a quarter, and a day. A fiscal year may
run past December, so its later months belong to the next calendar year.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from itertools import groupby, pairwise

import numpy as np

from mfcast.arrays import Ints
from mfcast.errors import DataError
from mfcast.notices import Doubt, tell, warn
from mfcast.panel.periods import MONTHS, YearWeekCalendar, month_end, month_of, month_start
from mfcast.sources.cells.date_words import bare_date, parse_fiscal, part_of_year, period_text
from mfcast.sources.cells.dates import Dates, full_year, parse_date, read_dates
from mfcast.sources.cells.grid import CellGrid, Cells, distinct, filled_forward, header_word, quoted
from mfcast.sources.cells.numbers import is_missing, is_number
from mfcast.sources.settings import Source
from mfcast.sources.tables import headers
from mfcast.sources.tables.table import SAMPLE_ROWS, named_places

_FISCAL_HEADER = re.compile(r"(^|_)(fiscal|financial_year|fy)(_|$|year)")
_WEEK = re.compile(r"(\d{4})[- ]?w(\d\d?)", re.ASCII)
_YEAR = re.compile(r"((?:1[6-9]|2[01])\d\d)(?:\.0)?", re.ASCII)
_TWO_YEARS = re.compile(r"(?:fy ?)?(\d{4}) ?[-/] ?(?:\d\d)?(\d\d)", re.ASCII)
_MONTH_TO_MONTH = re.compile(r"\b([a-z]{3,9})\.? ?(?:to|-|\u2013) ?(?:\d+ )?(?=([a-z]{3,9}))")
_NUMERALS = ("I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII")
_ROMAN_MONTHS = {numeral: f"M{month}" for month, numeral in enumerate(_NUMERALS, start=1)}
_LONGEST_YEAR = 24  # characters, with a flag
_FISCAL_YEAR_HEADER = re.compile(r"fiscal|financial|^fy")
_NAMED_PARTS = {
    "W": ("week",),
    "M": headers.MONTH,
    "Q": headers.QUARTER,
    "H": headers.HALF_YEAR,
    "": ("period",),
}


def doubt_the_year(about: str, file: str, reading: str) -> None:
    """Ask whether a fiscal year is named by its start. It is `about` a series, or a whole table."""
    fix = "give that source `dated_by: start` if so, or `dated_by: end` if it is named by its end."
    cause = f"in {file}, {reading} only if a fiscal year is named by its start."
    tell(Doubt.of(about, cause, fix))


def _unstated_year(body: CellGrid, row: int, label: str) -> DataError:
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
        raise _unstated_year(body, row, body.cells[row, column])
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


def year_in(cell: str) -> str:
    """The year, if the cell holds nothing else but a flag."""
    if not 3 < len(cell) < _LONGEST_YEAR:
        return ""
    match = _YEAR.fullmatch(cell if cell[-1].isdigit() and cell.isascii() else bare_date(cell))
    return match[1] if match else ""


def year_label(cell: str) -> str:
    """The year, or the fiscal year as `2013-14`; empty for any other text."""
    if len(cell) > 6 and (match := _TWO_YEARS.fullmatch(bare_date(cell[:_LONGEST_YEAR]))):
        return f"{match[1]}-{match[2]}" if (int(match[1]) + 1) % 100 == int(match[2]) else ""
    return year_in(cell)


def joined_periods(
    years: Sequence[str], parts: Sequence[str], grid: CellGrid, source: Source
) -> list[str]:
    """Join each year to its month or quarter. Both lists are in the table's own order."""
    first = _first_month(years, parts)
    fiscal = {year for year in set(years) if len(year) > 4 and year_label(year) == year}
    if first is None and not fiscal:
        return list(map(period_text, years, parts))
    first, dates = first or source.year_starts, []
    for year, part in zip(years, parts, strict=True):
        found = part_of_year(part)
        if found is None or not (year in fiscal or year_in(year)):
            dates.append(year if year in fiscal and part else period_text(year, part))
        elif year in fiscal and found[1] == 3 and not re.search("[a-z]-|月", part.lower()):
            dates.append(f"{year} Q{found[0] // 3 + 1}")  # a quarter of the fiscal year
        elif first is None:
            raise _unstated_year(grid, 0, year)
        else:
            is_last_year = year not in fiscal and source.dated_by == "end"
            number = str(int(year[:4]) + (found[0] < first) - is_last_year)
            # With `year_starts`, 2019Q2 would count fiscal quarters.
            part = f"M{sum(found) - 1}" if source.year_starts else part
            dates.append(period_text(number, part))
    if not fiscal and source.dated_by is None:
        doubt_the_year(grid.place, grid.place, "the months after December are in the next year")
    return dates


def _first_month(years: Sequence[str], parts: Sequence[str]) -> int | None:
    """The month that opens each year, if the months under one year run on from December."""
    firsts = []
    for _, pairs in groupby(zip(years, parts, strict=True), key=lambda pair: pair[0]):
        found = [span for _, part in pairs if (span := part_of_year(part))]
        shortest = min((length for _, length in found), default=0)
        months = [month for month, length in found if length == shortest]
        steps = {after - before for before, after in pairwise(months)}
        is_in_order = steps <= {shortest, shortest - 12} and len(set(months)) == len(months)
        if is_in_order and shortest - 12 in steps:
            firsts.append(months[0])
    return min(firsts, default=None)


def with_stated_year(grid: CellGrid, source: Source) -> Source | None:
    """The source with the `year_starts` that a note gives, as in "Q1 is April to June"."""
    notes = [*grid.cells[:20, :3].ravel(), *grid.cells[-20:, :3].ravel()]
    for note in (text.lower()[:500] for text in notes):
        told = re.search(r"\b(?:q1|first quarter|(?:fiscal|financial) year)\b(.*)", note, re.S)
        for first, last in _MONTH_TO_MONTH.findall(told[1]) if told else ():
            start, end = part_of_year(first), part_of_year(last)
            if start and end and (end[0] - start[0]) % 12 in (2, 11):
                text = f"fiscal years are taken to begin in {first.title()}, as a note says"
                warn(f"{text} (confirm with `year_starts`)", grid.place)
                return source.model_copy(update={"year_starts": start[0]})
    return None


def with_numbered_seasons_named(grid: CellGrid) -> CellGrid:
    """Respell as M1 or Q1 the months I to XII, and the bare numbers under a row of years."""
    top = grid.cells[:50]
    changes: list[tuple[tuple[int | slice, int | slice], dict[str, str]]] = []
    for row, cells in enumerate(top.tolist()):
        if cells[0] and header_word(cells[0]) not in headers.DATE and "V" not in cells:
            continue
        years = [year_label(cell) for cell in top[row - 1]] if row else []
        is_under_years = 0 < len(set(years) - {""}) < sum(map(bool, cells[1:])) and all(
            year or not is_number(cell) for year, cell in zip(years, top[row - 1], strict=False)
        )
        if "V" in cells and (is_under_years or _are_twelve(cells)):
            changes.append((np.s_[row, :], _ROMAN_MONTHS))
        elif is_under_years and not years[0] and (names := _counted_seasons(cells[1:])):
            changes.append((np.s_[row, 1:], names))
    for column, cells in enumerate(top.T[:3].tolist()):
        if "V" in cells:
            row = top[cells.index("V")]
            is_alone = all(is_number(cell) or is_missing(cell) or cell == "V" for cell in row)
            is_dated = column > 0 and any(map(year_label, top[:, column - 1]))
            if is_dated or (is_alone and _are_twelve(cells)):
                changes.append((np.s_[:, column], _ROMAN_MONTHS))
    if not changes:
        return grid
    named = grid.cells.copy()
    for place, names in changes:
        named[place] = [names.get(cell, cell) for cell in named[place]]
    return replace(grid, cells=named)


def _are_twelve(cells: list[str]) -> bool:
    return set(_ROMAN_MONTHS) <= set(cells) and "XIII" not in cells


def _counted_seasons(cells: list[str]) -> dict[str, str]:
    """Name as quarters or months the numbers that count to 4 or 12 and then start again."""
    counts = [cell for cell in cells if is_number(cell)]
    if len(counts) < 3 or not all(cell.isdecimal() and len(cell) < 3 for cell in counts):
        return {}
    numbers = list(map(int, counts))
    prefix, last = ("Q", 4) if max(numbers) == 4 else ("M", 12)
    is_counting = all(after == before % last + 1 for before, after in pairwise(numbers))
    return {cell: prefix + cell for cell in counts} if is_counting and numbers[0] else {}


def join_split_dates(grid: CellGrid, source: Source) -> CellGrid:
    """Join the parts of each date into one cell. An empty year repeats the year above it."""
    sample = grid.rows(slice(SAMPLE_ROWS))
    found = _named_parts(sample) or _unnamed_parts(sample)
    if found is None:
        return grid
    first, year_column, part_column, prefix = found
    body = grid.cells[first:]
    if year_column == part_column:
        dates, spent = _carry_years(body[:, year_column]), []
    else:
        parts = with_prefix(body[:, part_column], prefix).tolist()
        years = _years_carried_down(body[:, year_column], parts)
        words = [header_word(cell) for cell in grid.cells[first - 1]] if first else []
        # Years under such a header are moved when the dates are read.
        is_fiscal = words and _FISCAL_YEAR_HEADER.search(words[year_column])
        if is_fiscal and all(len(year_label(year)) < 5 for year in set(years)):
            joined = list(map(period_text, years, parts))
        else:
            joined = joined_periods(years, parts, grid, source)
        triples = zip(joined, parts, body[:, year_column], strict=True)
        dates = [date if part else written for date, part, written in triples]
        spent = [part_column]
        for column in (at for at, word in enumerate(words) if word in headers.DAY):
            if all(day.isdigit() for day in sample.cells[first:, column] if day):
                pairs = zip(dates, body[:, column], strict=True)
                dates = [f"{month}-{day}" if day else month for month, day in pairs]
                spent.append(column)
    cells = grid.cells.copy()
    cells[first:, year_column] = dates
    widths = grid.widths - sum(grid.widths > column for column in spent)
    return replace(grid, cells=np.delete(cells, spent, axis=1), widths=widths).without_empty_rows()


def _years_carried_down(cells: Cells, parts: list[str]) -> list[str]:
    """Give each row its year. A mark such as `see note` in the year's column is passed over."""
    labels = {cell: year_label(cell) for cell in set(cells.tolist())}
    years = [
        labels[cell] or ("" if _is_remark(cell) and part_of_year(part) else cell)
        for cell, part in zip(cells, parts, strict=True)
    ]
    months = [found[0] if (found := part_of_year(part)) else 0 for part in parts]
    if months[0] and not years[0]:
        # Each year stands beside some later month, and holds from its first.
        starts = [at for at, month in enumerate(months) if at == 0 or 0 < month < months[at - 1]]
        for start, stop in pairwise([*starts, len(years)]):
            years[start] = next(filter(None, years[start:stop]), "?")
    return filled_forward(np.array(years, object)).tolist()


def _is_remark(cell: str) -> bool:
    return not any(map(str.isdigit, cell)) and re.match(r"\W|(?i:note|see)", cell) is not None


def with_prefix(cells: Cells, prefix: str) -> Cells:
    """Say what bare numbers count: with the prefix Q, 3 becomes Q3."""
    numbers = ((cell, cell.removesuffix(".0")) for cell in cells)
    return np.array([prefix + n if prefix and n.isdigit() else cell for cell, n in numbers], object)


def _named_parts(sample: CellGrid) -> tuple[int, int, int, str] | None:
    """Find split dates by their headers: (first row, year column, part column, prefix).

    The prefix says what a bare number counts: under the header `quarter`, 3 is read as Q3.
    """
    for row, year_column in named_places(sample, headers.YEAR):
        words = [header_word(cell) for cell in sample.cells[row]]
        for prefix, names in _NAMED_PARTS.items():
            for column in (at for at, word in enumerate(words) if word in names):
                parts = filter(None, with_prefix(sample.cells[row + 1 :, column], prefix))
                if any(parse_date(period_text("2020", part)) for part in parts):
                    return row + 1, year_column, column, prefix
    return None


def _unnamed_parts(sample: CellGrid) -> tuple[int, int, int, str] | None:
    for column, cells in enumerate(sample.cells.T[:20]):
        rows = [row for row, cell in enumerate(cells) if part_of_year(cell)]
        if len({cells[row] for row in rows}) < 2 or 2 * len(rows) <= rows[-1] - rows[0]:
            continue
        # The first year may stand on a row of its own.
        for first in (rows[0], max(rows[0] - 1, 0)):
            for year_column in (column - 1, column + 1, *range(column - 1)):
                if 0 <= year_column < sample.cells.shape[1]:
                    years = sample.cells[first : rows[-1] + 1, year_column]
                    written = [year for year in years if year and not _is_remark(year)]
                    if year_label(years[0]) and all(map(year_label, written)):
                        return first, year_column, column, ""
        if rows[0] and parse_date(cells[rows[0] - 1]):
            return rows[0] - 1, column, column, ""
    return None


def _carry_years(cells: Cells) -> list[str]:
    """Fill in the years of a column written as `2019 Nov`, `Dec`, `2020 Jan`, `Feb`."""
    dates, year = [], ""
    for cell in cells:
        if written := parse_date(cell):
            year = str(written.year)
        dates.append(period_text(year, cell) if part_of_year(cell) else cell)
    return dates
